import numpy as np
import pytest

import hydrolattice as hl
from hydrolattice._models.lattice.equations import lattice_equations
from oracles import REFERENCE, DenseLattice, case_name, ring_of

both_sums = pytest.mark.parametrize("summation", ["direct", "fft"])
SMALL = hl.Ring(7, 1.6, hl.BesselKernel(1.6))


def sites(ring):
    return ring.spacing * np.arange(ring.n)


@both_sums
@pytest.mark.parametrize("case", REFERENCE["lattice"], ids=case_name)
def test_reference_values(case, summation, isa):
    ring = ring_of(case)
    x = sites(ring) + 0.02 * np.cos(np.arange(ring.n) ** 2)
    for save_every in (None, 50):
        run = ring.simulate(
            case["nu"], case["t_end"], positions=x, summation=summation, save_every=save_every
        )
        assert np.abs(run["x"][-1, :4] - case["x_first4"]).max() < 2e-9


@both_sums
@pytest.mark.parametrize("name", ["nu", "memory"])
def test_a_ramp_and_drops_that_pass_each_other_match_scipy(name, summation):
    rng, times, values = np.random.default_rng(0), [1, 2.5, 4], [1.5, 0.6, 0.9]
    x, v = rng.uniform(-30, 30, 7), rng.normal(0, 3, 7)
    ramp = {name: hl.Ramp(times, values)}
    run = SMALL.simulate(
        t_end=5, positions=x, velocities=v, tol=1e-11, summation=summation, save_every=0.7, **ramp
    )

    def nu(t):
        return np.interp(t, times, values) ** (1 if name == "nu" else -1)

    exact_x, exact_v, wave = DenseLattice(SMALL).solve(x, v, nu, [0, *times, 5])
    assert np.abs(run["x"][-1] - exact_x).max() < 1e-8
    assert np.abs(run["v"][-1] - exact_v).max() < 1e-8
    assert np.abs(run["wave"] - wave[: run.sizes["mode"]]).max() < 1e-8
    assert np.allclose(run["nu"], nu(run["time"].values))


@pytest.mark.parametrize("n", [1, 2, 5, 9, 16, 33, 301])
@pytest.mark.parametrize("tol", [1e-4, 1e-8, 1e-12])
def test_the_fft_agrees_with_the_direct_sum(n, tol, isa):
    rng, ring = np.random.default_rng(n), hl.Ring(n, 1.3, hl.BesselKernel(1.0))
    start = {
        "positions": rng.uniform(-3, 3, n) * ring.circumference,
        "velocities": rng.normal(size=n),
    }
    fast = ring.simulate(1.2, 0.5, tol=tol, summation="fft", keep="last", **start)
    plain = ring.simulate(1.2, 0.5, tol=1e-13, summation="direct", keep="last", **start)
    assert np.abs(fast["v"] - plain["v"]).max() < 10 * tol


def test_large_rings_choose_the_fft():
    assert [hl.Ring(n).simulate(1.5, 0.1).summation for n in (3, 400)] == ["direct", "fft"]


@both_sums
def test_one_drop_walks_round_the_ring_at_the_exact_speed(summation):
    q = 2 * np.pi
    ring = hl.Ring(1, 3, hl.PeriodicKernel(lambda x: 0.1 * np.cos(q * x)))
    run = ring.simulate(1.0, 200, velocities=[0.1], summation=summation, save_every=50)
    speed = np.sqrt(0.1 * q**2 - 1) / q
    assert run["v"][-1, 0] == pytest.approx(speed, abs=1e-9)
    assert run["x"][-1, 0] - run["x"][-2, 0] == pytest.approx(50 * speed, abs=1e-7)


@pytest.mark.parametrize(("n", "k"), [(20, 10), (21, 8), (21, 3)])
def test_small_perturbations_grow_at_the_dispersion_rates(n, k):
    ring, wave = hl.Ring(n, 1.6, hl.BesselKernel(1.6)), np.cos(2 * np.pi * k * np.arange(n) / n)
    run = ring.simulate(
        memory=0.7, t_end=8, positions=sites(ring) + 1e-6 * wave, tol=1e-13, save_every=0.5
    )
    y = (run["x"].values - sites(ring)) @ wave
    # A sum of three exponentials obeys a recurrence, whose roots give their rates.
    recurrence = np.linalg.lstsq(np.column_stack([y[2:-1], y[1:-2], y[:-3]]), y[3:])[0]
    rates = np.log(np.roots([1, *-recurrence]).astype(complex)) / 0.5
    for exact in ring.eigenvalues(0.7).sel(wavenumber=k).values:
        assert np.abs(rates - exact).min() < 1e-3


def test_just_past_onset_the_motion_is_that_of_stuart_and_landau():
    ring = hl.Ring(9, 1.6, hl.BesselKernel(1.2))
    onset, equations = ring.onset(), ring.amplitude_equations()
    square = equations.sigma1.real / onset.landau.real
    shift = (equations.sigma1 - onset.landau * square).imag
    errors = []
    for epsilon in (0.03, 0.015):
        start = ring.lattice_state(np.sqrt(square), 0, ring.alpha / epsilon)
        settled = ring.simulate(t_end=20 / epsilon**2, initial=start, keep="last", tol=1e-9)
        run = ring.simulate(t_end=2000, initial=settled, save_every=0.5, tol=1e-9)
        t, window = run["time"].values, np.hanning(run.sizes["time"]) ** 2
        mode = np.fft.fft(run["x"].values - sites(ring))[:, onset.wavenumber] / ring.n
        omega = np.polyfit(t, np.unwrap(np.angle(mode)), 1, w=window)[0]
        amplitude = abs(np.average(mode * np.exp(-1j * omega * t), weights=window))
        drift = np.average(run["v"].mean("droplet"), weights=window)
        measured = amplitude / epsilon, (omega - onset.omega) / epsilon**2, drift / epsilon**2
        errors.append(
            np.divide(measured, [np.sqrt(square), shift, ring.alpha * equations.gamma3 * square])
            - 1
        )
    assert np.abs(errors[1]).max() < 0.02
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)


def test_a_subcritical_ring_jumps_and_the_run_converges():
    ring = hl.Ring(20, 1.8, hl.BesselKernel(1.6))
    nu = ring.onset().nu - 0.01
    run = ring.simulate(nu, 2500, tol=1e-8)
    swing = abs(run["v"]).max("droplet")
    assert swing[:20].max() < 0.01
    assert swing[-200:].max() > 0.15
    ends = [
        ring.simulate(t_end=20, initial=run, tol=tol, keep="last")["x"]
        for tol in (1e-6, 1e-9, 1e-12, 1e-14)
    ]
    errors = np.array([abs(each - ends[-1]).max() for each in ends[:-1]])
    assert (errors[1:] < errors[:-1] / 30).all()


def test_a_run_goes_on_from_an_earlier_one_with_its_wave():
    first, whole = (SMALL.simulate(1.3, t_end, noise=0.1, tol=1e-12) for t_end in (4, 9))
    assert (
        abs(SMALL.simulate(t_end=5, initial=first, tol=1e-12)["x"][-1] - whole["x"][-1]).max()
        < 1e-9
    )
    with pytest.raises(ValueError, match="wave is that of time 4"):
        SMALL.simulate(1.3, 5, initial=first.isel(time=slice(5)))
    with pytest.raises(ValueError, match=r"decay = 1\.6"):
        hl.Ring(7, 1.6).simulate(1.3, 5, initial=first)


def test_the_wave_field_is_the_sum_of_kernels_at_the_start():
    run = SMALL.simulate(1.3, 2, noise=0.2, wave=True, tol=1e-12, save_every=1)
    for field in (run["h"], hl.wave_field(run, [-1.0, 0.123, 40])):
        gaps = np.subtract.outer(field["position"].values, run["x"].values[0])
        assert np.allclose(
            field[0], SMALL.kernel(gaps, SMALL.circumference).sum(axis=1) / 1.3, 0, 1e-11
        )
    assert np.allclose(hl.wave_field(run.drop_vars(["h", "position"])), run["h"][-1], 0, 1e-14)


@pytest.mark.parametrize("n", [40, 41])
def test_amplitudes_survive_the_way_to_droplets_and_back(n):
    ring, angle = hl.Ring(n), 2 * np.pi * np.arange(n) / n
    a, b = 0.2 + 0.1j * np.sin(angle) + 0.03 * np.exp(3j * angle), 2 + np.cos(2 * angle)
    back = ring.amplitudes(ring.lattice_state(a, b, 1.3))
    assert max(abs(back["A"] - a).max(), abs(back["B"] - b).max()) < 1e-12
    assert back.mu == pytest.approx(1.3)


@pytest.mark.parametrize("parity", [0, 1])
def test_the_lattice_approaches_the_theory_as_the_ring_grows(parity):
    gaps = []
    for n in (60 + parity, 120 + parity):
        result = hl.Ring(n).compare(1.0, 2, tol=1e-7, save_every=0.1)
        gaps.append([abs(result[name].diff("model")).max() for name in "AB"])
    assert np.max(gaps[1]) < 0.009
    assert np.divide(*gaps) == pytest.approx(4, abs=0.6)


EXPERIMENT = hl.Experiment(
    n=20,
    mass=2.6e-7,
    drag=1.5e-6,
    wavelength=4.75e-3,
    radius=20 * 1.6 * 4.75e-3 / (2 * np.pi),
    bounce_period=0.025,
    decay_length=7.6e-3,
    wave_amplitude=1.2e-6,
)


def test_physical_results_obey_the_dimensional_equations():
    e, decay_time = EXPERIMENT, 1.1 * EXPERIMENT.critical_decay_time
    run = e.simulate(decay_time, 0.2, save_every=1e-4, noise=2e-4, wave=True)
    assert (run["x"].units, run["time"].values[-1]) == ("m", pytest.approx(0.2))
    now, step = run.isel(time=1000), 1e-7
    x, rate = now["x"].values, run[["x", "v", "h"]].differentiate("time").isel(time=1000)
    slope = (hl.wave_field(now, x + step).values - hl.wave_field(now, x - step).values) / (2 * step)
    assert np.allclose(rate["x"], now["v"], 1e-5, 0)
    assert np.allclose(e.mass * rate["v"] + e.drag * now["v"], -e.mass * e.gravity * slope, 1e-4, 0)
    gaps = np.subtract.outer(run["position"].values, x) / e.wavelength
    source = hl.BesselKernel(1.6, e.wave_amplitude)(gaps, 32).sum(axis=1) / e.bounce_period
    assert np.allclose(rate["h"] + now["h"] / decay_time, source, 0, 1e-6 * source.max())
    assert np.allclose(e.simulate(decay_time, 0.1, initial=run)["x"][0], run["x"][-1], 1e-14, 1e-18)


def test_the_physical_onset_is_neutral_and_has_the_stated_frequency():
    e = EXPERIMENT
    x = 1.6 * e.wavelength * np.arange(20) + 1e-8 * (-1) ** np.arange(20)
    run = e.simulate(
        e.critical_decay_time,
        30 / e.frequency,
        positions=x,
        save_every=0.5 / e.frequency,
        tol=1e-13,
    )
    v = run["v"].values[20:, 0]
    assert v[1:] / v[:-1] == pytest.approx(-1, abs=1e-4)


@both_sums
@pytest.mark.parametrize("wave", [False, True])
def test_frames_change_no_step_and_are_as_accurate_as_the_end(summation, wave, isa):
    options = {"noise": 0.1, "summation": summation, "wave": wave}
    alone = SMALL.simulate(1.3, 12, keep="last", **options)
    run = SMALL.simulate(1.3, 12, save_every=0.01, **options)
    assert run.steps == alone.steps < 300
    assert np.array_equal(run["x"][-1], alone["x"][-1])
    for time in (0.01, 3.33, 7.77):
        x, v, _ = DenseLattice(SMALL).solve(
            run["x"][0].values, 0 * run["v"][0].values, lambda t: 1.3, [0, time]
        )
        frame = run.sel(time=time, method="nearest")
        assert max(abs(frame["x"] - x).max(), abs(frame["v"] - v).max()) < 2e-9


def test_the_error_follows_tol_through_a_sudden_jump_of_the_memory():
    ring, ramp = hl.Ring(12, 2.8, hl.BesselKernel(2)), hl.Ramp([20, 20.001], [2, 0.6])
    start = sites(ring) + 0.05 * np.cos(np.arange(12) ** 2)
    exact = DenseLattice(ring).solve(
        start, 0 * start, lambda t: np.interp(t, ramp.times, ramp.values), [0, 20, 20.001, 35]
    )
    assert abs(exact[1]).max() > 0.1
    for tol in (1e-5, 1e-7, 1e-9):
        run = ring.simulate(ramp, 35, positions=start, tol=tol, keep="last")
        assert abs(run["x"][0] - exact[0]).max() < 300 * tol


@pytest.mark.parametrize("nu", [1e4, hl.Ramp([0, 5], [1e4, 1])], ids=["constant", "ramp"])
def test_a_short_memory_forces_no_short_steps(nu):
    start = {"noise": 0.1, "velocities": 0.3, "keep": "last"}
    run, fine = (SMALL.simulate(nu, 6, tol=tol, **start) for tol in (1e-8, 1e-12))
    assert abs(run["x"] - fine["x"]).max() < 1e-7
    assert run.steps < (200 if nu == 1e4 else 10_000)


@pytest.mark.parametrize("n", [15, 16, 17, 71, 73, 150])
def test_the_sums_are_those_of_plain_exponentials(n, isa):
    rng, ring = np.random.default_rng(n), hl.Ring(n, 1.1, hl.BesselKernel(1))
    for summation in ("direct", "fft"):
        model = lattice_equations(ring._model, 1e-13, summation)
        shifts = rng.uniform(-2, 2, (2, n)) * ring.circumference
        turns = np.exp(1j * (model.sites + shifts)[..., None] * model.wavenumbers)
        sources = model.modes * turns.conj().sum(axis=1)
        forces = (turns @ (model.wavenumbers * sources)[..., None])[..., 0].imag
        assert abs(model.sources(shifts) - sources).max() < 1e-13
        assert abs(model.static_forces(shifts, 1) - forces).max() < 3e-12


def test_frames_far_apart_come_with_the_centre_swing_and_phase_of_the_orbit(isa):
    ring = hl.Ring(21, 1.6, hl.BesselKernel(1.6))
    orbit = ring.orbit(0.995 * ring.onset().nu)
    run = ring.simulate(t_end=600, initial=orbit, save_every=100).isel(time=slice(1, None))
    assert abs(run["swing"] / orbit.swing - 1).max() < 0.02
    drifted = ring.spacing * run["droplet"] + orbit.drift * run["time"]
    assert abs(run["centre"] - drifted).max() < 0.02 * orbit.swing
    turned = run["phase"] - run["phase"][0] - orbit.omega * (run["time"] - 100)
    assert abs(turned).max() < 0.15
    assert "swing" not in ring.simulate(t_end=1, initial=orbit)
