"""The complex Ginzburg-Landau equation alone, on a domain with a length."""

import dataclasses

import numpy as np
import pytest
from matplotlib.figure import Figure

import hydrolattice as hl


def turbulence(n, length, **more):
    return hl.AmplitudeEquations(n, sigma1=1, sigma2=1 + 3j, d1=1 - 2j, length=length, **more)


def test_a_plain_equation_has_the_exponents_of_a_alone():
    result = turbulence(32, 32).lyapunov(count=None, t_end=1000)
    assert (result.sizes["index"], result["x"][1]) == (64, 1)
    assert result["kaplan_yorke"] == pytest.approx(19.2, abs=0.4)
    assert sorted(set(result["symmetry"].values) - {"time"}) == ["none", "phase"]
    recipe = dataclasses.replace(turbulence(32, 32), length=None)
    with pytest.warns(UserWarning, match="only 64 exponents"):
        assert recipe.lyapunov(2 * np.pi / 32, 96, 20).sizes["index"] == 64


def test_the_spectrum_of_turbulence_falls_in_steps_of_four():
    """Yang, Takeuchi, Ginelli, Chaté and Radons, Phys. Rev. Lett. 102, 074102: from index 79."""
    equations = turbulence(96, 64, neighbors=48)
    exponents = equations.lyapunov(count=90, t_end=150, t_transient=70)["exponents"].values
    spread = np.ptp(exponents[70:].reshape(-1, 4), axis=1)
    assert spread[:2].min() > 0.03
    assert spread[2:].max() < 0.02
    assert (exponents[[77, 81, 85]] - exponents[[78, 82, 86]] > 0.25).all()


def test_a_plain_equation_is_drawn_over_x_with_its_phase():
    equations = turbulence(16, 8)
    run = equations.simulate(t_end=1, initial=np.exp(2j * np.pi * np.arange(16) / 16))
    ax = hl.plot.phase(run, Figure().subplots())
    assert (ax.get_xlabel(), ax.get_xlim()) == ("$x$", (-0.25, 7.75))
    assert np.array_equal(ax.collections[0].get_array(), np.angle(run["A"]))
    sparse = hl.plot.phase(equations.simulate(t_end=20, save_every=2), Figure().subplots())
    assert "relative to" in sparse.figure.axes[1].get_ylabel()
    with pytest.raises(ValueError, match="unless the equations have a length"):
        equations.simulate(0.5, 1)
