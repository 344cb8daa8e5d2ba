"""From what users ask for to runs of the amplitude equations."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..._base import checks, limits, validation
from ..._base.types import Attributes, Floats
from ..._theory.equations import COEFFICIENTS, EquationsModel
from ..system import Setup, split_attributes
from .options import AmplitudeOptions
from .state import pack, ripple
from .steppers import stepping
from .system import AmplitudeRecord
from .validity import Thresholds

# μ_c − μ: steps of 0.02, and the other values that the paper shows.
_OFFSETS = np.sort(np.concatenate([[0.014, 0.03, 0.15], np.arange(2, 25) / 50]))
_AS_THE_PAPERS = 0.8, 0.86  # values of μ_c for which those are not scaled


def default_mu(equations: EquationsModel) -> Floats:
    """The paper's steps down from μ_c, which reach to about 0.42 of it on any ring."""
    threshold = equations.threshold()
    if threshold.mu == 0:
        raise ValueError(
            f"give mu: there is no threshold to start from (its status is {threshold.status!r})"
        )
    return np.asarray(
        threshold.mu - _OFFSETS * (threshold.mu / np.clip(threshold.mu, *_AS_THE_PAPERS))
    )


def _paper_start(equations: EquationsModel) -> Floats:
    """A = ρ + 0.01 sin nα and B = 0.01 sin nα."""
    try:
        rho = equations.uniform_state().rho()
    except ValueError as error:
        raise ValueError(f"pass initial=(A, B), since {error}") from None
    return pack((rho + ripple(equations.n)).astype(complex), ripple(equations.n))


def starting_states(initial: Any, equations: Sequence[EquationsModel]) -> Floats:
    """One packed state, or one for each run."""
    n = equations[0].n
    if initial is None:
        states = np.array([_paper_start(each) for each in equations])
        return states if len(states) > 1 else states[0]
    if isinstance(initial, xr.Dataset):
        earlier = validation.accept(initial, "initial needs amplitudes", "A", "B")
        validation.dimensionless(earlier, "start from the dimensionless one")
        frame = validation.Frame(earlier, "A")
        validation.every_droplet(earlier, "A", n)
        initial = frame["A"], frame["B"]
    # A list of two numbers is the A of two droplets.
    is_pair = isinstance(initial, tuple | list) and len(initial) == 2
    if not is_pair or (n == 2 and isinstance(initial, list) and all(map(np.isscalar, initial))):
        initial = initial, 0.0
    a = validation.per_droplet("initial A", initial[0], n, complex)
    b = validation.per_droplet("initial B", initial[1], n)
    checks.common_runs(A=len(a) if a.ndim == 2 else None, B=len(b) if b.ndim == 2 else None)
    states = pack(a, b)
    if np.abs(states).max() > 1e100:
        raise ValueError("the initial state is too large: its cube would overflow")
    return states


def setup(
    equations: EquationsModel | Sequence[EquationsModel],
    mu: object,
    given: AmplitudeOptions,
    labels: Sequence[Attributes] = (),
) -> Setup:
    """A sweep sets `mu` itself, and passes None. `labels` replace the equations' attributes."""
    sets = [equations] if isinstance(equations, EquationsModel) else equations
    settings = stepping(given)
    if len(shapes := {(each.n, each.neighbors) for each in sets}) > 1:
        raise ValueError(
            f"all equations must share n and neighbors, but they have {sorted(shapes)}"
        )
    limits.require_at_most("runs", max(len(sets), getattr(mu, "size", 1)), limits.MEMBERS)
    mus, states = checks.mu_values(0 if mu is None else mu), starting_states(given.initial, sets)
    if mu is None and states.ndim == 2 and len(states) not in (1, len(sets)):
        raise ValueError(f"initial has {len(states)} states for {len(sets)} rings")
    states = states[0] if mu is None and states.shape[:-1] == (1,) else states
    runs = checks.common_runs(
        equations=len(sets) if sets is equations else None,
        mu=len(mus) if mus.ndim else None,
        initial=len(states) if states.ndim == 2 else None,
    )
    rows, (n, neighbors) = runs or 1, shapes.pop()
    limits.require_at_most("runs", rows, limits.MEMBERS)
    limits.require_memory("the runs' states", 72 * rows * n, "use fewer runs at a time")
    table = np.concatenate([each.coefficients for each in sets])
    scales = sorted(each.unchecked_state().time_scale() for each in sets)
    is_idle = not any(table[name].any() for name in ("gamma2", "gamma3", "d2"))
    settings |= {"time_scale": scales[len(scales) // 2], "idle_b": is_idle}
    system = AmplitudeRecord(
        kind="amplitudes",
        n=n,
        neighbors=neighbors,
        coefficients={name: table[name] for name in COEFFICIENTS},
        mu=np.resize(mus, rows),
        stepping=settings,
    )
    attributes, varying = split_attributes(labels or [each.attributes for each in sets])
    varying.pop("model", None)
    accuracy = "dt" if settings["method"] == "if_rk4" else "tol"
    attributes |= {"model": "amplitudes"} | {
        name: settings[name] for name in ("method", accuracy, "propagator")
    }
    if mu is None:
        attributes |= {} if "neighbors" in varying else {"neighbors": neighbors}
    elif runs is None:
        attributes["mu"] = float(mus)
    else:
        varying["mu"] = system["mu"].copy()
    return Setup(system=system, initial=states, runs=runs, attributes=attributes, varying=varying)


def at_own_mu(
    equations: EquationsModel | Sequence[EquationsModel], mu: object, given: AmplitudeOptions
) -> Setup:
    """At the user's μ, or at that which the equations' `length` sets."""
    sets = [equations] if isinstance(equations, EquationsModel) else equations
    if any((mu is None) == (each.length is None) for each in sets):
        raise ValueError("give mu, unless the equations have a length, which sets it")
    if mu is not None:
        return setup(equations, mu, given)
    values = [2 * np.pi / (each.length or 0) for each in sets]
    labels = [each.attributes | {"length": each.length} for each in sets]
    return setup(equations, values if sets is equations else values[0], given, labels)


def with_validity(runs: Setup, sets: Sequence[EquationsModel | None]) -> Setup:
    """Let the result say where the droplets would move so, if all these are equations of rings."""
    if all(each.ring for each in sets if each):
        lengths = [each.origin["kernel_length"] if each else 0.0 for each in sets]
        own = {"kernel_length": np.array(lengths), "thresholds": Thresholds(sets)}
        runs["system"] = {**runs["system"], **own}
    return runs


def sweep_attributes(equations: EquationsModel) -> Attributes:
    lattice = {"mu_lattice": equations.thresholds[1]} if equations.ring else {}
    return equations.attributes | {"mu_c": equations.mu_c} | lattice


def many_rings(
    equations: Sequence[EquationsModel | None],
    given: AmplitudeOptions,
    labels: Sequence[Attributes],
) -> tuple[Setup, dict[str, Setup]]:
    """What the rings of a sweep share and, if their sizes differ, each one's own by its row."""
    present = {str(row): each for row, each in enumerate(equations) if each}
    if not present:
        raise ValueError("none of the rings has amplitude equations")
    first, own = next(iter(present.values())), dict[str, Setup]()
    if len({(each.n, each.neighbors) for each in present.values()}) > 1:
        own = {
            row: with_validity(setup(each, None, given), [each]) for row, each in present.items()
        }
    shared = setup([first if own else each or first for each in equations], None, given, labels)
    return with_validity(shared, equations), own
