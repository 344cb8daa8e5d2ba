"""Results that come back in, after slicing, masking, reordering, joining or export."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import hydrolattice as hl
from releases import EQUATIONS, EXPERIMENT, RING
from small_results import RESULTS

NOISY = {"noise": 0.05, "save_every": 1}


@pytest.fixture(scope="module")
def run():
    return RING.simulate(1.4, 8, **NOISY)


@pytest.fixture(scope="module")
def runs():
    return RING.simulate([1.4, 1.3], 8, **NOISY)


def reworkings(result):
    yield "transposed", result.transpose()
    yield "bare", result.drop_attrs()
    yield "one variable", result[[next(iter(result.data_vars))]]
    yield "joined", xr.concat([result, result], pd.Index(["a", "b"], name="case"))
    for dim, size in result.sizes.items():
        yield f"last {dim}", result.isel({dim: -1})
        yield f"first {dim}, dropped", result.isel({dim: 0}, drop=True)
        yield f"reversed {dim}", result.isel({dim: slice(None, None, -1)})
        yield f"cut {dim}", result.isel({dim: slice(-(-size // 2))})
        yield f"masked {dim}", result.where(xr.DataArray(np.arange(size) > 0, dims=dim))


@pytest.mark.parametrize("name", RESULTS)
def test_a_reworked_result_is_drawn_or_refused_with_a_cause(name):
    result = RESULTS[name]()
    result = result if isinstance(result, xr.Dataset) else result.to_dataset(promote_attrs=True)
    for how, reworked in reworkings(result):
        try:
            with warnings.catch_warnings(action="ignore"):
                hl.plot.result(reworked, Figure())
        except ValueError as error:
            assert str(error).startswith(("this plot needs", "there is no figure", "a plot")), how
            is_plain = how.startswith(("transposed", "reversed", "cut", "last time", "last run"))
            assert not is_plain or how == "cut model", how


@pytest.mark.parametrize("wave", [False, True])
def test_a_restart_is_that_of_its_frame_or_is_refused(wave):
    whole = RING.simulate([1.4, 1.3], 8, wave=wave, **NOISY)
    lone, restarts = whole.isel(run=1), 0
    later = RING.simulate(1.3, 12, **NOISY)["x"]
    for how, reworked in [
        *reworkings(lone),
        *reworkings(RING.simulate(1.3, 8, wave=wave, **NOISY)),
    ]:
        try:
            with warnings.catch_warnings(action="error"):
                found = RING.simulate(t_end=4, initial=reworked, keep="last")["x"]
        except ValueError:
            assert not how.startswith(("transposed", "reversed", "last time")), how
            continue
        end = 4 + (4 if how == "cut time" else 0 if how.startswith("first time") else 8)
        assert abs(found - later.sel(time=end).values).max() < 1e-8, how
        restarts += 1
    assert restarts >= 12


def test_the_wave_of_another_time_is_never_shown(runs, run):
    for cut in (runs.isel(run=0).sel(time=4), run.isel(time=slice(5)), run.isel(time=2, drop=True)):
        for use in (hl.wave_field, hl.plot.ring, lambda x: RING.simulate(1.4, 1, initial=x)):
            with pytest.raises(ValueError, match="wave is that of time 8"):
                use(cut)


def test_a_member_of_an_ensemble_or_a_join_has_its_own_nu(runs, run):
    other = RING.simulate(1.3, 8, **NOISY)
    for member in (runs.isel(run=1), xr.concat([run, other], "run").isel(run=1)):
        assert RING.simulate(t_end=1, initial=member).nu == 1.3
        xr.testing.assert_equal(RING.amplitudes(member)["A"], RING.amplitudes(other)["A"])


def test_amplitudes_go_by_name_and_label():
    run = RING.simulate(1.4, 8, noise=0.02, save_every=1)  # as many frames as droplets
    order = np.random.default_rng(0).permutation(9)
    for reworked in (run.transpose(), run.isel(droplet=order), run.isel(time=order)):
        xr.testing.assert_identical(RING.amplitudes(reworked), RING.amplitudes(run))
    for reworked in (run.isel(droplet=slice(8)), run.isel(droplet=[*range(8), 7])):
        with pytest.raises(
            ValueError, match=r"each of the 9 droplets|without gap or repeat, but \d follows"
        ):
            RING.amplitudes(reworked)


def test_the_run_of_another_kernel_is_refused_unless_asked_for():
    first, second = (
        hl.Ring(9, 1.6, hl.RadialKernel(lambda r, w=w: 0.1 * np.cos(6.28 * r) * np.exp(-r * r / w)))
        for w in (3, 3.1)
    )
    run, own = (ring.simulate(1, 1) for ring in (first, second))
    joined = xr.concat([own, run], "run").isel(run=1)
    for use in (second.amplitudes, lambda x: second.simulate(1, 1, initial=x)):
        for foreign in (run, joined):
            with pytest.raises(ValueError, match="another wave"):
                use(foreign)
    assert second.amplitudes(run, check_ring=False).mu == second.mu(1)
    with pytest.raises(ValueError, match="another ring"):
        EXPERIMENT.to_si(run)


def test_a_csv_export_says_that_it_has_no_wave_and_keeps_its_units(run):
    hl.export(run.isel(time=slice(None, None, -1)), "run.csv")
    with pytest.warns(UserWarning, match="without its wave"):
        again = RING.simulate(t_end=1, initial="run.csv")
    assert (again.nu, again["x"][0].values) == (1.4, pytest.approx(run["x"][-1].values))
    si = EXPERIMENT.simulate(0.12, 1, save_every=0.5)
    hl.export(si, "si.csv")
    hl.export(EXPERIMENT.ring.simulate(1.4, 2, initial=None), "plain.csv")
    for start in ("si.csv", si.drop_attrs(deep=False)):
        with pytest.raises(ValueError, match="in SI units"):
            EXPERIMENT.ring.simulate(1.4, 1, initial=start)
    with pytest.raises(ValueError, match="positions is in m"):
        EXPERIMENT.ring.simulate(1.4, 1, positions=si["x"][-1])
    for path in ("si.csv", "plain.csv"):
        with pytest.warns(UserWarning, match="without its wave"):
            x = EXPERIMENT.simulate(0.12, 0.1, initial=path)["x"][0]
        assert x.values == pytest.approx(si["x"][-1].values, abs=5e-5)


def test_a_plain_table_in_other_units_is_noticed(tmp_path):
    rows = "\n".join(str(1.6 * 4.75e-3 * k) for k in range(9))
    for header, message in [
        ("x [m]", "in SI units"),
        ("x (mm)", "table is in SI units.*Experiment"),
    ]:
        (tmp_path / "x.csv").write_text(f"{header}\n{rows}")
        with pytest.raises(ValueError, match=message):
            RING.simulate(1.4, 1, initial="x.csv")
    (tmp_path / "x.csv").write_text(f"x\n{rows}")
    with pytest.warns(UserWarning, match="are they in the units of this call"):
        RING.simulate(1.4, 1, initial="x.csv")


def test_a_matlab_export_goes_on_exactly(run):
    for result, go_on in [
        (run, lambda x: RING.simulate(t_end=1, initial=x)),
        (EXPERIMENT.simulate(0.12, 1), lambda x: EXPERIMENT.simulate(0.12, 0.1, initial=x)),
        (EQUATIONS.simulate(1, 0.08), lambda x: EQUATIONS.simulate(1, 1, initial=x)),
    ]:
        hl.export(result.transpose(), "run.mat", overwrite=True)
        xr.testing.assert_equal(go_on("run.mat"), go_on(result))


def test_plots_take_what_their_argument_follows_from():
    for given in (RING, EQUATIONS):
        assert hl.plot.stability(given, Figure().subplots()).has_data()
    hl.save(EQUATIONS.mode_thresholds(), "mu.nc")
    assert hl.plot.mode_thresholds(hl.load("mu.nc"), Figure().subplots()).has_data()
    for name in set(hl.plot.__all__) - {"animation", "detections"}:  # which take a path
        if not name.startswith("paper"):
            with pytest.raises((TypeError, ValueError), match=r"needs|expected"):
                getattr(hl.plot, name)("run.nc", None)
