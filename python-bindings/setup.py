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


def ask_petsc4py() -> tuple[str, str]:
    """The PETSC_DIR and PETSC_ARCH of the petsc4py that the user has.

    uv and `python -m build` run this in a new virtual environment, which shares only its base Python with the user's. So the Pythons to
    ask are this one, those on the PATH with the same base, and the base itself.
    """
    query = (
        f"import sys, os; assert os.path.samefile(sys.base_prefix, {sys.base_prefix!r}); import petsc4py; "
        "config = petsc4py.get_config(); print(config['PETSC_DIR']); print(config.get('PETSC_ARCH', ''))"
    )
    # pip hides the installed packages from a build through these two
    environment = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "PYTHONNOUSERSITE")}
    base = shutil.which("python{}.{}".format(*sys.version_info), path=Path(sys.base_prefix, "bin"))
    for python in filter(None, [sys.executable, *(shutil.which("python3", path=folder) for folder in os.get_exec_path()), base]):
        answer = subprocess.run([python, "-c", query], capture_output=True, text=True, env=environment)
        if not answer.returncode:
            print(f"Building for the petsc4py of {python}", file=sys.stderr)
            folder, arch = answer.stdout.splitlines()[-2:]
            return folder, arch
    sys.exit("petsclmg is built for petsc4py's PETSc, and no petsc4py was found. Install it and activate its environment, or set PETSC_DIR")


def petsc_variables() -> dict[str, str]:
    """What points make at petsc4py's PETSc. Nothing if PETSC_DIR does. For Debian's, make builds both scalar types."""
    if os.environ.get("PETSC_DIR"):
        return {}
    folder, arch = ask_petsc4py()
    return {"CONDA_PREFIX": ""} if folder.startswith(DEBIAN) else {"PETSC_DIR": folder, "PETSC_ARCH": arch}


class BuildWithLibrary(build_py):
    def run(self) -> None:
        super().run()
        # An editable installation imports the source folder
        target = Path(HERE / "src" if self.editable_mode else self.build_lib, "petsclmg", "lib")
        with tempfile.TemporaryDirectory() as build:
            # Without debugging symbols unless asked for, as they are most of the library's size
            environment = {"CFLAGS": "-O2", **os.environ, **petsc_variables()}
            if subprocess.run(["make", "-C", ROOT, f"BUILD={build}", "library"], env=environment).returncode:
                sys.exit("libpetsclmg.so did not build; the cause is above")
            shutil.rmtree(target, ignore_errors=True)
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


# A distribution that packages the library apart, as conda does, takes the Python files alone
if os.environ.get("PETSCLMG_NO_LIBRARY"):
    setup(version=version())
else:
    setup(version=version(), distclass=BinaryDistribution, cmdclass={"build_py": BuildWithLibrary, "sdist": SdistWithSources})
