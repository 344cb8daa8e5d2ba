"""Plots. Each takes a result and an optional Axes, or an optional Figure if it has several panels."""

from ._amplitudes import exponents, snapshot, spacetime
from ._any import result
from ._lattice import animation, comparison, ring, trajectories
from ._sweeps import bounds, drift_bounds, states, sweep
from ._theory import eigenvalues, kernel, mode_thresholds, stability

__all__ = [
    "animation", "comparison", "ring", "trajectories",
    "bounds",
    "drift_bounds",
    "eigenvalues",
    "exponents",
    "kernel",
    "mode_thresholds",
    "result",
    "snapshot",
    "spacetime",
    "stability",
    "states",
    "sweep",
]
