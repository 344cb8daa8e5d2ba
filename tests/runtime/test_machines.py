"""What a cluster's file systems, limits and failures do. Dask itself is in test_cluster.py."""

import errno
import fcntl
import os
import stat
from pathlib import Path

import pytest
import xarray as xr

import hydrolattice as hl
from hydrolattice._base import machine
from hydrolattice._cli.outputs import free_name
from hydrolattice._jobs.runner import Workers
from releases import EQUATIONS, JOBS, stop


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, 524])
def test_a_file_system_without_locks_or_folder_syncs_works(code, monkeypatch):
    def flock(*arguments):
        raise OSError(code, "no locks")

    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "not for a folder")

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.warns(UserWarning, match="no locks"):
        stop(*JOBS["if_rk4"], "run.nc")
        hl.resume("run.nc")
    xr.testing.assert_identical(hl.load("run.nc"), JOBS["if_rk4"][0]())


def test_reading_takes_no_lock():
    EQUATIONS.simulate(1, 1, out="run.nc")
    with Path("run.nc").open() as file:
        fcntl.flock(file, fcntl.LOCK_EX)  # which HDF5's own would fail on
        assert hl.load("run.nc").status == "ok"


def test_no_folder_stays_where_open_files_cannot_be_removed(monkeypatch):
    """NFS renames such a file, and removes it when it is closed."""
    unlink, rmdir = Path.unlink, Path.rmdir

    def is_open(path):
        return any(os.path.realpath(x) == str(path) for x in Path("/proc/self/fd").iterdir())

    def renaming(path, missing_ok=False):
        path.rename(path.with_name(f".nfs{path.name}")) if is_open(path) else unlink(
            path, missing_ok
        )

    def after_closing(folder):
        for path in folder.glob(".nfs*"):
            is_open(path) or unlink(path)
        rmdir(folder)

    monkeypatch.setattr(Path, "unlink", renaming)
    monkeypatch.setattr(Path, "rmdir", after_closing)
    hl.save(EQUATIONS.simulate(1, 1, out="run.nc"), "copy.nc")
    hl.resume("run.nc", t_end=2)
    assert sorted(path.name for path in Path().iterdir()) == ["copy.nc", "run.nc"]
    Path("other.nc.partial").mkdir()
    Path("other.nc.partial/.nfs01").touch()
    assert free_name(Path("other"), ".nc") == Path("other.nc")


CGROUPS = {
    "version 2": {
        "proc/self/cgroup": "0::/slurm/job/step",
        "sys/fs/cgroup/slurm/job/memory.max": "500000000",
        "sys/fs/cgroup/slurm/job/memory.current": "300000000",
        "sys/fs/cgroup/slurm/job/memory.stat": "anon 1\ninactive_file 100000000",
        "sys/fs/cgroup/slurm/job/step/memory.max": "max",
        "sys/fs/cgroup/slurm/job/step/cpu.max": "max 100000",
        "sys/fs/cgroup/slurm/job/cpu.max": "50000 100000",
    },
    "version 1, in a container": {
        "proc/self/cgroup": "4:memory:/docker/1\n3:cpu,cpuacct:/docker/1",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": "500000000",
        "sys/fs/cgroup/memory/memory.usage_in_bytes": "300000000",
        "sys/fs/cgroup/memory/memory.stat": "inactive_file 7\ntotal_inactive_file 100000000",
        "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "100000",
        "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": "100000",
    },
}
for mount in ("cpuacct,cpu", "cpu"):
    CGROUPS[f"version 1, mounted as {mount}"] = {
        path.replace("cpu,cpuacct", mount): x
        for path, x in CGROUPS["version 1, in a container"].items()
    }


@pytest.mark.parametrize("name", CGROUPS)
def test_a_cgroup_limits_memory_and_threads(name, tmp_path, monkeypatch):
    for path, text in CGROUPS[name].items():
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_text(text + "\n")
    monkeypatch.setattr(machine, "_ROOT", tmp_path)
    monkeypatch.setattr(machine, "_quota", machine._quota.__wrapped__)
    assert Workers.choose(None).count == 1
    with pytest.raises(ValueError, match=r"would take 448.0 MB, and 300.0 MB of memory is free"):
        EQUATIONS.simulate(1, 2e4, save_every=0.01)
