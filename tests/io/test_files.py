import io
import multiprocessing
import re
import shutil
import subprocess
import sys

import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
import xarray as xr

import hydrolattice as hl
from referee import marks
from releases import unpacked
from small_results import EQUATIONS, RESULTS, RING


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_is_saved_loaded_drawn_and_exported(name, tmp_path):
    from hydrolattice.plot._layout import Unsized

    result = RESULTS[name]()
    assert (result.format_version, result.hydrolattice_version) == (4, hl.__version__)
    hl.save(result, "result.nc")
    assert [path.name for path in tmp_path.iterdir()] == ["result.nc"]
    loaded = hl.load("result.nc")
    if isinstance(result, xr.DataArray):
        xr.testing.assert_equal(loaded[result.name], result)
    else:
        xr.testing.assert_identical(loaded, result)
        assert {k: x.dtype.kind for k, x in loaded.items()} == {
            k: x.dtype.kind for k, x in result.items()
        }
    with netCDF4.Dataset("result.nc") as file:
        assert all(np.asarray(x[...]).dtype.kind in "fiOU" for x in file.variables.values())

    figure = hl.plot.result(loaded, Unsized())
    assert not marks(figure)
    drawn = [ax for ax in figure.axes if ax.axison and ax.get_label() != "<colorbar>"]
    assert all(ax.has_data() and ax.get_xlabel() for ax in drawn)
    first = next(iter(loaded.data_vars))
    hl.export(loaded, "result.csv")
    lines = (tmp_path / "result.csv").read_text().splitlines()
    assert sum(not line.startswith("#") for line in lines) == loaded[first].size + 1
    hl.export(loaded, "result.mat")
    assert scipy.io.loadmat("result.mat")[first].size == loaded[first].size


def test_other_readers_see_real_and_imaginary_parts():
    result = EQUATIONS.simulate(1, 1.005, out="run.nc")
    with netCDF4.Dataset("run.nc") as file:
        assert np.array_equal(file["A_real"][:] + 1j * file["A_imag"][:], result["A"])
        assert complex(file.sigma2_real, file.sigma2_imag) == EQUATIONS.sigma2
        assert file["B"].filters()["fletcher32"]
        state = np.load(io.BytesIO(file["restart"]["job"][:].data))["state.run.state"]
        assert np.array_equal(state[0, 18:], result["B"][-1])


@pytest.mark.skipif(not shutil.which("ncdump"), reason="ncdump is not installed")
def test_ncdump_reads_a_result():
    hl.scan(9, [1.6, 2.1], out="scan.nc")
    text = subprocess.check_output(["ncdump", "scan.nc"], text=True)
    assert "spacing = 1.6, 2.1 ;" in text
    assert 'kind:flag_meanings = "supercritical' in text


def test_a_large_result_opens_lazily(monkeypatch):
    monkeypatch.setattr("hydrolattice._api.files._EAGER_BYTES", 1000)
    monkeypatch.setattr("hydrolattice._io.parts._BLOCK_BYTES", 500)
    expected = EQUATIONS.simulate([1, 2], 1)
    with EQUATIONS.simulate([1, 2], 1, out="run.nc") as result:
        assert not result["A"].variable._in_memory
        assert np.array_equal(result["A"][1, ::-7, [5, 2]], expected["A"][1, ::-7, [5, 2]])
        assert not result["A"].variable._in_memory
        hl.save(result, "copy.nc")
    xr.testing.assert_identical(hl.load("copy.nc", lazy=False), expected)


def test_a_bad_path_is_said_before_the_run_and_nothing_is_overwritten(tmp_path, monkeypatch):
    def forever(path, **options):
        EQUATIONS.simulate(1, 1e12, keep="last", out=path, **options)

    (tmp_path / "taken.nc").write_text("mine")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        forever("taken.nc")
    with pytest.raises(FileNotFoundError, match="no folder missing"):
        forever("missing/run.nc")
    with pytest.raises(IsADirectoryError):
        forever(tmp_path, overwrite=True)
    with pytest.raises(OSError, match="cannot write"):
        forever("/proc/run.nc")
    with pytest.raises(FileExistsError):
        hl.save(RESULTS["run"](), "taken.nc")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert EQUATIONS.simulate(1, 1, out="taken.nc", overwrite=True).status == "ok"


def test_a_failed_save_leaves_the_earlier_file(tmp_path):
    result = RESULTS["run"]()
    hl.save(result, "run.nc")
    with pytest.raises(TypeError):
        hl.save(result.assign_attrs(bad=object()), "run.nc", overwrite=True)
    xr.testing.assert_identical(hl.load("run.nc"), result)
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("open_file", [hl.load, hl.resume])
def test_truncated_foreign_and_newer_files_are_named_so(open_file, tmp_path):
    EQUATIONS.simulate(1, 1, out="run.nc")
    whole, other = (tmp_path / "run.nc").read_bytes(), tmp_path / "other.nc"
    for size in (0, 5, 100, len(whole) // 2, len(whole) - 1):
        other.write_bytes(whole[:size])
        with pytest.raises(ValueError, match="truncated"):
            open_file(other)
    other.write_text("time,A\n0,1\n")
    with pytest.raises(ValueError, match="not a hydrolattice result"):
        open_file(other)
    xr.Dataset({"x": ("x", [1])}).to_netcdf(other, engine="h5netcdf")
    with pytest.raises(ValueError, match="not a hydrolattice result"):
        open_file(other)
    with h5py.File("run.nc", "a") as file:
        file.attrs["format_version"] = 5
    with pytest.raises(ValueError, match=r"format version 5, from a newer hydrolattice"):
        open_file("run.nc")
    with pytest.raises(FileNotFoundError, match="no file"):
        open_file("absent.nc")


def errors_of_opening(path):
    errors = []
    for open_file in (hl.load, hl.resume):
        try:
            open_file(path)
        except ValueError as error:
            errors.append(str(error))
    return errors


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_zeroed_heap_of_strings_is_named_and_does_not_hang(tmp_path):
    EQUATIONS.simulate(1, 1, keep="last", out="run.nc")
    whole, other = (tmp_path / "run.nc").read_bytes(), tmp_path / "other.nc"
    heaps = [match.start() for match in re.finditer(b"GCOL", whole)]
    errors = []
    with multiprocessing.get_context("fork").Pool(1) as pool:
        for start in heaps:
            other.write_bytes(whole[: start + 16] + bytes(64) + whole[start + 80 :])
            errors += pool.apply_async(errors_of_opening, (other,)).get(60)
    assert len(errors) >= 2  # a later heap may hold nothing that is read
    assert all("damaged" in error and "heap of strings" in error for error in errors)


def test_a_checkpoint_can_name_only_our_classes():
    old = unpacked(3, "finished/if_rk4") / "finished/if_rk4.nc"
    with h5py.File(old, "a") as file:
        file["restart"].attrs["job"] = '{"class": "os.system", "items": {"command": "true"}}'
        del file["restart"].attrs["checksum"]
    with pytest.raises(ValueError, match="checkpoint is damaged"):
        hl.resume(old)
    EQUATIONS.simulate(1, 1, out="run.nc")
    np.savez(pickled := io.BytesIO(), job=np.array([print]))
    with h5py.File("run.nc", "a") as file:
        file["restart/job"][:] = np.frombuffer(
            pickled.getvalue().rjust(file["restart/job"].size), "u1"
        )
    with pytest.raises(ValueError, match="damaged"):
        hl.resume("run.nc")


FIXTURES = {
    "amplitudes": lambda t_end=2.005, **k: EQUATIONS.simulate(
        [1, 2], t_end, dt=0.01, save_every=0.5, **k
    ),
    "adaptive": lambda t_end=2.2, **k: EQUATIONS.simulate(
        1, t_end, method="adaptive", save_every=0.5, **k
    ),
    "lattice": lambda t_end=2.2, **k: RING.simulate(
        1.5, t_end, save_every=0.5, summation="fft", **k
    ),
    "lyapunov": lambda **k: EQUATIONS.lyapunov(1, 1, 0.5, dt=0.01, **k),
    "sweep": lambda **k: EQUATIONS.sweep(
        [1, 0.8], t_settle=1, t_measure=5, save_every=0.5, dt=0.01, **k
    ),
    "scan": lambda **k: hl.scan(9, [1.6, 1.8, 2.1], [1, 2], **k),
}


@pytest.mark.filterwarnings("ignore:this job began with")
@pytest.mark.parametrize("name", FIXTURES)
def test_files_of_format_1_still_open_and_resume(name):
    def assert_same(found, expected):
        later = {"step_error", "signature", "mode", "t_reached", "nu_reached"}
        later |= {"coherence", "g0", "h0", "valid", "envelope", "frame_interval"}
        later |= {"gap_min", "t_crossing", "solitons", "soliton_width"}
        assert set(expected.variables) - set(found.variables) <= later
        found = found.drop_vars(["step_error", "symmetry", "speed"], errors="ignore")
        expected = expected.drop_vars(set(expected.variables) - set(found.variables))
        xr.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-7)

    unpacked(1).rename("files")
    assert_same(hl.load(f"files/{name}.nc"), FIXTURES[name]())
    if name in ("amplitudes", "adaptive", "lattice"):
        assert_same(hl.resume(f"files/{name}.nc", t_end=3), FIXTURES[name](3))
    if name == "lattice":
        assert hl.load("files/unfinished.nc").status == "unfinished"
        assert_same(hl.resume("files/unfinished.nc"), FIXTURES[name]())


def test_a_lazy_result_that_is_never_collected_lets_python_end():
    hl.save(hl.Ring(9).simulate(1.5, 1), "run.nc")
    code = "kept = [hl.load('run.nc', lazy=True)]; kept.append(kept); gc.freeze()"
    subprocess.run([sys.executable, "-c", f"import gc, hydrolattice as hl; {code}"], check=True)
