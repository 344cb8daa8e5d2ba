"""The commands that serve both models."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import hydrolattice as hl

from . import options as o
from .files import Saved


def _own_settings(
    model: str, stepping: o.Stepping, level: o.Level, neighbors: int
) -> dict[str, Any]:
    """The options that this model takes. One that belongs to the other is refused."""
    from .._base import checks

    if checks.choice("--model", model, ("amplitudes", "lattice")) == "amplitudes":
        if level.nu is not None or level.memory is not None:
            raise ValueError("--nu and --memory need --model lattice")
        return dict(vars(stepping))
    is_plain = (stepping.dt, stepping.propagator, neighbors) == (None, "auto", 1)
    if not is_plain or stepping.method not in ("auto", "if_rk4"):
        raise ValueError(
            "--method, --dt, --propagator and --neighbors belong to --model amplitudes"
        )
    settings = {"initial": stepping.initial, "save_every": stepping.save_every, "tol": stepping.tol}
    return {name: x for name, x in settings.items() if x is not None}


def sweep(
    given: o.Ring,
    laboratory: o.Bath,
    level: o.Level,
    stepping: o.Stepping,
    output: o.Output,
    work: o.Work,
    model: o.Model = "amplitudes",
    direction: Annotated[
        str | None,
        Option(help="down, up, or both to show hysteresis.", show_default="the order given"),
    ] = None,
    t_settle: Annotated[
        float | None, Option(help="Time to settle at each step.", show_default="until named")
    ] = None,
    t_measure: Annotated[float | None, Option(help="Time to measure after that.")] = None,
    t_end: Annotated[
        float | None, Option(help="Or the whole time at each step; its last third is measured.")
    ] = None,
    effort: Annotated[float, Option(help="Multiplies the work that a step may take.")] = 1.0,
    neighbors: o.Neighbors = 1,
) -> None:
    """Lower mu step by step, and name the state at each step. Several n or spacings: a map."""
    from .._api.ensembles import default_control
    from .._api.experiment import ordered
    from .._models.lattice.sweep_setup import control
    from . import inputs, outputs, si

    destination, bath = (
        outputs.Destination("sweep", output, work),
        inputs.experiment(laboratory, given),
    )
    rings = [bath.ring] if bath else inputs.rings(given)
    arguments = _own_settings(model, stepping, level, neighbors)
    chosen = control({k: x and inputs.values(f"--{k}", x) for k, x in vars(level).items()})
    if laboratory.decay_time or laboratory.forcing:
        seconds = si.decay_time(bath, laboratory, **vars(level))
        assert bath
        name, values = si.control(bath, seconds, model, direction)
        chosen, direction = (name, values.ravel()), None
    shared: dict[str, Any] = {"model": model, "neighbors": neighbors}
    study: Any = partial(hl.sweep, rings, **shared)
    if not inputs.listed(given):
        study = (rings[0] if model == "lattice" else rings[0].amplitude_equations(neighbors)).sweep
    if not chosen:
        name, values = default_control(rings, model, neighbors)
        chosen = name, values if inputs.listed(given) else values[0]
    arguments["effort"] = effort
    arguments |= inputs.step_times(t_end, t_settle, t_measure)
    arguments[chosen[0]] = ordered(chosen[1], direction, starts_low=chosen[0] == "memory")
    if bath and model == "lattice":
        times = {x: arguments.get(x) for x in ("t_settle", "t_measure", "save_every")}
        arguments |= si.in_model_time(bath, None, **times)
    result = destination.run(study, work, **arguments)
    if bath:
        destination.report(result, shown=(shown := bath.to_si(result)), steps=si.steps(shown))
    else:
        destination.report(result)


def lyapunov(
    given: o.Ring,
    laboratory: o.Bath,
    level: o.Level,
    stepping: o.Stepping,
    output: o.Output,
    work: o.Work,
    model: o.Model = "amplitudes",
    count: Annotated[int, Option(help="How many exponents; 0 for all.")] = 6,
    t_end: Annotated[
        float | None, Option(help="Length of the run.", show_default="2000; 20000 for the lattice")
    ] = None,
    t_transient: Annotated[
        float | None, Option(help="Time that is left out at the start.", show_default="a quarter")
    ] = None,
    seed: Annotated[int, Option(help="Seed of the tangent vectors and of the noise.")] = 0,
    neighbors: o.Neighbors = 1,
) -> None:
    """Find the largest Lyapunov exponents, by default at mu = 0.65."""
    from . import inputs, outputs, si

    destination, bath = (
        outputs.Destination("lyapunov", output, work),
        inputs.experiment(laboratory, given),
    )
    ring = inputs.ring(given, bath)
    arguments = _own_settings(model, stepping, level, neighbors)
    if arguments.pop("save_every", None) or arguments.pop("propagator", "auto") != "auto":
        raise ValueError("lyapunov takes no --save-every or --propagator")
    levels: dict[str, Any] = {
        k: inputs.values(f"--{k}", x) for k, x in vars(level).items() if x is not None
    }
    if (seconds := si.decay_time(bath, laboratory, **vars(level))) is not None and bath:
        levels = dict([si.control(bath, seconds, model)])
    has_own = model == "lattice" and stepping.initial
    arguments |= levels or ({} if has_own else {"mu": 0.65})
    arguments |= {"count": count or None, "seed": seed}
    slow = None if model == "lattice" else arguments["mu"]
    arguments |= si.in_model_time(bath, slow, t_end=t_end, t_transient=t_transient, dt=stepping.dt)
    study = ring.lyapunov if model == "lattice" else ring.amplitude_equations(neighbors).lyapunov
    result = destination.run(study, work, **arguments)
    destination.report(bath.to_si(result) if bath else result)


def diagram(
    given: o.Ring,
    laboratory: o.Bath,
    output: o.Output,
    work: o.Work,
    model: o.Model = "amplitudes",
    mu: Annotated[
        str | None, Option(help="The range, as low:high.", show_default="the paper's sweep")
    ] = None,
    nu: Annotated[str | None, Option(help="Or, for the lattice, that of the dissipation.")] = None,
    sweep: Annotated[
        Path | None, Option(help="A saved sweep to start from.", show_default="down and up")
    ] = None,
    step: Annotated[float, Option(help="Crossing the range takes 0.5/step steps or more.")] = 0.04,
    tol: o.Tolerance = 1e-10,
    neighbors: o.Neighbors = 1,
) -> None:
    """Follow the exact states, the unstable ones too, and find their bifurcations."""
    from .._api.experiment import decay_times
    from . import inputs, outputs, si

    destination, bath = (
        outputs.Destination("diagram", output, work),
        inputs.experiment(laboratory, given),
    )
    ring = inputs.ring(given, bath)
    _own_settings(model, o.Stepping(), o.Level(nu=nu), neighbors)
    texts = {"mu": mu, "nu": nu, "decay-time": laboratory.decay_time, "forcing": laboratory.forcing}
    ranges: Any = {name: inputs.interval(f"--{name}", x) for name, x in texts.items() if x}
    if len(ranges) > 1:
        raise ValueError("give only one of --{} and --{}".format(*ranges))
    ends: Any = ranges.get("mu") or ranges.get("nu", [])
    if ranges and not ends:
        if bath is None:
            raise ValueError(f"--{next(iter(ranges))} needs --experiment")
        seconds = decay_times(bath, ranges.get("decay-time"), ranges.get("forcing"))
        name, values = si.control(bath, seconds, model)
        ends = sorted(values if name == "mu" else 1 / values)
    if model == "lattice" and not ends:
        raise ValueError("a diagram of the lattice needs its range, as --nu, --mu or --forcing")
    ends = map(ring.nu, ends) if model == "lattice" and mu else ends
    owner = ring if model == "lattice" else ring.amplitude_equations(neighbors)
    study = partial(owner.diagram, *ends, sweep=sweep, step=step, tol=tol or 0)
    result = destination.run(study, work)
    destination.report(bath.to_si(result) if bath else result)


def coherence(
    file: Saved,
    output: o.Output,
    t_transient: Annotated[
        float | None, Option(help="Time that is left out at the start.", show_default="half")
    ] = None,
) -> None:
    """Measure the coherence of a saved run, and tell a chimera from other states."""
    from .._base import validation
    from . import outputs

    destination = outputs.Destination("coherence", output)
    run = validation.accept(hl.load(file), "coherence needs a run")
    if "time" in run.dims:
        start = float(run["time"][-1]) / 2 if t_transient is None else t_transient
        run = run.sel(time=slice(start, None))
    destination.report(destination.save(hl.coherence(run)))


def statistics(
    file: Saved,
    output: o.Output,
    t_transient: Annotated[float, Option(help="Time that is left out at the start.")] = 0.0,
) -> None:
    """Find a saved run's mean spectrum, distribution, correlation length and rate of slips."""
    from . import outputs

    destination = outputs.Destination("statistics", output)
    destination.report(destination.save(hl.statistics(hl.load(file), t_transient)))
