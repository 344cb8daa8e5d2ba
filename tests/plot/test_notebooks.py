import re
from base64 import b64decode
from pathlib import Path

import numpy as np
from matplotlib.colors import to_rgb

import hydrolattice as hl
from hydrolattice._analysis.naming import REGIMES
from hydrolattice._models.lattice.sweeping import LatticeSweeping
from hydrolattice.plot._sweeps import REGIME_COLOURS

EXPERIMENT = Path(__file__).parents[2] / "examples" / "experiment.toml"
# Machado, Oliveira and Fernandes, IEEE Trans. Vis. Comput. Graph. 15 (2009) 1291: for linear RGB.
VISIONS = [
    np.eye(3),
    [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
]
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def test_a_cell_shows_each_plot_once_and_plays_an_animation(monkeypatch):
    import nbclient
    import nbformat

    monkeypatch.delenv("MPLBACKEND", raising=False)
    plots = ["hl.plot.result(run)", "hl.plot.spacetime(run)", "figure = hl.plot.result(run)"]
    films = ["hl.plot.animation(run, frames=3)", "hl.plot.animation(run, 'a.mp4', frames=3)"]
    first = "import hydrolattice as hl; run = hl.Ring().amplitude_equations().simulate(0.7, 9)"
    cells = [nbformat.v4.new_code_cell(x) for x in (first, *plots, *films)]
    *shown, gif, mp4 = nbclient.execute(nbformat.v4.new_notebook(cells=cells)).cells[1:]
    for cell in shown:
        assert sum("image/png" in x.get("data", ()) for x in cell.outputs) == 1, cell.source
    (gif,), (mp4,) = (
        [b64decode(re.search('base64,(.*?)"', x.data["text/html"])[1]) for x in cell.outputs]
        for cell in (gif, mp4)
    )
    assert gif.startswith(b"GIF89a")
    assert mp4 == Path("a.mp4").read_bytes()


def test_objects_show_themselves_briefly():
    forces = hl.Forces(lambda x: 1e-3 * np.cos(2 * np.pi * x / 1040), pinned=range(30))
    ring = hl.Ring(400, droplets=hl.Droplets.scattered(400, 0.02), forces=forces)
    equations = hl.Ring().amplitude_equations()
    state, bath = equations.find(equations.rho, 1), hl.Experiment.read(EXPERIMENT)
    for each in (ring, equations, state, bath, hl.Ring().onset(), hl.Ring().orbit(1.55)):
        assert len(text := repr(each)) < 400
        assert max(map(len, text.splitlines())) <= 88
        assert not re.search(r"None|0x|\d{8}", text)
    assert (
        repr(hl.Ring()) == "Ring(n=40, spacing=2.6, kernel=BesselKernel(decay=2.6, amplitude=0.1))"
    )
    assert re.search(r"mu=1,\s+kind='steady'", repr(state))


def test_any_reader_can_tell_the_regimes_apart():
    assert set(REGIME_COLOURS) == {*REGIMES, *LatticeSweeping.own_regimes}
    rgb = np.array([to_rgb(x) for x in REGIME_COLOURS.values()])
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    for vision in VISIONS:
        xyz = np.clip(linear @ np.transpose(vision), 0, 1) @ TO_XYZ.T / TO_XYZ.sum(axis=1)
        x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116).T
        lab = np.column_stack([116 * y, 500 * (x - y), 200 * (y - z)])
        distances = np.linalg.norm(lab - lab[:, None], axis=-1)
        assert distances[np.triu_indices(len(lab), 1)].min() > 14
