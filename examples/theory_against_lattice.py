"""How far the amplitude equations are from the full lattice, as the ring grows."""

import sys

import numpy as np

import hydrolattice as hl

MU = 1.4
print("N, μ_c theory, μ_c lattice, error; at μ = 1.4, errors of amplitude and frequency shift")
for n in map(int, sys.argv[1:] or (40, 80)):
    ring = hl.Ring(n)
    equations, orbit, epsilon = ring.amplitude_equations(), ring.orbit(mu=MU), ring.alpha / MU
    theory, lattice = equations.threshold().mu, ring.threshold().mu
    amplitude = 2 * epsilon * equations.rho / orbit.swing
    shift = epsilon**2 * equations.frequency / (orbit.omega - ring.onset().omega)
    errors = np.array([theory / lattice, amplitude, shift]) - 1
    print(n, f"{theory:.4f} {lattice:.4f}", *(f"{error:+.2%}" for error in errors))

hl.plot.comparison(hl.Ring(80).compare(1.0, 5, tol=1e-7)).savefig("comparison.png")
