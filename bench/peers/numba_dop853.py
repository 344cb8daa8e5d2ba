"""A compiled DOP853, with the step control of SciPy's."""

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
        t = 0.0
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
            h *= min(10.0, max(0.2, 0.9 * error**-0.125))
        return y

    return integrate
