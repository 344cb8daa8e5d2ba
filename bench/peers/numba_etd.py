"""Krogstad's exponential RK4 in Numba, with a fixed step and FFTW's measured plans."""

import ctypes
import functools

import numba
import numpy as np
import pyfftw

_FFTW = ctypes.CDLL(pyfftw.pyfftw.__file__)
_ADDRESS = ctypes.c_size_t
_execute = _FFTW.fftw_execute
_execute.argtypes, _execute.restype = [_ADDRESS], None


@functools.cache
def _plans(n):
    """Buffers for the modes of A and B and for their values, and the four plans between them."""
    buffers = [pyfftw.empty_aligned(size, complex) for size in (n, n // 2 + 1, n)]
    buffers.append(pyfftw.empty_aligned(n, float))
    a_modes, b_modes, a, b = (_ADDRESS(x.ctypes.data) for x in buffers)
    for name in ("dft_1d", "dft_c2r_1d", "dft_r2c_1d"):
        getattr(_FFTW, f"fftw_plan_{name}").restype = _ADDRESS
    plans = [
        _FFTW.fftw_plan_dft_1d(n, a_modes, a, 1, 0),
        _FFTW.fftw_plan_dft_c2r_1d(n, b_modes, b, 0),
    ]
    plans += [
        _FFTW.fftw_plan_dft_1d(n, a, a_modes, -1, 0),
        _FFTW.fftw_plan_dft_r2c_1d(n, b, b_modes, 0),
    ]
    return *buffers, np.array(plans, np.uint64), np.empty(n + 2, complex), np.empty(n + 2)


@numba.njit(fastmath=True)
def _nonlinear(u, out, work, constants):
    a_modes, b_modes, a, b, plans, x, y = work
    (sigma2, gamma1, gamma2, gamma3), n = constants, len(a)
    for k in range(n):
        a_modes[k] = u[k]
    for k in range(len(b_modes)):
        b_modes[k] = u[n + k]
    _execute(plans[0])
    _execute(plans[1])
    for k in range(n):
        x[k + 1], y[k + 1] = a[k], b[k]
    x[0], x[n + 1], y[0], y[n + 1] = a[n - 1], a[0], b[n - 1], b[0]
    for k in range(n):
        square = x[k + 1].real ** 2 + x[k + 1].imag ** 2
        a[k] = (gamma1 * (y[k + 2] - y[k]) - sigma2 * square) * x[k + 1]
        b[k] = (gamma2 * x[k + 1] * (x[k + 2] - x[k]).conjugate()).real + gamma3 * square
    _execute(plans[2])
    _execute(plans[3])
    for k in range(n):
        out[k] = a_modes[k]
    for k in range(len(b_modes)):
        out[n + k] = b_modes[k]


@numba.njit(fastmath=True)
def _run(u, steps, weights, work, constants):
    half, whole, h1, h2, p1, p2, middle, last = weights
    k1, k2, k3, k4, a, c, stage = [np.empty_like(u) for _ in range(7)]
    for _ in range(steps):
        _nonlinear(u, k1, work, constants)
        for i in range(len(u)):
            a[i], c[i] = half[i] * u[i] + h1[i] * k1[i], whole[i] * u[i] + p1[i] * k1[i]
        _nonlinear(a, k2, work, constants)
        for i in range(len(u)):
            stage[i] = a[i] + h2[i] * (k2[i] - k1[i])
        _nonlinear(stage, k3, work, constants)
        for i in range(len(u)):
            stage[i] = c[i] + p2[i] * (k3[i] - k1[i])
        _nonlinear(stage, k4, work, constants)
        for i in range(len(u)):
            u[i] = c[i] + middle[i] * (k2[i] + k3[i] - 2 * k1[i]) + last[i] * (k4[i] - k1[i])
    return u


def solver(rates, constants, t_end, steps):
    """`rates` are those of the modes of A and of B. The phi functions come from a contour mean."""
    n, dt = rates.shape[1], t_end / steps
    z, circle = (
        dt * np.append(rates[0], rates[1, : n // 2 + 1]),
        np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32),
    )

    def phis(z):
        first = np.expm1(z := z[:, None] + circle) / z
        second = (first - 1) / z
        return [dt / n * x.mean(axis=1) for x in (first, second, (second - 0.5) / z)]

    (h1, h2, _), (p1, p2, p3) = phis(z / 2), phis(z)
    weights = np.exp(z / 2), np.exp(z), h1 / 2, h2, p1, 2 * p2, 2 * p2 - 4 * p3, 4 * p3 - p2

    def solve(a, b):
        u = np.append(np.fft.fft(a), np.fft.rfft(b)) / n
        return n * np.fft.ifft(_run(u, steps, weights, _plans(n), constants)[:n])

    return solve
