"""What `save` accepts comes back equal, and a lazy result never returns another file's numbers."""

import contextlib
import copy
import datetime
import errno
import multiprocessing
import os
import pickle
import shutil
import subprocess
import tracemalloc
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pandas as pd
import psutil
import pytest
import scipy.io
import xarray as xr

import hydrolattice as hl
from releases import EQUATIONS, JOBS, RING, stop, unpacked

NAMES = ["dB/dt", "λ", "two words", " x", "", "A_real", "A_imag", "restart", "checksums", "1st"]
NAMES += ["_FillValue", "coordinates", "scale_factor", "dtype", "checkpoint", "NAME", "units"]
NAMES += ["flag_values", "flag_meanings", "é" * 300, "a\nb", "a\0b", "dB_dt", ".", 7, ("a", 1)]
VALUES = [None, True, np.True_, np.str_("a"), "", "a\0b", "\udc80", "días since 2000", b"\0x"]
VALUES += [Path("a/b"), {"a": {1: (2, None)}}, [], [1], [1.0, 2.5], ["a", "b"], (1, "a"), {1, 2}]
VALUES += [2**70, -1, np.nan, np.inf, 1j, np.float32(0.1), np.uint8(3), np.complex64(1j)]
VALUES += [np.eye(2), np.ones(1), np.ones(0), np.arange(3), np.array(2.0), np.array(["a", "bc"])]
VALUES += [np.array([1j, 2]), np.array([True, False]), np.datetime64("2026-01-02")]
VALUES += [datetime.datetime(2026, 1, 2, 3), datetime.date(2026, 1, 2), datetime.timedelta(1, 2)]
TYPES = ["?", "i1", "u8", "i8", "f2", "f4", "f8", ">f8", "c8", "c16", "M8[ns]", "M8[s]", "m8[us]"]
TYPES += ["U4", "S4", "O"]


def assert_comes_back(result):
    hl.save(result, "result.nc", overwrite=True)
    for lazy in (True, False):
        with hl.load("result.nc", lazy=lazy) as loaded:
            xr.testing.assert_identical(loaded, result)
            for name, variable in result.variables.items():
                assert loaded[name].dtype == variable.dtype or variable.dtype.kind == "U", name
            for name, value in result.attrs.items():
                assert isinstance(value, type(loaded.attrs[name])) or type(value) is np.int64, name
    with netCDF4.Dataset("result.nc") as file:
        assert len(file.variables) >= len(result.data_vars)


@pytest.mark.parametrize("seed", range(40))
def test_whatever_is_added_comes_back(seed):
    rng = np.random.default_rng(seed)

    def pick(options):
        return options[rng.integers(len(options))]

    def attributes():
        return {pick([*NAMES, "note", "size"]): pick(VALUES) for _ in range(rng.integers(5))}

    result = EQUATIONS.simulate([1, 2], 0.02)
    for _ in range(5):
        sizes = {pick(NAMES[:-1]): rng.integers(3)} | dict(result.sizes)
        dims = [dim for dim in sizes if rng.random() < 0.4]
        values = rng.integers(0, 99, [sizes[dim] for dim in dims]).astype(pick(TYPES))
        target = result.coords if rng.random() < 0.3 else result
        name = pick(NAMES)
        with contextlib.suppress(ValueError):  # some names and dimensions do not go together
            target[name] = xr.Variable(dims, values, attributes())
    assert_comes_back(result.assign_attrs(attributes()))


def test_every_kind_of_attribute_comes_back():
    run = EQUATIONS.simulate(1, 0.02).assign_attrs({f"a{k}": x for k, x in enumerate(VALUES)})
    assert_comes_back(run.assign_attrs(dict.fromkeys(NAMES, 2.0)))


REWORKED = {
    "names": lambda r: xr.concat([r, r], pd.Index(["up", "down"], name="case")),
    "dates": lambda r: xr.concat([r, r], pd.date_range("2026-01-01", periods=2, name="day")),
    "stacked": lambda r: r.stack(point=("decay", "spacing")),
    "stacked point": lambda r: r.stack(point=("decay", "spacing")).isel(point=1),
    "masked": lambda r: r.where(r["nu_c"] > 1.5),
    "renamed flags": lambda r: r.assign(kind=r["kind"].copy(data=np.char.upper(r["kind"]))),
    "no index": lambda r: r.drop_indexes("decay"),
    "own index": lambda r: r.assign_coords(k=("decay", [5, 3])).set_xindex("k"),
    "empty": lambda r: r.isel(decay=[]),
    "chunked": lambda r: r.chunk(spacing=1),
    "complex index": lambda r: r.assign_coords(decay=[1j, 2]),
}


@pytest.mark.parametrize("name", REWORKED)
def test_a_reworked_result_comes_back_and_is_exported(name):
    result = REWORKED[name](hl.scan(9, [1.6, 1.8, 2.1], [1, 2]))
    assert_comes_back(result)
    for path in ("result.mat", "result.csv"):
        hl.export(result, path)
    assert scipy.io.loadmat("result.mat")["nu_c"].size == result["nu_c"].size


def test_what_cannot_be_kept_is_refused_by_name():
    run = EQUATIONS.simulate(1, 0.04)
    for bad, name in [
        (run.assign_attrs(model=RING), "attribute 'model'"),
        (run.assign(c=run["B"].assign_attrs(f=len)), "attribute 'f' of 'c'"),
        (run.assign(c=run["B"].astype(np.longdouble)), "variable 'c'"),
        (run["B"].groupby_bins("time", 2).mean(), "variable 'time_bins'"),
    ]:
        with pytest.raises(TypeError, match=f"cannot save the {name}"):
            hl.save(bad, "result.nc")
    assert not list(Path().iterdir())


def test_matlab_gets_doubles_and_names_that_it_can_read():
    run = EQUATIONS.simulate(1, 0.02).assign({"λ": 1, "dB/dt": 2, "dB_dt": 3, "parameters": 4})
    hl.export(run.assign_attrs({"Δ": {"a b": 1}, "where": Path("x"), "none": None}), "run.mat")
    file = scipy.io.loadmat("run.mat", simplify_cells=True)
    assert [file[x] for x in ("lambda", "dB_dt_2", "dB_dt", "parameters_2")] == [1, 2, 3, 4]
    assert (type(file["parameters"]["n"]), file["droplet"].dtype) == (float, float)
    assert (file["parameters"]["delta"], file["parameters"]["where"]) == ({"a_b": 1}, "x")


def lazily(path):
    return hl.load(path, lazy=True)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("finished", [True, False])
def test_a_lazy_result_is_pickled_copied_and_chunked(finished, tmp_path):
    job, slices = JOBS["states"]
    job(out="run.nc") if finished else stop(job, slices, "run.nc")
    expected, lazy = hl.load("run.nc", lazy=False), lazily("run.nc")
    with multiprocessing.get_context("fork").Pool(1) as pool:
        returned = pool.apply_async(lazily, ("run.nc",)).get(60)
    copies = [returned, pickle.loads(pickle.dumps(lazy)), copy.deepcopy(lazy), lazy.chunk()]
    os.chdir("/")
    with (tmp_path / "other").open("wb+") as other:
        other.write(bytes(10**5))
        for each in (*copies, lazy):
            xr.testing.assert_identical(each.compute(), expected)


def test_a_lazy_result_never_reads_the_file_that_replaced_its_own():
    first = EQUATIONS.simulate(1, 1, out="run.nc")
    still_open, closed, reopened = (lazily("run.nc") for _ in range(3))
    pickled = pickle.dumps(closed)
    closed.close(), reopened.close()
    assert np.array_equal(reopened["B"], first["B"])
    EQUATIONS.simulate(2, 1, out="run.nc", overwrite=True)
    assert np.array_equal(still_open["A"], first["A"])
    for stale in (closed, pickle.loads(pickled)):
        with pytest.raises(ValueError, match="changed or replaced"):
            stale["A"].load()
    Path("run.nc").unlink()
    with pytest.raises(FileNotFoundError, match="has been removed"):
        closed["A"].load()


def flip(path, name, share):
    with h5py.File(path) as file:
        stored, place = file[name], int(share * (file[name].nbytes - 1))
        if stored.chunks:
            corner = np.unravel_index(place // stored.dtype.itemsize, stored.shape)
            chunk = stored.id.get_chunk_info_by_coord(
                tuple(np.array(corner) // stored.chunks * stored.chunks)
            )
            place = chunk.byte_offset + int(share * chunk.size)
        else:
            place += stored.id.get_offset()
    data = bytearray(Path(path).read_bytes())
    data[place] ^= 1
    Path("damaged.nc").write_bytes(data)


@pytest.mark.parametrize("version", [2, 3, 4])
def test_one_wrong_bit_in_any_number_is_found(version):
    path = "run.nc" if version == 4 else unpacked(version, "finished/states") / "finished/states.nc"
    JOBS["states"][0](out="run.nc")
    with h5py.File(path) as file:
        names = [*file, *(f"restart/{x}" for x in file["restart"])]
        names = [x for x in names if getattr(file[x].id, "get_storage_size", int)()]
        names = [x for x in names if not file[x].dtype.hasobject]
    assert len(names) > 30
    for name in names[:: 1 if version == 4 else 4]:
        flip(path, name, 0.5)
        with pytest.raises(ValueError, match=r"damaged.*checksum"):
            hl.resume("damaged.nc")


@pytest.mark.parametrize("value", [np.pi, [np.pi, np.e], "a text", ["one text", "another"]])
@pytest.mark.parametrize("damage", ["a bit", "zeros"])
def test_damage_to_single_numbers_and_to_texts_is_found(value, damage):
    values = np.array(value)
    hl.save(xr.Dataset({"x": (("k",) * values.ndim, values)}), "run.nc")
    data = bytearray(Path("run.nc").read_bytes())
    place = data.index(
        first.encode() if isinstance(first := values.flat[0], str) else first.tobytes()
    )
    data[place] ^= 1
    if damage == "zeros":
        data[place - 7 : place + values.nbytes + 8] = bytes(values.nbytes + 15)
    Path("run.nc").write_bytes(data)
    with pytest.raises(ValueError, match="damaged"):
        hl.load("run.nc")


def test_a_lazy_read_checks_what_it_touches_and_no_more():
    rng, run = np.random.default_rng(0), EQUATIONS.simulate([1, 2, 3], 600, save_every=0.01)
    hl.save(run[["B"]], "run.nc")
    for _ in range(5):
        flip("run.nc", "B", share := rng.random())
        place = np.unravel_index(int(share * (run["B"].nbytes - 1)) // 8, run["B"].shape)
        with lazily("damaged.nc") as damaged:
            assert np.array_equal(damaged["B"][place[0] - 1], run["B"][place[0] - 1])
            with pytest.raises(ValueError, match="checksum"):
                damaged["B"][place].load()


@pytest.mark.skipif(not shutil.which("nccopy"), reason="nccopy is not installed")
def test_a_copy_by_another_program_opens(monkeypatch):
    monkeypatch.delenv("LD_PRELOAD", raising=False)  # with a sanitizer, nccopy hangs as it exits
    result = hl.scan(9, [1.6, 1.8, 2.1], [1, 2])
    hl.save(result, "scan.nc")
    subprocess.run(["nccopy", "-d", "1", "scan.nc", "packed.nc"], check=True, timeout=60)
    xr.testing.assert_identical(hl.load("packed.nc"), result)
    with xr.open_dataset("scan.nc", engine="h5netcdf") as plain:
        plain.isel(decay=[1]).to_netcdf("part.nc", engine="h5netcdf")
    xr.testing.assert_identical(hl.load("part.nc"), result.isel(decay=[1]))


def test_xarray_opens_results_and_checkpoints():
    job, slices = JOBS["states"]
    job(out="run.nc"), stop(job, slices, "stopped.nc")
    for path in ("run.nc", "stopped.nc"):
        opened = xr.open_dataset(path, engine="hydrolattice", chunks={}, drop_variables="B")
        xr.testing.assert_identical(opened.compute(), hl.load(path).drop_vars("B"))


def test_a_lazy_result_behaves_as_one_in_memory():
    run = EQUATIONS.simulate([1, 2, 3], 300, save_every=0.01, out="run.nc")
    lazy, key = lazily("run.nc"), {"run": 1, "time": [0, -1], "droplet": [5, 2, 2]}
    tracemalloc.start()
    part = lazy.isel(key).load()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    xr.testing.assert_identical(part, run.isel(key))
    assert peak < run["A"].nbytes / 5
    lazy["B"].values[0] = 7
    lazy["A"][1] = 8
    assert (lazy["B"][0, 0, 0], lazy["A"][1, 0, 0]) == (7, 8)


def test_a_file_that_another_program_has_cut_or_edited_opens():
    run = hl.load(path := unpacked(3, "finished/if_rk4") / "finished/if_rk4.nc")
    with netCDF4.Dataset(path) as old, netCDF4.Dataset("cut.nc", "w") as new:  # as ncks does
        new.setncatts(old.__dict__)
        new.createGroup("checksums").setncatts(old["checksums"].__dict__)
        new.createDimension("time", 5), new.createDimension("droplet", 9)
        new.createVariable("B", "f8", ("time", "droplet"))[:] = old["B"][:5]
    assert np.array_equal(hl.load("cut.nc")["B"], run["B"][:5])
    hl.save(run, "run.nc")
    for each in (path, "run.nc"):
        with h5py.File(each, "r+") as file:
            file["B"][0] = 7
    with pytest.raises(ValueError, match="verify=False"):
        hl.load(path)
    assert hl.load(path, verify=False)["B"][0, 0] == hl.load("run.nc")["B"][0, 0] == 7


@pytest.mark.parametrize(
    "options",
    [
        {"decode_cf": False},
        {"group": "restart"},
        {"decode_times": False, "decode_coords": False},
        {"decode_times": True, "mask_and_scale": False},
    ],
)
def test_the_engine_decodes_as_xarrays_own(options):
    EQUATIONS.simulate(1, 1, out="job.nc")
    days = "day", [1.0, 2.0], {"units": "days since 2020-10-23"}
    dates = "day", np.array(["2020-10-23", "2021-01-01"], "M8[ns]")
    hl.save(xr.Dataset({"days": days, "dates": dates}, {"label": ("day", [3, 4])}), "dates.nc")
    path = "job.nc" if "group" in options else "dates.nc"
    ours, theirs = (
        xr.load_dataset(path, engine=x, **options) for x in ("hydrolattice", "h5netcdf")
    )
    xr.testing.assert_equal(ours, theirs)


def test_the_engine_takes_an_open_file_and_its_bytes():
    run = EQUATIONS.simulate(1, 1, out="run.nc")
    with Path("run.nc").open("rb") as file:
        for source in (file, Path("run.nc").read_bytes()):
            xr.testing.assert_identical(xr.load_dataset(source, engine="hydrolattice"), run)
        assert not file.closed


@pytest.mark.parametrize("finished", [True, False])
def test_only_so_many_files_are_open_at_once(finished):
    job, slices = JOBS["if_rk4"]
    job(out="run.nc") if finished else stop(job, slices, "run.nc")
    expected, process = hl.load("run.nc"), psutil.Process()
    before = process.num_fds()
    with xr.set_options(file_cache_maxsize=5):
        results = [lazily("run.nc") for _ in range(20)]
        assert all(each["B"].equals(expected["B"]) for each in results)
        assert process.num_fds() <= before + 5
        for each in results:
            each.close()
    assert process.num_fds() <= before


def test_an_error_of_the_system_is_not_called_damage(monkeypatch):
    def fail(*arguments):
        raise OSError(errno.ESTALE, "Stale file handle")

    EQUATIONS.simulate(1, 1, out="run.nc")
    monkeypatch.setattr(os, "preadv", fail)
    with pytest.raises(OSError, match="Stale"):
        hl.load("run.nc")
