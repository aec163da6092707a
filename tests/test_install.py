"""make install, uninstall and dist, and the installed files as another project uses them."""

import importlib.util
import os
import re
import shlex
import shutil
import subprocess
import sys
import tarfile
from functools import partial
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
HEADER = (ROOT / "include" / "petsclmg.h").read_text()
VERSION = re.search(r'PCLMG_VERSION +"(.*)"', HEADER)[1]
PROGRAM = """
#include <petsclmg.h>
int main(int argc, char **argv)
{
  PC pc;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
#ifdef LINKED
  PetscCall(PCLMGInitializePackage());
#endif
  PetscCall(PCCreate(PETSC_COMM_WORLD, &pc));
  PetscCall(PCSetType(pc, PCLMG));
  PetscCall(PCDestroy(&pc));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s", PetscDefined(USE_COMPLEX) ? "complex" : "real"));
  return PetscFinalize();
}
"""
scalars = pytest.mark.parametrize("scalar", ["real", "complex"])


def output(*command, **options):
    result = subprocess.run([str(word) for word in command], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def make(*args):
    return output("make", "-C", ROOT, *args)


def pkg_config(prefix, scalar, *query):
    return shlex.split(output("pkg-config", *query, f"petsclmg-{scalar}", env={**os.environ, "PKG_CONFIG_PATH": f"{prefix}/lib/pkgconfig"}))


def files(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if not path.is_dir()}


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prefix")
    make("install", f"PREFIX={folder}", "DESTDIR=")
    return folder


@scalars
def test_library_is_versioned_and_exports_the_header(library, scalar):
    exported = {line.split()[-1] for line in output("nm", "-D", "--defined-only", library(scalar)).splitlines()}
    declared = set(re.findall(r"PETSC_EXTERN .*?(\w+)[(\[;]", HEADER))
    assert exported - {f"{name.lower()}_" for name in declared} == {*declared, "PetscDLLibraryRegister_petsclmg"}
    soname = re.search(r"SONAME +(\S+)", output("objdump", "-p", library(scalar)))[1]
    assert re.fullmatch(r"libpetsclmg\.so(\.\d+)+", soname)
    assert library(scalar).with_name(soname).resolve().name == f"libpetsclmg.so.{VERSION}"


@scalars
def test_programs_link_or_load_the_installed_library(run, library, prefix, tmp_path, scalar):
    library(scalar)
    config = partial(pkg_config, prefix, scalar)
    assert config("--modversion") == [VERSION]
    (tmp_path / "main.c").write_text(PROGRAM)
    compiler, flags = [*config("--variable=ccompiler"), "main.c"], config("--cflags", "--libs")
    output(*compiler, "-DLINKED", "-o", "linked", *flags, cwd=tmp_path)
    output(*compiler, "-o", "plain", *(flag for flag in flags if flag != "-lpetsclmg"), cwd=tmp_path)
    assert run(tmp_path / "linked", scalar=scalar).stdout == scalar
    assert run(tmp_path / "plain", "-dll_append", *config("--variable=plugin"), scalar=scalar).stdout == scalar
    assert run(tmp_path / "plain", scalar=scalar, check=False).returncode


@scalars
def test_installed_tool_uses_the_installed_library(run, library, prefix, tmp_path, scalar):
    library(scalar)
    tool = prefix / "bin" / {"real": "lmg-solve", "complex": "lmg-solve-complex"}[scalar]
    found = re.search(r"libpetsclmg\S* => (\S+)", output("ldd", tool))[1]
    assert Path(found).resolve().parent == prefix / "lib" / "petsclmg" / scalar
    assert run(tool, "-help", "intro", scalar=scalar, cwd=tmp_path).stdout


@scalars
def test_preloading_offers_lmg_and_stops_no_program(run, library, prefix, tmp_path, scalar):
    library(scalar)
    config = partial(pkg_config, prefix, scalar)
    flags = (flag for flag in config("--cflags", "--libs") if flag != "-lpetsclmg")
    output(*config("--variable=ccompiler"), ROOT / "tests/installed/plain.c", *flags, cwd=tmp_path)
    copy = shutil.copytree(prefix / "lib/petsclmg", tmp_path / "moved here", symlinks=True)
    preload = copy / Path(*config("--variable=preload")).name
    assert not re.search(r"NEEDED +lib(petsc|mpi)", output("objdump", "-p", preload))
    plain = partial(run, tmp_path / "a.out", scalar=scalar, env={"PETSC_OPTIONS": f'-dll_prepend "{preload}"'})

    def complaint():
        assert plain().stdout == "gmres ilu none\n"
        result = plain("-pc_type", "lmg", check=False)
        assert result.returncode
        return result.stderr

    assert plain("-pc_type", "lmg", "-malloc_debug", "-malloc_dump", np=2).stdout == "gmres lmg none\n"
    assert plain("-ksp_type", "lmg").stdout == "lmg ilu none\n"
    assert plain("-tao_type", "rprop").stdout == "gmres ilu rprop\n"
    (copy / scalar / "libpetsclmg.so").unlink()
    assert "cannot be loaded" in complaint()
    # What is left is a build for the other scalar type, if any
    shutil.rmtree(copy / scalar)
    assert "built for another PETSc" in complaint()
    assert plain("-pc_type", "lmg", "-dll_append", library(scalar)).stdout == "gmres lmg none\n"


def test_preloading_finds_the_petsc_that_python_loads_privately(run, petsc, prefix):
    if not importlib.util.find_spec("petsc4py"):
        pytest.skip("petsc4py is not installed")
    choice = {"PETSC_DIR": petsc()} if petsc().is_relative_to("/usr/lib/petscdir") else {}
    environment = {"PETSC_OPTIONS": f"-dll_prepend {prefix}/lib/petsclmg/libpetsclmg_preload.so", **choice}
    script = "from petsc4py import PETSc; pc = PETSc.PC().create(); pc.setType('lmg'); pc.setMGLevels(3); print(pc.getMGLevels())"
    assert run(Path(sys.executable), "-c", script, env=environment).stdout == "3\n"


@pytest.mark.parametrize(
    ("before", "meanwhile", "after"),
    [
        ("unset PETSC_OPTIONS", ":", "unset"),
        ("export PETSC_OPTIONS='-a *'", ":", "-a *"),
        ("export PETSC_OPTIONS=-a", 'PETSC_OPTIONS="-b $PETSC_OPTIONS -c"', "-b -a -c"),
        ("unset PETSC_OPTIONS", 'PETSC_OPTIONS="-b $PETSC_OPTIONS"', "-b"),
        ("export PETSC_OPTIONS=-a", "PETSC_OPTIONS=-b", "-b"),
    ],
)
def test_deactivation_takes_out_only_what_activation_added(tmp_path, before, meanwhile, after):
    folder = tmp_path / "an [env]"
    (folder / "etc/conda/deactivate.d").mkdir(parents=True)
    shutil.copy(ROOT / "conda/deactivate.sh", folder / "etc/conda/deactivate.d/petsclmg.sh")
    show = "printenv PETSC_OPTIONS || echo unset"
    script = f"{before}; . ./activate.sh; . ./activate.sh; {show}; {meanwhile}; . ./deactivate.sh; {show}"
    active, inactive = output("sh", "-euc", script, cwd=ROOT / "conda", env={**os.environ, "CONDA_PREFIX": folder}).splitlines()
    assert shlex.split(active)[:2] == ["-dll_prepend", f"{folder}/lib/petsclmg/libpetsclmg_preload.so"] and active.count("-dll") == 1
    assert inactive == after


def test_destdir_stages_and_uninstall_removes_only_ours(prefix, tmp_path):
    where = [f"DESTDIR={tmp_path}", "PREFIX=/opt/lmg"]
    make("install", *where)
    assert files(tmp_path) == {f"opt/lmg/{name}" for name in files(prefix)}
    assert {path.read_text().splitlines()[0] for path in tmp_path.rglob("*.pc")} == {"prefix=/opt/lmg"}
    (tmp_path / "opt/lmg/lib/libother.so").touch()
    make("uninstall", *where)
    assert files(tmp_path) == {"opt/lmg/lib/libother.so"}


@pytest.mark.skipif(not (ROOT / ".git").exists() or not shutil.which("git"), reason="make dist needs a git checkout")
def test_dist_holds_what_a_build_needs(tmp_path):
    make("dist", f"BUILD={tmp_path}")
    with tarfile.open(tmp_path / f"petsclmg-{VERSION}.tar.gz") as archive:
        assert {name.split("/")[0] for name in archive.getnames()} == {f"petsclmg-{VERSION}"}
    output("tar", "xzf", f"petsclmg-{VERSION}.tar.gz", cwd=tmp_path)
    source = tmp_path / f"petsclmg-{VERSION}"
    assert not (source / "build").exists()
    assert "src/package.c" in output("make", "--dry-run", "BUILD=build", cwd=source)
