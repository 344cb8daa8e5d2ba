"""What bad input and bad luck get. Files and kills are in test_files.py and test_checkpoints.py,
failing members in test_ensembles.py and test_scan.py, and small rings in test_stepping.py.
"""

import os
import pickle
import platform
import shutil
import signal
import subprocess
import sys
import threading
import time
import tracemalloc

import numpy as np
import pytest
import xarray as xr

import hydrolattice as hl
from hydrolattice._runtime.native import core
from oracles import random_state

RING = hl.Ring(8, 1.6, hl.BesselKernel(1.2))


def test_a_run_ends_exactly_by_one_shorter_step(even):
    run = even.simulate(0.65, 1.005, dt=0.01)
    assert (run["time"][-1], run.steps) == (1.005, 101)
    last = even.simulate(0.65, 0.005, dt=0.005, initial=even.simulate(0.65, 1, dt=0.01))
    assert np.allclose(run["A"][-1], last["A"][-1], 0, 1e-15)
    assert list(even.simulate(0.65, 0.004, dt=0.01)["time"]) == [0, 0.004]
    assert list(even.simulate(0.65, 1.005, save_every=1.005)["time"]) == [0, 1.005]


@pytest.mark.parametrize("method", ["if_rk4", "adaptive"])
def test_frame_times_do_not_drift(method):
    clock = hl.AmplitudeEquations(1, gamma3=1)  # B = T
    run = clock.simulate(1, 30_000, initial=(1, 0), save_every=0.3, method=method)
    assert np.array_equal(run["time"][:-1], 0.3 * np.arange(100_000))
    assert run["time"][-1] == 30_000
    assert abs(run["B"][:, 0] - run["time"]).max() < 1e-5


def test_frames_off_the_steps_are_refused_or_honoured(even):
    with pytest.raises(ValueError, match=r"save_every = 0\.025 is no multiple of dt = 0\.01"):
        even.simulate(0.65, 1, save_every=0.025, method="if_rk4")
    assert even.simulate(0.65, 1, save_every=0.025)["time"][1] == 0.025
    assert 900 < even.simulate(0.65, 123.456).sizes["time"] < 1100


@pytest.mark.parametrize("propagator", ["convolution", "fftw"])
def test_an_overflow_stops_soon_and_keeps_the_last_finite_state(even, propagator, isa):
    with pytest.raises(
        hl.SimulationError, match=r"overflowed at time \d.*smaller than dt"
    ) as caught:
        even.simulate(0.65, 1e9, dt=1, save_every=1e6, propagator=propagator)
    result = caught.value.result
    assert (result.status, result.sizes["time"]) == ("overflow", 2)
    assert 0 < result["time"][-1] == result.steps < 50
    assert np.isfinite(result["A"]).all()
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_what_is_not_finite_is_refused_by_name(even, bad):
    state = np.r_[np.ones(7), bad]
    calls = {
        "spacing": lambda: hl.Ring(8, bad),
        "n": lambda: hl.Ring(bad),
        "decay": lambda: hl.BesselKernel(bad),
        "amplitude": lambda: hl.scan(amplitude=[1, bad]),
        "d1": lambda: hl.AmplitudeEquations(8, d1=complex(1, bad)),
        "mu": lambda: even.simulate([1, bad], 1),
        "t_end": lambda: even.simulate(1, bad),
        "dt": lambda: even.simulate(1, 1, dt=bad),
        "tol": lambda: even.simulate(1, 1, method="adaptive", tol=bad),
        "save_every": lambda: even.simulate(1, 1, save_every=bad),
        "initial A": lambda: hl.AmplitudeEquations(8).simulate(1, 1, initial=state),
        "initial B": lambda: hl.AmplitudeEquations(8).simulate(1, 1, initial=(1, state)),
        "t_settle": lambda: even.sweep([1], t_settle=bad),
        "t_transient": lambda: even.lyapunov(1, t_transient=bad),
        "memory": lambda: RING.eigenvalues(bad),
        "nu": lambda: RING.orbit(bad),
        "nu_min": lambda: RING.threshold(bad),
        "positions": lambda: RING.simulate(1, 1, positions=state),
        "velocities": lambda: RING.simulate(1, 1, velocities=state),
        "noise": lambda: RING.simulate(1, 1, noise=bad),
        "values": lambda: hl.Ramp([0, 1], [1, bad]),
    }
    for name, call in calls.items():
        with pytest.raises(ValueError, match=f"^{name} must be finite"):
            call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda e: hl.Ring(0), "n must be at least 1"),
        (lambda e: hl.Ring(4.5), "whole number"),
        (lambda e: hl.Ring("40"), "n must be a whole number, not str"),
        (lambda e: hl.Ring(8, 1, hl.BesselKernel(1e-200)), "derivatives are not finite"),
        (lambda e: hl.AmplitudeEquations(8, d2=1j), "d2 must be real"),
        (lambda e: e.simulate(-1, 1), "mu must not be negative"),
        (lambda e: e.simulate([], 1), "mu is empty"),
        (lambda e: e.simulate(1, 0), "t_end must be positive"),
        (lambda e: e.simulate(1, 1, initial=np.ones(39)), "each of the 40 droplets"),
        (lambda e: e.simulate(1, 1, initial=(1, 1j * np.ones(40))), "initial B must be real"),
        (lambda e: e.simulate(1, 1, method="euler"), "method must be one of"),
        (lambda e: e.simulate(1, 1, method="if_rk4", tol=1e-6), "tol needs method='adaptive'"),
        (lambda e: e.simulate(1, 1, dt=0.1, tol=1e-6), "dt for fixed steps or tol"),
        (
            lambda e: e.simulate(1, 1, thread=2),
            r"AmplitudeEquations.simulate\(\).*argument 'thread'",
        ),
        (lambda e: e.simulate(1, 1, threads=0), "threads must be at least 1"),
        (lambda e: e.simulate(1e200, 1), "mu is too large"),
        (lambda e: e.lyapunov(1, 121), "count = 121"),
        (lambda e: e.eigenvalues(1e200), "overflow"),
        (lambda e: RING.simulate(1, 1, memory=1), "exactly one of nu, memory and mu"),
        (lambda e: RING.simulate([(0, 1), (5, 2)], 1), "Ramp"),
        (lambda e: RING.simulate(mu=0.1), "mu must be above"),
        (lambda e: hl.Ramp([1, 0], [1, 1]), "must increase"),
    ],
)
def test_other_mistakes_name_their_cause(even, call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(even)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda e: hl.Ring(10**9), "limit of 1,048,576"),
        (lambda e: hl.AmplitudeEquations(8, neighbors=10**6), "limit of 256"),
        (lambda e: e.simulate(1, 1e12, save_every=1), "frames is more than the limit"),
        (lambda e: e.simulate(1, 1e300, dt=1e-300), "steps is more than the limit"),
        (lambda e: e.simulate(np.broadcast_to(1.0, 10**10), 1), "runs is more than the limit"),
        (lambda e: e.simulate(1, 1, initial=np.broadcast_to(1.0, (10**9, 40))), "would take"),
        (
            lambda e: hl.scan(40, *[np.broadcast_to(1.0, 2000)] * 3),
            "grid points is more than the limit",
        ),
        (lambda e: hl.Ring(8, 1e9).simulate(1, 1), "wave modes is more than the limit"),
        (lambda e: e.simulate(np.ones(1000), 1e5, save_every=0.01), r"would take 9\.7 TB.*out="),
        (
            lambda e: e.simulate(np.ones(1000), 1e6, save_every=0.1, out="big.nc"),
            r"need 19\.4 TB.*disk",
        ),
    ],
)
def test_what_is_too_large_is_refused_before_allocating(even, call, message, tmp_path):
    import hydrolattice._jobs.disk_store  # noqa: F401 (its import is not the request's)

    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            call(even)
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()
    assert not list(tmp_path.iterdir())


def test_memory_does_not_grow_with_time_when_only_the_end_is_kept(even):
    peaks = []
    for t_end in (10, 10, 2000):
        tracemalloc.start()
        assert even.simulate(0.65, t_end, keep="last").sizes["time"] == 1
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 2 * peaks[1]


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "disguise",
    [
        lambda x: np.repeat(x, 2, axis=-1)[..., ::2],
        lambda x: x[..., ::-1].copy()[..., ::-1],
        np.asfortranarray,
        read_only,
        lambda x: x.astype(np.float32),
        lambda x: x.astype(">f8"),
        lambda x: x.astype(int),
        lambda x: x.tolist(),
        xr.DataArray,
    ],
)
def test_any_kind_of_array_gives_the_same_result(disguise):
    equations = RING.amplitude_equations()
    clean = np.random.default_rng(0).integers(-2, 3, (3, 8)).astype(float)
    a, b, mu = disguise(clean), disguise(clean[::-1].copy()), disguise(np.array([1.0, 2, 1]))
    expected = equations.simulate([1, 2, 1], 0.01, dt=0.001, initial=(clean + 0j, clean[::-1]))
    result = equations.simulate(mu, 0.01, dt=0.001, initial=(a, b))
    lattice = RING.simulate(mu, 0.1, positions=a, velocities=b)
    assert np.array_equal(a, clean)
    xr.testing.assert_identical(result, expected)
    xr.testing.assert_identical(
        lattice, RING.simulate([1, 2, 1], 0.1, positions=clean, velocities=clean[::-1])
    )


def test_later_calls_and_changed_inputs_never_change_a_result(even):
    mu, start = np.array([0.7, 0.8]), random_state(np.random.default_rng(0), 40)
    for values in (mu, 0.7):
        result = even.simulate(values, 0.1, initial=start)
        copy = result.copy(deep=True)
        mu += 1
        other = even.simulate(values, 0.1, initial=start[0])
        other["A"][:] = 0
        other["time"].attrs["units"] = other["A"].attrs["units"] = other.attrs["note"] = "changed"
        xr.testing.assert_identical(result, copy)
    assert "units" not in even.simulate(0.7, 0.1)["time"].attrs


@pytest.mark.parametrize("method", ["if_rk4", "adaptive"])
def test_denormals_are_flushed_and_the_callers_mode_comes_back(method, isa):
    run = hl.AmplitudeEquations(16, sigma1=-10).simulate(
        1, 80, initial=1, save_every=0.1, method=method
    )
    size = abs(run["A"].values.real)
    assert size[-1].max() < 1e-140
    assert not ((size > 0) & (size < np.finfo(float).tiny)).any()
    assert np.array([1e-300]) * 1e-10 > 0


def test_the_gil_is_released(even, monkeypatch):
    """Threads are never made to take turns here, so the other one counts only while it is free."""
    counts, seen, done, advance = [], [], threading.Event(), core.advance_amplitudes

    def count():
        while not done.wait(1e-4):
            counts.append(1)

    def watched(**arguments):
        before, result = len(counts), advance(**arguments)
        seen.append(len(counts) > before)
        return result

    monkeypatch.setattr(core, "advance_amplitudes", watched)
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e3)
    (other := threading.Thread(target=count)).start()
    try:
        assert any(even.simulate(0.65, 3000, keep="last") and any(seen) for _ in range(100))
    finally:
        done.set(), other.join(), sys.setswitchinterval(interval)


@pytest.mark.parametrize(
    "job",
    [
        lambda e, **k: e.simulate(0.65, 1e9, save_every=1e7, **k),
        lambda e, **k: e.simulate([0.65] * 40, 1e9, method="adaptive", keep="last", threads=2, **k),
        lambda e, **k: e.sweep([0.7], t_settle=1e9, **k),
        lambda e, **k: e.lyapunov(0.7, 2, 1e9, **k),
        lambda e, **k: RING.simulate(1.5, 1e9, **k),
        lambda e, **k: hl.scan(400, np.linspace(1, 4, 500), np.linspace(1, 4, 500), **k),
    ],
    ids=["run", "ensemble", "sweep", "lyapunov", "lattice", "scan"],
)
def test_ctrl_c_stops_at_the_next_slice_and_keeps_what_is_done(even, job):
    shares = []

    def press_once(share):
        shares.append(share)
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(5)

    with pytest.raises(KeyboardInterrupt) as caught:
        job(even, progress=press_once)
    result = caught.value.result
    assert len(shares) == 1
    assert (np.asarray(result.attrs.get("status", result.get("status"))) == "unfinished").all()
    if result.content in ("amplitudes", "lattice") and "run" not in result.dims:
        assert result["time"][-1] > 0
        assert all(np.isfinite(x).all() for x in result.data_vars.values() if "time" in x.dims)


@pytest.mark.emulated
@pytest.mark.skipif(
    platform.machine() != "x86_64" or not shutil.which("qemu-x86_64"), reason="needs qemu-x86_64"
)
def test_a_cpu_without_avx_runs_every_stepper():
    script = """
import hydrolattice as hl
ring = hl.Ring(20, 1.6, hl.BesselKernel(1.6))
for method in ("if_rk4", "adaptive"):
    for propagator in ("convolution", "fftw"):
        ring.amplitude_equations().simulate([1] * 4, 0.1, method=method, propagator=propagator)
for summation in ("direct", "fft"):
    ring.simulate(1.5, 0.1, summation=summation, keep="last")
print(hl.instruction_set(), round(ring.amplitude_equations().threshold().mu, 6))
"""
    command = ["qemu-x86_64", "-cpu", "Nehalem", sys.executable, "-c", script]
    environment = {k: x for k, x in os.environ.items() if not k.startswith(("OPENBLAS", "HYDRO"))}
    assert subprocess.check_output(command, text=True, env=environment) == "baseline 0.826724\n"
