"""The paper's formulas as printed, in plain NumPy, and the reference values. Nothing here calls the
core's theory or steppers.
"""

import itertools
import json
import math
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import hydrolattice as hl

DATA = Path(__file__).parent / "data"
COEFFICIENTS = ("c_g", "sigma1", "sigma2", "gamma1", "gamma2", "gamma3", "d1", "d2")
REFERENCE = json.loads((DATA / "reference.json").read_text())


def case_name(case):
    return "-".join(
        str(case[name]) for name in ("n", "spacing", "decay", "neighbors") if name in case
    )


def number(value):
    return complex(*value) if isinstance(value, list) else value


def ring_of(case):
    return hl.Ring(case["n"], case["spacing"], hl.BesselKernel(case["decay"]))


def random_equations(rng, n, neighbors=1, advects=True):
    def draw(scale=1.0):
        return scale * complex(*rng.uniform(-1, 1, 2))

    def stable(scale):
        return scale * complex(rng.uniform(0.2, 1), rng.uniform(-2, 2))

    return hl.AmplitudeEquations(
        n,
        neighbors=neighbors,
        c_g=draw(0.3) * advects,
        sigma1=stable(0.5),
        sigma2=stable(2),
        gamma1=draw(0.5),
        gamma2=draw(),
        gamma3=draw().real * advects,
        d1=stable(0.1),
        d2=rng.uniform(0.05, 0.3),
    )


def random_state(rng, n):
    return 0.3 * (rng.normal(size=n) + 1j * rng.normal(size=n)), 0.3 * rng.normal(size=n)


def difference_matrices(n, neighbors):
    """From the interpolating polynomial, wrapped round the ring."""
    offsets = np.arange(-neighbors, neighbors + 1)
    weights = np.linalg.inv(np.vander(offsets, increasing=True).astype(float))
    shifts = np.array([np.roll(np.eye(n), offset, axis=1) for offset in offsets])
    alpha = 2 * np.pi / n
    return [math.factorial(k) * np.tensordot(weights[k], shifts, 1) / alpha**k for k in (1, 2)]


class Dense:
    """The amplitude equations with dense matrices."""

    def __init__(self, e, mu):
        self.e, self.mu, self.n = e, mu, e.n
        self.gradient, laplacian = difference_matrices(e.n, e.neighbors)
        self.linear = np.zeros((2 * e.n, 2 * e.n), complex)
        on_a = e.sigma1 * np.eye(e.n) + mu**2 * (e.d1 * laplacian - e.c_g * self.gradient)
        self.linear[: e.n, : e.n], self.linear[e.n :, e.n :] = on_a, mu**2 * e.d2 * laplacian

    def nonlinear(self, u):
        e, mu, a, b = self.e, self.mu, u[: self.n], u[self.n :].real
        da = mu * e.gamma1 * a * (self.gradient @ b) - e.sigma2 * abs(a) ** 2 * a
        db = 2 * mu * (e.gamma2 * a * (self.gradient @ a.conj())).real + mu * e.gamma3 * abs(a) ** 2
        return np.concatenate([da, db])

    def if_rk4(self, start, steps):
        u = np.concatenate(start)
        for dt in steps:
            half, whole = expm(self.linear * dt / 2), expm(self.linear * dt)
            k1 = self.nonlinear(u)
            k2 = self.nonlinear(half @ (u + dt / 2 * k1))
            k3 = self.nonlinear(half @ u + dt / 2 * k2)
            k4 = self.nonlinear(whole @ u + dt * half @ k3)
            u = whole @ u + dt / 6 * (whole @ k1 + 2 * half @ (k2 + k3) + k4)
        return u[: self.n], u[self.n :].real

    def exact(self, start, t_end):
        def rates(_, u):
            return self.linear @ u + self.nonlinear(u)

        run = solve_ivp(rates, (0, t_end), np.concatenate(start), "DOP853", rtol=1e-13, atol=1e-13)
        return run.y[: self.n, -1], run.y[self.n :, -1].real


def mode_matrices(e, mu):
    """M_ξ for ξ = 0 .. n/2, as (*mu.shape, n/2 + 1, 3, 3)."""
    waves = np.exp(2j * np.pi / e.n * np.outer(np.arange(e.n), np.arange(e.n // 2 + 1)))
    grad, lap = (matrix[0] @ waves for matrix in difference_matrices(e.n, e.neighbors))
    mu, r2, conj = np.asarray(mu)[..., None], e.sigma1.real / e.sigma2.real, np.conj

    def corner(c_g, sigma2, d1):
        return -(mu**2) * c_g * grad - r2 * sigma2 + mu**2 * d1 * lap

    entries = np.broadcast_arrays(
        *(corner(e.c_g, e.sigma2, e.d1), mu * e.gamma1 * grad, -r2 * e.sigma2),
        *(mu * r2 * (conj(e.gamma2) * grad + e.gamma3), mu**2 * e.d2 * lap),
        mu * r2 * (e.gamma2 * grad + e.gamma3),
        *(-r2 * conj(e.sigma2), mu * conj(e.gamma1) * grad, corner(*conj([e.c_g, e.sigma2, e.d1]))),
    )
    return np.stack(entries, axis=-1).reshape(*entries[0].shape, 3, 3)


def growth_rates(e, mu):
    """For ξ = 1 .. n/2."""
    return np.linalg.eigvals(mode_matrices(e, mu)[..., 1:, :, :]).real.max(axis=-1)


def set_distance(first, second):
    gaps = np.abs(np.ravel(first)[:, None] - np.ravel(second))
    return max(gaps.min(axis=0).max(), gaps.min(axis=1).max())


class DenseLattice:
    """The lattice with every exponential taken afresh. A state is x, v and the complex h_q."""

    def __init__(self, ring, cut=1e-15):
        modes = ring.kernel.modes(ring.circumference)
        self.n, self.modes = ring.n, modes[: np.flatnonzero(abs(modes) > cut)[-1] + 1]
        self.q = 2 * np.pi / ring.circumference * np.arange(len(self.modes))

    def rates(self, y, nu):
        x, v, h = y[: self.n].real, y[self.n : 2 * self.n].real, y[2 * self.n :]
        turns = np.exp(1j * np.outer(self.q, x))
        force = ((self.q * self.modes * h) @ turns).imag
        return np.concatenate([v, force - v, turns.conj().sum(axis=1) - nu * h])

    def solve(self, x, v, nu_of_time, corners):
        y = np.concatenate([x, v, np.exp(-1j * np.outer(self.q, x)).sum(axis=1) / nu_of_time(0)])
        for span in itertools.pairwise(corners):
            run = solve_ivp(
                lambda t, y: self.rates(y, nu_of_time(t)), span, y, "DOP853", rtol=1e-12, atol=1e-12
            )
            y = run.y[:, -1]
        return y[: self.n].real, y[self.n : 2 * self.n].real, self.modes * y[2 * self.n :]
