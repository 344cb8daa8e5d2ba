"""Rings with vacancies."""

import numpy as np
import pytest

import hydrolattice as hl
from hydrolattice._models.lattice import uneven_onset

ODD = hl.Ring(17, vacancies=2)


@pytest.mark.parametrize(
    ("n", "vacancies", "nu", "omega"),
    [
        (20, 0, 1.57678030, 0.91145610),
        (18, 2, 1.56778020, 0.90531721),
        (39, 1, 1.56091814, 0.89905287),
    ],
)
def test_onsets_agree_with_independent_eigenvalues(n, vacancies, nu, omega):
    onset = hl.Ring(n, vacancies=vacancies).onset()
    assert (onset.nu, onset.omega) == pytest.approx((nu, omega), abs=6e-9)


@pytest.mark.parametrize("seed", range(8))
def test_a_random_chain_rests_before_its_onset_and_not_after(seed):
    rng = np.random.default_rng(seed)
    spacing, decay = rng.integers(1, 4) + rng.uniform(0.55, 0.75), rng.uniform(1.2, 4)
    droplets = hl.Droplets(diameter=spacing * rng.uniform(0.3, 0.7) * (seed % 2))
    kernel, vacancies = hl.BesselKernel(decay), rng.integers(1, 6)
    ring = hl.Ring(rng.integers(3, 14), spacing, kernel, droplets=droplets, vacancies=vacancies)
    onset = ring.onset()
    held = ring.simulate(onset.nu, 50, positions=onset.positions)
    assert abs(held["v"]).max() < 1e-8
    start = {"positions": onset.positions, "noise": 1e-6}
    before, after = (
        abs(ring.simulate(k * onset.nu, 2500, **start)["v"][-50:]).max() for k in (1.02, 0.98)
    )
    assert before < 1e-7 < 1e-4 < after


def test_a_chain_starts_at_its_spacing_and_relaxes_to_the_rest_of_its_onset():
    x = ODD.simulate(2.0, 3000, noise=0)["x"].values
    assert x[0] == pytest.approx(2.6 * np.arange(17), abs=1e-12)
    assert np.diff(x[-1]) == pytest.approx(np.diff(ODD.onset().positions), abs=1e-8)
    assert ODD.circumference == pytest.approx(19 * 2.6)


def test_the_ends_of_a_chain_are_no_defects():
    steps = ODD.sweep(nu=[1.6, 1.52])
    assert steps["regime"].values.tolist() == ["rest", "steady modulated"]
    assert not steps["defects"].any()
    assert steps.attrs["nu_c"] == ODD.onset().nu
    assert steps["mu"].isnull().all()
    found = ODD.lyapunov(None, 3, 4000, initial=steps)
    assert sorted(found["symmetry"].values) == ["none", "rotation", "time"]


@pytest.mark.parametrize("first", [0, 5])
def test_nothing_is_measured_across_the_opening(first):
    """A zigzag whose phase drifts along the chain slips between its ends, and nowhere else."""
    time, place = 0.5 * np.arange(4000)[:, None], np.roll(np.arange(17), -first)
    x = 2.6 * (np.arange(17) + first + 2 * (place < first))
    phase = 0.9 * time + place * (np.pi + 0.4 * np.sin(0.01 * time))
    x = x + 0.05 * np.sin(np.pi * (place + 0.1) / 16.2) * np.cos(phase)
    run = ODD.simulate(2.0, time.max(), save_every=0.5)[["x"]].copy(data={"x": x})
    found = hl.statistics(run)
    assert found["slip_rate"] == 0
    assert 0.9 < found["correlation"][1] <= 1
    assert hl.measure(run)["shape"] == "modulated"
    assert hl.coherence(run)["order"].median("time").min() > 0.9
    del run.attrs["vacancies"]
    assert hl.statistics(run)["slip_rate"] > 0


@pytest.mark.parametrize(
    "study",
    [
        ODD.amplitude_equations,
        ODD.threshold,
        ODD.branch,
        lambda: ODD.orbit(1.5),
        lambda: ODD.eigenvalues(1),
        lambda: ODD.diagram(1.5, 1.6),
        lambda: ODD.find(ODD.simulate(1.5, 1)),
        lambda: ODD.simulate(mu=1),
        lambda: ODD.compare(1),
        lambda: hl.sweep([ODD]),
    ],
)
def test_studies_of_an_even_ring_refuse_it_by_name(study):
    with pytest.raises(ValueError, match="vacancies"):
        study()


def test_its_wave_and_its_file_know_the_whole_circle():
    hl.save(ODD.simulate(1.5, 10), "run.nc")
    run = hl.load("run.nc")
    assert hl.wave_field(run, [1, 1 + 19 * 2.6]).diff("position") == pytest.approx(0, abs=1e-12)
    assert (ODD.simulate(t_end=1, initial=run)["x"][0] == run["x"][-1]).all()
    with pytest.raises(ValueError, match="another"):
        hl.Ring(17).simulate(t_end=1, initial=run)


@pytest.mark.parametrize("seed", range(6))
def test_following_a_few_eigenvalues_finds_the_onset_of_all(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    n, spacing = rng.integers(52, 70), rng.integers(1, 4) + rng.uniform(0.55, 0.75)
    droplets = hl.Droplets.scattered(n, rng.uniform(0, 0.08), seed)
    ring = hl.Ring(
        n, spacing, hl.BesselKernel(rng.uniform(1.2, 4)), droplets=droplets, vacancies=seed % 3
    )
    few = ring.onset()
    monkeypatch.setattr(uneven_onset, "_FEW_UNKNOWNS", np.inf)
    plain = ring.onset()
    assert (few.nu, few.omega) == pytest.approx((plain.nu, plain.omega), 1e-9)
    assert few.mode == pytest.approx(plain.mode, abs=1e-5)
