"""What studies tell the user when a stepper has failed, or was too coarse."""

from .._models.stepping import Stepping
from .._runtime.native import core

_WORST_STEP_ERROR = 1e-4  # above it there is a warning
USELESS_STEP_ERROR = 1e-2  # above it the status is "inaccurate"
GAP_CLOSED = "gap closed"  # an end that was asked for, and so no failure
_CAUSES = {
    "overflow": "the state overflowed",
    "stalled": "the step size fell to nothing",
    "tangents lost": "a tangent vector or the state itself shrank to nothing",
}


def explain(stepping: Stepping, failure: int, when: str) -> str:
    return f"{_CAUSES[core.FAILURES[failure]]} at {when}; {stepping.remedy}"


def too_coarse(error: float, dt: float, where: str = "") -> str | None:
    """The warning that a fixed step with this error deserves, if any."""
    if not error > _WORST_STEP_ERROR:
        return None
    # The error of a step goes as dt^5 once it is small.
    advice = f"{dt * (1e-6 / error) ** 0.2:.1g}" if error < 0.01 else "far less"
    return (
        f"dt = {dt:g} is too long{where}: one step makes a relative error of {error:.1g}. "
        f"Leave dt out, or use a dt of {advice}"
    )
