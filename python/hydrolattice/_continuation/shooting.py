"""States that return after a time, up to the symmetries, by multiple shooting."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from .._base import limits
from .._base.types import Floats
from . import arclength
from .dynamics import RingDynamics, orthonormal, outside, random_rows
from .exact import PERIOD_WEIGHT, Exact, Family, Point, plain
from .invariant_circle import LARGEST_ERROR
from .monodromy import Monodromy

# Of a multiplier: of a state by itself, and along a branch, where a small one may be rougher.
_ACCURACY, _ACCURACY_ON_BRANCH = 1e-6, 1e-5
_PROBES = 2  # random vectors, whose images show a multiplier that the basis lacks
_POWERS = 3  # periods for which a slow space is carried on, to shed what decays fast
_LEAST_SWING = 1e-5  # below this a state is steady, and has no period
_NUDGE = 3e-6  # of the control parameter, for a difference quotient
_LARGEST_CREEP = 3e-5  # a residual that may be no more than a profile's slow slide
_LONGEST_SLIDE = 0.15  # droplets, in one step
_WHOLE_SPACE = 0.6  # a basis beyond this share of all directions is completed, which costs little
# Newton's method: the most iterations with one monodromy matrix; the share of the residual that
# three of them may leave, or it has stalled; and how far the unknowns may stray from the guess.
_ITERATIONS, _PROGRESS, _FARTHEST = 14, 0.3, 0.3
# Singular values under the damping count as 0. It follows the residual, within these limits.
_LEAST_DAMPING, _MOST_DAMPING = 3e-5, 1e-2
# In tolerances of a time step: a residual that is converged; a change that is; and the stepper's
# own noise, at which a stalled iteration still counts.
_CONVERGED, _SMALL_CHANGE, _NOISE = 10, 30, 1000


@dataclass(frozen=True, eq=False)
class Shooting(Family):
    """A steady state returns after any time, so there the period stays as it is given."""

    is_steady: bool = False

    def _arrived(self, ends: Floats, segment: int, nodes: Floats) -> Floats:
        """The end of a segment, and its tangent vectors, laid on the next node."""
        if segment + 1 == len(nodes) and self.shift:
            ends = self.dynamics.shifted(ends, -self.shift)
        return self.dynamics.aligned(ends, nodes[(segment + 1) % len(nodes)])

    def residual(self, unknowns: Floats, linear: Monodromy | None = None) -> Floats:
        """By how much each segment misses the next node.

        Outside the bases of `linear`, a segment starts where the last has ended. So what decays
        does so over the whole period, as in a single shot.
        """
        control, period, nodes = self.unpack(unknowns)
        if not control > 0:
            raise FloatingPointError
        gaps = np.zeros(nodes.shape)
        for k, node in enumerate(nodes):
            start = node + outside(gaps[k - 1], linear.bases[k]) if k and linear else node
            end = self.dynamics.flow(start[None], control, period / len(nodes))
            gaps[k] = self._arrived(end, k, nodes)[0] - nodes[(k + 1) % len(nodes)]
        return self.weight * gaps.ravel()

    def _neutral(self, unknowns: Floats) -> Monodromy:
        """The monodromy on the directions of the symmetries and of the path alone."""
        control, period, nodes = self.unpack(unknowns)
        bases = np.array([orthonormal(self.dynamics.generators(x)) for x in nodes])
        symmetries, by_period, images = bases.shape[1], None, np.roll(bases, -1, axis=0)
        if not self.is_steady:
            rates = np.array([self.dynamics.derivative(x, control)[None] for x in nodes])
            paths = outside(rates, bases) * (self.weight * period / len(nodes))
            lengths = np.linalg.norm(paths, axis=2, keepdims=True)
            if lengths.sum() < 2 * np.pi * _LEAST_SWING or not lengths.all():
                raise FloatingPointError
            by_period = np.roll(paths[:, 0], -1, axis=0) / PERIOD_WEIGHT
            bases = np.hstack([bases, paths / lengths])
            images = np.hstack([images, np.roll(paths, -1, axis=0) / lengths])
        return Monodromy(self.dynamics, bases, images, symmetries, by_period, 0 * nodes, period)

    def _extender(self, unknowns: Floats) -> Callable[[Monodromy, Floats], Monodromy]:
        """A function that adds orthonormal rows to the first basis, and follows them round."""
        control, period, nodes = self.unpack(unknowns)
        flows = [self.dynamics.flow_of_tangents(x, control, period / len(nodes)) for x in nodes]

        def extended(known: Monodromy, new: Floats) -> Monodromy:
            limits.require_memory("the tangent vectors", 200 * new.nbytes, "use a smaller ring")
            bases, images = [new], list[Floats]()
            for k, flow in enumerate(flows):
                if k:  # one factorisation with the known rows, since an image may be round-off
                    q = np.linalg.qr(np.vstack([known.bases[k], images[-1]]).T)[0]
                    bases.append(q.T[-len(new) :])
                images.append(self._arrived(flow(bases[-1]), k, nodes)[1:])
            return replace(
                known,
                bases=np.hstack([known.bases, bases]),
                images=np.hstack([known.images, images]),
            )

        return extended

    def _with_control(
        self, found: Monodromy, unknowns: Floats, near: Monodromy | None
    ) -> Monodromy:
        """With the derivative by the control parameter, which depends on the bases of `near`."""
        nudge = _NUDGE * np.eye(1, len(unknowns))[0]
        ahead, behind = (self.residual(unknowns + x, near or found) for x in (nudge, -nudge))
        return replace(found, by_control=(ahead - behind).reshape(self.segments, -1) / (2 * _NUDGE))

    def _monodromy(
        self, unknowns: Floats, normal: Floats, near: Monodromy | None, *, is_rough: bool = False
    ) -> Monodromy:
        """Grow a block Krylov basis until it holds the large multipliers and the tangent."""
        size, extended = self.dynamics.size, self._extender(unknowns)
        found = self._with_control(self._neutral(unknowns), unknowns, near)
        if len(wanted := self.dynamics.slow_space()):
            for _ in range(_POWERS * (not self.is_steady)):
                wanted = extended(found, np.linalg.qr(wanted.T)[0].T).images[-1, -len(wanted) :]
            wanted = np.linalg.qr(wanted.T)[0].T
        elif near:
            wanted = near.leading()
        probes = random_rows(size)[:_PROBES] / np.sqrt(size)
        wanted = np.vstack([wanted, probes, found.by_control[-1], normal[2 : 2 + size]])
        accuracy = _ACCURACY_ON_BRANCH if is_rough else _ACCURACY
        is_whole = bool(near and near.bases.shape[1] == size and 5 * len(wanted) > size)
        for turn in range(size):
            is_whole |= turn > 0 and found.bases.shape[1] + len(wanted) > _WHOLE_SPACE * size
            if not len(new := _extension(found.bases[0], None if is_whole else wanted, accuracy)):
                break
            found = extended(found, new)
            if self.segments > 1:
                found = self._with_control(found, unknowns, None)
            if found.bases.shape[1] == size:
                break
            wanted, sizes = found.errors()
            wanted = wanted * np.minimum(sizes, 1)[:, None] ** 2 if is_rough else wanted
            wanted = np.vstack([wanted, 1e-2 * found.tangent(normal, _ACCURACY)[2 : 2 + size]])
            wanted = wanted[np.linalg.norm(outside(wanted, found.bases[0]), axis=1) > accuracy]
            if turn < (1 if near else 2) and not len(self.dynamics.slow_space()):
                wanted = np.vstack(
                    [wanted, np.linalg.svd(found.leaks, full_matrices=False)[2][:_PROBES]]
                )
        return found

    def _iterate(
        self, unknowns: Floats, guess: Floats, normal: Floats, linear: Monodromy
    ) -> tuple[Floats, float, bool]:
        """Newton's iteration with one monodromy matrix, and with Anderson's acceleration.

        Returns the best unknowns, their residual over the first, and whether they are a solution.
        """
        tol, solve = self.dynamics.system.stepping.tol, linear.solver(normal)
        even, tried, residuals, gaps, sizes = self.even_part(guess) or np.asarray, [], [], [], []
        for turn in range(_ITERATIONS):
            tried.append(unknowns)
            residuals.append(self.residual(unknowns, linear))
            gaps.append(normal @ (guess - unknowns))
            sizes.append(size := float(np.hypot(np.linalg.norm(residuals[-1]), gaps[-1])))
            damping = min(max(size, _LEAST_DAMPING), _MOST_DAMPING)
            changes = even(solve(np.array(residuals), np.array(gaps), damping))
            is_still = size < 1e-7 and np.linalg.norm(changes[-1]) < _SMALL_CHANGE * tol
            if size < _CONVERGED * tol or is_still:
                return unknowns, 0, True
            if turn > 2 and (size > sizes[0] or min(sizes[-3:]) > _PROGRESS * min(sizes[:-3])):
                break
            mix = np.linalg.lstsq((changes[:-1] - changes[-1]).T, -changes[-1], 1e-9)[0]
            targets = np.array(tried) + changes
            unknowns = even(targets[-1] + mix @ (targets[:-1] - targets[-1]))
            if not np.linalg.norm(unknowns - guess) < _FARTHEST:
                break
        # Between its nodes, a circle has a far larger error than this in any case.
        floor = 0 if isinstance(self.dynamics, RingDynamics) else LARGEST_ERROR / 300
        return tried[np.argmin(sizes)], min(sizes) / sizes[0], min(sizes) < max(_NOISE * tol, floor)

    def _slid(self, unknowns: Floats, normal: Floats, linear: Monodromy) -> Floats | None:
        """A short step of a profile towards where the droplets hold it, if nothing else is amiss.

        They hold a wide one so weakly that Newton's own step is far too long.
        """
        residual = self.residual(unknowns, linear)
        if self.shift or np.linalg.norm(residual) > _LARGEST_CREEP:
            return None
        control, period, nodes = self.unpack(unknowns)
        slide = plain(self.dynamics).slide(nodes[0], control, period * (not self.is_steady))
        longest = _LONGEST_SLIDE * self.weight * np.linalg.norm(slide) * len(nodes) ** 0.5
        change = (solve := linear.solver(normal))(residual, np.zeros(1), _ACCURACY)
        if (length := np.linalg.norm(change)) > longest:
            change *= longest / length * np.sign(change[2:] @ residual)
        for _ in range(4):
            if not np.linalg.norm(change) < _FARTHEST / 4:
                return None
            unknowns = unknowns + change
            change = solve(self.residual(unknowns, linear), np.zeros(1), _MOST_DAMPING)
        return unknowns

    def correct(self, guess: Floats, normal: Floats, near: Point | None) -> Point | None:
        unknowns, linear = guess, cast(Monodromy, near and near.solution.linear)
        try:
            for turn in range(2 if near else 10):
                if turn or not near:
                    linear = self._monodromy(unknowns, normal, linear, is_rough=True)
                unknowns, gain, is_found = self._iterate(unknowns, guess, normal, linear)
                if is_found or (near and gain > 0.3):
                    break
                if gain > (0.9 if turn < 2 else 0.5):
                    is_single = isinstance(self.dynamics, RingDynamics)
                    if not is_single or (slid := self._slid(unknowns, normal, linear)) is None:
                        break
                    unknowns = slid
            if not is_found:
                return None
            linear = self._monodromy(unknowns, normal, linear, is_rough=bool(near))
            tangent = (self.even_part(guess) or np.asarray)(linear.tangent(normal, _LEAST_DAMPING))
        except (FloatingPointError, np.linalg.LinAlgError):
            return None
        control, period, nodes = self.unpack(unknowns)
        exact = Exact(
            self.dynamics, control, nodes, period * (not self.is_steady), self.shift, linear
        )
        return arclength.Point(unknowns, tangent / np.linalg.norm(tangent), exact)


def _extension(basis: Floats, wanted: Floats | None, accuracy: float) -> Floats:
    """Orthonormal rows for what a basis lacks of these vectors, or of the whole space."""
    if wanted is None:
        return np.asarray(np.linalg.qr(basis.T, "complete")[0][:, len(basis) :].T)
    if not len(wanted):
        return wanted
    _, sizes, rows = np.linalg.svd(outside(wanted, basis), full_matrices=False)
    return np.asarray(np.linalg.qr(outside(rows[sizes > accuracy], basis).T)[0].T)
