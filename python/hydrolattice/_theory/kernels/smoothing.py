"""A smooth, even function through noisy samples, by Gaussian-process regression.

The function is a sum of Gaussians of one width, mirrored about r = 0, so it has every derivative
and dies away beyond the table. The prior of their weights decays with r: the theory weights far
droplets by their distance squared, so the tail must not follow the noise. Width, decay and noise
are those that make the data most likely (Rasmussen and Williams, Gaussian Processes for Machine
Learning, chapter 5).
"""

from dataclasses import dataclass

import numpy as np

from ..._base.types import Floats
from ..._runtime.blas import single_threaded

MOST_WIDTHS = 500  # across the table
_PER_WIDTH = 1.5  # centres
_REACH = 10  # widths, beyond which a Gaussian is below round-off
_DECAYS = (0, 2, 4, 8, 16, 32)  # of the prior, in e-folds across the table
_BLOCK = 1 << 15


def _basis(r: Floats, width: float, centres: Floats) -> Floats:
    return np.exp(-0.5 * ((r - centres) / width) ** 2) + np.exp(-0.5 * ((r + centres) / width) ** 2)


@dataclass(frozen=True, eq=False)
class Fit:
    width: float
    weights: Floats
    cost: float  # minus the log-likelihood of the data, up to a constant

    def __call__(self, r: Floats) -> Floats:
        flat, step = np.abs(r).ravel(), self.width / _PER_WIDTH
        values, near = np.zeros(flat.shape), int(_REACH * _PER_WIDTH)
        inside = np.flatnonzero(flat < (len(self.weights) + near) * step)
        padded = np.pad(self.weights, (near, 2 * near + 1))
        for start in range(0, len(inside), _BLOCK):
            points = flat[inside[start : start + _BLOCK], None]
            index = (points / step).astype(int) + np.arange(-near, near + 1)
            terms = padded[index + near] * _basis(points, self.width, (index + 0.5) * step)
            values[inside[start : start + _BLOCK]] = terms.sum(axis=1)
        return values.reshape(np.shape(r))


@single_threaded()
def fit(r: Floats, values: Floats, width: float, rates: tuple[int, ...] = _DECAYS) -> Fit:
    """The most likely fit of one width."""
    step = width / _PER_WIDTH
    centres = (np.arange(int((r.max() + 2 * width) / step) + 1) + 0.5) * step
    # Blocks of rows are folded into a triangle, so that a long table takes no more memory.
    triangle = np.zeros((0, len(centres) + 1))
    for start in range(0, len(r), 4096):
        rows = slice(start, start + 4096)
        block = np.column_stack([_basis(r[rows, None], width, centres), values[rows]])
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, block]), mode="r"))
    fits = [
        _regress(triangle, len(r), width, np.exp(-decays * centres / r.max())) for decays in rates
    ]
    return min(fits, key=lambda each: each.cost)


def _regress(triangle: Floats, count: int, width: float, envelope: Floats) -> Fit:
    """With prior weights of the size of `envelope`, and the most likely ratio of noise to them."""
    left, singular, right = np.linalg.svd(triangle[:, :-1] * envelope, full_matrices=False)
    projection = left.T @ triangle[:, -1]
    outside = np.sum((triangle[:, -1] - left @ projection) ** 2)
    ratios = singular[0] ** 2 * np.logspace(-18, 2, 161)[:, None]
    variances = 1 + singular**2 / ratios
    misfit = outside + (projection**2 / variances).sum(axis=1) + 1e-300
    costs = 0.5 * (count * np.log(misfit) + np.log(variances).sum(axis=1))
    best = int(np.argmin(costs))
    weights = envelope * (right.T @ (singular * projection / (singular**2 + ratios[best])))
    return Fit(width, weights, float(costs[best]))


def most_likely_fit(r: Floats, values: Floats) -> Fit:
    """Search the widths coarsely from wide to narrow, then finely about the best."""
    narrowest = max(float(np.median(np.diff(np.unique(r)))), r.max() / MOST_WIDTHS)
    fits: list[Fit] = []
    for width in np.geomspace(r.max() / 2, narrowest, 1 + int(3 * np.log2(r.max() / narrowest))):
        fits.append(fit(r, values, float(width), (4,)))
        # Once the data are explained, narrower widths only get less likely, and cost the most.
        explained = np.std(fits[-1](r) - values) < 0.2 * np.std(values)
        if explained and min(each.cost for each in fits[-3:]) > min(each.cost for each in fits):
            break
    best = min(fits, key=lambda each: each.cost)
    nearby = [fit(r, values, best.width * factor) for factor in (0.88, 0.94, 1, 1.06, 1.13)]
    return min(nearby, key=lambda each: each.cost)
