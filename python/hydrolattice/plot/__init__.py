"""Plots. Each takes a result, and draws into a new figure or into the user's own."""

from .._api.arguments import EquationsSweep as _EquationsSweep
from .._base.docstrings import complete as _complete
from .._base.options import texts as _texts
from ._amplitudes import exponents, phase, snapshot, spacetime
from ._animation import animation
from ._any import result
from ._diagrams import curve, diagram
from ._droplets import coherence, envelope
from ._fit import fit
from ._gaps import gaps
from ._lattice import comparison, ring, trajectories
from ._maps import scan, thresholds
from ._orbits import branch, floquet
from ._paper import paper_maps, paper_regimes, paper_stability, paper_sweep
from ._statistics import statistics
from ._sweep_figure import sweep
from ._sweeps import bifurcation, bounds, drift_bounds, films, states
from ._theory import eigenvalues, kernel, kernel_fit, mode_thresholds, stability
from ._tracks import detections, tracks

__all__ = [
    "animation",
    "bifurcation",
    "bounds",
    "branch",
    "coherence",
    "comparison",
    "curve",
    "detections",
    "diagram",
    "drift_bounds",
    "eigenvalues",
    "envelope",
    "exponents",
    "films",
    "fit",
    "floquet",
    "gaps",
    "kernel",
    "kernel_fit",
    "mode_thresholds",
    "paper_maps",
    "paper_regimes",
    "paper_stability",
    "paper_sweep",
    "phase",
    "result",
    "ring",
    "scan",
    "snapshot",
    "spacetime",
    "stability",
    "states",
    "statistics",
    "sweep",
    "thresholds",
    "tracks",
    "trajectories",
]

for _name in __all__:
    _complete(globals()[_name], _texts(_EquationsSweep))
