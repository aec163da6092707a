"""Runs the built programs, and reads the line that they print about a solve."""

import os
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("BUILD", ROOT / "build"))
DATA = Path(os.environ.get("DATA", ROOT / "data"))

# Open MPI reads the first four, so that this also runs in a container. The caller's own environment wins.
DEFAULTS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}
REPORT = re.compile(r"(\d+) iterations, true relative residual (\S+), set-up (\S+) s, solve (\S+) s")


@dataclass(frozen=True)
class Solve:
    iterations: int
    residual: float
    setup: float
    solve: float
    converged: bool
    output: str


def launch(program: str, arguments: str, ranks: int = 1, cwd: Path | None = None) -> "subprocess.CompletedProcess[str]":
    """`program` is a path within the build, such as real/bin/darcy. No argument may hold a space."""
    command = [str(BUILD / program), *arguments.split()]
    if ranks > 1:
        command = [*os.environ.get("MPIEXEC", "mpiexec").split(), "-n", str(ranks), *command]
    return subprocess.run(command, env={**DEFAULTS, **os.environ}, cwd=cwd, stdin=subprocess.DEVNULL, capture_output=True, text=True)


def output_of(program: str, arguments: str, ranks: int = 1, cwd: Path | None = None) -> str:
    done = launch(program, arguments, ranks, cwd)
    if done.returncode:
        raise SystemExit(f"{program} {arguments} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def solve(program: str, arguments: str, ranks: int = 1, cwd: Path | None = None) -> Solve:
    """Runs a tutorial. A solve that does not converge is a result; any other failure ends the script."""
    done = launch(program, arguments, ranks, cwd)
    report = REPORT.search(done.stdout)
    if not report:
        raise SystemExit(f"{program} {arguments} failed:\n{done.stdout}{done.stderr}")
    return Solve(int(report[1]), float(report[2]), float(report[3]), float(report[4]), done.returncode == 0, done.stdout + done.stderr)


def table(header: list[str], rows: list[list[str]]) -> str:
    """A Markdown table."""
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])
