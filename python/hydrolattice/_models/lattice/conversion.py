"""States of the lattice, and the way between droplets and amplitudes, equation (8).

x_n = n δ + ε [A_n exp(i k_c n α + i ω_c t) + c.c. + B_n],   ε = α / μ = √(ν_c − ν),   T = ε² t.
"""

from collections.abc import Callable

import numpy as np
import xarray as xr

from ..._base import checks, limits, validation
from ..._base.results import assemble, describe
from ..._base.types import Complexes, Floats
from ..._theory.ring import RingModel, require_of_ring
from ..._theory.validity import within_expansion
from .equations import lattice_equations
from .field import wave_variables
from .frozen import frozen_part, long_waves
from .ramp import Dissipation, dissipation_of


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
    model = lattice_equations(ring, 1e-14)
    start, waves = model.periodic_wave(displacement, harmonics, omega, drift, nu)
    state = {"x": ("droplet", model.sites + start), "v": ("droplet", velocity)}
    attrs = describe("lattice_state", ring.attributes | {"nu": nu})
    own = wave_variables(waves, ring.signature) | {"nu_reached": xr.Variable((), nu)}
    return assemble(state | own, {"droplet": ring.n, "mode": len(model.modes)}, attrs)


def _carrier(ring: RingModel) -> Complexes:
    return np.asarray(np.exp(1j * ring.phases(ring.hopf().wavenumber)))


def lattice_state(ring: RingModel, a: object, b: object, mu: object) -> xr.Dataset:
    value = checks.positive("mu", mu)
    nu, epsilon = float(ring.nu_from_mu(np.array(value))), ring.alpha / value
    amplitude, drift = (
        validation.per_droplet("A", a, ring.n, complex),
        validation.per_droplet("B", b, ring.n),
    )
    if amplitude.ndim > 1 or drift.ndim > 1:
        raise ValueError(f"A and B must be one frame, of shape ({ring.n},)")
    swing = 2 * epsilon * amplitude * _carrier(ring)
    if np.abs(swing).max() > 100:
        raise ValueError("A is too large: the droplets would swing over a hundred wavelengths")

    def displacement(phases: Floats) -> Floats:
        return np.asarray((swing * np.exp(1j * phases)[:, None]).real + epsilon * drift)

    return periodic_state(ring, displacement, -ring.omega * swing.imag, 1, ring.omega, 0.0, nu)


def _slow_time(run: xr.Dataset, nu_c: float, square: xr.DataArray) -> xr.DataArray:
    """T = ∫ ε² dt, which stands still before the onset."""
    time = run["time"].reset_coords(drop=True)
    if "ramp_times" in run.attrs:
        name = "ramp_memory" if "ramp_memory" in run.attrs else "ramp_nu"
        ramp = Dissipation(run.attrs["ramp_times"], run.attrs[name], name == "ramp_memory")
        edges = np.unique([0, *ramp.times, *np.ravel(time)])
        fine = np.union1d(edges, np.linspace(ramp.times[0], ramp.times[-1], 10**4))
        rate = np.maximum(nu_c - ramp.nu((fine[1:] + fine[:-1]) / 2), 0)
        return time.copy(data=np.interp(time, fine, np.append(0, np.cumsum(rate * np.diff(fine)))))
    if "time" not in square.dims:
        return square * time
    start = square.isel(time=0, drop=True) * time[0].item()
    return xr.DataArray(square.fillna(0).cumulative_integrate("time") + start)


def amplitudes(ring: RingModel, run: xr.Dataset, check_ring: bool = True) -> xr.Dataset:
    """Each frame stands alone: B is the long waves and the frozen part of x, and A the rest."""
    need = "amplitudes needs a run or a state of the lattice"
    validation.dimensionless(validation.accept(run, need), "convert it with Experiment.amplitudes")
    run = validation.accept(run, need, "x", "v")
    validation.every_droplet(run, "x", ring.n)
    if check_ring:
        require_of_ring(run, ring, "convert it with its own, or pass check_ring=False")
    if (nu := dissipation_of(run)) is None:
        raise ValueError(f"{need}, and this has lost its nu")
    if "time" not in run.coords and ("t_reached" in run or "time" in run.dims):
        raise ValueError(f"{need}, and this has lost its time, which sets the phase of A")
    limits.require_memory("the amplitudes", 10 * run["x"].nbytes, "convert a slice of time")
    hopf = ring.hopf()
    ring.mu_from_nu(float(nu.min()))  # some part must be past the onset
    if nu.dims == ("time",):
        run, nu = run.isel(time=nu.values < hopf.nu), nu[nu.values < hopf.nu]
    if np.ptp(nu.values) == 0:
        nu = xr.DataArray(float(nu.min()))
    square = (hopf.nu - nu.reset_coords(drop=True)).where(nu.variable < hopf.nu)
    x, frames = run["x"], run["x"].isel(droplet=0, drop=True)

    def per_frame(values: xr.DataArray) -> Floats:
        return values.broadcast_like(frames).transpose(*frames.dims).values[..., None]

    displacement = x.values - ring.spacing * np.arange(ring.n)
    velocity = run["v"].transpose(*x.dims).values
    offset = long_waves(ring, displacement)
    swing = displacement - offset - 1j * (velocity - long_waves(ring, velocity)) / hopf.omega
    frozen = frozen_part(ring, offset, swing)
    swing, offset, epsilon = swing - frozen, offset + frozen, per_frame(square**0.5)
    time = per_frame(run["time"]) if "time" in run.coords else 0
    a = swing * np.exp(-1j * hopf.omega * time) / _carrier(ring) * (0.5 / epsilon)
    valid = within_expansion(ring.kernel_length, np.abs(swing), offset)
    valid &= np.isfinite(epsilon[..., 0])
    variables = {"A": (x.dims, a), "B": (x.dims, offset / epsilon), "valid": (frames.dims, valid)}
    result = xr.Dataset(variables, x.drop_vars("nu", errors="ignore").coords)
    result.attrs = describe(
        "amplitudes", ring.attributes | {"model": "amplitudes", "method": "lattice"}
    )
    for name, values in {"mu": ring.alpha / square**0.5, "nu": nu}.items():
        if values.ndim:
            result.coords[name] = values.variable
        else:
            result.attrs[name] = float(values)
    if "time" in run.coords:
        slow = _slow_time(run, hopf.nu, square).variable
        result = result.drop_vars("time").assign_coords(
            lattice_time=run["time"].variable.to_base_variable()
        )
        result.coords["time" if set(slow.dims) <= {"time"} else "slow_time"] = slow
    result.coords["droplet"] = np.arange(ring.n)
    return result


def warn_if_beyond_expansion(valid: xr.DataArray) -> None:
    if not valid.all():
        checks.warn(
            f"{int((~valid).sum())} of {valid.size} frames are beyond the amplitude equations: "
            "the droplets swing too far or have a defect of spacing, or the frame is missing. "
            "The result's `valid` marks the others"
        )
