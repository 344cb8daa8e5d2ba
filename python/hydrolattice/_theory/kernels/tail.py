"""The wave beyond the end of its table, as the damped cylindrical wave that its far half shows.

The theory weights far droplets by their distance squared. So a tail of 1 % that is cut off moves
the threshold of modulation by a quarter.
"""

from dataclasses import dataclass

import numpy as np

from ..._base.types import Floats

_MISFIT = 0.05  # of the far half of the table, that such a wave may leave beside the noise
_CLEAR = 4  # standard errors of its size, below which it is lost in the noise
_MOST_POINTS = 2000
_DOUBT = 0.15  # of its rate of decay, by which a fit's may be off, as where that still steepens
_JOIN, _JOIN_WIDTH = 0.8, 0.04  # of the table's length: where the tail takes over, and how softly


def _waves(r: Floats, wavenumber: float, decay: float, bend: float = 0.0) -> Floats:
    """Two columns, for r in units of the table's length."""
    size = np.exp(-(r - 0.5) * (decay + bend * r)) / np.sqrt(r)
    return np.stack([size * np.cos(wavenumber * r), size * np.sin(wavenumber * r)], axis=-1)


@dataclass(frozen=True, eq=False)
class Tail:
    end: float
    shape: Floats  # the arguments of `_waves`
    weights: Floats

    @property
    def finest(self) -> float:
        """The shortest length over which it changes."""
        return float(self.end / max(1 / _JOIN_WIDTH, self.shape.sum()))

    @property
    def reach(self) -> float:
        """Beyond which it is below round-off."""
        return float(self.end * (1.5 + 50 / max(self.shape[1:].sum(), 0.1)))

    def variants(self) -> list["Tail"]:
        """Others that the table cannot rule out. They have the same size where they join it."""
        rate = self.shape[1] + self.shape[2:].sum()
        return [
            Tail(
                self.end,
                self.shape + x * np.eye(len(self.shape))[1],
                self.weights * np.exp(x * (_JOIN - 0.5)),
            )
            for x in (-_DOUBT * rate, _DOUBT * rate)
        ]

    def joined(self, r: Floats, inner: Floats) -> Floats:
        """With the values that the table itself gives at r."""
        from scipy.special import erfc

        share = erfc((_JOIN - np.abs(r) / self.end) / _JOIN_WIDTH) / 2
        outer = _waves(np.maximum(np.abs(r) / self.end, 0.25), *self.shape) @ self.weights
        return np.asarray(inner + share * (outer - inner))


def tail_of(r: Floats, values: Floats, noise: float) -> Tail | None:
    """Of a table with rising r; None if its far half is no such wave, or shows none."""
    from scipy.optimize import least_squares  # slow to import

    far = np.flatnonzero(r >= r[-1] / 2)
    far = far[:: 1 + len(far) // _MOST_POINTS]
    x, scale = r[far] / r[-1], np.linalg.norm(values[far])
    if len(far) < 12 or scale < _CLEAR * noise:
        return None
    y, noise = values[far] / scale, noise / scale

    def misfit(shape: Floats) -> Floats:
        waves = _waves(x, *shape)
        return np.asarray(waves @ np.linalg.lstsq(waves, y)[0] - y)

    trials = np.arange(0, np.pi * len(x), 2.0)  # up to four samples a wavelength
    wavenumber = trials[np.argmax(np.abs(np.exp(1j * np.outer(trials, x)) @ y))]
    for start in ([wavenumber, 3], [wavenumber, 3, 1]):  # and then with a decay that steepens
        best = least_squares(misfit, np.add(start, 0.1), bounds=(0, np.inf))
        left, waves = np.linalg.norm(best.fun), _waves(x, *best.x)
        is_alike = left**2 < _MISFIT**2 + noise**2 * (len(x) + _CLEAR * np.sqrt(2 * len(x)))
        if is_alike and 1 - left**2 > (_CLEAR * noise) ** 2 and best.x[1:].sum() > 0.5:
            return Tail(float(r[-1]), best.x, scale * np.linalg.lstsq(waves, y)[0])
    return None
