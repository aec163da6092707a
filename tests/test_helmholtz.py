"""The Helmholtz tutorial: its discretisation, levels, readers and output, under PETSc's own preconditioners."""

import math
import re
import struct
from pathlib import Path

import pytest

FIXTURES = Path(__file__).parent / "data"
PLATE = FIXTURES / "plate41.msh"
MULTIGRID = ["-pc_type", "mg", "-mg_levels_pc_type", "jacobi", "-ksp_rtol", "1e-10"]
MANUFACTURED = ["-source", "manufactured", "-wavenumber", "2pi", *MULTIGRID]
SQUARE = ["1 0 0 0", "2 1 0 0", "3 1 1 0", "4 0 1 0"]
HALVES = ["2 0 1 2 3", "2 0 1 3 4"]
MODEL = "1500 1500 2000\n1500 1800 2500\n1500 2000 3000\n1600 2000 3000\n"


@pytest.fixture
def helmholtz(run):
    return lambda *args, **kwargs: run("helmholtz", *args, scalar="complex", **kwargs)


@pytest.fixture
def refusal(helmholtz):
    def refusal(*args, np=1):
        result = helmholtz("-pc_type", "mg", *args, np=np, check=False)
        assert result.returncode != 0
        assert "Caught signal" not in result.stderr
        return result.stderr

    return refusal


def error(result):
    return float(re.search(r"relative L2 error: (\S+)", result.stdout)[1])


def iterations(result):
    return int(re.search(r": (\d+) iterations", result.stdout)[1])


def msh(nodes=SQUARE, elements=HALVES):
    numbered = [f"{i + 1} {element}" for i, element in enumerate(elements)]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(nodes), *nodes, "$EndNodes"]
    return "".join(f"{line}\n" for line in [*lines, "$Elements", len(elements), *numbered, "$EndElements"])


def saved(folder, content):
    path = folder / "input"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def model_options(folder, content=MODEL):
    return ["-velocity", saved(folder, content), "-spacing", 100, "-frequency", 5]


def read_vtu(path):
    """The triangles, and the solution at each point (x, y)."""
    header, raw = path.read_bytes().split(b'<AppendedData encoding="raw">\n_')

    def array(name, kind):
        offset = int(re.search(rf'Name="{name}".*?offset="(\d+)"', header.decode())[1])
        return struct.unpack_from(f"{struct.unpack_from('Q', raw, offset)[0] // 8}{kind}", raw, offset + 8)

    xyz, corners = array("points", "d"), array("connectivity", "q")
    points = list(zip(xyz[::3], xyz[1::3], strict=True))
    triangles = [[points[v] for v in corners[end - 3 : end]] for end in array("offsets", "q")]
    return triangles, dict(zip(points, map(complex, array("real", "d"), array("imaginary", "d")), strict=True))


@pytest.mark.parametrize(
    ("domain", "coarse", "fine"),
    [(["-domain", "square", "-n"], 32, 64), (["-domain", "disk", "-n"], 32, 64), (["-mesh", PLATE, "-refine"], 2, 3)],
    ids=["square", "disk", "gmsh"],
)
def test_second_order_on_any_number_of_ranks(helmholtz, domain, coarse, fine):
    first, second = (helmholtz(*domain, size, *MANUFACTURED) for size in (coarse, fine))
    parallel = helmholtz(*domain, fine, *MANUFACTURED, np=3)
    assert math.log2(error(first) / error(second)) == pytest.approx(2, abs=0.1)
    assert error(parallel) == pytest.approx(error(second), rel=1e-5)
    # Wrong levels would still give the right answer, only later
    assert max(iterations(second), iterations(parallel)) <= 12


def test_second_order_with_a_velocity_model(helmholtz, tmp_path):
    options = [*model_options(tmp_path), "-source", "manufactured", *MULTIGRID, "-points_per_wavelength"]
    assert math.log2(error(helmholtz(*options, 40)) / error(helmholtz(*options, 80, np=2))) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("domain", ["square", "disk"])
def test_more_ranks_than_coarse_cells(helmholtz, domain):
    options = ["-domain", domain, "-n", 4, "-pc_mg_levels", 3, *MANUFACTURED]
    serial, parallel = helmholtz(*options), helmholtz(*options, np=7)
    assert error(parallel) == pytest.approx(error(serial), rel=1e-5)


def test_more_ranks_than_cells_in_the_file(helmholtz, tmp_path):
    options = ["-mesh", saved(tmp_path, msh()), "-refine", 3, *MANUFACTURED]
    assert error(helmholtz(*options, np=3)) == pytest.approx(error(helmholtz(*options)), rel=1e-5)


def test_classical_count_with_the_papers_smoothers(helmholtz):
    def gmres(prefix, steps):
        return f"{prefix}ksp_type gmres {prefix}pc_type none {prefix}ksp_gmres_restart 4 {prefix}ksp_max_it {steps} "

    def jacobi(prefix):
        return f"{prefix}ksp_type richardson {prefix}pc_type jacobi {prefix}ksp_richardson_scale {2 / 3} {prefix}ksp_max_it 1 "

    options = "-wavenumber 16pi -n 256 -pc_type mg -pc_mg_distinct_smoothup " + gmres("-mg_coarse_", 4)
    options += "".join(gmres(f"-mg_levels_{level}_", 4) + gmres(f"-mg_levels_{level}_up_", 8) for level in (1, 2))
    options += "".join(jacobi(f"-mg_levels_{level}_") + jacobi(f"-mg_levels_{level}_up_") for level in (3, 4))
    assert iterations(helmholtz(*options.split())) <= 12


def test_output_holds_the_solution(helmholtz, tmp_path):
    helmholtz("-n", 32, *MANUFACTURED, "-output", tmp_path / "u.vtu", np=3)
    triangles, values = read_vtu(tmp_path / "u.vtu")
    areas = [((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])) / 2 for a, b, c in triangles]
    assert min(areas) > 0
    assert sum(areas) == pytest.approx(1)
    edges = sorted(32 * math.dist(triangle[i - 1], triangle[i]) for triangle in triangles for i in range(3))
    assert 0.98 < edges[len(edges) // 20] < edges[-1] < 1.02
    for (x, y), value in values.items():
        phase = 2 * math.pi * (0.7 * x + 0.4 * y)
        assert abs(value - complex(math.cos(phase), math.sin(phase))) < 0.01


@pytest.mark.parametrize(("source", "centres"), [("train", [0]), ("test", [-0.25, 0.25])])
def test_sources_radiate_outwards_from_their_centres(helmholtz, tmp_path, source, centres):
    result = helmholtz("-n", 64, "-wavenumber", 20, "-source", source, "-pc_type", "lu", "-output", tmp_path / "u.vtu")
    assert "levels:" not in result.stdout
    _, values = read_vtu(tmp_path / "u.vtu")
    peak = max(values, key=lambda point: abs(values[point]))
    assert min(math.dist(peak, (0, y)) for y in centres) < 0.03
    # The outgoing Green's function is i/4 H_0(k r), whose imaginary part is positive at the source
    assert values[peak].imag > 0


def test_gmsh_formats_agree(helmholtz):
    paths = PLATE, FIXTURES / "plate41-binary.msh", FIXTURES / "plate22-binary.msh"
    errors = [error(helmholtz("-mesh", path, "-refine", 1, *MANUFACTURED)) for path in paths]
    assert errors == pytest.approx([errors[0]] * 3, rel=1e-5)


def test_untidy_mesh_reads_the_same(helmholtz, tmp_path):
    untidy = msh(["70 5 5 5", *SQUARE[::-1]], ["15 0 70", "1 2 7 7 1 2", "2 2 1 1 3 2 1", "2 2 2 1 1 2 3", HALVES[1]])
    contents = msh(), "\ufeff" + untidy.replace("\n", "\r\n")
    errors = [error(helmholtz("-mesh", saved(tmp_path, content), "-refine", 3, *MANUFACTURED)) for content in contents]
    assert errors[1] == pytest.approx(errors[0], rel=1e-5)


def test_untidy_model_reads_the_same(helmholtz, tmp_path):
    contents = MODEL, ("# m/s\n\n" + MODEL.replace("1500", "1.5D+03").replace(" ", "\t")).replace("\n", "\r\n").encode("utf-16")
    errors = [error(helmholtz(*model_options(tmp_path, content), "-source", "manufactured", "-pc_type", "lu")) for content in contents]
    assert errors[1] == errors[0]


BINARY = (FIXTURES / "plate41-binary.msh").read_bytes()
BAD_MESHES = {
    "no $MeshFormat section": "Point(1) = {0, 0, 0};\n",
    "format 4 is not supported": msh().replace("2.2", "4"),
    "another byte order": BINARY.replace(b"\1\0\0\0", b"\0\0\0\1", 1),
    "ends too early": BINARY[:-100],
    "the limit is 20000000": msh().replace("$Nodes\n4", "$Nodes\n9999999999"),
    "holds more than its header says": msh().replace("$Elements\n2", "$Elements\n1"),
    "node 3 is defined twice": msh([*SQUARE, "3 2 2 0"]),
    ":13: an element uses node 9": msh(elements=["2 0 1 2 9"]),
    "not a number below 1e30": msh([*SQUARE[:3], "4 0 1e200 0"]),
    "quadrilaterals": msh(elements=["3 0 1 2 3 4"]),
    "three-dimensional": msh(elements=["4 0 1 2 3 4"]),
    "higher order": msh(elements=["9 0 1 2 3 4 1 2"]),
    "no triangles": msh(elements=["1 0 1 2"]),
    "plane of constant z": msh([*SQUARE[:3], "4 0 1 1"]),
    "has no area": msh(elements=["2 0 1 2 2"]),
    "overlap at the edge from node 1 to node 2": msh(elements=["2 0 1 2 3", "2 0 1 2 4"]),
    "falls into 2 pieces": msh([*SQUARE, "5 1 1 0"], ["2 0 1 2 3", "2 0 1 5 4"]),
    # A fan round node 5, whose last triangle ends halfway along the first one's edge
    "touch at (0.": msh([*SQUARE, "5 0.5 0.5 0", "6 0.2 0.2 0"], ["2 0 5 1 2", "2 0 5 2 3", "2 0 5 3 4", "2 0 5 4 6"]),
}
BAD_MODELS = {
    ":2: this row has 1 values and the first has 2": "1500 1500\n1500\n",
    "the model is 3 by 1": "1500\n1500\n1500\n",
    "-999 is not positive": "1500 -999\n1500 1500\n",
    "1e+30 is outside the range": "1500 1e30\n1500 1500\n",
    "the first column is 1, 2, 3": "1 1.5 1.5\n2 1.5 1.5\n3 1.5 1.5\n",
    "found 'nan'": "1500 nan\n1500 1500\n",
    "the file is binary": struct.pack("4f", *[1500] * 4),
    "same unit of length": "15000 15000\n15000 15000\n",
    "the limit is 1e+07 a rank": MODEL.replace("1500", "0.015"),
}
BAD_OPTIONS = {
    "-wavenumber must be positive": ["-wavenumber", "16p"],
    "-n must be at least 1": ["-n", 0],
    "the limit is 1e+07 a rank": ["-n", 2**32 + 8],
    "allows 1 to 4": ["-n", 8, "-pc_mg_levels", 5],
    "each -refine adds a level": ["-mesh", PLATE, "-pc_mg_levels", 2],
    "-n cannot be used with -mesh": ["-mesh", PLATE, "-n", 8],
    "needs a positive -spacing": ["-velocity", "model", "-frequency", 5],
    "falls between the vertices": ["-n", 1],
    "0.57 points a wavelength": ["-mesh", PLATE],
    "5.00 points a wavelength": ["-n", 40],
    "must end in .vtu": ["-output", "u.txt"],
    "cannot write": ["-output", FIXTURES / "absent" / "u.vtu"],
}


@pytest.mark.parametrize("cause", BAD_MESHES)
def test_unusable_mesh(refusal, tmp_path, cause):
    assert cause in refusal("-mesh", saved(tmp_path, BAD_MESHES[cause]))


@pytest.mark.parametrize("cause", BAD_MODELS)
def test_unusable_model(refusal, tmp_path, cause):
    assert cause in refusal(*model_options(tmp_path, BAD_MODELS[cause]))


@pytest.mark.parametrize("cause", BAD_OPTIONS)
def test_unusable_options(refusal, cause):
    assert cause in refusal(*BAD_OPTIONS[cause])


def test_a_fine_corner_does_not_resolve_the_rest(refusal, tmp_path):
    xs = [i / 200 for i in range(60)] + [1]
    nodes = [f"{2 * i + j + 1} {x} {j / 20} 0" for i, x in enumerate(xs) for j in (0, 1)]
    cells = [f"2 0 {v} {v + 1} {v + 2}" for v in range(1, len(nodes) - 1)]
    assert "its longest edge" in refusal("-mesh", saved(tmp_path, msh(nodes, cells)), "-wavenumber", 10, np=2)


def test_a_fault_stops_every_rank(refusal, tmp_path):
    assert "cannot open the file" in refusal("-mesh", tmp_path / "absent.msh", np=3)
    assert "ends too early" in refusal("-mesh", saved(tmp_path, BINARY[:-100]), np=3)


def test_real_build_says_what_it_needs(run):
    result = run("helmholtz", check=False)
    assert result.returncode != 0
    assert "complex" in result.stderr


@pytest.mark.parametrize("name", ["L_domain", "annulus", "ex28", "square_bin_physnames"])
def test_public_meshes(helmholtz, data, name):
    result = helmholtz(
        "-mesh", data / "meshes" / f"{name}.msh", "-refine", 1, "-source", "manufactured", "-wavenumber", 1, "-pc_type", "lu"
    )
    assert error(result) < 0.005


def test_public_tetrahedra_are_refused(refusal, data):
    assert "three-dimensional" in refusal("-mesh", data / "meshes" / "mesh-3d-box-innersphere.msh")


def test_marmousi(helmholtz, data):
    result = helmholtz("-velocity", data / "velocity" / "Marmousi_481_141_25m.dat", "-spacing", 25, "-frequency", 1, "-pc_type", "lu")
    assert "10.0 points per wavelength" in result.stdout
