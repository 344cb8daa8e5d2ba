"""The lattices among which a fit chooses, all in the units of the one that it starts from."""

from dataclasses import dataclass, replace

import numpy as np

from ..._base.types import Floats
from ..._models.lattice.equations import LatticeEquations
from ..._theory.imperfections import Imperfections
from ..._theory.kernels.bessel import BesselKernel, cosine_modes
from ..._theory.modes import force_error
from ..._theory.ring import RingModel

# A point has the logarithm of each over its value at the start.
PARAMETERS = ("wave_amplitude", "decay_length", "wavelength", "damping_time", "drag")
AMPLITUDE, DECAY, WAVELENGTH, DAMPING, DRAG = range(len(PARAMETERS))
# It also has changes of the wave's shape. No fit varies them, but films may ask for them.
_POWERS = np.array([1, 2, 3])
SIZE = len(PARAMETERS) + len(_POWERS)
_FORCE_ERROR = 1e-8


@dataclass(frozen=True)
class Family:
    ring: RingModel

    def kernel(self, point: Floats, count: int | None = None) -> Floats:
        """Its first `count` modes; by default all that matter."""
        kernel, length, factors = self.ring.kernel, self.ring.circumference, np.exp(point[:, None])
        if isinstance(kernel, BesselKernel):
            scaled = (
                length / factors[WAVELENGTH],
                kernel.decay * factors[DECAY] / factors[WAVELENGTH],
            )
            modes = cosine_modes(*scaled, kernel.amplitude * factors[AMPLITUDE])[0]
        else:
            modes = kernel.modes(length) * factors[AMPLITUDE]
        cycles = np.arange(len(modes)) / length
        modes *= 1 + cycles[:, None] ** _POWERS @ point[len(PARAMETERS) :]
        if count is None:
            errors = force_error(2 * np.pi * cycles * np.abs(modes), self.ring.n)
            count = int(np.count_nonzero(errors > _FORCE_ERROR * errors[0]))
        return np.pad(modes[:count], (0, max(count - len(modes), 0)))

    def at(self, point: Floats, count: int | None = None) -> LatticeEquations:
        own, modes = (
            self.ring.imperfections or Imperfections.none(self.ring.n),
            self.kernel(point, count),
        )
        # The unit of the contact force is that of the point's own wavelength and drag.
        size = np.exp((point[WAVELENGTH] + 2 * point[DRAG]) / 12)
        own = replace(own, drag=own.drag * np.exp(point[DRAG]), diameter=own.diameter * size)
        return LatticeEquations(
            self.ring.n, self.ring.circumference, modes, None, imperfections=own
        )


def with_unit_kernel(model: LatticeEquations) -> LatticeEquations:
    """Its waves, times the modes of any kernel, are those of that kernel."""
    return replace(model, modes=np.ones(len(model.modes)))
