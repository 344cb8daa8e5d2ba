"""Where a fit should start: the points at which the smoothed films obey the equation of motion.

That needs no run, so every wavelength can be tried. But the jitter biases it.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import chebyshev

from ..._base.types import Floats
from .family import DAMPING, DECAY, SIZE, WAVELENGTH, Family, with_unit_kernel
from .film import Film

_REACH = 0.7  # of each logarithm from the start
_WAVELENGTH_REACH, _CYCLES_A_STEP = 0.45, 0.07  # the second is of the spacing over the wavelength
_SAMPLES = 4000  # positions, of all films together
_NODES = 6  # dissipations, between which the wave is interpolated
_MOST_STARTS, _RIVAL = 10, 4.0  # a rival's mean square is within this factor of the best


def _imbalance(family: Family, films: Sequence[Film]) -> Callable[[Floats], Floats]:
    """The acceleration less the forces, at some frames."""
    widest = np.zeros(SIZE)
    widest[[DECAY, WAVELENGTH]] = -_REACH / 2, -_WAVELENGTH_REACH
    model, nodes = with_unit_kernel(family.at(widest)), chebyshev.chebpts1(_NODES)
    count, paths, waves = max(_SAMPLES // (model.n * len(films)), 8), [], []
    for film in films:
        # Not evenly spaced, or they might all show one phase; and clear of the path's loose end.
        shares = 0.95 * (np.arange(count) * (5**0.5 - 1) / 2 % 1)
        times = np.interp(shares, [0, 1], film.past.time[[film.frames[0], -1]])
        paths.append([film.past.path(times, order) for order in range(3)])
        wave_at = film.past.memory(model, times, film.start_nu * np.exp(-_REACH / 2))
        waves.append([wave_at(film.start_nu * np.exp(-_REACH * each)) for each in nodes])
    x, v, acceleration = np.concatenate(paths, axis=1)
    shape = len(x), len(model.modes)
    series = chebyshev.chebfit(nodes, np.concatenate(waves, axis=1).reshape(_NODES, -1), _NODES - 1)

    def imbalance(point: Floats) -> Floats:
        own = family.at(point, len(model.modes))
        terms = chebyshev.chebvander(point[DAMPING] / _REACH, _NODES - 1)[0]
        wave = (terms @ series.view(float)).view(complex).reshape(shape) * own.modes
        return np.ravel(acceleration + own.drag * v - own.forces(x - own.sites, wave))

    return imbalance


def starts(family: Family, films: Sequence[Film], varied: Sequence[int]) -> list[Floats]:
    """The best first. There are several where the wavelength has several good values."""
    from scipy.optimize import least_squares  # slow to import

    imbalance, others = _imbalance(family, films), [k for k in varied if k != WAVELENGTH]
    # The noise in the smooth path would drive what the films fix weakly far from the start.
    pull = np.sqrt(_SAMPLES) * max(film.jitter for film in films)

    def best_at(wavelength: float) -> tuple[float, Floats]:
        point = np.zeros(SIZE)
        point[WAVELENGTH] = wavelength

        def residuals(values: Floats) -> Floats:
            point[others] = values
            return np.append(imbalance(point), pull * values)

        values = np.zeros(len(others))
        if others:
            values = least_squares(
                residuals, values, bounds=(-_REACH, _REACH), ftol=1e-4, max_nfev=12
            ).x
        return float(np.sum(residuals(values) ** 2)), point

    steps = int(_WAVELENGTH_REACH * family.ring.spacing / _CYCLES_A_STEP) + 4
    tried = np.linspace(-1, 1, 2 * steps + 1) * _WAVELENGTH_REACH if WAVELENGTH in varied else [0]
    costs, points = zip(*map(best_at, tried), strict=True)
    around = np.pad(costs, 1, constant_values=np.inf)
    least = [k for k in np.argsort(costs) if costs[k] <= min(around[k], around[k + 2])]
    return [points[k] for k in least[:_MOST_STARTS] if costs[k] <= _RIVAL * min(costs)]
