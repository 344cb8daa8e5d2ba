import numpy as np
import pytest
from scipy.linalg import expm

import hydrolattice as hl
from oracles import (
    REFERENCE,
    Dense,
    case_name,
    mode_matrices,
    number,
    random_equations,
    random_state,
    ring_of,
)

both_propagators = pytest.mark.parametrize("propagator", ["convolution", "fftw"])


def end(run):
    return run["A"].values[..., -1, :], run["B"].values[..., -1, :]


def distance(run, exact):
    return max(np.abs(ours - theirs).max() for ours, theirs in zip(end(run), exact, strict=True))


@both_propagators
@pytest.mark.parametrize("case", REFERENCE["if_rk4"], ids=case_name)
def test_reference_values(case, propagator, isa):
    equations = ring_of(case).amplitude_equations(case["neighbors"])
    run = equations.simulate(case["mu"], case["t_end"], dt=case["dt"], propagator=propagator)
    assert (run.propagator, run.instruction_set) == (propagator, isa)
    assert np.abs(run["A"][-1, :4] - [number(z) for z in case["A_first4"]]).max() < 1e-9
    assert np.abs(run["B"][-1, :4] - case["B_first4"]).max() < 1e-9


@both_propagators
@pytest.mark.parametrize("neighbors", [1, 3])
def test_every_size_agrees_with_dense_matrices(propagator, neighbors, isa):
    """Even, odd and prime rings, every remainder of the lanes, and rings within the stencil."""
    rng = np.random.default_rng(neighbors)
    for n in [*range(1, 27), 47, 64]:
        equations, start = random_equations(rng, n, neighbors, n % 3 > 0), random_state(rng, n)
        run = equations.simulate(0.9, 0.05, dt=0.02, initial=start, propagator=propagator)
        assert distance(run, Dense(equations, 0.9).if_rk4(start, [0.02, 0.02, 0.01])) < 1e-13


@pytest.mark.parametrize(("n", "mu"), [(128, 3), (257, 1), (1000, 0.05), (1000, 1)])
def test_the_propagators_agree_when_the_band_is_wide(n, mu, isa):
    rng = np.random.default_rng(n)
    equations, start = random_equations(rng, n), 0.01 * random_state(rng, n)[0]
    runs = [
        equations.simulate(mu, 0.1, dt=0.01, initial=start, propagator=p)
        for p in ("fftw", "convolution")
    ]
    assert distance(runs[0], end(runs[1])) < 1e-15


def test_the_propagator_follows_a_fixed_rule():
    def chosen(n, **options):
        return hl.Ring(n).amplitude_equations().simulate(0.65, 0.01, **options).propagator

    assert [chosen(n, dt=0.01) for n in (40, 41, 4096)] == ["convolution", "convolution", "fftw"]
    assert [chosen(n, method="adaptive") for n in (12, 1024)] == ["convolution", "multistep"]
    assert chosen(1024, tol=1e-12) == "fftw"


@both_propagators
def test_the_order_is_four(odd, propagator):
    exact = Dense(odd, 0.65).exact(end(odd.simulate(0.65, 0.01)), 4)
    start = odd.simulate(0.65, 0.01)
    runs = [
        odd.simulate(0.65, 4, dt=dt, initial=start, propagator=propagator)
        for dt in (0.02, 0.01, 0.005)
    ]
    errors = np.array([distance(run, exact) for run in runs])
    assert np.log2(errors[:-1] / errors[1:]) == pytest.approx(4, abs=0.2)


@both_propagators
@pytest.mark.parametrize("options", [{"dt": 0.001}, {"method": "adaptive", "tol": 1e-12}])
def test_a_plane_wave_is_reproduced(odd, propagator, options):
    mu, k, alpha, e = 0.7, 2, 2 * np.pi / 41, odd
    grad, lap = 1j * np.sin(k * alpha) / alpha, 2 * (np.cos(k * alpha) - 1) / alpha**2
    gain = e.sigma1 + mu**2 * (e.d1 * lap - e.c_g * grad)
    square = gain.real / e.sigma2.real
    wave = np.sqrt(square) * np.exp(1j * k * alpha * np.arange(41))
    drift = mu * square * (e.gamma3 - 2 * (e.gamma2 * grad).real)
    exact = wave * np.exp(2j * (gain - e.sigma2 * square).imag), 2 * drift
    assert (
        distance(e.simulate(mu, 2, initial=wave, propagator=propagator, **options), exact) < 1e-10
    )


def test_the_uniform_state_turns_and_drifts_as_stated(odd):
    run = odd.simulate(1.5, 3, initial=(odd.rho, 0), dt=0.002)
    assert distance(run, (odd.rho * np.exp(3j * odd.frequency), 3 * odd.drift(1.5))) < 1e-9


@pytest.mark.parametrize("xi", [1, 3])
def test_small_perturbations_grow_at_the_rates_of_the_mode_matrix(odd, xi):
    rates, vectors = np.linalg.eig(mode_matrices(odd, 0.6)[xi])
    fastest = np.argmax(rates.real)
    a, b, c = 1e-7 * vectors[:, fastest, None] * np.exp(2j * np.pi * xi * np.arange(41) / 41)
    run = odd.simulate(0.6, 5, dt=0.005, initial=(odd.rho * (1 + a + c.conj()), 2 * b.real))
    first, last = np.fft.fft(run["B"].values[[0, -1]])[:, xi]
    assert last / first == pytest.approx(np.exp(5 * odd.eigenvalues(0.6).values[xi, 0]), rel=1e-5)


@both_propagators
@pytest.mark.parametrize("tol", [1e-5, 1e-8, 1e-11])
def test_adaptive_steps_meet_their_tolerance(propagator, tol, isa):
    rng = np.random.default_rng(5)
    for n, neighbors in [(1, 1), (3, 2), (9, 1), (17, 1), (24, 1), (35, 3)]:
        equations, start = random_equations(rng, n, neighbors, n != 24), random_state(rng, n)
        run = equations.simulate(
            0.9, 2, initial=start, method="adaptive", tol=tol, propagator=propagator, save_every=0.7
        )
        assert list(run["time"]) == [0, 0.7, 1.4, 2]
        assert distance(run, Dense(equations, 0.9).exact(start, 2)) < 10 * tol


@pytest.mark.parametrize("tol", [1e-5, 1e-7, 1e-9])
def test_adaptive_steps_follow_a_soliton_and_a_slow_state(odd, tol, isa):
    soliton = odd.simulate(0.6, 400, method="adaptive", tol=1e-6, keep="last")
    assert abs(soliton["A"]).max() > 0.9
    for start in (soliton, None):
        exact = end(odd.simulate(0.6, 10, dt=1e-4, initial=start, keep="last"))
        run = odd.simulate(0.6, 10, initial=start, method="adaptive", tol=tol, keep="last")
        assert distance(run, exact) < 30 * tol


@pytest.mark.parametrize("n", [512, 509])
def test_a_coarse_grid_gives_the_whole_rings_solution(n):
    equations = hl.Ring(n).amplitude_equations()
    ripple = 0.05 * np.sin(2 * np.pi * np.arange(n) / n)
    for extra in (0, 0.01 * np.cos(2 * np.pi * 37 * np.arange(n) / n)):
        options = {"initial": (equations.rho + ripple + extra, ripple), "keep": "last", "tol": 1e-9}
        stiff, plain = (
            equations.simulate(0.65, 1.5, method="adaptive", propagator=each, **options)
            for each in ("fftw", "convolution")
        )
        assert distance(stiff, end(plain)) < 2e-8
        assert stiff.steps < plain.steps / 2


def test_a_coarse_grid_does_not_hide_a_short_wave_that_grows():
    with pytest.warns(UserWarning, match="negative diffusion"):
        equations = hl.AmplitudeEquations(64, sigma1=-1, d1=1, d2=-0.05)
    b = 1e-12 * (-1.0) ** np.arange(64)
    run = equations.simulate(1, 1, initial=(1, b), method="adaptive", propagator="fftw", tol=1e-6)
    assert np.allclose(run["B"][-1], (expm(Dense(equations, 1).linear) @ np.r_[b, b])[64:], 1e-6, 0)


def test_statistics_see_every_step(odd, isa):
    frames = odd.simulate(0.5, 20, dt=0.01, save_every=0.01)
    modulus, db = abs(frames["A"]), frames["B"] - frames["B"].mean("droplet")
    expected = [
        modulus.min(),
        modulus.max(),
        np.sqrt((modulus[1:] ** 2).mean()),
        db.min(),
        db.max(),
    ]
    names = ("a_min", "a_max", "a_rms", "db_min", "db_max")
    for options, tolerance in [({"dt": 0.01}, 1e-12)] + [
        ({"method": "adaptive", "propagator": each}, 5e-6) for each in ("convolution", "fftw")
    ]:
        run = odd.simulate(0.5, 20, keep="statistics", **options)
        assert [float(run[name]) for name in names] == pytest.approx(
            np.array(expected), rel=tolerance
        )


def test_an_instruction_set_that_the_cpu_lacks_is_refused(even, monkeypatch):
    monkeypatch.setenv("HYDROLATTICE_ISA", "mmx")
    with pytest.raises(ValueError, match=r"HYDROLATTICE_ISA.*baseline"):
        even.simulate(1, 1)


@pytest.mark.parametrize("propagator", ["convolution", "fftw", "multistep"])
@pytest.mark.parametrize("tol", [1e-4, 1e-7, 1e-10])
def test_frames_change_no_adaptive_step_and_meet_the_tolerance(odd, propagator, tol, isa):
    options = {"method": "adaptive", "tol": tol, "propagator": propagator}
    for start in (odd.simulate(0.6, 400, method="adaptive", tol=1e-6, keep="last"), None):
        alone = odd.simulate(0.6, 12, initial=start, keep="last", **options)
        runs = odd.simulate([0.6] * 8, 12, initial=start, save_every=0.02, **options)
        assert (runs["steps"] == alone.steps).all()
        assert np.array_equal(runs["A"][5, -1], alone["A"][-1])
        exact = odd.simulate(0.6, 12, initial=start, save_every=0.02, dt=1e-4)
        assert max(abs(runs[name][5] - exact[name]).max() for name in "AB") < 120 * tol


def test_a_ring_whose_drift_diffuses_fast_takes_steps_beyond_rk4s_limit(isa):
    equations, mu = hl.Ring(24, 2.464, hl.BesselKernel(2.536)).amplitude_equations(), 3
    fastest, options = equations.d2 * (mu * 24 / np.pi) ** 2, {"propagator": "convolution"}
    run = equations.simulate(mu, 200, save_every=4, **options)
    assert 200 * fastest / run.steps > 4  # RK4's limit is 2.8
    exact = equations.simulate(mu, 200, save_every=4, dt=1e-3)
    assert abs(run["A"] - exact["A"]).max() < 1e-7
    others = [hl.Ring(24).amplitude_equations(), *[equations] * 8]
    together = hl.simulate(others, mu, 200, save_every=4, threads=1, **options)
    assert np.array_equal(together["A"][-1], run["A"])
    start = {"initial": equations.rho, "t_end": 60, "count": 3, "t_transient": 30}
    ours, fixed = (equations.lyapunov(mu, **start, **x)["exponents"] for x in ({}, {"dt": 1e-3}))
    assert ours.values == pytest.approx(fixed.values, abs=1e-4)


@pytest.mark.parametrize("tol", [1e-6, 1e-8, 1e-10])
def test_frames_meet_the_tolerance_where_stability_limits_the_step(tol):
    equations = hl.Ring(9, 1.6, hl.BesselKernel(1.2)).amplitude_equations()
    run, exact = (
        equations.simulate(4, 10, save_every=0.1, **x)
        for x in ({"tol": tol, "propagator": "convolution"}, {"dt": 2e-4})
    )
    assert abs(run["B"] - exact["B"]).max() < 10 * tol


@pytest.mark.parametrize(
    ("n", "spacing", "decay", "mu", "t_end"),
    [(22, 2.498, 3.149, 0.5686, 1500), (9, 3.49, 3.773, None, 6000)],
)
def test_default_steps_leave_an_unstable_state_when_short_ones_do(n, spacing, decay, mu, t_end):
    """Each is unstable to an oscillation, which RK4 damps at the edge of its stability."""
    equations = hl.Ring(n, spacing, hl.BesselKernel(decay)).amplitude_equations()
    a, b = np.full(n, equations.rho), np.zeros(n)
    if mu:
        held = equations.simulate(mu, 350, dt=0.002, keep="last")  # between two bursts
        a, b = (equations.find(held, kind="steady").state()[x].values for x in "AB")
    mu, a = mu or 0.8 * equations.threshold().mu, a * (1 + 1e-11 * np.cos(np.arange(n) ** 2))

    def departure(**options):
        run = equations.simulate(mu, t_end, initial=(a, b), **options)
        return float(run["time"][abs(abs(run["A"]) - abs(a)).max("droplet") > 1e-3][0])

    assert departure() == pytest.approx(departure(dt=0.004), rel=0.1)
