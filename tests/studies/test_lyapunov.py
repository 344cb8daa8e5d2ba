import numpy as np
import pytest

import hydrolattice as hl
from hydrolattice._studies.lyapunov import kaplan_yorke
from oracles import Dense, mode_matrices, random_equations


@pytest.mark.parametrize(("n", "neighbors"), [(6, 1), (17, 2)])
def test_a_stable_uniform_state_has_the_exponents_of_the_mode_matrices(n, neighbors, isa):
    equations = random_equations(np.random.default_rng(3), n, neighbors)
    assert equations.threshold().mu < 1.2
    result = equations.lyapunov(
        1.2, None, 300, t_transient=100, dt=0.025, initial=(equations.rho, 0)
    )
    rates = np.linalg.eigvals(mode_matrices(equations, 1.2)).real
    expected = np.sort(np.concatenate([rates, rates[1 : (n + 1) // 2]], axis=None))[::-1]
    assert np.abs(result["exponents"] - expected).max() < 0.01
    assert sorted(result["symmetry"].values[:2]) == ["phase", "shift"]
    assert (result["symmetry"][2:] == "none").all()
    assert result["kaplan_yorke"] == 2


def test_in_chaos_the_sum_is_the_mean_trace_of_the_jacobian():
    equations = hl.AmplitudeEquations(
        12,
        sigma1=1,
        sigma2=1 + 2j,
        d1=0.1 - 0.3j,
        d2=0.2,
        gamma1=0.1j,
        gamma2=0.2,
        gamma3=0.3,
        c_g=0.1,
    )
    result = equations.lyapunov(1, None, 1000, t_transient=200, dt=0.01)
    exponents, error = result["exponents"].values, result["error"].values
    assert exponents[0] > 5 * error[0] > 0
    run = equations.simulate(1, 1000, save_every=0.01, dt=0.01)
    assert np.array_equal(run["A"][-1], result["A"])
    square = (abs(run["A"].sel(time=slice(200, None))) ** 2).sum("droplet").mean()
    linear = np.diag(Dense(equations, 1).linear).real
    trace = 2 * linear[:12].sum() + linear[12:].sum() - 4 * equations.sigma2.real * square
    assert exponents.sum() == pytest.approx(float(trace), rel=1e-4)
    neutral = result["symmetry"].values != "none"
    assert sorted(result["symmetry"].values[neutral]) == ["phase", "shift", "time"]
    assert np.abs(exponents[neutral]).max() < 0.01
    assert 4 < result["kaplan_yorke"] < 36
    leading = equations.lyapunov(1, 2, 1000, t_transient=200, dt=0.01, seed=7)
    assert leading["exponents"].values == pytest.approx(exponents[:2], abs=1e-4)
    assert np.isnan(leading["kaplan_yorke"])


def test_the_exponents_of_a_large_ring_come_through_fftw():
    equations = hl.Ring(512).amplitude_equations()
    result = equations.lyapunov(1.6, 3, 80, t_transient=50, dt=0.01, initial=(equations.rho, 0))
    assert result.propagator == "fftw"
    assert result["exponents"].values[2:] == pytest.approx(
        equations.eigenvalues(1.6).values[1, 0].real, abs=2e-3
    )
    with pytest.raises(ValueError, match="too fast for dt"):
        equations.lyapunov(1.6, None, dt=0.01)


def test_kaplan_yorke():
    assert kaplan_yorke(np.array([0.9, 0, -14.5]), complete=True) == pytest.approx(2 + 0.9 / 14.5)
    assert kaplan_yorke(np.array([-1.0, -2]), complete=True) == 0


@pytest.mark.parametrize(
    ("n", "propagator"),
    [(7, "convolution"), (24, "convolution"), (24, "multistep"), (512, "multistep"), (512, "fftw")],
)
def test_tangent_vectors_follow_the_adaptive_steppers(n, propagator, isa):
    equations, mu = random_equations(np.random.default_rng(3), n), 1.2
    if is_stiff := n > 100:
        equations, mu = hl.Ring(n).amplitude_equations(), 1.6
    result = equations.lyapunov(
        mu,
        5,
        120 if is_stiff else 200,
        t_transient=60,
        initial=(equations.rho, 0),
        propagator=propagator,
    )
    assert result.propagator == propagator
    rates = np.linalg.eigvals(mode_matrices(equations, mu)).real
    expected = np.sort(np.concatenate([rates, rates[1 : (n + 1) // 2]], axis=None))[::-1]
    assert result["exponents"].values == pytest.approx(expected[:5], abs=0.01, rel=2e-3)


def test_both_methods_find_the_same_growth_in_a_soliton(even):
    soliton = even.simulate(0.65, 1000, method="adaptive", keep="last")
    fixed, adaptive = (
        even.lyapunov(0.38, 5, 20, initial=soliton, **options)["exponents"].values
        for options in ({"dt": 0.002}, {"method": "adaptive"})
    )
    assert adaptive == pytest.approx(fixed, abs=1e-5)


@pytest.mark.parametrize("n", [100, 200])
def test_an_adaptive_sweep_of_a_large_ring_has_its_exponent(n):
    equations = hl.Ring(n).amplitude_equations()
    result = equations.sweep(
        [1.6], method="adaptive", t_settle=0, t_measure=10, initial=equations.rho
    )
    assert result["status"] == "ok"
    slowest = equations.eigenvalues(1.6).values[1:].real.max()
    assert result["exponent"] == pytest.approx(slowest, abs=2e-3)


def test_a_slow_decay_is_not_taken_for_the_exponent_of_time(even, soliton):
    found, exact = even.lyapunov(0.65), even.lyapunov(0.65, initial=soliton)
    assert "time" not in found["symmetry"]
    assert abs(found["kaplan_yorke"] - exact["kaplan_yorke"]) < 0.1
