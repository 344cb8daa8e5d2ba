"""A compiled DOP853, with the PI step control that the package has, and a compiled RK4."""

import numba
import numpy as np
from scipy.integrate import DOP853

A, B, E3, E5 = (np.ascontiguousarray(x) for x in (DOP853.A, DOP853.B, DOP853.E3, DOP853.E5))


@numba.njit(fastmath=True, inline="always")
def combine(out, start, h, weights, slopes, count):
    for i in range(len(out)):
        out[i] = start[i]
    for j in range(count):
        if weights[j] != 0:
            weight, slope = h * weights[j], slopes[j]
            for i in range(len(out)):
                out[i] += weight * slope[i]


def compiled(rates):
    """An integrator for `rates(y, out, *arguments)`, itself compiled."""

    @numba.njit(fastmath=True, error_model="numpy")
    def integrate(start, t_end, tol, arguments, h=0.01):
        size = len(start)
        y, trial, zero = start.copy(), np.empty(size), np.zeros(size)
        slopes, e5, e3 = np.empty((12, size)), np.empty(size), np.empty(size)
        t, last = 0.0, 0.4
        rates(y, slopes[0], *arguments)
        while t < t_end and h > 1e-12:
            h = min(h, t_end - t)
            for stage in range(1, 12):
                combine(trial, y, h, A[stage], slopes, stage)
                rates(trial, slopes[stage], *arguments)
            combine(e5, zero, 1.0, E5, slopes, 12)
            combine(e3, zero, 1.0, E3, slopes, 12)
            norm5 = norm3 = 1e-300
            for i in range(size):
                norm5 += e5[i] * e5[i]
                norm3 += e3[i] * e3[i]
            error = h * norm5 / np.sqrt((norm5 + 0.01 * norm3) * size) / tol
            if error <= 1:
                combine(trial, y, h, B, slopes, 12)
                y, trial = trial, y
                t += h
                rates(y, slopes[0], *arguments)
            error = max(error, 1e-10) if error < np.inf else 1e10
            factor = (0.4 / error) ** 3 * (last / 0.4 if error <= 1 else 0.4 / error)
            h *= min(4.0, max(0.2, factor ** (1 / 32)))
            last = error if error <= 1 else last
        return y

    return integrate


def compiled_rk4(rates):
    """With a fixed step, which is the best where stability limits it."""

    @numba.njit(fastmath=True, error_model="numpy")
    def integrate(start, t_end, steps, arguments, unused=0.0):
        h, size = t_end / steps, len(start)
        y, trial, total, slope = start.copy(), np.empty(size), np.empty(size), np.zeros(size)
        for _ in range(steps):
            rates(y, slope, *arguments)
            for i in range(size):
                total[i], trial[i] = slope[i], y[i] + h / 2 * slope[i]
            for reach in (h / 2, h):
                rates(trial, slope, *arguments)
                for i in range(size):
                    total[i], trial[i] = total[i] + 2 * slope[i], y[i] + reach * slope[i]
            rates(trial, slope, *arguments)
            for i in range(size):
                y[i] += h / 6 * (total[i] + slope[i])
        return y

    return integrate
