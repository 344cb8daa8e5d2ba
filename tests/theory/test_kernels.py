import pickle

import mpmath
import numpy as np
import pytest
from scipy.special import iv, j0

import hydrolattice as hl


def bessel_profile(decay):
    return lambda r: 0.1 * j0(2 * np.pi * r) / np.cosh(r / decay)


@pytest.mark.parametrize("x", [0, 1e-7, 0.3, 0.48, 2.6, 9.0, 16.0, -20.5])
def test_bessel_derivatives_match_high_precision(x):
    def kernel(s):
        r = 32 / mpmath.pi * mpmath.sin(mpmath.pi * s / 32)
        return mpmath.besselj(0, 2 * mpmath.pi * r) * mpmath.sech(r / mpmath.mpf(1.6)) * 0.3

    with mpmath.workdps(40):
        exact = [float(each) for each in mpmath.diffs(kernel, mpmath.mpf(x), 4)]
    ours = [hl.BesselKernel(1.6, 0.3)(x, 32, order) for order in range(5)]
    assert np.abs(np.subtract(ours, exact) / 6.3 ** np.arange(5)).max() < 2e-15


@pytest.mark.parametrize(("circumference", "decay"), [(5, 2.6), (104, 2.6), (104, 0.4), (3000, 6)])
def test_a_users_profile_gets_derivatives_near_round_off(circumference, decay):
    x = np.random.default_rng(0).uniform(-3, 3, 50)
    for order in range(5):
        exact = hl.BesselKernel(decay)(x, circumference, order)
        found = hl.RadialKernel(bessel_profile(decay))(x, circumference, order)
        assert np.abs(found - exact).max() < 3e-9 * np.abs(exact).max() / 10 ** (4 - order)


def test_modes_of_a_periodic_function_are_exact():
    modes = hl.PeriodicKernel(lambda x: np.exp(3 * np.cos(2 * np.pi * x / 7))).modes(7)
    exact = 2 * iv(np.arange(len(modes)), 3)
    exact[0] /= 2
    assert np.abs(modes - exact).max() < 1e-14
    assert exact[-1] < 1e-12


def test_a_mode_that_the_first_grid_aliases_is_found():
    modes = hl.PeriodicKernel(lambda x: np.cos(2 * np.pi * 256 * x)).modes(1)
    assert len(modes) == 257
    assert modes[-1] == pytest.approx(1, abs=1e-12)


def test_a_users_profile_serves_a_large_ring():
    exact = hl.Ring(20_000).amplitude_equations()
    found = hl.Ring(20_000, 2.6, hl.RadialKernel(bessel_profile(2.6))).amplitude_equations()
    assert (found.d1, found.d2, found.sigma2) == pytest.approx(
        (exact.d1, exact.d2, exact.sigma2), 1e-7
    )


@pytest.mark.parametrize(
    ("kernel", "reason"),
    [
        (hl.RadialKernel(lambda r: np.sin(r) / r), "not finite.*r = 0"),
        (hl.RadialKernel(lambda r: np.exp(-r)), "not smooth"),
        (hl.RadialKernel(lambda r: np.exp(-(r**3))), "not smooth"),
        (hl.RadialKernel(lambda r: np.maximum(1 - r**2, 0) ** 4), "not smooth"),
        (hl.RadialKernel(lambda r: 1.0 * (r < 1)), "not smooth"),
        (hl.RadialKernel(lambda r: np.exp(-(r**2)).astype(np.float32)), "not smooth"),
        (hl.RadialKernel(lambda r: np.exp(1j * r**2)), "real number"),
        (hl.RadialKernel(lambda r: r[:3]), "one real number for each"),
        (hl.RadialKernel(lambda r: float(r)), "NumPy array"),
        (hl.PeriodicKernel(lambda x: np.exp(-((x - 0.1) ** 2))), "not even"),
        (hl.PeriodicKernel(np.cos), "not periodic"),
    ],
)
def test_a_bad_function_is_refused_with_the_reason(kernel, reason):
    with pytest.raises(ValueError, match=reason):
        hl.Ring(8, 1.3, kernel)


def test_a_bare_function_is_no_kernel():
    with pytest.raises(TypeError, match="RadialKernel"):
        hl.Ring(8, 1.3, np.cos)


def test_a_ring_with_a_lambda_pickles():
    ring = hl.Ring(20, 1.6, hl.RadialKernel(bessel_profile(1.6)))
    copy = pickle.loads(pickle.dumps(ring))
    assert copy.onset() == ring.onset()
    assert copy.kernel(0.3, 32) == ring.kernel(0.3, 32)


@pytest.mark.parametrize(("noise", "tolerance"), [(0, 1e-4), (1e-4, 2e-3), (1e-3, 2e-2)])
def test_a_noisy_table_gives_the_true_onset(noise, tolerance):
    r = np.linspace(0, 17, 1000)
    values = bessel_profile(1.6)(r) + noise * np.random.default_rng(1).normal(size=r.size)
    kernel = hl.TabulatedKernel(r, values)
    assert kernel.residual == pytest.approx(noise, rel=0.15, abs=1e-6)
    onset, exact = (hl.Ring(20, 1.6, each).onset() for each in (kernel, hl.BesselKernel(1.6)))
    assert (onset.kind, onset.wavenumber) == (exact.kind, exact.wavenumber)
    assert onset.nu == pytest.approx(exact.nu, rel=tolerance)
    assert onset.landau == pytest.approx(exact.landau, rel=10 * tolerance)


def test_smoothing_can_be_set_and_a_poor_fit_is_reported():
    r = np.linspace(0, 8, 200)
    assert hl.TabulatedKernel(r, bessel_profile(1)(r), 0.25).smoothing == 0.25
    with pytest.warns(UserWarning, match="misses the table"):
        hl.TabulatedKernel(r, bessel_profile(1)(r), 3)
    with pytest.raises(ValueError, match="needs the wave at r = 0"):
        hl.TabulatedKernel(r + 2, bessel_profile(9)(r + 2), 0.25)


def test_a_short_table_gives_the_threshold_of_the_whole_wave_or_is_refused():
    random, errors = np.random.default_rng(0), []
    for _ in range(12):
        decay = random.uniform(2.4, 2.8)
        r = np.linspace(0, end := random.uniform(0.5, 5) * decay, int(20 * end))
        whole = hl.Ring(40, 2.6, hl.BesselKernel(decay)).amplitude_equations().threshold().mu
        try:
            ring = hl.Ring(40, 2.6, hl.TabulatedKernel(r, bessel_profile(decay)(r)))
            errors.append(ring.amplitude_equations().threshold().mu / whole - 1)
        except ValueError as error:
            refusal = str(error)
    assert "table" in refusal
    assert len(errors) > 6
    assert np.abs(errors).max() < 0.1  # the doubt from which a table is refused
    assert np.median(np.abs(errors)) < 0.02
