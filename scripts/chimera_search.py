"""Look for chimeras on the lattice, over spacing, decay and memory.

Every point is run from two random starts. A candidate is run on for ten times as long, and counts
only if its second half is a chimera too. Those on a ring with spacing defects are told apart.
"""

import argparse
from collections import Counter

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

import hydrolattice as hl

COLOURS = {
    "at rest": "#A9C7A0",
    "coherent": "#0072B2",
    "incoherent": "#E69F00",
    "passing each other": "#F4F4F4",
    "transient chimera": "#CC79A7",
    "chimera with defects": "#6A3D9A",
    "chimera": "#B2182B",
}
MEMORIES = np.array([0.6, 0.65, 0.7, 0.75, 0.8, 0.9, 1, 1.2, 1.5, 2])


def judge(run):
    """Droplets that pass each other have no lasting neighbours, so no domain can be named."""
    late = run.isel(time=slice(run.sizes["time"] // 2, None))
    x = late["centre"].values
    order = np.argsort((x - x[:, :1]) % (run.n * run.spacing), axis=1)
    return hl.coherence(late)["state"].item() if (order == order[0]).all() else "passing each other"


def has_defects(run):
    """A gap that has jumped to another well of the kernel makes its droplets unlike the others.

    This asks for half a wavelength, which is more than a sweep's `defects` do.
    """
    gaps = np.diff(np.sort(run["centre"].values[-1] % (length := run.n * run.spacing)))
    return np.ptp([*gaps, length - gaps.sum()]) > 0.5


def search(ring, t_end):
    starts = {"memory": np.repeat(MEMORIES, 2), "seed": range(2 * len(MEMORIES))}
    noise = {"noise": 0.05, "tol": 1e-6}
    runs, states = ring.simulate(t_end=t_end, save_every=t_end / 200, **starts, **noise), []
    for run in (runs.isel(run=k) for k in range(runs.sizes["run"])):
        state = judge(run)
        if state == "chimera":
            longer = ring.simulate(t_end=10 * t_end, initial=run, save_every=t_end / 20, tol=1e-8)
            state = "chimera" if judge(longer) == "chimera" else "transient chimera"
            if state == "chimera" and has_defects(longer):
                state = "chimera with defects"
        states.append(state)
    return np.reshape(states, (-1, 2))


def draw(found, path):
    figure = Figure(figsize=(13, 3.8), layout="constrained")
    codes = xr.apply_ufunc(np.vectorize(list(COLOURS).index), found).max("start")
    style = {
        "cmap": ListedColormap(list(COLOURS.values())),
        "vmin": -0.5,
        "vmax": len(COLOURS) - 0.5,
    }
    axes = figure.subplots(1, found.sizes["decay"], sharey=True, squeeze=False)[0]
    for ax, decay in zip(axes, found["decay"].values, strict=True):
        ax.pcolormesh(found["spacing"], range(len(MEMORIES)), codes.sel(decay=decay).T, **style)
        ax.set(xlabel=r"spacing $\delta$", title=f"$l = {decay:g}$")
    axes[0].set_yticks(range(len(MEMORIES)), [f"{x:g}" for x in MEMORIES])
    axes[0].set_ylabel("memory $M$")
    patches = [Patch(fc=colour, ec="0.5", label=name) for name, colour in COLOURS.items()]
    figure.legend(handles=patches, loc="outside lower center", ncols=len(patches), frameon=False)
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=40)
    parser.add_argument("--spacings", type=int, default=25, help="from 0.6 to 3")
    parser.add_argument("--decays", type=float, nargs="+", default=[1, 1.6, 2.6, 4])
    parser.add_argument("--t-end", type=float, default=4000)
    parser.add_argument("--out", default="chimeras", help="the stem of the .nc and .png files")
    given = parser.parse_args()
    spacings = np.linspace(0.6, 3, given.spacings)
    rings = [[hl.Ring(given.n, x, hl.BesselKernel(l)) for x in spacings] for l in given.decays]  # noqa: E741
    states = np.array([[search(ring, given.t_end) for ring in row] for row in rings])
    coords = {"decay": given.decays, "spacing": spacings, "memory": MEMORIES}
    found = xr.DataArray(states, coords, (*coords, "start"), "state", {"n": given.n})
    hl.save(found, f"{given.out}.nc", overwrite=True)
    draw(found, f"{given.out}.png")
    print(dict(Counter(states.ravel().tolist())))
    for decay, spacing, memory, start in np.argwhere(states == "chimera"):
        place = f"spacing {spacings[spacing]:.2f}, decay {given.decays[decay]}"
        print(f"a chimera at {place}, memory {MEMORIES[memory]}, seed {2 * memory + start}")


if __name__ == "__main__":
    main()
