"""The ring as users meet it, with the studies of its droplets."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.docstrings import documented
from .._base.options import method_taking
from .._continuation.exact import Kind
from .._models.amplitudes.model import AMPLITUDES
from .._models.lattice import conversion, sweep_setup
from .._models.lattice.model import LATTICE
from .._models.lattice.options import Earlier, LatticeOptions
from .._models.lattice.ramp import Ramp
from .._models.lattice.setup import run_setup, setup
from .._models.system import Setup
from .._studies.branches.job import checked_range, require_followable
from .._studies.lyapunov import lyapunov
from .._studies.simulation import Simulation, simulation
from .._studies.sweep.job import sweep as sweep_job
from .._theory.ring import RingModel
from . import arguments, states
from .comparison import comparison
from .files import opened, with_results
from .orbits import follow
from .ring_theory import RingTheory
from .running import execute, execute_whole, streamed
from .states import State


@documented()
@dataclass(frozen=True, repr=False)
class Ring(RingTheory):
    """Droplets on a circle, coupled by their own waves. The defaults are the paper's case.

    Lengths are in wavelengths, and the lattice's unit of time is mass over drag.

    Args:
        n: N, the number of droplets; 40 by default.
        spacing: δ, the arc length between them, in wavelengths; 2.6 by default.
        kernel: The wave of one droplet; by default the paper's `BesselKernel()`.
        operator: How that wave evolves; by default as the paper's ∂/∂t + ν.
        droplets: Their masses, drags, sources and diameters; by default they are alike, and points.
        forces: A potential, a drive, pins or noise; by default there are none.
        vacancies: Empty places after the last droplet, which make the ring an open chain on a
            circle of (N + vacancies) δ; by default there are none.

    Examples:
        >>> ring = hl.Ring(n=40, spacing=2.6, kernel=hl.BesselKernel(decay=2.6))
        >>> ring.onset().kind
        'supercritical'
    """

    @method_taking(arguments.RingSimulate)
    def simulate(self, given: arguments.RingSimulate) -> xr.Dataset:
        """Integrate the droplets themselves.

        An array of ν or of seeds, or positions or `droplets` of shape (runs, n), make an ensemble.
        The dissipation or the memory may be a `Ramp`.

        Returns:
            x(time, droplet), not wrapped; v; and the last `wave`. If the frames are too far apart
            to follow the oscillation, there are also `centre`, `swing` and `phase`, with x ≈ centre
            + swing cos(phase). `gap_min` is the least distance between droplets, and `t_crossing`
            when two first passed each other, or NaN. Droplets with a diameter have `t_contact`,
            when two first touched, and the number of `contacts`.

        Examples:
            >>> run = hl.Ring(40).simulate(nu=1.55, t_end=500)
            >>> dict(run["x"].sizes)
            {'time': 1001, 'droplet': 40}
        """
        return execute(self._simulation(given), given)

    def _simulation(self, given: arguments.RingSimulate) -> Simulation:
        runs = run_setup(self._model, given.level, with_results(given, LATTICE))
        return simulation(runs, given, is_extendable=given.out is not None)

    @method_taking(arguments.RingStream)
    def stream(self, given: arguments.RingStream) -> Iterator[xr.Dataset]:
        """Yield the frames of `simulate` a part at a time, with its bits and in constant memory.

        It takes the same arguments, but writes no file.

        Examples:
            >>> parts = hl.Ring(40).stream(1.55, 250, every=100, save_every=0.5)
            >>> [float(part["time"][-1]) for part in parts]
            [100.0, 200.0, 250.0]
        """
        return streamed(self._simulation(given), given.every, given)

    @method_taking(arguments.RingSweep)
    def sweep(self, given: arguments.RingSweep) -> xr.Dataset:
        """Step the droplets through values of μ, ν or M, and name the state at each.

        Each step starts from the last state. By default μ falls from just above the lattice's
        threshold; across a subcritical onset, the memory falls. A chain's memory rises across its
        own onset. With no start given, the first step has the paper's, a uniform oscillation with a
        ripple, if the ring has one there.

        Returns:
            What `AmplitudeEquations.sweep` returns, with `a_min` and `a_max` the bounds of the
            swing; also `v_min` and `v_max`, those of the droplets' top speeds, and `drift`,
            `gap_min` and `defects`. Droplets with a diameter have the number of `contacts` in
            each step's `t_run`, and `t_contact`, the time of its first.

        Examples:
            >>> hl.Ring(20).sweep(mu=[2.0])["regime"].item()
            'uniform'
        """
        control = sweep_setup.control(given.level) or sweep_setup.default_control(self._model)
        runs = sweep_setup.one_ring(
            self._model, *control, with_results(given, LATTICE), given.stop_gap
        )
        return execute(sweep_job(runs, *control, given), given)

    @method_taking(arguments.RingLyapunov)
    def lyapunov(self, given: arguments.RingLyapunov) -> xr.Dataset:
        """The largest Lyapunov exponents of the droplets, in the lattice's time.

        The wave's own modes put many exponents near −ν.
        """
        if any(isinstance(each, Ramp) for each in given.level.values()):
            raise ValueError("Lyapunov exponents need a constant nu, not a Ramp")
        checks.positive("t_end", given.t_end)
        runs = setup(self._model, given.level, with_results(given, LATTICE))
        return execute(lyapunov(runs, given), given)

    def find(
        self,
        run: Earlier,
        nu: float | None = None,
        *,
        kind: Kind | None = None,
        tol: float = 1e-11,
    ) -> State:
        """The exact state of the droplets that a run ends near.

        Args:
            run: A run, a step of a sweep, a point of a branch, an orbit, a state, or a file.
            nu: The dissipation; by default the run's.
            tol: The absolute error of a step in time; 1e-11 by default.

        Returns:
            The state, with its stability. A regular step of a sweep that has three frequencies, or
            is too sharp for Newton's method, is measured by long runs instead, with a warning.

        Raises:
            ValueError: The run is near no such state.
        """
        frame = states.one_state(opened(run, LATTICE), LATTICE)
        return states.find(self, self._exact_setup(nu, frame, tol), frame, kind)

    def _exact_setup(self, nu: float | None, initial: Any, tol: float) -> Setup:
        ring = self._model.require("finding exact states", "shift", "rotation", "time")
        runs = setup(ring, {"nu": nu}, LatticeOptions(initial=initial, noise=0, tol=tol))
        for name in ("noise", "seed"):
            del runs["attributes"][name]
        return runs

    @method_taking(arguments.RingDiagram)
    def diagram(self, given: arguments.RingDiagram) -> xr.Dataset:
        """The branches of the droplets that can be reached from rest and from a sweep's states."""
        ends, tol = checked_range("nu", given.nu_min, given.nu_max), given.tol
        require_followable(2 * self.n)
        control = "nu", states.down_and_up(ends, 8)
        return states.diagram(
            self._exact_setup(ends[1], None, tol),
            ends,
            lambda: (sweep_setup.one_ring(self._model, *control, LatticeOptions()), *control),
            lambda frame: self._exact_setup(ends[1], frame, tol)["initial"],
            with_results(given, LATTICE),
        )

    @method_taking(arguments.RingCompare)
    def compare(self, given: arguments.RingCompare) -> xr.Dataset:
        """Run the amplitude equations and the lattice from one start.

        Returns:
            A and B over (model, time, droplet), with `model` "theory" or "lattice", and the
            `difference` of |A|, lattice minus theory. Where `valid` is false, that model's A and B
            do not describe the droplets, and the two need not agree. `hl.plot.comparison` draws
            them.
        """
        start = replace(
            given, initial=opened(given.initial, AMPLITUDES), client=None, progress=None
        )
        return execute_whole(partial(comparison, self, start), given)

    @method_taking(arguments.RingBranch)
    def branch(self, given: arguments.RingBranch) -> xr.Dataset:
        """Follow the uniform oscillation from onset, through folds, until ν leaves a range.

        Returns:
            `nu`, `omega`, `drift`, `swing`, `harmonics` and `fold` over `point`; with
            `stability`, also `growth`, its wavenumber `xi`, and `stable`. The attribute `ending`
            says why the branch stops.
        """
        ring, asked = (
            self._model.require("branch", "nominal"),
            replace(given, client=None, progress=None),
        )
        return execute_whole(partial(follow, ring, asked), given)

    def lattice_state(self, A: ArrayLike, B: ArrayLike, mu: float) -> xr.Dataset:
        """Convert amplitudes to droplets.

        Args:
            A: The complex amplitude of each droplet, or one for all.
            B: The drift of each droplet, or one for all.
            mu: The control parameter, which sets ε = α / μ.

        Returns:
            The positions, velocities and wave that they stand for, to start `simulate`.
        """
        return conversion.lattice_state(self._model.require("lattice_state", "nominal"), A, B, mu)

    def amplitudes(self, run: xr.Dataset, *, check_ring: bool = True) -> xr.Dataset:
        """Convert the droplets' motion to A and B, over the slow time T = ∫ ε² dt.

        A is the oscillation alone: a frozen defect of spacing goes into B. Of a ramp, the frames
        past the onset are kept, and `mu` is a coordinate. Runs of different ν each have their
        `slow_time`.

        Args:
            run: A run, an ensemble or a state of the lattice.
            check_ring: Refuse the run of another ring.

        Returns:
            A, B and `valid`, which is false, with a warning, in frames that the expansion does not
            describe.
        """
        result = conversion.amplitudes(
            self._model.require("amplitudes", "nominal"), run, check_ring
        )
        conversion.warn_if_beyond_expansion(result["valid"])
        return result


# A wrong argument then names the class that users know.
for _method in vars(RingTheory).values():
    if inspect.isfunction(_method):
        _method.__qualname__ = f"Ring.{_method.__name__}"


def ring_model(ring: Ring) -> RingModel:
    return ring._model  # noqa: SLF001
