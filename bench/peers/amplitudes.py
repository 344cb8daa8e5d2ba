"""The amplitude equations with one neighbour a side, in each peer.

Each method takes a setting (a number of steps, or a tolerance) and returns a function from starts,
(A, B) of shape (runs, n), to A at the end.
"""

import functools

import numpy as np
import scipy.fft


def one_by_one(solve):
    return lambda start: np.array([solve(a, b) for a, b in zip(*start, strict=True)])


def in_batches(solve, width):
    def batches(start):
        a, b = (x.reshape(-1, width, x.shape[-1]) for x in start)
        return one_by_one(solve)((a, b)).reshape(start[0].shape)

    return batches


class Equations:
    def __init__(self, equations, mu, t_end, omega=0.0):
        """In a frame that turns at the rate `omega`, which is a shift of sigma1."""
        e, self.n, self.t_end = equations, equations.n, float(t_end)
        alpha = 2 * np.pi / e.n
        slope, curve = mu / (2 * alpha), (mu / alpha) ** 2
        # dA = local A + ahead A[n+1] + behind A[n-1] + (gamma1 (B[n+1] - B[n-1]) - sigma2 |A|^2) A
        self.local = e.sigma1 - 1j * omega - 2 * curve * e.d1
        self.ahead, self.behind = (curve * e.d1 - s * mu * slope * e.c_g for s in (1, -1))
        self.sigma2, self.gamma1, self.gamma2 = e.sigma2, slope * e.gamma1, 2 * slope * e.gamma2
        self.gamma3, self.d2 = mu * e.gamma3, curve * e.d2
        turn = np.exp(1j * alpha * np.arange(e.n))
        a_rates = self.local + self.ahead * turn + self.behind / turn
        self.rates = np.array([a_rates, self.d2 * (2 * turn.real - 2)])
        self.next, self.previous = np.roll(np.arange(e.n), -1), np.roll(np.arange(e.n), 1)

    def nonlinear(self, a, b, da, db):
        square = a.real**2 + a.imag**2
        flux = (self.gamma2 * a * da.conj()).real + self.gamma3 * square
        return (self.gamma1 * db - self.sigma2 * square) * a, flux

    def whole(self, a, b, a_next, a_previous, b_next, b_previous):
        da, db = self.nonlinear(a, b, a_next - a_previous, b_next - b_previous)
        da = da + self.local * a + self.ahead * a_next + self.behind * a_previous
        return da, db + self.d2 * (b_next + b_previous - 2 * b)

    def spectral(self, modes):
        """The nonlinear terms of (2, n) modes. A and B share each call of the FFT."""
        u = scipy.fft.ifft(modes)
        d = u[:, self.next] - u[:, self.previous]
        u[0], u[1] = self.nonlinear(u[0], u[1].real, d[0], d[1].real)
        return scipy.fft.fft(u, overwrite_x=True)

    def if_rk4_step(self, steps, nonlinear):
        dt = self.t_end / steps
        half = np.exp(self.rates * dt / 2)

        def step(u):
            a, k1 = half * u, half * nonlinear(u)
            k2 = nonlinear(a + dt / 2 * k1)
            k3 = nonlinear(a + dt / 2 * k2)
            k4 = nonlinear(half * (a + dt * k3))
            return half * (a + dt / 6 * k1 + dt / 3 * (k2 + k3)) + dt / 6 * k4

        return step

    def numpy(self, steps):
        step = self.if_rk4_step(steps, self.spectral)

        def solve(a, b):
            modes = scipy.fft.fft([a, b])
            for _ in range(steps):
                modes = step(modes)
            return scipy.fft.ifft(modes[0])

        return one_by_one(solve)

    @property
    def _constants(self):
        own = self.local, self.ahead, self.behind, self.sigma2, self.gamma1, self.gamma2
        return *own, self.gamma3, self.d2

    def numba(self, setting, rk4=False, width=1):
        """`width` runs lie side by side, so that even a small ring fills the vectors."""
        integrate, n = _numba_integrators(width)[rk4], self.n
        first_step = 1 / np.abs(self.rates).max()

        def solve(a, b):
            y = np.zeros((3, n + 2, width))
            y[:, 1:-1] = a.real.T, a.imag.T, b.T
            y = integrate(y.ravel(), self.t_end, setting, self._constants, first_step)
            y = y.reshape(3, -1, width)
            return (y[0, 1:-1] + 1j * y[1, 1:-1]).T

        return in_batches(solve, width)

    def exponential(self, steps):
        from .numba_etd import solver

        return one_by_one(solver(self.rates, self._constants[3:7], self.t_end, steps))

    def cvode(self, tol):
        """BDF. The ring is folded, so that neighbours lie within two places: a band of 8 a side."""
        from sksundae.cvode import CVODE

        n, (*_, folded) = self.n, _numba_integrators(1)
        order = np.column_stack([np.arange(n), np.arange(n)[::-1]]).ravel()[:n]
        places = (np.arange(3) * (n + 2) + 1 + order[:, None]).ravel()
        given = places, np.zeros((2, 3 * n + 6)), self._constants
        band = {"linsolver": "band", "lband": 8, "uband": 8, "max_num_steps": 10**8}

        def solve(a, b):
            solver = CVODE(lambda _, y, out: folded(y, out, *given), rtol=tol, atol=tol, **band)
            solver.init_step(0.0, np.column_stack([a.real, a.imag, b])[order].ravel())
            y = solver.step(self.t_end, tstop=self.t_end).y.reshape(n, 3)[np.argsort(order)]
            return y[:, 0] + 1j * y[:, 1]

        return one_by_one(solve)

    @functools.cached_property
    def _diffrax(self):
        import diffrax

        jax, jnp = _load_jax()

        def rates(_, u, __):
            views = u, jnp.roll(u, -1, 1), jnp.roll(u, 1, 1)
            a, a_next, a_previous = (jax.lax.complex(x[0], x[1]) for x in views)
            da, db = self.whole(a, u[2], a_next, a_previous, views[1][2], views[2][2])
            return jnp.stack([da.real, da.imag, db])

        def solve(name, tol, a, b):
            end = diffrax.diffeqsolve(
                diffrax.ODETerm(rates),
                getattr(diffrax, name)(),
                *(0.0, self.t_end, 1 / np.abs(self.rates).max(), jnp.stack([a.real, a.imag, b])),
                stepsize_controller=diffrax.PIDController(tol, tol, pcoeff=0.3, icoeff=0.4),
                max_steps=100_000,  # a spike that has run away would never end
                adjoint=diffrax.ForwardMode(),
                throw=False,
            ).ys[0]
            return end[0] + 1j * end[1]

        mapped = jax.vmap(solve, (None, None, 0, 0))
        return [jax.jit(each, static_argnums=0) for each in (solve, mapped)]

    def diffrax(self, tol, name):
        alone, mapped = self._diffrax
        return lambda start: np.asarray(
            mapped(name, tol, *start)
            if len(start[0]) > 1
            else alone(name, tol, start[0][0], start[1][0])
        )

    def _heyoka_system(self):
        import heyoka as hy

        n, system = self.n, [[], [], []]
        x, y, b = (hy.make_vars(*(f"{name}{k}" for k in range(n))) for name in "xyb")

        def product(z, re, im):
            return [z.real * re, -z.imag * im], [z.real * im, z.imag * re]

        for k, (up, down) in enumerate(zip(self.next, self.previous, strict=True)):
            square, db = hy.sum([x[k] ** 2, y[k] ** 2]), b[up] - b[down]
            dx, dy = x[up] - x[down], y[up] - y[down]
            gain_re, gain_im = (
                hy.sum(
                    [
                        part(self.gamma1) * db,
                        -part(self.sigma2) * square,
                        hy.expression(part(self.local)),
                    ]
                )
                for part in (np.real, np.imag)
            )
            re, im = product((self.ahead + self.behind) / 2, x[up] + x[down], y[up] + y[down])
            if self.ahead != self.behind:
                more = product((self.ahead - self.behind) / 2, dx, dy)
                re, im = re + more[0], im + more[1]
            pushed_re, pushed_im = map(hy.sum, product(self.gamma2, x[k], y[k]))
            flux = [
                pushed_re * dx,
                pushed_im * dy,
                self.d2 * (b[up] + b[down]),
                -2 * self.d2 * b[k],
            ]
            system[0].append((x[k], hy.sum([*re, gain_re * x[k] - gain_im * y[k]])))
            system[1].append((y[k], hy.sum([*im, gain_re * y[k], gain_im * x[k]])))
            system[2].append((b[k], hy.sum(flux + [self.gamma3 * square] * bool(self.gamma3))))
        return system[0] + system[1] + system[2]

    def heyoka(self, tol, batch=False):
        import heyoka as hy

        n, width = self.n, hy.recommended_simd_size()
        make = hy.taylor_adaptive_batch if batch else hy.taylor_adaptive
        blank = np.zeros((3 * n, width) if batch else 3 * n)
        solver = make(self._heyoka_system(), blank, tol=tol, compact_mode=n > 100, fast_math=True)

        def solve(a, b):
            solver.state[:] = np.concatenate([a.real, a.imag, b], axis=-1).T
            if batch:
                solver.set_time(0.0)
            else:
                solver.time = 0.0
            solver.propagate_until(self.t_end)
            return (solver.state[:n] + 1j * solver.state[n : 2 * n]).T

        return in_batches(solve, width) if batch else one_by_one(solve)


@functools.cache
def _load_jax():
    import jax

    jax.config.update("jax_enable_x64", True)
    return jax, jax.numpy


@functools.cache
def _numba_integrators(width):
    import numba

    from .numba_dop853 import compiled, compiled_rk4

    @numba.njit(fastmath=True)
    def rates(u, out, local, ahead, behind, sigma2, gamma1, gamma2, gamma3, d2):
        """Re A, Im A and B each have a ghost cell at both ends, so that the loop is vectorised."""
        size = len(u) // 3
        for first in range(0, 3 * size, size):
            last = first + size - width
            for j in range(width):
                u[first + j], u[last + j] = u[last - width + j], u[first + width + j]
                out[first + j] = out[last + j] = 0.0
        x, y, b = u[:size], u[size : 2 * size], u[2 * size :]
        dx, dy, db = out[width:size], out[size + width : 2 * size], out[2 * size + width :]
        for k in range(size - 2 * width):
            here, far = k + width, k + 2 * width
            a, up, down = complex(x[here], y[here]), complex(x[far], y[far]), complex(x[k], y[k])
            square, jump = a.real**2 + a.imag**2, b[far] - b[k]
            gain = complex(
                local.real + gamma1.real * jump - sigma2.real * square,
                local.imag + gamma1.imag * jump - sigma2.imag * square,
            )
            da = gain * a + ahead * up + behind * down
            flux = (gamma2 * a * (up - down).conjugate()).real + gamma3 * square
            dx[k], dy[k], db[k] = da.real, da.imag, flux + d2 * (b[far] + b[k] - 2 * b[here])

    @numba.njit(fastmath=True)
    def folded(y, out, places, work, constants):
        for k, place in enumerate(places):
            work[0, place] = y[k]
        rates(work[0], work[1], *constants)
        for k, place in enumerate(places):
            out[k] = work[1, place]

    return compiled(rates), compiled_rk4(rates), folded
