"""The last release, built once from this clone's history into a folder under --out."""

import pickle
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

COMMIT = "76051fd"
WORKER = """
import pickle, sys, time, warnings
import numpy as np, hydrolattice as hl
warnings.simplefilter("ignore")
while sys.stdin.buffer.peek(1):
    code, names = pickle.load(sys.stdin.buffer)
    began = time.perf_counter()
    try:
        value = eval(code, globals() | names)
    except Exception as error:
        value = repr(error)
    pickle.dump((time.perf_counter() - began, value), sys.stdout.buffer)
    sys.stdout.flush()
"""


def release_python(folder):
    python = folder.resolve() / f"release-{COMMIT}/bin/python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
        source = f"git+{Path(__file__).resolve().parents[1].as_uri()}@{COMMIT}"
        subprocess.run([python, "-m", "pip", "install", "--quiet", source], check=True)
    return python


@contextmanager
def version(python):
    """A function that gives the seconds and the value of an expression there, or its error."""
    pipe = subprocess.PIPE
    with subprocess.Popen([python, "-c", WORKER], stdin=pipe, stdout=pipe) as process:

        def evaluate(code, **names):
            pickle.dump((code, names), process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)

        evaluate("hl.Ring(12).amplitude_equations().diagram(2, 3).sizes['point']")  # its imports
        yield evaluate
