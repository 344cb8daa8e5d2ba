"""An experiment takes and gives SI units."""

import dataclasses
import json
import re
from pathlib import Path

import numpy as np
import pint
import pytest
import xarray as xr
from matplotlib.figure import Figure

import hydrolattice as hl
from hydrolattice._cli.main import main
from releases import EXPERIMENT, RING
from track_files import filmed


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


EXAMPLE = Path(__file__).parents[2] / "examples" / "experiment.toml"
BATH = hl.Experiment.read(EXAMPLE)
# The same dimensionless ring, twice as large and with every time three times as long.
SCALED = dataclasses.replace(
    BATH,
    forcing=None,
    decay_time=None,
    drag=BATH.drag / 3,
    **{x: 2 * getattr(BATH, x) for x in ("wavelength", "radius", "decay_length")},
    **{x: 3 * getattr(BATH, x) for x in ("bounce_period", "damping_time")},
    wave_amplitude=2 * BATH.wave_amplitude,
    gravity=BATH.gravity * 2 / 9,
)
RATIOS = {"1": 1, "m": 2, "m2": 4, "1/m": 0.5, "s": 3, "1/s": 1 / 3, "m/s": 2 / 3}


def studies():
    ring, equations, nu = BATH.ring, BATH.ring.amplitude_equations(), 1.58
    run, sweep = ring.simulate(nu, 300, wave=True), ring.sweep(nu=[1.6, 1.59], effort=0.02)
    yield from (run, sweep, ring.lyapunov([nu, 1.57], 2, 50), ring.analyse(), ring.orbit(nu))
    yield from (hl.coherence(run), hl.statistics(run), ring.orbit(nu).floquet())
    yield from (ring.diagram(1.59, 1.62, sweep=sweep), ring.simulate([nu, 1.5], 500, save_every=20))
    yield from (equations.sweep([2, 1.5], effort=0.02), equations.simulate(2, 1))
    yield from (equations.simulate([2, 3], 1), equations.lyapunov(2, 2, 5), equations.diagram(1, 2))


def test_every_variable_has_the_units_by_which_it_scales_and_is_drawn_in_them():
    for result in studies():
        ours, other = BATH.to_si(result), SCALED.to_si(result)
        for name, x in ours.variables.items():
            if x.dtype.kind in "fc":
                np.testing.assert_allclose(other[name], x * RATIOS[x.attrs["units"]], 1e-9, 1e-12)
        hl.save(ours, "si.nc", overwrite=True)
        xr.testing.assert_identical(hl.load("si.nc"), ours)
        axes = hl.plot.result(ours, Figure()).axes
        labels = " ".join(ax.get_xlabel() + ax.get_ylabel() for ax in axes)
        assert re.search(r"\((mm|s|1/s|mm/s)\)", labels), labels
        assert not re.search(r"\(m\)|\(1\)|\\nu|\\mu\$", labels), labels


def test_both_models_give_the_same_swing_in_metres_just_past_the_onset():
    forcing = BATH.critical_forcing + 5e-4
    lattice = BATH.sweep(forcing=[forcing])
    theory = BATH.to_si(BATH.ring.amplitude_equations().sweep(lattice["mu"].values))
    assert theory["forcing"].values == pytest.approx(forcing, abs=1e-12)
    assert theory["a_max"].values == pytest.approx(lattice["a_max"].values, rel=0.02)


def test_a_sweep_of_the_forcing_goes_up_and_down_and_shows_the_onset():
    sweep = BATH.sweep(forcing=[0.836, 0.83, 0.834], effort=0.2)
    assert list(sweep["forcing"]) == [0.83, 0.834, 0.836, 0.834, 0.83]
    assert list(sweep["regime"] == "rest") == list(sweep["forcing"] < BATH.critical_forcing)
    run = BATH.simulate(
        forcing=0.836, t_end=20, initial=sweep.sel(forcing=0.836), save_every=1 / 30
    )
    filmed(run["x"].values, BATH.radius).to_csv("film.csv")
    ax = hl.plot.films(sweep, {0.836: hl.read_tracks("film.csv", 30, 5e-5)}, Figure().subplots())
    (x,), (y,) = ax.containers[0][0].get_data()
    assert (x, y) == pytest.approx((0.836, 1e3 * float(sweep["a_max"][2])), rel=0.01)
    with pytest.raises(ValueError, match="SI units"):
        hl.plot.films(BATH.ring.sweep(nu=[2], effort=0.01), {0.8: run})


def test_exponents_and_diagrams_go_by_the_forcing():
    below = BATH.lyapunov(forcing=0.82, count=2, t_end=400)
    rates = BATH.ring.eigenvalues(below.decay_time / BATH.time_scale).real / BATH.time_scale
    assert below["exponents"][1] == pytest.approx(float(rates.where(rates < -1e-9).max()), rel=0.1)
    diagram = BATH.diagram(forcing=(0.831, 0.834))
    hopf = float(diagram["forcing"][diagram["bifurcation"] == "hopf"].min())
    assert hopf == pytest.approx(BATH.critical_forcing, abs=1e-8)


def test_what_cannot_be_converted_is_said():
    run = BATH.ring.simulate(1.5, 1)
    with pytest.warns(UserWarning, match="dimension of mine"):
        BATH.to_si(run.assign(mine=run["x"] ** 2))
    with pytest.raises(ValueError, match="one ring"):
        BATH.to_si(hl.scan(20, [1.5, 1.6]))
    with pytest.raises(ValueError, match=r"SI units|is in m"):
        (equations := BATH.ring.amplitude_equations()).simulate(
            2, 1, initial=BATH.to_si(equations.simulate(2, 1))
        )


@pytest.mark.parametrize(
    ("line", "name", "value"),
    [
        ("simulate --t-end 5", "t_end", 5),
        ("simulate --forcing 0.834 --t-end 5", "forcing", 0.834),
        ("lyapunov --count 1 --t-end 50", "t_end", 50),
        ("lyapunov --model lattice --count 1 --decay-time 0.11 --t-end 5", "decay_time", 0.11),
        ("diagram --forcing 0.834:0.836", "forcing", 0.834),
        ("sweep --forcing 0.836,0.834 --direction up --effort 0.05", "forcing", 0.834),
    ],
)
def test_each_command_takes_an_experiment(line, name, value, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([*line.split(), "--experiment", str(EXAMPLE), "--json"])
    found = json.loads(capsys.readouterr().out)
    rows = found.get("special_points") or (found["steps"] if "sweep" in line else [found])
    assert (min(x[name] for x in rows) if "diagram" in line else rows[0][name]) == pytest.approx(
        value
    )
