"""Draw the pictures of the manual again: python scripts/draw_docs.py"""

import io
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import hydrolattice as hl

FOLDER = Path(__file__).parents[1] / "docs" / "images"


def lattice_stability(figure):
    figure.set(size_inches=(14, 4.4), layout_engine="constrained")
    first, second, third = figure.subplots(1, 3)
    hl.plot.thresholds(hl.scan([20, 28, 40, 56, 80, 112, 160, 320], exact=True), first)
    hl.plot.floquet(hl.Ring(40).orbit(mu=1.05).floquet(), second)
    hl.plot.branch(hl.Ring(20, 1.8, hl.BesselKernel(1.6)).branch(nu_min=1.35), third)
    first.set_title(r"$\delta = l = 2.6$")
    second.set_title(r"$N = 40$, $\mu = 1.05$")
    third.set_title(r"a subcritical ring: $N = 20$, $\delta = 1.8$, $l = 1.6$")


DRAWINGS = {
    "regimes": hl.plot.paper_regimes,
    "stability": hl.plot.paper_stability,
    "maps": hl.plot.paper_maps,
    "sweep40": lambda figure: hl.plot.paper_sweep(40, figure),
    "sweep41": lambda figure: hl.plot.paper_sweep(41, figure),
    "lattice-stability": lattice_stability,
}

for name, draw in DRAWINGS.items():
    figure, buffer = Figure(), io.BytesIO()
    draw(figure)
    figure.savefig(buffer, format="png", dpi=75)
    picture = Image.open(buffer).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=2)
    picture.save(FOLDER / f"{name}.png", optimize=True)
