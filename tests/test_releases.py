"""Programs and files of earlier releases keep working. releases.py wrote the fixtures."""

import json
import pickle
import shutil

import numpy as np
import pytest
import xarray as xr

import hydrolattice as hl
import releases
from oracles import DATA

FOLDERS = sorted(DATA.glob("format-*"))
PROMISES = {folder: json.loads((folder / "promises.json").read_text()) for folder in FOLDERS}
every_format = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
# What tells of the program and the machine, or counts steps that depend on the last bits.
NOT_RESULTS = {"hydrolattice_version", "format_version", "instruction_set"}
NOT_RESULTS |= {"steps", "rejected_steps", "step_error", "summation", "data"}
# New jobs of these kinds take other adaptive steps than the release, within the same tolerance.
OTHER_STEPS = {"measuring": 1e-7, "states": 1e-7, "probing": 1e-4, "comparison": 1e-8}
# On another instruction set, so do these. The running means follow the steps only to second order.
OTHER_STEPS["branch"] = 1e-8  # its points lie a little further along the same branch
OTHER_STEPS |= {"adaptive": 2e-8, "stiff": 2e-8, "operator": 1e-8, "droplets": 1e-5}
OTHER_STEPS |= {"real": 1e-8, "named": 1e-6, "diagram": 1e-6}
# What CHANGELOG.md says that 0.4 measures better, or has renamed. Tests of their own hold these.
MENDED = {"centre", "swing", "valid", "symmetry", "kaplan_yorke", "speed", "period"}
MENDED_IN = {"branch": {"amplitude"}, "sweep": {"dt", "t_settle", "t_measure"}}
OF_THE_SWING = {"a_min", "a_max", "window", "envelope", "frame_interval", "g0", "h0"}
OF_THE_SWING |= {"regime", "motion", "exponent", "exponent_error"}  # a rigid wave was misnamed
RUNNING_MEANS = {"gap_min": 1e-4}
RUNNING_MEANS["phase"] = 0.05  # in these short runs, that of a mean which is still nearly 0

pytestmark = pytest.mark.filterwarnings("ignore:this job began with")


def every_file(kind, names=None):
    files = [(x, path.stem) for x in FOLDERS for path in sorted((x / kind).glob("*.nc"))]
    files = [each for each in files if names is None or each[1] in names]
    ids = [f"{folder.name}-{name}" for folder, name in files]
    return pytest.mark.parametrize(("folder", "name"), files, ids=ids)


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


@every_format
def test_every_name_and_argument_is_still_there(folder):
    present = releases.interface()
    for name, before in PROMISES[folder]["interface"].items():
        if name == "Orbit.amplitude":  # which is now half its swing
            continue
        assert name in present
        if before is None:
            continue
        now = present[name]
        if name == "State.branch":  # its ends are taken by their places, and by their names too
            assert [x[1] for x in now[1:3]] == ["POSITIONAL_ONLY"] * 2
            assert {x[0] for x in before} <= {x[0] for x in now}
            continue
        positional = [each for each in before if each[1] == "POSITIONAL_OR_KEYWORD"]
        for old, new in zip(positional, now[: len(positional)], strict=True):
            # An argument may gain a default, or leave it to the function.
            assert old[:2] == new[:2], name
            assert old[2] in (new[2], None) or new[2] == "None", name
        defaults = {each[0]: each[2] for each in now}
        for argument, kind, default in before:
            if kind == "KEYWORD_ONLY":
                allowed = (default, "'auto'") if argument == "method" else (default,)
                assert default is None or defaults[argument] in allowed, (name, argument)
        required = {each[0] for each in now if each[2] is None and "VAR" not in each[1]}
        assert required <= {each[0] for each in before if each[2] is None}, name


WORK = {"out": None, "overwrite": False, "checkpoint_every": None}
WORK |= {"threads": 1, "client": None, "progress": None}
STEPPING = {"method": "if_rk4", "dt": 0.01, "tol": None, "propagator": "fftw", "initial": None}
SWEEP = {"t_window": 1, **releases.BRIEF, **STEPPING}


def test_arguments_that_were_passed_through_are_still_taken():
    ring, equations = releases.RING, releases.EQUATIONS
    lattice = {"seed": 1, "tol": 1e-6, "wave": True, "keep": "last", "summation": "direct"}
    results = [
        equations.simulate(1, 1, **WORK),
        equations.sweep([1], **SWEEP, **WORK),
        equations.lyapunov(1, 1, 1, **WORK),
        ring.simulate(1.5, 1, **WORK),
        hl.scan(**WORK),
        hl.simulate([equations], 1, 1, save_every=0.5, keep="frames", **STEPPING, **WORK),
        hl.sweep([ring], [1], neighbors=1, **SWEEP, **WORK),
        releases.EXPERIMENT.simulate(0.1, 0.1, **lattice, **(WORK | {"out": "run.nc"})),
        hl.resume("run.nc", threads=1, client=None, progress=None, checkpoint_every=None),
    ]
    assert all(
        np.all(each.get("status", each.attrs.get("status")) != "unfinished") for each in results
    )


@every_format
def test_every_flag_is_still_there_with_its_default(folder):
    present = releases.flags()
    for command, before in PROMISES[folder]["flags"].items():
        now = {flag: present[command].get(flag) for flag in before}
        # These two take their old values unless there is an experiment, as the next test shows.
        late = {"--mu": "None", "--t-end": "None"} if command == "simulate" else {}
        assert now == before | late | ({"--method": "auto"} if "--method" in before else {})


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
    for folder, promises in PROMISES.items():
        before = promises["printed"][command]
        assert set(before) <= set(printed)
        # Adaptive steps, the default from format 3 on, differ between machines.
        if folder.name < "format-3" or not fixed:
            compare(with_old_default, before, command)


@every_file("finished", ["if_rk4", "statistics", "measuring", "states", "sets"])
def test_adaptive_steps_give_all_that_the_earlier_default_gave(folder, name, monkeypatch):
    monkeypatch.setitem(releases.FIXED, "method", "auto")
    found = (releases.RESULTS.get(name) or releases.JOBS[name][0])()
    earlier = hl.load(folder / "finished" / f"{name}.nc")
    assert found.method == "adaptive"
    assert set(earlier.attrs) - {"dt_min", "dt"} <= set(found.attrs)  # those of fixed steps
    assert set(earlier.variables) <= set(found.variables)
    xr.testing.assert_allclose(
        found["A"].reset_coords(drop=True), earlier["A"].reset_coords(drop=True), atol=1e-6
    )


@every_file("finished")
def test_results_are_those_of_the_release(folder, name):
    work = releases.RESULTS.get(name) or releases.JOBS[name][0]
    earlier = hl.load(folder / "finished" / f"{name}.nc")
    if (folder.name, name) == ("format-1", "si"):  # where this was wrongly left dimensionless
        earlier.attrs["noise"] *= earlier.wavelength
    assert_holds(work(), earlier, OTHER_STEPS.get(name, 1e-9))


@every_file("stopped")
def test_an_unfinished_checkpoint_opens_and_resumes(folder, name):
    shutil.copytree(folder / "stopped", "files")
    path, kernel = f"files/{name}.nc", releases.family if name == "family" else None
    stopped = hl.load(path)
    assert "unfinished" in np.ravel(stopped.attrs.get("status", stopped.get("status")))
    finished = hl.load(folder / "finished" / f"{name}.nc")
    assert_holds(
        hl.resume(path, kernel=kernel),
        finished,
        OTHER_STEPS.get(name, 1e-9) if folder.name != "format-1" else 1e-9,
    )


def test_a_sweep_that_ran_until_named_keeps_its_steps_and_starts_the_open_one_again():
    shutil.copytree(DATA / "format-2" / "unnamed", "files")
    stopped, result = hl.load("files/sweep.nc").load(), hl.resume("files/sweep.nc")
    assert list(stopped["status"]) == ["ok", "not reached"]
    xr.testing.assert_equal(result.isel(mu=0), stopped.isel(mu=0))
    fresh = releases.EQUATIONS.sweep([1, 0.8])
    assert list(result["regime"]) == list(fresh["regime"])
    assert result["a_max"].values == pytest.approx(fresh["a_max"].values, rel=1e-3)


@every_file("finished", ["if_rk4", "adaptive", "stiff", "ramp", "lattices", "measuring"])
def test_a_finished_job_is_extended(folder, name):
    shutil.copy(folder / "finished" / f"{name}.nc", "old.nc")
    releases.JOBS[name][0](out="new.nc")
    more = {"mu": 0.7} if name == "measuring" else {"t_end": hl.load("new.nc").t_end + 11}
    assert_holds(
        hl.resume("new.nc", **more), hl.resume("old.nc", **more), OTHER_STEPS.get(name, 1e-9)
    )


@every_format
def test_pickled_parameters_still_work(folder):
    objects = pickle.loads((folder / "objects.pickle").read_bytes())
    ring, equations, experiment, ramp, onset, threshold = objects
    assert (ring, experiment, ramp) == (releases.RING, releases.EXPERIMENT, hl.Ramp([0, 1], [2, 3]))
    assert ring.onset().nu == pytest.approx(onset.nu, rel=1e-14)
    assert ring.threshold().status == threshold.status
    assert equations.simulate(1, 1).spacing == 1.6
