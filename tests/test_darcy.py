"""The Darcy tutorial's discretisation, fields, levels and output, with PETSc's own preconditioners."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

SAMPLES = Path(__file__).parent / "data"
CYCLES = ("-pc_type", "mg", "-ksp_type", "richardson", "-random_guess")


def report(result):
    iterations, residual = re.search(r"(\d+) iterations, true relative residual (\S+),", result.stdout).groups()
    added = sum(map(int, re.findall(r"GMRES took the last (\d+)", result.stdout)))
    return SimpleNamespace(iterations=int(iterations) - added, residual=float(residual))


def read_vtk(path):
    """The arrays of one of darcy's files by name, with cell data indexed [z, y, x]."""
    head, raw = path.read_bytes().split(b'<AppendedData encoding="raw">\n_', 1)
    shape = [max(int(n), 1) for n in re.search(rb'WholeExtent="(.*?)"', head)[1].split()[::-2]]
    arrays = {}
    for match in re.finditer(rb'Name="(\w+)".*offset="(\d+)"', head):
        offset = int(match[2])
        values = np.frombuffer(raw, float, int(np.frombuffer(raw, np.uint64, 1, offset)[0]) // 8, offset + 8)
        arrays[match[1].decode()] = values.reshape(shape) if match.start() < head.index(b"</CellData>") else values
    return arrays


def permeability(run, tmp_path, path, *options, **launch):
    result = run("darcy", "-permeability", path, *options, "-pc_type", "redundant", "-output", tmp_path / "p.vtr", **launch)
    arrays = read_vtk(tmp_path / "p.vtr")
    return np.array([arrays[f"permeability_{axis}"] for axis in "xyz"]), arrays["pressure"], result.stdout


@pytest.mark.parametrize(
    ("coarse", "fine", "options", "scalar"),
    [
        ("16,24", "32,48", (), "real"),
        ("8,10,12", "16,20,24", ("-flow", "z"), "real"),
        ("16", "32", ("-flow", "y"), "complex"),
    ],
)
def test_second_order(run, coarse, fine, options, scalar):
    errors = []
    for n, ranks in ((coarse, 1), (fine, 2)):
        result = run("darcy", "-field", "manufactured", "-n", n, "-pc_type", "jacobi", *options, np=ranks, scalar=scalar)
        errors.append(float(re.search(r"L2 error (\S+)", result.stdout)[1]))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(("field", "n", "cycles"), [("training", 100, 10), ("blocks", 100, 10), ("channels", 100, 16), ("shale", 80, 35)])
def test_bilinear_cycles(run, field, n, cycles):
    line = report(run("darcy", "-field", field, "-n", n, *CYCLES, "-interpolation", "bilinear"))
    assert line.iterations == pytest.approx(cycles, abs=1)
    assert line.residual <= 1e-8


@pytest.mark.parametrize("interpolation", ["constant", "bilinear"])
def test_levels_do_not_depend_on_ranks(run, interpolation):
    """The coarsest grid has one cell, so most ranks own nothing there."""
    options = ("-field", "lognormal", "-n", "13,11,7", *CYCLES, "-interpolation", interpolation, "-pc_mg_levels", 5, "-ksp_rtol", 1e-3)
    one, four = (report(run("darcy", *options, np=ranks)) for ranks in (1, 4))
    assert one.iterations == four.iterations
    assert one.residual == pytest.approx(four.residual, rel=0.01)


def test_default_levels_and_smoother_options(run):
    view = run("darcy", "-pc_type", "mg", "-interpolation", "constant", "-mg_levels_pc_type", "sor", "-ksp_view").stdout
    assert "levels=7" in view
    assert "damping factor=0.666667" in view
    assert "type: sor" in view
    assert "type: jacobi" not in view


def test_running_out_of_cycles_is_a_failure(run):
    result = run("darcy", "-n", 20, *CYCLES, "-interpolation", "constant", "-ksp_max_it", 3, check=False)
    assert result.returncode == 1
    assert "did not converge: DIVERGED_ITS" in result.stdout


def test_statistics_of_the_random_fields(run, tmp_path):
    def field(name, n):
        run("darcy", "-field", name, "-n", n, "-pc_type", "none", "-ksp_atol", 1e30, "-output", tmp_path / "k.vtr")
        return read_vtk(tmp_path / "k.vtr")["permeability_x"][0]

    shale = field("shale", 80)
    assert set(shale.flat) == {1e-6, 1}
    assert np.mean(shale < 1) == pytest.approx(0.2, abs=0.03)
    assert np.array_equal(shale, np.kron(shale[::2, ::2], np.ones((2, 2))))
    log = np.log(field("lognormal", 400))
    assert log.std() == pytest.approx(2, abs=0.1)
    assert np.corrcoef(log[1:].flat, log[:-1].flat)[0, 1] > 0.9


@pytest.mark.parametrize(("name", "scalar"), [("p.vtr", "real"), ("p.vts", "complex")])
def test_uniform_field_gives_a_linear_pressure(run, tmp_path, name, scalar):
    options = ("-field", "uniform", "-n", "3,8,2", "-cell_size", "2,3,5", "-flow", "y", "-pc_type", "redundant")
    run("darcy", *options, "-output", tmp_path / name, np=2, scalar=scalar)
    arrays = read_vtk(tmp_path / name)
    assert np.allclose(arrays["pressure"], (1 - (np.arange(8) + 0.5) / 8)[None, :, None])
    corner = arrays["points"][-3:] if "points" in arrays else [arrays[axis][-1] for axis in "xyz"]
    assert list(corner) == [6, 24, 10]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-n 0", "-n takes positive counts"),
        ("-n 4294967306", "indices can count"),
        ("-n 8 -interpolation constant -pc_mg_levels 4294967298", "-pc_mg_levels"),
        ("-n 4,4,4,4", "-n takes positive counts"),
        ("-permeability k -layers 2-4", "-layers takes positive counts"),
        ("-layers 1,2", "needs -permeability"),
        ("-output p.png", "must end in .vtr or .vts"),
        ("-pc_type gamg -interpolation constant", "are for -pc_type lmg or mg"),
        ("-pc_type mg -interpolation constant -pc_mg_levels 9", "allows 1 to 8 levels"),
    ],
)
def test_bad_options(run, options, message):
    result = run("darcy", *options.split(), check=False)
    assert result.returncode
    assert message in result.stderr


@pytest.mark.parametrize(("name", "n"), [("PERM_SPE10MODEL1.INC", "100,1,20"), ("PERMVALUES.DATA", "24,25,15")])
def test_public_decks(run, data, tmp_path, name, n):
    path = data / "permeability" / name
    result = run("darcy", "-permeability", path, "-n", n, "-pc_type", "gamg", "-output", tmp_path / "p.vtr")
    assert report(result).residual < 2e-8
    kx = re.search(r"PERMX([^/]*)/", re.sub("--.*", "", path.read_text()))[1]
    assert np.array_equal(read_vtk(tmp_path / "p.vtr")["permeability_x"].ravel(), np.array(kx.split(), float))


def test_plain_permeability_and_layers(run, tmp_path):
    k, _, _ = permeability(run, tmp_path, SAMPLES / "small.perm", "-n", "3,2,2", "-layers", "2,2", np=2)
    assert np.array_equal(k, np.loadtxt(SAMPLES / "small.perm").reshape(3, 2, 2, 3)[:, 1:])


def test_eclipse_keywords(run, tmp_path):
    k, _, stdout = permeability(run, tmp_path, SAMPLES / "small.grdecl", np=2)
    kx = np.array([1.5, 2.5, 3.5, 40, 40, 40, 0.5, 20, 7.25, 7.25, 7.25, 7.25]).reshape(2, 2, 3)
    expected = np.array([kx, kx * [2, 1, 1], kx * 0.1])
    expected[1, 1, 0, 1:] = 100, 200
    expected[0, 0, 1, 2] = 9
    expected[2, 1] += 1
    expected[:, 1, 1, 2] = 0
    assert np.allclose(k, expected)
    assert "ignored SATNUM\n" in stdout


K = np.arange(1.0, 13)
DECK = "DIMENS\n3 2 2 /\nGRID ======\nPERMX\n" + " ".join(map(str, K)) + " /\n"
# What follows that deck, and the factor on kx that it comes to in each cell
ADDITIONS = {
    "harmless": (
        "MULTZ\n12*1 /\nFAULTS\nF 1 1 1 2 1 1 X /\n/\nRPTGRID\nPERMX\nTRANX /\n=====\nPINCH\n/\nPROPS===\nINCLUDE\n'x' /",
        [1] * 12,
    ),
    "partial box": ("MULTIPLY\nPERMX 2 1 1 1 1 1 1 /\nPERMX 3 /\nPERMX 5 4* 2 2 /\n/", [6, *[1] * 5, *[5] * 6]),
    "marks in inactive cells": ("PERMX\n10* NaN -999 /\nACTNUM\n10*1 2*0 /", [*[1] * 10, 0, 0]),
    "no pore volume": ("PORO\n0 11*0.2 /\nEDIT\nEQUALS\nPORV 0 2 2 1 1 1 1 /\n/", [0, 0, *[1] * 10]),
}


def deck(folder, addition):
    (folder / "k").write_text(DECK + addition)
    return folder / "k"


@pytest.mark.parametrize("name", ADDITIONS)
def test_deck(run, tmp_path, name):
    addition, factors = ADDITIONS[name]
    k, _, _ = permeability(run, tmp_path, deck(tmp_path, addition))
    assert np.array_equal(k.reshape(3, -1), [K * factors] * 3)


def test_net_to_gross_thins_the_layers(run, tmp_path):
    k, _, _ = permeability(run, tmp_path, deck(tmp_path, "NTG\n12*0.5 /"))
    assert np.array_equal(k.reshape(3, -1), [K / 2, K / 2, K])


PILLARS = " ".join(f"{100 + 20 * i} {50 - 10 * j} {z}" for j in range(3) for i in range(4) for z in (0, 9))


@pytest.mark.parametrize(
    ("shapes", "options"),
    [
        ("DXV\n3*20 /\nDY\n12*10 /\nEQUALS\nDZ 2 /\n/", ()),
        (f"COORD\n{PILLARS} /\nZCORN\n24*7 48*9 24*11 /", ()),
        ("DXV\n1 2 3 /", ("-cell_size", "20,10,2")),
    ],
    ids=["sizes", "corners", "option"],
)
def test_cell_sizes(run, tmp_path, shapes, options):
    permeability(run, tmp_path, deck(tmp_path, shapes), *options, np=2)
    assert [read_vtk(tmp_path / "p.vtr")[axis][-1] for axis in "xyz"] == [60, 20, 4]


@pytest.mark.parametrize("layout", ["blocks", "columns"])
def test_three_values_a_line(run, tmp_path, layout):
    np.savetxt(tmp_path / "k", K.reshape(4, 3))
    k, _, _ = permeability(run, tmp_path, tmp_path / "k", "-n", "2,2", "-permeability_layout", layout)
    assert np.array_equal(k.reshape(3, 4), K.reshape(3, 4) if layout == "blocks" else K.reshape(4, 3).T)


def test_cells_in_series(run, tmp_path):
    """Harmonic means make the scheme exact for layers across the flow."""
    kx = np.array([1, 100, 0.01, 5])
    (tmp_path / "k").write_text("# kx\n1 100 0.01 5")
    _, pressure, _ = permeability(run, tmp_path, tmp_path / "k", "-n", "4,1")
    assert np.allclose(pressure.ravel(), 1 - (np.cumsum(1 / kx) - 0.5 / kx) / np.sum(1 / kx))


def test_pressure_behind_a_tight_layer(run, tmp_path):
    """Nearly all of the residual is in the permeable cells by the inlet, whatever the pressure beyond them."""
    kx = np.repeat([1, 1e-12], 20)
    np.savetxt(tmp_path / "k", np.tile(kx, 30))
    run("darcy", "-permeability", "k", "-n", "40,30", "-output", "p.vtr", cwd=tmp_path)
    assert np.allclose(read_vtk(tmp_path / "p.vtr")["pressure"], 1 - (np.cumsum(1 / kx) - 0.5 / kx) / np.sum(1 / kx), atol=1e-5)


def test_enclosed_pocket_is_sealed(run, tmp_path):
    (tmp_path / "k").write_text("6*1  6*0  0 0 1 1 0 0")
    _, pressure, _ = permeability(run, tmp_path, tmp_path / "k", "-n", "6,3")
    assert np.allclose(pressure[0], [1 - (np.arange(6) + 0.5) / 6, np.zeros(6), np.zeros(6)])
