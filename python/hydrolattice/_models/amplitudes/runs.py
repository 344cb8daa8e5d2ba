"""The phases of a run of the amplitude equations, which may turn far between two frames."""

import numpy as np
import xarray as xr

from ..._base.types import Floats
from ..._theory.equations import COEFFICIENTS
from .state import pack
from .system import AmplitudeSystem


def _turning(run: xr.Dataset) -> Floats | None:
    """d(phase)/dT at each frame, if the run says which equations it solves."""
    given = run.attrs | {name: x.item() for name, x in run.coords.items() if not x.ndim}
    if "B" not in run or not {"mu", "neighbors", *COEFFICIENTS} <= given.keys():
        return None
    record = {
        "n": run.sizes["droplet"],
        "neighbors": given["neighbors"],
        "stepping": {"method": "adaptive"},
    }
    system = AmplitudeSystem.of(record | {"coefficients": given, "mu": [given["mu"]]})  # type: ignore[arg-type]
    a = run["A"].values.astype(complex)
    rates = system.split(system.derivative(pack(a, run["B"].values)))["A"]
    return np.asarray((rates * a.conj()).imag / (np.abs(a) ** 2 + 1e-300))


def unwrapped_phases(run: xr.Dataset) -> tuple[Floats, Floats]:
    """A's unwrapped phase, and how far each step of that is in doubt."""
    a, turning = run["A"].values.astype(complex), _turning(run)
    steps = np.diff(run["time"].values)[:, None]
    expected = 0 if turning is None else steps * (turning[1:] + turning[:-1]) / 2
    departure = np.angle(a[1:] * a[:-1].conj() * np.exp(-1j * expected))
    phase = np.angle(a[0]) + np.vstack([np.zeros(a.shape[1]), np.cumsum(expected + departure, 0)])
    return phase, np.abs(departure)
