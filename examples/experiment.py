"""Plan an experiment in SI units, and raise the forcing slowly through onset."""

import hydrolattice as hl

bath = hl.Experiment(
    n=20,
    mass=2.6e-7,
    drag=1.5e-6,
    wavelength=4.75e-3,
    radius=24.2e-3,
    bounce_period=0.025,
    decay_length=7.6e-3,
    wave_amplitude=1.2e-6,
)
onset = bath.critical_decay_time
print(f"oscillation at {bath.frequency:.3f} Hz from a decay time of {onset:.4f} s")
print(f"modulation from {bath.ring.threshold().memory * bath.time_scale:.4f} s")

run = bath.simulate(hl.Ramp([0, 60], [0.98 * onset, 1.1 * onset]), t_end=90, save_every=0.05)
hl.plot.result(run).savefig("experiment.png")
