"""A map of μ_c in vectorised NumPy, with LAPACK for the eigenvalues, from the printed formulas."""

import numpy as np

from hydrolattice._theory.kernels.bessel import site_derivatives

# Coarse enough to step over narrow windows, which favours the peer.
MU_GRID = np.geomspace(0.02, 30, 16)


def onset(h2):
    """For the rings that are not geometric: which they are, k_c, ν_c and ω_c."""
    c = np.fft.rfft(h2).real
    rings = np.flatnonzero((c <= c[:, :1]).all(axis=1))
    c = c[rings]
    k = 1 + c[:, 1:].argmin(axis=1)
    companion = np.zeros((len(c), 3, 3))
    companion[:, 0] = -np.stack([c[np.arange(len(c)), k], *np.ones((2, len(c)))], 1) / c[:, :1]
    companion[:, 1, 0] = companion[:, 2, 1] = 1
    roots = np.linalg.eigvals(companion)
    memory = np.where((roots.imag == 0) & (roots.real > 0), roots.real, np.inf).min(axis=1)
    return rings, k, 1 / memory, np.sqrt(c[:, 0] * memory + 1 / memory)


def coefficients(n, h2, h3, h4, k, nu, omega):
    alpha, m = 2 * np.pi / n, np.fft.fftfreq(n, 1 / n)
    a, b = np.where(2 * abs(m) == n, 0, m), m**2 / 2
    turn, z1, z2 = np.exp(-1j * alpha * np.outer(k, m)), nu + 1j * omega, nu + 2j * omega
    c0, (c1, c2), (t1, t2), (f1, f2) = (
        h2.sum(1),
        *(((h * turn).sum(1), (h * turn**2).sum(1)) for h in (h2, h3, h4)),
    )
    sigma0, b0 = 2j * omega + 1 + c1 / z1**2, 1 + c0 / nu**2
    sigma2 = (1.5 * h4.sum(1) / nu - (f1 / z1).real + f2 / (2 * z2) - f1 / z1) / sigma0
    coupling, gamma3 = (h3 * turn) @ a / z1 - h3 @ a / nu, 2 * (t1 / z1).real / (alpha * b0)
    w = (t1 / z1 - t2 / (2 * z2)) / (-4 * omega**2 + 2j * omega + c0 / nu - c2 / z2)
    landau = (
        sigma2 - (w * (t2 / z2 + (t1 / z1).conj() - t1 / z1) + alpha * gamma3 * t1 / z1**2) / sigma0
    )
    sigma1 = (c1 / z1**2 - c0 / nu**2) / sigma0
    c_g, d1, d2 = (
        (h2 * turn) @ a / (alpha * z1 * sigma0),
        (h2 * turn) @ b / (z1 * sigma0),
        h2 @ b / (nu * b0),
    )
    terms = c_g, sigma2, coupling / sigma0, -coupling.conj() / b0, gamma3, d1, d2
    return landau, np.array([sigma1.real / sigma2.real, *terms])


def grows(n, terms, xi, mu):
    r2, c_g, sigma2, gamma1, gamma2, gamma3, d1, d2 = terms
    alpha = 2 * np.pi / n
    grad, lap = 1j * np.sin(xi * alpha) / alpha, 2 * (np.cos(xi * alpha) - 1) / alpha**2
    entries = np.broadcast_arrays(
        *(mu**2 * (d1 * lap - c_g * grad) - r2 * sigma2, mu * gamma1 * grad, -r2 * sigma2),
        *(
            mu * r2 * (gamma2.conj() * grad + gamma3),
            mu**2 * d2 * lap,
            mu * r2 * (gamma2 * grad + gamma3),
        ),
        *(-r2 * sigma2.conj(), mu * gamma1.conj() * grad),
        mu**2 * (d1.conj() * lap - c_g.conj() * grad) - r2 * sigma2.conj(),
    )
    matrices = np.stack(entries, axis=-1).reshape(*entries[0].shape, 3, 3)
    return np.linalg.eigvals(matrices).real.max(axis=-1) > 0


def thresholds(n, spacing, decay, grid=MU_GRID):
    """μ_c for each pair, NaN where there is none. The kernel's derivatives are our own NumPy."""
    half = site_derivatives(n, spacing, decay, np.full(len(spacing), 0.1))
    parity = np.array([1, -1, 1])[:, None, None]
    h = np.concatenate([half, parity * half[..., (n - 1) // 2 : 0 : -1]], axis=-1)
    rings, *found = onset(h[0])
    landau, terms = coefficients(n, *h[:, rings], *found)
    rings, terms = rings[landau.real > 0], terms[:, landau.real > 0]
    result, xi = np.full(len(spacing), np.nan), np.arange(1, n // 2 + 1)
    result[rings] = 0

    # Come down the grid, dropping each ring at its first crossing, and bisect only those modes.
    above, crossings = grows(n, terms[..., None], xi, grid[-1]), []
    waiting = np.arange(len(rings))
    for low, high in zip(grid[-2::-1], grid[::-1], strict=False):
        below = grows(n, terms[:, waiting, None], xi, low)
        ring, mode = np.nonzero(below & ~above)
        crossings.append(np.stack(np.broadcast_arrays(waiting[ring], xi[mode], low, high)))
        go_on = ~(below & ~above).any(axis=1)
        waiting, above = waiting[go_on], below[go_on]
    ring, mode, low, high = np.hstack(crossings)
    for _ in range(26):
        middle = (low + high) / 2
        unstable = grows(n, terms[:, ring.astype(int)], mode, middle)
        low, high = np.where(unstable, middle, low), np.where(unstable, high, middle)
    np.maximum.at(result, rings[ring.astype(int)], low)
    return result
