"""The circle that the droplets lie on."""

from typing import NamedTuple

import numpy as np

from .._base.types import Array, Floats

_MOST_POINTS = 200_000
_WORST_STRAY = 0.08  # root mean square, over the radius
NO_RING = "the tracks are no ring"


class Circle(NamedTuple):
    centre: complex
    radius: float
    on_ring: Array  # which sightings are near it


def _fitted(z: Array) -> tuple[complex, float]:
    """|z − c|² = R² is linear in c and in R² − |c|²."""
    middle = z.mean()
    terms = np.column_stack([2 * (z - middle).real, 2 * (z - middle).imag, np.ones(len(z))])
    a, b, _ = np.linalg.lstsq(terms, np.abs(z - middle) ** 2)[0]
    centre = complex(middle + a + 1j * b)
    return centre, float(np.abs(z - centre).mean())


def _near(z: Array, centre: complex, radius: float) -> Array:
    offsets = np.abs(z - centre) - radius
    offsets = np.abs(offsets - np.median(offsets[:: 1 + len(z) // _MOST_POINTS]))
    scatter = 1.5 * np.median(offsets[:: 1 + len(z) // _MOST_POINTS])
    return np.asarray(offsets <= max(6 * scatter, 0.05 * radius))


def fit_circle(z: Array) -> Circle:
    """Dust and reflections, which lie far from it, are left out."""
    some = z if len(z) <= _MOST_POINTS else np.random.default_rng(0).choice(z, _MOST_POINTS)
    # A fit is pulled by what is far away, so it starts from the best circle through three points.
    few = np.random.default_rng(0).choice(some, (400, 3))
    trials = [_fitted(three) for three in few[:100]]
    best = min(trials, key=lambda x: float(np.quantile(np.abs(np.abs(few - x[0]) - x[1]), 0.7)))
    near = _near(some, *best)
    for _ in range(3):
        near = _near(some, *_fitted(some[near]))
    centre, radius = _fitted(some[near])
    stray = float(np.std(np.abs(some[near] - centre)))
    if not stray < _WORST_STRAY * radius or near.mean() < 0.75:
        share = np.std(np.abs(some - centre)) / (radius + 1e-300)
        raise ValueError(
            f"{NO_RING}: they stray from the best circle by {share:.0%} of its radius. If x and y "
            "are other columns, give columns="
        )
    return Circle(centre, radius, _near(z, centre, radius))


def radius_of(distances: Floats, droplets: Array) -> tuple[float, float, float]:
    """The radius, its error, and the droplets' root-mean-square distance from it."""
    means = np.bincount(droplets, distances) / np.bincount(droplets)
    stray = float(np.sqrt(np.mean((distances - means.mean()) ** 2)))
    # Noise along the ring lengthens every distance.
    bias = np.mean((distances - means[droplets]) ** 2) / (2 * means.mean())
    error = max(means.std(ddof=1) / len(means) ** 0.5, stray / len(distances) ** 0.5)
    return float(means.mean() - bias), float(error), stray
