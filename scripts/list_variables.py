"""Write the manual's tables of variables, from small results and the variables' declarations."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import hydrolattice as hl
from hydrolattice._base.variables import UNITS, VARIABLES, dimension_of

PAGE = Path(__file__).parents[1] / "docs" / "variables.md"
INTRODUCTION = """# Variables

What each result holds, each variable where it first appears. All is dimensionless, until an
[`Experiment`](laboratory.md) converts it to the unit in brackets. A name such as `speed_error` is a
standard error, and a diagram repeats some variables of its sweep with the prefix `sweep_`.
"""


def results():
    """By title: that of the amplitude equations, and that of the lattice; or only one."""
    ring = hl.Ring(9, 1.6, hl.BesselKernel(1.2))
    eqs, brief = ring.amplitude_equations(), {"t_settle": 5, "t_measure": 100}
    run, sweeps = ring.simulate(1.45, 400), (eqs.sweep([1], **brief), ring.sweep(nu=[2], **brief))
    z = 9 * np.exp(2j * np.pi * run["x"].values / ring.circumference)
    film = pd.DataFrame({"x": z.real.ravel(), "y": z.imag.ravel(), "frame": np.arange(z.size) // 9})
    paper = hl.Ring(40).amplitude_equations()
    branch = paper.find(paper.simulate(0.9, 1, initial=paper.rho)).branch(0.84, 0.9)
    return {
        "`simulate`, of an ensemble": (
            eqs.simulate([1, 2], 1, keep="statistics"),
            ring.simulate([1.5, 1.4], 20, save_every=10, wave=True),
        ),
        "`sweep`": sweeps,
        "`lyapunov`": (eqs.lyapunov(1, 1, 10), ring.lyapunov(1.5, 1, 10)),
        "`diagram` and `State.branch`": (
            eqs.diagram(0.9, 1.1, sweep=sweeps[0]),
            ring.diagram(1.9, 2.1, sweep=sweeps[1]),
        ),
        "`curve`": (paper.curve(branch, spacing=(2.599, 2.601)),),
        "`scan`": (hl.scan(9, [1.6], 1.2, exact=True),),
        "`Ring.analyse`": (ring.analyse(),),
        "`Ring.branch`": (ring.branch(nu_min=1.47, step=0.1),),
        "`Orbit.floquet`": (ring.orbit(1.49).floquet(),),
        "`coherence`": (hl.coherence(run),),
        "`statistics`": (hl.statistics(run),),
        "`read_tracks` and `measure`": (
            hl.read_tracks(film[:900], 30, 1e-3).assign(hl.measure(run)),
        ),
    }


def row(name):
    meaning = VARIABLES[name.removeprefix("sweep_")].description.replace("|", "\\|")
    unit = UNITS[dimension_of(name)].removesuffix("1")
    return f"| `{name}` | {meaning}{f' [{unit}]' * bool(unit)} |\n"


def text():
    with warnings.catch_warnings(action="ignore"):
        found = results()
    page, seen = INTRODUCTION, set()
    for title, each in found.items():
        names = dict.fromkeys(str(name) for x in each for name in x.data_vars)
        known = [x for x in names if x in VARIABLES or x in ("sweep_branch", "sweep_is_lacking")]
        shown = [x for x in known if x not in seen]
        page += f"\n## {title}\n\n| name | meaning |\n| --- | --- |\n" + "".join(map(row, shown))
        if rest := [x for x in names if x not in shown and not re.search("^sweep_|_error$", x)]:
            page += f"\nIt also has {', '.join(f'`{x}`' for x in rest)}.\n"
        seen.update(shown)
    return page


if __name__ == "__main__":
    PAGE.write_text(text())
