"""Which equations continuation solves for each kind of system."""

from typing import Any

from .._continuation.dynamics import RingDynamics
from .amplitudes.dynamics import AmplitudeDynamics
from .lattice.dynamics import LatticeDynamics
from .system import System


def dynamics_of(record: Any) -> RingDynamics:
    """The dynamics of the system that a record describes."""
    kinds = {"amplitudes": AmplitudeDynamics, "lattice": LatticeDynamics}
    return kinds[record["kind"]](System.of(record))
