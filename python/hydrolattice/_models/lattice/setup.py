"""From what users ask for to runs of the lattice."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..._analysis.envelope import gaps_between
from ..._base import checks, limits, validation
from ..._base.types import Complexes, Floats
from ..._base.validation import Frame
from ..._theory.imperfections import widths_between
from ..._theory.ring import RingModel, require_of_ring
from ..system import Setup
from .equations import LatticeEquations, lattice_equations
from .field import circumference_of, last_wave, wave_modes, wave_names
from .options import LatticeOptions, LatticeRunOptions, Summation
from .past import Past
from .ramp import dissipation, dissipation_of
from .runs import is_film
from .system import GRIDDING, LatticeRecord

_DEFAULT_NOISE = 1e-3
_MOST_ENERGY = 100  # of a contact at the start; a collision has about 0.1


def _waves_at_the_end(frame: xr.Dataset, order: int) -> list[xr.DataArray]:
    """A wave with inertia needs its time derivatives too, and h does not have them."""
    frame = validation.accept(
        frame.drop_vars("h", errors="ignore"), "this ring's wave needs its rate", *wave_names(order)
    )
    try:
        return [wave_modes(frame.assign(wave=frame[name])) for name in wave_names(order)]
    except ValueError as error:
        raise ValueError(f"{str(error).partition(';')[0]}; use the whole result") from None


def _wave_of(ring: RingModel, frame: Frame) -> Complexes:
    order = ring.waves[1].shape[1] - 1 if ring.operator else 1
    parts: list[Any]
    if order > 1:
        parts = _waves_at_the_end(frame.dataset(), order)
    else:
        parts = [wave_modes(frame.dataset()) if "h" in frame else last_wave(frame)]
    return np.stack([checks.complex_array("the earlier wave", x) for x in parts], axis=-2)


def _borrowed(ring: RingModel, start: LatticeOptions) -> Frame:
    """The last frame of a run whose wave goes on under other droplets."""
    if start.initial is not None or start.positions is None:
        raise ValueError("wave_from goes with positions and velocities, and not with initial")
    earlier = validation.accept(
        start.wave_from, "wave_from needs a run of the lattice", "x", "wave"
    )
    validation.dimensionless(earlier, "wave_from needs a dimensionless run")
    if not np.isclose(length := circumference_of(earlier), ring.circumference, 1e-12, 0):
        raise ValueError(
            f"wave_from is of a ring with the circumference {length:.12g}, and this one has "
            f"{ring.circumference:.12g}; make the spacing {length:.12g} / {ring.places}"
        )
    return Frame(earlier, "x")


def _epoch_after(frame: Frame | None) -> Floats:
    """The time of the drive and the noise at the end of an earlier run, if it had either."""
    if frame is None or "epoch" not in frame:
        return np.zeros(1)
    time = 0 if "window" in frame or "time" not in frame else frame["time"]
    return checks.real_array("the earlier run's epoch", frame["epoch"] + time).ravel()


def _require_one_start(start: LatticeOptions) -> None:
    if start.positions is not None or start.velocities is not None:
        raise ValueError("give initial, or positions and velocities, not both")


def _from_film(
    model: LatticeEquations, level: dict[str, Any], ring: RingModel, start: LatticeOptions
) -> tuple[LatticeOptions, Complexes]:
    """The start with the positions and velocities at the end of its tracks; and their wave."""
    _require_one_start(start)
    tracks = validation.accept(start.initial, need := "initial needs tracks over time", "x")
    validation.dimensionless(tracks, "start from it with Experiment.simulate")
    x = validation.require_dims(tracks["x"], need, "time", "droplet")
    validation.every_droplet(tracks, "x", ring.n)
    nu, own = dissipation(ring, **level).first_nu, model.imperfections
    runs = checks.common_runs(nu=len(nu) if nu.ndim else None, droplets=own.draws if own else None)
    past = Past.of(x["time"].values, x.values, float(nu.min()))
    ends = [past.end(model.of_run(k), each) for k, each in enumerate(np.resize(nu, runs or 1))]
    positions, velocities, wave = map(np.array, zip(*ends, strict=True)) if runs else ends[0]
    return replace(start, positions=positions, velocities=velocities), wave[..., None, :]


def _from_result(ring: RingModel, start: LatticeOptions) -> tuple[LatticeOptions, Any, Frame]:
    """The start with the positions and velocities of its `initial`; that one's wave and frame."""
    _require_one_start(start)
    if not isinstance(start.initial, xr.Dataset):
        raise TypeError(f"initial must be a result or a path, not {type(start.initial).__name__}")
    earlier = validation.accept(
        start.initial, "initial needs a run or a state of the lattice", "x", "v"
    )
    validation.dimensionless(earlier, "start from it with Experiment.simulate")
    frame, wave = Frame(earlier, "x"), None
    validation.every_droplet(earlier, "x", ring.n)
    if "wave" in frame or "h" in frame:
        remedy = "to leave its wave behind, pass its positions and velocities instead"
        require_of_ring(frame, ring, remedy)
        wave = _wave_of(ring, frame)
    elif "content" in frame.attrs:
        checks.warn(
            "the earlier run comes without its wave, so the wave starts as that of droplets at "
            "rest; to go on exactly, start from the whole result or its NetCDF file"
        )
    elif ring.n > 2 and not 0.02 < float(np.ptp(frame["x"])) / ring.circumference < 50:
        checks.warn(
            f"the initial positions span {np.ptp(frame['x']) / ring.circumference:.2g} of "
            "the ring; are they in the units of this call?"
        )
    return replace(start, positions=frame["x"], velocities=frame["v"]), wave, frame


def _require_apart(x: Floats, diameter: Floats, circumference: float) -> None:
    order = np.argsort(x % circumference, axis=1)
    places, sizes = (
        np.take_along_axis(np.broadcast_to(each, x.shape), order, 1)
        for each in (x % circumference, diameter)
    )
    widths = widths_between(sizes)
    shares = gaps_between(places, circumference) / widths
    if (widths / 11 > _MOST_ENERGY * shares**11).any():
        raise ValueError(
            f"droplet {order.flat[shares.argmin()]} starts inside its neighbour: their centres "
            f"are {shares.min():.2g} diameters apart"
        )


def _states(
    model: LatticeEquations, nu: Floats, start: LatticeOptions
) -> tuple[Floats, int | None, float]:
    """Packed states, one a run; the size of the ensemble; and the noise that was added."""
    n, positions, velocities = model.n, start.positions, start.velocities
    noise, seed = start.noise, start.seed
    if noise is None:
        noise = _DEFAULT_NOISE if positions is None and velocities is None else 0
    size = checks.non_negative("noise", noise)
    x = validation.per_droplet("positions", model.start if positions is None else positions, n)
    v = validation.per_droplet("velocities", 0 if velocities is None else velocities, n)
    seeds = [checks.seed(each) for each in np.ravel(np.array(seed, dtype=object))]
    if not seeds:
        raise ValueError("seed is empty")
    own = model.imperfections
    if len(seeds) > 1 and not size and not (own and own.noise):
        checks.warn("the seeds make no difference without noise, which is 0 for a given start")
    runs = checks.common_runs(
        nu=len(nu) if nu.ndim else None,
        positions=len(x) if x.ndim == 2 else None,
        velocities=len(v) if v.ndim == 2 else None,
        droplets=own.draws if own else None,
        seed=len(seeds) if np.ndim(np.array(seed, dtype=object)) else None,
    )
    if max(np.abs(x).max(), np.abs(v).max(), size) > 1e12:
        raise ValueError("positions, velocities or noise are too large to resolve a wavelength")
    limits.require_at_most("runs", runs or 1, limits.MEMBERS)
    needed = model.state_size * 8 * (30 * (runs or 1) + 24)
    limits.require_memory("the lattice's states", needed, "use fewer runs, or a larger tol")
    states = np.zeros((runs or 1, model.state_size))
    states[:, :n], states[:, n : 2 * n] = x - model.sites, v * model.mobility if own else v
    if size:
        shifts = [size * np.random.default_rng(each).standard_normal(n) for each in seeds]
        states[:, :n] += shifts * model.mobility
    if own and model.has_contact:
        _require_apart(states[:, :n] + model.sites, own.diameter, model.circumference)
    responses = [model.response(0, each) for each in nu.ravel()]
    if own and (own.draws or 1) > 1:
        sources = np.vstack([model.of_run(k).sources(x[None, :n]) for k, x in enumerate(states)])
    else:
        sources = model.sources(states[:, :n])
    model.wave_of(states)[:] = sources * responses
    return states, runs, size


def setup(ring: RingModel, level: dict[str, Any], start: LatticeOptions) -> Setup:
    """`level` has the user's nu, memory and mu, of which one is not None."""
    tolerance, wave, frame = checks.within("tol", start.tol, 1e-14, 0.1), None, None
    model = lattice_equations(
        ring, tolerance, checks.choice("summation", start.summation, Summation)
    )
    if start.wave_from is not None:
        wave = _wave_of(ring, frame := _borrowed(ring, start))
    elif isinstance(start.initial, xr.Dataset) and is_film(start.initial):
        start, wave = _from_film(model, level, ring, start)
    elif start.initial is not None:
        start, wave, frame = _from_result(ring, start)
    is_open = all(each is None for each in level.values())
    if frame is not None and is_open and (nu := dissipation_of(frame.dataset())) is not None:
        level = {"nu": nu.values}
    ramp = dissipation(ring, **level)
    first = ramp.first_nu
    states, runs, noise = _states(model, first, start)
    if wave is not None:
        if wave.ndim == 3 and len(wave) not in (1, len(states)):
            raise ValueError(
                f"the earlier wave is of {len(wave)} runs, and this is of {len(states)}"
            )
        model.waves_of(states)[..., : wave.shape[-1]] = wave[..., : len(model.modes)]

    attributes = ring.attributes | {"tol": tolerance, "noise": noise}
    attributes |= {"omega_c": ring.omega} if ring.theory["omega"] > 0 and not ring.vacancies else {}
    attributes["summation"] = "fft" if model.grid else "direct"
    settings = {"seed": np.array(start.seed, dtype=np.int64), "nu": first}
    if len(ramp.times) > 1:
        del settings["nu"]
        attributes["ramp_times"] = ramp.times
        attributes["ramp_memory" if ramp.is_memory else "ramp_nu"] = ramp.values
    attributes |= {name: x.item() for name, x in settings.items() if not x.ndim}
    varying = {name: np.resize(x, len(states)) for name, x in settings.items() if x.ndim}
    system = LatticeRecord(
        kind="lattice",
        n=model.n,
        circumference=model.circumference,
        modes=model.modes,
        gridding={name: getattr(model, name) for name in GRIDDING},
        operator=model.table,
        ramp_times=ramp.times,
        ramp_values=np.array(np.broadcast_to(ramp.values, (len(states), len(ramp.times)))),
        is_memory=ramp.is_memory,
        signature=ring.signature,
        stepping={"method": "multistep", "tol": tolerance, "omega": ring.omega, "nu_c": ring.nu_c},
    )
    if own := model.imperfections:
        seeds = np.resize(settings["seed"], len(states))
        system["imperfections"] = vars(own.for_runs(seeds, _epoch_after(frame)))
        system["stepping"]["has_rotation"] = own.has_rotation
        system["stepping"]["contacts"] = model.has_contact
    if ring.vacancies:
        system["vacancies"] = ring.vacancies
    return Setup(system=system, initial=states, runs=runs, attributes=attributes, varying=varying)


def set_stop(runs: Setup, stop_gap: float | None) -> None:
    if stop_gap is None:
        return
    n, length = runs["system"]["n"], runs["system"]["circumference"]
    runs["system"]["stepping"]["stop_gap"] = gap = checks.positive("stop_gap", stop_gap)
    runs["attributes"]["stop_gap"] = gap
    x = np.sort((runs["initial"][:, :n] + length / n * np.arange(n)) % length)
    if (least := gaps_between(x, length).min()) <= gap:
        raise ValueError(
            f"stop_gap = {gap:g} is no less than the least gap at the start, {least:g}"
        )


def run_setup(ring: RingModel, level: dict[str, Any], given: LatticeRunOptions) -> Setup:
    runs = setup(ring, level, given)
    runs["system"]["stepping"]["wave"] = bool(given.wave)
    set_stop(runs, given.stop_gap)
    return runs
