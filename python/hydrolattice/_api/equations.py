"""The amplitude equations as users meet them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Unpack

import xarray as xr
from numpy.typing import ArrayLike

from .._amplitude.lyapunov import lyapunov
from .._amplitude.simulation import simulation
from .._amplitude.starts import Initial
from .._studies.sweep import sweep as sweep_job
from .._theory.equations import EquationsModel
from .._theory.onset import RingModel
from .running import RunOptions, execute
from .starts import opened


@dataclass(frozen=True)
class AmplitudeEquations(EquationsModel):
    """The discrete complex Ginzburg-Landau equation and its mean equation, on `n` sites:

        dA/dT + μ² c_g ∇A = σ₁ A − σ₂ |A|² A + μ γ₁ A ∇B + μ² D₁ ΔA
        dB/dT = μ² D₂ ΔB + 2μ Re[γ₂ A ∇A*] + μ γ₃ |A|²

    ∇ and Δ are central differences over `neighbors` sites a side, 2π/n apart. Get a ring's
    equations from `Ring.amplitude_equations`, or give your own coefficients; the others are 0.
    """

    def simulate(
        self,
        mu: ArrayLike,
        t_end: float,
        *,
        dt: float | None = None,
        initial: Initial = None,
        save_every: float | None = None,
        method: str = "if_rk4",
        tol: float | None = None,
        propagator: str = "auto",
        keep: str = "frames",
        **options: Unpack[RunOptions],
    ) -> xr.Dataset:
        """Integrate from T = 0 to `t_end`. Returns A(time, droplet) and B(time, droplet).

        Args:
            mu: The control parameter. An array makes an ensemble, with the dimension `run`.
            dt: The step of the IF-RK4; 0.01 by default.
            initial: (A, B), or A alone, each of shape (n,) or, for an ensemble, (runs, n); an
                earlier result; or a file. By default A = ρ + 0.01 sin nα and B = 0.01 sin nα.
            save_every: The time between frames; by default about a thousand are kept.
            method: "if_rk4", the integrating-factor RK4 of the paper's appendix C, or "adaptive".
            tol: The error that an adaptive step may make; 1e-8 by default.
            propagator: "convolution" or "fftw" forces the way of treating the linear terms.
            keep: "frames"; "last" for the last state alone; or "statistics" for that and the
                bounds of |A| and δB over every step.
            options: out, overwrite, checkpoint_every, threads, client and progress.

        Raises:
            SimulationError: A lone run overflowed. In an ensemble such a run gets a `status`.
        """
        job = simulation(
            self,
            mu=mu,
            t_end=t_end,
            dt=dt,
            initial=opened(initial),
            save_every=save_every,
            method=method,
            tol=tol,
            propagator=propagator,
            keep=keep,
            extendable=options.get("out") is not None,
        )
        return execute(job, options)

    def sweep(
        self,
        mu: ArrayLike | None = None,
        *,
        initial: Initial = None,
        t_settle: float | None = None,
        t_measure: float | None = None,
        t_window: float = 400.0,
        save_every: float | None = None,
        method: str = "if_rk4",
        dt: float | None = None,
        tol: float | None = None,
        propagator: str = "auto",
        **options: Unpack[RunOptions],
    ) -> xr.Dataset:
        """Step through `mu` in the order given, each step from the last state, and name each state.

        By default μ falls from just below μ_c, and each step runs until its state has a name, for
        600 to 3000 time units. `t_settle` (2000) or `t_measure` (1000) fixes the times instead.
        `t_window` is how much of the end of each step is kept as |A|(time, droplet). The other
        arguments are those of `simulate`.
        """
        job = sweep_job(
            self,
            mu=mu,
            initial=opened(initial),
            t_settle=t_settle,
            t_measure=t_measure,
            t_window=t_window,
            save_every=save_every,
            method=method,
            dt=dt,
            tol=tol,
            propagator=propagator,
        )
        return execute(job, options)

    def lyapunov(
        self,
        mu: ArrayLike,
        count: int | None = 6,
        t_end: float = 2000.0,
        *,
        t_transient: float | None = None,
        dt: float | None = None,
        initial: Initial = None,
        seed: int = 0,
        **options: Unpack[RunOptions],
    ) -> xr.Dataset:
        """The `count` largest Lyapunov exponents, or all 3n of them if it is None.

        They are averaged from `t_transient` (a quarter of `t_end` by default) to `t_end`. Returns
        exponents(index), their `error`, the `symmetry` behind each neutral one, the dimension
        `kaplan_yorke`, and the last A and B. An array of μ adds the dimension `run`.
        """
        job = lyapunov(
            self,
            mu=mu,
            count=count,
            t_end=t_end,
            t_transient=t_transient,
            dt=dt,
            initial=opened(initial),
            seed=seed,
        )
        return execute(job, options)


def _listed(name: str, items: Iterable[Any], *classes: type) -> list[Any]:
    listed = list(items) if isinstance(items, Iterable) else []
    if not listed or not all(isinstance(item, classes) for item in listed):
        raise TypeError(f"{name} must be a list of at least one of them")
    return listed


def _run_options(arguments: dict[str, Any]) -> Any:
    """Take the shared options out of the arguments."""
    return {name: arguments.pop(name) for name in RunOptions.__annotations__ if name in arguments}


def simulate(
    equations: Iterable[AmplitudeEquations], mu: ArrayLike, t_end: float, **arguments: Any
) -> xr.Dataset:
    """An ensemble over sets of coefficients that share `n` and `neighbors`.

    `mu` is one value, or one for each set. The other arguments are those of
    `AmplitudeEquations.simulate`.
    """
    options = _run_options(arguments)
    arguments["initial"] = opened(arguments.get("initial"))
    sets = _listed("the AmplitudeEquations", equations, EquationsModel)
    extendable = options.get("out") is not None
    return execute(
        simulation(sets, mu=mu, t_end=t_end, extendable=extendable, **arguments), options
    )


def sweep(
    rings: Iterable[RingModel | AmplitudeEquations],
    mu: ArrayLike,
    *,
    neighbors: int = 1,
    **arguments: Any,
) -> xr.Dataset:
    """Sweep many rings, or sets of equations, of one `n` at once: a map of states over (ring, mu).

    A ring without amplitude equations is left out, and its `onset` says why. The other arguments
    are those of `AmplitudeEquations.sweep`, but no window is kept unless `t_window` is given.
    """
    options = _run_options(arguments)
    arguments["initial"] = opened(arguments.get("initial"))
    items = _listed("the rings or AmplitudeEquations", rings, RingModel, EquationsModel)
    return execute(sweep_job(items, mu=mu, neighbors=neighbors, **arguments), options)
