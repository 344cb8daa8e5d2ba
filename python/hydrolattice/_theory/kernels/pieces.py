"""A smooth function as polynomials on equal cells, which are far quicker to evaluate."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from ..._base.types import Floats

_NODES = chebyshev.chebpts1(11) / 2  # they give round-off on a quarter of a Gaussian's width


class Pieces:
    """On cells of this `width` from 0 to `reach`; it is 0 beyond."""

    def __init__(self, function: Callable[[Floats], Floats], width: float, reach: float) -> None:
        centres = np.arange(int(reach / width) + 1) + 0.5
        values = function(width * (centres + _NODES[:, None]))
        powers = np.linalg.solve(polynomial.polyvander(_NODES, len(_NODES) - 1), values)
        self._width, self._powers = width, np.pad(powers[::-1], ((0, 0), (0, 1)))

    def __call__(self, r: Floats) -> Floats:
        cells = (offsets := r / self._width).astype(int)
        offsets -= cells + 0.5
        values: Floats = self._powers[0].take(cells, mode="clip")
        for power in self._powers[1:]:
            values *= offsets
            values += power.take(cells, mode="clip")
        return values
