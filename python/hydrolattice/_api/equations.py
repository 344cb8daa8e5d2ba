"""The amplitude equations as users meet them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks, limits, validation
from .._base.caching import cached_property
from .._base.display import Brief
from .._base.docstrings import documented
from .._base.options import method_taking, part
from .._base.results import describe
from .._base.types import Attributes, Floats
from .._continuation.exact import Kind
from .._models.amplitudes.curves import curves
from .._models.amplitudes.model import AMPLITUDES
from .._models.amplitudes.options import AmplitudeOptions, CurveOptions, Initial
from .._models.amplitudes.setup import (
    at_own_mu,
    default_mu,
    setup,
    starting_states,
    sweep_attributes,
    with_validity,
)
from .._runtime.native import core
from .._studies.branches.job import STEPS, checked_range, require_followable
from .._studies.lyapunov import lyapunov
from .._studies.simulation import Simulation, simulation
from .._studies.sweep.job import sweep as sweep_job
from .._theory.equations import COEFFICIENTS, EquationsModel, Threshold
from .._theory.onset import spectra
from .._theory.ring import RingModel
from . import arguments, states
from .files import opened, with_results
from .running import execute, execute_whole, streamed
from .states import State


@documented()
@dataclass(frozen=True, repr=False)
class AmplitudeEquations(Brief):
    """The discrete complex Ginzburg-Landau equation and its mean equation, on a ring of sites.

        dA/dT + μ² c_g ∇A = σ₁ A − σ₂ |A|² A + μ γ₁ A ∇B + μ² D₁ ΔA
        dB/dT = μ² D₂ ΔB + 2μ Re[γ₂ A ∇A*] + μ γ₃ |A|²

    Get a ring's equations from `Ring.amplitude_equations`, or give your own coefficients. All
    quantities are dimensionless, and T is the slow time.

    Args:
        n: The number of sites, which lie 2π/n apart.
        c_g: The group velocity; 0 by default.
        sigma1: σ₁, the linear growth; 0 by default.
        sigma2: σ₂, the saturation; 0 by default.
        gamma1: γ₁, by which a compression drives A; 0 by default.
        gamma2: γ₂, by which a gradient of A drives B; 0 by default.
        gamma3: γ₃, by which the oscillation makes the ring drift. It is real. The default is 0.
        d1: D₁, the diffusion of A; 0 by default.
        d2: D₂, the diffusion of B. It is real. The default is 0.
        neighbors: How many droplets to each side the differences ∇ and Δ reach: the paper's p; 1 by
            default.
        length: That of a periodic domain on which the sites lie evenly, which sets μ = 2π / length.
            Then A_t = A + (1 + ib) A_xx − (1 + ic) |A|² A is `sigma1=1, d1=1 + 1j*b, sigma2=1 +
            1j*c`. By default there is none, and each call takes its μ.

    Examples:
        >>> plain = hl.AmplitudeEquations(64, sigma1=1, sigma2=1 + 3j, d1=1 - 2j, length=50)
        >>> plain.rho, plain.frequency
        (1.0, -3.0)
    """

    n: int
    c_g: complex = field(default=0, kw_only=True)
    sigma1: complex = field(default=0, kw_only=True)
    sigma2: complex = field(default=0, kw_only=True)
    gamma1: complex = field(default=0, kw_only=True)
    gamma2: complex = field(default=0, kw_only=True)
    gamma3: float = field(default=0, kw_only=True)
    d1: complex = field(default=0, kw_only=True)
    d2: float = field(default=0, kw_only=True)
    neighbors: int = field(default=1, kw_only=True)
    length: float | None = field(default=None, kw_only=True)
    # The ring they were derived from. Not an argument, so a copy with other coefficients drops it.
    _ring: RingModel | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        clean: Attributes = {
            "n": checks.integer("n", self.n, 1, limits.DROPLETS),
            "neighbors": checks.integer("neighbors", self.neighbors, 1, limits.NEIGHBORS),
        }
        for name in COEFFICIENTS:
            check = checks.complex_number if core.COEFFICIENTS[name].kind == "c" else checks.real
            clean[name] = check(name, getattr(self, name))
            if abs(clean[name]) > 1e100:
                raise ValueError(f"{name} is too large for double precision")
        if self.length is not None:
            clean["length"] = checks.positive("length", self.length)
        vars(self).update(clean)
        for name, value in (("Re d1", self.d1.real), ("d2", self.d2)):
            if value < 0:
                checks.warn(
                    f"negative diffusion: {name} = {value:.3g}, so the shortest waves may grow "
                    "fastest, which the derivation of the amplitude equations rules out"
                )

    @cached_property
    def _model(self) -> EquationsModel:
        values = np.array([tuple(getattr(self, name) for name in COEFFICIENTS)], core.COEFFICIENTS)
        return EquationsModel(self.n, self.neighbors, values, self._ring, self.length)

    @property
    def rho(self) -> float:
        """|A| of the uniform state A = ρ exp(iΩT)."""
        return self._model.uniform_state().rho()

    @property
    def frequency(self) -> float:
        """Ω of the uniform state A = ρ exp(iΩT)."""
        return self._model.uniform_state().frequency()

    def drift(self, mu: float) -> float:
        """The drift of the uniform state.

        Args:
            mu: The control parameter μ.

        Returns:
            Its dB/dT, which is μ γ₃ ρ².
        """
        return checks.non_negative("mu", mu) * self.gamma3 * self.rho**2

    def stencils(self) -> tuple[Floats, Floats]:
        """The finite differences.

        Returns:
            The weights of ∇ and those of Δ, on the droplets n − neighbors .. n + neighbors.
        """
        stencil, sides = core.Stencil(self.n, self.neighbors), range(1, self.neighbors + 1)
        gradient, laplacian = np.array(
            [(stencil.gradient(j), stencil.laplacian(j)) for j in sides]
        ).T
        return (
            np.concatenate([-gradient[::-1], [0], gradient]),
            np.concatenate([laplacian[::-1], [-2 * laplacian.sum()], laplacian]),
        )

    def eigenvalues(self, mu: ArrayLike) -> xr.DataArray:
        """The growth rates of perturbations of the uniform state, in slow time.

        Args:
            mu: The control parameter μ. An array adds that dimension.

        Returns:
            The three eigenvalues of M_ξ for each wavenumber ξ = 0 .. n/2, by falling real part.
            Those of n − ξ are their conjugates.
        """
        values = checks.values("mu", mu, allow_zero=True)
        attrs = describe("mode_eigenvalues", self._model.attributes)
        return spectra("mu", values, self.n, self._model.uniform_state().eigenvalues, attrs)

    def mode_thresholds(self) -> xr.DataArray:
        """Where each mode of the uniform state starts to grow.

        Returns:
            μ_ξ for ξ = 1 .. n/2: the largest μ at which the mode starts to grow as μ falls, or 0.
        """
        values = self._model.uniform_state().mode_thresholds()
        return xr.DataArray(
            np.array(values, dtype=float),
            coords={"wavenumber": np.arange(1, self.n // 2 + 1)},
            name="mu_xi",
            attrs=describe("mode_thresholds", self._model.attributes),
        )

    def threshold(self) -> Threshold:
        """Where the uniform state gives way to modulation as μ falls.

        Returns:
            μ_c, which is the largest μ_ξ, with its wavenumber and a status.

        Examples:
            >>> round(hl.Ring(40).amplitude_equations().threshold().mu, 4)
            0.8507
        """
        return self._model.threshold()

    def _symmetric(self) -> core.UniformState:
        if self.c_g or self.gamma3:
            raise ValueError("this closed form needs c_g = gamma3 = 0, which holds when k_c = n/2")
        return self._model.uniform_state()

    def determinant_roots(self, wavenumber: int = 1) -> Floats:
        """Where det M_ξ = 0, from the paper's closed form for k_c = n/2.

        Args:
            wavenumber: ξ; 1 by default.

        Returns:
            Those μ > 0, ascending.
        """
        xi = checks.integer("wavenumber", wavenumber, 1, max(self.n - 1, 1))
        return np.array(self._symmetric().determinant_roots(xi))

    def long_wave_roots(self) -> Floats:
        """Solve the paper's quartic for long waves, which holds for k_c = n/2.

        Returns:
            Its positive roots κ. Then μ_ξ ≈ √2 κ ρ / ξ.
        """
        return np.array(self._symmetric().long_wave_roots())

    @property
    def benjamin_feir_newell(self) -> float:
        """Re(σ₂ conj D₁). Without c_g and the γ, instability needs it to be negative."""
        return self._model.unchecked_state().benjamin_feir_newell()

    @method_taking(arguments.EquationsSimulate)
    def simulate(self, given: arguments.EquationsSimulate) -> xr.Dataset:
        """Integrate the equations from T = 0 to `t_end`.

        Returns:
            A(time, droplet) and B(time, droplet). The last frame is at `t_end` exactly. For a
            ring's equations, `valid` says of each frame whether the droplets would move so.

        Raises:
            SimulationError: A lone run overflowed. In an ensemble such a run gets a `status`.

        Examples:
            >>> eqs = hl.Ring(40).amplitude_equations()
            >>> run = eqs.simulate(0.65, 1000)
            >>> round(float(abs(run["A"][-1]).max()), 2)  # a bright soliton
            0.99
        """
        return execute(ensemble(self._model, given), given)

    @method_taking(arguments.EquationsStream)
    def stream(self, given: arguments.EquationsStream) -> Iterator[xr.Dataset]:
        """Yield the frames of `simulate` a part at a time, with its bits and in constant memory.

        It takes the same arguments, but writes no file.

        Examples:
            >>> parts = hl.Ring(40).amplitude_equations().stream(0.65, 250, every=100)
            >>> [float(part["time"][-1]) for part in parts]
            [100.0, 200.0, 250.0]
        """
        return streamed(ensemble(self._model, given), given.every, given)

    @method_taking(arguments.EquationsSweep)
    def sweep(self, given: arguments.EquationsSweep) -> xr.Dataset:
        """Step through values of μ, each from the last state, and name the state at each.

        Returns:
            Over `mu`: the `regime`, made of a `motion` and a `shape`; the bounds `a_min`, `a_max`,
            `db_min` and `db_max`; `a_rms`, `speed`, `period`, the number of `solitons` and the
            `soliton_width`, the largest Lyapunov `exponent`, the `coherence` and a `status`; the
            last A and B; the `window`; and the `envelope` in frames that follow the state. For a
            ring's equations, `valid` says whether its droplets would move so, and the attribute
            `mu_lattice` has their threshold beside the theory's `mu_c`.

        Examples:
            >>> eqs = hl.Ring(40).amplitude_equations()
            >>> eqs.sweep([0.82, 0.65])["regime"].values.tolist()
            ['steady modulated', 'steady bright']
        """
        model = self._model
        values = default_mu(model) if given.mu is None else checks.mu_values(given.mu).ravel()
        runs = setup(model, None, with_results(given, AMPLITUDES), [sweep_attributes(model)])
        return execute(sweep_job(with_validity(runs, [model]), "mu", values, given), given)

    @method_taking(arguments.EquationsLyapunov)
    def lyapunov(self, given: arguments.EquationsLyapunov) -> xr.Dataset:
        """The largest Lyapunov exponents, in slow time.

        There are 3n, or the 2n of A alone if B never changes (gamma2 = gamma3 = d2 = 0).

        Examples:
            >>> eqs = hl.Ring(40).amplitude_equations()
            >>> found = eqs.lyapunov(1.0, count=3, t_end=500)
            >>> sorted(found["symmetry"].values.tolist())
            ['none', 'phase', 'shift']
        """
        runs = at_own_mu(self._model, given.mu, with_results(given, AMPLITUDES))
        return execute(lyapunov(runs, given), given)

    def find(
        self, run: Initial, mu: float | None = None, *, kind: Kind | None = None, tol: float = 1e-11
    ) -> State:
        """The exact steady, travelling or periodic state that a run ends near.

        Args:
            run: A run, a step of a sweep, a point of a branch, a state, a file, or (A, B).
            mu: The control parameter; by default the run's.
            tol: The error of a step in time; 1e-11 by default.

        Returns:
            The state, with its stability. It may be unstable, if the run is close enough to it.
            A regular step of a sweep that is too sharp for Newton's method is measured by long
            runs instead, with a warning.

        Raises:
            ValueError: The run is near no such state.

        Examples:
            >>> eqs = hl.Ring(40).amplitude_equations()
            >>> breather = eqs.find(eqs.simulate(0.79, 3000))
            >>> breather.kind, round(breather.period, 4), breather.stable
            ('periodic', 72.9591, True)
        """
        frame = states.one_state(opened(run, AMPLITUDES), AMPLITUDES)
        if mu is None and not self.length and isinstance(frame, xr.Dataset):
            mu = next(iter(validation.fact(frame, "mu").tolist()), None)
        runs = at_own_mu(self._model, mu, AmplitudeOptions(initial=frame, tol=tol))
        runs["attributes"].pop("length", None)  # which changes along a branch
        return states.find(self, runs, frame, kind)

    @method_taking(arguments.EquationsDiagram)
    def diagram(self, given: arguments.EquationsDiagram) -> xr.Dataset:
        """The branches that can be reached from the uniform state and from the states of a sweep.

        Wherever a stable state loses its stability, the branch that is born there is followed too.
        """
        model, low, high = self._model, given.mu_min, given.mu_max
        require_followable(3 * self.n)
        if low is None or high is None:
            if not model.mu_c > 0:
                raise ValueError("give mu_min and mu_max: there is no threshold to start from")
            low = default_mu(model).min() if low is None else low
            high = 1.03 * model.mu_c if high is None else high
        ends, has_uniform = checked_range("mu", low, high), model.unchecked_state().exists()
        if not has_uniform and given.sweep is None:
            raise ValueError("give a sweep to start from: there is no uniform oscillation")
        start = AmplitudeOptions(initial=self.rho if has_uniform else 0, tol=given.tol)
        uniform = setup(model, ends[1], start)
        uniform["attributes"]["mu_c"] = model.mu_c
        return states.diagram(
            uniform,
            ends,
            lambda: (setup(model, None, AmplitudeOptions()), "mu", states.down_and_up(ends, 26)),
            lambda frame: starting_states(frame, [model]),
            with_results(given, AMPLITUDES),
        )

    @method_taking(arguments.EquationsCurve)
    def curve(self, given: arguments.EquationsCurve) -> xr.Dataset:
        """Follow a fold, Hopf point or pitchfork of a steady state as the ring changes.

        Returns:
            Over `point`: `mu`, `spacing` or `decay`, and the state. `turns` marks where that
            parameter turns back, `ending` says why a curve stops, and `curve` numbers the curves.
            Where `unstable` is 0, the curve borders a stable state.

        Examples:
            >>> eqs = hl.Ring(40).amplitude_equations()
            >>> uniform = eqs.find(eqs.rho, 0.9).branch(0.8, 0.9)
            >>> eqs.curve(uniform, spacing=(2.59, 2.61))["mu"].values[[0, -1]].round(4)
            array([0.7177, 0.9416])
        """
        if self._ring is None:
            raise ValueError("a curve needs the equations of a ring, from Ring.amplitude_equations")
        point = given.point if isinstance(given.point, State) else opened(given.point, AMPLITUDES)
        starts = states.starts_of_curves(point, self.find)
        step = checks.within("step", given.step, *STEPS)
        return execute_whole(
            partial(curves, self._ring, starts, part(given, CurveOptions), step), given
        )


def derived_from(ring: RingModel, neighbors: int) -> AmplitudeEquations:
    model = EquationsModel.derive(ring, neighbors)
    equations = AmplitudeEquations(model.n, neighbors=model.neighbors, **model.by_name)
    vars(equations)["_ring"] = ring
    return equations


def equations_model(equations: AmplitudeEquations) -> EquationsModel:
    return equations._model  # noqa: SLF001


def ensemble(
    equations: EquationsModel | list[EquationsModel], given: arguments.EquationsSimulate
) -> Simulation:
    runs = at_own_mu(equations, given.mu, with_results(given, AMPLITUDES))
    runs = with_validity(runs, equations if isinstance(equations, list) else [equations])
    return simulation(runs, given, is_extendable=given.out is not None)
