"""Each variable and parameter of a result, declared once.

Files take their descriptions from here, figures their symbols, an Experiment their dimensions, and
the manual its table.
"""

from typing import Literal, NamedTuple

Dimension = Literal[
    "", "length", "swing", "swing²", "1/swing", "height", "time", "rate", "carrier rate", "speed"
]
# As the CF conventions write them. A swing and the carrier's rate are a length and a rate that the
# amplitude equations scale otherwise than the rest.
UNITS = {"": "1", "length": "m", "swing": "m", "swing²": "m2", "1/swing": "1/m", "height": "m"}
UNITS |= {"time": "s", "rate": "1/s", "carrier rate": "1/s", "speed": "m/s"}


class Variable(NamedTuple):
    description: str
    dimension: Dimension = ""
    label: str = ""  # of an axis


VARIABLES = {
    "n": Variable("number of droplets", label="droplets $N$"),
    "spacing": Variable("distance between droplets, in wavelengths", label=r"spacing $\delta$"),
    "vacancies": Variable("empty places after the last droplet", label="vacancies"),
    "diameter": Variable(
        "diameter of a droplet; of unequal ones, the median", "length", "diameter $d$"
    ),
    "decay": Variable("decay length of the kernel, in wavelengths", label="decay length $l$"),
    "mu": Variable("control parameter α / √(ν_c − ν)", label=r"$\mu$"),
    "nu": Variable("dissipation of the wave", label=r"dissipation $\nu$"),
    "memory": Variable("memory of the wave, 1/ν", label="memory $M$"),
    "decay_time": Variable("decay time of the waves", "time", "decay time (s)"),
    "forcing": Variable(
        "the bath's acceleration over that of Faraday waves", "", r"$\gamma/\gamma_F$"
    ),
    "time": Variable("time of a frame", "time"),
    "t_end": Variable("length of the run", "time"),
    "t_transient": Variable("time at the start that is left out", "time"),
    "t_settle": Variable("time for which a step of a sweep settles", "time"),
    "t_measure": Variable("time for which it is then measured", "time"),
    "dt": Variable("step in time", "time"),
    "save_every": Variable("time between frames", "time"),
    "ramp_times": Variable("corners of a ramp", "time"),
    "noise": Variable("size of the random shift at the start", "length"),
    "A": Variable("complex amplitude", "swing"),
    "B": Variable("slow displacement", "length"),
    "valid": Variable("whether A and B describe the droplets"),
    "x": Variable("position along the ring, not wrapped", "length"),
    "v": Variable("velocity", "speed"),
    "centre": Variable("position without the oscillation", "length"),
    "swing": Variable("amplitude of the oscillation", "swing"),
    "phase": Variable("phase of the oscillation, not wrapped"),
    "position": Variable("place along the ring at which the wave is given", "length"),
    "h": Variable("wave height", "height"),
    "wave": Variable("modes of the wave at the end", "height"),
    "signature": Variable(
        "a checksum of the ring's wave, by which another ring refuses this state"
    ),
    "droplet_mass": Variable("mass, over that of the nominal droplet"),
    "droplet_drag": Variable("drag, over that of the nominal droplet"),
    "droplet_source": Variable("height of its wave, over that of the nominal droplet"),
    "droplet_diameter": Variable("diameter of each droplet, if they differ", "length"),
    "drive": Variable("amplitude of the periodic force, dimensionless"),
    "drive_frequency": Variable("angular frequency of that force", "rate"),
    "pinned": Variable("whether the droplet is held in place"),
    "potential": Variable("modes of the potential, as those of the wave", "height"),
    "force_noise": Variable("strength σ of the random force, dimensionless"),
    "noise_time": Variable("correlation time of the random force", "time"),
    "epoch": Variable("time of the drive and the noise at the result's time 0", "time"),
    "stop_gap": Variable("distance between droplets at which the run ends", "length"),
    "critical_mode": Variable("complex amplitude of each droplet in the mode that grows first"),
    "spectrum": Variable("mean square of the envelope's Fourier mode", "swing²"),
    "distribution": Variable("probability density of the envelope's size", "1/swing"),
    "correlation": Variable("modulus of the envelope's correlation between two droplets"),
    "correlation_length": Variable("droplets within which that falls to 1/e"),
    "slip_rate": Variable("phase slips for each droplet and unit of time", "rate"),
    "frames": Variable("number of frames that were used"),
    "t_reached": Variable("time that the run has reached", "time"),
    "nu_reached": Variable("dissipation at the end"),
    "steps": Variable("number of steps in time"),
    "rejected_steps": Variable("number of steps that were too long, and were taken again"),
    "t_wave": Variable("time to which the wave belongs", "time"),
    "t_crossing": Variable("when two droplets first passed each other", "time"),
    "t_contact": Variable("when two droplets first touched; in a sweep, within the step", "time"),
    "contacts": Variable("how often two droplets have touched; in a sweep, within the step"),
    "gap_min": Variable("least distance between droplets", "length"),
    "a_min": Variable("least |A|, or least swing", "swing"),
    "a_max": Variable("largest |A|, or largest swing", "swing"),
    "a_rms": Variable("root mean square of |A|", "swing"),
    "db_min": Variable("least B − mean B", "length"),
    "db_max": Variable("largest B − mean B", "length"),
    "v_min": Variable("largest speed of the slowest droplet", "speed"),
    "v_max": Variable("largest speed of any droplet", "speed"),
    "drift": Variable("mean dB/dT, or mean velocity of the ring", "speed"),
    "defects": Variable("gaps that differ from the usual one by a good part of a wavelength"),
    "passed": Variable("1 if droplets passed each other at this step, and were numbered anew"),
    "regime": Variable("name of the state"),
    "motion": Variable("how the state moves"),
    "shape": Variable("shape of the state's profile"),
    "status": Variable("whether this part of the result is whole, or why it is not"),
    "speed": Variable("speed of the profile, in droplets a unit of time", "rate"),
    "period": Variable("least time after which the state returns, moved on at its speed", "time"),
    "solitons": Variable("number of bright or dark solitons"),
    "soliton_width": Variable("their width at half the envelope's peak, in droplets"),
    "frequency": Variable(
        "mean rate at which the phase turns; of a lattice's state, 2π over the period", "rate"
    ),
    "exponent": Variable("largest Lyapunov exponent, those of the symmetries apart", "rate"),
    "exponent_error": Variable("standard error of that exponent", "rate"),
    "step_error": Variable("worst relative error of one step in time"),
    "coherence": Variable("coherent, chimera, incoherent or at rest"),
    "g0": Variable("share of droplets whose phase is smooth"),
    "h0": Variable("share of the droplets that keep in step with each other"),
    "t_run": Variable("time run at this step", "time"),
    "t_measured": Variable("length of the step's last part, over which it was measured", "time"),
    "window": Variable("|A| or the swing over the end of the step", "swing"),
    "envelope": Variable("|A| or the swing in the frames from which the state was named", "swing"),
    "frame_interval": Variable("time between the envelope's frames", "time"),
    "exponents": Variable("Lyapunov or Floquet exponents", "rate"),
    "error": Variable("standard error of each exponent", "rate"),
    "symmetry": Variable("the symmetry that makes an exponent neutral"),
    "kaplan_yorke": Variable("Kaplan-Yorke dimension"),
    "order": Variable("local order of the phases, from 0 to 1"),
    "at_rest": Variable("whether a droplet swings too little to have a phase"),
    "state": Variable("coherent, chimera, incoherent or at rest"),
    "filled": Variable("whether a tracked position was interpolated"),
    "angular_frequency": Variable("angular frequency of the strongest wave", "rate"),
    "amplitude": Variable("size of the oscillation", "length"),
    "estimate": Variable("fitted value of each parameter, in its own SI unit"),
    "standard_error": Variable("its standard error, in that unit"),
    "error_correlation": Variable("correlation between the errors of two parameters"),
    "x_fitted": Variable(
        "position in the model's run through a stretch of the film, with the droplet's offset",
        "length",
    ),
    "residual": Variable("root mean square distance between a film and the model", "length"),
    "jitter": Variable("root mean square error of a film's positions", "length"),
    "kernel_r": Variable("distance at which the wave was measured", "length"),
    "kernel_height": Variable("height of the measured wave", "height"),
    "onset_decay_time": Variable("decay time of the waves at onset", "time"),
    "onset_forcing": Variable("γ/γ_F at onset"),
    "onset_frequency": Variable("oscillations in a second at onset", "rate"),
    "method": Variable("how a prediction was made"),
    "theory": Variable("Floquet exponents by the amplitude equations", "rate"),
    "floor": Variable("least Floquet exponent that was sought", "rate"),
    "is_lacking": Variable("whether no branch of the diagram has this state"),
    "mu_xi": Variable("threshold of each wavenumber of modulation"),
    "harmonics": Variable("harmonics of the uniform oscillation", "length"),
    "fold": Variable("whether the branch turns back at this point"),
    "neutral": Variable("whether an exponent is that of a symmetry"),
    "stable": Variable("whether no direction grows"),
    "branch": Variable("number of the branch"),
    "ending": Variable("why a branch or a curve ends at this point"),
    "curve": Variable("number of the curve that the point lies on"),
    "turns": Variable("whether the ring's parameter turns back here"),
    "kind": Variable("kind of onset, or of exact state"),
    "growth": Variable("largest real part of the eigenvalues", "rate"),
    "eigenvalues": Variable("leading eigenvalues or Floquet exponents", "rate"),
    "bifurcation": Variable("bifurcation at this point"),
    "omega": Variable(
        "angular frequency of the orbit; at a bifurcation, of the mode that crosses", "rate"
    ),
    "shift": Variable("droplets by which the state moves in a period"),
    "twist": Variable("0 if the state returns exactly; otherwise it has two frequencies"),
    "unstable": Variable("number of directions that grow"),
    "slides": Variable("1 if the profile slides so freely that `eigenvalues` leave that out"),
    "pinning": Variable("growth rate of a slide of the profile along the ring", "rate"),
    "wavenumber": Variable("wavenumber of the mode that grows first", label="$k_c$"),
    "nu_c": Variable("dissipation at onset", label=r"$\nu_c$"),
    "omega_c": Variable("angular frequency at onset", "carrier rate", r"$\omega_c$"),
    "landau": Variable("exact Stuart-Landau coefficient"),
    "mu_c": Variable("threshold of modulation", label=r"$\mu_c$"),
    "xi": Variable("wavenumber of the first modulation"),
    "mu_lattice": Variable("threshold of the full lattice", label=r"$\mu_c$ of the lattice"),
    "nu_lattice": Variable("dissipation at the lattice's threshold"),
    "xi_lattice": Variable("wavenumber of the lattice's first modulation"),
    "status_lattice": Variable("status of the lattice's threshold"),
}

_LABELS = (
    "droplet",
    "mode",
    "index",
    "harmonic",
    "distance",
    "root",
    "seed",
    "run",
    "point",
    "step",
)


def described(name: str) -> dict[str, str]:
    """The attributes that a variable of this name has in a result."""
    return {"long_name": VARIABLES[name].description} if name in VARIABLES else {}


def dimension_of(name: str) -> Dimension | None:
    """None for a name that is not declared. An error has the dimension of its variable."""
    stem = name.removeprefix("sweep_").removesuffix("_last").removesuffix("_error")
    if found := VARIABLES.get(name) or VARIABLES.get(stem):
        return found.dimension
    return "" if name in _LABELS else None
