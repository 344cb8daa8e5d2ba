"""The droplets and their wave, equations (2) of arXiv:2010.12655."""

import numpy as np
import xarray as xr

from ..._analysis.envelope import Envelope
from ..._base.types import Floats
from ..._io.tables.names import METRES, SPEEDS
from ..._io.tables.states import StateColumns
from ..model import Model, Presentation
from .dynamics import LatticeDynamics
from .runs import envelope, in_ring_order
from .sweeping import LatticeSweeping
from .system import SLOW, LatticeSystem


class Lattice(Model):
    name, field, beside_field, is_slow = LatticeSystem.name, "x", ("v", *SLOW), False
    system, sweeping, dynamics = LatticeSystem, LatticeSweeping, LatticeDynamics
    columns = StateColumns(
        {"x": "x xn position positions", "v": "v vn velocity velocities speed"},
        {"x": METRES, "v": SPEEDS},
    )
    shown = Presentation(
        time="time $t$",
        size="swing $X_n$",
        envelope="swing",
        profile=("v", "$v_n$"),
        measures=("v_max", "gap_min"),
        second_bounds=("v", "top speeds"),
        columns=(
            ("a_min", "a_max", "v_max", "drift", "gap_min", "contacts"),
            ("coherence", "status"),
        ),
    )

    def envelope(self, run: xr.Dataset) -> Envelope:
        return envelope(run)

    def phases(self, run: xr.Dataset) -> tuple[Envelope, Floats, Floats]:
        seen = envelope(in_ring_order(run))  # which is smooth already
        return seen, seen.phase, np.zeros(seen.phase[1:].shape)


LATTICE = Lattice()
