"""From what users ask for to sweeps of the lattice."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base import checks
from ..._base.types import Attributes, Floats
from ..._theory.equations import EquationsModel
from ..._theory.orbit.threshold import threshold
from ..._theory.ring import RingModel
from ..system import Setup, split_attributes
from .conversion import lattice_state
from .options import LatticeOptions
from .setup import setup


def chosen(level: dict[str, Any]) -> tuple[str, Any] | None:
    """The one of the user's nu, memory and mu that is given, if any."""
    given = [(name, x) for name, x in level.items() if x is not None]
    if len(given) > 1:
        raise ValueError("give only one of nu, memory and mu")
    return given[0] if given else None


def control(level: dict[str, Any]) -> tuple[str, Floats] | None:
    """The same, checked."""
    return (found[0], checks.values(*found).ravel()) if (found := chosen(level)) else None


def default_control(ring: RingModel) -> tuple[str, Floats]:
    """From just above the threshold of identical droplets, or across a subcritical onset."""
    hopf = ring.hopf("onset to sweep from; give nu or memory")
    if hopf.landau.real < 0:
        return "memory", np.linspace(1.02, 0.98, 9) / hopf.nu
    first = 1.04 * (threshold(replace(ring, imperfections=None)).mu or 1.25)
    last = max(0.3 * first, ring.alpha / np.sqrt(hopf.nu / 2))
    return "mu", np.linspace(max(first, 2 * last), last, 20)


def _theory(ring: RingModel) -> Attributes:
    """The onset and, if there are amplitude equations, what they predict."""
    onset = ring.onset()
    attributes = ring.attributes | {"onset": onset.kind, "nu_c": onset.nu or np.nan}
    if onset.kind != "supercritical" or ring.imperfections:
        return attributes
    equations = EquationsModel.derive(ring, 1)
    return attributes | equations.attributes | {"model": "lattice", "mu_c": equations.mu_c}


def one_ring(ring: RingModel, name: str, values: Floats, start: LatticeOptions) -> Setup:
    """By default the paper's start, if the ring has one: noise would leave twists of phase."""
    runs = setup(ring, {name: values[0]}, start)
    nu = runs["attributes"].pop("nu")
    if runs["runs"]:
        raise ValueError("a sweep starts from one state, not from an ensemble")
    is_default = all(
        x is None for x in (start.positions, start.velocities, start.initial, start.noise)
    )
    is_default &= not ring.imperfections or bool(ring.imperfections.mobility.all())
    if is_default and ring.theory["kind"] == "supercritical" and nu < ring.hopf().nu:
        square = ring.theory["coefficients"]["sigma1"].item().real / ring.hopf().landau.real
        ripple = 0.01 * np.sin(ring.alpha * np.arange(ring.n))
        state = lattice_state(
            replace(ring, imperfections=None), np.sqrt(square) + ripple, ripple, ring.mu_from_nu(nu)
        )
        runs = setup(ring, {"nu": nu}, replace(start, initial=state))
        del runs["attributes"]["nu"]
    runs["attributes"] |= _theory(ring)
    return runs


def many_rings(
    rings: Sequence[RingModel], name: str, values: Floats, start: LatticeOptions
) -> tuple[Setup, dict[str, Setup]]:
    """What they share, and each ring's own by its row. One that lacks these μ is left out."""
    rows = np.broadcast_to(values, (len(rings), values.shape[-1]))
    own = {
        str(row): one_ring(ring, name, steps, start)
        for row, (ring, steps) in enumerate(zip(rings, rows, strict=True))
        if name != "mu" or (ring.nu_c or 0) * steps.min() ** 2 > ring.alpha**2
    }
    if not own:
        raise ValueError("none of the rings has these mu; give nu or memory")
    attributes, varying = split_attributes([_theory(ring) for ring in rings])
    first = next(iter(own.values()))
    attributes["tol"] = first["attributes"]["tol"]
    varying["signature"] = np.array([ring.signature for ring in rings])
    return Setup(**{**first, "runs": len(rings), "attributes": attributes, "varying": varying}), own
