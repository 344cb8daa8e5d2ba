"""A short stretch of a film, and the run of the lattice that follows it from a free start.

Even chaos can be followed for so short a time. The start's wave is the one that the film has made.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from ..._base.types import Complexes, Floats
from ..._models.lattice.equations import LatticeEquations
from ..._models.lattice.ramp import Dissipation
from ..._models.lattice.system import LatticeSystem, Multistep
from ..._models.system import live
from ..._models.timeline import timeline
from ..._runtime.threads import stop_if_abandoned
from .family import SIZE, Family, with_unit_kernel
from .film import Film

_LENGTH, _SHORTEST, _LEAST_FRAMES = 30.0, 3.0, 8  # the first is about four periods
_MOST_GROWTH = 20
_TOLERANCE, _TANGENT_TOLERANCE = 1e-9, 1e-4
_STEP = 1e-4  # of a central difference
_LONGEST_MOVE = 0.05  # of a start's positions and velocities, in one iteration


class Lattices(NamedTuple):
    """That of a point, and those a small step to either side of it along some directions."""

    point: Floats
    model: LatticeEquations
    sides: list[list[tuple[Floats, LatticeEquations]]]

    @classmethod
    def about(cls, family: Family, point: Floats, directions: Sequence[int]) -> "Lattices":
        count = len((model := family.at(point)).modes)
        pairs = [(point + step, point - step) for step in _STEP * np.eye(SIZE)[list(directions)]]
        return cls(point, model, [[(x, family.at(x, count)) for x in pair] for pair in pairs])


class Linear(NamedTuple):
    """Least squares about one point, in units of the jitter, with the start eliminated."""

    fitted: Floats  # the run's positions, with each droplet's lasting offset
    square: float  # of the residuals
    normal: Floats  # of the directions and, last, the residuals
    responses: Floats  # of the best start to each of those
    spurious: Floats  # the part of `normal` that comes from a start that is fitted to noise


@dataclass(frozen=True)
class Stretch:
    film: Film
    frames: slice
    start: Floats  # displacements and velocities, at the beginning of its run-up

    @classmethod
    def cut(cls, film: Film, frames: range, count: int, sites: Floats) -> list[Self]:
        """These frames in so many stretches, each starting on the film's smooth path."""
        time, path = film.past.time, film.past.path
        edges = np.linspace(frames.start, frames.stop, count + 1).astype(int).tolist()
        starts = [(time[a - film.run_up], slice(a, b)) for a, b in pairwise(edges)]
        return [cls(film, own, np.append(path(t) - sites, path(t, 1))) for t, own in starts]

    @classmethod
    def all_of(cls, film: Film, sites: Floats) -> list[Self]:
        duration = np.ptp(film.past.time[film.frames])
        return cls.cut(film, film.frames, max(round(duration / _LENGTH), 1), sites)

    @property
    def _time(self) -> Floats:
        return self.film.past.time[self.frames.start - self.film.run_up : self.frames.stop]

    def _waves(self, point: Floats, model: LatticeEquations) -> Callable[[float], Complexes]:
        return self.film.past.memory(with_unit_kernel(model), self._time[:1], self.film.nu(point))

    def tame(self, point: Floats, model: LatticeEquations) -> list[Self]:
        """Halved until no part magnifies an error of its start so much that it is not linear."""
        frames, nu = range(self.frames.start, self.frames.stop), self.film.nu(point)
        if len(frames) < 2 * _LEAST_FRAMES or np.ptp(self.film.past.time[frames]) < 2 * _SHORTEST:
            return [self]
        probes = np.random.default_rng(0).standard_normal((2, len(self.start)))
        with suppress(FloatingPointError):
            wave = self._waves(point, model)(nu)[0]
            if np.abs(self._run(model, nu, self.start, wave, probes)).max() < _MOST_GROWTH:
                return [self]
        halves = self.cut(self.film, frames, 2, model.sites)
        return [part for half in halves for part in half.tame(point, model)]

    def _run(
        self,
        model: LatticeEquations,
        nu: float,
        start: Floats,
        wave: Complexes,
        changes: Floats | None = None,
    ) -> Floats:
        """The positions, or what `changes` of the start do to them: (frames, vectors, n)."""
        stepping = Multistep(tol=_TOLERANCE, omega=float(np.sqrt(nu)))
        if tangents := 0 if changes is None else len(changes):
            own: Any = {"tangents": tangents, "renormalises": False, "tangent_frames": True}
            stepping = replace(stepping, tol=_TANGENT_TOLERANCE, **own)
        ramp = Dissipation(np.zeros(1), np.array([[nu]]), False)
        system = LatticeSystem(stepping, model.n, model, ramp, None)
        runs = system.start(np.append(start, (wave * model.modes).view(float)), 1, None)
        if changes is not None:
            runs["state"][0].reshape(-1, model.state_size)[1:, : len(start)] = changes
        time, parts = self._time, []
        times = timeline(span := time[-1] - time[0], span / (len(time) - 1), None, keeps_start=True)
        while live(runs, times)[0]:
            stop_if_abandoned()
            frames, first, _ = system.advance(runs, times, 0.1)
            parts.append(frames[0, : runs["cursor"]["frame"][0] - first])
        if runs["cursor"]["failure"][0]:
            raise FloatingPointError("the stepper has failed")
        frames = np.concatenate(parts)
        kept = (
            frames[:, 2 * model.n :][:, : tangents * model.n] if tangents else frames[:, : model.n]
        )
        return kept.reshape(len(time), -1, model.n)[self.film.run_up :]

    def linear(self, lattices: Lattices, with_spurious: Sequence[int] = ()) -> Linear:
        film, (point, model, sides), size = self.film, lattices, len(self.start)
        nu, wave_at = film.nu(point), self._waves(point, model)
        weighted = partial(film.weighted, self.frames)

        def slope(k: int, start: Floats, response: Floats | float = 0.0) -> Floats:
            ahead, behind = (
                self._run(own, film.nu(x), start + step * response, wave_at(film.nu(x))[0])[:, 0]
                for (x, own), step in zip(sides[k], (_STEP, -_STEP), strict=True)
            )
            return weighted(ahead - behind) / (2 * _STEP)

        fitted = self._run(model, nu, self.start, wave_at(nu)[0])[:, 0]
        residuals = weighted(film.past.x[self.frames] - fitted)
        tangents = self._run(model, nu, self.start, wave_at(nu)[0], np.eye(size))
        free = weighted(tangents.swapaxes(0, 1))
        columns = np.array([*(slope(k, self.start) for k in range(len(sides))), residuals])
        gram = free @ free.T + np.eye(size)  # a droplet that is never seen keeps its start
        responses = np.asarray(np.linalg.solve(gram, free @ columns.T), float)
        columns -= responses.T @ free
        # Another start, as likely as the fitted one, shows how much the slopes owe to the noise.
        noise = np.random.default_rng(self.frames.start).standard_normal(size)
        other = self.start + np.linalg.solve(np.linalg.cholesky(gram).T, noise)
        changes = np.array([slope(k, other, -responses[:, k]) - columns[k] for k in with_spurious])
        changes = changes.reshape(len(changes), len(residuals))
        changes -= np.linalg.solve(gram, free @ changes.T).T @ free
        square, is_seen = float(residuals @ residuals), film.is_seen[self.frames]
        offsets = ((film.past.x[self.frames] - fitted) * is_seen).sum(axis=0)
        fitted = fitted + offsets / np.maximum(is_seen.sum(axis=0), 1)
        return Linear(fitted, square, columns @ columns.T, responses, changes @ changes.T)

    def moved(self, found: Linear, step: Floats) -> Self:
        """With the best start after this step along the directions."""
        change = found.responses @ np.append(-step, 1)
        return replace(
            self, start=self.start + change / max(np.abs(change).max() / _LONGEST_MOVE, 1)
        )
