"""Runs, sweeps and Lyapunov exponents of a ring's droplets."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Literal, TypeAlias, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.docstrings import LATTICE, documented, forwards_to
from .._base.types import FilePath
from .._models.lattice import sweep_setup as sweeps
from .._models.lattice.equations import Summation
from .._models.lattice.ramp import Ramp
from .._models.lattice.setup import Start, setup, stop_at_gap
from .._studies.lyapunov import lyapunov
from .._studies.simulation import Simulation, simulation
from .._studies.sweep.job import Times, sweep
from .files import opened
from .orbits import Orbit
from .ring_theory import RingTheory
from .running import JobOptions, arguments_of, execute, streamed, takes_job_options
from .states import State

Keep = Literal["frames", "last"]
Earlier: TypeAlias = xr.Dataset | Orbit | State | FilePath


@documented(LATTICE)
class RingRuns(RingTheory):
    @takes_job_options
    def simulate(
        self,
        nu: ArrayLike | Ramp | None = None,
        t_end: float = 1000.0,
        *,
        memory: ArrayLike | Ramp | None = None,
        mu: ArrayLike | None = None,
        positions: ArrayLike | None = None,
        velocities: ArrayLike | None = None,
        initial: Earlier | None = None,
        noise: float | None = None,
        seed: ArrayLike = 0,
        tol: float = 1e-10,
        save_every: float | None = None,
        wave: bool = False,
        keep: Keep = "frames",
        summation: Summation = "auto",
        stop_gap: float | None = None,
        wave_from: xr.Dataset | FilePath | None = None,
        **options: Unpack[JobOptions],
    ) -> xr.Dataset:
        """Integrate the droplets themselves.

        An array of ν or of seeds, or positions or `droplets` of shape (runs, n), make an ensemble.

        Args:
            nu: The wave's dissipation ν, or a `Ramp` of it. Give this, `memory` or `mu`.
            t_end: The length of the run, in the lattice's time; 1000 by default.
            memory: M = 1/ν, or a `Ramp` of it.
            tol: The absolute error of a step. It also sets how many modes of the wave are kept. The
                default is 1e-10.
            save_every: The time between frames; by default a thousand are kept.

        Returns:
            x(time, droplet), not wrapped; v; and the last `wave`. If the frames are too far apart
            to follow the oscillation, there are also `centre`, `swing` and `phase`, with x ≈ centre
            + swing cos(phase). `gap_min` is the least distance between droplets, and `t_crossing`
            when two first passed each other, or NaN.

        Examples:
            >>> run = hl.Ring(40).simulate(nu=1.55, t_end=500)
            >>> dict(run["x"].sizes)
            {'time': 1001, 'droplet': 40}
        """
        return execute(self._simulation(locals() | options), **options)

    def _simulation(self, given: dict[str, Any]) -> Simulation:
        """`given` has the arguments of `simulate`."""
        given |= {name: opened(given[name], of_lattice=True) for name in ("initial", "wave_from")}
        level = {name: given[name] for name in ("nu", "memory", "mu")}
        start = Start(*(given[name] for name in Start._fields))
        runs = setup(
            self._model, level, start, given["tol"], given["summation"], given["wave_from"]
        )
        runs["system"]["stepping"]["wave"] = bool(given["wave"])
        if given["stop_gap"] is not None:
            stop_at_gap(runs, given["stop_gap"])
        keep = checks.choice("keep", given["keep"], Keep)
        return simulation(runs, given["t_end"], given["save_every"], keep, given.get("out"))

    @forwards_to(simulate)
    def stream(
        self,
        nu: ArrayLike | Ramp | None = None,
        t_end: float = 1000.0,
        *,
        every: float = 1000.0,
        **arguments: Any,
    ) -> Iterator[xr.Dataset]:
        """Yield the frames of `simulate` a part at a time, with its bits and in constant memory.

        It takes the same arguments, but writes no file. Leave the loop to stop the run.

        Args:
            t_end: The length of the whole run, in the lattice's time; 1000 by default.
            save_every: The time between frames; by default the whole run has a thousand.
            tol: The absolute error of a step; 1e-10 by default.
            every: The time that a part spans; 1000 by default.

        Returns:
            An iterator over results. Each ends at a multiple of `every`, or at the last frame
            before that.

        Examples:
            >>> parts = hl.Ring(40).stream(1.55, 250, every=100, save_every=0.5)
            >>> [float(part["time"][-1]) for part in parts]
            [100.0, 200.0, 250.0]
        """
        given = arguments_of(self.simulate, nu, t_end, **arguments)
        return streamed(self._simulation(given), every, given)

    @takes_job_options
    def sweep(
        self,
        *,
        mu: ArrayLike | None = None,
        nu: ArrayLike | None = None,
        memory: ArrayLike | None = None,
        positions: ArrayLike | None = None,
        velocities: ArrayLike | None = None,
        initial: Earlier | None = None,
        noise: float | None = None,
        seed: int = 0,
        t_settle: float | None = None,
        t_measure: float | None = None,
        effort: float = 1.0,
        t_window: float | None = None,
        save_every: float | None = None,
        tol: float = 1e-8,
        **options: Unpack[JobOptions],
    ) -> xr.Dataset:
        """Step the droplets through values of μ, ν or M, and name the state at each.

        Each step starts from the last state. By default μ falls from just above the lattice's
        threshold; across a subcritical onset, the memory falls.

        Args:
            mu: The values of μ, in the order in which they are visited.
            nu: Or those of the dissipation.
            memory: Or those of the memory.
            initial: In place of those two, an earlier result, an orbit, an exact state, or a file.
                With no start given, it is the paper's, a uniform oscillation with a ripple, if the
                ring has one there.
            t_settle: The time for which each step runs before it is measured. By default a step
                runs until its name is final.
            t_measure: The time for which it is then measured.
            t_window: How much time at the end of each step is kept as swing(time, droplet); 400
                frames by default.
            save_every: The time between frames; 1.25 periods by default.

        Returns:
            What `AmplitudeEquations.sweep` returns, with `a_min` and `a_max` the bounds of the
            swing; also `v_min` and `v_max`, those of the droplets' top speeds, and `drift`,
            `gap_min` and `defects`.

        Examples:
            >>> hl.Ring(20).sweep(mu=[2.0])["regime"].item()
            'uniform'
        """
        control = sweeps.control({"mu": mu, "nu": nu, "memory": memory})
        control = control or sweeps.default_control(self._model, self._nominal_threshold)
        start = Start(positions, velocities, opened(initial, of_lattice=True), noise, seed)
        runs = sweeps.one_ring(self._model, *control, start, tol)
        job = sweep(runs, *control, Times(t_settle, t_measure, t_window, save_every, effort))
        return execute(job, **options)

    @takes_job_options
    def lyapunov(
        self,
        nu: ArrayLike | None = None,
        count: int | None = 6,
        t_end: float = 2e4,
        *,
        memory: ArrayLike | None = None,
        mu: ArrayLike | None = None,
        positions: ArrayLike | None = None,
        velocities: ArrayLike | None = None,
        initial: Earlier | None = None,
        noise: float | None = None,
        seed: ArrayLike = 0,
        t_transient: float | None = None,
        tol: float = 1e-8,
        **options: Unpack[JobOptions],
    ) -> xr.Dataset:
        """The largest Lyapunov exponents of the droplets, in the lattice's time.

        The wave's own modes put many exponents near −ν.

        Args:
            count: How many of the largest exponents to find, or None for all; 6 by default.
            t_end: The length of the run, in the lattice's time; 20000 by default.
            seed: Of that shift, of the `Forces`, and of the first tangent vectors; 0 by default.
            t_transient: The time at the start that is left out of the averages; a quarter of
                `t_end` by default.

        Returns:
            exponents(index), their `error`, the `symmetry` behind each neutral one, the dimension
            `kaplan_yorke`, and the last state.
        """
        if any(isinstance(each, Ramp) for each in (nu, memory, mu)):
            raise ValueError("Lyapunov exponents need a constant nu, not a Ramp")
        start = Start(positions, velocities, opened(initial, of_lattice=True), noise, seed)
        runs = setup(self._model, {"nu": nu, "memory": memory, "mu": mu}, start, tol)
        job = lyapunov(runs, count, t_end, t_transient, np.ravel(np.array(seed))[0])
        return execute(job, **options)
