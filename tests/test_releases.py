"""The files and the numbers of earlier releases hold. releases.py wrote the fixtures."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import hydrolattice as hl
import releases
from oracles import DATA

VERSIONS = range(1, 1 + len(list(DATA.glob("format-*"))))
# What tells of the program and the machine, or counts steps that depend on the last bits.
NOT_RESULTS = {"hydrolattice_version", "format_version", "instruction_set"}
NOT_RESULTS |= {"steps", "rejected_steps", "step_error", "summation", "data"}
# New jobs of these kinds take other adaptive steps than the release, within the same tolerance.
OTHER_STEPS = {"measuring": 1e-7, "states": 1e-7, "probing": 1e-4, "comparison": 1e-8}
# On another instruction set, so do these. The running means follow the steps only to second order.
OTHER_STEPS["branch"] = 1e-8  # its points lie a little further along the same branch
OTHER_STEPS |= {"adaptive": 2e-8, "stiff": 2e-8, "operator": 1e-8, "droplets": 1e-5}
OTHER_STEPS |= {"real": 1e-8, "named": 1e-6, "diagram": 1e-6}
OTHER_STEPS |= {"multistep": 1e-6, "chain": 1e-8, "fit": 1e-5}
# What CHANGELOG.md says that 0.4 measures better, or has renamed. Tests of their own hold these.
MENDED = {"centre", "swing", "valid", "symmetry", "kaplan_yorke", "speed", "period"}
MENDED_IN = {"branch": {"amplitude"}, "sweep": {"dt", "t_settle", "t_measure"}}
OF_THE_SWING = {"a_min", "a_max", "window", "envelope", "frame_interval", "g0", "h0"}
OF_THE_SWING |= {"regime", "motion", "exponent", "exponent_error"}  # a rigid wave was misnamed
RUNNING_MEANS = {"gap_min": 1e-4}
# Extremes are taken at the ends of the steps, which have changed.
RUNNING_MEANS |= {f"sweep_{x}_{end}": 2e-5 for x in ("a", "db") for end in ("min", "max")}
RUNNING_MEANS["phase"] = 0.05  # in these short runs, that of a mean which is still nearly 0

pytestmark = pytest.mark.filterwarnings("ignore:this job began with")


def every_file(kind, names=None):
    paths = [(x, Path(name)) for x in VERSIONS for name in releases.members(x)]
    files = [(x, path.stem) for x, path in paths if path.match(f"{kind}/*.nc")]
    return pytest.mark.parametrize(
        ("version", "name"), [x for x in files if not names or x[1] in names]
    )


def saved(version, name, kind="finished"):
    return releases.unpacked(version, f"{kind}/{name}.nc") / kind / f"{name}.nc"


def assert_holds(found, earlier, tolerance=1e-9):
    """All that was in the earlier result is still there."""
    if isinstance(found, xr.DataArray):
        found = found.to_dataset(promote_attrs=True)
    mended = MENDED | MENDED_IN.get(earlier.attrs.get("content"), set())
    mended |= OF_THE_SWING if earlier.attrs.get("model") == "lattice" else set()
    assert MENDED & set(earlier.variables) <= set(found.variables)
    earlier = earlier.drop_vars(mended, errors="ignore")
    pairs = [
        (x, earlier.attrs[x], found.attrs.get(x, found.get(x)))
        for x in earlier.attrs.keys() - mended
    ]
    for name, before in earlier.variables.items():
        assert (found[name].dims, name in found.coords) == (before.dims, name in earlier.coords)
        pairs.append((name, before.values, found[name].values))
    for name, before, now in pairs:
        if name in NOT_RESULTS or (name, found.attrs.get("method")) == ("dt", "adaptive"):
            continue
        if np.asarray(before).dtype.kind in "fc":
            allowed = max(tolerance, RUNNING_MEANS.get(name, 0))
            np.testing.assert_allclose(now, before, allowed, allowed, err_msg=name)
        else:
            np.testing.assert_array_equal(now, before, err_msg=name)


@pytest.mark.parametrize("command", releases.COMMANDS)
def test_commands_print_what_they_did(command):
    def compare(now, before, name):
        if isinstance(before, dict):
            for key in set(before) - (NOT_RESULTS - {"steps"}) - {"speed", "valid", "valid_share"}:
                compare(now[key], before[key], key)
        elif isinstance(before, list):
            for pair in zip(now, before, strict=True):
                compare(*pair, name)
        elif isinstance(before, float):
            assert now == pytest.approx(before, rel=1e-6, abs=1e-8), name
        elif name not in ("steps", "modes"):  # counts of work, which tol sets
            assert now == before, name

    fixed = " --method if_rk4" * command.startswith(("simulate", "sweep"))
    printed, with_old_default = releases.printed(command), releases.printed(command + fixed)
    for version in VERSIONS:
        before = json.loads(releases.members(version)["printed.json"])[command]
        assert set(before) <= set(printed)
        # Adaptive steps, the default from format 3 on, differ between machines.
        if version < 3 or not fixed:
            compare(with_old_default, before, command)


@every_file("finished", ["if_rk4", "statistics", "measuring", "states"])
def test_adaptive_steps_give_all_that_the_earlier_default_gave(version, name, monkeypatch):
    monkeypatch.setitem(releases.FIXED, "method", "auto")
    found = (releases.RESULTS.get(name) or releases.JOBS[name][0])()
    earlier = hl.load(saved(version, name))
    assert found.method == "adaptive"
    assert set(earlier.attrs) - {"dt_min", "dt"} <= set(found.attrs)  # those of fixed steps
    assert set(earlier.variables) <= set(found.variables)
    xr.testing.assert_allclose(
        found["A"].reset_coords(drop=True), earlier["A"].reset_coords(drop=True), atol=1e-6
    )


@every_file("finished")
def test_results_are_those_of_the_release(version, name):
    work = releases.RESULTS.get(name) or releases.JOBS[name][0]
    earlier = hl.load(saved(version, name))
    if (version, name) == (1, "si"):  # where this was wrongly left dimensionless
        earlier.attrs["noise"] *= earlier.wavelength
    assert earlier.attrs["model"] in ("amplitudes", "lattice")
    found = work()
    if name == "state":  # its modes end at round-off, where another libm may keep one more
        earlier = earlier.assign_coords(mode=np.arange(earlier.sizes["mode"]))  # format 1 has none
        found, earlier = xr.align(found, earlier, join="outer", fill_value=0)
    assert_holds(found, earlier, OTHER_STEPS.get(name, 1e-9))


@every_file("finished", ["fit"])
def test_a_saved_fit_gives_its_experiment(version, name):
    found = hl.Fit(saved(version, name))
    miss = found.experiment.wave_amplitude - releases.EXPERIMENT.wave_amplitude
    assert abs(miss) < 3 * found.errors["wave_amplitude"]


@every_file("stopped")
def test_an_unfinished_checkpoint_opens_and_resumes(version, name):
    path, kernel = saved(version, name, "stopped"), releases.family if name == "family" else None
    stopped = hl.load(path)
    assert "unfinished" in np.ravel(stopped.attrs.get("status", stopped.get("status")))
    finished = hl.load(saved(version, name))
    assert_holds(
        hl.resume(path, kernel=kernel),
        finished,
        OTHER_STEPS.get(name, 1e-9) if version > 1 else 1e-9,
    )


def test_a_sweep_that_ran_until_named_keeps_its_steps_and_starts_the_open_one_again():
    path = saved(2, "sweep", "unnamed")
    stopped, result = hl.load(path).load(), hl.resume(path)
    assert list(stopped["status"]) == ["ok", "not reached"]
    xr.testing.assert_equal(result.isel(mu=0), stopped.isel(mu=0))
    fresh = releases.EQUATIONS.sweep([1, 0.8])
    assert list(result["regime"]) == list(fresh["regime"])
    assert result["a_max"].values == pytest.approx(fresh["a_max"].values, rel=1e-3)


@every_file("finished", ["if_rk4", "adaptive", "stiff", "ramp", "lattices", "measuring"])
def test_a_finished_job_is_extended(version, name):
    shutil.copy(saved(version, name), "old.nc")
    releases.JOBS[name][0](out="new.nc")
    more = {"mu": 0.7} if name == "measuring" else {"t_end": hl.load("new.nc").t_end + 11}
    assert_holds(
        hl.resume("new.nc", **more), hl.resume("old.nc", **more), OTHER_STEPS.get(name, 1e-9)
    )
