"""A short stretch of a film, and the run of the lattice that follows it from a free start.

Even chaos can be followed for so short a time. The start's wave is the one that the film has made.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Self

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

_LENGTH = 30.0  # about four periods
_TOLERANCE, _TANGENT_TOLERANCE = 1e-10, 1e-6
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

    fitted: Floats  # the run's positions
    square: float  # of the residuals
    normal: Floats  # of the directions and, last, the residuals
    responses: Floats  # of the best start to each of those
    spurious: Floats  # the part of `normal` that comes from a start that is fitted to noise


@dataclass(frozen=True)
class Stretch:
    film: Film
    frames: slice
    start: Floats  # displacements and velocities

    @classmethod
    def all_of(cls, film: Film, sites: Floats) -> list[Self]:
        time, path, frames = film.past.time, film.past.path, film.frames
        count = max(round((time[-1] - time[frames.start]) / _LENGTH), 1)
        edges = np.linspace(frames.start, frames.stop, count + 1).astype(int).tolist()
        return [
            cls(film, slice(a, b), np.append(path(time[a]) - sites, path(time[a], 1)))
            for a, b in pairwise(edges)
        ]

    def _run(
        self, model: LatticeEquations, nu: float, start: Floats, wave: Complexes, tangents: int = 0
    ) -> Floats:
        """The positions over (frames, vectors, droplets). The tangents are those of the start."""
        stepping = Multistep(tol=_TOLERANCE, omega=float(np.sqrt(nu)))
        if tangents:
            own = {"tangents": tangents, "renormalises": False, "tangent_frames": True}
            stepping = replace(stepping, tol=_TANGENT_TOLERANCE, **own)
        ramp = Dissipation(np.zeros(1), np.array([[nu]]), False)
        system = LatticeSystem(stepping, model.n, model, ramp, None)
        runs = system.start(np.append(start, (wave * model.modes).view(float)), 1, None)
        runs["state"][0, model.state_size :] = np.eye(tangents, model.state_size).ravel()
        time, parts = self.film.past.time[self.frames], []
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
        return kept.reshape(len(time), -1, model.n)

    def linear(self, lattices: Lattices, *, with_spurious: Sequence[int] = ()) -> Linear:
        film, (point, model, sides), size = self.film, lattices, len(self.start)
        first, nu = film.past.time[self.frames][:1], film.nu(point)
        wave_at = film.past.memory(with_unit_kernel(model), first, nu)
        weights = film.is_seen[self.frames] / film.jitter

        def slope(k: int, start: Floats, response: Floats | float = 0.0) -> Floats:
            ahead, behind = (
                self._run(own, film.nu(x), start + step * response, wave_at(film.nu(x))[0])[:, 0]
                for (x, own), step in zip(sides[k], (_STEP, -_STEP), strict=True)
            )
            return np.ravel((ahead - behind) * weights) / (2 * _STEP)

        fitted = self._run(model, nu, self.start, wave_at(nu)[0])[:, 0]
        residuals = np.ravel((film.past.x[self.frames] - fitted) * weights)
        tangents = self._run(model, nu, self.start, wave_at(nu)[0], size)
        free = (tangents.swapaxes(0, 1) * weights).reshape(size, -1)
        columns = np.array([*(slope(k, self.start) for k in range(len(sides))), residuals])
        gram = free @ free.T + np.eye(size)  # a droplet that is never seen keeps its start
        responses = np.linalg.solve(gram, free @ columns.T)
        columns -= responses.T @ free
        # Another start, as likely as the fitted one, shows how much the slopes owe to the noise.
        noise = np.random.default_rng(self.frames.start).standard_normal(size)
        other = self.start + np.linalg.solve(np.linalg.cholesky(gram).T, noise)
        changes = np.array([slope(k, other, -responses[:, k]) - columns[k] for k in with_spurious])
        changes = changes.reshape(len(changes), len(residuals))
        changes -= np.linalg.solve(gram, free @ changes.T).T @ free
        square = float(residuals @ residuals)
        return Linear(fitted, square, columns @ columns.T, responses, changes @ changes.T)

    def moved(self, found: Linear, step: Floats) -> Self:
        """With the best start after this step along the directions."""
        change = found.responses @ np.append(-step, 1)
        return replace(
            self, start=self.start + change / max(np.abs(change).max() / _LONGEST_MOVE, 1)
        )
