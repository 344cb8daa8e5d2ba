import dataclasses
import warnings

import mpmath
import numpy as np
import pytest

import hydrolattice as hl
from oracles import (
    COEFFICIENTS,
    REFERENCE,
    case_name,
    difference_matrices,
    growth_rates,
    mode_matrices,
    number,
    random_equations,
    ring_of,
    set_distance,
)


@pytest.mark.filterwarnings("ignore:negative diffusion")
@pytest.mark.parametrize("case", REFERENCE["theory"], ids=case_name)
def test_reference_values(case):
    ring = ring_of(case)
    onset = ring.onset()
    assert (onset.kind, onset.wavenumber) == (case["kind"], case.get("wavenumber"))
    for name in ("nu", "omega", "landau"):
        expected = pytest.approx(number(case[name]), rel=1e-8) if name in case else None
        assert getattr(onset, name) == expected
    if case["kind"] != "supercritical":
        with pytest.raises(ValueError, match=f"no amplitude equations.*{case['kind']}"):
            ring.amplitude_equations()
        return
    for name in COEFFICIENTS:
        assert getattr(ring.amplitude_equations(), name) == pytest.approx(
            number(case[name]), rel=1e-8
        )
    for p in (1, 2):
        threshold = ring.amplitude_equations(p).threshold()
        assert threshold.mu == pytest.approx(case[f"mu_c_p{p}"], abs=1e-8)
        assert threshold.wavenumber == case[f"xi_p{p}"]
    assert ring.amplitude_equations().threshold().status == case["status_p1"]


@pytest.mark.parametrize("n", [1, 2, 3, 12, 13])
def test_dispersion_roots_are_those_of_the_dense_linearisation(n):
    ring, memory = hl.Ring(n, 1.6, hl.BesselKernel(1.6)), 0.7
    curvature = ring.kernel(1.6 * np.subtract.outer(np.arange(n), np.arange(n)), 1.6 * n, 2)
    one, zero = np.eye(n), np.zeros((n, n))
    matrix = np.block(
        [
            [zero, one, zero],
            [-memory * curvature[0].sum() * one, -one, curvature],
            [one, zero, -one / memory],
        ]
    )
    assert set_distance(ring.eigenvalues(memory), np.linalg.eigvals(matrix)) < 1e-12


def test_the_onset_is_the_first_crossing_of_random_rings():
    rng, seen = np.random.default_rng(2), set()
    for _ in range(150):
        kernel = hl.BesselKernel(rng.uniform(0.8, 4), rng.uniform(0.02, 0.5))
        ring = hl.Ring(int(rng.integers(2, 60)), rng.uniform(1, 4), kernel)
        onset = ring.onset()
        seen.add(onset.kind)
        if onset.kind == "geometric":
            assert ring.eigenvalues(0.01).real.max() > 0
            continue
        roots = ring.eigenvalues(onset.memory * np.array([0.3, 1 - 1e-7, 1, 1 + 1e-7])).values
        assert roots[:2].real.max() <= 0 < roots[3].real.max()
        assert np.abs(roots[2, onset.wavenumber] - 1j * onset.omega).min() < 1e-9
    assert seen == {"supercritical", "subcritical", "geometric"}


def test_one_drop_rotates_and_a_trapped_drop_is_stable():
    def cosine(sign):
        return hl.Ring(1, 3, hl.PeriodicKernel(lambda x: sign * 0.2 * np.cos(2 * np.pi * x)))

    onset = cosine(+1).onset()
    assert (onset.kind, onset.wavenumber, onset.omega) == ("rotation", 0, 0)
    assert onset.nu == pytest.approx(np.sqrt(0.2) * 2 * np.pi)
    assert cosine(-1).onset() == hl.Onset("stable")


def test_weak_coupling_keeps_its_digits():
    """The printed formulas cancel to nothing here in double precision, so they get 80 digits."""
    n, spacing, decay = 6, 3.6, 0.12
    ring = hl.Ring(n, spacing, hl.BesselKernel(decay))
    onset, sites = ring.onset(), np.arange(-2, 4) * spacing
    assert (onset.wavenumber, onset.omega < 1e-5) == (3, True)
    with mpmath.workdps(80):
        h2, h4 = ([mpmath.mpf(x) for x in ring.kernel(sites, n * spacing, k)] for k in (2, 4))
        c0, ck, s0, sk = (
            sum(s ** (m % 2) * x for m, x in enumerate(h)) for h in (h2, h4) for s in (1, -1)
        )
        memory = mpmath.findroot(lambda m: c0 * m**3 + ck * m**2 + m + 1, onset.memory)
        nu, omega = 1 / memory, mpmath.sqrt(c0 * memory + 1 / memory)
        z1, z2 = nu + 1j * omega, nu + 2j * omega
        sigma2 = 1.5 * s0 / nu - sk * (1 / z1).real + s0 / (2 * z2) - sk / z1
        exact = complex(sigma2 / (2j * omega + 1 + ck / z1**2))
    assert onset.omega == pytest.approx(float(omega), rel=1e-12, abs=0)
    assert onset.landau.real == pytest.approx(exact.real, rel=1e-9, abs=0)
    assert onset.landau.imag == pytest.approx(exact.imag, rel=1e-9, abs=0)


def test_far_reaching_coupling_on_a_large_ring_matches_plain_sums():
    ring = hl.Ring(1500, 2.6, hl.BesselKernel(400))
    c = np.fft.rfft(ring.kernel(2.6 * np.arange(1500), ring.circumference, 2)).real
    product = ring.eigenvalues(0.5).prod("root").values
    assert np.abs(product + (c[0] - c)).max() < 1e-10


@pytest.mark.parametrize("neighbors", [1, 2, 3, 5])
def test_stencils_come_from_the_interpolating_polynomial(neighbors):
    stencils = hl.AmplitudeEquations(20, neighbors=neighbors).stencils()
    for ours, matrix in zip(stencils, difference_matrices(20, neighbors), strict=True):
        assert np.allclose(ours, matrix[neighbors, : 2 * neighbors + 1], atol=1e-10)


@pytest.mark.parametrize("seed", range(12))
def test_eigenvalues_and_thresholds_match_the_printed_matrix(seed):
    rng = np.random.default_rng(seed)
    equations = random_equations(rng, int(rng.integers(3, 14)), 1 + seed % 3, advects=seed % 2)
    for ours, matrix in zip(
        equations.eigenvalues(0.8).values, mode_matrices(equations, 0.8), strict=True
    ):
        assert set_distance(ours, np.linalg.eigvals(matrix)) < 1e-7
    mu = np.geomspace(1e-3, 300, 1500)
    grows = growth_rates(equations, mu) > 0
    for xi, threshold in enumerate(equations.mode_thresholds().values):
        falls = np.flatnonzero(grows[:-1, xi] & ~grows[1:, xi])
        low, high = mu[falls[-1] : falls[-1] + 2] if falls.size else (0, mu[0])
        assert low <= threshold <= high
        if falls.size:
            assert abs(growth_rates(equations, threshold)[xi]) < 1e-9


def test_a_narrow_window_of_instability_is_not_stepped_over():
    """Tune gamma1 until the two roots of the paper's determinant all but meet."""

    def tuned(shift):
        return hl.AmplitudeEquations(
            12, sigma1=1, sigma2=1 + 2j, d1=0.1 - 1j, d2=1, gamma1=shift, gamma2=-1j
        )

    low, high = 0.0, 2.0
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if len(tuned(middle).determinant_roots()) == 2 else (low, middle)
    first, second = tuned(low).determinant_roots()
    assert 0 < second - first < 1e-3 * first
    rates = growth_rates(
        tuned(low), np.array([0.999 * first, (first + second) / 2, 1.001 * second])
    )
    assert list(rates[:, 0] > 0) == [False, True, False]
    assert tuned(low).mode_thresholds()[0] == pytest.approx(second, rel=1e-8)


def test_closed_forms(even, odd):
    for xi in (1, 2, 7):
        assert even.determinant_roots(xi)[-1] == pytest.approx(even.mode_thresholds()[xi - 1])
    large = hl.Ring(2000).amplitude_equations()
    (kappa,) = large.long_wave_roots()
    assert np.sqrt(2) * kappa * large.rho == pytest.approx(large.threshold().mu, rel=1e-5)
    with pytest.raises(ValueError, match="c_g = gamma3 = 0"):
        odd.long_wave_roots()


@pytest.mark.parametrize("twist", [-3, -0.6, -0.4, 2])
def test_the_plain_equation_follows_benjamin_feir_newell(twist):
    equations = hl.AmplitudeEquations(64, sigma1=1, sigma2=1 + 2j, d1=1 + twist * 1j)
    criterion, threshold = 1 + 2 * twist, equations.threshold()
    assert equations.benjamin_feir_newell == pytest.approx(criterion)
    assert threshold.status == ("threshold" if criterion < 0 else "stable")
    symbol = (2 * np.sin(np.pi / 64) / (2 * np.pi / 64)) ** 2
    assert threshold.mu**2 == pytest.approx(max(0, -2 * criterion / (1 + twist**2) / symbol))


def test_negative_diffusion_gets_a_warning_at_the_caller():
    with pytest.warns(UserWarning, match="negative diffusion: d2") as caught:
        hl.Ring(40, 2.55, hl.BesselKernel(3.5)).amplitude_equations()
    assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        hl.Ring().amplitude_equations()


def test_parameter_objects_are_immutable(even):
    for target, name in ((even, "d1"), (hl.Ring(), "n"), (hl.BesselKernel(), "decay")):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(target, name, 1)
    changed = dataclasses.replace(even, d2=1.0).simulate(1, 0.1)
    assert changed.d2 == 1
    assert "spacing" not in changed.attrs


def test_no_uniform_state_is_said():
    with pytest.raises(ValueError, match=r"pass initial.*no uniform oscillation"):
        hl.AmplitudeEquations(8, d1=1).simulate(1, 1)
