"""The ring as users meet it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._amplitude.setup import starting_states
from .._amplitude.system import unpack
from .._base import checks, limits
from .._base.docstrings import LATTICE, documented
from .._base.results import describe
from .._base.types import FilePath
from .._continuation.exact import Kind
from .._jobs.runner import Progress
from .._kernels.base import Kernel
from .._kernels.bessel import BesselKernel
from .._lattice import conversion, sweeps
from .._lattice.model import Summation
from .._lattice.ramp import Ramp, constant_nu
from .._lattice.setup import Start, setup
from .._orbit.orbit import STEP, Orbit, follow, orbit
from .._orbit.threshold import LatticeThreshold, threshold
from .._studies.branches import checked_range
from .._studies.lyapunov import lyapunov
from .._studies.simulation import simulation
from .._studies.sweep.job import Times, sweep
from .._system.base import Setup
from .._system.timeline import plan
from .._theory.equations import EquationsModel
from .._theory.onset import Onset, RingModel, spectra
from .._theory.operator import WaveOperator
from . import equations as equations_api
from . import states
from .equations import AmplitudeEquations, Initial
from .files import opened
from .plausible import warn_if_in_metres
from .running import execute
from .states import State

Keep = Literal["frames", "last"]
Earlier: TypeAlias = xr.Dataset | Orbit | State | FilePath


@documented(LATTICE)
@dataclass(frozen=True)
class Ring:
    """Droplets on a circle, coupled by their own waves. The defaults are the paper's case.

    Lengths are in wavelengths, and the lattice's unit of time is mass over drag.

    Args:
        n: N, the number of droplets; 40 by default.
        spacing: δ, the arc length between them, in wavelengths; 2.6 by default.
        kernel: The wave of one droplet; by default the paper's `BesselKernel()`.
        operator: How that wave evolves; by default as the paper's ∂/∂t + ν.

    Examples:
        >>> ring = hl.Ring(n=40, spacing=2.6, kernel=hl.BesselKernel(decay=2.6))
        >>> ring.onset().kind
        'supercritical'
    """

    n: int = 40
    spacing: float = 2.6
    kernel: Kernel = field(default_factory=BesselKernel)
    operator: WaveOperator | None = None

    def __post_init__(self) -> None:
        vars(self)["n"] = checks.integer("n", self.n, 1, limits.DROPLETS)
        vars(self)["spacing"] = checks.positive("spacing", self.spacing)
        if isinstance(self.kernel, BesselKernel):
            warn_if_in_metres("spacing", self.spacing)
            warn_if_in_metres("decay", self.kernel.decay)
        self._model.sites  # noqa: B018 (a bad kernel is refused here, not at first use)
        if self.operator is not None:
            self._model.waves  # noqa: B018

    @cached_property
    def _model(self) -> RingModel:
        return RingModel(self.n, self.spacing, self.kernel, self.operator)

    @property
    def circumference(self) -> float:
        """Nδ, in wavelengths."""
        return self._model.circumference

    @property
    def alpha(self) -> float:
        """The angle between neighbouring droplets."""
        return self._model.alpha

    def onset(self) -> Onset:
        """Find the first instability of the equispaced ring as the memory grows.

        Returns:
            Its kind, wavenumber, dissipation, frequency and Landau coefficient.

        Examples:
            >>> onset = hl.Ring(40).onset()
            >>> onset.wavenumber, round(onset.nu, 3)
            (20, 1.585)
        """
        return self._model.onset()

    def eigenvalues(self, memory: ArrayLike) -> xr.DataArray:
        """The growth rates of perturbations of the equispaced ring at rest.

        Args:
            memory: M = 1/ν. An array adds that dimension.

        Returns:
            The roots of the dispersion relation for each wavenumber 0 .. n/2, by falling real part.
            There are three. Another operator, of order r in time, has many more, and the leading
            r + 2 are given.
        """
        attrs = describe("ring_eigenvalues", self._model.attributes)
        return spectra("memory", checks.values("memory", memory), self.n, self._model.roots, attrs)

    def amplitude_equations(self, neighbors: int = 1) -> AmplitudeEquations:
        """Derive the equations for the slow modulation of the oscillation just past onset.

        Only a supercritical onset has them; any other raises a ValueError that says why.

        Returns:
            The equations, with this ring's coefficients.
        """
        return equations_api.public(EquationsModel.derive(self._model, neighbors))

    def analyse(self, neighbors: int = 1, *, exact: bool = False) -> xr.Dataset:
        """Find the onset, the amplitude equations and their threshold at once.

        Args:
            exact: Add the threshold of the full lattice.

        Returns:
            A result with those as attributes. Its variables are the `eigenvalues` about the onset,
            and the thresholds `mu_xi` of the modes.
        """
        onset, count = self.onset(), int(np.clip(10**6 // self.n, 2, 61 if self.operator else 201))
        attrs: dict[str, Any] = {"kind": onset.kind, "k_c": onset.wavenumber, "nu_c": onset.nu}
        attrs |= {"landau": onset.landau, "omega_c": onset.omega, "memory_c": onset.memory}
        attrs |= self._model.attributes
        roots = self.eigenvalues((onset.memory or 1) * np.linspace(0.5, 1.5, count))
        result = xr.Dataset({"eigenvalues": roots.drop_attrs()})
        if onset.kind == "supercritical":
            equations = self.amplitude_equations(neighbors)
            attrs |= (model := equations_api.model_of(equations)).attributes
            if model.unchecked_state().exists():
                found = equations.threshold()
                attrs |= {"rho": equations.rho, "mu_c": found.mu}
                attrs |= {"xi": found.wavenumber, "status": found.status}
                result["mu_xi"] = equations.mode_thresholds().drop_attrs()
        if exact:
            lattice = self.threshold()
            attrs |= {"status_lattice": lattice.status, "xi_lattice": lattice.wavenumber}
            attrs |= {"mu_lattice": lattice.mu, "nu_lattice": lattice.nu}
        known = {name: x for name, x in attrs.items() if x is not None}
        return result.assign_attrs(describe("onset", known))

    def nu(self, mu: float) -> float:
        """Convert the paper's control parameter to a dissipation.

        Args:
            mu: The control parameter μ.

        Returns:
            ν = ν_c − (α / μ)².
        """
        return float(self._model.nu_from_mu(np.array(checks.positive("mu", mu))))

    def mu(self, nu: float) -> float:
        """Convert a dissipation to the paper's control parameter.

        Args:
            nu: A dissipation past onset, so below ν_c.

        Returns:
            μ = α / √(ν_c − ν).
        """
        return self._model.mu_from_nu(checks.positive("nu", nu))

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
        out: FilePath | None = None,
        overwrite: bool = False,
        checkpoint_every: float | None = None,
        threads: int | None = None,
        client: Any = None,
        progress: bool | Progress | None = None,
    ) -> xr.Dataset:
        """Integrate the droplets themselves.

        An array of ν or of seeds, or positions of shape (runs, n), makes an ensemble.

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
        start = Start(positions, velocities, _earlier(initial), noise, seed)
        runs = setup(self._model, {"nu": nu, "memory": memory, "mu": mu}, start, tol, summation)
        runs["system"]["stepping"]["wave"] = bool(wave)
        job = simulation(runs, t_end, save_every, checks.choice("keep", keep, Keep), out)
        return execute(job, out, overwrite, checkpoint_every, threads, client, progress)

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
        out: FilePath | None = None,
        overwrite: bool = False,
        checkpoint_every: float | None = None,
        threads: int | None = None,
        client: Any = None,
        progress: bool | Progress | None = None,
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
        control = control or sweeps.default_control(self._model, self.threshold().mu)
        start = Start(positions, velocities, _earlier(initial), noise, seed)
        runs = sweeps.one_ring(self._model, *control, start, tol)
        job = sweep(runs, *control, Times(t_settle, t_measure, t_window, save_every, effort))
        return execute(job, out, overwrite, checkpoint_every, threads, client, progress)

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
        out: FilePath | None = None,
        overwrite: bool = False,
        checkpoint_every: float | None = None,
        threads: int | None = None,
        client: Any = None,
        progress: bool | Progress | None = None,
    ) -> xr.Dataset:
        """The largest Lyapunov exponents of the droplets, in the lattice's time.

        The wave's own modes put many exponents near −ν.

        Args:
            count: How many of the largest exponents to find, or None for all; 6 by default.
            t_end: The length of the run, in the lattice's time; 20000 by default.
            seed: Of that noise, and of the first tangent vectors; 0 by default.
            t_transient: The time at the start that is left out of the averages; a quarter of
                `t_end` by default.

        Returns:
            exponents(index), their `error`, the `symmetry` behind each neutral one, the dimension
            `kaplan_yorke`, and the last state.
        """
        if any(isinstance(each, Ramp) for each in (nu, memory, mu)):
            raise ValueError("Lyapunov exponents need a constant nu, not a Ramp")
        start = Start(positions, velocities, _earlier(initial), noise, seed)
        runs = setup(self._model, {"nu": nu, "memory": memory, "mu": mu}, start, tol)
        job = lyapunov(runs, count, t_end, t_transient, np.ravel(np.array(seed))[0])
        return execute(job, out, overwrite, checkpoint_every, threads, client, progress)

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
            The state, with its stability.

        Raises:
            ValueError: The run is near no such state.
        """
        frame = states.one_state(_earlier(run), "x")
        return states.find(self._exact_setup(nu, frame, tol), frame, kind)

    def _exact_setup(self, nu: float | None, initial: Any, tol: float) -> Setup:
        runs = setup(self._model, {"nu": nu}, Start(initial=initial, noise=0), tol)
        for name in ("noise", "seed"):
            del runs["attributes"][name]
        return runs

    def diagram(
        self,
        nu_min: float,
        nu_max: float,
        *,
        sweep: xr.Dataset | FilePath | None = None,
        step: float = states.STEP,
        tol: float = 1e-10,
        out: FilePath | None = None,
        overwrite: bool = False,
        checkpoint_every: float | None = None,
        progress: bool | Progress | None = None,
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
        ends = checked_range("nu", nu_min, nu_max)
        return states.diagram(
            self._exact_setup(ends[1], None, tol),
            ends,
            _earlier(sweep),
            lambda report: self.sweep(nu=states.down_and_up(ends, 8), t_window=0, progress=report),
            lambda frame: self._exact_setup(ends[1], frame, tol)["initial"],
            step,
            (out, overwrite, checkpoint_every, progress),
        )

    def orbit(
        self,
        nu: float | None = None,
        *,
        memory: float | None = None,
        mu: float | None = None,
        crossing: int = 0,
        tol: float = 1e-10,
    ) -> Orbit:
        """Find the exact uniform oscillation of the droplets.

        Args:
            crossing: A branch with folds meets a value more than once. This counts those meetings
                from the Hopf point. The default is 0.
            tol: Harmonics are kept down to this share of the largest; 1e-10 by default.

        Returns:
            The orbit.
        """
        level = constant_nu(self._model, nu=nu, memory=memory, mu=mu)
        return orbit(self._model, level, crossing, tol)

    def branch(
        self,
        nu_min: float | None = None,
        nu_max: float | None = None,
        *,
        step: float = STEP,
        stability: bool = True,
        tol: float = 1e-9,
    ) -> xr.Dataset:
        """Follow the uniform oscillation from onset, through folds, until ν leaves a range.

        Args:
            nu_min: The lower end of the range; 0.9 ν_c by default.
            nu_max: Its upper end; 3 ν_c by default.
            step: The longest step along the branch, in relative units; 0.04 by default.
            stability: Find the stability of each point, which takes most of the time.
            tol: Harmonics are kept down to this share of the largest; 1e-9 by default.

        Returns:
            `nu`, `omega`, `drift`, `amplitude`, `harmonics` and `fold` over `point`; with
            `stability`, also `growth`, its wavenumber `xi`, and `stable`. The attribute `ending`
            says why the branch stops.
        """
        return follow(self._model, nu_min, nu_max, step, stability, tol)

    def threshold(self, nu_min: float | None = None, *, tol: float = 1e-9) -> LatticeThreshold:
        """Find where the droplets' uniform oscillation first loses its stability as ν falls.

        Every wavenumber is checked, with no expansion in 1/N.

        Args:
            nu_min: How far down to search; ν_c / 2 by default.
            tol: Harmonics are kept down to this share of the largest; 1e-9 by default.

        Returns:
            That μ and ν, the wavenumber that grows first, and a status.

        Examples:
            >>> round(hl.Ring(40).threshold().mu, 4)
            1.2553
        """
        return threshold(self._model, nu_min, tol)

    def lattice_state(self, A: ArrayLike, B: ArrayLike, mu: float) -> xr.Dataset:
        """Convert amplitudes to droplets.

        Args:
            A: The complex amplitude of each droplet, or one for all.
            B: The drift of each droplet, or one for all.
            mu: The control parameter, which sets ε = α / μ.

        Returns:
            The positions, velocities and wave that they stand for, to start `simulate`.
        """
        return conversion.lattice_state(self._model, A, B, mu)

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
        result = conversion.amplitudes(self._model, run, check_ring)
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
            `difference` of |A|, lattice minus theory. Where `valid` is false, that model has left
            the range of the expansion, and the two need not agree. `hl.plot.comparison` draws them.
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
        conversion.warn_if_beyond_expansion(both["valid"].all("model"))
        return both


def _earlier(initial: object) -> Any:
    return opened(initial, of_lattice=True)


def model_of(ring: Ring) -> RingModel:
    return ring._model  # noqa: SLF001
