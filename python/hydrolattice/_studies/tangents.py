"""What a Lyapunov spectrum needs to know of each system's tangent vectors."""

import numpy as np

from .._analysis.envelope import LEAST_AMPLITUDE
from .._base.types import Floats
from .._models.amplitudes.system import AmplitudeSystem, unpack
from .._models.lattice.system import LatticeSystem
from .._models.system import System
from .._runtime.native import core

# Vectors may shrink by e^8 between renormalisations, which costs under four digits.
_LARGEST_LOG_RATIO = 8.0
_AT_REST, _STEP_NOISE = 1e-6, 1e3  # a relative rate of change; and that which steps leave, over tol


def directions(system: System) -> tuple[int, tuple[str, ...]]:
    """How many exponents there are, and the symmetries of a part that never changes."""
    if isinstance(system, LatticeSystem):
        model = system.model
        return 2 * int(model.mobility.sum() + model.order * model.is_driven.sum()), ()
    is_idle = isinstance(system, AmplitudeSystem) and system.stepping.idle_b
    return (2 * system.n, ("shift",)) if is_idle else (3 * system.n, ())


def is_changing(system: System, state: Floats) -> bool:
    """Whether one run moves otherwise than along its symmetries."""
    if isinstance(system, LatticeSystem):
        acceleration = system.model.derivative(state, 1)[system.n : 2 * system.n]
        return system.model.is_autonomous and bool(np.abs(acceleration).max() > _AT_REST)
    assert isinstance(system, AmplitudeSystem)
    a, rate = unpack(state, system.n)[0], unpack(system.derivative(state[None])[0], system.n)[0]
    change = (a.conj() * rate).real
    noise = _AT_REST + _STEP_NOISE * system.stepping.tol
    return bool(
        np.abs(change).max() * system.time_scale > noise * np.abs(a).max() ** 2 + LEAST_AMPLITUDE**2
    )


def paced(system: System, state: Floats) -> System:
    """One run's system, set to renormalise its vectors before the last has shrunk too far."""
    if not isinstance(system, AmplitudeSystem):
        return system
    a, c = unpack(state, system.n)[0], system.models[0]["coefficients"]
    if not a.any():
        raise ValueError("Lyapunov exponents need an initial A that is not zero")
    size, dt = directions(system)[0], system.stepping.fixed_step or 0
    rates = core.linear_growth(system.stencil, system.models)[:, : size // system.n]
    linear = np.sort(abs(rates), None)[min(system.stepping.tangents + 1, size - 1)]
    if linear * dt > 3 * _LARGEST_LOG_RATIO:
        raise ValueError(
            f"the last exponent is near {-linear:.3g}, too fast for dt = {dt:g}; "
            f"lower count, lower dt to {1 / linear:.1g}, or use method='adaptive'"
        )
    rate = linear + 8 * abs(c["sigma1"].real) + 4 * abs(c["sigma2"].real) * abs(a).max() ** 2
    return system.stepped(
        steps_per_renormalisation=int(np.clip(_LARGEST_LOG_RATIO / (rate * dt + 1e-9), 1, 100)),
        renormalise_every=float(min(_LARGEST_LOG_RATIO / (rate + 1e-300), 4 * system.time_scale)),
        fastest_exponent=float(linear),
    )
