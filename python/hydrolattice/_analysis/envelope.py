"""The complex swing and the centre of each droplet, from A and B or from the positions.

The droplets move as x ≈ centre + Re(swing). The size of the swing is √2 times the root mean square
of x about its centre, so it holds the harmonics too. The lattice's stepper keeps the same between
distant frames: see cpp/lattice/slow_motion.hpp.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from .._base.types import Array, Complexes, Floats
from .recurrence import Fields, hann

TOO_FAR = "the frames are too far apart to follow the oscillation"
# Sizes below which nothing swings: of A, and of a droplet's swing in wavelengths.
LEAST_AMPLITUDE, LEAST_SWING = 1e-12, 1e-4
_ABOVE_NOISE = 4  # the same, in units of the swing's noise
_SIGNIFICANT = 12  # the power of a line, averaged over the droplets, over that of the noise
_WIDTH = 0.8  # periods, of a Gaussian window; it lets through 3e-6 of the oscillation
REACH = 6 * _WIDTH  # periods, beyond which that window is negligible
_FAINT = 2e-3  # noise on A below this share of its peak is taken for a part of the motion
LEAST_FRAMES = 8
_CHAIN = 1.7  # times the usual gap, from which two droplets are the ends of a chain
_BOUNCE = 4  # a line that is so many times faster, and weaker, than another is the bouncing


@dataclass(frozen=True, eq=False)
class Envelope:
    """Of one run, over (frames, droplets)."""

    time: Floats
    size: Floats
    phase: Floats  # not wrapped, unless this is of A
    centre: Floats  # of A: B, in the unit of the size
    circumference: float  # 0 for A, whose B is periodic
    rest: float  # the size below which a droplet does not swing
    noise: float = 0.0  # the root mean square error of the swing in one frame
    omega: float = np.nan  # of the carrier, roughly, if the frames follow it
    vacancies: int | None = 0  # a film does not tell them

    @property
    def swing(self) -> Complexes:
        return np.asarray(self.size * np.exp(1j * self.phase))

    @property
    def smoothing(self) -> float:
        """The standard deviation in time of the window over the positions, if there was one."""
        return _WIDTH * 2 * np.pi / self.omega

    @property
    def gaps(self) -> Floats:
        return gaps_between(self.centre, self.circumference)

    @property
    def is_bond(self) -> Array:
        """Whether each droplet has the next for a neighbour, as that at a chain's end has not."""
        if self.vacancies == 0:
            return np.ones(self.size.shape[1], bool)
        gaps = self.gaps.mean(axis=0)
        widest = gaps.max() if self.vacancies else np.inf
        return np.asarray(~(gaps >= min(_CHAIN * np.median(gaps), widest)))

    @property
    def opening(self) -> int | None:
        """Of a chain, the droplet at its front end."""
        return None if self.is_bond.all() else int(np.argmax(self.gaps.mean(axis=0)))

    def swings(self, faint: float = 0.0) -> Array:
        """Where a droplet is not at rest, and has over a `faint` share of the frame's largest."""
        return swings(self.size, self.rest, faint)

    def select(self, frames: slice | Array) -> "Envelope":
        names = "time", "size", "phase", "centre"
        return replace(self, **{name: getattr(self, name)[frames] for name in names})

    def inner(self) -> "Envelope":
        """Without the frames near either end, whose window is cut, if that leaves half of them."""
        edge = np.nan_to_num(min(REACH / 2 * 2 * np.pi / self.omega, np.ptp(self.time) / 4))
        return self.select((self.time >= self.time[0] + edge) & (self.time <= self.time[-1] - edge))

    def fields(self, ripple: float) -> Fields:
        """Of evenly spaced frames, whose error is at least this share of the swing."""
        noise = np.hypot(self.noise, ripple * np.sqrt(np.mean(self.size**2)))
        interval = float(np.mean(np.diff(self.time)))
        return Fields.of(self.size**2, self.gaps, interval, float(noise))


def swings(size: Floats, rest: float, faint: float = 0.0) -> Array:
    """The one test for rest. The last axis is that of the droplets."""
    return np.asarray(size > np.maximum(rest, faint * size.max(axis=-1, keepdims=True)))


def from_end_to_end(values: Array, opening: int | None) -> Array:
    """Over (frames, droplets), numbered from the back of a chain. A ring stays as it is."""
    return values if opening is None else np.roll(values, -1 - opening, axis=1)


def is_even(time: Floats) -> bool:
    return bool(np.ptp(steps := np.diff(time)) <= 1e-6 * steps.mean())


def on_even_frames(time: Floats, *values: Array) -> tuple[Floats, list[Array]]:
    """Interpolated, where the frames are not evenly spaced already."""
    if is_even(time):
        return time, list(values)
    if len(time) > 2 and is_even(time[:-1]):  # as when a run ends between two frames
        return time[:-1], [x[:-1] for x in values]
    from scipy.interpolate import make_interp_spline  # slow to import

    even = np.linspace(time[0], time[-1], len(time))
    return even, [make_interp_spline(time, x, min(5, len(time) - 1))(even) for x in values]


def _periodogram(values: Array) -> Floats:
    """For each column, scaled so that white noise has its variance at every frequency."""
    window = hann(len(values)) / np.linalg.norm(hann(len(values)))
    transform: Any = scipy.fft.fft if np.iscomplexobj(values) else scipy.fft.rfft
    return np.asarray(np.abs(transform(values * window[:, None], axis=0)) ** 2)


class Carrier(NamedTuple):
    omega: float  # NaN if no line stands above the noise
    noise: float  # the variance of a position's white noise
    foreign: Floats  # each droplet's further variance far above omega, such as its bouncing's


def carrier(time: Floats, x: Floats, *, is_film: bool = False) -> Carrier:
    """The oscillation's line in the spectrum of evenly spaced frames. Only a film has noise."""
    count, ramp = len(time), np.linspace(-1, 1, len(time))
    each = _periodogram(x - x.mean(axis=0) - np.outer(ramp, ramp @ x / (ramp @ ramp)))
    power = each.mean(axis=1)
    omegas = 2 * np.pi * scipy.fft.rfftfreq(count, (time[-1] - time[0]) / (count - 1))
    # The median of a mean of n exponential variables lies about 1 / (3 n) below their mean.
    noise = float(np.median(power[len(power) // 2 :])) / (1 - 1 / (3 * x.shape[1]))
    clear = np.where(power > _SIGNIFICANT * noise + 1e-20 * power.max(), power, 0)
    # By velocity, for a slow shift of the centres may be larger than the oscillation.
    peak = int(np.argmax(clear * omegas**2))
    slower = clear[LEAST_FRAMES : peak // _BOUNCE]
    if is_film and slower.max(initial=0) > _BOUNCE * power[peak]:
        peak = LEAST_FRAMES + int(np.argmax(slower))
    line = slice(peak - 1, peak + 2)
    omega = float(np.average(omegas[line], weights=power[line])) if peak > 1 else np.nan
    foreign = (
        2 * (each[(clear > 0) & (omegas > (_BOUNCE + 0.5) * omega)] - noise).sum(axis=0) / count
    )
    return Carrier(omega, noise * is_film, foreign * is_film)


def _demodulated(x: Floats, turn: float, found: Carrier) -> tuple[Floats, Complexes, Floats, float]:
    """Of frames `turn` radians apart: centres, swings without the carrier, their sizes, noise.

    About each frame, a line and a sine are fitted under a Gaussian window, which may be cut by an
    end of the record.
    """
    count, width = len(x), _WIDTH * 2 * np.pi / turn
    reach = min(int(REACH * 2 * np.pi / turn), count - 1)
    lags, length = np.arange(-reach, reach + 1), scipy.fft.next_fast_len(count + reach, True)
    window = np.exp(-0.5 * (lags / width) ** 2)
    window /= window.sum()
    terms = np.array([lags**0, lags / width, np.cos(turn * lags), -np.sin(turn * lags)])

    def means(values: Floats, weights: Floats) -> Floats:
        """Over (weights, frames, droplets)."""
        kernels = np.zeros((len(weights), length))
        np.add.at(kernels.T, -lags % length, (window * weights).T)
        product = scipy.fft.rfft(kernels)[..., None] * scipy.fft.rfft(values, length, axis=0)
        return np.asarray(scipy.fft.irfft(product, length, axis=1)[:, :count])

    pairs = (terms[:, None] * terms).reshape(-1, len(lags))
    gram = means(np.ones((count, 1)), pairs).reshape(4, 4, count).transpose(2, 0, 1)
    line = np.linspace(x[0], x[-1], count)  # taken out to keep the digits of a long drift
    fitted = _inverses(gram, reach) @ means(x - line, terms).swapaxes(0, 1)
    centre, _, real, imag = fitted.swapaxes(0, 1)
    swing, (whole, ripple) = real + 1j * imag, (gram[:, :1, 0], gram[:, 2, 2] - gram[:, 3, 3])
    ripple = (ripple - 2j * gram[:, 2, 3])[:, None]  # what a cut window leaves of a sine's square
    square = (2 * means((x - line - centre) ** 2, terms[:1])[0] - (ripple * swing**2).real) / whole
    square -= 2 * (found.noise * (1 - 2 * window.max() + window @ window) + found.foreign)
    noise = 2 * float(np.sqrt(found.noise * window @ window))
    # Where the swing is hardly larger than the noise, the fitted sine is the better known.
    sine = np.abs(swing) ** 2 - noise**2
    size = np.sqrt(np.maximum(np.where(sine > (_ABOVE_NOISE * noise) ** 2, square, sine), 0))
    return centre + line, swing * np.exp(-1j * turn * np.arange(count))[:, None], size, noise


def _inverses(gram: Floats, reach: int) -> Floats:
    """Away from the ends all these matrices are the same."""
    if len(gram) <= 2 * reach + 2:
        return np.asarray(np.linalg.inv(gram))
    first, last = (np.linalg.inv(x) for x in (gram[: reach + 1], gram[-reach - 1 :]))
    inner = np.broadcast_to(first[-1], (len(gram) - 2 * reach - 2, 4, 4))
    return np.concatenate([first, inner, last])


def of_positions(
    time: Floats, x: Floats, circumference: float, rest: float, *, is_film: bool = False
) -> Envelope:
    """From frames that follow the oscillation. Uneven ones are interpolated to even ones."""
    if len(time) < LEAST_FRAMES:
        raise ValueError("the oscillation needs at least eight frames")
    longest, (time, (x,)) = np.diff(time).max(), on_even_frames(time, x)
    if np.isnan(omega := (found := carrier(time, x, is_film=is_film)).omega):
        return Envelope(time, 0 * x, 0 * x, x, circumference, rest)
    if omega * longest > 2 * np.pi / 3:
        raise ValueError(f"{TOO_FAR}: a period needs at least three")
    centre, swing, size, noise = _demodulated(x, omega * np.mean(np.diff(time)), found)
    phase = np.unwrap(np.angle(swing), axis=0) + omega * (time - time[0])[:, None]
    rest = max(rest, _ABOVE_NOISE * noise)
    return Envelope(time, size, phase, centre, circumference, rest, noise, omega)


def _white_noise(a: Complexes) -> float:
    """Its root mean square, by the first frames. It is in every droplet and every wavenumber."""
    if len(a := a[: 4 * LEAST_FRAMES**2]) < LEAST_FRAMES**2:
        return 0.0
    levels = [np.median(_periodogram(x), axis=0) for x in (a, scipy.fft.fft(a, norm="ortho"))]
    noise, most = np.sqrt(np.quantile(levels, (0.1, 0.4), axis=1) / np.log(2))
    share = most.min() / (np.abs(a).max(axis=1).mean() + 1e-300)
    is_white = most.max() < 1.5 * noise.min() and _FAINT < share < 1 / _ABOVE_NOISE
    return float(most.min()) if is_white else 0.0


def gaps_between(positions: Floats, circumference: float) -> Floats:
    """From each droplet to the next, along the last axis."""
    return np.diff(positions, axis=-1, append=positions[..., :1] + circumference)


def of_amplitudes(time: Floats, a: Complexes, b: Floats) -> Envelope:
    noise = _white_noise(a)
    rest = max(LEAST_AMPLITUDE, _ABOVE_NOISE * noise)
    return Envelope(time, np.abs(a), np.angle(a), b / 2, 0.0, rest, noise)  # the swing is 2 ε A
