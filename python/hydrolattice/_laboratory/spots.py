"""Droplets in pictures: round spots of one size, all brighter or all darker than the bath.

A spot is a peak of the Laplacian of the blurred picture. No even slope of the light moves that.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial import hermite_e
from PIL import Image
from scipy import ndimage

from .._base import limits
from .._base.types import Array, Complexes, Floats

_SCALES = 1.2 * 2 ** (np.arange(11) / 2)  # of the blur, in pixels; a disc's best is 0.7 radii
_PIXELS_A_SCALE = 1.1  # in the reduced picture in which spots are sought
_USUAL = 6  # the strongest spots, which tell their size and their sign
_FAINTEST, _ABOVE_NOISE = 0.15, 6  # a spot's least strength: over the usual one, and the noise
_ROUND = 0.16  # the determinant of its curvature over the square of the trace; 0.25 for a disc
_FINER = (1, 1.2, 1.44)  # factors on the scale that are tried for the exact places
_UNEVEN = 0.05  # a difference in the logarithm of the light that shows how the contrast follows it
_REACH, _SETTLED, _NEWTON_STEPS = 4.2, 0.05, 4  # the first two are in scales


def _peaks(picture: Array, scale: float, sign: int) -> tuple[Complexes, Floats]:
    """The round peaks to a pixel of a reduced picture, and their strengths."""
    factor = max(int(scale / _PIXELS_A_SCALE), 2 if min(picture.shape) > 600 else 1)
    small = np.asarray(Image.fromarray(picture).convert("F").reduce(factor))
    blurred = ndimage.gaussian_filter(
        small, width := max(scale / factor, 0.85), mode="nearest", truncate=3
    )
    twice = 2 * blurred[1:-1, 1:-1]
    down = twice - blurred[2:, 1:-1] - blurred[:-2, 1:-1]
    across = twice - blurred[1:-1, 2:] - blurred[1:-1, :-2]
    strength = np.float32(sign * width**2) * (down + across)
    noise = 1.48 * float(np.median(np.abs(strength[::5, ::5])))
    rows, columns = np.nonzero(
        strength[1:-1, 1:-1] > max(_ABOVE_NOISE * noise, 1e-3 * strength.max())
    )
    near = np.mgrid[:3, :3].reshape(2, 9, 1) + np.array([rows, columns])[:, None]
    is_peak = strength[tuple(near)].argmax(axis=0) == 4
    row, column = rows[is_peak] + 1, columns[is_peak] + 1
    corners = blurred[row + 2, column + 2] + blurred[row, column]
    mixed = (corners - blurred[row + 2, column] - blurred[row, column + 2]) / 4
    first, second = down[row, column], across[row, column]
    is_round = first * second - mixed**2 > _ROUND * (first + second) ** 2
    places = (column + 1 + 1j * (row + 1)) * factor + (1 + 1j) * (factor - 1) / 2
    return places[is_round], strength[row, column][is_round]


class _Patches(NamedTuple):
    """The pixels about some places."""

    columns: Array  # over (places, pixels), as are the rows
    rows: Array
    values: Floats  # over (places, rows, columns)

    @classmethod
    def about(cls, picture: Array, places: Complexes, scale: float) -> "_Patches":
        reach, (height, width) = int(_REACH * scale) + 2, picture.shape
        centres = np.rint([places.real, places.imag]).astype(int)
        columns, rows = centres[..., None] + np.arange(-reach, reach + 1)
        values = picture[rows.clip(0, height - 1)[..., None], columns.clip(0, width - 1)[:, None]]
        return cls(columns, rows, values.astype(float))

    def bath(self) -> Floats:
        """The plane through the four sides of each."""
        ramp = np.linspace(-0.5, 0.5, self.rows.shape[1])
        top, bottom = np.median(self.values[:, [0, -1]], axis=2).T[..., None, None]
        left, right = np.median(self.values[..., [0, -1]], axis=1).T[..., None, None]
        return np.asarray(
            (top + bottom + left + right) / 4
            + (bottom - top) * ramp[:, None]
            + (right - left) * ramp
        )

    def evenly_lit(self, power: float) -> "_Patches":
        """Without the bath, if a spot's contrast goes as this `power` of the bath's brightness."""
        bath = self.bath()
        light = np.clip(bath / (np.abs(bath).mean(axis=(1, 2), keepdims=True) + 1e-300), 0.8, 1.25)
        return self._replace(values=(self.values - bath) / light**power)

    def derivatives(self, places: Complexes, scale: float) -> Floats:
        """Of the blurred picture, by y and by x in units of the scale, over (5, 5, places)."""
        offsets = (
            np.array([self.columns - places.real[:, None], self.rows - places.imag[:, None]])
            / scale
        )
        along_x, along_y = hermite_e.hermevander(offsets, 4) * np.exp(
            -(offsets[..., None] ** 2) / 2
        )
        return np.asarray(along_y.swapaxes(1, 2) @ self.values @ along_x).transpose(1, 2, 0)


@dataclass(frozen=True)
class Spots:
    scale: float
    sign: int  # 1 for bright droplets, and -1 for dark ones
    least: float  # strength
    fine_scale: float  # at which noise moves a peak least
    power: float  # of the bath's brightness, as which the contrast goes

    @classmethod
    def learnt(cls, picture: Array) -> Self | None:
        """The size and the sign at which the strongest spots of this picture stand out most."""

        def usual(scale: float, sign: int) -> float:
            strongest = np.sort(_peaks(picture, scale, sign)[1])[::-1][:_USUAL]
            return float(np.median(np.pad(strongest, (0, _USUAL - len(strongest)))))

        scales = [x for x in _SCALES.tolist() if x < min(picture.shape) / 20]
        tried = [(usual(scale, sign), scale, sign) for scale in scales for sign in (1, -1)]
        strength, scale, sign = max(tried, default=(0, 0, 0))
        if not strength:
            return None
        rough = cls(scale, sign, _FAINTEST * strength, scale, 0)
        places = rough.found_in(picture)[: 10 * _USUAL]
        if len(places) < 3:
            return None
        patches = _Patches.about(picture, places, scale * max(_FINER))
        bath, patches = patches.bath().mean(axis=(1, 2)), patches.evenly_lit(0)

        def sharpness(own: float) -> float:
            d = patches.derivatives(places, own)
            return float(np.median(sign * (d[0, 4] + 2 * d[2, 2] + d[4, 0])) / own**2)

        fine = max((scale * factor for factor in _FINER), key=sharpness)
        d = patches.derivatives(places, fine)
        # The median slope between pairs of spots, since dust is among them.
        light, contrast = (
            np.subtract.outer(x, x) for x in np.log(np.abs([bath, d[0, 2] + d[2, 0]]) + 1e-9)
        )
        slopes = contrast[light > _UNEVEN] / light[light > _UNEVEN]
        return replace(
            rough, fine_scale=fine, power=float(np.median(slopes).clip(0, 1)) if slopes.size else 0
        )

    def found_in(self, picture: Array) -> Complexes:
        """As column + i row, where the centre of the first pixel is 0. The strongest come first."""
        places, strengths = _peaks(picture, self.scale, self.sign)
        count = min(int(np.count_nonzero(strengths > self.least)), limits.IN_A_FRAME)
        found = rough = places[np.argsort(-strengths)[:count]]
        patches = _Patches.about(picture, rough, self.fine_scale).evenly_lit(self.power)
        for _ in range(_NEWTON_STEPS):
            d = patches.derivatives(found, self.fine_scale)
            x, y = d[0, 3] + d[2, 1], d[1, 2] + d[3, 0]
            xx, yy, xy = d[0, 4] + d[2, 2], d[2, 2] + d[4, 0], d[1, 3] + d[3, 1]
            step = (xy * y - yy * x + 1j * (xy * x - xx * y)) / (xx * yy - xy**2 + 1e-300)
            found = found + self.fine_scale * step / np.maximum(2 * np.abs(step), 1)
        return np.asarray(found[np.abs(step) < _SETTLED])
