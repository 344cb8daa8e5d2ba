import signal

import matplotlib
import pytest
import threadpoolctl

import hydrolattice as hl
from hydrolattice._runtime.native import core
from states import settled

matplotlib.use("Agg")


@pytest.fixture(params=core.instruction_sets())
def isa(request, monkeypatch):
    """Run the test on each instruction set that this machine has."""
    monkeypatch.setenv("HYDROLATTICE_ISA", request.param)
    return request.param


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread():
    """The tests already fill the cores, and BLAS threads that wait for each other crawl."""
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be found)

    with threadpoolctl.threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def even():
    return hl.Ring(40).amplitude_equations()


@pytest.fixture(scope="session")
def odd():
    return hl.Ring(41).amplitude_equations()


@pytest.fixture(autouse=True, scope="session")
def interruptible():
    """A shell's background job ignores Ctrl-C, so that a test which presses it would never end."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def soliton(even):
    return even.find(settled(even, 0.65))


@pytest.fixture(scope="session")
def snake(soliton):
    return soliton.branch(0.55, 0.87)
