"""Runs the built programs, and reads the line that they print about a solve."""

import os
import re
import shlex
from dataclasses import dataclass, replace
from pathlib import Path
from subprocess import DEVNULL, PIPE, STDOUT, Popen, TimeoutExpired

ROOT = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("BUILD", ROOT / "build"))
DATA = Path(os.environ.get("DATA", ROOT / "data"))
CONDA = "conda"  # the folder of BUILD that has the builds on conda-forge's PETSc

# Open MPI reads the first five, so that this also runs in a container. The caller's own environment wins.
DEFAULTS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    # All ranks are on this machine, and probing for networks and devices would slow every start
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "HWLOC_COMPONENTS": "-opencl,-gl,-cuda,-nvml,-pci,-linuxio",
}
REPORT = re.compile(r"(\d+) iterations, true relative residual (\S+), set-up (\S+) s, solve (\S+) s")
ADDED = re.compile(r"GMRES took the last (\d+)")


@dataclass(frozen=True)
class Solve:
    iterations: int
    residual: float
    setup: float
    solve: float
    converged: bool
    output: str


def petsc_of(scalar: str) -> Path | None:
    """The PETSc of one build. None if there is no such build, or it is left from a PETSc that make has not chosen now."""
    record = BUILD / scalar / "petsc-dir"
    folder = record.read_text().strip() if record.exists() else None
    chosen = [os.path.abspath(ROOT / name) for name in os.environ.get("PETSCS", "").split()]
    return Path(folder) if folder and (folder in chosen or not chosen) else None


def conda_of(scalar: str) -> Path | None:
    """The environment that a second build was made in, for its peers. None if make has not chosen it now."""
    record = BUILD / CONDA / scalar / "petsc-dir"
    folder = record.read_text().strip() if record.exists() else None
    return Path(folder) if folder and folder in os.environ.get("PEER_ENVS", "").split() else None


def launch(program: str, arguments: str, ranks: int = 1, cwd: Path | None = None, limit: float | None = None) -> tuple[int, str]:
    """The exit status and all output of a program, which is stopped after `limit` seconds.

    Its path is absolute, or else within the build, such as real/bin/darcy.
    """
    command = [str(BUILD / program), *shlex.split(arguments)]
    if ranks > 1:
        conda = conda_of(Path(program).parts[1]) if program.startswith(f"{CONDA}/") else None
        mpiexec = [str(conda / "bin/mpiexec")] if conda else os.environ.get("MPIEXEC", "mpiexec").split()
        command = [*mpiexec, "-n", str(ranks), *command]
    # A rank that spins while it waits would starve those that share its core
    environment = {**DEFAULTS, "OMPI_MCA_mpi_yield_when_idle": str(int(ranks > len(os.sched_getaffinity(0)))), **os.environ}
    with Popen(command, env=environment, cwd=cwd, stdin=DEVNULL, stdout=PIPE, stderr=STDOUT, text=True, errors="replace") as process:
        try:
            output = process.communicate(timeout=limit)[0]
        except TimeoutExpired:
            # mpiexec passes this signal on to its ranks, which a kill would orphan
            process.terminate()
            output = process.communicate()[0]
    return process.returncode, output


def output_of(program: str, arguments: str, ranks: int = 1, cwd: Path | None = None) -> str:
    status, output = launch(program, arguments, ranks, cwd)
    if status:
        raise SystemExit(f"{program} {arguments} failed:\n{output}")
    return output


def read_solve(status: int, output: str) -> Solve | None:
    report = REPORT.search(output)
    return Solve(int(report[1]), float(report[2]), float(report[3]), float(report[4]), status == 0, output) if report else None


def solve(program: str, arguments: str, ranks: int = 1, cwd: Path | None = None) -> Solve:
    """Runs a tutorial, and counts the chosen method's own steps. Any failure other than not converging ends the script."""
    status, output = launch(program, arguments, ranks, cwd)
    run = read_solve(status, output)
    if not run:
        raise SystemExit(f"{program} {arguments} failed:\n{output}")
    return replace(run, iterations=run.iterations - sum(map(int, ADDED.findall(output))))
