"""Elasticity beyond the main table: two programs of other projects, a tiny matrix, and near incompressibility."""

import re
import shlex
import shutil
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import catalogue
from launch import BUILD, launch, petsc_of

from measure.peers import ELASTICITY
from measure.race import Race, ranking
from measure.session import Session
from measure.timed import Failure, Result, Timed, figure

CG = "-ksp_type cg -ksp_rtol 1e-8 -ksp_norm_type unpreconditioned -ksp_converged_reason"
EX56 = "src/ksp/ksp/tutorials/ex56.c"
ROWS = 200_000


@dataclass(frozen=True)
class Application:
    """A program that reads PETSc's options. Its total is the sum of the times that these patterns find in its output."""

    program: Path
    timers: tuple[str, ...]
    rows: str

    def __call__(self, options: str, ranks: int, limit: float | None = None) -> Result:
        plugin = catalogue.quoted(BUILD / "real/lib/libpetsclmg.so")
        status, output = launch(str(self.program), f"{CG} -dll_append {plugin} {options}", ranks, limit=limit)
        converged = re.search(r"^Linear solve converged due to \w+ iterations (\d+)", output, re.MULTILINE)
        if status or not converged:
            raise Failure(f"{self.program} {options} failed:\n{output}")
        return Result(int(converged[1]), sum(figure(timer, output) for timer in self.timers), rows=figure(self.rows, output))


def build_ex56(folder: Path) -> Path | None:
    petsc = petsc_of("real")
    if not petsc:
        return None
    roots = [petsc.parent, petsc / "share/petsc/examples", *Path("/usr/share/petsc").glob("*/share/petsc/examples")]
    source = next((root / EX56 for root in roots if (root / EX56).is_file()), None)
    if not source:
        return None
    settings = (petsc / "lib/petsc/conf/petscvariables").read_text()
    variables = dict(re.findall(r"^(\w+) *=(.*)$", settings, re.MULTILINE))
    command = f"{variables['CC']} -O2 {variables['PETSC_CC_INCLUDES']} {catalogue.quoted(source)} -o ex56 -Wl,--as-needed"
    subprocess.run(shlex.split(f"{command} {variables['PETSC_WITH_EXTERNAL_LIB']}"), cwd=folder, check=True)
    return folder / "ex56"


def entries(session: Session) -> Iterator[tuple[str, Race, str]]:
    """The name, the rules and the options of each problem that is wanted and can be run here."""
    rows = round(ROWS * session.scale)
    if session.wants("ex56"):
        if program := build_ex56(session.folder):
            ex56 = Application(program, (r"^ *\d+: +Setup: (\S+)", r"^ *\d+: +Solve: (\S+)"), r"rows=(\d+)")
            options = f"-ne {round((rows / 3) ** (1 / 3))} -use_mat_nearnullspace -log_stages -log_view -ksp_view_mat ::ascii_info"
            yield "PETSc's ex56", Race(ex56, session.repeats), options
        else:
            print(f"ex56 is left out, as PETSc's {EX56} is not installed")
    if session.wants("dolfinx-scaling-test"):
        if path := shutil.which("dolfinx-scaling-test"):
            dolfinx = Application(Path(path), (r"^ZZZ Solve +\| +\d+ +(\S+)",), r"Total degrees of freedom: +(\d+)")
            yield "dolfinx-scaling-test", Race(dolfinx, session.repeats), f"--problem_type elasticity --ndofs {rows}"
        else:
            print("dolfinx-scaling-test is left out, as it is not installed")
    for system in session.choose((catalogue.BAR, catalogue.RUBBER)):
        yield system.label, Race(Timed(session.folder), session.repeats), session.options(system)


def measure(session: Session) -> None:
    rows = []
    for name, race, options in entries(session):
        try:
            # GAMG by default is a group by itself, so that it always runs to its end
            tuned = {peer: words for peer, words in ELASTICITY.items() if peer != "GAMG"}
            found = race.run(options, (1,), {"lmg": "-pc_type lmg"}, {"GAMG": ELASTICITY["GAMG"]}, tuned)[1]
        except Failure as failure:
            print(failure)
            rows.append([name, "", "failed", "", ""])
            continue
        lmg, fastest = found["lmg"], ranking(found, ELASTICITY, "total")[0]
        for solver in dict.fromkeys(["lmg", "GAMG", fastest]):
            rows.append([name, f"{lmg.rows:.0f}", solver, f"{found[solver].iterations:.0f}", f"{found[solver].total:.3f}"])
    session.record("applications", ["problem", "rows", "solver", "iterations", "total, s"], rows)
