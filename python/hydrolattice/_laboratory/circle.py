"""The circle that the droplets lie on, as a tilted and unsteady camera sees it."""

from typing import NamedTuple

import numpy as np

from .._base.types import Array, Complexes, Floats, Integers

_MOST_POINTS, _TRIALS, _JUDGES = 200_000, 300, 600
_MOST_PLACES = 100
_WORST_STRAY = 0.08  # root mean square, over the radius
_FLATTEST = 0.7  # the short axis over the long one, which is a tilt of 45°
_LEAST_PLACES = 7  # round the ring, from which an ellipse can be told from uneven droplets
NO_RING = "the tracks are no ring"


class Ellipse(NamedTuple):
    centre: complex
    radius: float  # half the long axis
    flatness: float = 1.0  # the short axis over the long one
    short_axis: complex = 1

    @property
    def tilt(self) -> float:
        return float(np.arccos(self.flatness))

    def from_above(self, z: Array) -> Complexes:
        """Positions about the centre, as an upright camera would see them."""
        z = z - self.centre
        if self.flatness < 1:
            z += (1 / self.flatness - 1) * self.short_axis * (z * np.conj(self.short_axis)).real
        return np.asarray(z)

    def offsets(self, z: Array) -> Floats:
        return np.asarray(np.abs(self.from_above(z)) / (self.radius + 1e-300) - 1)


def _circle(z: Array) -> Ellipse:
    """|z − c|² = R² is linear in c and in R² − |c|²."""
    middle = z.mean()
    terms = np.column_stack([2 * (z - middle).real, 2 * (z - middle).imag, np.ones(len(z))])
    a, b, _ = np.linalg.lstsq(terms, np.abs(z - middle) ** 2)[0]
    centre = complex(middle + a + 1j * b)
    return Ellipse(centre, float(np.abs(z - centre).mean()))


def _ellipse(z: Array) -> Ellipse:
    """|w|² = Re(p* w²) + 2 Re(q* w) + r is linear in p, q and r. A circle, if it is too flat."""
    w = z - z.mean()
    terms = np.column_stack([(w**2).real, (w**2).imag, 2 * w.real, 2 * w.imag, np.ones(len(w))])
    a, b, c, d, _ = np.linalg.lstsq(terms, np.abs(w) ** 2)[0]
    p, q = complex(a, b), complex(c, d)
    if not (square := (1 - abs(p)) / (1 + abs(p))) > _FLATTEST**2:
        return _circle(z)
    centre = z.mean() + (q + p * q.conjugate()) / (1 - abs(p) ** 2)
    found = Ellipse(centre, 1.0, square**0.5, 1j * np.exp(0.5j * np.angle(p)))
    return found._replace(radius=float(np.abs(found.from_above(z)).mean()))


def _near(z: Array, ring: Ellipse) -> Array:
    offsets, some = ring.offsets(z), slice(None, None, 1 + len(z) // _MOST_POINTS)
    offsets = np.abs(offsets - np.median(offsets[some]))
    return np.asarray(offsets <= max(9 * np.quantile(offsets[some], 0.4), 0.05))


def fit_ring(z: Array) -> tuple[Ellipse, Array]:
    """With which sightings are near it. Dust, which lies far from it, is left out."""
    random = np.random.default_rng(0)
    some = z if len(z) <= _MOST_POINTS else random.choice(z, _MOST_POINTS)
    # A fit is pulled by what is far away, so it starts from the best ring through a few points.
    judges, fives = random.choice(some, _JUDGES), random.choice(some, (_TRIALS, 5))
    trials = [_circle(x[:3]) for x in fives[:100]] + [_ellipse(x) for x in fives]
    # Any few points lie near a ring that is large enough.
    largest = 2 * np.quantile(np.abs(judges - judges.mean()), 0.7)
    ring = min(
        trials,
        key=lambda x: np.minimum(np.abs(x.offsets(judges)), 0.04).mean() + (x.radius > largest),
    )
    for _ in range(4):
        ring = _ellipse(kept := some[_near(some, ring)])
    places = np.count_nonzero(
        np.histogram(np.angle(ring.from_above(kept)), 24, (-np.pi, np.pi))[0] > len(kept) / 200
    )
    stray = float(ring.offsets(kept).std())
    if 1 - ring.flatness < max(2e-3, stray) or places < _LEAST_PLACES:
        ring = _circle(kept)
    if not ring.offsets(kept).std() < _WORST_STRAY or len(kept) < 0.55 * len(some):
        share = _circle(some).offsets(some).std()
        raise ValueError(
            f"{NO_RING}: they stray from the best circle by {share:.0%} of its radius, and lie on "
            "no ellipse of a tilt under 45°. If x and y are other columns, give columns="
        )
    return ring, _near(z, ring)


def camera_motion(z: Complexes, frames: Integers, droplets: Integers) -> Complexes:
    """The ring's centre in each frame, less its mean; or all 0, if noise would explain that.

    Droplets move only along the ring. So it is the shift that best explains how far each is from
    its own mean radius.
    """
    centres, size = np.zeros(frames.max() + 1, complex), frames.max() + 1
    counts, is_sound = np.bincount(frames, minlength=size), np.ones(len(z), bool)
    for turn in range(4):
        radii = np.abs(outwards := z - centres[frames])
        outwards *= is_sound / radii
        radii -= (np.bincount(droplets, radii) / np.bincount(droplets))[droplets]
        pull, twice = (
            np.bincount(frames, x.real, size) + 1j * np.bincount(frames, x.imag, size)
            for x in (radii * outwards, outwards**2)
        )
        used = np.bincount(frames, is_sound, size)
        is_known = np.abs(twice) < 0.9 * used - 0.5
        shifts = (
            2
            * (used * pull - twice * pull.conj())
            / np.where(is_known, used**2 - np.abs(twice) ** 2, np.inf)
        )
        radii = np.abs(radii - (shifts[frames] * outwards.conj()).real)
        noise = 1.5 * np.median(radii[:: 1 + len(z) // _MOST_POINTS])
        if (
            not turn
            and np.mean(np.abs(shifts) ** 2 * counts) < 16 * noise**2 + 1e-12 * abs(z[0]) ** 2
        ):
            break
        centres += shifts
        is_sound = radii < 6 * noise + 1e-9 * abs(z[0])
    return centres


def is_astray(distances: Floats, droplets: Integers) -> Array:
    """Which sightings lie so far from their droplet's own radius that they are of a speck."""
    offsets = np.abs(
        distances - (np.bincount(droplets, distances) / np.bincount(droplets))[droplets]
    )
    usual = np.quantile(offsets[:: 1 + len(offsets) // _MOST_POINTS], 0.9)
    return np.asarray(offsets > max(5 * usual, 1e-3 * distances[0]))


def radius_of(distances: Floats, droplets: Array) -> tuple[float, float, float, float]:
    """The radius, its error, and the droplets' mean stray from it and from their own radii."""
    means = np.bincount(droplets, distances) / np.bincount(droplets)
    stray = float(np.sqrt(np.mean((distances - means.mean()) ** 2)))
    # Noise along the ring lengthens every distance.
    noise = np.mean((distances - means[droplets]) ** 2)
    error = max(means.std(ddof=1) / len(means) ** 0.5, stray / len(distances) ** 0.5)
    return float(means.mean() - noise / (2 * means.mean())), float(error), stray, float(noise**0.5)


def some_places(z: Complexes, radius: float) -> Complexes:
    """The most frequent, to a fiftieth of the radius: enough for a picture."""
    places, counts = np.unique(np.round(50 / radius * z[:_MOST_POINTS]), return_counts=True)
    return np.asarray(radius / 50 * places[np.argsort(-counts, kind="stable")[:_MOST_PLACES]])
