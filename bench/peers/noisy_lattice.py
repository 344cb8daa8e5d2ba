"""The paper's ring with smooth noise, by RK4 in Numba. Its normal numbers are drawn beforehand."""

import numba
import numpy as np

import hydrolattice as hl
from hydrolattice._models.lattice.equations import lattice_equations

WIDTH = hl.Forces().noise_time / np.sqrt(np.pi)
REACH = 6  # knots to each side, beyond which the weights are under 1e-8


@numba.njit(fastmath=True)
def _rates(y, push, kernel, q, nu, out, work):
    """The powers of exp(i q x) come by recurrence, over all droplets at once."""
    n, modes = len(push), len(kernel)
    cos, sin, re, im, force = work[0], work[1], work[2], work[3], work[4]
    for m in range(n):
        cos[m], sin[m] = np.cos(q * y[m]), np.sin(q * y[m])
        re[m], im[m], force[m] = 1.0, 0.0, push[m] - y[n + m]
    for j in range(modes):
        a, b = y[2 * n + j], y[2 * n + modes + j]
        along, across, qa, qb = 0.0, 0.0, q * j * a, q * j * b
        for m in range(n):
            r, i = re[m], im[m]
            along += r
            across += i
            force[m] += qa * i + qb * r
            re[m], im[m] = r * cos[m] - i * sin[m], r * sin[m] + i * cos[m]
        out[2 * n + j] = kernel[j] * along - nu * a
        out[2 * n + modes + j] = -kernel[j] * across - nu * b
    out[:n], out[n : 2 * n] = y[n : 2 * n], force


@numba.njit(fastmath=True)
def _noise(time, normals, push):
    whole = int(time / WIDTH)
    push[:] = 0
    for k in range(whole - REACH + 1, whole + REACH + 1):
        weight = np.exp(-0.5 * (time / WIDTH - k) ** 2) / np.sqrt(2 * np.pi * WIDTH)
        for m in range(len(push)):
            push[m] += weight * normals[k + REACH, m]


@numba.njit(fastmath=True)
def _run(start, normals, kernel, q, nu, step, count):
    y, stage, n = start.copy(), start.copy(), normals.shape[1]
    slopes, work, push = np.zeros((4, len(y))), np.zeros((5, n)), np.zeros(n)
    _noise(0.0, normals, push)
    for k in range(count):
        _rates(y, push, kernel, q, nu, slopes[0], work)
        for s in range(1, 4):
            share = 1.0 if s == 3 else 0.5
            if s != 2:
                _noise((k + share) * step, normals, push)
            for i in range(len(y)):
                stage[i] = y[i] + share * step * slopes[s - 1, i]
            _rates(stage, push, kernel, q, nu, slopes[s], work)
        for i in range(len(y)):
            y[i] += step / 6 * (slopes[0, i] + 2 * (slopes[1, i] + slopes[2, i]) + slopes[3, i])
    return y[:n]


def solver(x, nu, noise, t_end):
    """A function from the step to the last positions."""
    model = lattice_equations(hl.Ring(len(x))._model, 1e-8, "direct")
    wave = model.modes * np.exp(-1j * np.outer(model.wavenumbers, x)).sum(axis=1) / nu
    start = np.concatenate([x, 0 * x, wave.real, wave.imag])
    normals = noise * np.random.default_rng(0).standard_normal((int(t_end / WIDTH) + 20, len(x)))
    given = start, normals, model.modes, model.wavenumbers[1], nu
    return lambda step: _run(*given, step, round(t_end / step))
