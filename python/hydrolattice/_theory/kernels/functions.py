"""Kernels from a user's own function."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike

from ..._base.display import Brief
from ..._base.types import Attributes, Floats
from .base import Kernel, chords
from .spectrum import NotSmoothError, Spectrum

Function = Callable[[Floats], ArrayLike]


class _FunctionKernel(Kernel):
    @property
    def _function(self) -> Function:
        return next(iter(vars(self).values()))  # type: ignore[no-any-return]

    def __post_init__(self) -> None:
        if not callable(self._function):
            raise TypeError(f"a kernel needs a function, not {type(self._function).__name__}")

    def _attributes(self) -> Attributes:
        name = getattr(self._function, "__name__", type(self._function).__name__)
        return {"kernel": f"{type(self).__name__}({name})"}

    def __reduce__(self) -> tuple[Any, ...]:
        # Plain pickle cannot take a lambda or a closure.
        return _unpickle, (type(self), cloudpickle.dumps(self._function))

    def _sample(self, places: Floats, symbol: str) -> Floats:
        points = places.ravel()
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self._function(points.copy()))
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"the kernel's function must take a NumPy array, but it raised: {error}"
            ) from error
        if values.shape not in (points.shape, ()) or values.dtype.kind not in "biuf":
            raise ValueError(
                "the kernel's function must return one real number for each point, but for "
                f"{points.size} points it returned {values.dtype} of shape {values.shape}"
            )
        result = np.broadcast_to(values, points.shape).astype(float)
        if (bad := np.flatnonzero(~np.isfinite(result))).size:
            raise ValueError(
                f"the kernel is not finite: it is {result[bad[0]]} at {symbol} = {points[bad[0]]:g}"
            )
        return result.reshape(places.shape)


def _unpickle(cls: Callable[[Function], Kernel], function: bytes) -> Kernel:
    return cls(cloudpickle.loads(function))


@dataclass(frozen=True, eq=False, repr=False)
class RadialKernel(_FunctionKernel, Brief):
    """Any radial wave F(r), projected onto the ring: H(x) = F(chord of x).

    Args:
        profile: It takes and returns NumPy arrays, for r ≥ 0 in wavelengths. It must be smooth also
            at r = 0, as a wave is: its odd derivatives vanish there.

    Examples:
        >>> import numpy as np
        >>> kernel = hl.RadialKernel(lambda r: 0.1 * np.cos(2 * np.pi * r) * np.exp(-(r**2) / 9))
        >>> float(kernel(0, circumference=100).round(6))
        0.1
    """

    profile: Function

    def _values(self, turns: Floats, circumferences: Floats) -> Floats:
        return self._sample(chords(turns, circumferences), "r")


@dataclass(frozen=True, eq=False, repr=False)
class PeriodicKernel(_FunctionKernel, Brief):
    """Any smooth, even H(x) whose period is the ring's circumference, n · spacing.

    Args:
        function: It takes and returns NumPy arrays, with x in wavelengths. Only half a
            circumference to each side of the droplet is used, so a function that has decayed to
            round-off by then needs no wrapping.
    """

    function: Function

    def _values(self, turns: Floats, circumferences: Floats) -> Floats:
        x = (turns * circumferences).ravel()
        values, mirrored = self._sample(x, "x"), self._sample(-x, "x")
        if x.min() == 0:  # the full grid, which shows the kernel's size
            worst = int(np.argmax(np.abs(values - mirrored)))
            if abs(values[worst] - mirrored[worst]) > 1e-10 * np.abs(values).max():
                raise ValueError(
                    f"the kernel is not even: H({x[worst]:g}) = {values[worst]:g}, "
                    f"but H({-x[worst]:g}) = {mirrored[worst]:g}"
                )
        return values.reshape(-1, len(turns))

    def _spectra(self, circumferences: Floats) -> list[Spectrum]:
        try:
            return super()._spectra(circumferences)
        except NotSmoothError as error:
            x = np.linspace(-0.5, 0.5, 1025) * (circumference := circumferences[0])
            here = self._sample(x, "x")
            gap = np.abs(self._sample(x + circumference, "x") - here).max()
            if gap <= 1e-8 * np.abs(here).max():
                raise
            raise ValueError(
                f"the kernel is not periodic over the circumference {circumference:g}, so {error}"
            ) from None
