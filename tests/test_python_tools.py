"""Which PETSc the Python package is built for, and its editable installation. A stand-in for make copies the built library."""

import importlib.util
import os
import shutil
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
MAKE = """#!/bin/sh
echo "make for [$PETSC_DIR]" >&2
for word; do case $word in BUILD=*) lib=${{word#BUILD=}}/real/lib;; esac; done
mkdir -p "$lib" && cp '{}' "$lib"
"""

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("petsc4py"), reason="petsc4py is not installed")


@pytest.fixture
def package(library, tmp_path):
    shutil.copytree(ROOT / "include", tmp_path / "include")
    (tmp_path / "make").write_text(MAKE.format(library()))
    (tmp_path / "make").chmod(0o755)
    return shutil.copytree(ROOT / "python-bindings", tmp_path / "package", ignore=shutil.ignore_patterns("lib", "build", "*.egg-info"))


def environment(folder, **options):
    venv.create(folder, symlinks=True, **options)
    return folder / "bin" / "python"


def test_editable_installation_imports(run, package, tmp_path):
    python = environment(tmp_path / "user", system_site_packages=True)
    offline = ["--no-build-isolation", "--no-index", "--no-deps"]
    run(Path(sys.executable), "-m", "pip", "--python", python, "install", *offline, "-e", package, env={"PATH": f"{tmp_path}:{os.defpath}"})
    assert run(python, "-c", "import petsclmg; print(petsclmg.__path__[0])").stdout.strip() == str(package / "src" / "petsclmg")


def test_isolated_build_finds_the_users_petsc4py(run, petsc, package, tmp_path):
    """As under uv and build, setup.py runs in an environment that has no petsc4py."""
    isolated, user = environment(tmp_path / "isolated"), environment(tmp_path / "user")
    site = Path(sysconfig.get_path("purelib", "venv", vars={"base": tmp_path / "user"}))
    setuptools = Path(importlib.util.find_spec("setuptools").origin).parent.parent

    def built_for(*folders):
        variables = {"PATH": os.pathsep.join(map(str, [tmp_path, *folders, os.defpath])), "PYTHONPATH": setuptools, "PETSC_DIR": ""}
        return run(isolated, "setup.py", "-q", "build_py", env=variables, cwd=package).stderr

    (site / "petsc4py.py").write_text("def get_config(): return {'PETSC_DIR': '/own'}")
    assert "make for [/own]" in built_for(isolated.parent, user.parent)
    base = built_for(isolated.parent)
    assert ("make for []" if petsc().is_relative_to("/usr/lib/petscdir") else f"make for [{petsc()}]") in base
