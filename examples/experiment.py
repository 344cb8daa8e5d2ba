"""Plan an experiment in SI units, and raise the forcing slowly through onset."""

from pathlib import Path

import hydrolattice as hl

bath = hl.Experiment.read(Path(__file__).with_name("experiment.toml"))
onset = bath.critical_decay_time
print(f"oscillation at {bath.frequency:.3f} Hz from a decay time of {onset:.4f} s")
print(f"modulation from {bath.ring.threshold().memory * bath.time_scale:.4f} s")

run = bath.simulate(hl.Ramp([0, 200], [0.995 * onset, 1.02 * onset]), t_end=400)
hl.plot.result(run).savefig("experiment.png")
