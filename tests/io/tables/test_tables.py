from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from scipy.special import j0

import hydrolattice as hl

EQUATIONS = hl.AmplitudeEquations(4, sigma1=1, sigma2=1)
RING = hl.Ring(4, 1.6)
A, B = np.array([1 + 2j, -0.5 - 1.25j, 0.03j, 4]), np.array([0.5, 0, -2.25, 1e-3])
CLEAN = "Re A,Im A,B\n1,2,0.5\n-0.5,-1.25,0\n0,0.03,-2.25\n4,0,1e-3\n"
BODY = CLEAN.partition("\n")[2]


def start_from(content, name="start.csv"):
    if content is not None:
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    first = EQUATIONS.simulate(1, 0.01, initial=name).isel(time=0)
    return first["A"].values, first["B"].values


def european(text):
    return text.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        ("Départ à 20 °C\n" + CLEAN).encode("cp1252"),
        european(CLEAN),
        european(BODY),
        "sep=;\n" + european(CLEAN),
        european(CLEAN).replace(";", "\t"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ", "),
        CLEAN.replace("Re A,Im A", "re_A,im_A").replace(",", "   "),
        european(BODY).replace(";", " "),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\n\n,,\n"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("-", "−"),
        CLEAN.upper(),
        BODY,
        "Run 7, 20 December\n\n# by the window\n% second note\n" + CLEAN + "# end\n",
        "2026 runs\n" + CLEAN,
        "My start\n" + BODY,
        "# " + CLEAN,
        '"Re(A)","Im(A)","B [-]"\n'
        + "\n".join('"' + x.replace(",", '","') + '"' for x in BODY.split()),
        "A,B\n1+2i,0.5\n-0.5-1.25i,0\n0.03i,-2.25\n4,1e-3\n",
        " (1+2j) (0.5+0j)\n (-5e-1-1.25j) (0+0j)\n (0+3e-2j) (-2.25+0j)\n (4+0j) (1e-3+0j)\n",
        "1 + 2i   0.5\n-0.5 - 1.25i   0\n0 + 0.03i   -2.25\n4 + 0i   1.0D-3\n",
        "b;a\n0,5;1+2I\n0;-0,5-1,25I\n-2,25;0,03I\n1E-3;4\n",
        "n,B,A_imag,A_real,note\n4,1e-3,0,4,last\n1,0.5,2,1,\n2,0,-1.25,-0.5,x\n3,-2.25,0.03,0,y\n",
        ",A,B\n0,(1+2j),0.5\n1,(-0.5-1.25j),0\n2,0.03j,-2.25\n3,(4+0j),0.001\n",
    ],
    ids=lambda content: ascii(content[:24]),
)
def test_a_table_as_people_save_it_reads_like_a_clean_one(content):
    a, b = start_from(content)
    assert (list(a), list(b)) == (list(A), list(B))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2\n3,4\n5,6\n8,7\n", "line 1: these 2 columns can be read in two ways"),
        ("0,1.5,2\n1,1.5,2\n2,1,2\n3,1,2\n", "line 1: these 3 columns can be read in two ways"),
        ("A;B\n1,234;1\n2;2\n3;3\n4;4\n", "line 2: the comma in '1,234' may be a decimal comma"),
        ("A;B\n1,5;1\n2.5;2\n3;3\n4;4\n", "'1,5' on line 2 and '2.5' on line 3"),
        (
            "A,B\n1,5,2,5\n1,5,2,5\n1,5,2,5\n1,5,2,5\n",
            "line 2: the rows have 4 columns and the header 2",
        ),
        (CLEAN.replace("-1.25", "oops"), "line 3: 'oops' in column 2 is not a number"),
        (CLEAN.replace("-1.25", ""), "line 3: column 2 is empty"),
        (CLEAN.replace("-1.25", "NaN"), "line 3: column 2 is empty"),
        (CLEAN.replace("-2.25", "2+1i"), "line 4: .* in column 3 is not real"),
        (CLEAN.replace("\n1,2", "\nl,2"), "line 2: 'l' in column 1 is not a number"),
        (CLEAN.replace("\n0,", "\n#DIV/0!,"), "line 4: '#DIV/0!' in column 1"),
        (CLEAN + "total,1,2\n", "line 6: 'total' in column 1"),
        (CLEAN.replace("Im A", "phase"), "both its real and its imaginary part"),
        (CLEAN.replace(",B", ",drfit"), "'drfit' is not one that is expected"),
        ("n,A\n0,1\n1,1\n1,1\n3,1\n", "line 4: the droplets' numbers"),
        (CLEAN.replace(",B", ",B (mm)"), "unit 'mm' of B"),
        (CLEAN.replace(",B", ",B\n-,-,furlongs"), "unit 'furlongs' of B"),
        (CLEAN + "1,1,1\n", "each of the 4 droplets"),
        ("", "no rows of numbers"),
        (b"PK\x03\x04", "spreadsheet"),
        (bytes(range(256)), "not a text table"),
    ],
)
def test_an_ambiguous_or_broken_table_gets_the_line_and_the_cause(content, message):
    with pytest.raises(ValueError, match=message):
        start_from(content)


def test_numpy_and_matlab_files():
    np.save("columns.npy", np.column_stack([A, B]))
    np.save("rows.npy", np.array([A, B]).astype(">c16"))
    np.save("named.npy", np.rec.fromarrays([B, A], names="B,A"))
    scipy.io.savemat("named.mat", {"a": A[:, None], "B": B, "mu": 0.6, "note": "text"})
    scipy.io.savemat("matrix.mat", {"state": np.column_stack([A.real, A.imag, B])})
    for name in ("columns.npy", "rows.npy", "named.npy", "named.mat", "matrix.mat"):
        a, b = start_from(None, name)
        assert (list(a), list(b)) == (list(A), list(B)), name
    np.save("alone.npy", A)
    assert not start_from(None, "alone.npy")[1].any()


def test_binary_files_that_cannot_be_used():
    np.save("objects.npy", np.array([print, 1], dtype=object))
    with pytest.raises(ValueError, match="Python objects"):
        start_from(None, "objects.npy")
    scipy.io.savemat("other.mat", {"p": A, "q": B})
    with pytest.raises(ValueError, match="but it has p, q"):
        start_from(None, "other.mat")
    with pytest.raises(ValueError, match="truncated or damaged"):
        start_from(Path("other.mat").read_bytes()[:150], "cut.mat")


@pytest.mark.parametrize("suffix", ["nc", "csv", "mat"])
def test_a_saved_or_exported_run_starts_the_next(suffix):
    write = hl.save if suffix == "nc" else hl.export
    run = EQUATIONS.simulate(1, 0.1, initial=(A, B))
    write(run, f"run.{suffix}")
    a, b = start_from(None, f"run.{suffix}")
    assert (list(a), list(b)) == (list(run["A"].values[-1]), list(run["B"].values[-1]))
    lattice = RING.simulate(1.5, 1, save_every=0.2)
    write(lattice, f"lattice.{suffix}")
    later = RING.simulate(1.5, 1, initial=f"lattice.{suffix}")
    assert np.allclose(
        later[["x", "v"]].isel(time=0).to_dataarray(),
        lattice[["x", "v"]].isel(time=-1).to_dataarray(),
        1e-15,
        0,
    )


def test_a_kernels_table_in_any_form_gives_the_same_kernel():
    r = np.arange(60) / 16
    f = np.round(0.1 * np.cos(6 * r) * np.exp(-(r**2)), 6)
    expected = hl.TabulatedKernel(r, f)
    rows = [f"{x},{y}" for x, y in zip(r, f, strict=True)]
    Path("plain.csv").write_text("\n".join(rows))
    Path("excel.csv").write_text(european("Bath 3\nR [λ],F(r)\n" + "\n".join(rows[::-1])), "utf-16")
    Path("swapped.txt").write_text(
        "height r\n- wavelengths\n" + "\n".join(f"{y} {x}" for x, y in zip(r, f, strict=True))
    )
    np.save("table.npy", [r, f])
    scipy.io.savemat("table.mat", {"F": f, "r": r})
    for name in ("plain.csv", "excel.csv", "swapped.txt", "table.npy", "table.mat"):
        assert np.array_equal(hl.TabulatedKernel.read(name).profile(r), expected.profile(r)), name


BATH = hl.Experiment.read(Path(__file__).parents[3] / "examples" / "experiment.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_start_with_units_suits_an_experiment_alone(encoding):
    x, v = 2 * np.pi * BATH.radius / 20 * np.arange(20), np.linspace(0, 1e-3, 20)
    rows = "".join(f"{1e6 * a},{1e3 * b}\n" for a, b in zip(x, v, strict=True))
    Path("start.csv").write_text(f"x [µm],v (mm/s)\n{rows}", encoding)
    first = BATH.simulate(t_end=0.01, initial="start.csv").isel(time=0)
    assert (first["x"].values, first["v"].values) == (pytest.approx(x), pytest.approx(v))
    with pytest.raises(ValueError, match="SI units"):
        BATH.ring.simulate(1.5, 1, initial="start.csv")
    for header, cause in (("x (mm),v", "only one of x and v"), ("x (px),v (px/s)", "unit 'px'")):
        Path("start.csv").write_text(f"{header}\n{rows}")
        with pytest.raises(ValueError, match=cause):
            BATH.simulate(t_end=0.01, initial="start.csv")


def test_an_experiment_takes_a_measured_kernel_in_the_units_of_its_header():
    r = np.linspace(0, 0.05, 400)
    wave = (
        BATH.wave_amplitude * j0(2 * np.pi * r / BATH.wavelength) / np.cosh(r / BATH.decay_length)
    )
    np.savetxt(
        "wave.csv", np.c_[1e3 * r, 1e6 * wave], header="r (mm) height (µm)", encoding="utf-8"
    )
    measured = replace(BATH, decay_length=None, wave_amplitude=None, kernel="wave.csv")
    scaled = replace(BATH, decay_length=None, kernel=(r, 7 * wave))
    for bath in (measured, scaled, replace(measured, forcing=None, decay_time=0.1)):
        assert bath.critical_forcing == pytest.approx(BATH.critical_forcing, rel=1e-5)
    assert measured.simulate(t_end=0.1)["x"].units == "m"
    with pytest.raises(ValueError, match=r"unit of length.*Experiment"):
        hl.TabulatedKernel.read("wave.csv")
    with pytest.raises(ValueError, match="or else a measured kernel"):
        replace(BATH, kernel="wave.csv")


def test_droplets_are_relative_and_so_have_no_unit():
    Path("drops.csv").write_text("mass (mg)\n0.26\n0.27\n")
    with pytest.raises(ValueError, match="unit 'mg' of mass"):
        hl.Droplets.read("drops.csv")


@pytest.mark.parametrize(
    "text", ["n = " + "[\n" * 9000, "a." * 9000 + "a = 1", "#\n" * 10**5], ids=len
)
def test_settings_that_nest_or_sprawl_are_refused(text):
    Path("deep.toml").write_text(text)
    with pytest.raises(ValueError, match=r"deep\.toml (nests|is too long)"):
        hl.Experiment.read("deep.toml")
