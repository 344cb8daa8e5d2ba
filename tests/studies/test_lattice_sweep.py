"""Sweeps and Lyapunov exponents of the lattice itself."""

import json

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import hydrolattice as hl
from hydrolattice._cli.main import main
from releases import RING, stop

BRIEF = {"t_settle": 50, "t_measure": 200}


def one_drop(strength):
    return hl.Ring(1, 2 * np.pi, hl.PeriodicKernel(lambda x: strength * np.cos(x)))


def test_one_drop_has_the_exponents_of_the_lorenz_system():
    result = one_drop(1.5).lyapunov(0.25, t_end=1e5, t_transient=200, velocities=0.1)
    assert list(result["symmetry"].values[[0, 3]]) == ["none", "none"]
    assert sorted(result["symmetry"].values[1:3]) == ["rotation", "time"]
    assert result["exponents"].values == pytest.approx([0.1248, 0, 0, -1.6248], abs=1.5e-3)
    assert result["exponents"].sum() == pytest.approx(-1.5, abs=1e-4)


def test_a_steady_walker_has_the_eigenvalues_of_the_lorenz_system():
    nu, x = 0.25, np.sqrt(0.5 - 0.25**2)
    rates = np.linalg.eigvals([[-1, 1, 0], [nu, -nu, x], [-x, -x, -nu]]).real
    result = one_drop(0.5).lyapunov(nu, None, 4000, velocities=0.6)
    assert list(result["symmetry"].values) == ["rotation", "none", "none", "none"]
    assert result["exponents"].values[1:] == pytest.approx(np.sort(rates)[::-1], abs=5e-4)


@pytest.mark.parametrize("n", [9, 101], ids=["direct", "fft"])
def test_a_stable_orbit_has_its_floquet_exponents(n, isa):
    ring = hl.Ring(n, 1.6, RING.kernel)
    orbit = ring.orbit(mu=4 if n == 9 else 3)
    roots = orbit.floquet()["exponents"].values.real
    expected = np.concatenate([roots, roots[1:]], axis=None)
    expected = np.sort(expected[np.isfinite(expected)])[::-1][:5]
    if n == 101:  # whose slowest rates would take too long to part
        result = ring.lyapunov(count=2, t_end=300, initial=orbit)
        assert result.summation == "fft"
        assert abs(result["exponents"]).max() < 2e-3
        return
    result = ring.lyapunov(count=5, t_end=6000, initial=orbit)
    assert sorted(result["symmetry"].values[:2]) == ["rotation", "time"]
    assert result["exponents"].values == pytest.approx(expected, abs=3e-4)
    assert RING.simulate(t_end=1, initial=result).nu == orbit.nu


def test_a_ring_at_rest_has_the_roots_of_its_dispersion_relation():
    result = RING.lyapunov(2.0, 5, 3000)
    roots = RING.eigenvalues(0.5).values.real
    expected = np.sort(np.concatenate([roots, roots[1:]], axis=None))[::-1][:5]
    assert result["exponents"].values == pytest.approx(expected, abs=5e-4)
    assert list(result["symmetry"].values) == ["rotation"] + ["none"] * 4


@pytest.mark.parametrize(("n", "name"), [(40, "steady"), (41, "travelling")])
def test_modulation_begins_at_the_lattices_own_threshold(n, name):
    ring = hl.Ring(n)
    mu = ring.threshold().mu + np.array([0.06, -0.1])
    result = ring.sweep(mu=mu, tol=1e-7)
    assert list(result["regime"].values) == ["uniform", f"{name} modulated"]
    assert list(result["coherence"].values) == ["coherent"] * 2
    orbit, uniform = ring.orbit(mu=mu[0]), result.isel(mu=0)
    speeds = np.gradient(orbit.waveform(np.linspace(0, 7, 7001)), 1e-3) * orbit.omega + orbit.drift
    assert uniform["v_max"] == pytest.approx(abs(speeds).max(), rel=1e-3)
    assert uniform["a_max"] == pytest.approx(orbit.swing, rel=0.02)
    assert uniform["drift"] == pytest.approx(orbit.drift, abs=1e-6)
    assert uniform["exponent"] == pytest.approx(orbit.floquet()["growth"].max().item(), abs=1e-4)


def test_one_command_finds_the_solitary_wave(capsys):
    line = "sweep --model lattice --spacing 0.75 --decay 1.6 --memory 0.6296 --json"
    with pytest.raises(SystemExit, match="0"):
        main(line.split())
    (step,) = json.loads(capsys.readouterr().out)["steps"]
    assert step["regime"] == "solitary wave"
    assert abs(step["speed"]) == pytest.approx(0.269207, abs=2e-6)
    assert abs(step["drift"]) == pytest.approx(0.0022672, abs=1e-6)
    assert step["v_max"] == pytest.approx(0.0710, abs=1e-4)
    ring = hl.Ring(40, 0.75, hl.BesselKernel(1.6))
    later = ring.sweep(
        memory=ring.onset().memory * np.array([1.003, 0.995]), initial="sweep.nc", tol=1e-7
    )
    assert later["regime"][0] == "solitary wave"
    assert later["regime"][1].item().startswith("rest")


def test_rest_rotation_defects_and_passing_are_named():
    walker = one_drop(0.5).sweep(nu=[1, 0.5], velocities=0.1)
    assert list(walker["regime"].values) == ["rest", "rotation"]
    assert abs(walker["drift"][1]) == pytest.approx(0.5, abs=1e-6)
    assert list(walker["coherence"].values) == ["at rest"] * 2

    x = np.arange(40) * 2.6
    x[20:] -= np.linspace(1, 0, 20)
    frozen = hl.Ring().sweep(memory=0.55, positions=x, t_settle=5000, t_measure=500).isel(memory=0)
    assert (frozen["regime"], frozen["defects"]) == ("rest with defects", 1)
    assert frozen["gap_min"] == pytest.approx(1.6, abs=0.1)

    wild = hl.Ring(12, 0.8, hl.BesselKernel(1.6)).sweep(memory=2, t_settle=300, t_measure=600)
    assert (wild["regime"], wild["passed"], wild["gap_min"]) == ("passing each other", 1, 0)


def test_a_map_has_the_bits_of_each_ring_alone_and_is_drawn():
    rings = [hl.Ring(9, spacing, RING.kernel) for spacing in (1.6, 2.1, 2.6)]
    options = {"memory": [0.6, 0.7], "save_every": 2, "t_window": 20, **BRIEF}
    result = hl.sweep(rings, model="lattice", threads=2, **options)
    for row, ring in enumerate(rings):
        for name, values in ring.sweep(**options).data_vars.items():
            found = result[name][row].isel(
                mode=slice(values.sizes.get("mode")), missing_dims="ignore"
            )
            np.testing.assert_array_equal(found, values)
    assert hl.plot.result(result, Figure()).axes[0].get_ylabel() == "memory $M$"
    assert rings[2].simulate(t_end=1, initial=result.isel(ring=2)).nu == 1 / 0.7
    partly = hl.sweep(rings, [3], model="lattice", **BRIEF)
    assert list(partly["status"].values[:, 0]) == ["ok", "not reached", "ok"]


@pytest.mark.parametrize("slices", [2, 9, 30])
def test_a_sweep_and_a_spectrum_resume_and_extend_to_equal_bits(slices):
    def sweep(nu=(1.45, 1.4), **options):
        return RING.sweep(nu=nu, t_settle=500, t_measure=1000, **options)

    stop(sweep, slices, "sweep.nc")
    xr.testing.assert_identical(hl.resume("sweep.nc"), sweep())
    xr.testing.assert_identical(hl.resume("sweep.nc", nu=1.49), sweep((1.45, 1.4, 1.49)))
    stop(lambda **options: RING.lyapunov(1.4, 3, 1000, **options), slices, "spectrum.nc")
    xr.testing.assert_identical(hl.resume("spectrum.nc"), RING.lyapunov(1.4, 3, 1000))


def test_the_bifurcation_diagram_has_the_theory_beside_the_lattice():
    result = RING.sweep(mu=[8, 6], t_settle=2000, t_measure=300)
    ax = hl.plot.bifurcation(result, Figure().subplots())
    theory = ax.collections[0].get_paths()[0].vertices
    assert theory[:, 1].max() == pytest.approx(result["a_max"].max().item(), rel=0.1)
    assert len(hl.plot.result(result, Figure()).axes) == 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: RING.sweep(mu=3, nu=1), "only one of"),
        (lambda: RING.sweep(mu=[3, 0.1]), "mu must be above"),
        (lambda: hl.Ring(9, 2.1, RING.kernel).sweep(), "give nu or memory"),
        (lambda: RING.sweep(nu=1, positions=np.ones((2, 9))), "not from an ensemble"),
        (lambda: hl.sweep([RING], nu=1), "need model='lattice'"),
        (lambda: hl.sweep([RING], 3, model="lattice", dt=1), "belong to the amplitude"),
        (lambda: RING.lyapunov(hl.Ramp([0, 1], [1, 2])), "constant nu"),
    ],
)
def test_mistakes_name_their_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("model", ["amplitudes --method adaptive", "lattice"])
def test_the_commands_for_exponents_and_coherence(model, capsys):
    def printed(line):
        with pytest.raises(SystemExit, match="0"):
            main([*line.split(), "--json"])
        return json.loads(capsys.readouterr().out)

    ring = "--n 9 --spacing 1.6 --decay 1.2 --mu 4 --t-end 20000"
    found = printed(f"lyapunov --model {model} {ring} --count 3")
    assert found["symmetry"][2] == "none"
    assert np.abs(found["exponents"][:2]).max() < 2e-3 < -found["exponents"][2]
    run = printed(f"{'lattice' if model == 'lattice' else 'simulate'} {ring} --no-figure")["data"]
    assert printed(f"coherence {run}")["state"] == "coherent"


def test_a_crossing_is_told_in_its_step_and_in_those_that_follow():
    ring = hl.Ring(10, 0.8, hl.BesselKernel(1.7))
    thrown = ring.simulate(2.5, 1e-3, velocities=3.5 * np.eye(10)[4], keep="last")
    sweep = ring.sweep(nu=[2.5, 2.45], initial=thrown, t_settle=100, t_measure=100)
    assert list(sweep["status"]) == ["after crossing"] * 2
