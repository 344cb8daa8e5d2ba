"""The ring as users meet it, with its exact states and its comparison with the theory."""

from __future__ import annotations

import inspect
from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks, limits
from .._base.docstrings import LATTICE, documented
from .._base.results import describe
from .._base.types import FilePath
from .._continuation.exact import Kind
from .._models.amplitudes.setup import starting_states
from .._models.amplitudes.system import unpack
from .._models.lattice import conversion
from .._models.lattice import sweep_setup as sweeps
from .._models.lattice.setup import Start, setup
from .._models.system import Setup
from .._models.timeline import plan
from .._studies.branches.job import checked_range
from .._studies.sweep.job import sweep as sweep_job
from .._theory.onset import RingModel
from . import equations as equations_api
from . import states
from .equations import Initial
from .files import opened
from .ring_runs import Earlier, RingRuns
from .ring_theory import RingTheory
from .running import JobOptions, takes_job_options
from .states import State


@documented(LATTICE)
@dataclass(frozen=True, repr=False)
class Ring(RingRuns):
    """Droplets on a circle, coupled by their own waves. The defaults are the paper's case.

    Lengths are in wavelengths, and the lattice's unit of time is mass over drag.

    Args:
        n: N, the number of droplets; 40 by default.
        spacing: δ, the arc length between them, in wavelengths; 2.6 by default.
        kernel: The wave of one droplet; by default the paper's `BesselKernel()`.
        operator: How that wave evolves; by default as the paper's ∂/∂t + ν.
        droplets: Their masses, drags and sources; by default all are alike.
        forces: A potential, a drive, pins or noise; by default there are none.

    Examples:
        >>> ring = hl.Ring(n=40, spacing=2.6, kernel=hl.BesselKernel(decay=2.6))
        >>> ring.onset().kind
        'supercritical'
    """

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
        frame = states.one_state(opened(run, of_lattice=True), "x")
        return states.find(self, self._exact_setup(nu, frame, tol), frame, kind)

    def _exact_setup(self, nu: float | None, initial: Any, tol: float) -> Setup:
        ring = self._model.identical("finding exact states")
        runs = setup(ring, {"nu": nu}, Start(initial=initial, noise=0), tol)
        for name in ("noise", "seed"):
            del runs["attributes"][name]
        return runs

    @takes_job_options
    def diagram(
        self,
        nu_min: float,
        nu_max: float,
        *,
        sweep: xr.Dataset | FilePath | None = None,
        step: float = states.STEP,
        tol: float = 1e-10,
        **options: Unpack[JobOptions],
    ) -> xr.Dataset:
        """The branches of the droplets that can be reached from rest and from a sweep's states.

        Args:
            nu_min: The lower end of the range of ν.
            nu_max: Its upper end.
            sweep: A sweep of this ring, or its file. By default ν is swept down and up again.
            tol: The absolute error of a step in time; 1e-10 by default.

        Returns:
            As `AmplitudeEquations.diagram`, with `nu`, and with the bounds `v_min` and `v_max` of
            the droplets' top speeds.
        """
        values = states.down_and_up(ends := checked_range("nu", nu_min, nu_max), 8)
        return states.diagram(
            self._exact_setup(ends[1], None, tol),
            ends,
            opened(sweep, of_lattice=True),
            partial(
                sweep_job, sweeps.one_ring(self._model, "nu", values, Start(), 1e-8), "nu", values
            ),
            lambda frame: self._exact_setup(ends[1], frame, tol)["initial"],
            step,
            options,
        )

    def lattice_state(self, A: ArrayLike, B: ArrayLike, mu: float) -> xr.Dataset:
        """Convert amplitudes to droplets.

        Args:
            A: The complex amplitude of each droplet, or one for all.
            B: The drift of each droplet, or one for all.
            mu: The control parameter, which sets ε = α / μ.

        Returns:
            The positions, velocities and wave that they stand for, to start `simulate`.
        """
        return conversion.lattice_state(self._model.identical("lattice_state"), A, B, mu)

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
        result = conversion.amplitudes(self._model.identical("amplitudes"), run, check_ring)
        conversion.warn_if_beyond_expansion(result["valid"])
        return result

    def compare(
        self,
        mu: float,
        t_end: float = 30.0,
        *,
        initial: Initial = None,
        save_every: float | None = None,
        neighbors: int = 1,
        tol: float = 1e-9,
        progress: bool = False,
    ) -> xr.Dataset:
        """Run the amplitude equations and the lattice from one start.

        Args:
            mu: The control parameter μ.
            t_end: The length of the run, in the slow time T; 30 by default.
            initial: The amplitudes to start from, as for `AmplitudeEquations.simulate`; by default
                the paper's.
            save_every: The slow time between frames; by default about a thousand are kept.
            tol: The error of a step, in either model; 1e-9 by default.
            progress: Show a bar.

        Returns:
            A and B over (model, time, droplet), with `model` "theory" or "lattice", and the
            `difference` of |A|, lattice minus theory. Where `valid` is false, that model's A and B
            do not describe the droplets, and the two need not agree. `hl.plot.comparison` draws
            them.
        """
        equations, value = self.amplitude_equations(neighbors), checks.positive("mu", mu)
        model = equations_api.model_of(equations)
        a, b = unpack(starting_states(opened(initial), [model]), self.n)
        frames = plan(t_end, save_every).frames
        limits.require_memory("the comparison", 200 * frames * self.n, "raise save_every")
        start, slowness = self.lattice_state(a, b, value), (value / self.alpha) ** 2
        theory = equations.simulate(
            value, t_end, initial=(a, b), save_every=save_every, method="adaptive", tol=tol
        )
        run = self.simulate(
            t_end=t_end * slowness,
            initial=start,
            save_every=theory.attrs["save_every"] * slowness,
            tol=tol,
            progress=progress,
        )
        lattice = conversion.amplitudes(self._model, run).drop_vars("lattice_time")
        lattice = lattice.assign_coords(time=theory["time"])
        both = xr.concat([theory, lattice], "model").assign_coords(model=["theory", "lattice"])
        both["difference"] = abs(lattice["A"]) - abs(theory["A"])
        settings = {"mu": value, "nu": run.attrs["nu"], "tol": tol, "t_end": theory.attrs["t_end"]}
        both.attrs = describe("comparison", model.attributes | settings)
        conversion.warn_if_beyond_expansion(lattice["valid"])
        return both


# A wrong argument then names the class that users know.
for _method in (*vars(RingTheory).values(), *vars(RingRuns).values()):
    if inspect.isfunction(_method):
        _method.__qualname__ = f"Ring.{_method.__name__}"


def model_of(ring: Ring) -> RingModel:
    return ring._model  # noqa: SLF001
