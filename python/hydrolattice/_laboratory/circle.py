"""The circle that the droplets lie on, as a tilted camera sees it."""

from typing import NamedTuple

import numpy as np

from .._base.types import Array, Complexes, Floats
from .blocks import mapped

_MOST_POINTS, _TRIALS, _JUDGES = 50_000, 300, 600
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


def _bounds(z: Array, ring: Ellipse) -> tuple[float, float]:
    """The offsets from a ring between which a detection is near it."""
    middle = float(np.median(offsets := ring.offsets(z)))
    reach = max(9 * float(np.quantile(np.abs(offsets - middle), 0.4)), 0.05)
    return middle - reach, middle + reach


def _between(values: Floats, low: float, high: float) -> Array:
    return (low <= values) & (values <= high)


def straighten(z: Complexes) -> tuple[Ellipse, Array]:
    """Turn places into those that an upright camera would see, about the centre, in place.

    Returns the ring, and which detections are near it. Dust, which lies far from it, is left out.
    """
    random = np.random.default_rng(0)
    some = z if len(z) <= _MOST_POINTS else random.choice(z, _MOST_POINTS)
    if len(z) < _LEAST_PLACES or np.abs(some).max() > 1e50:
        raise ValueError(f"{NO_RING}: they have too few positions, or some that are far too large")
    # A fit is pulled by what is far away, so it starts from the best ring through a few points.
    judges, fives = random.choice(some, _JUDGES), random.choice(some, (_TRIALS, 5))
    trials = [_circle(x[:3]) for x in fives[:100]] + [_ellipse(x) for x in fives]
    # Any few points lie near a ring that is large enough.
    largest = 2 * np.quantile(np.abs(judges - judges.mean()), 0.7)
    ring = min(
        trials,
        key=lambda x: np.minimum(
            np.abs(x.offsets(judges)) * max(x.radius / largest, 1), 0.04
        ).mean(),
    )
    for _ in range(4):
        ring = _ellipse(kept := some[_between(ring.offsets(some), *_bounds(some, ring))])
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
    bounds = _bounds(some, ring)
    mapped(ring.from_above, z, z)
    return ring, mapped(lambda x: _between(np.abs(x) / ring.radius - 1, *bounds), z)


def some_places(z: Complexes, radius: float) -> Complexes:
    """The most frequent, to a fiftieth of the radius: enough for a picture."""
    places, counts = np.unique(np.round(50 / radius * z[:_MOST_POINTS]), return_counts=True)
    return np.asarray(radius / 50 * places[np.argsort(-counts, kind="stable")[:_MOST_PLACES]])
