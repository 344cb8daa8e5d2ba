"""The ring as users meet it."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import _checks
from .._amplitude.starts import Initial, starting_states
from .._amplitude.stepper import unpack
from .._lattice import conversion
from .._lattice.ramp import Ramp
from .._lattice.simulation import constant_nu, simulation
from .._orbit.orbit import STEP, Orbit, follow, orbit
from .._orbit.threshold import LatticeThreshold, threshold
from .._results import describe
from .._theory.onset import RingModel
from .._types import FilePath
from .equations import AmplitudeEquations
from .running import RunOptions, execute
from .starts import opened, opened_lattice


@dataclass(frozen=True)
class Ring(RingModel):
    """`n` droplets on a circle, `spacing` wavelengths apart, coupled by the waves of `kernel`.

    The defaults are the paper's case.
    """

    def amplitude_equations(self, neighbors: int = 1) -> AmplitudeEquations:
        """The equations for the slow modulation of the oscillation just past onset.

        Only a supercritical onset has them; any other raises a ValueError that says why.
        """
        return AmplitudeEquations._derive(self, neighbors)

    def nu(self, mu: float) -> float:
        """The dissipation ν = ν_c − (α / μ)² that a value of μ stands for."""
        return float(conversion.nu_from_mu(self, np.array(_checks.positive("mu", mu))))

    def mu(self, nu: float) -> float:
        """The μ = α / √(ν_c − ν) of a dissipation past onset."""
        return conversion.mu_from_nu(self, _checks.positive("nu", nu))

    def simulate(
        self,
        nu: ArrayLike | Ramp | None = None,
        t_end: float = 1000.0,
        *,
        memory: ArrayLike | Ramp | None = None,
        mu: ArrayLike | None = None,
        positions: ArrayLike | None = None,
        velocities: ArrayLike | None = None,
        initial: xr.Dataset | Orbit | FilePath | None = None,
        noise: float | None = None,
        seed: ArrayLike = 0,
        tol: float = 1e-10,
        save_every: float | None = None,
        wave: bool = False,
        keep: str = "frames",
        summation: str = "auto",
        **options: Unpack[RunOptions],
    ) -> xr.Dataset:
        """Integrate the droplets themselves. Returns x(time, droplet), not wrapped, and v.

        Args:
            nu: The wave's dissipation, or a `Ramp` of it. Give this, `memory` = 1/ν, or `mu`.
            positions: Where the droplets start; by default equispaced. The wave starts as that of
                droplets resting there.
            velocities: By default zero.
            initial: In their place, an earlier result, with its wave; an orbit; or a file.
                Without `nu`, theirs is taken.
            noise: The size of a random shift of each droplet, drawn from `seed`. By default 0.001
                if nothing else is given to start from, and otherwise 0.
            tol: The absolute error of a step. It also sets how many modes of the wave are kept.
            save_every: The time between frames; by default a thousand are kept.
            wave: Also keep h(time, position).
            keep: "frames", or "last" for the last state alone.
            summation: "direct" or "fft" forces the way of summing the wave.
            options: out, overwrite, checkpoint_every, threads, client and progress.

        An array of ν or of seeds, or positions of shape (runs, n), makes an ensemble.
        """
        job = simulation(
            self,
            nu=nu,
            memory=memory,
            mu=mu,
            t_end=t_end,
            positions=positions,
            velocities=velocities,
            initial=initial.state() if isinstance(initial, Orbit) else opened_lattice(initial),
            noise=noise,
            seed=seed,
            tol=tol,
            save_every=save_every,
            wave=wave,
            keep=keep,
            summation=summation,
            extendable=options.get("out") is not None,
        )
        return execute(job, options)

    def orbit(
        self,
        nu: float | None = None,
        *,
        memory: float | None = None,
        mu: float | None = None,
        crossing: int = 0,
        tol: float = 1e-10,
    ) -> Orbit:
        """The uniform oscillation of the full lattice at one of `nu`, `memory` and `mu`.

        A branch with folds meets a value more than once; `crossing` counts from the Hopf point.
        Harmonics are kept down to `tol` times the largest.
        """
        return orbit(self, constant_nu(self, nu=nu, memory=memory, mu=mu), crossing, tol)

    def branch(
        self,
        nu_min: float | None = None,
        nu_max: float | None = None,
        *,
        step: float = STEP,
        stability: bool = True,
        tol: float = 1e-9,
    ) -> xr.Dataset:
        """Follow the uniform oscillation from onset, through folds, until ν leaves the range.

        The range is 0.9 ν_c to 3 ν_c by default, and `step` is a length along the branch, in
        relative units. Returns nu, omega, drift, amplitude, harmonics and fold over `point`; with
        `stability`, also growth, its wavenumber xi, and stable. The attribute `ending` says why
        the branch stops.
        """
        return follow(self, nu_min, nu_max, step, stability, tol)

    def threshold(self, nu_min: float | None = None, *, tol: float = 1e-9) -> LatticeThreshold:
        """Where the full lattice's uniform oscillation first loses stability as ν falls.

        Every wavenumber is checked, down to `nu_min`, which is ν_c / 2 by default.
        """
        return threshold(self, nu_min, tol)

    def lattice_state(self, A: ArrayLike, B: ArrayLike, mu: float) -> xr.Dataset:
        """The positions, velocities and wave that amplitudes stand for, to start `simulate`."""
        return conversion.lattice_state(self, A, B, mu)

    def amplitudes(self, run: xr.Dataset) -> xr.Dataset:
        """A and B of a lattice run, over the slow time T = ε² t."""
        return conversion.amplitudes(self, run)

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
        """Run the amplitude equations and the lattice from one start, to the slow time `t_end`.

        Returns A and B over (model, time, droplet), with `model` "theory" or "lattice", and the
        `difference` of |A|, lattice minus theory. `hl.plot.comparison` draws them.
        """
        equations, value = self.amplitude_equations(neighbors), _checks.positive("mu", mu)
        a, b = unpack(starting_states(opened(initial), [equations]), self.n)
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
        lattice = self.amplitudes(run).assign_coords(time=theory["time"])
        both = xr.concat([theory, lattice], "model").assign_coords(model=["theory", "lattice"])
        both["difference"] = abs(lattice["A"]) - abs(theory["A"])
        settings = {"mu": value, "nu": run.attrs["nu"], "tol": tol, "t_end": theory.attrs["t_end"]}
        both.attrs = describe("comparison", equations._attributes() | settings)
        return both
