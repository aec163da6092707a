"""The Python package: its interface and examples on the library that make built, and one installation by pip."""

import importlib.util
import os
import re
import shutil
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest
from scipy import special

ROOT = Path(__file__).resolve().parent.parent
PACKAGE = ROOT / "python-bindings"
PYTHON = Path(sys.executable)
IGNORED = shutil.ignore_patterns("__pycache__", "*.egg-info", "build", "dist", "lib")

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("petsc4py"), reason="petsc4py is not installed")
needs_dolfinx = pytest.mark.skipif(not importlib.util.find_spec("dolfinx"), reason="DOLFINx is not installed")


@pytest.fixture
def choosing(petsc):
    """choosing(scalar) gives the environment in which petsc4py loads the PETSc of one build. Only Debian's has a choice."""
    return lambda scalar: {"PETSC_DIR": petsc(scalar)} if petsc(scalar).is_relative_to("/usr/lib/petscdir") else {}


def stage(folder, **libraries):
    """Lays the package out as a wheel does, which spares compiling the library again."""
    shutil.copytree(PACKAGE / "src" / "petsclmg", folder / "petsclmg", ignore=IGNORED)
    for scalar, library in libraries.items():
        (folder / "petsclmg" / "lib" / scalar).mkdir(parents=True)
        shutil.copy(library, folder / "petsclmg" / "lib" / scalar)
    return {"PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")])), "MPLBACKEND": "agg"}


@pytest.fixture
def python(run, library, choosing, tmp_path):
    def launch(*args, scalar="real", np=1):
        environment = {**stage(tmp_path / "site", **{scalar: library(scalar)}), **choosing(scalar)}
        return run(PYTHON, *args, np=np, scalar=scalar, env=environment, cwd=tmp_path)

    return launch


def solves(output):
    """The iterations and true residual of each solve that an example printed."""
    return {label: (int(count), float(norm)) for label, count, norm in re.findall(r"(.*): (\d+) iterations, residual (\S+)", output)}


@pytest.mark.parametrize("scalar", ["real", "complex"])
def test_interface(python, tmp_path, scalar):
    """A process holds one PETSc, so each scalar type runs these tests in a process of its own."""
    python("-m", "pytest", PACKAGE / "tests", f"--basetemp={tmp_path / 'inner'}", scalar=scalar)


@pytest.mark.parametrize("scalar", ["real", "complex"])
def test_petsc4py_example(python, tmp_path, scalar):
    results = solves(python(PACKAGE / "examples" / "with_petsc4py.py", "-n", 48, scalar=scalar, np=2).stdout)
    assert results["trained"][0] <= results["default"][0] <= 22
    assert max(residual for _, residual in results.values()) <= 1.1e-8
    assert (tmp_path / "poisson.png").read_bytes().startswith(b"\x89PNG")


def test_scipy_example(python):
    results = solves(python(PACKAGE / "examples" / "with_scipy.py").stdout)
    assert results["lmg"][0] <= 16 and results["lmg"][1] <= 1e-5


def test_monte_carlo_example(python, tmp_path):
    result = python(PACKAGE / "examples" / "monte_carlo.py", "-cells", 128, "-samples", 3)
    results = solves(result.stdout)
    assert not result.stderr and results["trained"][0] <= results["built-in"][0] <= 80
    assert max(residual for _, residual in results.values()) <= 1.1e-8
    assert (tmp_path / "monte_carlo.png").exists()


def test_own_loss_example(python, tmp_path):
    before, after = map(float, re.findall(r"leaves (\S+)", python(PACKAGE / "examples" / "own_loss.py").stdout))
    assert after < 0.7 * before
    assert (tmp_path / "weights.png").exists()


def test_survey_in_one_medium_records_a_source_and_its_image(python, tmp_path):
    """Under a free surface, the pressure is i/4 (H_0(k r) - H_0(k r')), with r' the distance from the source's mirror image."""
    np.savetxt(tmp_path / "water", np.full((41, 21), 1500))
    script = "import runpy, sys, numpy; numpy.save('data', runpy.run_path(sys.argv.pop(1))['data'][4])"
    options = ["--velocity", "water", "--frequencies", 3, 4, "--sources", 3, "--receivers", 6, "--depth", 125]
    results = solves(python("-c", script, PACKAGE / "examples" / "survey.py", *options, scalar="complex").stdout)
    assert len(results) == 2 and all(count <= 9 and residual <= 1.1e-6 for count, residual in results.values())
    offsets = abs(np.arange(1, 7)[:, None] / 7 - np.arange(1, 4) / 4) * 1000
    k = 2 * np.pi * 4 / 1500
    exact = 0.25j * (special.hankel1(0, k * offsets) - special.hankel1(0, k * np.hypot(offsets, 250)))
    assert np.linalg.norm(np.load(tmp_path / "data.npy") - exact) <= 0.04 * np.linalg.norm(exact)
    assert (tmp_path / "survey.png").exists()


@pytest.fixture
def dolfinx_example(python):
    """Runs an example, and gives its count of iterations and the value of an expression in its variables."""

    def launch(name, expression, **how):
        script = "import runpy, sys; sys.stdout.write(f'value {eval(sys.argv[2], runpy.run_path(sys.argv[1]))} ')"
        output = python("-c", script, PACKAGE / "examples" / name, expression, **how).stdout
        return int(re.search(r"converged due to CONVERGED_RTOL iterations (\d+)", output)[1]), float(re.search(r"value (\S+)", output)[1])

    return launch


@needs_dolfinx
def test_dolfinx_poisson_has_the_exact_solution(dolfinx_example):
    iterations, error = dolfinx_example("with_dolfinx.py", "error", np=2)
    assert iterations <= 16 and error <= 1e-7


@needs_dolfinx
def test_dolfinx_beam_sags_as_beam_theory_says(dolfinx_example, tmp_path):
    """The tip of a cantilever drops by q L^4 / (8 E I), and by a few per cent more for shear."""
    iterations, drop = dolfinx_example("elasticity.py", "-displacement[:, 2].min()")
    assert iterations <= 19 and drop == pytest.approx(1e-3 * 6**4 / (8 * 2.6 / 12), rel=0.03)
    assert (tmp_path / "elasticity.png").exists()


@pytest.mark.parametrize(("scalar", "most"), [("real", 136), ("complex", 29)])
@needs_dolfinx
def test_dolfinx_sound_solves_its_system(dolfinx_example, tmp_path, scalar, most):
    residual = "(problem.A * problem.solver.getSolution() - problem.b).norm() / problem.b.norm()"
    iterations, norm = dolfinx_example("acoustics.py", residual, scalar=scalar)
    assert iterations <= most and norm <= 1.1e-6
    assert (tmp_path / "acoustics.png").exists()


@needs_dolfinx
def test_generators_of_the_benchmarks(python):
    """On meshes that need no Gmsh, which is large. Rigid motions strain nothing, and the weight of a body is its volume."""
    script = f"""
import sys
sys.path.insert(0, {str(ROOT / "benchmarks")!r})
import numpy as np
from generate import compat, equations
points = np.array([[0.0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]])
strip = compat.simplex_mesh("triangle", np.array([[0, 1, 4], [0, 4, 3], [1, 2, 5], [1, 5, 4]]), points)
body = equations.elasticity(strip)
far = np.repeat(compat.vector_space(strip, 1).tabulate_dof_coordinates()[:, 0] > 1.5, 2)
assert len(body.modes) == 3 and all(abs((body.matrix * mode).array[far]).max() < 1e-12 for mode in body.modes)
assert np.isclose(body.load.sum(), -1.5)  # the clamp bears a quarter
"""
    python("-c", script)


@pytest.mark.parametrize(("folder", "cause"), [("real", "was not built for one"), ("complex", "built for another PETSc")])
def test_import_refuses_a_library_of_another_petsc(run, library, choosing, tmp_path, folder, cause):
    environment = {**stage(tmp_path, **{folder: library("real")}), **choosing("complex")}
    result = run(PYTHON, "-c", "import petsclmg", scalar="complex", env=environment, check=False)
    assert re.search(f"ImportError: .*{cause}", result.stderr)


def test_sdist_installs_away_from_the_checkout(run, choosing, tmp_path):
    """Without build isolation, which would need the network, and for one PETSc without optimisation, which saves time."""
    checkout = tmp_path / "checkout"
    for folder in ("include", "mk", "src", "python-bindings"):
        shutil.copytree(ROOT / folder, checkout / folder, ignore=IGNORED)
    shutil.copy(ROOT / "makefile", checkout)
    run(PYTHON, "-m", "build", "--sdist", "--no-isolation", "--outdir", tmp_path, checkout / "python-bindings")
    shutil.rmtree(checkout)
    (sdist,) = tmp_path.glob("petsclmg-*.tar.gz")
    with tarfile.open(sdist) as archive:
        assert not [name for name in archive.getnames() if name.endswith((".so", ".o"))]

    environment = {**choosing("real"), "CFLAGS": "-O0", "MAKEFLAGS": ""}
    offline = ["--no-build-isolation", "--no-index", "--no-deps", "--no-cache-dir"]
    run(PYTHON, "-m", "pip", "install", *offline, "--target", tmp_path / "site", sdist, env=environment, cwd=tmp_path)
    assert (tmp_path / "site" / "petsclmg" / "py.typed").exists()
    # With no PETSC_DIR of its own, as a user would
    path = os.pathsep.join(filter(None, [str(tmp_path / "site"), os.environ.get("PYTHONPATH")]))
    results = solves(run(PYTHON, PACKAGE / "examples" / "with_scipy.py", env={"PYTHONPATH": path}, cwd=tmp_path).stdout)
    assert results["lmg"][1] <= 1e-5
