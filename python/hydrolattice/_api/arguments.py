"""The arguments of each public study: those of a model, those of the study, and the job's.

The last base comes first in the signature. A class says no more than what differs for it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from .._base.options import about, option
from .._jobs.options import JobOptions, WorkOptions
from .._laboratory.options import Direction, ForcingOptions
from .._models.amplitudes.options import (
    AmplitudeOptions,
    AmplitudeStart,
    CurveOptions,
    MuOptions,
    StencilOptions,
)
from .._models.lattice.options import LatticeOptions, LatticeRunOptions, NuOptions, StopOptions
from .._studies.options import (
    BranchOptions,
    DiagramOptions,
    FrameOptions,
    LyapunovOptions,
    ScanOptions,
    SimulateOptions,
    StreamOptions,
    SweepOptions,
)

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from .._base.results import HasState
    from .._base.types import FilePath
    from .equations import AmplitudeEquations
    from .ring import Ring


@dataclass
class EquationsSimulate(JobOptions, SimulateOptions, AmplitudeOptions, MuOptions):
    pass


@dataclass
class EquationsStream(StreamOptions, EquationsSimulate):
    pass


@dataclass
class _Sets:
    equations: Iterable[AmplitudeEquations] = field(
        metadata=about("They must share `n` and `neighbors`.")
    )


@dataclass
class ManySimulate(EquationsSimulate, _Sets):
    pass


@dataclass
class EquationsSweep(JobOptions, SweepOptions, AmplitudeOptions, MuOptions):
    mu: ArrayLike | None = option(
        None,
        "The values of μ, in the order in which they are visited. By default μ falls from just "
        "below μ_c in the paper's steps.",
    )
    _: KW_ONLY
    t_window: float | None = 400.0


@dataclass
class _Rings:
    rings: Iterable[Ring | AmplitudeEquations] = field(
        metadata=about("Rings, or sets of amplitude equations. They may differ in `n`.")
    )


@dataclass
class ManySweep(StopOptions, EquationsSweep, StencilOptions, _Rings):
    mu: ArrayLike | None = option(
        None,
        "The values of μ, in the order in which they are visited; or a row of them for each ring. "
        "By default each ring has those of its own sweep.",
    )
    _: KW_ONLY
    t_window: float | None = 0.0
    model: Literal["amplitudes", "lattice"] = option(
        "amplitudes",
        '"amplitudes", or "lattice" for the droplets themselves, whose times are then the '
        "lattice's.",
    )
    nu: ArrayLike | None = option(
        None, "For the lattice, values of the dissipation in place of `mu`."
    )
    memory: ArrayLike | None = option(None, "Or those of the memory.")


@dataclass
class EquationsLyapunov(JobOptions, LyapunovOptions, AmplitudeOptions, MuOptions):
    pass


@dataclass
class EquationsDiagram(JobOptions, DiagramOptions):
    mu_min: float | None = option(
        None, "The lower end of the range; by default that of the paper's sweep.", is_flag=False
    )
    mu_max: float | None = option(None, "Its upper end; by default just above μ_c.", is_flag=False)


@dataclass
class EquationsCurve(JobOptions, BranchOptions, CurveOptions):
    point: xr.Dataset | HasState | FilePath = field(
        metadata=about(
            "Such a point of a branch. Of a whole branch or diagram, each one at which a steady "
            "state loses its stability is followed.",
            is_flag=False,
        )
    )
    _: KW_ONLY
    step: float = 0.02


@dataclass
class RingSimulate(JobOptions, SimulateOptions, LatticeRunOptions, NuOptions):
    t_end: float = 1000.0


@dataclass
class RingStream(StreamOptions, RingSimulate):
    pass


@dataclass(kw_only=True)
class RingSweep(JobOptions, SweepOptions, StopOptions, LatticeOptions, NuOptions):
    nu: ArrayLike | None = option(
        None, "The values of the dissipation ν, in the order in which they are visited."
    )


@dataclass
class RingLyapunov(JobOptions, LyapunovOptions, LatticeOptions, NuOptions):
    t_end: float = option(20000.0, "The length of the run.", "time")


@dataclass
class RingDiagram(JobOptions, DiagramOptions):
    nu_min: float = field(metadata=about("The lower end of the range of ν.", is_flag=False))
    nu_max: float = field(metadata=about("Its upper end.", is_flag=False))


@dataclass
class RingCompare(JobOptions, StencilOptions, FrameOptions, AmplitudeStart, MuOptions):
    mu: float = field(metadata=about("The control parameter μ."))
    t_end: float = 30.0
    _: KW_ONLY
    tol: float = option(1e-9, "The error of a step, in either model.")


@dataclass
class RingBranch(JobOptions):
    nu_min: float | None = option(None, "The lower end of the range; 0.9 ν_c by default.")
    nu_max: float | None = option(None, "Its upper end; 3 ν_c by default.")
    _: KW_ONLY
    step: float = option(0.04, "The longest step along the branch, in relative units.")
    stability: bool = option(
        True, "Find the stability of each point, which takes most of the time."
    )
    tol: float = option(1e-9, "Harmonics are kept down to this share of the largest.")


@dataclass
class ExperimentSimulate(JobOptions, SimulateOptions, LatticeRunOptions, ForcingOptions):
    t_end: float = 100.0


@dataclass(kw_only=True)
class ExperimentSweep(JobOptions, SweepOptions, StopOptions, LatticeOptions, ForcingOptions):
    decay_time: ArrayLike | None = option(
        None,
        "The values, in seconds. By default there are 15, from 2.5 % below the onset to 11.5 % "
        "above it.",
    )
    direction: Direction | None = option(
        "both", '"up", "down", "both", or None for the order given.'
    )


@dataclass
class ExperimentLyapunov(JobOptions, LyapunovOptions, LatticeOptions, ForcingOptions):
    t_end: float = option(3000.0, "The length of the run.", "time")


@dataclass(kw_only=True)
class ExperimentDiagram(JobOptions, DiagramOptions, ForcingOptions):
    decay_time: tuple[float, float] | None = option(None, "The two ends of the range, in seconds.")


@dataclass
class StateBranch(JobOptions, BranchOptions):
    low: float | None = option(
        None,
        "The lower end of the range: of μ for the amplitude equations, and of ν for the lattice. "
        "By default it is half the state's μ, or 0.98 of its ν.",
    )
    high: float | None = option(
        None, "The upper end; by default 1.5 times its μ, or 1.02 times its ν."
    )
    _: KW_ONLY
    mu_min: float | None = option(None, "`low` by name, for a state of the amplitude equations.")
    mu_max: float | None = option(None, "`high` by name, for such a state.")
    nu_min: float | None = option(None, "`low` by name, for a state of the lattice.")
    nu_max: float | None = option(None, "`high` by name, for such a state.")


@dataclass
class ScanArguments(JobOptions, StencilOptions, ScanOptions):
    pass


@dataclass
class Resume(WorkOptions):
    path: FilePath = field(metadata=about("The job's file.", is_flag=False))
    _: KW_ONLY
    t_end: float | None = option(None, "A later end, to extend a simulation.")
    mu: ArrayLike | None = option(None, "Further values, to extend a sweep over μ.")
    nu: ArrayLike | None = option(None, "Likewise for a sweep over ν.")
    memory: ArrayLike | None = option(None, "Likewise for a sweep over the memory.")
    kernel: Callable[..., Any] | None = option(
        None,
        "The family of kernels of a scan over your own function, since files hold no code.",
        is_flag=False,
    )
    operator: Any = option(None, "Likewise, its operator or family of them.", is_flag=False)
