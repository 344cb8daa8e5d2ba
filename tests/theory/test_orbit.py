import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hydrolattice as hl
from hydrolattice._theory.orbit.stability import hill_of, rough_margin
from oracles import REFERENCE, DenseLattice, case_name, ring_of, set_distance

SUBCRITICAL = hl.Ring(20, 1.8, hl.BesselKernel(1.6))


@pytest.mark.parametrize("case", REFERENCE["floquet"], ids=case_name)
def test_reference_values(case):
    ring = ring_of(case)
    threshold = ring.threshold()
    assert (threshold.status, threshold.wavenumber) == ("threshold", case["xi"])
    assert threshold.mu == pytest.approx(case["mu_lattice"], abs=2e-6)
    assert [threshold.nu, 1 / threshold.memory] == pytest.approx([case["nu"]] * 2, abs=1e-7)
    orbit = ring.orbit(threshold.nu)
    expected = case["omega"], case["drift"], case["first_harmonic"]
    assert (orbit.omega, orbit.drift, orbit.harmonics[0].real) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("ring", "nu"), [(hl.Ring(40), 1.56), (hl.Ring(41), 1.5), (SUBCRITICAL, 1.45)], ids=range(3)
)
def test_an_orbit_solves_the_lattice(ring, nu):
    orbit = ring.orbit(nu, tol=1e-12)
    run = ring.simulate(t_end=10, initial=orbit, tol=1e-12, save_every=1)
    t, index = run["time"].values[:, None], np.arange(ring.n)
    phase = orbit.wavenumber * ring.alpha * index + orbit.omega * t
    assert (
        abs(run["x"] - (ring.spacing * index + orbit.drift * t + orbit.waveform(phase))).max()
        < 1e-9
    )


def test_the_tolerance_sets_the_number_of_harmonics():
    rough, fine = (hl.Ring().orbit(1.5, tol=tol) for tol in (1e-5, 1e-12))
    assert len(rough.harmonics) < len(fine.harmonics)
    assert rough.omega == pytest.approx(fine.omega, abs=1e-5)


@pytest.mark.parametrize("n", [40, 41])
@pytest.mark.parametrize("mu", [1.05, 1.4])
def test_exponents_are_the_growth_rates_of_a_simulation(n, mu):
    ring = hl.Ring(n)
    orbit = ring.orbit(mu=mu)
    start, period = orbit.state(), 2 * np.pi / orbit.omega
    start["x"] += 1e-5 * np.sin(ring.alpha * np.arange(n))
    run = ring.simulate(t_end=400 * period, initial=start, save_every=50 * period, tol=1e-11)
    size = abs(np.fft.fft(run["x"].values - orbit.state()["x"].values)[:, 1])
    rate = np.log(size[-1] / size[-3]) / (100 * period)
    growth = orbit.floquet()["growth"].values[1]
    assert rate == pytest.approx(growth, rel=0.01)
    assert (growth > 0) == (mu < ring.threshold().mu)
    if (n, mu) == (40, 1.05):
        assert growth / (ring.alpha / mu) ** 2 == pytest.approx(0.10800, abs=1e-5)


def monodromy_exponents(ring, orbit):
    """Of the whole linearised lattice over one period, in the frame that drifts with the orbit."""
    lattice, state, n = DenseLattice(ring, 1e-11), orbit.state(), ring.n
    q, modes, period = lattice.q[1:], lattice.modes[1:], 2 * np.pi / orbit.omega
    count = len(q)
    size, wave = 2 * n + 2 * count, state["wave"].values[1 : count + 1]

    def rates(_, y):
        x, v, w = y[:n], y[n : 2 * n], y[2 * n : size].view(complex)
        tangent = y[size:].reshape(size, size)
        dx, dv, dw = (
            tangent[:n],
            tangent[n : 2 * n],
            tangent[2 * n :: 2] + 1j * tangent[2 * n + 1 :: 2],
        )
        turns, decay = np.exp(1j * np.outer(q, x)), orbit.nu - 1j * q * orbit.drift
        force, curvature = ((q * w) @ turns).imag, ((q**2 * w) @ turns).real
        w_rate = modes * turns.conj().sum(axis=1) - decay * w
        dw_rate = (-1j * q * modes)[:, None] * (turns.conj() @ dx) - decay[:, None] * dw
        dv_rate = curvature[:, None] * dx + (turns.T @ (q[:, None] * dw)).imag - dv
        parts = np.stack([dw_rate.real, dw_rate.imag], axis=1)
        return np.concatenate(
            [v - orbit.drift, force - v, w_rate.view(float), dv, dv_rate, parts], axis=None
        )

    start = np.concatenate([state["x"], state["v"], wave.view(float), np.eye(size)], axis=None)
    run = solve_ivp(rates, (0, period), start, "DOP853", [period], rtol=1e-11, atol=1e-11)
    return np.linalg.eigvals(run.y[size:, -1].reshape(size, size)), period


@pytest.mark.parametrize(
    ("n", "spacing", "past"), [(6, 1.6, 0.01), (6, 1.6, 0.12), (7, 1.6, 0.3), (7, 1.78, 0.1)]
)
def test_exponents_are_those_of_the_dense_monodromy_matrix(n, spacing, past):
    ring = hl.Ring(n, spacing, hl.BesselKernel(1.2))
    orbit = ring.orbit(ring.onset().nu - past)
    result = orbit.floquet()
    multipliers, period = monodromy_exponents(ring, orbit)
    exponents = result["exponents"].values
    mirrored = exponents[1 : (n + 1) // 2].conj()
    # A negative real multiplier is its own mirror image.
    mirrored = mirrored[abs(abs(mirrored.imag) - orbit.omega / 2) > 1e-7]
    ours = np.concatenate([exponents, mirrored], axis=None)
    ours = np.exp(period * ours[np.isfinite(ours)])
    expected = multipliers[np.log(abs(multipliers)) / period > result.floor]
    assert len(ours) == len(expected)
    assert set_distance(ours, expected) < 1e-6 * abs(expected).max()
    assert result["neutral"].sum() == result["neutral"][0].sum() == 2
    assert abs(exponents[result["neutral"].values]).max() < 1e-9


@pytest.mark.parametrize(
    ("ring", "nu"),
    [(hl.Ring(20, 1.6, hl.BesselKernel(1.6)), 1.56), (SUBCRITICAL, 1.42)],
    ids=range(2),
)
def test_the_contour_misses_no_root_of_the_dense_problem_far_from_onset(ring, nu):
    orbit = ring.orbit(nu, crossing=int(ring is SUBCRITICAL))
    fine = hill_of(orbit._branch, orbit._motion, 0.25)
    rough = hill_of(orbit._branch, orbit._motion, 0.25, rough=True)
    for xi in (0, 1):
        roots, dense = fine.exponents(xi), fine.exponents(xi, dense=True)
        assert len(roots) == len(dense) > 0
        assert set_distance(roots, dense) < 1e-8
        assert rough.growth(xi) > fine.growth(xi) - rough_margin(orbit._branch, orbit._motion) / 10


@pytest.mark.parametrize("case", [REFERENCE["theory"][k] for k in (0, 1, 6, 11, 12)], ids=case_name)
def test_the_branch_gives_back_the_landau_coefficient(case):
    ring = ring_of(case)
    onset = ring.onset()
    roots = ring.eigenvalues(1 / (onset.nu + np.array([-1e-5, 1e-5]))).values[:, onset.wavenumber]
    sigma1 = -np.diff(roots[np.arange(2), np.argmax(roots.imag, axis=1)])[0] / 2e-5
    square = 1e-7 * np.sign(onset.landau.real)
    orbit = ring.orbit(onset.nu - square)
    landau = (square * sigma1 - 1j * (orbit.omega - onset.omega)) / orbit.harmonics[0].real ** 2
    assert landau == pytest.approx(complex(*case["landau"]), rel=1e-4)


def test_a_subcritical_branch_is_followed_through_its_fold():
    branch = SUBCRITICAL.branch(nu_min=1.4, step=0.1)
    (fold,) = np.flatnonzero(branch["fold"])
    assert fold == np.argmax(branch["nu"].values)
    assert branch["nu"][-1] == pytest.approx(1.4)
    assert not branch["stable"][:fold].any()
    nu = float(branch["nu"][fold]) - 1e-6
    small, large = (SUBCRITICAL.orbit(nu, crossing=k) for k in (0, 1))
    assert small.swing < branch["swing"][fold] < large.swing < small.swing + 4e-3
    with pytest.raises(ValueError, match="does not reach"):
        SUBCRITICAL.orbit(nu + 2e-6)


def test_a_branch_changes_stability_at_the_threshold():
    ring = hl.Ring(20, 1.6, hl.BesselKernel(1.6))
    branch = ring.branch(nu_min=1.6)
    assert list(branch["stable"]) == list(branch["nu"] > ring.threshold().nu)
    assert branch["stable"].any()


def test_statuses_without_a_threshold():
    assert hl.Ring(20, 1.6, hl.BesselKernel(1.6)).threshold(nu_min=1.63) == hl.LatticeThreshold(
        "stable"
    )
    assert SUBCRITICAL.threshold() == hl.LatticeThreshold("unstable")
    assert hl.Ring(40, 3.325, hl.BesselKernel(2.25)).threshold().status == "no orbit"


@pytest.mark.filterwarnings("ignore:negative diffusion")
def test_a_mode_other_than_the_longest_can_come_first():
    ring = hl.Ring(40, 3.75, hl.BesselKernel(2.25))
    threshold = ring.threshold()
    assert threshold.wavenumber == 3
    above, below = (
        ring.orbit(mu=threshold.mu * f).floquet()["growth"].values for f in (1.001, 0.999)
    )
    assert above.max() < 0
    assert list(np.flatnonzero(below > 0)) == [3]


def test_a_users_kernel_has_the_same_threshold():
    bessel = hl.BesselKernel(1.6)
    same = hl.PeriodicKernel(lambda x: bessel(x, 32))
    assert hl.Ring(20, 1.6, same).threshold().mu == pytest.approx(2.235844, abs=2e-6)


def test_an_orbit_before_a_gentle_onset_is_refused_at_once():
    with pytest.raises(ValueError, match=r"before the onset at nu = 1\.58515"):
        hl.Ring(40).orbit(2.0)
