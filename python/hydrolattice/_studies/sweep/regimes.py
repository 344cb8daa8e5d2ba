"""Name a state by fixed rules on measured quantities. docs/methods.md states them in words."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..._base.types import Complexes, Floats, Integers
from ..._system.envelopes import mean_speed, path_of
from .recurrence import LEAST_PERIODS, least_lag, roughness

_SHAPED = ("steady", "travelling", "periodic", "quasi-periodic", "chaotic")
MOTIONS = ("uniform", *_SHAPED, "unsettled", "unstable", "none")
SHAPES = ("modulated", "dark", "bright", "none")
REGIMES = ("uniform", *(f"{x} {shape}" for x in _SHAPED for shape in SHAPES[:3]), *MOTIONS[-3:])
# What the rules on |A| alone leave open; the largest exponent decides.
IRREGULAR = "quasi-periodic"

TRACKED_MODES = 8
# Each frame is reduced to these, followed by the tracked Fourier modes of |A|^2.
_MEAN, _SPREAD, _MEDIAN, _PEAK, _MODES = range(5)
FEATURES = _MODES + 2 * TRACKED_MODES

# In droplets a time scale: what counts as rest, and the slowest travel that a sweep waits for.
_AT_REST, _SLOWEST = 1e-4, 1e-5
_SLIDE = 0.5  # droplets, by which a steady profile may move to find its place
_SWAY = 0.05  # droplets to and fro, beyond which a profile is not steady
_NO_TREND = 0.005
_AVERAGED = 32  # frames
_FOLLOWED = 0.5  # the change from frame to frame over the size of the oscillation
_SURE_CHAOS = 20.0  # an exponent times its duration; no passing instability stretches by e^20
_RECURS = 0.05  # the mismatch after one period, over the size of the oscillation
_RECURS_MOVING = 0.1  # travelling breathers, as the paper's at N = 41, vary from swing to swing
_PASSAGE_HARMONICS = 3
_FOLDS = 1e-4  # a roughness that is as good as none
_DARK = 0.05  # the least |A| over the largest
_BRIGHT = 0.25  # the median of |A| over its peak


class Rules(NamedTuple):
    """How closely a model's envelope is known."""

    flat: float = 1e-3  # its range over its maximum, in a uniform state
    rigid: float = 2e-3  # its change over its modulation, in a steady or travelling state
    noise: float = 0.0  # relative, beside the stepper's
    nothing: float = 1e-12  # an envelope below this does not oscillate


@dataclass(frozen=True)
class Verdict:
    motion: str
    speed: float = np.nan
    period: float = np.nan


def strongest_modes(modulus: Floats) -> Integers:
    """The wavenumbers to follow, so that a frame of any ring takes the same few numbers."""
    power = np.abs(scipy.fft.rfft(modulus**2))[1:]
    modes = 1 + np.argsort(-power, kind="stable")[:TRACKED_MODES]
    return np.resize(modes, TRACKED_MODES) if modes.size else np.zeros(TRACKED_MODES, np.int64)


def features(modulus: Floats, modes: Integers) -> Floats:
    """Reduce frames of |A|, as (frames, n), to (frames, FEATURES)."""
    square, n = modulus**2, modulus.shape[1]
    tracked = np.ascontiguousarray(scipy.fft.rfft(square)[:, modes]) / n
    ordered = np.sort(modulus)  # several times quicker than np.median
    median = (ordered[:, n // 2] + ordered[:, (n - 1) // 2]) / 2
    square -= (mean := square.mean(axis=1))[:, None]
    summary = mean, np.sqrt(np.einsum("ij,ij->i", square, square) / n), median, ordered[:, -1]
    return np.column_stack([*summary, tracked.view(float)])


@dataclass(frozen=True, eq=False)
class Series:
    """The features of evenly spaced frames, and all else that the rules need to know of a run."""

    features: Floats
    modes: Integers
    n: int
    interval: float
    a_min: float
    a_max: float
    rules: Rules = Rules(noise=1e-11)  # noqa: RUF009
    time_scale: float = 1.0

    @cached_property
    def tracked(self) -> Complexes:
        return np.ascontiguousarray(self.features[:, _MODES:]).view(complex)

    @cached_property
    def profile(self) -> Floats:
        """The features that do not change when the envelope slides round the ring."""
        return np.column_stack([self.features[:, :_MEDIAN], np.abs(self.tracked)])

    @cached_property
    def _position(self) -> Floats:
        return path_of(self.tracked, self.n, 0.01, self.modes).places

    @property
    def _duration(self) -> float:
        return (len(self.features) - 1) * self.interval

    @property
    def _is_flat(self) -> bool:
        return self.a_max - self.a_min <= self.rules.flat * self.a_max

    @property
    def _rigid_change(self) -> float:
        return float(self.rules.rigid * self.features[:, _SPREAD].mean())

    @cached_property
    def is_rigid(self) -> bool:
        """Noise may widen the range from frame to frame, but not that of means over many."""
        count = min(_AVERAGED, len(self.profile))
        means = _blocks(self.profile, count).mean(axis=1)
        noise = 2 * self.rules.noise * self.features[:, _MEAN].mean()
        change = max(np.ptp(means, axis=0).max(), np.ptp(self.profile, axis=0).max() - noise)
        return bool(change < self._rigid_change)

    def shape(self) -> str:
        if self.features[:, _MEDIAN].mean() < _BRIGHT * self.features[:, _PEAK].mean():
            return "bright"
        return "dark" if self.a_min < _DARK * self.a_max else "modulated"

    def motion(self, speed: float | None = None) -> Verdict:
        """As far as |A| shows it. Give the `speed` if the frames are too far apart to tell it."""
        spread, duration, rules = self.features[:, _SPREAD], self._duration, self.rules
        at_rest = min(_AT_REST / self.time_scale, _SLIDE / duration)
        if self.a_max < rules.nothing:
            return Verdict("uniform", 0.0)
        if self._is_flat:
            first, second = spread[: len(spread) // 2].max(), spread[len(spread) // 2 :].max()
            grows = second > max(first, rules.noise * self.a_max**2)
            return Verdict("unsettled") if grows else Verdict("uniform", 0.0)

        frames = np.arange(len(spread), dtype=float)
        position = self._position if speed is None else speed * self.interval * frames
        speed = float(position[-1] - position[0]) / duration
        sways = np.ptp(position) > _SWAY and not mean_speed(position, self.interval)
        if self.is_rigid and not sways:
            if np.ptp(position) < at_rest * duration:
                return Verdict("steady", 0.0)
            if abs(speed) * duration >= 1:
                return Verdict("travelling", _over_whole_droplets(position, self.interval))
            return Verdict("unsettled", speed)

        if abs(speed) * duration > LEAST_PERIODS and self._repeats_with(position):
            return Verdict("travelling", speed)

        within = _RECURS_MOVING if abs(speed) * duration > _SLIDE else _RECURS
        # What is left of a transient may spoil the first frames.
        for late in (slice(None), slice(len(frames) // 4, None)):
            if lag := least_lag(self.profile[late], within):
                break
        else:
            return self._aperiodic(speed)
        period, strobed = (
            lag * self.interval,
            np.interp(np.arange(0, frames[-1], lag), frames, position),
        )
        speed = mean_speed(strobed, period)
        # A profile that travels on a lattice repeats itself each time it moves on by a droplet.
        # Frames may alias that, and then show a slower beat or only a multiple of its period.
        if abs(speed) * period > 0.98:
            by_place, by_time = (
                roughness(self.profile[late], x[late]) for x in (position, frames / lag)
            )
            if abs(speed) * period < 1.02 or by_place < 4 * by_time + _FOLDS:
                return Verdict("travelling", speed)
        return Verdict("periodic", 0.0 if abs(speed) < at_rest else speed, period)

    def _repeats_with(self, position: Floats) -> bool:
        """Whether the profile changes only as it passes droplets, however the frames alias that."""
        turns = np.exp(2j * np.pi * position[:, None] * np.arange(_PASSAGE_HARMONICS + 1))
        terms = np.hstack([turns.real, turns.imag[:, 1:]])
        # Frames that keep step with the droplets would fit any slow change.
        if (
            np.abs(turns[1:, 1:] - turns[:-1, 1:]).mean(axis=0).min() * len(turns)
            < 30 * LEAST_PERIODS
        ):
            return False
        rest = self.profile - terms @ np.linalg.lstsq(terms, self.profile)[0]
        change = np.ptp(self.profile, axis=0).max()
        return bool(np.ptp(rest, axis=0).max() < min(self._rigid_change, _RECURS * change))

    def _aperiodic(self, speed: float) -> Verdict:
        return Verdict(IRREGULAR if _is_stationary(self.profile) else "unsettled", speed)

    def motion_given(self, zoomed: "Series") -> tuple[Verdict, bool]:
        """The motion in the light of closer frames, and whether these here followed all of it."""
        count = min(round(self.interval / zoomed.interval) + 1, len(zoomed.features))

        def is_followed(own: Floats, closer: Floats) -> bool:
            change = np.sqrt((np.ptp(_blocks(closer, count), axis=1) ** 2).sum(axis=1).mean())
            return bool(change < _FOLLOWED * np.linalg.norm(own.std(axis=0)))

        close = zoomed.motion()
        is_rigid = self.is_rigid and zoomed.is_rigid and close.motion not in ("periodic", IRREGULAR)
        if is_rigid or is_followed(self.profile, zoomed.profile):
            has_speed = is_followed(self.tracked.view(float), zoomed.tracked.view(float))
            return self.motion(None if has_speed else close.speed), has_speed
        is_typical = self._change(self.profile, zoomed.profile) < 1 and self.trend(close) < 1
        if close.motion in ("travelling", "periodic") and is_typical:
            return close, False
        # The mean speed over the longer time is the better one, unless its phase is aliased.
        is_slow = abs(close.speed) * self.interval * self.modes[0] < self.n / 4
        return self._aperiodic(self.motion().speed if is_slow else close.speed), False

    def _change(self, first: Floats, second: Floats) -> float:
        """Between two stretches of the profile, as a share of what a regular name allows."""
        means, sizes = np.swapaxes([_moments(first), _moments(second)], 0, 1)
        allowed = self._rigid_change if self.is_rigid else _RECURS * np.linalg.norm(sizes[0])
        if self._is_flat:
            allowed = self.rules.flat * self.a_max**2
        return float(max(np.linalg.norm(x[1] - x[0]) for x in (means, sizes)) / (allowed + 1e-300))

    def trend(self, verdict: Verdict) -> float:
        """How much the state still drifts, as a share of what a regular name allows."""
        if verdict.motion == "unsettled" or self.a_max < self.rules.nothing:
            return np.inf if verdict.motion == "unsettled" else 0.0
        halves = np.array_split(self.profile, 2)
        # A transient may have died out by the second half, whereas a drift goes on.
        trend = min(self._change(*halves), 2 * self._change(*np.array_split(halves[1], 2)))
        if verdict.motion != "steady":
            return trend
        speed = np.ptp(self._position) / self._duration  # it may be travelling very slowly
        return max(trend, float(_NO_TREND * speed * self.time_scale / _SLOWEST))


def is_final(trend: float, earlier: float, share: float) -> bool:
    """Whether a name will last, after a round with this `share` of the usual length.

    A slow drift shows more in a longer round than in the `earlier` one, and a transient less.
    """
    return bool(trend < _NO_TREND * min(share, 1) or trend < 0.9 * earlier < 1)


def _blocks(series: Floats, count: int) -> Floats:
    """Cut into stretches of `count` frames, along a new second axis."""
    return series[: len(series) // count * count].reshape(-1, count, series.shape[1])


def _moments(profile: Floats) -> tuple[Floats, Floats]:
    """Means and standard deviations. Hann's window keeps a part of a period from swaying them."""
    mean = (weights := _window(len(profile))) @ profile
    return mean, np.sqrt(weights @ (profile - mean) ** 2)


@lru_cache(maxsize=32)
def _window(count: int) -> Floats:
    return np.hanning(count + 2)[1:-1] / ((count + 1) / 2)


def exponent_margin(error: float, duration: float) -> float:
    """Above this, an exponent counts as positive."""
    # A neutral direction grows linearly with time, which shows as a rate of about 1 / duration.
    return 3 * error + 2 / duration


def grows_steadily(exponent: float, error: float, duration: float) -> bool:
    """Too slowly for that margin, perhaps. A neutral direction's rate is under three errors."""
    return exponent > max(6 * error, 1e-3 / duration)


def is_plainly_chaotic(exponent: float, duration: float) -> bool:
    """Whatever the error of the exponent, which is large where chaos comes in bursts."""
    return exponent * duration > _SURE_CHAOS


def needs_longer_probe(motion: str, exponent: float, error: float, duration: float) -> bool:
    if motion == IRREGULAR:
        return not is_plainly_chaotic(exponent, duration)
    if motion == "unsettled":
        return exponent > 3 / duration and not is_plainly_chaotic(exponent, duration)
    if motion == "steady" and exponent > max(6 * error, 2.5 / duration):
        return False  # in a longer one the state would be left, and a stable one be probed
    # The vector first turns along the path of a moving state, which stretches it for a while.
    stretch = 0.25 if motion in ("travelling", "periodic") else 3
    return exponent > stretch / duration or grows_steadily(exponent, error, duration)


def with_exponent(motion: str, exponent: float, error: float, duration: float) -> str:
    """Settle the motion by the largest exponent, measured over `duration`."""
    margin = exponent_margin(error, duration)
    if motion in ("unsettled", IRREGULAR) and is_plainly_chaotic(exponent, duration):
        return "chaotic"
    if motion == "unsettled":
        return motion
    if motion == IRREGULAR:
        if exponent > margin:
            return "chaotic"
        return motion if abs(exponent) < 8 / duration else "unsettled"
    grows = exponent > min(margin, 8 / duration) or grows_steadily(exponent, error, duration)
    return "unstable" if grows else motion


def _over_whole_droplets(position: Floats, interval: float) -> float:
    """The mean speed; it varies while the profile moves from one droplet to the next."""
    distance = np.abs(position - position[0])
    whole = np.floor(distance[-1])
    frames = np.interp(whole, distance, np.arange(len(position)))
    return float(np.sign(position[-1] - position[0]) * whole / (frames * interval))


def _is_stationary(profile: Floats) -> bool:
    """Whether both halves have the same mean and variance, and see many oscillations."""
    first, second = np.array_split(profile, 2)
    sizes = [float(np.linalg.norm(half.std(axis=0))) for half in (first, second)]
    shift = np.linalg.norm(first.mean(axis=0) - second.mean(axis=0))
    leading = profile[:, np.argmax(profile.std(axis=0))]
    crossings = np.count_nonzero(np.diff(leading > leading.mean()))
    fifths = [np.linalg.norm(_moments(part)[1]) for part in np.array_split(profile, 5)]
    grows_or_decays = abs(np.sign(np.diff(fifths)).sum()) == 4 and np.ptp(fifths) > _RECURS * max(
        fifths
    )
    is_alike = min(sizes) > 0.8 * max(sizes) and shift < 0.4 * max(sizes)
    return bool(is_alike and crossings >= 10 and not grows_or_decays)
