import numpy as np
import pytest
import xarray as xr

import hydrolattice as hl
from oracles import COEFFICIENTS, REFERENCE, case_name, growth_rates, number

pytestmark = pytest.mark.filterwarnings("ignore:negative diffusion")


@pytest.mark.parametrize("case", REFERENCE["theory"], ids=case_name)
def test_reference_values(case):
    point = hl.scan(case["n"], [1.0, case["spacing"]], [case["decay"]]).isel(decay=0, spacing=1)
    assert point["kind"] == case["kind"]
    assert point["status"] == case.get("status_p1", case["kind"])
    names = {"nu_c": "nu", "omega_c": "omega", "mu_c": "mu_c_p1", "xi": "xi_p1"}
    for name in ("wavenumber", "landau", *names, *COEFFICIENTS):
        expected = number(case.get(names.get(name, name)))
        if expected is None:
            assert np.isnan(point[name])
        else:
            assert point[name].item() == pytest.approx(expected, rel=1e-8)


def test_a_scan_equals_single_points():
    rng = np.random.default_rng(0)
    axes = [12, 31, 40], rng.uniform(1, 4, 30), rng.uniform(0.3, 4, 5), [0.05, 0.3]
    result = hl.scan(*axes, neighbors=2)
    assert result["kind"].dims == ("n", "amplitude", "decay", "spacing")
    for _ in range(150):
        point = result.isel({dim: rng.integers(size) for dim, size in result.sizes.items()})
        kernel = hl.BesselKernel(point["decay"], point["amplitude"])
        ring = hl.Ring(point["n"], point["spacing"], kernel)
        onset = ring.onset()
        assert point["kind"] == onset.kind
        if onset.nu:
            assert (point["nu_c"], point["landau"]) == (onset.nu, onset.landau)
        if onset.kind == "supercritical":
            threshold = ring.amplitude_equations(2).threshold()
            assert (point["mu_c"], point["status"]) == (threshold.mu, threshold.status)


def test_a_point_at_the_limits_of_double_precision_has_the_status_of_its_ring():
    def status(n, spacing, decay, amplitude):
        try:
            ring = hl.Ring(n, spacing, hl.BesselKernel(decay, amplitude))
            if (kind := ring.onset().kind) != "supercritical":
                return "no onset" if kind == "stable" else kind
            return ring.amplitude_equations().threshold().status
        except ValueError as error:
            causes = {"derivatives": "bad kernel", "no uniform": "no uniform state"}
            return next((x for cause, x in causes.items() if cause in str(error)), "degenerate")

    spacing, decay = [1e-30, *np.linspace(0.3, 4, 15)], [1e-200, 0.02, 0.1, 1, 3]
    result = hl.scan([1, 12, 41], spacing, decay, [1e-100, 1e-20, 0.1, 1e30])
    table = result["status"].to_dataframe().reset_index()
    for row in table.itertuples():
        assert row.status == status(row.n, row.spacing, row.decay, row.amplitude), row
    assert {"bad kernel", "degenerate", "rotation", "threshold"} < set(table["status"])


def test_thresholds_of_thousands_of_rings_agree_with_a_dense_search():
    rng, grid, count = np.random.default_rng(1), np.geomspace(0.01, 100, 41), 0
    sizes = [5, 6, 9, 12, 13, 16, 40, 41]
    scan = hl.scan(sizes, rng.uniform(1, 4, 200), rng.uniform(0.7, 4, 6))
    table = scan.to_dataframe().reset_index()
    table = table[table["kind"] == "supercritical"]
    for row in table[(table["n"] < 40) | (rng.random(len(table)) < 0.25)].itertuples():
        if row.status == "no uniform state":
            continue
        equations = hl.AmplitudeEquations(row.n, **{x: getattr(row, x) for x in COEFFICIENTS})
        near = row.mu_c * np.array([1 - 1e-6, 1 + 1e-6]) if row.mu_c else np.array([1e-3])
        mu = np.concatenate([near, grid[grid > near[-1]]])
        grows = growth_rates(equations, mu) > 0
        falls = grows[:-1] & ~grows[1:]
        assert not falls[len(near) - 1 :].any(), row
        assert not row.mu_c or falls[0, int(row.xi) - 1], row
        assert (row.status == "unstable") == grows[len(near) - 1].any(), row
        count += 1
    assert count > 2000


def family(width, decay):
    return hl.RadialKernel(
        lambda r: 0.1 * np.cos(2 * np.pi * r) * np.exp(-(r**2) / np.sqrt(width) / decay)
    )


def test_a_family_is_scanned_and_a_bad_point_gets_a_status():
    with pytest.warns(UserWarning, match=r"2 of 6 points.*width = -1.*kernel is not finite"):
        result = hl.scan(12, [1.5, 1.6], 2, kernel=family, parameters={"width": [1, -1, 2]})
    assert (result["status"][1] == "bad kernel").all()
    assert np.isnan(result["nu_c"][1]).all()
    assert result["nu_c"][2, 1] == hl.Ring(12, 1.6, family(2, 2)).onset().nu


def test_a_family_may_take_the_circumference():
    def periodic(circumference):
        return hl.PeriodicKernel(lambda x: hl.BesselKernel()(x, circumference))

    assert np.allclose(
        hl.scan(20, [1.6, 2.6], kernel=periodic)["nu_c"],
        hl.scan(20, [1.6, 2.6])["nu_c"],
        equal_nan=True,
    )


def test_mistakes_in_a_family_are_not_hidden():
    with pytest.raises(TypeError, match="widht"):
        hl.scan(12, 1.6, 2, kernel=family, parameters={"widht": [1, 2]})


def test_threads_leave_the_bits_alone():
    axes = 21, np.linspace(1, 4, 150), np.linspace(0.01, 4, 100)
    result = hl.scan(*axes, threads=1)
    xr.testing.assert_identical(hl.scan(*axes, threads=3), result)
    assert (
        np.isfinite(result["mu_c"]) == result["status"].isin(["threshold", "stable", "unstable"])
    ).all()


def test_the_lattices_threshold_can_be_added():
    result = hl.scan(20, [1.6, 1.8, 2.1], 1.6, exact=True)
    assert list(result["status_lattice"]) == ["threshold", "unstable", "no orbit"]
    assert result["mu_lattice"][0] == pytest.approx(2.235844, abs=2e-6)
