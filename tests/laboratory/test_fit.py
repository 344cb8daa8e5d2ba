"""Fits of films whose truth is known. Some come from plain SciPy, in SI units."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.special import j0

import hydrolattice as hl
from hydrolattice._cli.main import main
from videos import Camera, filmed

EXAMPLE = hl.Experiment.read(Path(__file__).parents[2] / "examples" / "experiment.toml")
BATH = replace(EXAMPLE, n=10, radius=EXAMPLE.radius / 2, forcing=None, decay_time=None)
NAMES = "wave_amplitude", "decay_length", "damping_time", "drag", "wavelength"


def bessel(bath):
    return lambda r: j0(2 * np.pi * r / bath.wavelength) / np.cosh(r / bath.decay_length)


def past_onset(bath, *shares):
    return [1 - bath.damping_time / (bath.critical_decay_time * (1 + x)) for x in shares]


def by_scipy(bath, forcing, seconds, rng, profile=None):
    """The angles of m ẍ + D ẋ = −m g ∂h/∂x, with a wave to which each bounce adds the profile."""
    n, grid = bath.n, np.arange(512) * 2 * np.pi / 512
    shape = (profile or bessel(bath))(2 * bath.radius * np.sin(grid / 2))
    source = bath.wave_amplitude / bath.bounce_period * np.fft.rfft(shape).real[1:80] / 256
    j, decay = np.arange(1, 80), (1 - forcing) / bath.damping_time

    def rates(_, y):
        turns, wave = np.exp(1j * np.outer(y[:n].real, j)), y[2 * n :]
        slope = (turns @ (1j * j * wave)).real / bath.radius**2
        spin = -bath.gravity * slope - bath.drag / bath.mass * y[n : 2 * n]
        return np.concatenate([y[n : 2 * n], spin, source * turns.conj().sum(0) - decay * wave])

    places = np.arange(n) * 2 * np.pi / (n + (bath.vacancies or 0))
    start = places + 0.015 * ((-1) ** np.arange(n) + 0.5 * rng.standard_normal(n))
    wave = source * np.exp(-1j * np.outer(j, start)).sum(1) / decay
    time = 3 + np.arange(30 * seconds) / 30
    y = np.concatenate([start, 0 * start, wave])
    return solve_ivp(rates, (0, time[-1]), y, "DOP853", time, rtol=1e-8, atol=1e-12).y[:n].real.T


def tracked(bath, angles, rng, gaps=0):
    """Through a tracker's table, with a jitter of 1e-5 m in both directions."""
    z = bath.radius * np.exp(-1j * angles) + 1e-5 * rng.standard_normal((*angles.shape, 2)) @ [
        1,
        1j,
    ]
    for _ in range(gaps):
        z[
            (first := rng.integers(20, len(z) - 20)) : first + rng.integers(1, 8),
            rng.integers(bath.n),
        ] = np.nan
    frame, particle = np.indices(z.shape)
    columns = {"x": z.real, "y": z.imag, "frame": frame, "particle": particle}
    table = pd.DataFrame({k: x.ravel() for k, x in columns.items()}).dropna()
    return hl.read_tracks(table, 30, 1.0, n=bath.n, max_gap=20)


def films_of(bath, forcings, rng, seconds=20, profile=None, gaps=0):
    return {x: tracked(bath, by_scipy(bath, x, seconds, rng, profile), rng, gaps) for x in forcings}


def wrong(bath, names, rng):
    return replace(bath, **{k: getattr(bath, k) * rng.uniform(0.7, 1.3) for k in names})


def misses(found, bath):
    return np.array([getattr(found.experiment, k) - getattr(bath, k) for k in found.errors]) / list(
        found.errors.values()
    )


@pytest.fixture(scope="module")
def films():
    return films_of(BATH, past_onset(BATH, 0.01, 0.03), np.random.default_rng(0))


@pytest.fixture(scope="module")
def found(films):
    return hl.fit(films, wrong(BATH, NAMES[:3], np.random.default_rng(1)))


@pytest.mark.parametrize("seed", range(6))
def test_a_random_bath_is_found_within_its_errors(seed):
    """With filled gaps from the second on, and as a chain from the fifth."""
    rng = np.random.default_rng(seed)
    bath = replace(BATH, **{k: getattr(BATH, k) * rng.uniform(0.97, 1.03) for k in NAMES})
    bath = replace(bath, n=8, vacancies=2) if seed > 3 else bath
    films = films_of(bath, past_onset(bath, 0.01, 0.04), rng, gaps=30 * (seed > 0))
    found = hl.fit(films, wrong(bath, names := NAMES[: 3 + seed % 3], rng), names)
    assert (found.status, found.not_fixed) == ("ok", [])
    assert np.abs(misses(found, bath)).max() < 4
    assert max(found.errors[k] / getattr(bath, k) for k in names) < 0.03
    assert found.misfit == pytest.approx(1, abs=0.04)
    assert found.experiment.critical_forcing == pytest.approx(bath.critical_forcing, abs=1e-4)


def test_chaos_with_collisions_is_fitted():
    bath, rng = replace(BATH, n=20), np.random.default_rng(0)
    run = bath.simulate(forcing=0.86, t_end=30, save_every=1 / 30, noise=2e-4)
    assert run["contacts"] > 2
    film = run[["x"]].copy(data={"x": run["x"].values + rng.normal(0, 1e-5, run["x"].shape)})
    found = hl.fit({0.86: film}, wrong(bath, NAMES[:4], rng), NAMES[:4])
    assert np.abs(misses(found, bath)).max() < 4


def test_predictions_have_the_errors_of_the_fit(found):
    before, between, beyond = past_onset(BATH, -0.01, 0.015, 0.08)
    told = found.predict([before, between, beyond])
    assert told["method"].values.tolist() == ["rest", "orbit", "run"]
    orbit, near = BATH.orbit(forcing=between), told.isel(forcing=1)
    truths = {"onset_forcing": BATH.critical_forcing, "onset_frequency": BATH.frequency}
    for name, truth in (truths | {"swing": orbit.swing, "frequency": orbit.frequency}).items():
        assert abs(near[name] - truth) < 4 * near[f"{name}_error"] < 0.03 * truth
    run = BATH.simulate(forcing=beyond, t_end=3000, save_every=0.1, seed=5)
    swing = hl.measure(run.sel(time=slice(500, None)))["amplitude"]
    assert abs(told["swing"][2] - swing) < 4 * told["swing_error"][2] + 0.01 * swing
    assert (told["swing"][0], told["swing_error"][0]) == (0, 0)
    doubtful = found.predict([told["onset_forcing"] - told["onset_forcing_error"]])
    assert doubtful["method"] == "rest"
    assert doubtful["swing_error"].isnull()


def test_what_the_films_do_not_fix_is_named():
    rng, (forcing,) = np.random.default_rng(0), past_onset(BATH, 0.002)
    run = BATH.simulate(
        forcing=forcing, t_end=20, save_every=1 / 30, initial=BATH.orbit(forcing=forcing)
    )
    for x, count in ((run["x"].values, 1), (run["x"].values.mean(axis=0), 4)):
        film = run[["x"]].copy(data={"x": x + rng.normal(0, 1e-5, run["x"].shape)})
        found = hl.fit({forcing: film}, wrong(BATH, NAMES[:4], rng), NAMES[:4])
        assert len(found.not_fixed) >= count and "drag" in " ".join(found.not_fixed)
        assert np.abs(misses(found, BATH)).max() < 3
        assert found.errors["drag"] > 0.1 * found.experiment.drag


def test_a_model_that_does_not_describe_the_films_has_no_errors(films):
    rng, (low, high) = np.random.default_rng(2), films

    def other(r):
        return j0(2 * np.pi * r / BATH.wavelength) * np.exp(-((r / BATH.decay_length) ** 2) / 3)

    cases = {
        "tension": (films_of(BATH, past_onset(BATH, 0.04), rng, profile=other), BATH),
        "residuals are": (films, replace(BATH, wavelength=1.05 * BATH.wavelength)),
        "radius is 1.1": (films, replace(BATH, radius=BATH.radius / 1.1)),
        "ask for other": ({low: films[high], high: films[low]}, BATH),
    }
    for cause, given in cases.items():
        with pytest.warns(UserWarning, match=f"does not describe the films.*{cause}"):
            found = hl.fit(*given)
        assert found.status == "misfit" and np.isnan(list(found.errors.values())).all()
        assert found.predict()["onset_forcing_error"].isnull()


def test_a_fit_is_saved_drawn_and_written_as_an_experiment(found):
    hl.save(found, "fit.nc")
    for again in (hl.Fit("fit.nc"), hl.Fit(hl.load("fit.nc")), pickle.loads(pickle.dumps(found))):
        assert (again.experiment, again.errors, repr(again)) == (
            found.experiment,
            found.errors,
            repr(found),
        )
    assert np.diag(found.correlations) == pytest.approx(1)
    found.experiment.write("bath.toml")
    assert hl.Experiment.read("bath.toml") == found.experiment
    with pytest.raises(FileExistsError):
        BATH.write("bath.toml")
    assert len(hl.plot.result(hl.load("fit.nc")).axes) == 7


def test_a_measured_wave_is_fitted_and_written(films):
    r = np.linspace(0, 0.05, 400)
    own = {"decay_length": None, "kernel": (r, bessel(BATH)(r)), "droplets": hl.Droplets()}
    found = hl.fit(films, replace(BATH, **own, wave_amplitude=1.5e-6))
    assert list(found.errors) == ["wave_amplitude", "damping_time"]
    assert np.abs(misses(found, BATH)).max() < 4
    found.experiment.write("bath.toml")
    assert hl.Experiment.read("bath.toml").critical_forcing == pytest.approx(
        BATH.critical_forcing, abs=1e-4
    )


def test_bad_input_is_refused(films):
    (forcing, film), *_ = films.items()
    cases = {
        "vary must be": (films, BATH, ["mass"]),
        "too short": ({forcing: film.isel(time=slice(60))}, BATH),
        "frames a second": ({forcing: film.isel(time=slice(None, None, 15))}, BATH),
        "another ring": (films, replace(BATH, n=11)),
        "below 1": ({83.5: film}, BATH),
        "SI units": ({forcing: hl.Ring(10).simulate(1.5, 10)}, BATH),
        "scatter": (films, replace(BATH, scatter=0.01)),
    }
    for cause, given in cases.items():
        with pytest.raises(ValueError, match=cause):
            hl.fit(*given)


def test_an_experiment_has_its_orbit_and_threshold_in_si():
    orbit = EXAMPLE.orbit()
    run = EXAMPLE.simulate(t_end=20, initial=orbit, save_every=0.02)
    seen = hl.measure(run)
    assert (seen["amplitude"], seen["angular_frequency"]) == pytest.approx(
        (orbit.swing, orbit.omega), 1e-3
    )
    assert orbit.waveform(0) == pytest.approx(run["x"][0, 0].item())
    limit = EXAMPLE.threshold()
    growth = [
        EXAMPLE.orbit(forcing=limit.forcing + x).floquet()["growth"].max() for x in (-1e-5, 1e-5)
    ]
    assert growth[0] < 0 < growth[1] and growth[1].attrs["units"] == "1/s"


def test_the_commands_go_from_a_video_to_a_prediction(capsys):
    def run(line):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), "--json"])
        assert stop.value.code == 0
        return json.loads(capsys.readouterr().out)

    rng, (forcing, between) = np.random.default_rng(0), past_onset(BATH, 0.03, 0.015)
    truth = BATH.simulate(forcing=forcing, t_end=20, save_every=1 / 30, noise=3e-4)
    pixel = filmed("ring.mp4", truth, BATH.radius, Camera(rng, 256, 4, "dark"))
    assert run(f"tracks ring.mp4 --pixel-size {pixel} --out film.nc")["n"] == 10
    wrong(BATH, NAMES[:3], rng).write("start.toml")
    told = run(
        f"fit {forcing}=film.nc --experiment start.toml --predict {between} --write bath.toml"
    )
    assert told["status"] == "ok"
    assert told["predictions"][0]["swing"] == pytest.approx(BATH.orbit(forcing=between).swing, 0.01)
    assert hl.Experiment.read("bath.toml").critical_forcing == pytest.approx(told["onset_forcing"])
    assert Path(told["figure"]).exists()
