"""The computed figures of arXiv:2010.12655, drawn from their captions. Each computes its data."""

from __future__ import annotations

from typing import Any, Unpack

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .._api.equations import AmplitudeEquations
from .._api.ring import Ring
from .._api.scans import scan
from .._base.docstrings import forwards_to
from .._models.amplitudes.options import Method
from .._theory.kernels.bessel import BesselKernel
from . import _common as common
from . import _layout as layout
from . import _maps, _sweep_figure, _theory
from . import _style as look
from ._layout import Where
from ._style import Style, styled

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


@styled
def paper_regimes(
    figure: Where = None, *, points: int = 400, threads: int | None = None, **_: Unpack[Style]
) -> Figure:
    """Figure 2: eigenvalues, kernel and regime diagram at N = 20."""
    ring = Ring(20, 1.6, BesselKernel(1.6))
    figure, (first, second, third) = layout.panels(figure, (14, 4.6), (1, 1, 1))
    memory = ring.onset().memory or 1
    _theory.eigenvalues(ring.eigenvalues(np.linspace(0.3, 0.8, 301)), first)
    first.axvline(memory, color=look.colour(1), linestyle=":", label=f"$M_c = {memory:.4f}$")
    first.set_ylim(-0.6, 0.25)
    look.legend(first)
    _theory.kernel(ring, second)
    _maps.scan(_map(20, points, threads), third, variable="kind")
    third.plot(1.6, 1.6, "D", color="white", markeredgecolor=look.ink())
    figure.suptitle(r"$N=20$; (a), (b) and the diamond at $\delta=l=1.6$", wrap=True)
    return _letter(figure, first, second, third)


@styled
def paper_stability(figure: Where = None, **_: Unpack[Style]) -> Figure:
    """Figure 3: stability of the uniform state at N = 36 and 37, with δ = l = 2.6."""
    figure, axes = layout.panels(figure, (10, 7), [1] * 4)
    for n, top, bottom in zip((36, 37), axes[:2], axes[2:], strict=True):
        equations = Ring(n).amplitude_equations()
        _theory.stability(equations, top).set_title(f"$N = {n}$")
        _theory.mode_thresholds(equations.mode_thresholds(), bottom).set_title(f"$N = {n}$")
    return _letter(figure, *axes)


@styled
def paper_maps(
    figure: Where = None, *, points: int = 400, threads: int | None = None, **_: Unpack[Style]
) -> Figure:
    """Figure 4: μ_c and k_c where the onset is supercritical, at N = 40."""
    figure, (left, right) = layout.panels(figure, (11, 4.6), (1, 1))
    result = _map(40, points, threads)
    result["wavenumber"] = result["wavenumber"].where(result["kind"] == "supercritical")
    _maps.scan(result, left, variable="mu_c")
    _maps.scan(result, right, variable="wavenumber")
    figure.suptitle("$N = 40$;  white: subcritical or geometric", wrap=True)
    return _letter(figure, left, right)


@styled
@forwards_to(AmplitudeEquations.sweep)
def paper_sweep(
    n: int = 40,
    figure: Where = None,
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
    figure = _sweep_figure.sweep(
        result, figure, mu=[result.attrs["mu_c"] - each for each in _SHOWN[n]]
    )
    figure.suptitle(rf"{common.caption(result)},  $\mu_c = {result.attrs['mu_c']:.3f}$")
    return figure
