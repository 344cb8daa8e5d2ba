"""The wave of a ring as a finite Fourier series."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._base import limits
from .._base.caching import cached_property
from .._base.types import Array, Complexes, Floats
from .._runtime.native import core
from .kernels.base import spectrum_of
from .ring import RingModel

ROUND_OFF = 1e-15


@dataclass(frozen=True, eq=False)
class WaveModes:
    n: int
    circumference: float
    modes: Floats  # of the kernel
    table: Floats | None  # of the wave's operator, unless it is the paper's

    @cached_property
    def wavenumbers(self) -> Floats:
        return 2 * np.pi / self.circumference * np.arange(len(self.modes), dtype=float)

    @property
    def order(self) -> int:
        return 1 if self.table is None else self.table.shape[1] - 1

    @property
    def is_driven(self) -> Array:
        """The modes through which the droplets act on each other."""
        return np.asarray(self.modes * self.wavenumbers != 0)

    def terms(self, nu: float) -> Floats:
        """The operator's coefficients, as (order + 1, modes)."""
        if self.table is None:
            return np.outer([nu, 1.0], np.ones(len(self.modes)))
        return np.asarray(self.table[0] + nu * self.table[1])

    def operator(self, nu: float) -> core.Response:
        return core.Response(nu, self.table, self.circumference)

    @property
    def length(self) -> float:
        """The displacement at which the kernel's nonlinearity matters."""
        strength = np.abs(self.modes) * self.wavenumbers**2
        return float(np.sqrt(strength.sum() / (strength @ self.wavenumbers**2)))

    def response(self, s: complex | Array, nu: float) -> Complexes:
        """The response of each mode of the wave to a source that goes as exp(s t)."""
        return self.operator(nu).at(s, self.wavenumbers)


def force_error(errors: Floats, n: int) -> Floats:
    """What errors in the slopes of the modes j, j + 1, ... add to a force, for each j.

    The nearest few droplets act through every mode, and all n in step through a single one.
    """
    backwards = errors[..., ::-1]
    bound = 2 * backwards.cumsum(axis=-1) + n * np.maximum.accumulate(backwards, axis=-1)
    return np.asarray(bound[..., ::-1])


@lru_cache(maxsize=8)
def truncated_wave(ring: RingModel, tol: float) -> tuple[WaveModes, float]:
    """The modes that can change a force by `tol`; and the error that a sum over them may make.

    The steps add several times that error in a unit of time.
    """
    spectrum = spectrum_of(ring.kernel, ring.circumference)
    modes, table = ring.waves if ring.operator else (spectrum.modes, None)
    response = np.abs(core.Response(1, table, ring.circumference).at(0, spectrum.wavenumbers))
    tail = force_error(np.abs(modes) * spectrum.wavenumbers * np.maximum(response, 1), ring.n)
    allowed = max(tol * min(1.0, tail[0]), ROUND_OFF * tail[0])
    count = max(1, int(np.count_nonzero(tail > allowed)))
    # The core sums sixteen modes at a time, so those that fill its last block cost nothing.
    count = max(count, min(count + -count % 16, int(np.count_nonzero(tail > allowed / 10))))
    limits.require_at_most("wave modes", count, limits.WAVE_MODES)
    # A mode at round-off is none, and must not have Lyapunov exponents of its own.
    modes = modes[:count] * (np.abs(modes[:count]) > 4 * spectrum.noise)
    table = None if table is None else np.ascontiguousarray(table[..., :count])
    return WaveModes(ring.n, ring.circumference, modes, table), max(
        allowed, 10 * ROUND_OFF * tail[0]
    )
