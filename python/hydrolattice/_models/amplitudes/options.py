"""The options that the amplitude equations add to a study."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal, TypeAlias

from ..._base.options import option

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from ..._base.results import HasState
    from ..._base.types import FilePath

Method = Literal["auto", "if_rk4", "adaptive"]
Propagator = Literal["auto", "convolution", "fftw", "multistep"]
Initial: TypeAlias = (
    "tuple[ArrayLike, ArrayLike] | ArrayLike | xr.Dataset | HasState | FilePath | None"
)


@dataclass
class MuOptions:
    """Their control parameter."""

    units: ClassVar = {"time": "the slow time T"}

    mu: ArrayLike | None = option(
        None,
        "The control parameter μ. Several values make an ensemble, with the dimension `run`. "
        "Equations with a `length` take none.",
    )


@dataclass(kw_only=True)
class StencilOptions:
    """How they are derived from a ring."""

    neighbors: int = option(
        1, "How many droplets to each side the differences ∇ and Δ reach: the paper's p."
    )


@dataclass(kw_only=True)
class AmplitudeStart:
    """Where a run starts."""

    initial: Initial = option(
        None,
        "An earlier result, an exact state or a table, to start from. Or (A, B), or A alone, each "
        "of shape (n,) or, for an ensemble, (runs, n). By default A = ρ + 0.01 sin nα and B = "
        "0.01 sin nα.",
        "result",
    )


@dataclass(kw_only=True)
class AmplitudeOptions(AmplitudeStart):
    """And how it is stepped."""

    method: Method = option(
        "auto",
        'The steps: "adaptive"; "if_rk4", the integrating-factor RK4 of the paper\'s appendix C; '
        'or "auto", which is the IF-RK4 only if `dt` is given.',
    )
    dt: float | None = option(
        None,
        "A fixed step, for the IF-RK4. Without one its step is 0.01, and shorter wherever that is "
        "not accurate.",
        "time",
    )
    tol: float | None = option(None, "The error that an adaptive step may make; 1e-8 by default.")
    propagator: Propagator = option(
        "auto",
        'How the linear terms are treated: by "convolution", by "fftw", by an implicit '
        '"multistep" method, or "auto".',
    )


@dataclass(kw_only=True)
class CurveOptions:
    """The ring's parameter over which a bifurcation is followed."""

    spacing: tuple[float, float] | None = option(
        None, "The range of the droplets' distance, which must hold the ring's own.", is_flag=False
    )
    decay: tuple[float, float] | None = option(
        None, "Or that of the Bessel kernel's decay length.", is_flag=False
    )
