import json
import os
import signal

import numpy as np
import pytest
import threadpoolctl
import xarray as xr
from distributed import Client, LocalCluster

import hydrolattice as hl
from hydrolattice._blas import single_threaded
from hydrolattice._cli.main import main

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
