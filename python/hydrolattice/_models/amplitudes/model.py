"""The amplitude equations, (9) of arXiv:2010.12655."""

from dataclasses import replace

import numpy as np
import xarray as xr

from ..._analysis.coherence import smoothed
from ..._analysis.envelope import Envelope, of_amplitudes
from ..._base.types import Floats
from ..._io.tables.states import StateColumns
from ..model import Model, Presentation
from .dynamics import AmplitudeDynamics
from .runs import unwrapped_phases
from .sweeping import AmplitudeSweeping
from .system import AmplitudeSystem


class Amplitudes(Model):
    name, field, is_slow = AmplitudeSystem.name, "A", True
    system, sweeping, dynamics = AmplitudeSystem, AmplitudeSweeping, AmplitudeDynamics
    columns = StateColumns(
        {
            "A": "a an amplitude",
            "B": "b bn drift mean",
            "Re A": "rea areal are reala ar re real",
            "Im A": "ima aimag aim imaga ai im imag",
        }
    )
    shown = Presentation(
        time="time $T$",
        size="$|A_n|$",
        envelope="A",
        profile=("A", "$|A_n|$"),
        measures=("a_max", "a_min"),
        second_bounds=("db", r"bounds of $\delta B_n$"),
        columns=(("below_mu_c", "a_min", "a_max", "db_min", "db_max"), ("valid",)),
    )

    def envelope(self, run: xr.Dataset) -> Envelope:
        a = run["A"].values.astype(complex)
        return of_amplitudes(
            run["time"].values, a, run["B"].values if "B" in run else np.zeros(a.shape)
        )

    def phases(self, run: xr.Dataset) -> tuple[Envelope, Floats, Floats]:
        seen, (phase, doubt) = self.envelope(run), unwrapped_phases(run)
        smooth = smoothed(phase, seen.noise / (np.sqrt(np.mean(seen.size**2)) + 1e-300))
        return replace(seen, phase=smooth), phase, doubt


AMPLITUDES = Amplitudes()
