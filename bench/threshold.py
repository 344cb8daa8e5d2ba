"""The lattice's threshold by Floquet exponents, against bisection on simulations."""

import numpy as np

import hydrolattice as hl

from .harness import best_times, on_cores, table


def grows(ring, mu, t_end):
    """Whether a ripple grows late in a run. Only ξ = 1 is tried, which favours the peer."""
    ripple = 1e-3 * np.sin(ring.alpha * np.arange(ring.n))
    start = ring.lattice_state(ring.amplitude_equations().rho, ripple, mu)
    run = ring.simulate(t_end=t_end, initial=start, tol=1e-9, save_every=4)
    size = abs(np.fft.fft(ring.amplitudes(run)["B"].values)[:, 1])
    late = np.log(size[len(size) // 2 :])
    return np.polyfit(np.arange(len(late)), late, 1, w=np.hanning(len(late)))[0] > 0


def bisect(ring, t_end):
    low, high = 0.8, 1.6
    while high - low > 1e-4:
        middle = (low + high) / 2
        low, high = (middle, high) if grows(ring, middle, t_end) else (low, middle)
    return (low + high) / 2


def main(folder):
    ring, large = hl.Ring(40), hl.Ring(320)
    exact = ring.threshold().mu
    with on_cores(1):
        # The peer gets the shortest runs that give the right answer, which a user could not know.
        t_end = next(t for t in range(1000, 20_000, 500) if abs(bisect(ring, t) - exact) < 1e-4)
        ours, peer, wide = best_times(
            [ring.threshold, lambda: bisect(ring, t_end), large.threshold], 3
        )
    rows = [
        ["N = 40, every mode, s", ours],
        [f"bisection to 1e-4 with runs to t = {t_end}, s", peer],
        ["bisection over ours", peer / ours],
        ["N = 320, s", wide],
    ]
    table("The lattice's threshold", ["measure", "value"], rows)
