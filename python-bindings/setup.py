"""Compiles the C library into a wheel with the project's makefile, and copies its sources into an sdist."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.build_py import build_py
from setuptools.command.sdist import sdist

HERE = Path(__file__).resolve().parent
BUNDLE = "library"  # where an sdist keeps what a checkout has in the folder above
ROOT = HERE / BUNDLE if (HERE / BUNDLE).is_dir() else HERE.parent
DEBIAN = "/usr/lib/petscdir/petsc3."


def version() -> str:
    return re.findall(r'PCLMG_VERSION +"(.*)"', (ROOT / "include" / "petsclmg.h").read_text())[0]


def petsc_variables() -> dict[str, str]:
    """What points make at petsc4py's PETSc. Nothing if PETSC_DIR does. For Debian's, make builds both scalar types."""
    if os.environ.get("PETSC_DIR"):
        return {}
    query = "import petsc4py; config = petsc4py.get_config(); print(config['PETSC_DIR']); print(config.get('PETSC_ARCH', ''))"
    # pip hides the installed packages from a build through these two
    environment = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "PYTHONNOUSERSITE")}
    answer = subprocess.run([sys.executable, "-c", query], capture_output=True, text=True, env=environment)
    if answer.returncode:
        return {}
    folder, arch = answer.stdout.splitlines()[-2:]
    return {"CONDA_PREFIX": ""} if folder.startswith(DEBIAN) else {"PETSC_DIR": folder, "PETSC_ARCH": arch}


class BuildWithLibrary(build_py):
    def run(self) -> None:
        super().run()
        target = Path(self.build_lib, "petsclmg", "lib")
        shutil.rmtree(target, ignore_errors=True)
        with tempfile.TemporaryDirectory() as build:
            # Without debugging symbols unless asked for, as they are most of the library's size
            environment = {"CFLAGS": "-O2", **os.environ, **petsc_variables()}
            if subprocess.run(["make", "-C", ROOT, f"BUILD={build}", "library"], env=environment).returncode:
                sys.exit("libpetsclmg.so did not build; the cause is above")
            for library in Path(build).glob("*/lib/libpetsclmg.so"):
                folder = target / library.parent.parent.name
                folder.mkdir(parents=True)
                shutil.copy(library, folder)


class SdistWithSources(sdist):
    def make_release_tree(self, base_dir: str, files: list[str]) -> None:
        super().make_release_tree(base_dir, files)
        for folder in ("include", "mk", "src"):
            shutil.copytree(ROOT / folder, Path(base_dir, BUNDLE, folder))
        shutil.copy(ROOT / "makefile", Path(base_dir, BUNDLE))


class BinaryDistribution(Distribution):
    """Tags the wheel with its platform, although it has no extension module."""

    def has_ext_modules(self) -> bool:
        return True


setup(version=version(), distclass=BinaryDistribution, cmdclass={"build_py": BuildWithLibrary, "sdist": SdistWithSources})
