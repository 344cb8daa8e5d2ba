"""One run of the IF-RK4 against NumPy and against its own FFTW path, and its growth with N."""

import os
from unittest import mock

import numpy as np

import hydrolattice as hl
from hydrolattice._runtime.native import core

from .harness import best_times, on_cores, table
from .peers.amplitudes import Equations

MU, DT = 0.65, 0.01


def microseconds(equations, steps, isa, **options):
    def run():
        with mock.patch.dict(os.environ, HYDROLATTICE_ISA=isa):
            return equations.simulate(MU, steps * DT, dt=DT, keep="last", **options)

    return run, 1e6 / steps


def small_rings():
    rows = []
    for n in (40, 41):
        equations = hl.Ring(n).amplitude_equations()
        first = equations.simulate(MU, 10, dt=DT)
        start, peer = (first["A"].values[:1], first["B"].values[:1]), Equations(equations, MU, 10)
        gap = np.abs(peer.numpy(1000)(start) - first["A"].values[-1]).max()
        for isa in core.instruction_sets():
            cases = [
                microseconds(equations, 50_000, isa, propagator="convolution"),
                microseconds(equations, 20_000, isa, propagator="fftw"),
                (lambda peer=peer, start=start: peer.numpy(1000)(start), 1e6 / 1000),
            ]
            runs, scales = zip(*cases, strict=True)
            ours, fftw, numpy = np.array(best_times(runs)) * scales
            rows.append([n, isa, ours, fftw, numpy, fftw / ours, numpy / ours, float(gap)])
    header = ["N", "instructions", "ours, µs", "FFTW path", "NumPy", "FFTW over ours"]
    table("IF-RK4, one step of one run", [*header, "NumPy over ours", "gap to NumPy"], rows)


def large_rings():
    sizes = [1024, 4096, 16384, 65536]
    rings = [hl.Ring(n).amplitude_equations() for n in sizes]
    cases = [microseconds(each, 2**24 // each.n // 8, hl.instruction_set()) for each in rings]
    runs, scales = zip(*cases, strict=True)
    times = np.array(best_times(runs, rounds=3)) * scales
    rows = [[n, t, 1e3 * t / (n * np.log2(n))] for n, t in zip(sizes, times, strict=True)]
    table("IF-RK4 on large rings", ["N", "µs a step", "ns over N log2 N"], rows)


def main(folder):
    with on_cores(1):
        small_rings()
        large_rings()
