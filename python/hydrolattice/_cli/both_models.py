"""The commands `sweep`, `lyapunov` and `diagram`, which serve both models."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

from typer import Option

import hydrolattice as hl

from .._api import arguments as a
from . import options as o
from .flags import Given, only
from .shared import Shared

_SWEEPS = {"amplitudes": a.EquationsSweep, "lattice": a.RingSweep}
_SPECTRA = {"amplitudes": a.EquationsLyapunov, "lattice": a.RingLyapunov}
_DIAGRAMS = {"amplitudes": a.EquationsDiagram, "lattice": a.RingDiagram}


def _declaring(model: str, classes: Mapping[str, type], given: Given, stencils: Given) -> type:
    """The options of this model's study. A flag of the other model is refused."""
    from .._base import checks

    own = classes[checks.choice("--model", model, classes)]
    only(given | (stencils if model == "lattice" else {}), own, of=f"--model {model}")
    return own


def _owner(model: str, ring: "hl.Ring", stencils: Given) -> Any:
    return ring if model == "lattice" else ring.amplitude_equations(**stencils)


def _step_times(t_end: float | None, given: Given) -> Given:
    from .._base import checks

    if t_end is None:
        return {}
    if given.keys() & {"t_settle", "t_measure"}:
        raise ValueError("give --t-end, or --t-settle and --t-measure, not both")
    third = checks.positive("--t-end", t_end) / 3
    return {"t_measure": (measured := float(int(third)) or third), "t_settle": t_end - measured}


def sweep(
    given: Annotated[Given, o.study(**_SWEEPS)],
    shared: Shared,
    model: o.ModelName = "amplitudes",
    direction: Annotated[
        str | None,
        Option(help="down, up, or both to show hysteresis.", show_default="the order given"),
    ] = None,
    t_end: Annotated[
        float | None, Option(help="The whole time at each step; its last third is measured.")
    ] = None,
) -> None:
    """Lower mu step by step, and name the state at each step. Several n or spacings: a map.

    With --experiment, the lattice's times are in seconds.
    """
    from .._api.ensembles import default_control
    from .._api.experiment import ordered
    from .._models.lattice.sweep_setup import control
    from . import rings, si

    destination, bath = shared.begin("sweep")
    own = _declaring(model, _SWEEPS, given, shared.stencils)
    listed, is_map = [bath.ring] if bath else rings.rings(shared.ring), rings.listed(shared.ring)
    if shared.laboratory.decay_time or shared.laboratory.forcing:
        seconds = si.decay_time(bath, shared.laboratory, given)
        assert bath
        name, steps = si.control(bath, seconds, model, direction)
        given[name], direction = steps, None
    settings: Given = shared.stencils | {"model": model}
    study: Any = partial(hl.sweep, listed, **settings)
    if is_map:
        only(given, a.ManySweep, of="a map")
    else:
        study = _owner(model, listed[0], shared.stencils).sweep
    if chosen := control({name: given.get(name) for name in ("mu", "nu", "memory")}):
        name, steps = chosen
    else:
        name, steps = default_control(listed, model, **shared.stencils)
        steps = steps if is_map else steps[0]
    given |= _step_times(t_end, given)
    given = si.in_model_units(bath if model == "lattice" else None, None, given, own)
    given[name] = ordered(steps, direction, starts_low=name == "memory")
    result = destination.run(study, shared.work, **given)
    if bath:
        destination.report(result, shown=(shown := bath.to_si(result)), steps=si.steps(shown))
    else:
        destination.report(result)


def lyapunov(
    given: Annotated[Given, o.study(**_SPECTRA)],
    shared: Shared,
    model: o.ModelName = "amplitudes",
) -> None:
    """Find the largest Lyapunov exponents, by default at mu = 0.65.

    --count 0 finds all. With --experiment, times are in seconds.
    """
    from . import rings, si

    destination, bath = shared.begin("lyapunov")
    own = _declaring(model, _SPECTRA, given, shared.stencils)
    if (seconds := si.decay_time(bath, shared.laboratory, given)) is not None and bath:
        given |= dict([si.control(bath, seconds, model)])
    if not given.keys() & {"mu", "nu", "memory", *["initial"] * (model == "lattice")}:
        given["mu"] = 0.65
    given |= {"count": None} if given.get("count") == 0 else {}
    given = si.in_model_units(bath, None if model == "lattice" else given["mu"], given, own)
    result = destination.run(
        _owner(model, rings.ring(shared.ring, bath), shared.stencils).lyapunov, shared.work, **given
    )
    destination.report(bath.to_si(result) if bath else result)


def diagram(
    given: Annotated[Given, o.study(**_DIAGRAMS)],
    shared: Shared,
    model: o.ModelName = "amplitudes",
    mu: Annotated[
        str | None, Option(help="The range, as low:high.", show_default="the paper's sweep")
    ] = None,
    nu: Annotated[str | None, Option(help="Or, for the lattice, that of the dissipation.")] = None,
) -> None:
    """Follow the exact states, the unstable ones too, and find their bifurcations."""
    from .._api.experiment import decay_times
    from . import rings, si, values

    destination, bath = shared.begin("diagram")
    _declaring(model, _DIAGRAMS, given, shared.stencils)
    if nu and model != "lattice":
        raise ValueError("--nu needs --model lattice")
    owner = _owner(model, rings.ring(shared.ring, bath), shared.stencils)
    texts = {
        "mu": mu,
        "nu": nu,
        "decay-time": shared.laboratory.decay_time,
        "forcing": shared.laboratory.forcing,
    }
    ranges: Any = {name: values.interval(f"--{name}", x) for name, x in texts.items() if x}
    if len(ranges) > 1:
        raise ValueError("give only one of --{} and --{}".format(*ranges))
    ends: Any = ranges.get("mu") or ranges.get("nu", [])
    if ranges and not ends:
        if bath is None:
            raise ValueError(f"--{next(iter(ranges))} needs --experiment")
        seconds = decay_times(bath, ranges.get("decay-time"), ranges.get("forcing"))
        name, levels = si.control(bath, seconds, model)
        ends = sorted(levels if name == "mu" else 1 / levels)
    if model == "lattice" and not ends:
        raise ValueError("a diagram of the lattice needs its range, as --nu, --mu or --forcing")
    ends = map(owner.nu, ends) if model == "lattice" and mu else ends
    result = destination.run(partial(owner.diagram, *ends), shared.work, **given)
    destination.report(bath.to_si(result) if bath else result)
