import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import hydrolattice as hl

CASES = json.loads((Path(__file__).parents[1] / "data" / "operators.json").read_text())["cases"]
every_case = pytest.mark.parametrize(
    "case", CASES, ids=lambda case: "{n}-{spacing}-{kappa}-{tau}".format(**case)
)
PAPERS = hl.WaveOperator(lambda q, nu: [nu, 1])


def ring_of(case):
    named, kappa = hl.WaveOperator, case["kappa"]
    operator = named.inertial(case["tau"], kappa) if case["tau"] else named.diffusive(kappa)
    return hl.Ring(case["n"], case["spacing"], hl.BesselKernel(case["decay"]), operator=operator)


def displaced(ring):
    return ring.spacing * np.arange(ring.n) + 0.02 * np.cos(np.arange(ring.n) ** 2)


def number(value):
    return complex(*value) if isinstance(value, list) else value


@every_case
def test_the_theory_meets_the_reference(case):
    ring = ring_of(case)
    onset = ring.onset()
    assert onset.wavenumber == case["wavenumber"]
    found = {name: getattr(onset, name) for name in ("nu", "omega", "landau")}
    assert onset.kind == ("supercritical" if "mu_c" in case else "subcritical")
    if "mu_c" in case:
        equations = ring.amplitude_equations()
        for name in ("c_g", "sigma1", "sigma2", "gamma1", "gamma2", "gamma3", "d1", "d2"):
            found[name] = getattr(equations, name)
        found["mu_c"] = equations.threshold().mu
    expected = {name: number(case[name]) for name in found}
    assert found == pytest.approx(expected, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("case", [case for case in CASES if "mu_lattice" in case])
def test_the_lattices_threshold_meets_the_reference(case):
    assert ring_of(case).threshold().mu == pytest.approx(case["mu_lattice"], rel=1e-5)


@every_case
def test_the_lattice_meets_the_reference(case, isa):
    ring, known = ring_of(case), case["lattice"]
    run = ring.simulate(nu=known["nu"], t_end=known["t_end"], positions=displaced(ring), tol=1e-11)
    assert np.abs(run["x"][-1] - known["x_end"]).max() < 1e-8


@pytest.mark.parametrize("n", [20, 41, 400])
def test_the_papers_operator_written_out_gives_the_built_in_results(n, isa):
    rings = hl.Ring(n), hl.Ring(n, operator=PAPERS)
    plain, general = (ring.onset() for ring in rings)
    assert general.wavenumber == plain.wavenumber
    for name in ("nu", "omega", "landau"):
        assert getattr(general, name) == pytest.approx(getattr(plain, name), rel=1e-10)
    plain, general = (ring.simulate(nu=1.5, t_end=10, tol=1e-11)["x"][-1] for ring in rings)
    assert np.abs(plain - general).max() < 1e-9


def test_eigenvalues_and_exponents_are_the_built_in_ones():
    rings = hl.Ring(12), hl.Ring(12, operator=PAPERS)
    plain, general = (np.sort(ring.eigenvalues(0.6).real, axis=-1) for ring in rings)
    assert np.abs(plain - general).max() < 1e-10
    plain, general = (ring.lyapunov(nu=1.55, count=3, t_end=100)["exponents"] for ring in rings)
    assert np.abs(plain - general).max() < 1e-5


def test_a_ramp_with_a_small_inertia_is_close_to_one_with_none():
    operators = None, hl.WaveOperator.inertial(1e-6)
    ramp = hl.Ramp([0, 10, 20], [1.7, 1.5, 1.55])
    plain, stiff = (hl.Ring(40, operator=x).simulate(nu=ramp, t_end=20) for x in operators)
    assert 0 < np.abs(plain["x"][-1] - stiff["x"][-1]).max() < 1e-6


def test_a_run_goes_on_from_its_file():
    ring = hl.Ring(40, operator=hl.WaveOperator.inertial(0.1, 0.01))
    whole = ring.simulate(nu=1.2, t_end=20, tol=1e-11)
    ring.simulate(nu=1.2, t_end=10, tol=1e-11, out="half.nc").close()
    with hl.load("half.nc") as half:
        rest = ring.simulate(nu=1.2, t_end=10, tol=1e-11, initial=half)
        with pytest.raises(ValueError, match="ring"):
            hl.Ring(40).simulate(nu=1.2, t_end=1, initial=half)
    assert np.abs(whole["x"][-1] - rest["x"][-1]).max() < 1e-8


def test_a_scan_over_an_operators_parameter_equals_its_rings():
    kappa = [0, 0.01, 0.03]
    scan = hl.scan(40, 2.6, operator=hl.WaveOperator.diffusive, parameters={"diffusivity": kappa})
    rings = [hl.Ring(40, operator=hl.WaveOperator.diffusive(x)) for x in kappa]
    expected = xr.DataArray([ring.onset().nu for ring in rings], {"diffusivity": kappa})
    assert np.abs(scan["nu_c"] - expected).max() < 1e-10


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda q, nu: [nu - 0.1 * q**2, 1], "own waves grow"),
        (lambda q, nu: [nu, 1, 0.1 * q**2], "leading coefficient"),
        (lambda q, nu: [nu**2, 1], "must have the form"),
        (lambda q, nu: [1, 1], "does not depend on nu"),
        (lambda q, nu: [nu + 1j, 1], "real and finite"),
        (lambda q, nu: [nu], "coefficients"),
        (lambda nu: [nu, 1], "must take an array q"),
    ],
)
def test_an_operator_is_refused_with_the_reason(function, reason):
    with pytest.raises(ValueError, match=reason):
        hl.Ring(40, operator=hl.WaveOperator(function)).onset()


NAMED = {
    "diffusive": hl.WaveOperator.diffusive(0.01),
    "inertial": hl.WaveOperator.inertial(0.2, 0.005),
    "faraday": hl.WaveOperator.faraday(0.5),
}


@pytest.mark.parametrize("name", NAMED)
def test_the_theorys_threshold_approaches_the_lattices(name):
    rings = [hl.Ring(n, operator=NAMED[name]) for n in (41, 81, 161)]
    gaps = [abs(x.amplitude_equations().threshold().mu / x.threshold().mu - 1) for x in rings]
    assert gaps[2] < gaps[1] / 2 < gaps[0] / 4


def random_operator(rng):
    a, b, c = 10 ** rng.uniform(-3, 0, 3)
    return [
        hl.WaveOperator.diffusive(a / 10),
        hl.WaveOperator.inertial(3 * a, b / 10),
        hl.WaveOperator.faraday(10 * a),
        hl.WaveOperator(lambda q, nu: [nu, 1 + (a + b) * nu, a + b + a * b * nu, a * b]),
        hl.WaveOperator(lambda q, nu: [c * q**2, nu, 1]),
    ][rng.integers(5)]


@pytest.mark.parametrize("seed", range(60))
def test_onset_misses_no_root_of_the_dense_matrices(seed):
    rng = np.random.default_rng(seed)
    kernel = hl.BesselKernel(rng.uniform(1, 3), 10 ** rng.uniform(-1.5, 0))
    ring = hl.Ring(rng.integers(2, 12), rng.uniform(0.7, 3), kernel, operator=random_operator(rng))
    onset = ring.onset()

    def growth(nu):
        return ring.eigenvalues(1 / np.array(nu)).real.max(("wavenumber", "root"))

    if onset.kind in ("geometric", "unstable"):
        assert growth(1e3) > 1e-9
    elif onset.kind == "stable":
        assert growth(np.geomspace(1e-3, 100, 20)).max() < 1e-9
    else:
        assert growth(onset.nu * np.geomspace(1.001, 100, 20)).max() < 1e-9
        assert growth(onset.nu * 0.999) > 1e-9


def test_a_sweep_finds_the_modulation_at_the_floquet_threshold():
    ring = hl.Ring(20, operator=NAMED["inertial"])
    sweep = ring.sweep(mu=ring.threshold().mu * np.array([1.1, 0.9]))
    assert [regime == "uniform" for regime in sweep["regime"].values] == [True, False]


class StopError(Exception):
    pass


def stop(share):
    if 0 < share < 1:
        raise StopError


def test_a_checkpoint_resumes_to_equal_bits_without_the_function(monkeypatch):
    monkeypatch.setattr("hydrolattice._jobs.runner._LOCAL_SECONDS", 1e-3)
    ring = hl.Ring(40, operator=hl.WaveOperator(lambda q, nu: [nu + 0.01 * q**2, 1, 0.1]))
    with pytest.raises(StopError):
        ring.simulate(nu=1.2, t_end=300, out="part.nc", progress=stop)
    assert hl.load("part.nc").attrs["status"] == "unfinished"
    whole, resumed = ring.simulate(nu=1.2, t_end=300), hl.resume("part.nc")
    for name in ("x", "wave", "wave_d1"):
        assert np.array_equal(resumed[name], whole[name])


def test_a_scan_over_ones_own_operator_asks_for_it_again(monkeypatch):
    monkeypatch.setattr("hydrolattice._jobs.runner._LOCAL_SECONDS", 0)

    def family(kappa):
        return hl.WaveOperator(lambda q, nu: [nu + kappa * q**2, 1])

    grid = {"spacing": np.linspace(2, 3, 50), "parameters": {"kappa": [0, 0.01]}, "threads": 1}
    with pytest.raises(StopError):
        hl.scan(operator=family, out="part.nc", progress=stop, **grid)
    with pytest.raises(ValueError, match="operator="):
        hl.resume("part.nc")
    with pytest.raises(ValueError, match="not the operator"):
        hl.resume("part.nc", operator=lambda kappa: family(2 * kappa))
    resumed = hl.resume("part.nc", operator=family)
    xr.testing.assert_equal(resumed, hl.scan(operator=family, **grid))
