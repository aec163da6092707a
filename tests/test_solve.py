"""The matrix tool's choice of method, comparison, modes and output, with PETSc's own preconditioners."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

SAMPLES = Path(__file__).parent / "data"


def reports(result):
    lines = re.findall(r"^(\w+): (\d+) iterations, true relative residual (\S+), set-up \S+ s, solve \S+ s$", result.stdout, re.MULTILINE)
    return [SimpleNamespace(pc=pc, iterations=int(iterations), residual=float(residual)) for pc, iterations, residual in lines]


def report(result):
    (only,) = reports(result)
    return only


def write(path, matrix):
    rows, columns = np.shape(matrix)
    path.write_text(f"%%MatrixMarket matrix array real general\n{rows} {columns}\n" + "\n".join(map(str, np.ravel(matrix, "F"))))
    return path


def tridiagonal(below, diagonal, above, n=30):
    return below * np.eye(n, k=-1) + diagonal * np.eye(n) + above * np.eye(n, k=1)


@pytest.mark.parametrize(("stencil", "method"), [((-1, 2, -1), "cg"), ((1, -2, 1), "cg"), ((-1.5, 2, -0.5), "gmres")])
def test_choice_of_method(run, tmp_path, stencil, method):
    result = run("solve", "-matrix", write(tmp_path / "A", tridiagonal(*stencil)), "-pc_type", "jacobi", "-ksp_view")
    assert f"type: {method}" in result.stdout
    assert report(result).residual < 2e-8


def test_indefinite_matrix_falls_back_to_gmres(run, tmp_path):
    result = run("solve", "-matrix", write(tmp_path / "A", tridiagonal(-1, 0.5, -1)), "-pc_type", "jacobi")
    assert "trying GMRES" in result.stdout
    assert reports(result)[-1].residual < 2e-8


def grid(flow=0.0, n=24):
    return np.kron(np.eye(n), tridiagonal(-1 - flow, 2 + flow, -1, n)) + np.kron(tridiagonal(-1, 2, -1, n), np.eye(n))


def solution_error(run, folder, matrix, rhs, *options, **launch):
    """The run, and its solution's error against a dense solve."""
    entries = [f"{i + 1} {j + 1} {matrix[i, j]:.17g}" for i, j in zip(*np.nonzero(matrix))]
    (folder / "A").write_text(
        "\n".join(["%%MatrixMarket matrix coordinate real general", f"{len(rhs)} {len(rhs)} {len(entries)}", *entries])
    )
    result = run("solve", "-matrix", "A", "-rhs", write(folder / "b", rhs[:, None]), "-output", "x.mtx", *options, cwd=folder, **launch)
    sizes = np.abs(matrix).max(axis=1)
    exact = np.linalg.solve(matrix / sizes[:, None], rhs / sizes)
    return result, np.abs(np.loadtxt(folder / "x.mtx", skiprows=2) - exact).max() / np.abs(exact).max()


@pytest.mark.parametrize(
    ("flow", "penalty", "options", "ranks"),
    [
        (0, 1e30, "", 1),
        (0, 1e8, "-pc_type jacobi", 2),
        (2, 1e30, "", 3),
        (2, 1e12, "-ksp_type bcgs -pc_type ilu", 1),
        (0, 1e30, "-ksp_diagonal_scale", 1),
    ],
)
def test_penalty_rows_hide_nothing(run, tmp_path, flow, penalty, options, ranks):
    rng, matrix = np.random.default_rng(1), grid(flow)
    rhs, fixed = rng.uniform(0, 0.1, len(matrix)), rng.choice(len(matrix), 30, replace=False)
    matrix[fixed, fixed] += penalty
    rhs[fixed] = penalty * rng.uniform(1, 2, len(fixed))
    result, error = solution_error(run, tmp_path, matrix, rhs, *options.split(), np=ranks)
    assert error < 1e-6
    assert ("not symmetric" in result.stdout) == bool(flow)


def test_peers_are_held_to_the_scaled_residual_too(run, tmp_path):
    matrix, rhs = grid(), np.ones(24 * 24)
    matrix[0, 0] = rhs[0] = 1e30
    result, error = solution_error(run, tmp_path, matrix, rhs, "-compare")
    assert error < 1e-6
    assert all(line.iterations > 3 for line in reports(result) if line.pc != "lu")


@pytest.mark.parametrize("size", [1e-60, 1e-250, 1e250])
def test_right_hand_side_of_any_size(run, tmp_path, size):
    assert solution_error(run, tmp_path, grid(), size * np.linspace(1, 2, 24 * 24), np=2)[1] < 1e-6


@pytest.mark.parametrize(
    "options", ["-ksp_type preonly -pc_type jacobi", "-ksp_norm_type none -ksp_max_it 3 -pc_type none", "-ksp_rtol 1e-20"]
)
def test_status_follows_the_true_residual(run, tmp_path, options):
    matrix, rhs = write(tmp_path / "A", tridiagonal(-1, 2, -1)), write(tmp_path / "b", np.random.default_rng(2).random((30, 1)))
    result = run("solve", "-matrix", matrix, "-rhs", rhs, *options.split(), check=False)
    assert result.returncode == 1 and "did not converge" in result.stdout


def test_badly_scaled_public_matrix(run, data, tmp_path):
    path = data / "matrices/watt_2.mtx"
    run("solve", "-matrix", path, "-output", tmp_path / "x.mtx")
    run("solve", "-matrix", path, "-output", tmp_path / "direct.mtx", "-pc_type", "lu")
    assert np.allclose(*(np.loadtxt(tmp_path / name, skiprows=2) for name in ("x.mtx", "direct.mtx")), atol=1e-5)


def test_a_failed_solve_writes_nothing(run, tmp_path):
    matrix = write(tmp_path / "A", tridiagonal(-1, 2, -1))
    result = run("solve", "-matrix", matrix, "-pc_type", "none", "-ksp_max_it", 2, "-output", tmp_path / "x.mtx", check=False)
    assert result.returncode == 1
    assert not (tmp_path / "x.mtx").exists()


@pytest.mark.parametrize("ranks", [1, 2])
def test_comparison_survives_a_failing_peer(run, tmp_path, ranks):
    matrix = write(tmp_path / "A", tridiagonal(-1, 2, -1))
    result = run("solve", "-matrix", matrix, "-pc_type", "jacobi", "-compare", "-gamg_pc_gamg_type", "nonesuch", np=ranks)
    assert "gamg failed: " in result.stdout
    lines = reports(result)
    assert lines[0].pc == "jacobi"
    assert all(line.residual < 2e-8 for line in lines)
    if len(lines) == 1:
        pytest.skip("this PETSc has no peer but GAMG")


@pytest.mark.parametrize(
    ("stencil", "options", "tuned", "absent"),
    [
        ((-1, 2, -1), (), "gamg_threshold", "ilu"),
        ((-1.5, 2, -0.5), (), "gamg_unsmoothed", "gamg_threshold"),
        ((-1, 2, -1), ("-block_size", 2), "gamg_threshold", "hypre_agg"),
    ],
)
def test_table_repeats_the_lines_of_the_peers_for_the_kind(run, tmp_path, stencil, options, tuned, absent):
    result = run("solve", "-matrix", write(tmp_path / "A", tridiagonal(*stencil)), "-compare", *options)
    rows = re.findall(r"^(\w+) +(\d+) +\S+ +\S+ +(\S+)$", result.stdout, re.MULTILINE)
    table = {name: int(count) for name, count, _ in rows}
    assert table == {line.pc: line.iterations for line in reports(result) if line.residual < 2e-8}
    assert tuned in table and absent not in table
    assert min(float(ratio) for *_, ratio in rows) == 1


def test_tuning_reaches_the_peer_unless_overridden(run, tmp_path):
    common = ("-matrix", write(tmp_path / "A", tridiagonal(-1.5, 2, -0.5, 200)), "-compare", "-gamg_unsmoothed_ksp_view")
    assert "type: richardson" in run("solve", *common).stdout
    assert "type: richardson" not in run("solve", *common, "-gamg_unsmoothed_mg_levels_ksp_type", "gmres").stdout


def test_failure_of_lmg_brings_advice(run):
    result = run("solve", "-matrix", SAMPLES / "small.mtx", "-block_size", 3, "-ksp_max_it", 0, "-ksp_view", check=False)
    assert "Try -modes" in result.stdout
    assert all(f"lmg's {plan}" in result.stdout for plan in re.findall(r"^ +(plan: .*)", result.stdout, re.MULTILINE))


def test_right_hand_sides_share_one_set_up(run, tmp_path):
    matrix, rhs = write(tmp_path / "A", tridiagonal(-1, 2, -1)), write(tmp_path / "b", np.eye(30, 3))
    result = run("solve", "-matrix", matrix, "-rhs", rhs, "-pc_type", "icc", "-log_view")
    assert len(reports(result)) == 3
    assert re.search(r"^MatCholFctrNum +1 ", result.stdout, re.MULTILINE)


def test_right_hand_sides_go_together_and_one_out_of_range_goes_alone(run, tmp_path):
    dense, solutions = grid(), np.random.default_rng(4).random((24 * 24, 5)) * [1, 1e250, 1e-9, 1, 1]
    matrix, rhs = write(tmp_path / "A", dense), write(tmp_path / "b", dense @ solutions)
    result = run("solve", "-matrix", matrix, "-rhs", rhs, "-output", tmp_path / "x.mtx", "-log_view", np=2)
    assert len(reports(result)) == 5
    assert re.search(r"^KSPMatSolve +1 ", result.stdout, re.MULTILINE)
    assert np.allclose(
        np.loadtxt(tmp_path / "x.mtx", skiprows=2).reshape(5, -1).T / solutions.max(0), solutions / solutions.max(0), atol=1e-5
    )


@pytest.mark.parametrize(
    ("matrix_info", "vector_info", "options", "block_size"),
    [
        ("-matload_block_size 3", "-vecload_block_size 1", (), 3),
        ("-matload_block_size 3\n-vecload_block_size 2", "", (), 3),
        ("-matload_block_size 3", "-vecload_block_size 3", ("-block_size", 2), 2),
    ],
)
def test_info_files_leave_the_block_size_alone(run, tmp_path, matrix_info, vector_info, options, block_size):
    dense = tridiagonal(-1, 2, -1)
    rows, columns = np.nonzero(dense)
    integers = np.array([1211216, *dense.shape, len(rows), *np.bincount(rows), *columns], ">i4")
    (tmp_path / "A").write_bytes(integers.tobytes() + dense[rows, columns].astype(">f8").tobytes())
    (tmp_path / "b").write_bytes(np.array([1211214, len(dense)], ">i4").tobytes() + np.ones(len(dense), ">f8").tobytes())
    (tmp_path / "A.info").write_text(matrix_info + "\n")
    (tmp_path / "b.info").write_text(vector_info + "\n")
    result = run("solve", "-matrix", tmp_path / "A", "-rhs", tmp_path / "b", "-pc_type", "jacobi", "-ksp_view", *options)
    assert f"rows=30, cols=30, bs={block_size}\n" in result.stdout


def test_dependent_modes_are_refused(run, tmp_path):
    modes = write(tmp_path / "modes", [[1, 2], [2, 4], [3, 6]])
    result = run("solve", "-matrix", SAMPLES / "small.mtx", "-modes", modes, check=False)
    assert "mode 2 is zero or a combination" in result.stderr


def test_modes_lower_the_count(run, data):
    common = ("-matrix", data / "matrices/bar.mtx", "-block_size", 3, "-pc_type", "gamg")
    without = report(run("solve", *common, np=2))
    with_modes = report(run("solve", *common, "-modes", data / "matrices/bar_modes.mtx", np=2))
    assert with_modes.iterations < 0.7 * without.iterations


@pytest.mark.parametrize(
    ("name", "scalar", "entries"), [("sherman1", "real", 3750), ("orsreg_1", "real", 14133), ("young1c", "complex", 4089)]
)
def test_public_matrices(run, data, name, scalar, entries):
    result = run("solve", "-matrix", data / f"matrices/{name}.mtx", "-pc_type", "lu", scalar=scalar)
    assert f" {entries} nonzeros" in result.stdout
    assert report(result).residual < 1e-10
