"""Rings of bouncing droplets coupled through their own waves.

The model is that of Thomson, Durey and Rosales, arXiv:2010.12655. The names in `__all__` are the
public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__

if TYPE_CHECKING:
    from . import plot as plot
    from ._api.equations import AmplitudeEquations as AmplitudeEquations
    from ._api.equations import simulate as simulate
    from ._api.equations import sweep as sweep
    from ._api.experiment import Experiment as Experiment
    from ._api.ring import Ring as Ring
    from ._api.running import resume as resume
    from ._api.scans import scan as scan
    from ._files.export import export as export
    from ._files.results import load as load
    from ._files.results import save as save
    from ._kernels.bessel import BesselKernel as BesselKernel
    from ._kernels.functions import PeriodicKernel as PeriodicKernel
    from ._kernels.functions import RadialKernel as RadialKernel
    from ._kernels.tabulated import TabulatedKernel as TabulatedKernel
    from ._lattice.ramp import Ramp as Ramp
    from ._lattice.states import wave_field as wave_field
    from ._native import instruction_set as instruction_set
    from ._orbit.orbit import Orbit as Orbit
    from ._orbit.threshold import LatticeThreshold as LatticeThreshold
    from ._results import SimulationError as SimulationError
    from ._theory.equations import Threshold as Threshold
    from ._theory.onset import Onset as Onset

# Names load on first use, so that `hydrolattice --help` needs none of the heavy libraries.
_HOMES = {
    "AmplitudeEquations": "._api.equations",
    "BesselKernel": "._kernels.bessel",
    "Experiment": "._api.experiment",
    "LatticeThreshold": "._orbit.threshold",
    "Onset": "._theory.onset",
    "Orbit": "._orbit.orbit",
    "PeriodicKernel": "._kernels.functions",
    "RadialKernel": "._kernels.functions",
    "Ramp": "._lattice.ramp",
    "Ring": "._api.ring",
    "SimulationError": "._results",
    "TabulatedKernel": "._kernels.tabulated",
    "Threshold": "._theory.equations",
    "export": "._files.export",
    "instruction_set": "._native",
    "load": "._files.results",
    "resume": "._api.running",
    "save": "._files.results",
    "scan": "._api.scans",
    "simulate": "._api.equations",
    "sweep": "._api.equations",
    "wave_field": "._lattice.states",
}
__all__ = ["__version__", "plot", *_HOMES]


def __dir__() -> list[str]:
    return sorted(__all__)


if not TYPE_CHECKING:  # a type checker would take it to allow any name

    def __getattr__(name: str) -> Any:
        if name == "plot":
            return import_module(".plot", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(_HOMES[name], __name__), name)
        return value
