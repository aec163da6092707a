"""Which PETSc the makefile takes, and its targets on a machine that has none yet.

The makefile runs in a mount namespace where Debian's PETSc folder is empty. Stand-ins take the place of apt, the compilation and Python.
"""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
DEBIAN = "/usr/lib/petscdir"
HIDING = ["unshare", "--map-root-user", "--mount", "sh", "-c", f'mount -t tmpfs none {DEBIAN} && exec "$@"', "sh"]
PAIR = [f"{DEBIAN}/petsc-real", f"{DEBIAN}/petsc-complex"]
STAND_INS = {
    "apt-get": f"""
        for word; do
          echo "$word" >>installed
          case $word in libpetsc*-real-dev | libpetsc*-complex-dev) name=${{word#lib}}; mkdir {DEBIAN}/${{name%-dev}};; esac
        done""",
    "dpkg-query": 'for package; do :; done; grep -qx -e "$package" installed && echo installed',
    "clang-format": "",
    "python": "",
}


@pytest.fixture
def make(tmp_path):
    """make(*arguments, **environment) gives the outcome, with the folders that were built for as its attribute `built`."""
    if not shutil.which("unshare") or subprocess.run([*HIDING, "true"], capture_output=True).returncode:
        pytest.skip(f"there is no {DEBIAN}, or this user may not hide it in a mount namespace")
    for folder in ("mk", "include"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "makefile", tmp_path)
    shutil.copy(ROOT / "mk/requirements.txt", tmp_path)
    (tmp_path / "mk/build.mk").write_text("$(MAKECMDGOALS): ; @test -d $(PETSC) && echo built for $(PETSC)\n")
    (tmp_path / "bin").mkdir()
    for name, text in STAND_INS.items():
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / "bin" / name).chmod(0o755)

    def launch(*arguments, **environment):
        defaults = {"PATH": f"{tmp_path}/bin:{os.environ['PATH']}", "PKG_CONFIG_LIBDIR": tmp_path / "pkgconfig"}
        command = [*HIDING, "make", "VENV=.", "SYSTEM_PYTHON=bin/python", *arguments]
        result = subprocess.run(command, cwd=tmp_path, env={**defaults, **environment}, capture_output=True, text=True)
        result.built = list(dict.fromkeys(re.findall(r"built for (.*)", result.stdout)))
        return result

    return launch


def petsc_in(folder):
    (folder / "lib/petsc/conf").mkdir(parents=True)
    (folder / "lib/petsc/conf/petscvariables").touch()
    return str(folder)


@pytest.mark.parametrize("target", ["demo", "test", "test-c", "test-sanitize", "test-64", "paper", "weights", "bench", "lint"])
def test_target_installs_petsc_and_then_finds_it(make, tmp_path, target):
    result = make(target)
    assert result.returncode == 0, result.stderr
    assert result.built == [folder.replace("petsc-", "petsc64-") if target == "test-64" else folder for folder in PAIR]
    assert {"libarchive-dev", "libmatio-dev", "zlib1g-dev"} <= set((tmp_path / "installed").read_text().split())


@pytest.mark.parametrize("target", ["all", "library", "install"])
def test_other_targets_install_nothing_and_say_how_to_get_petsc(make, tmp_path, target):
    result = make(target)
    assert result.returncode and "apt-get install libpetsc-real-dev" in result.stderr
    assert not (tmp_path / "installed").exists()


def test_order_of_choice(make, tmp_path):
    own, conda, listed = (petsc_in(tmp_path / name) for name in ("own/arch", "conda", "listed"))
    (tmp_path / "pkgconfig").mkdir()
    (tmp_path / "pkgconfig/petsc.pc").write_text(f"prefix={listed}\nName: PETSc\nDescription: PETSc\nVersion: 3.20.0\n")
    # The goal "debian" puts Debian's pair in place
    for goals, environment, folders, origin in (
        (["tools", "all"], {"PETSC_DIR": tmp_path / "own", "PETSC_ARCH": "arch", "CONDA_PREFIX": conda}, [own], "PETSC_DIR"),
        (["all"], {"PETSC_DIR": own, "PETSC_ARCH": "stale"}, [own], "PETSC_DIR"),
        (["debian", "all"], {"CONDA_PREFIX": conda}, [conda], "conda"),
        (["debian", "all"], {"CONDA_PREFIX": tmp_path}, PAIR, "Debian"),
        (["all"], {}, [listed], "pkg-config"),
    ):
        result = make("-j1", f"--eval=debian: ; mkdir {' '.join(PAIR)}", *goals, **environment)
        assert result.built == folders and origin in result.stderr
    assert "libpetsc" not in (tmp_path / "installed").read_text()


def test_under_conda_missing_packages_are_named_and_apt_is_left_alone(make, tmp_path):
    conda = petsc_in(tmp_path / "conda")
    Path(conda, "conda-meta").mkdir()
    Path(conda, "conda-meta/scipy-1.18.1-0.json").touch()
    result = make("demo", CONDA_PREFIX=conda)
    assert result.built == [conda] and "libmatio" in result.stdout and "scipy" not in result.stdout
    assert not (tmp_path / "installed").exists()


def test_a_wrong_petsc_dir_is_named():
    result = subprocess.run(["make", "-C", ROOT, "PETSC_DIR=/absent"], capture_output=True, text=True, env={"PATH": os.environ["PATH"]})
    assert result.returncode and "Check PETSC_DIR" in result.stderr
