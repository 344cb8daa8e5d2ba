"""States of the lattice, and the way between droplets and amplitudes, equation (8):

x_n = n δ + ε [A_n exp(i k_c n α + i ω_c t) + c.c. + B_n],   ε = α / μ = √(ν_c − ν),   T = ε² t.
"""

from collections.abc import Callable

import numpy as np
import scipy.fft
import xarray as xr

from .. import _checks, _limits
from .._results import describe
from .._system import gate
from .._theory.onset import RingModel
from .._types import Complexes, Floats
from .model import lattice_model


def periodic_state(
    ring: RingModel,
    displacement: Callable[[Floats], Floats],
    velocity: Floats,
    harmonics: int,
    omega: float,
    drift: float,
    nu: float,
) -> xr.Dataset:
    """At time 0, with its wave, of droplets that always moved as drift · t + displacement(ω t)."""
    model = lattice_model(ring, 1e-14)
    reach = np.ptp(displacement(np.linspace(0, 2 * np.pi, 8 * harmonics)), axis=0).max() / 2
    count = scipy.fft.next_fast_len(int(4 * harmonics * (1 + model.wavenumbers[-1] * reach)) + 16)
    path = displacement(2 * np.pi / count * np.arange(count, dtype=float))
    frequencies = omega * scipy.fft.fftfreq(count, 1 / count)[:, None] - drift * model.wavenumbers
    wave = scipy.fft.fft(model.sources(path), axis=0) * model.response(1j * frequencies, nu)
    state = {"x": ("droplet", model.sites + path[0]), "v": ("droplet", velocity)}
    attrs = describe("lattice_state", ring.attributes | {"nu": nu})
    return xr.Dataset(state | {"wave": ("mode", wave.mean(0))}, {"droplet": range(ring.n)}, attrs)


def _carrier(ring: RingModel) -> Complexes:
    return np.asarray(np.exp(1j * ring.phases(ring.hopf().wavenumber)))


def lattice_state(ring: RingModel, a: object, b: object, mu: object) -> xr.Dataset:
    value = _checks.positive("mu", mu)
    nu, epsilon = float(ring.nu_from_mu(np.array(value))), ring.alpha / value
    amplitude, drift = gate.per_droplet("A", a, ring.n, complex), gate.per_droplet("B", b, ring.n)
    if amplitude.ndim > 1 or drift.ndim > 1:
        raise ValueError(f"A and B must be one frame, of shape ({ring.n},)")
    swing = 2 * epsilon * amplitude * _carrier(ring)
    if np.abs(swing).max() > 100:
        raise ValueError("A is too large: the droplets would swing over a hundred wavelengths")

    def displacement(phases: Floats) -> Floats:
        return np.asarray((swing * np.exp(1j * phases)[:, None]).real + epsilon * drift)

    return periodic_state(ring, displacement, -ring.omega * swing.imag, 1, ring.omega, 0.0, nu)


def amplitudes(ring: RingModel, run: xr.Dataset) -> xr.Dataset:
    """Each frame stands alone: B is the long waves of the displacement, and A the rest."""
    run = gate.accept(run, "amplitudes needs a run or a state of the lattice", "x", "v")
    gate.dimensionless(run, "amplitudes needs a dimensionless run")
    gate.of_ring(run, ring.attributes, "convert it with its own")
    nu = run.coords.get("nu", run.attrs.get("nu"))
    if nu is None or np.ndim(nu):
        raise ValueError("amplitudes needs one constant nu; of an ensemble, pass run.isel(run=0)")
    _limits.require_memory("the amplitudes", 10 * run["x"].nbytes, "convert a slice of time")
    hopf, mu = ring.hopf(), ring.mu_from_nu(float(nu))
    epsilon, n = ring.alpha / mu, ring.n
    is_long = 2 * np.arange(n // 2 + 1) < hopf.wavenumber

    def long_waves(values: Floats) -> Floats:
        return np.asarray(scipy.fft.irfft(scipy.fft.rfft(values) * is_long, n))

    displacement, velocity = run["x"].values - ring.spacing * np.arange(n), run["v"].values
    mean = long_waves(displacement)
    swing = displacement - mean - 1j * (velocity - long_waves(velocity)) / hopf.omega
    time = run["time"].values if "time" in run.coords else np.zeros(())
    a = swing * np.exp(-1j * hopf.omega * time)[..., None] / (2 * epsilon * _carrier(ring))
    coords = {"droplet": np.arange(n)} | ({"time": epsilon**2 * time} if "time" in run else {})
    attrs = ring.attributes | {"mu": mu, "nu": float(nu), "method": "lattice"}
    dims = run["x"].dims
    return xr.Dataset(
        {"A": (dims, a), "B": (dims, mean / epsilon)}, coords, describe("amplitudes", attrs)
    )
