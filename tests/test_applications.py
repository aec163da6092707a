"""PETSc's own tutorials, built unmodified from the installed examples, with the library and -pc_type lmg added at run time."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

DEBIAN = Path("/usr/lib/petscdir")
# Each runs at its default size, and with these arguments at one that gives several levels
TUTORIALS = {
    "ksp/ksp/tutorials/ex2.c": "-m 100 -n 100",
    "ksp/ksp/tutorials/ex2f.F90": "-m 100 -n 100",
    "ksp/ksp/tutorials/ex29.c": "-da_refine 6 -bc_type neumann",
    "ksp/ksp/tutorials/ex34.c": "-da_refine 1",
    "ksp/ksp/tutorials/ex45.c": "-da_refine 2",
    "ksp/ksp/tutorials/ex56.c": "-ne 11",
    "snes/tutorials/ex5.c": "-da_refine 5",
    "snes/tutorials/ex19.c": "-da_refine 3",
}


def variable(petsc, name):
    return shlex.split(re.search(rf"^{name} *=(.*)$", (petsc / "lib/petsc/conf/petscvariables").read_text(), re.MULTILINE)[1])


def build(tutorial, petsc, folder):
    roots = [petsc.parent, petsc / "share/petsc/examples", *Path("/usr/share/petsc").glob("*/share/petsc/examples")]
    source = next((root / "src" / tutorial for root in roots if (root / "src" / tutorial).is_file()), None)
    if source is None or not petsc.is_dir():
        pytest.skip(f"{petsc} or its examples are not installed")
    language = "FC" if source.suffix == ".F90" else "CC"
    compiler = variable(petsc, language) + (["-ffree-line-length-0"] if language == "FC" else [])
    if not shutil.which(compiler[0]):
        pytest.skip(f"{compiler[0]} is not installed")
    libraries = [f"-Wl,-rpath,{petsc / 'lib'}", "-Wl,--as-needed", *variable(petsc, "PETSC_WITH_EXTERNAL_LIB")]
    subprocess.run(
        [*compiler, *variable(petsc, f"PETSC_{language}_INCLUDES"), source, "-o", source.stem, *libraries], cwd=folder, check=True
    )
    return folder / source.stem


def worst_count(result):
    solves = re.findall(r"Linear solve (converged|did not converge) due to \w+ iterations (\d+)", result.stdout)
    assert solves, result.stdout
    return max(int(count) if outcome == "converged" else float("inf") for outcome, count in solves)


@pytest.mark.parametrize("tutorial", TUTORIALS)
def test_tutorial(run, library, petsc, tmp_path, tutorial):
    program = build(tutorial, petsc(), tmp_path)
    elasticity = program.name == "ex56"
    for size in ("-ne 3" if elasticity else "", TUTORIALS[tutorial]):
        args = ["-ksp_converged_reason", "-ksp_max_it", "200", *size.split(), *(["-use_mat_nearnullspace"] if elasticity else [])]
        for np in (1, 8 if elasticity else 4):
            result = run(program, *args, "-dll_append", library(), "-pc_type", "lmg", "-ksp_view", np=np, cwd=tmp_path)
            count = worst_count(result)
            assert "type: lmg" in result.stdout
            assert size != TUTORIALS[tutorial] or int(re.search(r"levels=(\d+)", result.stdout)[1]) >= 3
            assert count <= 30 or count <= 2 * worst_count(run(program, *args, "-pc_type", "gamg", np=np, cwd=tmp_path)) < float("inf")


@pytest.mark.parametrize(
    ("host", "scalar", "words"),
    [
        ("petsc-real", "complex", "built for complex scalars"),
        ("petsc-complex", "real", "built for real scalars"),
        ("petsc64-real", "real", "64-bit ones"),
    ],
)
def test_plugin_for_another_petsc(run, library, petsc, tmp_path, host, scalar, words):
    if petsc(scalar) != DEBIAN / f"petsc-{scalar}":
        pytest.skip("this needs Debian's several builds of PETSc")
    program = build("ksp/ksp/tutorials/ex2.c", DEBIAN / host, tmp_path)
    result = run(program, "-dll_append", library(scalar), "-pc_type", "lmg", np=2, check=False, timeout=120)
    assert result.returncode != 0
    assert words in result.stdout + result.stderr
