"""One small result of each kind."""

import numpy as np

import hydrolattice as hl

RING = hl.Ring(9, 1.6, hl.BesselKernel(1.2))
EQUATIONS = RING.amplitude_equations()
RESULTS = {
    "run": lambda: EQUATIONS.simulate(1, 1, save_every=0.25),
    "ensemble": lambda: hl.simulate(
        [EQUATIONS, hl.AmplitudeEquations(9, sigma1=1, sigma2=1j + 1)], 1, 1, keep="statistics"
    ),
    "sweep": lambda: EQUATIONS.sweep([1, 0.8], t_settle=1, t_measure=5),
    "states": lambda: hl.sweep(
        [RING, hl.Ring(9, 2.1, RING.kernel)], [1, 0.8], t_settle=1, t_measure=5
    ),
    "lyapunov": lambda: EQUATIONS.lyapunov(1, 4, 10),
    "lattice": lambda: RING.simulate(hl.Ramp([0, 1], [1.5, 1.4]), 2, wave=True, save_every=0.5),
    "lattices": lambda: RING.simulate([1.5, 1.4], 2, save_every=0.5),
    "state": lambda: RING.orbit(1.5).state(),
    "comparison": lambda: RING.compare(3, 0.5, save_every=0.1),
    "map": lambda: hl.scan(9, np.linspace(1, 2, 7), [1, 2, 3]),
    "line": lambda: hl.scan([8, 9], 1.6, 1.2, exact=True),
    "point": lambda: hl.scan(),
    "branch": lambda: RING.branch(nu_min=1.47, step=0.1),
    "floquet": lambda: RING.orbit(1.49).floquet(),
    "eigenvalues": lambda: RING.eigenvalues([0.5, 0.6]),
    "mode eigenvalues": lambda: EQUATIONS.eigenvalues(1),
    "mode thresholds": lambda: EQUATIONS.mode_thresholds(),
}
