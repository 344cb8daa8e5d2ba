"""The point that fits the films best by multiple shooting, its errors, and the misfit."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._base.types import Floats
from .family import SIZE, WAVELENGTH, Family
from .film import Film
from .search import starts
from .stretch import Lattices, Linear, Stretch

# What the films do not fix stays near the start: each logarithm has a prior with the deviation 1.
_SHORT_STEP, _LONGEST_STEP, _FARTHEST = 0.01, 0.1, 1.5
# The error after a step is far smaller than the step. So the last may still gain this much χ²: by
# the point, and as a share of the whole by the starts.
_LAST_GAIN, _LAST_SHARE = 4.0, 0.02
_FAR_STEPS, _MOST_STEPS = 8, 12  # the last only find the floor of the valley
WILD = FloatingPointError, np.linalg.LinAlgError  # from runs at a point far from the truth
_LONG = 0.3  # of a valley, in the logarithms
_RIVAL = 16  # a difference in χ² that leaves another minimum in the running
_SPURIOUS_MARGIN = 2.5  # since the spurious information is itself known from one random sample


class Estimate(NamedTuple):
    point: Floats
    covariance: Floats  # of the varied logarithms
    tension: float  # how much other values for each film, or another shape of wave, would help
    of_lags: float  # the tension that the films' own errors may make
    fitted: list[Floats]  # the runs' positions for each film; NaN before the first stretch


@dataclass(frozen=True)
class _Trial:
    point: Floats
    stretches: list[Stretch]
    square: float = np.inf  # χ², with the prior
    has_settled: bool = False


@dataclass(frozen=True)
class Shooting:
    family: Family
    films: Sequence[Film]
    varied: list[int]
    pool: Executor
    report: Callable[[float], object]

    def _linear(
        self, trial: _Trial, directions: Sequence[int], spurious: Sequence[int] = ()
    ) -> list[Linear]:
        lattices = Lattices.about(self.family, trial.point, directions)
        return list(self.pool.map(lambda x: x.linear(lattices, spurious), trial.stretches))

    def _step(self, trial: _Trial, *, goes_far: bool) -> _Trial:
        """By Gauss and Newton. The valleys are narrow and curved, so χ² may rise for a step."""
        found, values = self._linear(trial, self.varied), trial.point[self.varied]
        normal = np.sum([each.normal for each in found], axis=0)
        gradient, square = normal[:-1, -1] - values, sum(each.square for each in found)
        curvatures, axes = np.linalg.eigh(normal[:-1, :-1] + np.eye(len(values)))
        along = gradient @ axes / curvatures
        # Noise alone would lead on and on through a flat valley.
        step = axes @ (
            along
            * (goes_far & (along**2 * curvatures > _LAST_GAIN) | (np.abs(along) < _SHORT_STEP))
        )
        gain, excess = step @ gradient, max(square / sum(x.fitted.size for x in found), 1)
        has_settled = (
            gain < _LAST_GAIN * excess**2 and square - normal[-1, -1] < _LAST_SHARE * square
        )
        point = trial.point.copy()
        step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
        point[self.varied] = np.clip(values + step, -_FARTHEST, _FARTHEST)
        step = point[self.varied] - values
        stretches = [x.moved(own, step) for x, own in zip(trial.stretches, found, strict=True)]
        square = normal[-1, -1] - gain if has_settled else square
        return _Trial(point, stretches, float(square + values @ values), bool(has_settled))

    def _settled(self, trial: _Trial, shares: Sequence[float]) -> _Trial:
        """Or else the best that was seen. The `shares` are those of the progress."""
        best = trial
        with suppress(*WILD):
            for count in range(_MOST_STEPS):
                self.report(shares[1] - (shares[1] - shares[0]) * 0.6**count)
                if (later := self._step(trial, goes_far=count < _FAR_STEPS)).has_settled:
                    return later
                best = replace(trial, square=later.square) if later.square < best.square else best
                trial = later
        return best

    def _best(
        self, points: list[Floats], stretches: list[Stretch], shares: Sequence[float]
    ) -> list[_Trial]:
        """The least minimum from these points, and any other that fits about as well."""
        model, edges = self.family.at(points[0]), np.linspace(shares[0], shares[1], len(points) + 1)
        tame = [part for each in stretches for part in each.tame(points[0], model)]
        found = [
            self._settled(_Trial(x, tame), edges[k : k + 2].tolist()) for k, x in enumerate(points)
        ]
        found.sort(key=lambda trial: trial.square)
        # Two minima are one if they lie in the same valley, which the wavelength tells.
        return [
            trial
            for k, trial in enumerate(found)
            if trial.square <= found[0].square + _RIVAL
            and all(abs((trial.point - x.point)[WAVELENGTH]) > 0.01 for x in found[:k])
        ]

    def _minima(self, points: list[Floats]) -> list[_Trial]:
        """The starts are first compared on the first and the last stretch of each film."""
        sites = self.family.at(np.zeros(SIZE)).sites
        each = [Stretch.all_of(film, sites) for film in self.films]
        few = [x for own in each for x in own[:: max(len(own) - 1, 1)]]
        trials = self._best(points, few, (0.1, 0.4))
        return self._best([x.point for x in trials], [x for own in each for x in own], (0.4, 0.8))

    def _tension(self, trial: _Trial, found: list[Linear], joint: Floats) -> Floats:
        """A score test: the root of the χ² that each further direction would gain.

        It is about 1 for jitter alone. The second number is what the lags would add.
        """

        def gain(normal: Floats, prior: Floats) -> Floats:
            inverse = np.linalg.inv(normal[:-1, :-1] + np.eye(len(normal) - 1))
            gradient = normal[:-1, -1] - prior
            return np.array([gradient @ inverse @ gradient, np.trace(inverse @ normal[:-1, :-1])])

        total = -gain(joint, trial.point[self.varied])
        for film in self.films:
            own = [
                x.normal
                for x, part in zip(found, trial.stretches, strict=True)
                if part.film is film
            ]
            total += gain(np.sum(own, axis=0), np.zeros(SIZE))
        lags = sum(x.is_seen.sum() * (x.lag / x.jitter) ** 2 for x in self.films)
        return np.asarray(np.sqrt(np.array([max(total[0], 0), lags]) / max(total[1], 2)))

    def estimate(self) -> Estimate:
        best, *rivals = self._minima(
            found_by_search := starts(self.family, self.films, self.varied)
        )
        found = self._linear(best, range(SIZE), self.varied)
        joint = np.sum([x.normal for x in found], axis=0)[np.ix_(*[[*self.varied, SIZE]] * 2)]
        # A share s of the information that is spurious adds to the scatter, but not to the
        # curvature. So what is left is (1 − s)² of it.
        prior = np.eye(len(self.varied))
        spurious = np.sum([each.spurious for each in found], axis=0)
        shares, axes = scipy.linalg.eigh(spurious, joint[:-1, :-1] + 1e-3 * prior)
        axes = np.linalg.inv(axes) * np.clip(1 - _SPURIOUS_MARGIN * shares, 0, 1)[:, None]
        tension, of_lags = self._tension(best, found, joint).tolist()
        covariance = np.linalg.inv(axes.T @ axes / max(tension, of_lags / 2, 1) ** 2 + prior)
        # The truth may also lie in another minimum, or at the end of a step that was not taken.
        left = np.linalg.solve(joint[:-1, :-1] + prior, joint[:-1, -1] - best.point[self.varied])
        points = [x.point for x in rivals]
        # A valley that is both long and flat is curved too, so its other end counts as well.
        end = min(found_by_search, key=lambda x: abs((x - best.point)[WAVELENGTH]))
        points += [end] * bool(min(np.abs(end - best.point).max(), covariance.max() ** 0.5) > _LONG)
        others = np.array([left, *((x - best.point)[self.varied] for x in points)])
        covariance += others.T @ others
        fitted = {id(film): np.full(film.past.x.shape, np.nan) for film in self.films}
        for stretch, own in zip(best.stretches, found, strict=True):
            fitted[id(stretch.film)][stretch.frames] = own.fitted
        return Estimate(best.point, covariance, tension, of_lags, list(fitted.values()))
