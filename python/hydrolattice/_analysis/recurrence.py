"""After what least time, and moved on by how many droplets, a state returns; and how closely.

The state is seen through fields that the symmetries leave alone: the square of the swing, and the
gaps between the centres. Its speed is that of the frame of reference in which they change least.
In that frame their mean square difference under a lag has a zero at each period. The whole field is
compared, so a mirror image is no return.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
import scipy.fft

from .._base.caching import cached_property
from .._base.types import Array, Complexes, Floats, Integers

MODES = 16  # of each field: the longest waves and the strongest, so any ring costs the same
_LONG_WAVES = 5  # which are kept however weak, since they break a symmetry first
_STANDING = 0.8  # the power of a wave's mirror image over its own, from which the two stand
_LEAST_PERIODS = 2.5  # in a record
_NEAR = 0.2  # the miss of a rough return, over the size of the breathing
_DRIFTS = 10  # periods, over which a transient may add up its misses
_ALIASED = 10  # the miss that a shift between two samples may add, over the size of the finest wave
_SHARP = 0.08  # the most that it may add, over that of the breathing
_LAGS = np.arange(-4, 5)  # through which the difference is interpolated
_TO_POLYNOMIAL = np.linalg.inv(np.polynomial.polynomial.polyvander(_LAGS, len(_LAGS) - 1))


def mode_count(n: int) -> int:
    return min(MODES, n // 2 + 1)


def strongest_wavenumbers(square: Floats, gaps: Floats) -> Integers:
    """Those to follow, by one frame or several of the swing's square and the gaps."""
    n = square.shape[-1]
    spectra = scipy.fft.rfft([square / (2 * np.sqrt(square.mean()) + 1e-300), gaps])
    power = (np.abs(spectra) ** 2).reshape(-1, n // 2 + 1).sum(axis=0)
    power[:_LONG_WAVES] = np.inf
    return np.sort(np.argsort(-power, kind="stable")[: mode_count(n)])


def modes_of(square: Floats, gaps: Floats, wavenumbers: Integers) -> Complexes:
    """Those of both fields side by side, for each frame."""
    parts = [scipy.fft.rfft(x, norm="forward")[:, wavenumbers] for x in (square, gaps)]
    parts[1][:, 0] = 0  # the mean gap
    return np.ascontiguousarray(np.hstack(parts))


@lru_cache(maxsize=32)
def hann(count: int) -> Floats:
    """Weights that sum to 1. A mean under them hardly feels a part of a period."""
    return np.hanning(count + 2)[1:-1] / ((count + 1) / 2)


def _norm(modes: Array) -> float:
    """The root mean square over frames."""
    return float(np.linalg.norm(modes) / np.sqrt(len(modes)))


@dataclass(frozen=True, eq=False)
class Fields:
    """Evenly spaced frames, as Fourier modes whose squares sum to the mean square of the fields."""

    modes: Complexes  # (frames, modes)
    angles: Floats  # by which each mode turns from one droplet to the next
    interval: float
    noise: float = 0.0  # the root mean square of a frame's error

    @classmethod
    def of(cls, square: Floats, gaps: Floats, interval: float, noise: float = 0.0) -> Self:
        """From the swing's square and the gaps, over (frames, droplets)."""
        wavenumbers = strongest_wavenumbers(*(x[:: 1 + len(x) // 8] for x in (square, gaps)))
        modes = modes_of(square, gaps, wavenumbers)
        return cls.of_modes(modes, wavenumbers, square.shape[1], interval, noise)

    @classmethod
    def of_modes(
        cls, modes: Complexes, wavenumbers: Integers, n: int, interval: float, noise: float = 0.0
    ) -> Self:
        """From those of `modes_of`. Both fields become lengths, so that they count alike."""
        scales = cls.scales(modes, wavenumbers, n)
        return cls(modes * scales, np.tile(2 * np.pi / n * wavenumbers, 2), interval, noise)

    @staticmethod
    def scales(modes: Complexes, wavenumbers: Integers, n: int) -> Floats:
        weights = np.where(2 * wavenumbers % n, np.sqrt(2), 1)
        return np.append(weights / (2 * np.sqrt(float(modes[:, 0].real.mean())) + 1e-150), weights)

    @property
    def duration(self) -> float:
        return (len(self.modes) - 1) * self.interval

    @property
    def swing(self) -> float:
        """Its root mean square."""
        return 2 * float(self.modes[:, 0].real.mean())

    @cached_property
    def modulation(self) -> float:
        """The root mean square of the fields about their means round the ring."""
        return _norm(self.modes[:, self.angles > 0])

    @cached_property
    def variation(self) -> float:
        """That about their means in time."""
        return _norm(self.modes - self.modes.mean(axis=0))

    def seen_at(self, speed: float) -> Self:
        """From a frame of reference that moves at so many droplets a unit of time."""
        if not speed:
            return self
        count, turn = len(self.modes), 1j * speed * self.interval * self.angles
        # A product of two short tables is far quicker than an exponential for each number.
        fine, coarse = (np.exp(np.outer(np.arange(0, *x), turn)) for x in ((32, 1), (count, 32)))
        factors = (coarse[:, None] * fine).reshape(-1, len(turn))[:count]
        return replace(self, modes=self.modes * factors)

    def places(self) -> Floats:
        """In droplets: how far each frame lies ahead of the mean profile, if it is near that."""
        slope = -1j * self.angles * (hann(len(self.modes)) @ self.modes)
        return np.asarray((self.modes @ slope.conj()).real / (np.vdot(slope, slope).real + 1e-300))

    def change_within(self, time: float) -> float:
        """The largest root mean square difference between frames that lie up to so far apart."""
        most = np.clip(time / self.interval, 1, max(len(self.modes) // 2, 1))
        lags = np.unique(np.geomspace(1, most, 8).round().astype(int))
        return max(_norm(self.modes[k:] - self.modes[:-k]) for k in lags)


class Recurrence(NamedTuple):
    """Speeds are in droplets a unit of time, and sizes are root mean squares of the fields."""

    speed: float  # of the profile, whether it returns or not; 0 if its waves stand
    breathing: float  # what changes in the frame of reference that moves with it
    period: float = np.nan  # the least after which it returns in that frame; NaN if it does not
    miss: float = np.inf  # the worst difference after whole periods
    passage: float = np.inf  # the worst difference after it has moved on by whole droplets
    near_period: float = np.nan  # the first time after which it comes back roughly


def profile_speed(fields: Fields, near: float = 0.0) -> float:
    """That at which the mean profile is strongest; 0 if waves stand. If aliased, it is `near`."""
    power = (np.abs(fields.modes) ** 2).sum(axis=0) * (fields.angles > 0)
    if not power.any():
        return 0.0
    kept = np.argsort(-power)[: min(_LONG_WAVES, np.count_nonzero(power))]
    few = Fields(fields.modes[:, kept], fields.angles[kept], fields.interval)
    count, window = len(few.modes), hann(len(few.modes))

    def strength(speed: float) -> float:
        return float((np.abs(window @ few.seen_at(speed).modes) ** 2).sum())

    size = scipy.fft.next_fast_len(4 * count)
    lines = np.abs(scipy.fft.fft(window[:, None] * few.seen_at(near).modes, size, axis=0))
    offsets = -2 * np.pi * scipy.fft.fftfreq(size, few.interval)[lines.argmax(axis=0)] / few.angles
    speed = max({0.0, *(near + offsets)}, key=strength)
    turns = abs(speed) * few.duration * few.angles[0] / (2 * np.pi)
    if turns > 1 and strength(-speed) > _STANDING * strength(speed) and abs(near) < abs(speed) / 2:
        return 0.0
    times = few.interval * (np.arange(count) - (count - 1) / 2)
    for _ in range(3):
        places = few.seen_at(speed).places()
        change = (window * times) @ places / (window @ times**2)
        if not abs(change) * few.duration * few.angles[0] < 2 * np.pi:  # no profile is to be seen
            break
        speed += change
    return float(speed)


class Dips(NamedTuple):
    """Near returns, the earliest first."""

    lags: Floats  # in frames
    shifts: Floats  # in droplets, beyond the motion of the frame of reference
    misses: Floats


class _Differences:
    """The mean square difference between frames, over the lag and a small further shift.

    With a `shift`, the later frame is moved back by so many whole droplets, and no further.
    """

    def __init__(self, fields: Fields, shift: int | None = None) -> None:
        count, angles = len(fields.modes), fields.angles
        modes = fields.modes - fields.modes.mean(axis=0) * (angles == 0)
        spectra = scipy.fft.fft(np.ascontiguousarray(modes.T), scipy.fft.next_fast_len(2 * count))
        weights = np.exp(1j * (shift or 0) * angles) if shift else angles**0
        power = np.array([weights, angles * (shift is None)]) @ (spectra.real**2 + spectra.imag**2)
        products = scipy.fft.ifft(power)[:, :count] / (overlap := count - np.arange(count))
        energy = np.cumsum((modes.real**2 + modes.imag**2).sum(axis=1))
        both = (energy[::-1] + energy[-1] - np.append(0, energy[:-1])) / overlap
        # Near a return it is plain + 2 slope · shift + bend · shift².
        self._rows = np.array([both - 2 * products[0].real, products[1].imag])
        self.bend = _norm(modes * angles) ** 2 + 1e-300
        self.longest, self._is_shifted = count - 1 - int(_LAGS[-1]), bool(shift)

    def _between(self, whole: Array, offsets: Floats) -> Floats:
        """`plain` and `slope` at each whole lag and its row of offsets."""
        rows = self._rows[:, np.abs(near := whole[:, None] + _LAGS)]
        rows[1] *= np.sign(near)
        powers = np.polynomial.polynomial.polyvander(offsets, len(_LAGS) - 1)
        return np.asarray(powers @ (rows @ _TO_POLYNOMIAL.T)[..., None])[..., 0]

    def at(self, lags: Floats) -> Floats:
        """Its root, with no further shift."""
        whole = np.round(lags).astype(int)
        return np.sqrt(np.abs(self._between(whole, (lags - whole)[:, None])[0, :, 0]))

    def dips(self, depth: float) -> Dips:
        """The minima whose root is below `depth`, after it has been twice that."""
        plain, slope = self._rows[:, : self.longest + 1]
        least = plain - slope**2 / self.bend
        has_left = np.maximum.accumulate(least)[1:-1] > 4 * depth**2
        is_dip = (least[1:-1] < least[:-2]) & (least[1:-1] <= least[2:]) & has_left
        # The parabola through three lags rules most minima out.
        curvature = np.diff(least, 2)
        is_dip[: _LAGS[-1] * self._is_shifted] = False  # it is not even in the lag then
        whole = 1 + np.flatnonzero(is_dip & (least[1:-1] - curvature / 4 < depth**2))
        offsets = np.zeros(len(whole))
        for width in 0.1 ** np.arange(5):
            trials = offsets[:, None] + width * np.linspace(-1, 1, 21)
            plain, slope = self._between(whole, trials)
            least = plain - slope**2 / self.bend
            offsets = trials[best := (np.arange(len(whole)), least.argmin(axis=1))]
        found = whole + offsets, -slope[best] / self.bend, np.sqrt(np.abs(least[best]))
        return Dips(*(x[found[2] < depth] for x in found))


def _least_return(
    fields: Fields, speed: float, dips: Dips, within: float
) -> tuple[float, float, float] | None:
    """The lag, the further shift and the worst miss of the first dip that has all its multiples."""
    (lags, shifts, misses), count, size = dips, len(fields.modes), fields.variation
    # What is not smooth between two droplets, or two frames, cannot be moved by a part of one.
    shortest = _norm(fields.modes[:, fields.angles == fields.angles.max()])
    fastest = _norm(np.diff(fields.modes, 6, axis=0)) / 2**6
    parts = np.abs(np.sin(np.pi * np.array([speed * fields.interval * lags + shifts, lags])))
    blur = np.minimum(_SHARP * size, _ALIASED * np.array([shortest, fastest]) @ parts)
    excess = np.maximum(misses - blur - 2 * fields.noise, 0)
    for k in np.flatnonzero((lags < count / _LEAST_PERIODS) & (excess < within * size)):
        # With two frequencies, the k-th near return is by chance some k times better than the rest.
        chance = misses[:k].min(initial=np.inf) / (2 * (k + 1))
        lag, shift, worst = lags[k], shifts[k], 0.0
        for laps in range(1, int(count * (1 - 1 / _LEAST_PERIODS) / lag) + 1):
            j = np.argmin(np.abs(lags - laps * lag))
            is_close = excess[j] < min(laps, _DRIFTS) * within * size and misses[j] < chance
            if abs(lags[j] - laps * lag) > lag / 4 or not is_close:
                break
            lag, shift, worst = lags[j] / laps, shifts[j] / laps, max(worst, misses[j])
        else:
            return float(lag), float(shift), float(worst)
    return None


def _in_frame(fields: Fields, speed: float, within: float, tries: int) -> Recurrence:
    moving = fields.seen_at(speed)
    found = Recurrence(speed, moving.variation)
    if found.breathing <= fields.noise or len(fields.modes) <= 2 * len(_LAGS):
        return found
    differences = _Differences(moving)
    dips = differences.dips(2 * _NEAR * found.breathing + fields.noise)
    least = _least_return(moving, speed, dips, within)
    lag, shift, miss = least or (*(x[0] if x.size else np.nan for x in dips[:2]), np.inf)
    better = speed + shift / (lag * fields.interval)
    # The mean profile of a few periods gives a rough speed, and the return a better one.
    error = abs(better - speed) * fields.duration * np.sqrt(differences.bend)
    if tries and error > within * found.breathing:
        again = _in_frame(fields, better, within, tries - 1)
        if again.miss < np.inf:
            return again
    if speed and (each := 1 / abs(speed * fields.interval)) < 0.75 * differences.longest:
        droplets = np.geomspace(1, max(differences.longest / each / 2, 1), 64).astype(int)
        found = found._replace(passage=float(differences.at(each * droplets).max()))
    if (rough := dips.lags[dips.misses < _NEAR * found.breathing + fields.noise]).size:
        found = found._replace(near_period=float(rough[0]) * fields.interval)
    if not least:
        return found
    off = abs(abs(better * lag * fields.interval) - 1) * np.sqrt(differences.bend)
    passage = min(found.passage, float(np.hypot(miss, off)))
    return found._replace(
        speed=float(better), period=lag * fields.interval, miss=miss, passage=passage
    )


def recurrence(fields: Fields, within: float, near: float = 0.0) -> Recurrence:
    """A return may miss by `within` of the breathing. An aliased speed is taken to be `near`."""
    return _in_frame(fields, profile_speed(fields, near), within, 1)


class NearReturn(NamedTuple):
    time: float
    moved: float  # droplets
    miss: float  # over the size of all that changes


def near_returns(fields: Fields, shift: int | None = None) -> list[NearReturn]:
    """Guesses at a period, the earliest first: along the profile's path, or moved on by `shift`."""
    speed = profile_speed(fields) if shift is None else 0.0
    size = (moving := fields.seen_at(speed)).variation
    if size <= fields.noise:
        return []
    lags, shifts, misses = _Differences(moving, shift).dips(2 * _NEAR * size)
    times = lags * fields.interval
    moved = speed * times + shifts + (shift or 0)
    return [NearReturn(*map(float, x)) for x in zip(times, moved, misses / size, strict=True)]


def strongest_line(signal: Array) -> float:
    """In cycles a frame. The window's side lobes fall so fast that other lines hardly shift it."""
    window, frames = hann(len(signal))[:, None] ** 2, np.arange(len(signal))
    signal = window * (signal - np.isrealobj(signal) * (window * signal).sum(axis=0) / window.sum())
    transform = scipy.fft.rfft if np.isrealobj(signal) else scipy.fft.fft
    peak = int(np.argmax((np.abs(transform(signal, axis=0)) ** 2).sum(axis=1)))
    line = (
        peak / len(frames) if np.isrealobj(signal) else float(scipy.fft.fftfreq(len(frames))[peak])
    )
    for width in 0.03 ** np.arange(3) / len(frames):  # the logarithm of its peak is a parabola
        waves = np.exp(-2j * np.pi * np.outer(line + width * np.arange(-1, 2), frames))
        low, middle, high = np.log(np.linalg.norm(waves @ signal, axis=1) + 1e-300)
        line += np.clip(
            width * (high - low) / (2 * abs(2 * middle - low - high) + 1e-300),
            -0.5 / len(frames),
            0.5 / len(frames),
        )
    return float(line)


def drift(fields: Fields, other: Fields | None = None) -> tuple[float, float]:
    """By how much the modes' sizes differ from one half to the other; and how much they vary.

    With `other`, it is from these frames to those. Neither number needs frames that follow the
    motion, or depends on the frame of reference.
    """

    def moments(modes: Complexes) -> Floats:
        mean = (weights := hann(len(modes))) @ (sizes := np.abs(modes))
        return np.array([mean, np.sqrt(weights @ (sizes - mean) ** 2)])

    parts = (fields.modes, other.modes) if other else np.array_split(fields.modes, 2)
    first, second = map(moments, parts)
    return float(np.linalg.norm(first - second, axis=1).max()), float(np.linalg.norm(second[1]))


def pace(fields: Fields, rates: Complexes) -> tuple[float, float, float]:
    """From the modes' time derivatives, which no spacing of the frames can alias.

    Returns the speed at which the profile slides, the root mean square of the derivatives, and that
    of their part which is no such slide.
    """
    slopes = -1j * fields.angles * fields.modes
    speed = np.vdot(slopes, rates).real / (np.vdot(slopes, slopes).real + 1e-300)
    return float(speed), _norm(rates), _norm(rates - speed * slopes)
