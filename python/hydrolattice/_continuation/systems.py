"""Which equations continuation solves for each kind of system."""

from typing import Any

from .._system.base import System
from .amplitudes import AmplitudeDynamics
from .dynamics import RingDynamics
from .lattice import LatticeDynamics


def dynamics_of(record: Any) -> RingDynamics:
    """The dynamics of the system that a record describes."""
    kinds = {"amplitudes": AmplitudeDynamics, "lattice": LatticeDynamics}
    return kinds[record["kind"]](System.of(record))
