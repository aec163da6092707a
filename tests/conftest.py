"""Fixtures that launch the built programs, and the closing line of a test run."""

import contextlib
import os
import shlex
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / os.environ.get("BUILD", "build")
# The folders of the PETSc builds that make chose
CHOSEN = [Path(os.path.abspath(folder)) for folder in os.environ.get("PETSCS", "").split()]
HANG_SECONDS = 600

# Open MPI reads these; other MPIs ignore them. The caller's own environment wins.
LAUNCH_DEFAULTS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    # Ranks outnumber cores, and test workers run side by side: never pin, never spin
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    # Probing networks and devices, and starting a daemon for one rank, cost more than most tests
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_osc": "^ucx",
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_plm_rsh_agent": "false",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "HWLOC_COMPONENTS": "-opencl,-gl,-cuda,-nvml,-pci,-linuxio",
    # Containers forbid the cross-memory attach that this uses
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}


def petsc_of(scalar):
    record = BUILD / scalar / "petsc-dir"
    return Path(record.read_text().strip()) if record.exists() else None


def built(scalar):
    """The folder of one scalar type's build; skips the test if there is none."""
    if not (BUILD / scalar).is_dir():
        pytest.skip(f"there is no {scalar} build in {BUILD}")
    if CHOSEN and petsc_of(scalar) not in CHOSEN:
        pytest.skip(f"the {scalar} build in {BUILD} is left from another PETSc")
    return BUILD / scalar


def locate(program, scalar):
    folder = built(scalar)
    if isinstance(program, Path) or os.sep in program:
        return program
    for candidate in (folder / "bin" / program, folder / "tests" / program):
        if candidate.is_file():
            return candidate
    pytest.fail(f"{program} is not built in {folder}; run make test", pytrace=False)


def launch(program, *args, np=1, scalar="real", check=True, env=None, cwd=None, timeout=HANG_SECONDS):
    """Runs a program, given by path or by its name in the build, on np ranks. env adds to the environment."""
    command = [str(word) for word in (locate(program, scalar), *args)]
    if np > 1:
        command = [*shlex.split(os.environ.get("MPIEXEC", "mpiexec")), "-n", str(np), *command]
    # Launches that share a session folder race to create and remove it
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as session:
        environment = {**LAUNCH_DEFAULTS, "OMPI_MCA_orte_tmpdir_base": session, **os.environ}
        environment.update({name: str(value) for name, value in (env or {}).items()})
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen(command, env=environment, cwd=cwd, text=True, errors="replace", **pipes) as process:
            try:
                stdout, stderr = process.communicate(timeout=timeout)
            except subprocess.TimeoutExpired:
                # mpiexec passes SIGTERM on to its ranks, which SIGKILL would orphan
                process.send_signal(signal.SIGTERM)
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.communicate(timeout=10)
                process.kill()
                pytest.fail(f"{shlex.join(command)} still ran after {timeout} s", pytrace=False)
    if check and process.returncode:
        pytest.fail(f"{shlex.join(command)} exited with {process.returncode}\n{stdout}{stderr}", pytrace=False)
    return subprocess.CompletedProcess(command, process.returncode, stdout, stderr)


@pytest.fixture(scope="session")
def run():
    """run(program, *args, np=1, scalar="real", check=True, env=None, cwd=None) gives a CompletedProcess with text output."""
    return launch


@pytest.fixture(scope="session")
def library():
    """library(scalar) gives the path of libpetsclmg.so."""
    return lambda scalar="real": built(scalar) / "lib" / "libpetsclmg.so"


@pytest.fixture(scope="session")
def petsc():
    """petsc(scalar) gives the folder of the PETSc that a build was made for."""
    return lambda scalar="real": petsc_of(built(scalar).name)


@pytest.fixture(scope="session")
def data():
    """The folder of large inputs that are not in the repository."""
    folder = os.environ.get("DATA")
    if not folder or not (ROOT / folder).is_dir():
        pytest.skip("DATA names no folder")
    return (ROOT / folder).resolve()


def pytest_unconfigure(config):
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if reporter is None or hasattr(config, "workerinput") or config.option.help:
        return
    passed, failed, errors, skipped = (len(reporter.stats.get(kind, ())) for kind in ("passed", "failed", "error", "skipped"))
    reporter.write_line(f"{passed} passed, {failed + errors} failed" + (f", {skipped} skipped" if skipped else ""))
