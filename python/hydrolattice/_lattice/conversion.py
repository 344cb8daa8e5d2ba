"""Between the droplets and their amplitudes:

x_n = n δ + ε [A_n exp(i k_c n α + i ω_c t) + c.c. + B_n],   ε = α / μ = √(ν_c − ν),   T = ε² t.
"""

import numpy as np
import scipy.fft
import xarray as xr

from .. import _checks, _limits
from .._results import describe
from .._theory.onset import Hopf, RingModel
from .._types import Complexes, Floats
from .states import labelled_state, periodic_wave


def _hopf(ring: RingModel) -> Hopf:
    return ring._hopf(
        "oscillatory onset, which mu and the amplitudes refer to", supercritical=False
    )


def nu_from_mu(ring: RingModel, mu: Floats) -> Floats:
    nu_c = _hopf(ring).nu
    if (mu <= (least := ring.alpha / np.sqrt(nu_c))).any():
        raise ValueError(f"mu must be above {least:.4g} on this ring, where nu reaches 0")
    return nu_c - (ring.alpha / mu) ** 2


def mu_from_nu(ring: RingModel, nu: float) -> float:
    nu_c = _hopf(ring).nu
    if nu >= nu_c:
        raise ValueError(f"nu = {nu:g} is not past the onset at nu = {nu_c:.6g}, so it has no mu")
    return float(ring.alpha / np.sqrt(nu_c - nu))


def _carrier(ring: RingModel) -> Complexes:
    return np.asarray(np.exp(1j * ring._phases(_hopf(ring).wavenumber)))


def lattice_state(ring: RingModel, a: object, b: object, mu: object) -> xr.Dataset:
    value = _checks.positive("mu", mu)
    nu, epsilon, omega = (
        float(nu_from_mu(ring, np.array(value))),
        ring.alpha / value,
        _hopf(ring).omega,
    )
    amplitude = _checks.per_droplet("A", _checks.complex_array("A", a), ring.n)
    drift = _checks.per_droplet("B", _checks.real_array("B", b), ring.n)
    if amplitude.ndim > 1 or drift.ndim > 1:
        raise ValueError(f"A and B must be one frame, of shape ({ring.n},)")
    swing = 2 * epsilon * amplitude * _carrier(ring)
    if np.abs(swing).max() > 100:
        raise ValueError("A is too large: the droplets would swing over a hundred wavelengths")

    def displacement(phases: Floats) -> Floats:
        return np.asarray((swing * np.exp(1j * phases)[:, None]).real + epsilon * drift)

    wave = periodic_wave(ring, displacement, 1, omega, 0.0, nu)
    return labelled_state(ring, displacement(np.zeros(1))[0], -omega * swing.imag, wave, nu)


def amplitudes(ring: RingModel, run: xr.Dataset) -> xr.Dataset:
    """Each frame stands alone: B is the long waves of the displacement, and A the rest."""
    if not isinstance(run, xr.Dataset) or "x" not in run or run.attrs.get("units") == "SI":
        raise ValueError("amplitudes needs a dimensionless run or state of the lattice")
    nu = run.coords.get("nu", run.attrs.get("nu"))
    if nu is None or np.ndim(nu):
        raise ValueError("amplitudes needs one constant nu; of an ensemble, pass run.isel(run=0)")
    if (run.attrs["n"], run.attrs["spacing"]) != (ring.n, ring.spacing):
        raise ValueError("the run is of another ring")
    _limits.require_memory("the amplitudes", 10 * run["x"].nbytes, "convert a slice of time")
    hopf, mu = _hopf(ring), mu_from_nu(ring, float(nu))
    epsilon, n = ring.alpha / mu, ring.n
    is_long = 2 * np.arange(n // 2 + 1) < hopf.wavenumber

    def long_waves(values: Floats) -> Floats:
        return np.asarray(scipy.fft.irfft(scipy.fft.rfft(values) * is_long, n))

    displacement, velocity = run["x"].values - ring.spacing * np.arange(n), run["v"].values
    mean = long_waves(displacement)
    swing = displacement - mean - 1j * (velocity - long_waves(velocity)) / hopf.omega
    time = run["time"].values if "time" in run.coords else np.zeros(())
    a = swing * np.exp(-1j * hopf.omega * time)[..., None] / (2 * epsilon * _carrier(ring))
    coords = {"droplet": np.arange(n)} | (
        {"time": epsilon**2 * time} if "time" in run.coords else {}
    )
    attrs = ring._attributes() | {"mu": mu, "nu": float(nu), "method": "lattice"}
    dims = run["x"].dims
    return xr.Dataset(
        {"A": (dims, a), "B": (dims, mean / epsilon)}, coords, describe("amplitudes", attrs)
    )
