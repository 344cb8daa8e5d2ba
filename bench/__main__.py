"""Run the benchmarks: python -m bench [name ...]. They print Markdown tables."""

import argparse
import importlib
import inspect
import os
from pathlib import Path

NAMES = (
    "population",
    "census",
    "steppers",
    "features",
    "studies",
    "if_rk4",
    "throughput",
    "lattice",
    "droplets",
    "contact",
    "operators",
    "scan",
    "threshold",
    "branches",
    "tracks",
    "films",
    "fits",
    "streaming",
    "stopping",
)

# Cores are given out by pinning, so no library may bring a pool of its own.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", NUMBA_NUM_THREADS="1")
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"

parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
parser.add_argument("names", nargs="*", metavar="name", help=f"of {', '.join(NAMES)}; default all")
parser.add_argument("--out", type=Path, default=Path("build"), help="the folder for the figure")
parser.add_argument("--short", action="store_true", help="without the heavy peers, or the release")
census = parser.add_argument_group("census")
parser.add_argument("--seed", type=int, default=0, help="of the random rings, or films")
parser.add_argument("--only", nargs="+", default=["*"], help="patterns of the features' names")
census.add_argument(
    "--count", type=int, default=40, help="rings; exact states take half, and the lattice 30 %%"
)
census.add_argument(
    "--model", choices=("amplitudes", "lattice", "diagrams", "find", "valid"), help="default all"
)
census.add_argument("--check", type=int, default=0, help="names to check by longer runs")
arguments = parser.parse_args()
if unknown := set(arguments.names) - set(NAMES):
    parser.error(f"there is no benchmark {unknown.pop()}")
arguments.out.mkdir(parents=True, exist_ok=True)

hl = importlib.import_module("hydrolattice")
print(f"hydrolattice {hl.__version__} with {hl.instruction_set()}")
for name in arguments.names or (("population", "lattice") if arguments.short else NAMES):
    main = importlib.import_module(f"bench.{name}").main
    taken = inspect.signature(main).parameters
    main(arguments.out, **{key: x for key, x in vars(arguments).items() if key in taken})
