"""An experiment's droplets have a size, may leave vacancies, and can go on from a film."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hydrolattice as hl

EXAMPLE = Path(__file__).parents[2] / "examples" / "experiment.toml"
BATH = hl.Experiment.read(EXAMPLE)


def test_droplets_have_the_size_of_their_mass_and_never_pass():
    bath = replace(BATH, n=40)
    run = bath.simulate(0.13, 60)
    assert 950 * np.pi / 6 * run.attrs["diameter"] ** 3 == pytest.approx(bath.mass)
    assert run["contacts"] > 0 and run["t_contact"].attrs["units"] == "s"
    assert 0.7 * run.attrs["diameter"] < run["gap_min"] < run.attrs["diameter"]
    assert replace(bath, diameter=0).simulate(0.13, 60)["t_crossing"] > 0
    assert bath.critical_forcing == replace(bath, diameter=0).critical_forcing
    drops = replace(bath, scatter=0.05, diameter=7e-4).ring.droplets
    assert drops.diameter == pytest.approx(7e-4 / bath.wavelength * drops.mass ** (1 / 3))


def test_the_file_takes_a_diameter_and_vacancies():
    Path("bath.toml").write_text(EXAMPLE.read_text() + "diameter = 7e-4\nvacancies = 2\n")
    ring = hl.Experiment.read("bath.toml").ring
    assert (ring.vacancies, ring.circumference) == (2, pytest.approx(BATH.ring.circumference))
    assert ring.droplets.diameter == pytest.approx(7e-4 / BATH.wavelength)


@pytest.mark.parametrize(("jitter", "allowed"), [(0, 1e-5), (1e-5, 0.05)])
@pytest.mark.parametrize("seed", range(3))
def test_a_run_goes_on_from_a_film(seed, jitter, allowed):
    bath = replace(BATH, n=20 - seed, vacancies=seed)
    forcing = bath.critical_forcing + 0.008
    start = bath.simulate(None, 200, forcing=forcing, seed=seed, keep="last")
    truth = bath.simulate(None, 12, forcing=forcing, initial=start, save_every=1 / 30)["x"].values
    seen = truth[:301] + jitter * np.random.default_rng(seed).standard_normal((301, bath.n))
    table = pd.DataFrame(seen / bath.radius, columns=[f"angle{k}" for k in range(bath.n)])
    tracks = hl.read_tracks(table, 30, radius=bath.radius, n=bath.n, angle_unit="radians")
    run = bath.simulate(None, 2, forcing=forcing, initial=tracks, save_every=1 / 30)["x"].values
    # The reader numbers the droplets in its own way, and counts from its own origin.
    moved, wanted = run - tracks["x"].values[-1], truth[300:] - seen[-1]
    miss = min(np.std(np.roll(moved, k, axis=1) - wanted) for k in range(bath.n))
    assert miss < allowed * truth.std(axis=0).mean()
