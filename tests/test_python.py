"""The Python package: its interface and examples on the library that make built, and one installation by pip."""

import importlib.util
import os
import re
import shutil
import sys
import tarfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
PACKAGE = ROOT / "python-bindings"
PYTHON = Path(sys.executable)
IGNORED = shutil.ignore_patterns("__pycache__", "*.egg-info", "build", "dist")

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("petsc4py"), reason="petsc4py is not installed")


def choosing(scalar):
    """The environment in which petsc4py loads the PETSc of one build. Only Debian's has a choice."""
    if os.environ.get("PETSC_DIR"):
        return {}
    return {"PETSC_DIR": f"/usr/lib/petscdir/petsc-{scalar}"}


def stage(folder, **libraries):
    """Lays the package out as a wheel does, which spares compiling the library again."""
    shutil.copytree(PACKAGE / "src" / "petsclmg", folder / "petsclmg", ignore=IGNORED)
    for scalar, library in libraries.items():
        (folder / "petsclmg" / "lib" / scalar).mkdir(parents=True)
        shutil.copy(library, folder / "petsclmg" / "lib" / scalar)
    return {"PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")])), "MPLBACKEND": "agg"}


@pytest.fixture
def python(run, library, tmp_path):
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


def test_reuse_example(python):
    result = python(PACKAGE / "examples" / "reuse_weights.py")
    results = solves(result.stdout)
    assert "replaced" not in result.stderr
    for sample in (2, 3, 4):
        iterations, residual = results[f"sample {sample}, reused"]
        assert iterations <= 0.85 * results[f"sample {sample}, classical"][0] and residual <= 1e-5


@pytest.mark.parametrize(("folder", "cause"), [("real", "was not built for one"), ("complex", "built for another PETSc")])
def test_import_refuses_a_library_of_another_petsc(run, library, tmp_path, folder, cause):
    environment = {**stage(tmp_path, **{folder: library("real")}), **choosing("complex")}
    result = run(PYTHON, "-c", "import petsclmg", scalar="complex", env=environment, check=False)
    assert re.search(f"ImportError: .*{cause}", result.stderr)


def test_sdist_installs_away_from_the_checkout(run, tmp_path):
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
