"""The name of a state, from what has been measured of it. Every constant of a name is here."""

from typing import NamedTuple

import numpy as np

from .._base.types import Complexes, Floats
from .envelope import from_end_to_end
from .recurrence import Fields, drift, recurrence
from .solitons import Stretches, least_beside, longest_stretch, stretches_above

_SHAPED = ("steady", "travelling", "periodic", "quasi-periodic", "chaotic")
# Files hold the places in these lists.
MOTIONS = ("uniform", *_SHAPED, "unsettled", "unstable", "none")
SHAPES = ("modulated", "dark", "bright", "none")
REGIMES = ("uniform", *(f"{x} {shape}" for x in _SHAPED for shape in SHAPES[:3]), *MOTIONS[-3:])
IRREGULAR = "quasi-periodic"  # it lasts and does not return, so its largest exponent decides


class Precision(NamedTuple):
    """How closely a kind of envelope is known."""

    flat: float  # the range of a uniform one, over its largest size
    rigid: float  # the breathing of a steady or travelling one, over its modulation
    returns: float  # the miss after one period, over the breathing
    noise: float  # of the fields, over the root mean square swing
    noisy: float  # the most breathing that is put down to that noise, over the modulation
    wobble: float = 1.0  # as that of an `Exponent`; the phase of a carrier adds to it


OF_EQUATIONS = Precision(flat=1e-3, rigid=2e-3, returns=5e-3, noise=1e-6, noisy=0.02)
# The running means leave a ripple; and a film has jitter, and cannot wait for its state to settle.
OF_DROPLETS = Precision(flat=1e-2, rigid=5e-3, returns=1e-2, noise=5e-4, noisy=0.02, wobble=3.0)
OF_A_FILM = Precision(flat=2e-2, rigid=5e-2, returns=3e-2, noise=5e-4, noisy=0.6)

_ABOVE_NOISE = 4  # times the noise: the least breathing that counts
_SLOWEST = 1e-5  # droplets in a time scale: the slowest travel that is waited for
_LASTING = 0.05  # the drift of a state that lasts, over its breathing
_WANDERING = 0.3  # that of an irregular state, whose means converge slowly
_TORUS = 0.2  # of `_LASTING`: that of a state with two frequencies
_NO_TREND = 0.005  # of the drift that a name allows, below which a state has settled
_BRIGHT = 0.25  # the median size of the envelope over its peak
_DARK = 0.05  # its least size over its peak
_SURE_CHAOS = 20.0  # an exponent times its duration; no passing instability stretches by e^20
_ERRORS = 3.0  # standard errors, beyond which an exponent is not 0
_NEUTRAL = 2.0  # the logarithm by which a neutral direction may grow, in proportion to the time
# The lattice alone. A solitary wave passes about a droplet in each half period, and leaves those
# behind it nearly still. Each of two domains has a quarter of the ring, and many droplets.
_SOLITARY_SPEED, _STILL, _SWINGING, _DOMAIN = 0.5, 0.3, 0.7, 10


class Verdict(NamedTuple):
    motion: str
    speed: float = np.nan
    period: float = np.nan
    trend: float = np.inf  # how much it still drifts, as a share of what its name allows
    travel: float = np.nan  # the mean speed of its profile, whether it returns or not
    near_period: float = (
        np.nan
    )  # after which an irregular state comes back roughly, as a torus does


def motion(
    fields: Fields, precision: Precision, time_scale: float = np.inf, near: float = 0.0
) -> Verdict:
    """Of an envelope that is not uniform. If the frames alias its speed, that is `near`."""
    found, (change, size) = recurrence(fields, precision.returns, near), drift(fields)
    speed, moved = found.speed, abs(found.speed) * fields.duration
    rigid, breathing = _rigid(fields, precision), found.breathing
    # A profile that feels the single droplets breathes once for each that it passes.
    only_passes = found.passage < 2 * precision.returns * breathing + min(2 * fields.noise, rigid)
    # A close return shows that the noise is less than was feared.
    is_clear = breathing > min(_ABOVE_NOISE * fields.noise, max(rigid, _ABOVE_NOISE * found.miss))
    if found.period > 0 and is_clear and not only_passes:
        trend = min(change, found.miss) / (_LASTING * breathing)
        is_held = moved * fields.modulation < _LASTING * breathing
        speed = 0.0 if is_held else speed
        return (
            Verdict("periodic", speed, found.period, trend, speed)
            if trend < 1
            else Verdict("unsettled", travel=speed)
        )
    if not (only_passes or min(breathing, found.passage) < rigid):
        return unrepeated(fields, found.near_period)._replace(travel=speed)
    trend = min(change, found.passage) / max(rigid, _LASTING * size)
    if (moved >= 1 and trend < 1) or time_scale == np.inf:
        return Verdict("travelling", speed, 1 / abs(speed or np.nan), trend, speed)
    if fields.variation < 2 * rigid:  # it may still be sliding to its place
        creep = _NO_TREND * abs(speed) * time_scale / _SLOWEST
        return Verdict("steady", 0.0, np.nan, max(trend, creep), 0.0)
    return Verdict("unsettled", travel=speed)


def _rigid(fields: Fields, precision: Precision) -> float:
    """The most breathing of a profile that keeps its shape. Wide defects must not hide any."""
    noise = min(_ABOVE_NOISE * fields.noise, precision.noisy * fields.modulation)
    return precision.rigid * min(fields.modulation, fields.swing) + noise


def unrepeated(fields: Fields, near_period: float) -> Verdict:
    """Of a state that does not return: whether its statistics last, and as those of a torus do."""
    change, size = drift(fields)
    if change < _WANDERING * size:
        trend = change / (_LASTING * size)
        return Verdict(
            IRREGULAR, trend=trend if near_period > 0 else max(trend, 1), near_period=near_period
        )
    return Verdict("unsettled")


def uniformity(fields: Fields, precision: Precision, level: float) -> Verdict:
    """Of a flat envelope with this size: whether it will stay so."""
    first, second = (
        np.linalg.norm(x[:, fields.angles > 0], axis=1).max()
        for x in np.array_split(fields.modes, 2)
    )
    if second > first + fields.noise:
        return Verdict("unsettled")
    return Verdict("uniform", 0.0, np.nan, drift(fields)[0] / (precision.flat * level), 0.0)


def is_flat(size: Floats, noise: float) -> bool:
    """Of the envelope of a film, over (frames, droplets)."""
    return bool(np.sqrt(size.var(axis=1).mean()) < OF_A_FILM.flat * size.mean() / 2 + 1.5 * noise)


def is_typical(part: Fields, whole: Fields, precision: Precision) -> bool:
    """Whether a short stretch, in close frames, has the statistics of a long one."""
    change, size = drift(whole, part)
    return change < max(2 * _LASTING * size, _rigid(whole, precision))


def is_final(trend: float, earlier: float, share: float) -> bool:
    """Whether a name will last, after a round with this `share` of the usual length.

    A slow drift shows more in a longer round than in the `earlier` one, and a transient less.
    """
    return bool(trend < _NO_TREND * min(share, 1) or trend < 0.9 * earlier < 1)


def if_watched_enough(verdict: Verdict, share: float) -> Verdict:
    """Any state stands still in a short enough round, so its drift is scaled to a whole one."""
    is_hasty = verdict.motion in ("uniform", "steady") and verdict.trend > share and share < 1
    return Verdict("unsettled", travel=verdict.travel) if is_hasty else verdict


class Shape(NamedTuple):
    name: str
    solitons: float = 0.0
    width: float = np.nan  # in droplets, at half the peak


def shape(a: Complexes, least: float = np.inf, opening: int | None = None) -> Shape:
    """Of a complex envelope over (frames, droplets), whose `least` size may lie between frames.

    A chain has an `opening` after one droplet, and no dip where its swing fades towards an end.
    """
    size = np.abs(a := from_end_to_end(a, opening))
    peaks = size.max(axis=1, keepdims=True) + 1e-300
    if np.median(size, axis=1).mean() < _BRIGHT * peaks.mean():
        apart = np.pad(size / peaks, ((0, 0), (0, int(opening is not None))))
        return _counted("bright", stretches_above(apart, 0.5))
    beside = least_beside(a, is_chain=opening is not None)
    if opening is not None:
        before, after = (np.maximum.accumulate(x, axis=1) for x in (size, size[:, ::-1]))
        is_inner = np.minimum(before, after[:, ::-1]) > peaks / 2
        size, beside, least = *(np.where(is_inner, x, peaks) for x in (size, beside)), np.inf
        size, beside = (np.hstack([x, peaks]) for x in (size, beside))
    if min(least, beside.min()) >= _DARK * peaks.max():
        return Shape("modulated")
    found = stretches_above(-size / peaks, -0.5, -beside / peaks)
    # Of a breather, the dips count that are as deep as its deepest, or nearly.
    is_deep = found.extremes > found.extremes.max(initial=-1) - _BRIGHT
    return _counted("dark", Stretches(*(x[is_deep] for x in found)))


def _counted(name: str, found: Stretches) -> Shape:
    if not found.frames.size:  # the zero lies between two droplets that both swing widely
        return Shape(name, np.nan)
    counts = np.unique(found.frames, return_counts=True)[1]
    return Shape(name, float(np.bincount(counts).argmax()), float(np.median(found.widths)))


def is_solitary_wave(least: float, largest: float, droplets_a_period: float) -> bool:
    return least < _BRIGHT * largest and abs(droplets_a_period) > _SOLITARY_SPEED


def has_two_domains(swing: Floats) -> bool:
    """Whether a long stretch rests and another swings, with thin walls, in most of these frames."""
    shares = swing / (np.quantile(swing, 0.9, axis=1, keepdims=True) + 1e-300)
    widths, n = (
        (longest_stretch(-shares, -_STILL), longest_stretch(shares, _SWINGING)),
        swing.shape[1],
    )
    usual = np.median(widths, axis=1)
    return bool(usual.min() >= max(n / 4, _DOMAIN) and usual.sum() >= 3 * n / 4)


class Exponent(NamedTuple):
    """The largest Lyapunov exponent, without those of the symmetries."""

    value: float
    error: float
    duration: float
    # The largest error of a periodic state's stretch, if its blocks are whole periods.
    wobble: float = np.inf

    @property
    def stretch(self) -> float:
        return self.value * self.duration

    @property
    def is_sure_chaos(self) -> bool:
        """Whatever its error, which is large where chaos comes in bursts."""
        return self.stretch > _SURE_CHAOS

    @property
    def is_positive(self) -> bool:
        return self.value > _ERRORS * self.error + _NEUTRAL / self.duration

    @property
    def is_steady_rate(self) -> bool:
        """However slow. A neutral direction's rate changes too much to be so many errors from 0."""
        return abs(self.value) > max(2 * _ERRORS * self.error, 1e-3 / self.duration)

    @property
    def is_erratic(self) -> bool:
        """A periodic state stretches alike in each period, and chaos that mimics it does not."""
        return self.error * self.duration > self.wobble

    @property
    def is_neutral(self) -> bool:
        margin = _ERRORS * self.error + _NEUTRAL / self.duration
        return abs(self.value) < margin and not self.is_steady_rate


def needs_longer_probe(name: str, exponent: Exponent) -> bool:
    if name in (IRREGULAR, "unsettled"):
        return (name == IRREGULAR or exponent.stretch > _NEUTRAL) and not exponent.is_sure_chaos
    grows = exponent.value > 0 and exponent.is_steady_rate
    if name in ("travelling", "periodic"):
        return (
            grows or exponent.is_erratic or exponent.stretch > _NEUTRAL / 8
        )  # a part of a period may hide a slow growth
    # In a longer one a steady state that is plainly unstable would be left, and another be probed.
    return grows != (exponent.stretch > _NEUTRAL)


def with_exponent(name: str, exponent: Exponent, trend: float) -> str:
    """Settle the motion by its largest exponent."""
    is_small = abs(exponent.stretch) < 4 * _NEUTRAL
    if name not in (IRREGULAR, "unsettled"):
        # A state that moves has a neutral direction, along which a vector may stretch a little.
        least = _NEUTRAL / 2 * (name in ("travelling", "periodic"))
        grows = exponent.stretch > least and (exponent.is_steady_rate or not is_small)
        if grows or exponent.is_positive:
            return "unstable"
        return "unsettled" if exponent.is_erratic else name
    if exponent.is_sure_chaos or (name == IRREGULAR and exponent.is_positive):
        return "chaotic"
    # Means under a smooth window converge far faster on a torus than in chaos.
    is_torus = exponent.is_neutral and abs(exponent.stretch) < _NEUTRAL and trend < _TORUS
    return name if is_torus else "unsettled"
