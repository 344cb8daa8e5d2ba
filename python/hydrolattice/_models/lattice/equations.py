"""The lattice's equations as the core takes them, with the way of summing over the wave's modes."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft, special

from ..._analysis.envelope import gaps_between
from ..._base.caching import cached_property
from ..._base.types import Array, Complexes, Floats
from ..._runtime.native import core, instruction_set
from ..._theory.imperfections import Imperfections
from ..._theory.modes import ROUND_OFF, WaveModes, force_error, truncated_wave
from ..._theory.ring import RingModel

_WIDTHS = (8, 12, 16)


@dataclass(frozen=True, eq=False)
class LatticeEquations(WaveModes):
    grid: int = 0  # 0 for direct sums; the other fields are the core's Gridding
    polynomials: Floats = field(default_factory=lambda: np.zeros((1, 1)))
    correction: Floats = field(default_factory=lambda: np.zeros(1))
    imperfections: Imperfections | None = None  # sums and derivatives are those of the first run
    vacancies: int = 0

    def select(self, rows: slice | Array) -> "LatticeEquations":
        own = self.imperfections
        return replace(self, imperfections=own.select(rows)) if own else self

    def of_run(self, row: int) -> "LatticeEquations":
        """Runs may share one draw of the droplets."""
        row %= len(self.imperfections.mass) if self.imperfections else 1
        return self.select(slice(row, row + 1))

    @property
    def mobility(self) -> Floats:
        return self.imperfections.mobility if self.imperfections else np.ones(self.n)

    @property
    def drag(self) -> Floats:
        """The rate at which each droplet slows."""
        own = self.imperfections
        return self.mobility * (own.drag[0] / own.mass[0] if own else 1)

    @property
    def is_autonomous(self) -> bool:
        return not self.imperfections or self.imperfections.is_autonomous

    @property
    def has_contact(self) -> bool:
        return bool(self.imperfections and self.imperfections.diameter.any())

    @property
    def start(self) -> Floats:
        """The positions 0, δ, 2δ and so on."""
        return self.circumference / (self.n + self.vacancies) * np.arange(self.n, dtype=float)

    @cached_property
    def sites(self) -> Floats:
        """From which a state counts its displacements. They are even, whatever the vacancies."""
        return self.circumference / self.n * np.arange(self.n, dtype=float)

    @property
    def state_size(self) -> int:
        """Displacements, velocities, and the wave's share."""
        return 2 * self.n + 2 * len(self.modes) * self.order

    def derivative(self, state: Floats, nu: float) -> Floats:
        """Equations (2), for one state at the time 0."""
        n, waves, terms = self.n, self.waves_of(state), self.terms(nu)
        sources, forces = self._sums(state[None, :n], waves[:1])
        change = np.vstack([waves[1:], (sources[0] - (terms[:-1] * waves).sum(axis=0)) / terms[-1]])
        v = state[n : 2 * n]
        return np.concatenate([v, forces[0] - self.drag * v, change.ravel().view(float)])

    def waves_of(self, states: Floats) -> Complexes:
        """The wave and its time derivatives, as a view (..., order, modes)."""
        waves = states[..., 2 * self.n : self.state_size].view(complex)
        return waves.reshape(*states.shape[:-1], self.order, len(self.modes))

    def wave_of(self, states: Floats) -> Complexes:
        return states[..., 2 * self.n : 2 * (self.n + len(self.modes))].view(complex)

    def sources(self, displacements: Floats) -> Complexes:
        """H_j Σ_m s_m exp(−i q_j x_m), for each row of displacements."""
        no_waves = np.zeros((len(displacements), len(self.modes)), complex)
        return self._sums(displacements, no_waves)[0]

    def periodic_wave(
        self,
        displacement: Callable[[Floats], Floats],
        harmonics: int,
        omega: float,
        drift: float,
        nu: float,
    ) -> tuple[Floats, Complexes]:
        """At time 0, the displacements drift · t + displacement(ω t), and the wave they left."""
        reach = np.ptp(displacement(np.linspace(0, 2 * np.pi, 8 * harmonics)), axis=0).max() / 2
        count = fft.next_fast_len(int(4 * harmonics * (1 + self.wavenumbers[-1] * reach)) + 16)
        path = displacement(2 * np.pi / count * np.arange(count, dtype=float))
        frequencies = omega * fft.fftfreq(count, 1 / count)[:, None] - drift * self.wavenumbers
        wave = fft.fft(self.sources(path), axis=0) * self.response(1j * frequencies, nu)
        return path[0], np.array(
            [(wave * (1j * frequencies) ** k).mean(0) for k in range(self.order)]
        )

    def forces(self, displacements: Floats, waves: Complexes) -> Floats:
        """All but the drag, over the mass, for each row of displacements in its wave."""
        return self._sums(displacements, waves)[1]

    def static_forces(self, displacements: Floats, nu: float) -> Floats:
        """For each row of displacements, the forces on droplets that have always rested there."""
        return self.forces(displacements, self.sources(displacements) * self.response(0, nu))

    def _sums(self, displacements: Floats, waves: Complexes) -> tuple[Complexes, Floats]:
        return core.lattice_sums(self, displacements, waves, instruction_set())

    def defects(self, x: Floats) -> Floats:
        """How many gaps between these positions differ much from the usual one.

        The widest gap of a chain is its opening, and no defect.
        """
        gaps = np.sort(gaps_between(np.sort(x % self.circumference), self.circumference))
        gaps = gaps[:-1] if self.vacancies and self.n > 1 else gaps
        return np.array((np.abs(gaps - np.median(gaps)) > 2 * self.length).sum(), float)

    def renumber(self, state: Floats) -> None:
        """Put a state's droplets in their order round the ring, in place."""
        x = (state[: self.n] + self.sites) % self.circumference
        order, n = np.argsort(x, kind="stable"), self.n
        state[:n], state[n : 2 * n] = x[order] - self.sites, state[n : 2 * n][order]


def _kaiser_bessel_transform(frequency: Floats, width: int, beta: Floats | float) -> Floats:
    """Of I₀(β √(1 − (2t/width)²)) / I₀(β). Where it oscillates, this is its envelope."""
    square = beta**2 - (frequency * width / 2) ** 2
    root = np.sqrt(np.abs(square)) + 1e-30
    shape = np.where(square > 0, np.sinh(np.minimum(root, 200)) / root, np.minimum(1, 1 / root))
    return np.asarray(width * shape / special.i0(beta))


def _window_polynomials(width: int, beta: float, accuracy: float) -> Floats:
    """The window over each cell that a droplet touches, in the droplet's offset within its own."""
    nodes = chebyshev.chebpts1(24)
    distance = np.arange(width) - (width / 2 - 1) - (nodes[:, None] + 1) / 2
    window = special.i0(beta * np.sqrt(1 - (2 * distance / width) ** 2)) / special.i0(beta)
    series = chebyshev.chebfit(nodes, window, len(nodes) - 1)
    degree = int(np.flatnonzero(np.abs(series).max(axis=1) > max(accuracy, 2 * ROUND_OFF))[-1])
    to_powers = np.zeros((degree + 1, degree + 1))
    for order in range(degree + 1):
        to_powers[: order + 1, order] = chebyshev.cheb2poly(np.eye(order + 1)[order])
    return np.ascontiguousarray((to_powers @ series[: degree + 1])[::-1])


def _gridded(direct: LatticeEquations, allowed: float) -> tuple[float, LatticeEquations]:
    """The cheapest grid and window whose aliasing stays within `allowed`, and their cost."""
    n, count = direct.n, len(direct.modes)
    own = direct.imperfections
    slopes = (np.abs(direct.modes) + (np.abs(own.potential) if own else 0)) * direct.wavenumbers
    least = max(32, 2 * count)
    # Beyond the cache, a power of two takes FFTW twice as long as a multiple of 125 does.
    odd, steps = (125, (16, 20, 25)) if least > 2**16 else (1, (16, 20, 24))
    octave = odd << ((least // odd).bit_length() - 1)
    sizes = [octave * k * times // 16 for times in (1, 2, 4) for k in steps]
    grids = [size for size in sizes if size >= least]
    plans = sorted(
        ((1.4 if grid % 3 == 0 else 0.9) * grid * np.log2(grid) + 5 * n * width, grid, width)
        for grid in grids
        for width in _WIDTHS
    )
    for cost, grid, width in plans:
        frequency = 2 * np.pi / grid * np.arange(count, dtype=float)
        betas = np.pi * width * np.linspace(0.5, 0.98, 13)[:, None]
        passed = _kaiser_bessel_transform(frequency, width, betas)
        aliased = _kaiser_bessel_transform(2 * np.pi - frequency, width, betas)
        errors = force_error(2 * slopes * aliased / passed, n)[:, 0]
        best = int(np.argmin(errors))
        if errors[best] <= allowed or cost == plans[-1][0]:
            break
    magnified = force_error(slopes / passed[best], n)[0] + 1e-300
    polynomials = _window_polynomials(width, float(betas[best, 0]), min(allowed / magnified, 1e-3))
    return cost, replace(direct, grid=grid, polynomials=polynomials, correction=1 / passed[best])


def lattice_equations(ring: RingModel, tol: float, summation: str = "auto") -> LatticeEquations:
    # The direct sums gain more from the widest vectors than the FFT does.
    return _lattice_equations(ring, tol, summation, 0.4 if instruction_set() == "avx512" else 0.62)


@lru_cache(maxsize=8)
def _lattice_equations(
    ring: RingModel, tol: float, summation: str, term_cost: float
) -> LatticeEquations:
    wave, allowed = truncated_wave(ring, tol)
    modes, table = wave.modes, wave.table
    if own := ring.imperfections:  # its potential rides on the wave's modes, so it may need more
        more = max(len(own.potential) - len(modes), 0)
        modes = np.pad(modes, (0, more))
        table = None if table is None else np.pad(table, ((0, 0), (0, 0), (0, more)), "edge")
        own = replace(own, potential=np.pad(own.potential, (0, len(modes) - len(own.potential))))
    direct = LatticeEquations(
        ring.n, ring.circumference, modes, table, imperfections=own, vacancies=ring.vacancies
    )
    if summation == "direct":
        return direct
    cost, gridded = _gridded(direct, allowed)
    # Costs are rough counts of cycles, by a fixed rule: the choice shows in the last bits.
    return (
        gridded if summation == "fft" or cost < term_cost * ring.n * (len(modes) + 15) else direct
    )
