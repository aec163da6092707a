"""A user's mistake gets one line and a nonzero status from each program, on any number of ranks."""

from pathlib import Path

import pytest

SMALL = Path(__file__).parent / "data" / "small.mtx"
MISTAKES = [
    ("solve", "-matrix absent", 3, "absent: cannot open the file"),
    ("solve", f"-matrix {SMALL} -pc_type nonesuch", 1, "nonesuch"),
    ("solve", f"-matrix {SMALL} -output absent/x.mtx", 1, "absent/x.mtx: cannot write the file"),
    ("solve", "-options_file absent", 1, "absent"),
    ("darcy", "-n many", 2, "many"),
    ("darcy", "-permeability wall -n 3,2", 2, "nothing can flow"),
    ("darcy", "-permeability inlet -n 3,2", 1, "nothing can flow"),
    ("darcy", "-n 8 -ksp_view ascii:absent/view", 2, "absent/view"),  # on rank 0 alone
    ("helmholtz", "-mesh absent", 2, "absent: cannot open the file"),
]


@pytest.mark.parametrize(("program", "options", "ranks", "message"), MISTAKES, ids=[f"{case[0]} {case[3]}" for case in MISTAKES])
def test_one_line(run, tmp_path, program, options, ranks, message):
    (tmp_path / "wall").write_text("1 0 1  1 0 1")
    (tmp_path / "inlet").write_text("0 1 1  0 1 1")
    quiet = {"OMPI_MCA_orte_execute_quiet": 1}  # mpiexec's own notice of a nonzero status
    scalar = "complex" if program == "helmholtz" else "real"
    result = run(program, *options.split(), np=ranks, scalar=scalar, check=False, cwd=tmp_path, env=quiet, timeout=60)
    lines = result.stderr.splitlines()
    assert result.returncode == 1
    assert lines[0].startswith(f"{program}: ") and message in lines[0]
    assert len(lines) <= 2 and "PETSC ERROR" not in result.stderr


def test_traceback_on_request(run):
    assert "LoadSystem()" in run("solve", "-matrix", "absent", "-traceback", check=False).stderr
