"""A user's mistake gets one line and a nonzero status from each program, on any number of ranks."""

import re
from pathlib import Path

import pytest

SMALL = Path(__file__).parent / "data" / "small.mtx"
MISTAKES = [
    ("solve", "-matrix absent", 3, "absent: cannot open the file"),
    ("solve", f"-matrix {SMALL} -pc_type nonesuch", 1, "nonesuch"),
    ("solve", f"-matrix {SMALL} -output absent/x.mtx", 1, "absent/x.mtx: cannot write the file"),
    ("solve", "-options_file absent", 1, "absent"),
    ("solve", f"-matrix {SMALL} --rhs b", 2, "--rhs is not an option"),
    ("solve", f"-matrix {SMALL} -rhs=b", 1, "not ="),
    ("solve", f"-matrix {SMALL} b.mtx", 2, "'b.mtx' is neither"),
    ("solve", f"-matrix {SMALL} -rhs", 1, "-rhs needs a value"),
    ("solve", f"-matrix {SMALL} -block_size 4294967297", 1, "4294967297"),
    ("solve", f"-matrix {SMALL} -compare -pc_lmg_trian", 1, "-pc_lmg_trian is not an option"),
    ("darcy", "-n 8 -random_gues", 3, "-random_gues is not an option"),
    ("darcy", "-n 8 -options_file typed", 1, "-feild is not an option"),
    ("darcy", "-n 8 -flow", 1, "-flow needs a value"),
    ("helmholtz", "-n 8 -wave_number 2", 2, "-wave_number is not an option"),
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
    (tmp_path / "typed").write_text("-feild shale\n")
    scalar = "complex" if program == "helmholtz" else "real"
    result = run(program, *options.split(), np=ranks, scalar=scalar, check=False, cwd=tmp_path, timeout=60)
    # mpiexec rules off its own notices
    lines = re.sub(r"(?ms)^-{70,}\n.*?^-{70,}\n", "", result.stderr).splitlines()
    assert result.returncode == 1
    assert lines[0].startswith(f"{program}: ") and message in lines[0]
    assert "iterations" not in result.stdout or "view" in options
    assert len(lines) <= 2 and "PETSC ERROR" not in result.stderr


def test_traceback_on_request(run):
    assert "LoadSystem()" in run("solve", "-matrix", "absent", "-traceback", check=False).stderr


def test_only_petscs_unused_options_are_warned_of(run):
    late = ("-mg_levels_ksp_max_it", 2, "-ksp_converged_reason", "-options_left", 0, "-traceback")
    warnings = run("darcy", "-n", 60, *late, "-ksp_rtoll", 1e-3, np=2).stderr.splitlines()
    assert len(warnings) == 1 and "-ksp_rtoll had no effect" in warnings[0]


def test_other_programs_options_stop_nothing(run, tmp_path):
    (tmp_path / ".petscrc").write_text("-reynolds 100\n-refine 2\n")
    result = run("helmholtz", "-n", 16, "-wavenumber", 3, scalar="complex", cwd=tmp_path, env={"PETSC_OPTIONS": "-snes_view -frequency 5"})
    assert not result.stderr


def test_running_out_of_memory(run, library):
    darcy = library().parent.parent / "bin" / "darcy"
    limited = run(Path("/bin/sh"), "-c", 'ulimit -d 400000 && exec "$0" -n 2500', darcy, check=False)
    assert limited.returncode == 1
    assert limited.stderr.startswith("darcy: out of memory") and len(limited.stderr.splitlines()) == 1
