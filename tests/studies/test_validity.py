"""`valid` says whether the droplets would move as the equations do."""

import numpy as np
import pytest

import hydrolattice as hl
from hydrolattice._models.amplitudes.state import pack
from hydrolattice._runtime.native import core
from hydrolattice._theory import equations, validity

BRIEF = {"t_settle": 20, "t_measure": 20, "t_window": 0}


def test_nothing_below_the_lattices_threshold_is_valid_if_the_theory_misses_it(even):
    sweep = even.sweep([1.4, 1.2, 0.9, 0.8], **BRIEF)
    assert sweep.mu_lattice == pytest.approx(hl.Ring(40).threshold().mu)
    assert list(sweep["valid"]) == [True, False, False, False]
    assert "--model lattice" in validity.validity_note(sweep.attrs)


def test_a_large_ring_is_valid_near_its_threshold():
    equations = hl.Ring(160).amplitude_equations()
    sweep = equations.sweep(equations.threshold().mu * np.array([1.2, 0.98]), **BRIEF)
    assert sweep["valid"].all()
    assert validity.validity_note(sweep.attrs) is None


@pytest.mark.parametrize("seed", range(6))
def test_a_phase_that_winds_or_an_amplitude_that_nears_zero_is_not_valid(seed):
    random, x = np.random.default_rng(seed), 2 * np.pi * np.arange(64) / 64
    phase = random.uniform(0, 7) + random.uniform(0, 4) * np.sin(x + random.uniform(0, 7))
    size = 1 + 0.5 * np.cos(x)
    a = np.array([size, size * np.exp(1j * x), size * np.exp(-2j * x), size - 0.45])
    flags = flags_of(10, a * np.exp(1j * phase), np.zeros(a.shape))
    assert list(flags & validity.BEYOND) == [0, 1, 1, 1]


def test_a_run_does_not_wait_for_the_lattices_threshold(monkeypatch):
    asked, find = [], equations.lattice_mu
    monkeypatch.setattr(equations, "lattice_mu", lambda x: asked.append(x) or find(x))
    run = hl.Ring(22).amplitude_equations().simulate(3, 10)
    assert not asked
    assert run["valid"].values.all()
    assert len(asked) == 1


def flags_of(length, a, b):
    return core.validity_flags(pack(a, b).reshape(1, -1, 3 * a.shape[-1]), a.shape[-1], [length])[0]


def test_the_flags_of_random_frames_are_those_of_the_plain_formulas():
    rng = np.random.default_rng(0)
    waves = np.exp(2j * np.pi * np.arange(24) / 24)
    a = 1 + rng.lognormal(-2, 1.5, (2000, 1)) * waves * np.exp(7j * rng.random((2000, 1)))
    a, b = (
        a * np.exp(7j * rng.random((2000, 1))),
        rng.lognormal(0, 1, (2000, 1)) * rng.random(a.shape),
    )
    size, mean = abs(a), abs(a.mean(axis=1, keepdims=True))
    turns = np.angle(np.roll(a, 1, 1) / a).sum(axis=1).round(6)
    is_within = validity.within_expansion(5, 2 * size, b) & (turns == 0)
    is_within &= size.min(axis=1) > 0.15 * size.max(axis=1)
    is_modulated = (abs(size - mean) > 0.1 * mean).any(axis=1)
    expected = validity.BEYOND * ~is_within + validity.MODULATED * is_modulated
    assert np.bincount(expected).min() > 20
    assert np.array_equal(flags_of(5, a, b), expected)
