"""The full lattice by FINUFFT and in Numba. A state is x − nδ, v, then Re and Im of the wave."""

import functools

import numpy as np
from scipy.integrate import solve_ivp


class Lattice:
    def __init__(self, ring, nu, t_end, modes):
        self.n, self.nu, self.t_end = ring.n, nu, t_end
        self.sites = ring.spacing * np.arange(ring.n)
        self.length = ring.circumference
        self.diameter = float(ring.droplets.diameter) if ring.droplets else 0.0
        self.kernel = ring.kernel.modes(ring.circumference)[1:modes]
        self.q = 2 * np.pi / ring.circumference * np.arange(1, modes)

    def start(self, x):
        wave = self.kernel * np.exp(-1j * np.outer(self.q, x)).sum(axis=1) / self.nu
        return np.concatenate([x - self.sites, np.zeros(self.n), wave.real, wave.imag])

    def finufft(self, tol):
        """Non-uniform FFTs under SciPy's DOP853, whose own work is small on a large ring."""
        import finufft

        n, count = self.n, len(self.q)
        options = {"eps": max(100 * tol, 1e-14), "nthreads": 1, "upsampfac": 2.0}
        spread, read = (
            finufft.Plan(kind, (count,), isign=2 * kind - 3, **options) for kind in (1, 2)
        )

        def rates(_, y):
            angle = (self.q[0] * (self.sites + y[:n]) + np.pi) % (2 * np.pi) - np.pi
            # Its modes are centred on zero, so a phase moves them up to 1 .. count.
            shift, wave = np.exp(1j * (count // 2 + 1) * angle), y[2 * n :].view(complex)
            spread.setpts(angle)
            read.setpts(angle)
            change = self.kernel * spread.execute(shift.conj()) - self.nu * wave
            force = (shift * read.execute(self.q * wave)).imag
            return np.concatenate([y[n : 2 * n], force - y[n : 2 * n], change.view(float)])

        def solve(x):
            y = np.concatenate([x - self.sites, np.zeros(n + 2 * count)])
            y[2 * n :] = rates(0, y)[2 * n :] / self.nu
            span = 0, self.t_end
            return (
                self.sites
                + solve_ivp(rates, span, y, "DOP853", span[1:], atol=tol, rtol=1e-13).y[:n, -1]
            )

        return solve

    def numba(self, tol, rk4=False):
        """For RK4, `tol` is the number of steps."""
        integrate = _numba_integrators()[rk4]
        arguments = self.kernel, self.q, self.nu, self.sites, np.empty((4, self.n))
        arguments += self.diameter, self.length
        return lambda x: self.sites + integrate(self.start(x), self.t_end, tol, arguments)[: self.n]


@functools.cache
def _numba_integrators():
    import numba

    from .numba_dop853 import compiled, compiled_rk4

    @numba.njit(fastmath=True)
    def rates(y, out, kernel, q, nu, sites, work, diameter, length):
        n, count = work.shape[1], len(q)
        cos, sin, re, im, force = work[0], work[1], work[2], work[3], out[n : 2 * n]
        for m in range(n):
            re[m] = cos[m] = np.cos(q[0] * (sites[m] + y[m]))
            im[m] = sin[m] = np.sin(q[0] * (sites[m] + y[m]))
            out[m], force[m] = y[n + m], -y[n + m]
        for j in range(count):
            wave_re, wave_im = y[2 * n + j], y[2 * n + count + j]
            slope_re, slope_im, sum_re, sum_im = q[j] * wave_re, q[j] * wave_im, 0.0, 0.0
            for m in range(n):  # the droplets are independent, so this loop is vectorised
                a, b = re[m], im[m]
                sum_re += a
                sum_im += b
                force[m] += slope_re * b + slope_im * a
                re[m], im[m] = a * cos[m] - b * sin[m], a * sin[m] + b * cos[m]
            out[2 * n + j] = kernel[j] * sum_re - nu * wave_re
            out[2 * n + count + j] = -kernel[j] * sum_im - nu * wave_im
        if diameter:
            for m in range(n - 1):
                re[m] = (diameter / (sites[1] + y[m + 1] - y[m])) ** 12
            re[n - 1] = (diameter / (length - sites[n - 1] + y[0] - y[n - 1])) ** 12
            force[0] += re[n - 1] - re[0]
            for m in range(1, n):
                force[m] += re[m - 1] - re[m]

    return compiled(rates), compiled_rk4(rates)
