"""Other libraries in the process. scripts/check_mkl.sh does the same with the real MKL."""

import ctypes
import multiprocessing
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyfftw
import pytest
import xarray as xr

import hydrolattice as hl
from hydrolattice._runtime import fftw


def by_fftw(n):
    return (
        hl.AmplitudeEquations(n, sigma1=1, sigma2=1 + 1j, d1=1)
        .simulate(1, 0.2, propagator="fftw")["A"]
        .values
    )


def test_threads_may_plan_while_the_user_does():
    def users_own(n):
        data = pyfftw.zeros_aligned(n, complex)
        plan = pyfftw.FFTW(
            data, data.copy(), flags=("FFTW_MEASURE",), threads=2, planning_timelimit=0.005
        )
        pyfftw.import_wisdom(pyfftw.export_wisdom())
        return plan.N

    sizes = range(100, 160)
    expected = [by_fftw(n) for n in sizes]
    with ThreadPoolExecutor(1) as users, ThreadPoolExecutor(3) as pool:
        jobs = [(users.submit(users_own, n), pool.submit(by_fftw, n)) for n in sizes]
    assert [theirs.result() for theirs, _ in jobs] == list(sizes)
    assert all(
        np.array_equal(ours.result(), x) for (_, ours), x in zip(jobs, expected, strict=True)
    )


def test_the_users_wisdom_is_kept_and_not_used():
    expected = by_fftw(384)
    data = pyfftw.zeros_aligned(384, complex)
    for direction in ("FFTW_FORWARD", "FFTW_BACKWARD"):
        pyfftw.FFTW(data, data.copy(), direction=direction, flags=("FFTW_MEASURE",))
    wisdom = sorted(pyfftw.export_wisdom()[0].splitlines())
    for n in range(200, 220):  # push our plan out of its cache
        by_fftw(n)
    assert np.array_equal(by_fftw(384), expected)
    assert sorted(pyfftw.export_wisdom()[0].splitlines()) == wisdom


def test_without_fftw_only_transforms_fail_and_say_why():
    script = """
import pytest, hydrolattice as hl
from hydrolattice._runtime import fftw, native
fftw._extension = lambda: native.core.__file__
assert hl.Ring().simulate(1.55, 1).status == "ok" and hl.Ring().onset().wavenumber == 20
with pytest.raises(ImportError, match="takes FFTW from pyFFTW"):
    hl.Ring().simulate(1.55, 1, summation="fft")
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_after_a_run_works_and_no_pool_outlives_a_call(even):
    before = threading.active_count()
    even.simulate(np.ones(32), 1, threads=4, propagator="fftw")
    assert threading.active_count() == before
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(by_fftw, (77,)).get(60), by_fftw(77))
        result = pool.apply_async(even.simulate, ([1] * 32, 1), {"threads": 2}).get(60)
    xr.testing.assert_identical(result, even.simulate([1] * 32, 1))


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.parametrize("first", ["", "import pyfftw"])
def test_a_library_with_the_names_of_fftw_does_not_take_over(first, tmp_path):
    names = ("fftw_plan_dft", "fftw_plan_many_dft", "fftw_plan_guru_dft", "fftw_mkapiplan")
    (tmp_path / "other.c").write_text("".join(f"void {x}() {{ __builtin_trap(); }}" for x in names))
    subprocess.run(["cc", "-shared", "-fPIC", "other.c", "-o", "other.so"], check=True)
    script = f"""
import ctypes; ctypes.CDLL("./other.so", ctypes.RTLD_GLOBAL)
{first}
import hydrolattice as hl
print(hl.Ring().simulate(1.55, 1, summation="fft")["x"].values[-1, 0].hex())
"""
    expected = hl.Ring().simulate(1.55, 1, summation="fft")["x"].values[-1, 0].hex()
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == expected


def test_fftw_loads_where_there_are_no_files_in_memory(monkeypatch):
    def load(path, real=ctypes.CDLL):
        if str(path).startswith("/proc/"):
            raise OSError("not mounted")
        return real(path)

    monkeypatch.setattr(ctypes, "CDLL", load)
    libraries = load(pyfftw.pyfftw.__file__), fftw._library.__wrapped__()
    users, ours = (ctypes.cast(x.fftw_plan_guru_dft, ctypes.c_void_p).value for x in libraries)
    assert ours not in (None, users)


def test_an_exact_scan_has_equal_bits_and_leaves_the_users_limits_working(tmp_path):
    script = """
import scipy.linalg, hydrolattice as hl, threadpoolctl as t
def counts(): return {x["num_threads"] for x in t.threadpool_info() if x["user_api"] == "blas"}
before = counts()
one, two = (hl.scan(40, [2.58, 2.59, 2.6, 2.61], 2.6, exact=True, threads=k) for k in (1, 2))
assert one.identical(two) and counts() == before
with t.threadpool_limits(3):
    assert counts() == {3}
    assert hl.scan(40, [2.58, 2.59, 2.6, 2.61], 2.6, exact=True, threads=2).identical(one)
    assert counts() == {3}
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_limit_lasts_until_the_last_thread_leaves():
    script = """
import threading, numpy, threadpoolctl as t
from hydrolattice._runtime.blas import single_threaded
def counts(): return {x["num_threads"] for x in t.threadpool_info() if x["user_api"] == "blas"}
with t.threadpool_limits(2):
    pass
before, entered, left, seen = counts(), threading.Event(), threading.Event(), []
def second():
    with single_threaded():
        entered.set(); left.wait(); seen.append(counts())
with single_threaded():
    (thread := threading.Thread(target=second)).start(); entered.wait()
left.set(); thread.join()
assert seen == [{1}] and counts() == before and threading.active_count() == 1
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_notebook_gets_a_bar_without_ipywidgets(monkeypatch, even):
    shown = []
    monkeypatch.setattr("builtins.get_ipython", type("ZMQInteractiveShell", (), {}), raising=False)
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    for method in ("display", "update"):
        record = lambda bar: shown.append(bar._repr_html_())  # noqa: E731
        monkeypatch.setattr(f"IPython.display.ProgressBar.{method}", record)
    even.simulate(0.65, 1, progress=True)
    assert "value='0'" in shown[0]
    assert "value='100'" in shown[-1]


@pytest.mark.parametrize(
    "work",
    [
        "ring.simulate(1.55, 1e7, progress=begun)",
        "equations.simulate(1.0, 1e8, save_every=1e6, propagator='fftw', progress=begun)",
        "while True: begun(0); large.mode_thresholds()",
    ],
)
def test_python_may_exit_while_a_daemon_thread_is_in_the_core(work):
    script = f"""
import sys, threading, time, hydrolattice as hl
ring, event = hl.Ring(40), threading.Event()
equations = ring.amplitude_equations()
large = hl.AmplitudeEquations(20000, sigma1=1, sigma2=1 + 1j, d1=1)
large.mode_thresholds()  # the first call is mostly imports
def begun(share): event.set()
def work():
    {work}
class SlowExit:  # so that the thread comes back for the GIL while Python shuts down
    def __del__(self, sleep=time.sleep): sleep(0.5)
sys.slow_exit = SlowExit()
threading.Thread(target=work, daemon=True).start()
assert event.wait(100)
time.sleep(0.02)
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=200)
    assert (ended.returncode, ended.stderr) == (0, b"")


def test_a_thread_may_work_on_after_the_scripts_last_line():
    script = """
import threading, hydrolattice as hl
def work():
    threading.main_thread().join()
    ring = hl.Ring(20)
    ring.simulate([1.5, 1.4], 10, out="run.nc", threads=2)
    ring.threshold()
    print(hl.load("run.nc")["status"].values.tolist())
hl.Ring(20).simulate(1.5, 1, out="first.nc"), hl.Ring(20).threshold()
threading.Thread(target=work).start()
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "['ok', 'ok']\n"
