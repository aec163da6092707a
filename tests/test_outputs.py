"""No run of a program costs its user a file."""

import shutil
from pathlib import Path

import numpy as np
import pytest

SMALL = Path(__file__).parent / "data" / "small.mtx"
# Each writes over 4 KiB
WRITERS = [
    ("solve", "real", "-matrix A -output x.mtx"),
    ("solve", "real", "-matrix A -output x.bin"),
    ("darcy", "real", "-n 30 -output p.vtr"),
    ("helmholtz", "complex", "-n 30 -wavenumber 5 -output u.vtu"),
]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def shell(run, library, tmp_path):
    """Runs a line of sh in tmp_path, in which "$0" is the program."""

    def run_line(line, program="solve", scalar="real"):
        path = library(scalar).parent.parent / "bin" / program
        return run(Path("/bin/sh"), "-c", line, path, cwd=tmp_path, check=False, env={"PMIX_MCA_gds": "hash"})

    return run_line


@pytest.mark.parametrize(("program", "scalar", "options"), WRITERS)
def test_failure_keeps_the_old_output(shell, tmp_path, program, scalar, options):
    n = 1500
    entries = [f"{i} {i} 2.5\n{i + 1} {i} -1\n" for i in range(1, n)]
    (tmp_path / "A").write_text(f"%%MatrixMarket matrix coordinate real symmetric\n{n} {n} {2 * n - 1}\n{''.join(entries)}{n} {n} 2.5\n")
    (tmp_path / options.split()[-1]).write_text("old")
    before = contents(tmp_path)
    assert "did not converge" in shell(f'"$0" {options} -pc_type none -ksp_max_it 1', program, scalar).stdout
    assert "File too large" in shell(f'trap "" XFSZ; ulimit -f 8; "$0" {options}', program, scalar).stderr
    assert contents(tmp_path) == before
    assert shell(f'"$0" {options}', program, scalar).returncode == 0
    assert contents(tmp_path).keys() == before.keys() and contents(tmp_path) != before


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-output link", "-matrix reads it"),
        ("-rhs b -output ./b", "-rhs reads it"),
        ("-rhs b.00000 -output b.00001", "-rhs reads it"),
        ("-options_file b -output b", "-options_file reads it"),
        ("-ksp_monitor ascii:A", "-matrix reads it"),
        ("-pc_lmg_save A", "something other than PCLMG weights"),
        ("-pc_lmg_save w -output ./w", "-pc_lmg_save names it too"),
        ("-output locked", "read-only"),
        ("-output b.gz", "not compressed"),
        ("-ksp_view_solution binary:b.gz", "to a shell"),
    ],
)
def test_refused_before_the_solve(run, tmp_path, options, cause):
    shutil.copy(SMALL, tmp_path / "A")
    for name in ("b", "b.00000", "b.00001", "locked"):
        (tmp_path / name).write_text("# kept\n")
    (tmp_path / "locked").chmod(0o444)
    (tmp_path / "link").symlink_to("A")
    before = contents(tmp_path)
    result = run("solve", "-matrix", "A", *options.split(), cwd=tmp_path, check=False)
    assert result.returncode == 1 and cause in result.stderr and "iterations" not in result.stdout
    assert contents(tmp_path) == before


@pytest.mark.parametrize(("scalar", "ranks"), [("real", 1), ("complex", 2)])
def test_binary_output_is_petscs_under_the_name_as_typed(run, tmp_path, scalar, ranks):
    name = "${HOME} ~;x"
    run("solve", "-matrix", SMALL, "-output", name, "-ksp_view_solution", "binary:viewed", np=ranks, scalar=scalar, cwd=tmp_path)
    assert (tmp_path / name).read_bytes() == (tmp_path / "viewed").read_bytes()


def test_streams_are_written_in_place(shell, tmp_path):
    shutil.copy(SMALL, tmp_path / "A")
    (tmp_path / "log").write_text("earlier\n")
    (tmp_path / "out.mtx").symlink_to("/dev/stdout")
    solve = '"$0" -matrix A -output'
    assert shell(f"{solve} x.mtx && {solve} /dev/null && {solve} out.mtx >>log").returncode == 0
    assert shell(f"mkfifo pipe.mtx; timeout 60 cat pipe.mtx >piped & {solve} pipe.mtx && wait").returncode == 0
    log, solution = (tmp_path / "log").read_text(), (tmp_path / "x.mtx").read_text()
    assert log.startswith("earlier\nA: 3 rows") and log.endswith(solution)
    assert (tmp_path / "piped").read_text() == solution
    assert np.loadtxt(tmp_path / "x.mtx", skiprows=2).shape == (3,)
