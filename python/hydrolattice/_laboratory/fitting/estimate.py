"""The point that fits the films best by multiple shooting, its errors, and the misfit."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._base.types import Floats
from .family import SIZE, Family
from .film import Film
from .search import starts
from .stretch import Lattices, Linear, Stretch

# What the films do not fix stays near the start: each logarithm has a prior with the deviation 1.
_LONGEST_STEP, _FARTHEST = 0.1, 1.5
_SETTLED, _MOST_STEPS = 0.05, 15  # the first is a gain in χ²
_TRIAL_STRETCHES = 2  # of each film, on which the starts are compared
_RIVAL = 16  # a difference in χ² that leaves another minimum in the running
_SPURIOUS_MARGIN = 1.2  # since the spurious information is itself known from a random sample


class Estimate(NamedTuple):
    point: Floats
    covariance: Floats  # of the varied logarithms
    tension: float  # how much other values for each film, or another shape of wave, would help
    has_settled: bool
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
        self, trial: _Trial, directions: Sequence[int], **options: Sequence[int]
    ) -> list[Linear]:
        lattices = Lattices.about(self.family, trial.point, directions)
        return list(
            self.pool.map(partial(Stretch.linear, lattices=lattices, **options), trial.stretches)
        )

    def _step(self, trial: _Trial) -> _Trial:
        """By Gauss and Newton. The valleys are narrow and curved, so χ² may rise for a step."""
        found, values = self._linear(trial, self.varied), trial.point[self.varied]
        normal = np.sum([each.normal for each in found], axis=0)
        gradient, square = normal[:-1, -1] - values, sum(each.square for each in found)
        step = np.linalg.solve(normal[:-1, :-1] + np.eye(len(values)), gradient)
        gain, count = square - normal[-1, -1] + step @ gradient, sum(x.fitted.size for x in found)
        step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
        point = trial.point.copy()
        point[self.varied] = np.clip(values + step, -_FARTHEST, _FARTHEST)
        step = point[self.varied] - values
        stretches = [x.moved(own, step) for x, own in zip(trial.stretches, found, strict=True)]
        # The error after a step is far smaller than the step, so a gain of a few is the last.
        has_settled = step @ gradient < 1 and gain < _SETTLED * count * (square / count) ** 2 / 100
        return _Trial(point, stretches, square + values @ values, bool(has_settled))

    def _settled(self, trial: _Trial, shares: tuple[float, float]) -> _Trial:
        best = trial
        with suppress(FloatingPointError):
            for count in range(_MOST_STEPS):
                self.report(shares[1] - (shares[1] - shares[0]) * 0.7**count)
                later = self._step(trial)
                print(
                    "  step",
                    len(trial.stretches),
                    later.square / sum(s.film.is_seen[s.frames].sum() for s in trial.stretches),
                    later.point[:5].round(5),
                )
                if later.has_settled:
                    return later
                best = replace(trial, square=later.square) if later.square < best.square else best
                trial = later
        return best

    def _minima(self) -> list[_Trial]:
        """The best, and any that fit about as well."""
        sites = self.family.at(np.zeros(SIZE)).sites
        each = [Stretch.all_of(film, sites) for film in self.films]
        few = [x for own in each for x in own[:: max(len(own) - 1, 1) // (_TRIAL_STRETCHES - 1)]]
        points = starts(self.family, self.films, self.varied)
        trials = [_Trial(point, few) for point in points]
        for stretches, shares in (
            (few, (0.1, 0.4)),
            ([x for own in each for x in own], (0.4, 0.9)),
        ):
            edges = np.linspace(*shares, len(trials) + 1)
            found = [
                self._settled(_Trial(trial.point, stretches), (edges[k], edges[k + 1]))
                for k, trial in enumerate(trials)
            ]
            found.sort(key=lambda trial: trial.square)
            trials = [
                trial
                for k, trial in enumerate(found)
                if trial.square <= found[0].square + _RIVAL
                and not any(np.allclose(trial.point, x.point, 0, 0.01) for x in found[:k])
            ]
        return trials

    def _tension(self, trial: _Trial, found: list[Linear], joint: Floats) -> float:
        """A score test: the root of the χ² that each further direction would gain, about 1."""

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
        return float(np.sqrt(max(total[0], 0) / max(total[1], 2)))

    def estimate(self) -> Estimate:
        best, *rivals = self._minima()
        found = self._linear(best, range(SIZE), with_spurious=self.varied)
        joint = np.sum([x.normal for x in found], axis=0)[np.ix_(*[[*self.varied, SIZE]] * 2)]
        # A share s of the information that is spurious adds to the scatter, but not to the
        # curvature. So what is left is (1 − s)² of it.
        prior = np.eye(len(self.varied))
        spurious = np.sum([each.spurious for each in found], axis=0)
        shares, axes = scipy.linalg.eigh(spurious, joint[:-1, :-1] + 1e-3 * prior)
        print("shares", shares)
        axes = np.linalg.inv(axes) * np.clip(1 - _SPURIOUS_MARGIN * shares, 0, 1)[:, None]
        tension = self._tension(best, found, joint)
        covariance = np.linalg.inv(axes.T @ axes / max(tension, 1) ** 2 + prior)
        for rival in rivals:
            apart = (rival.point - best.point)[self.varied]
            covariance += np.outer(apart, apart)
        fitted = {id(film): np.full(film.past.x.shape, np.nan) for film in self.films}
        for stretch, own in zip(best.stretches, found, strict=True):
            fitted[id(stretch.film)][stretch.frames] = own.fitted
        return Estimate(best.point, covariance, tension, best.has_settled, list(fitted.values()))
