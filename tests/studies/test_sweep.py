import numpy as np
import pytest
import xarray as xr

import hydrolattice as hl

# μ_c − μ, the state, and the bounds of |A|, from a separate NumPy sweep of 3000 time units a step.
TABLE = {
    40: [
        (0.03, "steady modulated", 0.194, 0.342),
        (0.08, "periodic modulated", 0.073, 0.356),
        (0.12, "steady modulated", 0.079, 0.317),
        (0.14, "steady modulated", 0.054, 0.409),
        (0.20, "steady bright", 0.000, 0.990),
        (0.40, "steady bright", 0.000, 0.791),
        (0.48, "fluctuating bright", 0.000, 0.670),
    ],
    41: [
        (0.014, "travelling modulated", 0.196, 0.323),
        (0.04, "periodic dark", 0.001, 0.334),
        (0.06, "travelling dark", 0.004, 0.299),
        (0.08, "travelling dark", 0.001, 0.375),
        (0.10, "periodic dark", 0.000, 0.379),
        (0.15, "travelling dark", 0.001, 0.463),
        (0.30, "travelling bright", 0.000, 0.883),
    ],
}
QUICK = {"t_settle": 10, "t_measure": 20}


@pytest.mark.parametrize("method", ["if_rk4", "adaptive"])
@pytest.mark.parametrize("n", [40, 41])
def test_the_papers_sweeps(n, method):
    result = hl.Ring(n).amplitude_equations().sweep(method=method)
    for offset, name, low, high in TABLE[n]:
        step = result.sel(mu=result.mu_c - offset, method="nearest")
        slack = 0.01 if name == "fluctuating bright" else 0.0015
        if name == "fluctuating bright":
            # A chaotic transient comes first, and how long it lasts depends on the last bits.
            assert step["shape"] == "bright"
        else:
            assert step["regime"] == name, offset
        assert (step["a_min"], step["a_max"]) == pytest.approx((low, high), abs=slack), offset


@pytest.mark.parametrize("method", ["if_rk4", "adaptive"])
def test_a_soliton_well_past_its_hopf_point_is_chaotic(even, method):
    last = even.sweep([0.65, 0.45, 0.3], method=method).isel(mu=-1)
    assert last["regime"] == "chaotic bright"
    # Five standard deviations of each, over changes by round-off.
    assert even.lyapunov(0.3, 1, 2e4, initial=last)["exponents"] == pytest.approx(0.12, abs=0.014)
    run = even.simulate(0.3, 3000, initial=last, save_every=200)
    steps = hl.sweep([even] * 16, 0.3, initial=(run["A"].values, run["B"].values), method=method)
    assert steps["exponent"].mean() == pytest.approx(0.12, abs=0.025)
    assert (abs(steps["exponent"] - 0.12) < 3 * steps["exponent_error"]).mean() > 0.7


def test_each_step_starts_from_the_last_and_bounds_come_from_every_step(odd):
    result, run = odd.sweep([0.7, 0.5, 0.6], t_window=5, save_every=1, dt=0.01, **QUICK), None
    for step in (result.isel(mu=k) for k in range(3)):
        run = odd.simulate(step["mu"], 30, initial=run, dt=0.01, save_every=0.01)
        measured = run.isel(time=slice(1000, None))
        modulus, db = abs(measured["A"]), measured["B"] - measured["B"].mean("droplet")
        assert np.array_equal(step["A"], run["A"][-1])
        assert np.array_equal(step["window"], modulus[-501::100])
        expected = np.array([modulus.min(), modulus.max(), db.min(), db.max()])
        assert [step[name] for name in ("a_min", "a_max", "db_min", "db_max")] == pytest.approx(
            expected
        )


def test_sweeping_up_shows_hysteresis(even):
    result = even.sweep([0.75, 0.65, 0.75], method="adaptive", tol=1e-6)
    assert list(result["shape"]) == ["modulated", "bright", "bright"]


def test_a_uniform_state_is_named_and_does_not_stick(even):
    result = even.sweep([2.0, 0.8], method="adaptive", t_settle=1500, t_measure=400)
    assert list(result["motion"]) == ["uniform", "periodic"]
    assert result["exponent"][0] == pytest.approx(-2 * even.sigma1.real, abs=0.02)


def test_a_transient_is_called_unsettled(even):
    for mu in (0.845, 0.86):
        assert even.sweep([mu], t_settle=100, t_measure=200)["regime"] == "unsettled"


def test_speed_and_period_are_those_of_the_run(even, odd):
    soliton = odd.sweep([0.6], method="adaptive").isel(mu=0)
    later = odd.simulate(0.6, 3 / float(soliton["speed"]), initial=soliton, method="adaptive")
    assert np.allclose(abs(later["A"][-1]), np.roll(abs(soliton["A"].values), 3), atol=2e-3)
    breather = even.sweep([0.77], method="adaptive").isel(mu=0)
    later = even.simulate(0.77, float(breather["period"]), initial=breather, method="adaptive")
    assert np.allclose(abs(later["A"][-1]), abs(breather["A"]), atol=2e-3)
    assert not np.allclose(abs(later["A"][500]), abs(breather["A"]), atol=2e-2)


def test_turbulence_is_called_chaotic_wherever_the_slices_end(monkeypatch):
    equations = hl.AmplitudeEquations(32, sigma1=1, sigma2=1 + 2j, d1=0.02 - 0.06j)
    result = equations.sweep([1.0])
    assert result["motion"] == "chaotic"
    longer = equations.lyapunov(1.0, 1, 2000, initial=result)
    assert result["exponent"].item() == pytest.approx(longer["exponents"].item(), rel=0.2)
    monkeypatch.setattr("hydrolattice._jobs.runner._LOCAL_SECONDS", 100.0)
    xr.testing.assert_identical(equations.sweep([1.0]), result)


@pytest.mark.parametrize("method", ["if_rk4", "adaptive"])
def test_many_rings_give_the_bits_of_each_alone(method, isa):
    rings = [
        hl.Ring(20, spacing, hl.BesselKernel(1.6)) for spacing in [*np.linspace(1.58, 1.62, 9), 2.1]
    ]
    options = {"mu": [0.9, 0.7], "method": method, "t_window": 2, **QUICK}
    result = hl.sweep(rings, threads=1, **options)
    xr.testing.assert_identical(hl.sweep(rings, threads=2, **options), result)
    assert list(result["onset"][-2:]) == ["supercritical", "geometric"]
    assert (result["status"][-1] == "not reached").all()
    for name, values in rings[2].amplitude_equations().sweep(**options).data_vars.items():
        np.testing.assert_array_equal(result[name][2], values)


def test_an_overflow_keeps_the_earlier_steps(even):
    with pytest.raises(hl.SimulationError, match=r"overflowed at mu = 0.6, time") as caught:
        even.sweep([1.0, 0.6, 0.5], dt=0.125, t_settle=400, t_measure=50)
    assert list(caught.value.result["status"]) == ["ok", "overflow", "not reached"]
