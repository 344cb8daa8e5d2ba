"""From what users ask for to sweeps of the lattice."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..._base import checks
from ..._base.types import Attributes, Floats
from ..._theory.equations import EquationsModel
from ..._theory.onset import Onset
from ..._theory.orbit.threshold import threshold
from ..._theory.ring import RingModel
from ..system import Setup, split_attributes
from .conversion import lattice_state
from .options import LatticeOptions
from .setup import set_stop, setup
from .uneven_onset import is_affordable, uneven_onset

_USUAL = {"vacancies": 0, "diameter": 0.0, "imperfections": "none"}  # which a ring leaves unsaid
AROUND_ONSET = np.linspace(0.975, 1.115, 15)  # in critical memories; at 1 nothing would settle


def chosen(level: dict[str, Any]) -> tuple[str, Any] | None:
    """The one of the user's nu, memory and mu that is given, if any."""
    given = [(name, x) for name, x in level.items() if x is not None]
    if len(given) > 1:
        raise ValueError("give only one of nu, memory and mu")
    return given[0] if given else None


def control(level: dict[str, Any]) -> tuple[str, Floats] | None:
    """The same, checked."""
    return (found[0], checks.values(*found).ravel()) if (found := chosen(level)) else None


@lru_cache(maxsize=8)
def plain_onset(ring: RingModel) -> Onset:
    """Of identical droplets with no forces. That of a chain is not known if it is very long."""
    plain = replace(ring, imperfections=None)
    if not ring.vacancies:
        return ring.onset()
    return uneven_onset(plain) if is_affordable(plain) else Onset("not known")


def default_control(ring: RingModel) -> tuple[str, Floats]:
    """From just above the threshold of identical droplets, or across a subcritical onset.

    A chain has no μ, and is swept across its own onset.
    """
    if ring.vacancies:
        if (memory := plain_onset(ring).memory) is None:
            raise ValueError("this chain has no onset to sweep from; give nu or memory")
        return "memory", memory * AROUND_ONSET
    hopf = ring.hopf("onset to sweep from; give nu or memory")
    if hopf.landau.real < 0:
        return "memory", np.linspace(1.02, 0.98, 9) / hopf.nu
    # The threshold falls midway between two steps: right at it, nothing would ever settle.
    first = 1.058 * (threshold(replace(ring, imperfections=None)).mu or 1.25)
    last = max(0.3 * first, ring.alpha / np.sqrt(hopf.nu / 2))
    return "mu", np.linspace(max(first, 2 * last), last, 20)


def _theory(ring: RingModel) -> Attributes:
    """The onset and, if there are amplitude equations, what they predict."""
    onset = plain_onset(ring)
    attributes = ring.attributes | {"onset": onset.kind, "nu_c": onset.nu or np.nan}
    if onset.kind != "supercritical" or not ring.is_nominal:
        return attributes
    equations = EquationsModel.derive(ring, 1)
    return equations.attributes | attributes | {"model": "lattice", "mu_c": equations.mu_c}


def one_ring(
    ring: RingModel, name: str, values: Floats, start: LatticeOptions, stop_gap: float | None = None
) -> Setup:
    """By default the paper's start, if the ring has one: noise would leave twists of phase."""
    runs = setup(ring, {name: values[0]}, start)
    nu = runs["attributes"].pop("nu")
    if runs["runs"]:
        raise ValueError("a sweep starts from one state, not from an ensemble")
    is_default = all(
        x is None for x in (start.positions, start.velocities, start.initial, start.noise)
    )
    is_default &= not ring.imperfections or bool(ring.imperfections.mobility.all())
    if is_default and plain_onset(ring).kind == "supercritical" and nu < ring.hopf().nu:
        square = ring.theory["coefficients"]["sigma1"].item().real / ring.hopf().landau.real
        ripple = 0.01 * np.sin(ring.alpha * np.arange(ring.n))
        state = lattice_state(
            replace(ring, imperfections=None), np.sqrt(square) + ripple, ripple, ring.mu_from_nu(nu)
        )
        runs = setup(ring, {"nu": nu}, replace(start, initial=state))
        del runs["attributes"]["nu"]
    runs["attributes"] |= _theory(ring)
    if ring.vacancies:  # for the time scale of each step
        runs["system"]["stepping"]["nu_c"] = plain_onset(ring).nu
    set_stop(runs, stop_gap)
    return runs


def many_rings(
    rings: Sequence[RingModel],
    name: str,
    values: Floats,
    start: LatticeOptions,
    stop_gap: float | None,
) -> tuple[Setup, dict[str, Setup]]:
    """What they share, and each ring's own by its row. One that lacks these μ is left out."""
    rows = np.broadcast_to(values, (len(rings), values.shape[-1]))
    own = {
        str(row): one_ring(ring, name, steps, start, stop_gap)
        for row, (ring, steps) in enumerate(zip(rings, rows, strict=True))
        if name != "mu" or (ring.nu_c or 0) * steps.min() ** 2 > ring.alpha**2
    }
    if not own:
        raise ValueError("none of the rings has these mu; give nu or memory")
    each = [_theory(ring) for ring in rings]
    usual = {k: x for k, x in _USUAL.items() if any(k in known for known in each)}
    attributes, varying = split_attributes([usual | known for known in each])
    first = next(iter(own.values()))
    attributes |= {k: x for k, x in first["attributes"].items() if k in ("tol", "stop_gap")}
    varying["signature"] = np.array([ring.signature for ring in rings])
    return Setup(**{**first, "runs": len(rings), "attributes": attributes, "varying": varying}), own
