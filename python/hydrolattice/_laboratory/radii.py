"""What the droplets' distances from the centre tell, since they move only along the ring.

Places are x + iy about the centre, over (droplet, frame), and NaN where a droplet was not seen.
"""

import numpy as np

from .._base.types import Complexes, Floats
from .blocks import BLOCK, blocks, for_each

_SAMPLED = 4000  # frames, from which the radii and the noise are found


def _sample(z: Complexes) -> Complexes:
    sample = z[:, :: 1 + z.shape[1] // _SAMPLED]
    return z if np.isnan(sample).all(axis=1).any() else sample


def _centres(z: Complexes, radii: Floats | None) -> tuple[Complexes, Floats] | None:
    """The shifts that best explain how far each droplet is from its own radius; and those radii.

    If the radii are yet to be found, it is None when noise would explain as much.
    """
    centres, is_seen = np.zeros(z.shape[1], complex), ~np.isnan(z)
    scale, is_sound = np.abs(z[is_seen]).max(initial=0), is_seen
    for turn in range(4):
        distances = np.abs(z - centres)
        own = np.nanmean(distances, axis=1, keepdims=True) if radii is None else radii
        outwards = np.where(is_sound, (z - centres) * (1 / distances), 0)
        offsets, used = np.where(is_seen, distances - own, 0), is_sound.sum(axis=0)
        pull, twice = (offsets * outwards).sum(axis=0), (outwards**2).sum(axis=0)
        spread = np.where(np.abs(twice) < 0.9 * used - 0.5, used**2 - np.abs(twice) ** 2, np.inf)
        shifts = 2 * (used * pull - twice * pull.conj()) / spread
        left = np.abs(offsets - (shifts * outwards.conj()).real)
        noise = 1.5 * np.median(left[is_seen]) if scale else 0
        is_noise = np.mean(np.abs(shifts) ** 2 * used) < 16 * noise**2 + 1e-12 * scale**2
        if radii is None and not turn and is_noise:
            return None
        centres += shifts
        is_sound = is_seen & (left < 6 * noise + 1e-9 * scale)
    return centres, own


def steady(z: Complexes) -> float:
    """Take the camera's motion out, in place. Returns its root mean square."""
    if (found := _centres(_sample(z), None)) is None:
        return 0.0

    def shift(frames: slice) -> float:
        centres, _ = _centres(z[:, frames], found[1]) or found
        z[:, frames] -= centres
        return float(np.vdot(centres, centres).real)

    squares = for_each(shift, blocks(z.shape[1], size=max(BLOCK // len(z), 16)))
    return float(np.sqrt(sum(squares) / z.shape[1]))


def without_specks(z: Complexes) -> tuple[Complexes, dict[str, float]]:
    """Blank, in place, what lies too far from its droplet's own radius to be that droplet.

    Returns those places; and the ring's radius, its error, and how far the droplets stray from it.
    """
    sample = np.abs(_sample(z))
    usual = np.nanquantile(np.abs(sample - np.nanmean(sample, axis=1, keepdims=True)), 0.9)

    def clean(track: Complexes) -> tuple[Complexes, tuple[float, ...]]:
        distances = np.abs(track)[seen := np.flatnonzero(~np.isnan(track))]
        is_far = np.abs(distances - distances.mean()) > max(5 * usual, 1e-3 * distances[0])
        is_far &= not is_far.all()
        far, track[seen[is_far]], near = track[seen[is_far]], np.nan, distances[~is_far]
        return far, (len(near), near.mean(), near.var(), near.min(), near.max())

    specks, rows = zip(*for_each(clean, list(z)), strict=True)
    counts, means, variances, *extremes = np.transpose(rows)
    noise = np.average(variances, weights=counts)
    stray = np.sqrt(noise + np.average((means - means.mean()) ** 2, weights=counts))
    radius = means.mean() - noise / (2 * means.mean())  # noise along the ring lengthens a distance
    error = max(means.std(ddof=1) / len(means) ** 0.5, stray / counts.sum() ** 0.5)
    lengths = {"radius": radius, "radius_error": error, "stray": stray, "jitter": noise**0.5}
    lengths["stray_max"] = np.abs(np.array(extremes) - radius).max()
    return np.concatenate(specks), lengths
