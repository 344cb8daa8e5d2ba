"""Which equations continuation solves for each kind of system."""

from typing import Any

from .._system.base import System
from .amplitudes import AmplitudeDynamics
from .dynamics import Dynamics
from .lattice import LatticeDynamics


def dynamics_of(record: Any) -> Dynamics:
    """The dynamics of the system that a record describes."""
    kinds = {"amplitudes": AmplitudeDynamics, "lattice": LatticeDynamics}
    return kinds[record["kind"]](System.of(record))
