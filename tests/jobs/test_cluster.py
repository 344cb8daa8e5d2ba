import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
import threadpoolctl
import xarray as xr
from distributed import Client, LocalCluster

import hydrolattice as hl
from hydrolattice._cli.main import main
from hydrolattice._runtime.blas import single_threaded

pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        LocalCluster(
            **options,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
        ) as cluster,
        Client(cluster) as connected,
    ):
        yield connected


def profile(width):
    return hl.RadialKernel(lambda r: 0.1 * np.cos(2 * np.pi * r) * np.exp(-(r**2) / width))


JOBS = {
    "scan": lambda **k: hl.scan(40, np.linspace(1, 4, 100), np.linspace(1, 4, 100), **k),
    "family": lambda **k: hl.scan(
        9, [1.5, 1.6], kernel=lambda w: profile(w), parameters={"w": [1, 2, 3]}, **k
    ),
    "ensemble": lambda **k: (
        hl.Ring()
        .amplitude_equations()
        .simulate(np.linspace(0.5, 1, 70), 20, method="adaptive", **k)
    ),
    "lattices": lambda **k: hl.Ring(9, 1.6, profile(3)).simulate([1.3, 1.4, 1.5], 20, **k),
    "states": lambda **k: hl.sweep(
        [hl.Ring(20, 1.6, hl.BesselKernel(x)) for x in (1.2, 1.4, 1.6)],
        [0.9, 0.7],
        t_settle=5,
        t_measure=10,
        **k,
    ),
}


@pytest.mark.parametrize("name", JOBS)
def test_a_cluster_gives_the_local_result(client, name):
    xr.testing.assert_identical(JOBS[name](client=client), JOBS[name](threads=1))


def test_the_command_line_takes_a_scheduler(client, capsys):
    before = sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    with pytest.raises(SystemExit, match="0"):
        main(
            [
                "scan",
                "--spacing",
                "2.6",
                "--decay",
                "1,2.6",
                "--scheduler",
                client.scheduler.address,
                "--json",
            ]
        )
    assert json.loads(capsys.readouterr().out)["points"][1]["mu_c"] == pytest.approx(0.85066052)
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > before


def test_a_worker_may_be_killed_midway(client):
    def job(**options):
        return (
            hl.Ring()
            .amplitude_equations()
            .simulate(np.linspace(0.5, 1, 96), 100, save_every=10, **options)
        )

    victims = []

    def kill_one(share):
        if not victims and share < 0.5:
            victims.append(next(iter(client.run(os.getpid).values())))
            os.kill(victims[0], signal.SIGKILL)

    xr.testing.assert_identical(job(client=client, progress=kill_one, out="run.nc"), job())
    assert victims
    assert victims[0] not in client.run(os.getpid).values()


def test_no_pool_is_nested(client):
    with pytest.raises(ValueError, match="threads or client"):
        JOBS["scan"](client=client, threads=2)

    def blas_threads():
        return [
            x["num_threads"] for x in threadpoolctl.threadpool_info() if x["user_api"] == "blas"
        ]

    with threadpoolctl.threadpool_limits(2):
        with single_threaded():
            with single_threaded():
                pass
            assert 1 in blas_threads()
        assert set(blas_threads()) == {2}


def test_workers_take_the_clients_instruction_set_and_refuse_another_version(client, monkeypatch):
    monkeypatch.setenv("HYDROLATTICE_ISA", "baseline")
    xr.testing.assert_identical(JOBS["ensemble"](client=client), JOBS["ensemble"]())
    monkeypatch.setattr("hydrolattice._jobs.cluster.instruction_set", lambda: "avx1024")
    with pytest.raises(RuntimeError, match="lacks the client's avx1024; set HYDROLATTICE_ISA="):
        JOBS["ensemble"](client=client)
    monkeypatch.setattr("hydrolattice._jobs.cluster.__version__", "9.9")
    with pytest.raises(RuntimeError, match=r"a worker has hydrolattice .*, and the client 9\.9"):
        JOBS["ensemble"](client=client)


SCHEDULER = """
import time, distributed
cluster = distributed.LocalCluster(
    n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None,
    scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, worker_dashboard_address="127.0.0.1:0",
)
print(cluster.scheduler_address, flush=True)
for _ in range(1200):
    time.sleep(0.1)
    if any(worker.state.executed_count for worker in cluster.workers.values()):
        print("working", flush=True)
"""


def test_a_lost_scheduler_gets_one_line_that_names_the_checkpoint():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", SCHEDULER], **pipes) as scheduler:
        try:
            line = f"simulate --t-end 1e7 --scheduler {scheduler.stdout.readline()}"
            command = subprocess.Popen(
                [sys.executable, "-m", "hydrolattice", *line.split()], **pipes
            )
            assert scheduler.stdout.readline() == "working\n"
        finally:
            scheduler.kill()
    try:
        message = command.communicate(timeout=90)[1]
    finally:
        command.kill()
    assert (command.returncode, message.count("\n")) == (1, 1), message
    assert "scheduler is lost; go on with `hydrolattice resume simulate.nc`" in message
    assert hl.load("simulate.nc").status == "unfinished"


def test_a_diagram_has_the_same_bits_on_a_cluster(client, even):
    options = {"sweep": even.sweep([0.83], t_window=0), "step": 0.2}
    here, there = (even.diagram(0.8, 0.86, client=x, **options) for x in (None, client))
    assert here["branch"].max() == 2
    assert here.equals(there)
