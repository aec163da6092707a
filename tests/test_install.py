"""make install, uninstall and dist, and the installed files as another project uses them."""

import os
import re
import shlex
import shutil
import subprocess
import tarfile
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
    assert exported == {*re.findall(r"PETSC_EXTERN .*?(\w+)[(\[;]", HEADER), "PetscDLLibraryRegister_petsclmg"}
    soname = re.search(r"SONAME +(\S+)", output("objdump", "-p", library(scalar)))[1]
    assert re.fullmatch(r"libpetsclmg\.so(\.\d+)+", soname)
    assert library(scalar).with_name(soname).resolve().name == f"libpetsclmg.so.{VERSION}"


@scalars
def test_programs_link_or_load_the_installed_library(run, library, prefix, tmp_path, scalar):
    library(scalar)

    def config(*query):
        return shlex.split(
            output("pkg-config", *query, f"petsclmg-{scalar}", env={**os.environ, "PKG_CONFIG_PATH": f"{prefix}/lib/pkgconfig"})
        )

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
