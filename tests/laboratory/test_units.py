"""An experiment takes and gives SI units."""

import dataclasses

import numpy as np
import pint
import pytest
import xarray as xr

import hydrolattice as hl
from releases import EXPERIMENT, RING


def test_an_experiment_is_in_si_units_throughout():
    runs = EXPERIMENT.simulate([0.12, 0.13], 0.5, noise=1e-5)
    assert runs["t_reached"].values == pytest.approx(0.5)
    assert runs["decay_time"].values == pytest.approx([0.12, 0.13])
    assert (runs.noise, runs.omega_c) == pytest.approx((1e-5, EXPERIMENT.angular_frequency))
    assert runs["gap_min"].values == pytest.approx(2 * np.pi * 0.011 / 9, rel=0.01)

    def stop(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        EXPERIMENT.simulate(0.12, 0.5, progress=stop)
    assert caught.value.result["x"].units == "m"


def test_quantities_are_converted_or_refused():
    unit = pint.UnitRegistry()
    given = dataclasses.replace(EXPERIMENT, wavelength=4.75 * unit.mm, mass=0.26 * unit.mg)
    assert given.ring.spacing == pytest.approx(EXPERIMENT.ring.spacing)
    expected = EXPERIMENT.simulate([0.08, 0.1], 0.2, noise=1e-5)
    for times in ([80, 100] * unit.ms, [80 * unit.ms, 0.1 * unit.s]):
        found = given.simulate(times, 200 * unit.ms, noise=10 * unit.um)
        xr.testing.assert_allclose(found, expected)
    with pytest.raises(ValueError, match="decay_time must be in units of s"):
        given.simulate(80 * unit.mm, 1)
    for call in (
        lambda: RING.simulate(1.4, 80 * unit.ms),
        lambda: hl.Ramp([0, 1] * unit.ms, [1, 2]),
        lambda: hl.Ring(9, 4 * unit.mm),
        lambda: given.simulate(0.1, np.timedelta64(80, "ns")),
    ):
        with pytest.raises(TypeError, match="plain number"):
            call()
