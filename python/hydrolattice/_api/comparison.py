"""The amplitude equations and the lattice, run from one start."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from .._base import checks, limits
from .._base.results import describe
from .._jobs.runner import Progress
from .._models.amplitudes.setup import starting_states
from .._models.amplitudes.state import unpack
from .._models.lattice import conversion
from .._models.timeline import plan, require_few_steps
from . import arguments
from .equations import equations_model

if TYPE_CHECKING:
    from .ring import Ring


def comparison(ring: Ring, given: arguments.RingCompare, report: Progress) -> xr.Dataset:
    equations, mu = ring.amplitude_equations(given.neighbors), checks.positive("mu", given.mu)
    model, t_end, tol = equations_model(equations), given.t_end, given.tol
    a, b = unpack(starting_states(given.initial, [model]), ring.n)
    frames, slowness = plan(t_end, given.save_every).frames, (mu / ring.alpha) ** 2
    limits.require_memory("the comparison", 200 * frames * ring.n, "raise save_every")
    require_few_steps(t_end * slowness, None, 2 * np.pi / model.origin["omega_c"])
    start = ring.lattice_state(a, b, mu)
    theory = equations.simulate(mu, t_end, initial=(a, b), save_every=given.save_every, tol=tol)
    interval = theory.attrs["save_every"] * slowness
    run = ring.simulate(
        t_end=t_end * slowness, initial=start, save_every=interval, tol=tol, progress=report
    )
    assert model.ring
    lattice = conversion.amplitudes(model.ring, run).drop_vars("lattice_time")
    lattice = lattice.assign_coords(time=theory["time"])
    both = xr.concat([theory, lattice], "model").assign_coords(model=["theory", "lattice"])
    both["difference"] = abs(lattice["A"]) - abs(theory["A"])
    settings = {"mu": mu, "nu": run.attrs["nu"], "tol": tol, "t_end": theory.attrs["t_end"]}
    both.attrs = describe("comparison", model.attributes | settings)
    conversion.warn_if_beyond_expansion(lattice["valid"])
    return both
