"""States of the lattice: how they are packed, labelled and started."""

from collections.abc import Callable

import numpy as np
import scipy.fft
import xarray as xr
from numpy.typing import ArrayLike

from .. import _checks, _limits
from .._amplitude.starts import last_frame
from .._native import core
from .._results import describe
from .._theory.onset import RingModel
from .._types import Complexes, Floats
from .model import LatticeModel, lattice_model

_DEFAULT_NOISE = 1e-3


def labelled_state(
    ring: RingModel, displacement: Floats, velocity: Floats, wave: Complexes, nu: float
) -> xr.Dataset:
    """A state that can start `Ring.simulate`."""
    return xr.Dataset(
        {
            "x": ("droplet", ring.spacing * np.arange(ring.n) + displacement),
            "v": ("droplet", velocity),
            "wave": ("mode", wave),
        },
        {"droplet": np.arange(ring.n)},
        describe("lattice_state", ring._attributes() | {"nu": nu}),
    )


def periodic_wave(
    ring: RingModel,
    displacement: Callable[[Floats], Floats],
    harmonics: int,
    omega: float,
    drift: float,
    nu: float,
) -> Complexes:
    """The wave at time 0 of droplets that have always moved as drift · t + displacement(ω t)."""
    model = lattice_model(ring, 1e-14)
    reach = np.ptp(displacement(np.linspace(0, 2 * np.pi, 8 * harmonics)), axis=0).max() / 2
    count = scipy.fft.next_fast_len(int(4 * harmonics * (1 + model.wavenumbers[-1] * reach)) + 16)
    series = scipy.fft.fft(
        model.sources(displacement(2 * np.pi / count * np.arange(count, dtype=float))), axis=0
    )
    frequencies = omega * scipy.fft.fftfreq(count, 1 / count)[:, None] - drift * model.wavenumbers
    return np.asarray((series * core.wave_response(1j * frequencies, nu)).mean(axis=0))


def _from_result(ring: RingModel, earlier: xr.Dataset) -> tuple[object, object, object]:
    if earlier.attrs.get("units") == "SI":
        raise ValueError(
            "the earlier result is in SI units; start from it with Experiment.simulate"
        )
    x, v = last_frame(earlier, ("x", "v"))
    if "wave" not in earlier:
        return x, v, None
    for name, value in ring._attributes().items():
        if name != "kernel" and earlier.attrs.get(name, value) != value:
            raise ValueError(
                f"the earlier result has {name} = {earlier.attrs[name]}, and this ring {value}; "
                "to leave its wave behind, pass its positions and velocities instead"
            )
    if earlier.sizes.get("time", 1) > 0 and "t_wave" in earlier.attrs:
        end = float(earlier["time"].values.ravel()[-1])
        if not np.isclose(end, earlier.attrs["t_wave"], rtol=1e-12, atol=0):
            raise ValueError(
                f"the earlier result's wave is that of time {earlier.attrs['t_wave']:g}, but its "
                f"last frame is at {end:g}; pass the whole result, or positions and velocities"
            )
    return x, v, earlier["wave"].values


def starting_states(
    ring: RingModel,
    model: LatticeModel,
    nu: Floats,
    *,
    positions: object,
    velocities: object,
    initial: object,
    noise: object,
    seed: object,
) -> tuple[Floats, int | None, float]:
    """Packed states, one a run; the size of the ensemble; and the noise that was added."""
    wave = None
    if initial is not None:
        if positions is not None or velocities is not None:
            raise ValueError("give initial, or positions and velocities, not both")
        if not isinstance(initial, xr.Dataset):
            raise TypeError(f"initial must be a result or a path, not {type(initial).__name__}")
        positions, velocities, wave = _from_result(ring, initial)
    if noise is None:
        noise = _DEFAULT_NOISE if positions is None and velocities is None else 0
    size, n = _checks.non_negative("noise", noise), ring.n
    x = model.sites if positions is None else _checks.real_array("positions", positions)
    v = _checks.real_array("velocities", 0 if velocities is None else velocities)
    x, v = _checks.per_droplet("positions", x, n), _checks.per_droplet("velocities", v, n)
    seeds = [_checks.seed(each) for each in np.ravel(np.array(seed, dtype=object))]
    runs = _checks.common_runs(
        nu=len(nu) if nu.ndim else None,
        positions=len(x) if x.ndim == 2 else None,
        velocities=len(v) if v.ndim == 2 else None,
        seed=len(seeds) if np.ndim(np.array(seed, dtype=object)) else None,
    )
    if runs == 0:
        raise ValueError("seed is empty")
    if max(np.abs(x).max(), np.abs(v).max(), size) > 1e12:
        raise ValueError("positions, velocities or noise are too large to resolve a wavelength")

    count = len(model.modes)
    _limits.require_at_most("runs", runs or 1, _limits.MEMBERS)
    needed = (2 * n + 2 * count) * 8 * (5 * (runs or 1) + 24)
    _limits.require_memory("the lattice's states", needed, "use fewer runs, or a larger tol")
    states = np.zeros((runs or 1, 2 * n + 2 * count))
    states[:, :n], states[:, n : 2 * n] = x - model.sites, v
    if size:
        states[:, :n] += size * np.array(
            [np.random.default_rng(s).standard_normal(n) for s in seeds]
        )
    waves = states[:, 2 * n :].view(complex)
    waves[:] = model.sources(states[:, :n]) * core.wave_response(0, nu.reshape(-1, 1))
    if wave is not None:
        given = _checks.complex_array("the earlier wave", wave)[..., :count]
        waves[:, : given.shape[-1]] = given
    return states, runs, size


def wave_field(result: xr.Dataset, x: ArrayLike | None = None) -> xr.DataArray:
    """The wave h at arc lengths `x`; by default on an even grid round the ring.

    It is given at every frame of a run made with `wave=True`, and otherwise at the end.
    """
    if not isinstance(result, xr.Dataset) or "wave" not in result:
        raise ValueError("wave_field needs a run or a state of the lattice")
    if x is None and "h" in result:
        return result["h"]
    length, modes = result.attrs["n"] * result.attrs["spacing"], result["wave"]
    length *= result.attrs.get("length_scale", 1)
    count = modes.sizes["mode"]
    if "h" in result:
        series = scipy.fft.rfft(result["h"].values, norm="forward")[..., :count]
        series[..., 1:] *= 2
        modes = result["h"].isel(position=slice(count), drop=True).copy(data=series)
        modes = modes.drop_vars("position").rename(position="mode")
    if x is None:
        points = grid_points(length, count)
        values = on_grid(modes.values)
    else:
        points = _checks.real_array("x", x).ravel()
        turns = np.exp(2j * np.pi * points / length)
        values = np.polynomial.polynomial.polyval(turns, np.moveaxis(modes.values, -1, 0)).real
    dims = (*modes.dims[:-1], "position")
    return xr.DataArray(values, {**modes.coords, "position": points}, dims, "h")


def grid_points(circumference: float, modes: int) -> Floats:
    size = scipy.fft.next_fast_len(max(4 * modes, 64), real=True)
    return circumference / size * np.arange(size, dtype=float)


def on_grid(wave: Complexes) -> Floats:
    size = len(grid_points(1, wave.shape[-1]))
    return np.asarray(0.5 * (scipy.fft.irfft(wave, size, norm="forward") + wave[..., :1].real))
