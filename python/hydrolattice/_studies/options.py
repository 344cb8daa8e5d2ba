"""The options of each study, whichever model it is given."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Literal

from .._base.options import option

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from .._base.types import FilePath
    from .._theory.operator import WaveOperator
    from .scan import Family

Keep = Literal["frames", "last", "statistics"]


@dataclass
class FrameOptions:
    """How long a run is, and what is kept of it."""

    t_end: float | None = option(None, "The length of the run.", "time")
    _: KW_ONLY
    save_every: float | None = option(
        None, "The time between frames; by default about a thousand are kept.", "time"
    )


@dataclass(kw_only=True)
class SimulateOptions(FrameOptions):
    """Those of `simulate`."""

    keep: Keep = option(
        "frames",
        'What is kept: the "frames"; the "last" state alone; or, of the amplitude equations, that '
        'and the "statistics" of |A| and δB over every step.',
    )


@dataclass(kw_only=True)
class StreamOptions:
    """What `stream` adds to those.

    Returns:
        An iterator over results. Each ends at a multiple of `every`, or at the last frame before
        that. Leave the loop to stop the run.
    """

    every: float = option(1000.0, "The time that a part spans.", "time")


@dataclass(kw_only=True)
class SweepOptions:
    """How each step of a sweep is run."""

    t_settle: float | None = option(
        None,
        "The time for which each step runs before it is measured. By default a step runs until "
        "its name is final; if only `t_measure` is given, this is twice the default of that.",
        "time",
    )
    t_measure: float | None = option(
        None,
        "The time for which it is then measured. If only `t_settle` is given, this is about 1000 "
        "units of the slow time.",
        "time",
    )
    effort: float = option(
        1.0, 'A factor on the work that a step may take, after which it is "unsettled".'
    )
    t_window: float | None = option(
        None,
        "How much of the end of each step is kept as a `window` over (time, droplet). None keeps "
        "400 frames.",
        "time",
    )
    save_every: float | None = option(
        None,
        "The time between the frames of the window; by default 0.5 for the paper's amplitude "
        "equations, and 1.25 periods on the lattice.",
        "time",
    )


@dataclass
class LyapunovOptions:
    """Those of `lyapunov`.

    Returns:
        exponents(index), their `error`, the `symmetry` behind each neutral one, the dimension
        `kaplan_yorke`, and the last state.
    """

    count: int | None = option(6, "How many of the largest exponents to find. None finds all.")
    t_end: float | None = option(
        None,
        "The length of the run. None is 2000, but a lone run that turns into chaos with an "
        "exponent over 10 then starts again from there, for 1000 Lyapunov times.",
        "time",
    )
    _: KW_ONLY
    t_transient: float | None = option(
        None,
        "The time at the start that is left out of the averages; by default a quarter of `t_end`.",
        "time",
    )
    seed: ArrayLike = option(
        0, "Of the first tangent vectors, and of all else that is random in the run."
    )


@dataclass(kw_only=True)
class BranchOptions:
    """How a branch is followed."""

    step: float = option(
        0.04,
        "How finely a branch is followed: crossing the whole range takes at least 0.5 / step "
        "steps.",
    )


@dataclass(kw_only=True)
class DiagramOptions(BranchOptions):
    """Those of `diagram`.

    Returns:
        What `State.branch` returns, for all branches: `branch` numbers them, and `ending` says why
        each stops. The sweep's own points are `sweep_a_max`, `sweep_regime` and so on.
    """

    sweep: xr.Dataset | FilePath | None = option(
        None,
        "A sweep to start from, or its file. By default the range is swept down and up again.",
        "result",
    )
    tol: float = option(1e-10, "The dimensionless error of a step in time.")


@dataclass
class ScanOptions:
    """The grid of a scan."""

    n: ArrayLike = option(40, "The numbers of droplets.")
    spacing: ArrayLike = option(2.6, "Their spacings, in wavelengths.")
    decay: ArrayLike | None = option(None, "Of the Bessel kernel, in wavelengths. None is 2.6.")
    amplitude: ArrayLike | None = option(None, "Of the Bessel kernel; 0.1 by default.")
    _: KW_ONLY
    kernel: Family | None = option(
        None,
        "In its place, one kernel, or a family: a function that returns a kernel. It is called "
        "with `parameters` by name, and with `circumference` if it takes that.",
        is_flag=False,
    )
    operator: WaveOperator | Callable[..., WaveOperator] | None = option(
        None,
        "The wave's, or a family of them such as `WaveOperator.diffusive`, which is called with "
        "those `parameters` that it names.",
        is_flag=False,
    )
    parameters: Mapping[str, ArrayLike] | None = option(
        None, "The values of a family's parameters, by name.", is_flag=False
    )
    exact: bool = option(
        False, "Add the threshold of the full lattice, which takes a fraction of a second a ring."
    )
