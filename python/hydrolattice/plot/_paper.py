"""The computed figures of arXiv:2010.12655, drawn from their captions. Each computes its data."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .._amplitude.steppers import Method
from .._api.equations import AmplitudeEquations
from .._api.ring import Ring
from .._api.scans import scan
from .._base.docstrings import forwards_to
from .._kernels.bessel import BesselKernel
from . import _common as common
from . import _maps, _sweeps, _theory

# The values of μ_c − μ that the paper shows.
_SHOWN = {
    40: (0.03, 0.08, 0.12, 0.14, 0.2, 0.4, 0.48),
    41: (0.014, 0.04, 0.06, 0.08, 0.1, 0.15, 0.3),
}


def _map(n: int, points: int, threads: int | None) -> Any:
    """The captions give no ranges; these hold every point that the paper names."""
    return scan(n, np.linspace(1, 4, points), np.linspace(0.5, 4, points), threads=threads)


def _letter(figure: Figure, *axes: Any) -> Figure:
    for letter, ax in zip("abcd", axes, strict=False):
        ax.set_title(f"({letter})", loc="left")
    return figure


def paper_regimes(
    figure: Figure | None = None, *, points: int = 400, threads: int | None = None
) -> Figure:
    """Figure 2: eigenvalues, kernel and regime diagram at N = 20."""
    ring = Ring(20, 1.6, BesselKernel(1.6))
    figure = common.figure_or_new(figure, (14, 4.6))
    first, second, third = figure.subplots(1, 3)
    memory = ring.onset().memory or 1
    _theory.eigenvalues(ring.eigenvalues(np.linspace(0.3, 0.8, 301)), first)
    first.axvline(memory, color=common.RED, linestyle=":", label=f"$M_c = {memory:.4f}$")
    first.set_ylim(-0.6, 0.25)
    first.legend(fontsize="small", loc="upper left")
    _theory.kernel(ring, second)
    _maps.scan(_map(20, points, threads), third, variable="kind")
    third.plot(1.6, 1.6, "D", color="white", markeredgecolor="black")
    figure.suptitle(r"$N = 20$;  (a), (b) and the diamond at $\delta = l = 1.6$")
    return _letter(figure, first, second, third)


def paper_stability(figure: Figure | None = None) -> Figure:
    """Figure 3: stability of the uniform state at N = 36 and 37, with δ = l = 2.6."""
    figure = common.figure_or_new(figure, (10, 7))
    for n, (top, bottom) in zip((36, 37), figure.subplots(2, 2).T, strict=True):
        equations = Ring(n).amplitude_equations()
        _theory.stability(equations, top).set_title(f"$N = {n}$")
        _theory.mode_thresholds(equations.mode_thresholds(), bottom)
        top.set_title("(a)", loc="left")
        bottom.set_title("(b)", loc="left")
    return figure


def paper_maps(
    figure: Figure | None = None, *, points: int = 400, threads: int | None = None
) -> Figure:
    """Figure 4: μ_c and k_c where the onset is supercritical, at N = 40."""
    figure = common.figure_or_new(figure, (11, 4.6))
    left, right = figure.subplots(1, 2)
    result = _map(40, points, threads)
    result["wavenumber"] = result["wavenumber"].where(result["kind"] == "supercritical")
    _maps.scan(result, left, variable="mu_c")
    _maps.scan(result, right, variable="wavenumber")
    figure.suptitle("$N = 40$;  white: subcritical or geometric")
    return _letter(figure, left, right)


@forwards_to(AmplitudeEquations.sweep)
def paper_sweep(
    n: int = 40,
    figure: Figure | None = None,
    *,
    mu: ArrayLike | None = None,
    method: Method = "if_rk4",
    **options: Any,
) -> Figure:
    """Figures 5 and 6: the sweeps.

    Args:
        n: 40 or 41; 40 by default.
        method: "if_rk4", the integrating-factor RK4 of the paper's appendix C, or "adaptive", which
            is far faster at equal error; "if_rk4" by default.
    """
    if n not in _SHOWN:
        raise ValueError(f"the paper sweeps n = 40 and n = 41, not {n}")
    result = Ring(n).amplitude_equations().sweep(mu, method=method, **options)
    figure = _sweeps.sweep(result, figure, mu=[result.attrs["mu_c"] - each for each in _SHOWN[n]])
    figure.suptitle(rf"{common.caption(result)},  $\mu_c = {result.attrs['mu_c']:.3f}$")
    return figure
