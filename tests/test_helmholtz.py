"""The Helmholtz tutorial: its discretisation, boundaries, levels, readers and output."""

import itertools
import math
import re
import struct
from pathlib import Path

import numpy as np
import pytest

FIXTURES = Path(__file__).parent / "data"
PLATE = FIXTURES / "plate41.msh"
ROOM = FIXTURES / "room41.msh"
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


def msh(nodes=SQUARE, elements=HALVES, names=()):
    numbered = [f"{i + 1} {element}" for i, element in enumerate(elements)]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
    lines += ["$PhysicalNames", len(names), *names, "$EndPhysicalNames"] if names else []
    lines += ["$Nodes", len(nodes), *nodes, "$EndNodes"]
    return "".join(f"{line}\n" for line in [*lines, "$Elements", len(elements), *numbered, "$EndElements"])


def saved(folder, content):
    path = folder / "input"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def model_options(folder, content=MODEL):
    return ["-velocity", saved(folder, content), "-spacing", 100, "-frequency", 5]


def box(dim, n, seed=0):
    """A unit square or cube of simplices with shaken inner nodes, and groups for its sides x = 0 and x = 1."""
    grid = np.array(list(itertools.product(range(n + 1), repeat=dim)))
    inner = ((grid > 0) & (grid < n)).all(axis=1, keepdims=True)
    points = (grid + inner * np.random.default_rng(seed).uniform(-0.15, 0.15, grid.shape)) / n
    strides, first = (n + 1) ** np.arange(dim)[::-1], np.flatnonzero((grid < n).all(axis=1))
    cells = np.concatenate([first[:, None] + np.cumsum([0, *order]) for order in itertools.permutations(strides)])
    kinds = {2: (1, 2), 3: (2, 4)}[dim]
    elements = [f"{kinds[1]} 2 9 1 {' '.join(map(str, cell + 1))}" for cell in cells]
    for group, x in ((1, 0), (2, n)):
        sides = (cell[grid[cell, 0] == x] + 1 for cell in cells[(grid[cells, 0] == x).sum(axis=1) == dim])
        elements += [f"{kinds[0]} 2 {group} 1 {' '.join(map(str, side))}" for side in sides]
    nodes = [f"{i + 1} {' '.join(map(str, [*point, 0][:3]))}" for i, point in enumerate(points)]
    return msh(nodes, elements, [f'{dim - 1} 1 "left"', f'{dim - 1} 2 "far wall"', f'{dim} 9 "air"'])


def read_vtu(path):
    """The points, the cells, and the fields by name, with the solution as "u"."""
    header, raw = path.read_bytes().split(b'<AppendedData encoding="raw">\n_')
    arrays = {}
    for kind, name, offset in re.findall(r'type="(\w+)" Name="(\w+)".*?offset="(\d+)"', header.decode()):
        arrays[name] = np.frombuffer(raw, kind.lower(), struct.unpack_from("Q", raw, int(offset))[0] // 8, int(offset) + 8)
    cells = arrays["connectivity"].reshape(len(arrays["types"]), -1)
    assert np.array_equal(arrays["offsets"], cells.shape[1] * np.arange(1, len(cells) + 1))
    assert set(arrays["types"]) == {{3: 5, 4: 10}[cells.shape[1]]}
    return arrays["points"].reshape(-1, 3)[:, : cells.shape[1] - 1], cells, {**arrays, "u": arrays["real"] + 1j * arrays["imaginary"]}


def dense_solution(points, cells, k, free, rigid, sources):
    """Linear elements from the textbook. `k` has a value for each point, and `free` and `rigid` mark points."""
    dim = points.shape[1]
    A, b = np.zeros((len(points),) * 2, complex), np.zeros(len(points))
    inverses = np.linalg.inv(np.concatenate([np.ones((len(cells), dim + 1, 1)), points[cells]], axis=2))

    def mass(v):
        edges = points[v[1:]] - points[v[0]]
        return np.sqrt(np.linalg.det(edges @ edges.T)) / math.factorial(len(v) + 1) * (1 + np.eye(len(v)))

    for cell, inverse in zip(cells, inverses, strict=True):
        A[np.ix_(cell, cell)] += mass(cell).sum() * inverse[1:].T @ inverse[1:] - np.mean(k[cell] ** 2) * mass(cell)
    sides = np.sort(np.concatenate([np.delete(cells, i, axis=1) for i in range(dim + 1)]))
    sides, counts = np.unique(sides, axis=0, return_counts=True)
    for side in sides[(counts == 1) & ~rigid[sides].all(axis=1)]:
        A[np.ix_(side, side)] -= 1j * np.sqrt(np.mean(k[side] ** 2)) * mass(side)
    for source in sources:
        weights = np.array([1, *source]) @ inverses
        holder = weights.min(axis=1).argmax()
        b[cells[holder]] += weights[holder]
    u = np.zeros(len(points), complex)
    u[~free] = np.linalg.solve(A[np.ix_(~free, ~free)], b[~free])
    return u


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
    points, cells, fields = read_vtu(tmp_path / "u.vtu")
    areas = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) / 2
    assert areas.min() > 0 and areas.sum() == pytest.approx(1)
    edges = 32 * np.linalg.norm(points[cells] - points[np.roll(cells, 1, axis=1)], axis=2)
    assert 0.98 < np.quantile(edges, 0.05) < edges.max() < 1.02
    assert np.abs(fields["u"] - np.exp(2j * np.pi * points @ [0.7, 0.4])).max() < 0.01
    assert np.allclose(fields["amplitude"], np.abs(fields["u"]))


@pytest.mark.parametrize(("dim", "n", "refine", "ranks"), [(2, 12, 0, 1), (2, 4, 2, 3), (3, 6, 0, 2), (3, 3, 1, 3)])
def test_a_users_problem_matches_a_dense_solve(helmholtz, tmp_path, dim, n, refine, ranks):
    """Walls by name and by number, sources in a cell and on a shared node, and a velocity that rises with x and with depth."""
    x, depth = np.meshgrid(np.arange(-1, 6) / 4, np.arange(6) / 4, indexing="ij")
    np.savetxt(tmp_path / "model", (1 - 0.2 * x - 0.3 * depth) ** -0.5)
    sources = [[0.31, 0.62, 0.45][:dim], [2 / 3, 0, 0][:dim]]
    problem = ["-mesh", saved(tmp_path, box(dim, n, seed=n)), "-refine", refine, "-free_surface", 1, "-rigid_wall", "far wall"]
    problem += ["-velocity", tmp_path / "model", "-spacing", 0.25, "-origin", "-0.25,1", "-frequency", 0.6]
    problem += ["-source_at", ",".join(map(str, np.ravel(sources)))]
    helmholtz(*problem, "-ksp_rtol", 1e-10, "-output", tmp_path / "u.vtu", np=ranks)
    points, cells, fields = read_vtu(tmp_path / "u.vtu")
    volumes = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) / math.factorial(dim)
    assert volumes.min() > 0 and volumes.sum() == pytest.approx(1)
    speed = (1 - 0.2 * points[:, 0] - 0.3 * (1 - points[:, -1])) ** -0.5
    assert np.allclose(fields["velocity"], speed)
    expected = dense_solution(points, cells, 2 * np.pi * 0.6 / speed, points[:, 0] == 0, points[:, 0] == 1, sources)
    assert np.allclose(fields["u"], expected, rtol=0, atol=1e-8)


def test_walls_of_the_rectangle_match_a_dense_solve(helmholtz, tmp_path):
    problem = "-n 16 -speed 343 -frequency 400 -free_surface top -rigid_wall left,bottom -source_at -0.2,0.1 -ksp_rtol 1e-10"
    helmholtz(*problem.split(), "-output", tmp_path / "u.vtu", np=2)
    points, cells, fields = read_vtu(tmp_path / "u.vtu")
    k = np.full(len(points), 2 * np.pi * 400 / 343)
    expected = dense_solution(points, cells, k, points[:, 1] == 0.5, points.min(axis=1) == -0.5, [[-0.2, 0.1]])
    assert np.allclose(fields["u"], expected, rtol=0, atol=1e-8) and np.allclose(fields["velocity"], 343)


def test_second_order_on_tetrahedra(helmholtz, tmp_path):
    options = ["-source", "manufactured", "-wavenumber", 3]
    first, second = (error(helmholtz("-mesh", saved(tmp_path, box(3, n)), *options)) for n in (6, 12))
    assert math.log2(first / second) == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize(("dim", "n", "refine", "k", "most"), [(2, 100, 0, 30, 15), (2, 60, 1, 15, 17), (3, 16, 0, 8, 16)])
def test_a_fine_mesh_gets_levels_from_the_matrix(helmholtz, tmp_path, dim, n, refine, k, most):
    assert iterations(helmholtz("-mesh", saved(tmp_path, box(dim, n)), "-refine", refine, "-wavenumber", k, np=2)) <= most


@pytest.mark.parametrize(("source", "centres"), [("train", [0]), ("test", [-0.25, 0.25])])
def test_sources_radiate_outwards_from_their_centres(helmholtz, tmp_path, source, centres):
    result = helmholtz("-n", 64, "-wavenumber", 20, "-source", source, "-pc_type", "lu", "-output", tmp_path / "u.vtu")
    assert "levels:" not in result.stdout
    points, _, fields = read_vtu(tmp_path / "u.vtu")
    peak = fields["amplitude"].argmax()
    assert min(math.dist(points[peak], (0, y)) for y in centres) < 0.03
    # The outgoing Green's function is i/4 H_0(k r), whose imaginary part is positive at the source
    assert fields["imaginary"][peak] > 0


def test_gmsh_formats_agree(helmholtz):
    paths = PLATE, FIXTURES / "plate41-binary.msh", FIXTURES / "plate22-binary.msh"
    errors = [error(helmholtz("-mesh", path, "-refine", 1, *MANUFACTURED)) for path in paths]
    assert errors == pytest.approx([errors[0]] * 3, rel=1e-5)


def test_groups_of_every_format_agree(helmholtz, tmp_path):
    solutions = []
    for name in ("room22", "room41", "room41-binary"):
        options = ["-wavenumber", 1, "-free_surface", "window", "-rigid_wall", "floor,hard walls", "-source_at", "0.5,0.4,0.3"]
        helmholtz("-mesh", FIXTURES / f"{name}.msh", *options, "-pc_type", "lu", "-output", tmp_path / "u.vtu")
        points, _, fields = read_vtu(tmp_path / "u.vtu")
        solutions.append(np.sort(fields["amplitude"]))
        assert np.array_equal(fields["u"] == 0, points[:, 0] == 1)
    assert np.allclose(solutions, solutions[0])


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
    "has no volume": msh(elements=["4 0 1 2 3 4"]),
    "hexahedra": msh(elements=["5 0 1 2 3 4 1 2 3 4"]),
    "higher order": msh(elements=["9 0 1 2 3 4 1 2"]),
    "no triangles": msh(elements=["1 0 1 2"]),
    "plane of constant z": msh([*SQUARE[:3], "4 0 1 1"]),
    "has no area": msh(elements=["2 0 1 2 2"]),
    "overlap at (0.5, 0, 0)": msh(elements=["2 0 1 2 3", "2 0 1 2 4"]),
    "falls into 2 pieces": msh([*SQUARE, "5 0.5 1 0"], ["2 0 1 2 3", "2 0 1 5 4"]),
    "touch at (0.333333, 0.333333, 0)": msh([*SQUARE, "5 0 0 1", "6 0 0 -1", "7 0 0 0"], ["4 0 1 2 4 5", "4 0 7 2 4 6"]),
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
    "allows 1 to 4": ["-n", 8, "-wavenumber", 1, "-pc_mg_levels", 5],
    "each -refine adds a level": ["-mesh", PLATE, "-wavenumber", 1, "-pc_mg_levels", 2],
    "-n cannot be used with -mesh": ["-mesh", PLATE, "-n", 8],
    "needs a positive -spacing": ["-velocity", "model", "-frequency", 5],
    "falls between the vertices": ["-n", 1, "-wavenumber", 1],
    "on a free surface": ["-n", 8, "-wavenumber", 1, "-free_surface", "top", "-source_at", "0,0.5"],
    "Point 2 of -source_at is outside": ["-n", 8, "-wavenumber", 1, "-source_at", "0,0,2,0"],
    "takes X,Y,Z for each": ["-mesh", ROOM, "-wavenumber", 1, "-source_at", "0.5,0.5"],
    "no boundary 'roof'": ["-n", 8, "-wavenumber", 1, "-rigid_wall", "roof"],
    "the named ones are: 'floor', 'hard walls', 'window'": ["-mesh", ROOM, "-rigid_wall", "air"],
    "surface '17' has no elements": ["-mesh", ROOM, "-rigid_wall", 17],
    "both a free surface and a rigid wall": ["-mesh", ROOM, "-rigid_wall", "hard walls", "-free_surface", "floor"],
    "-speed needs a positive -frequency": ["-speed", 343],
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


def test_a_wall_or_a_model_that_does_not_fit_the_mesh(refusal, tmp_path):
    (mesh := tmp_path / "mesh").write_text(msh(elements=[*HALVES, "1 1 5 1 3", "1 1 6 2 4"]))
    assert "inside the mesh" in refusal("-mesh", mesh, "-rigid_wall", 5, np=2)
    assert "not made of the cells' sides" in refusal("-mesh", mesh, "-free_surface", 6)
    assert "check -spacing and -origin" in refusal("-mesh", mesh, *model_options(tmp_path), "-origin", "100,0")


def test_a_fault_stops_every_rank(refusal, tmp_path):
    assert "cannot open the file" in refusal("-mesh", tmp_path / "absent.msh", np=3)
    assert "ends too early" in refusal("-mesh", saved(tmp_path, BINARY[:-100]), np=3)


def test_real_build_says_what_it_needs(run):
    result = run("helmholtz", check=False)
    assert result.returncode != 0
    assert "complex" in result.stderr


@pytest.mark.parametrize("name", ["L_domain", "annulus", "ex28", "square_bin_physnames", "mesh-3d-box-innersphere"])
def test_public_meshes(helmholtz, data, name):
    result = helmholtz(
        "-mesh", data / "meshes" / f"{name}.msh", "-refine", 1, "-source", "manufactured", "-wavenumber", 1, "-pc_type", "lu"
    )
    assert error(result) < 0.005


def test_marmousi(helmholtz, data):
    result = helmholtz("-velocity", data / "velocity" / "Marmousi_481_141_25m.dat", "-spacing", 25, "-frequency", 1, "-pc_type", "lu")
    assert "10.0 points per wavelength" in result.stdout
