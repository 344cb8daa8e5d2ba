"""Starting states of the amplitude equations."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import _checks
from .._theory.equations import EquationsModel
from .._types import FilePath, Floats
from .stepper import pack

Initial: TypeAlias = tuple[ArrayLike, ArrayLike] | ArrayLike | xr.Dataset | FilePath | None


def ripple(n: int) -> Floats:
    return 0.01 * np.sin(2 * np.pi * np.arange(n, dtype=float) / n)


def paper_start(equations: EquationsModel) -> Floats:
    """A = ρ + 0.01 sin nα and B = 0.01 sin nα."""
    try:
        rho = equations.rho
    except ValueError as error:
        raise ValueError(f"pass initial=(A, B), since {error}") from None
    return pack((rho + ripple(equations.n)).astype(complex), ripple(equations.n))


def last_frame(result: xr.Dataset, names: Sequence[str]) -> list[Any]:
    """The named variables at the end of an earlier result."""
    if missing := [name for name in names if name not in result]:
        raise ValueError(f"the earlier result has no {' and no '.join(missing)} to start from")
    ends = {dim: -1 for dim in ("mu", "time") if dim in result[names[0]].dims}
    if any(result.sizes[dim] == 0 for dim in ends):
        raise ValueError("the earlier result has no frame to start from")
    return [result[name].isel(ends).values for name in names]


def starting_states(initial: object, equations: Sequence[EquationsModel]) -> Floats:
    """One packed state, or one for each run."""
    if initial is None:
        if len(equations) == 1:
            return paper_start(equations[0])
        return np.array([paper_start(each) for each in equations])

    n = equations[0].n
    if isinstance(initial, xr.Dataset):
        initial = tuple(last_frame(initial, ("A", "B")))
    # A list of two numbers is the A of two droplets.
    is_pair = isinstance(initial, tuple | list) and len(initial) == 2
    if n == 2 and isinstance(initial, list) and all(map(np.isscalar, initial)):
        is_pair = False
    given: Any = initial if is_pair else (initial, 0.0)
    a = _checks.per_droplet("initial A", _checks.complex_array("initial A", given[0]), n)
    b = _checks.per_droplet("initial B", _checks.real_array("initial B", given[1]), n)
    _checks.common_runs(A=len(a) if a.ndim == 2 else None, B=len(b) if b.ndim == 2 else None)
    states = pack(a, b)
    if np.abs(states).max() > 1e100:
        raise ValueError("the initial state is too large: its cube would overflow")
    return states
