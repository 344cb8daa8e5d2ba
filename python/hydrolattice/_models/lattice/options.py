"""The options that the lattice adds to a study."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeAlias

from ..._base.options import option

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from ..._base.results import HasState
    from ..._base.types import FilePath
    from .ramp import Ramp

Summation = Literal["auto", "direct", "fft"]
Earlier: TypeAlias = "xr.Dataset | HasState | FilePath"


@dataclass
class NuOptions:
    """Its control parameter, by any of three names."""

    units: ClassVar = {
        "time": "the lattice's time",
        "length": "wavelengths",
        "speed": "wavelengths a unit of time",
    }

    nu: ArrayLike | Ramp | None = option(
        None, "The wave's dissipation ν. Give this, `memory` or `mu`."
    )
    _: KW_ONLY
    memory: ArrayLike | Ramp | None = option(None, "Or its memory, M = 1/ν.")
    mu: ArrayLike | None = option(None, "μ = α / √(ν_c − ν), in place of `nu`.")

    @property
    def level(self) -> dict[str, Any]:
        return {"nu": self.nu, "memory": self.memory, "mu": self.mu}


@dataclass(kw_only=True)
class LatticeOptions:
    """Where a run starts, and how it is stepped."""

    positions: ArrayLike | None = option(
        None,
        "Where the droplets start along the ring; by default a spacing apart. The wave starts as "
        "that of droplets resting there.",
        "length",
        is_flag=False,
    )
    velocities: ArrayLike | None = option(
        None, "Those at the start; zero by default.", "speed", is_flag=False
    )
    initial: Earlier | None = option(
        None,
        "An earlier result, an exact state or a table, to start from. An orbit will do too, and "
        "in SI units tracks. If no control parameter is given, theirs is taken.",
        "result",
    )
    wave_from: xr.Dataset | FilePath | None = option(
        None,
        "An earlier run, or its file, whose last wave the given positions and velocities start "
        "in. It may have had more or fewer droplets, on the same circumference.",
        "result",
        is_flag=False,
    )
    noise: float | None = option(
        None,
        "The size of a random shift of each droplet at the start. By default it is 0.001 "
        "wavelengths if nothing else is given to start from, and otherwise 0.",
        "length",
    )
    seed: ArrayLike = option(
        0, "Of the random shift, and of any random force. Several make an ensemble."
    )
    tol: float = option(
        1e-8,
        "The absolute, dimensionless error of a step. It also sets how many modes of the wave are "
        "kept.",
    )
    summation: Summation = option("auto", 'How the wave is summed: "direct", by "fft", or "auto".')


@dataclass(kw_only=True)
class StopOptions:
    """Where real droplets would merge."""

    stop_gap: float | None = option(
        None,
        'End at the moment that two droplets come this close, with the status "gap closed". By '
        "default the droplets go on.",
        "length",
    )


@dataclass(kw_only=True)
class LatticeRunOptions(StopOptions, LatticeOptions):
    """Those of a run whose frames are kept."""

    tol: float = 1e-10
    wave: bool = option(False, "Also keep the wave, as h(time, position).")
