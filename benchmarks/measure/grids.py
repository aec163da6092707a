"""Given levels against PCMG: PETSc's own tutorials on a refined DM, and rough media on a DMDA's Galerkin levels."""

import math
import re
import shlex
import subprocess
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean

from launch import BUILD, launch, petsc_of, read_solve
from pages import series

from measure.race import Race, Standings, best
from measure.session import Session
from measure.timed import Failure, Result

RANKS = (1, 2)
SWEEP = "-pc_type mg -mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1 -mg_levels_pc_type sor"
PCMGS = {"SOR": SWEEP, "Chebyshev with Jacobi": "-pc_type mg -mg_levels_pc_type jacobi", "default": "-pc_type mg"}
ROUGH_PCMGS = {"SOR in a W-cycle": f"{SWEEP} -pc_mg_cycle_type w", **PCMGS}
OURS = {"lmg": "-pc_type lmg"}
RIVALS = {"own levels": "-pc_type lmg -pc_lmg_hierarchy aggregation", "classical weights": "-pc_type lmg -pc_lmg_learn none"}


@dataclass(frozen=True)
class Tutorial:
    title: str
    source: str
    options: str  # with a place for the refinements
    refinements: int
    growth: int  # of the rows, in each


PLEX = "-sol_type elas_trig -dm_plex_simplex 0 -dm_plex_box_faces 6,6 -displacement_petscspace_degree 1"
TUTORIALS = (
    Tutorial("ksp ex45, Poisson in 3D", "ksp/ksp/tutorials/ex45", "-da_refine {}", 4, 8),
    Tutorial("ksp ex29, a varying density", "ksp/ksp/tutorials/ex29", "-da_refine {}", 9, 4),
    Tutorial("ksp ex50, Neumann walls", "ksp/ksp/tutorials/ex50", "-da_grid_x 9 -da_grid_y 9 -da_refine {}", 7, 4),
    Tutorial("snes ex5, Bratu", "snes/tutorials/ex5", "-da_grid_x 5 -da_grid_y 5 -da_refine {}", 8, 4),
    Tutorial("snes ex19, a driven cavity", "snes/tutorials/ex19", "-da_refine {}", 7, 4),
    Tutorial("snes ex48, ice", "snes/tutorials/ex48", "-thi_mat_type baij -M 6 -P 3 -da_refine {}", 3, 8),
    Tutorial("snes ex17, elasticity on a DMPlex", "snes/tutorials/ex17", PLEX + " -dm_refine_hierarchy {}", 5, 4),
)
MEDIA = (("lognormal", 2), ("shale", 2), ("channels", 2), ("lognormal", 3))


def _compile(petsc: Path, tutorial: Tutorial, folder: Path) -> Path | None:
    """None if this PETSc came without its examples."""
    source = petsc / "share/petsc/examples/src" / f"{tutorial.source}.c"
    if not source.exists():
        return None
    flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", petsc / "lib/pkgconfig/PETSc.pc"], text=True)
    subprocess.run(["mpicc", "-O2", "-w", source, "-o", folder / source.stem, *shlex.split(flags), "-lm"], check=True)
    return folder / source.stem


@dataclass(frozen=True)
class Logged:
    """A program's PCSetUp and KSPSolve, from PETSc's log."""

    program: Path

    def __call__(self, options: str, ranks: int, limit: float | None = None) -> Result:
        library = shlex.quote(str(BUILD / "real/lib/libpetsclmg.so"))
        common = f"-dll_append {library} -ksp_type fgmres -ksp_rtol 1e-8 -ksp_converged_reason -log_view"
        status, output = launch(str(self.program), f"{common} {options}", ranks, self.program.parent, limit)
        steps = re.findall(r"Linear solve converged .* iterations (\d+)", output)
        if status or not steps or "did not converge" in output:
            raise Failure(f"{self.program.name} {options} failed on {ranks} ranks:\n{output}")
        setup, solve = (sum(map(float, re.findall(rf"^{event} +\d+ \S+ (\S+)", output, re.MULTILINE))) for event in ("PCSetUp", "KSPSolve"))
        return Result(sum(map(int, steps)), setup + solve, setup, solve)


def _gridded(options: str, ranks: int, limit: float | None = None) -> Result:
    run = read_solve(*launch("real/benchmarks/gridded", options, ranks, limit=limit))
    if not run or not run.converged:
        raise Failure(f"gridded {options} failed on {ranks} ranks")
    return Result(run.iterations, run.setup + run.solve, run.setup, run.solve)


def _publish(session: Session, name: str, outcome: dict[str, dict[int, Standings]], peers: dict[str, str], ours: list[str]) -> None:
    """For each of ours, its speed over the best peer's."""
    speeds = {
        title: [[best(found[ranks], peers, "total") / best(found[ranks], [solver], "total") for ranks in RANKS] for solver in ours]
        for title, found in outcome.items()
    }
    rows = [[title, *map(series, speed)] for title, speed in speeds.items()]
    if rows:
        means = [map(geometric_mean, zip(*column)) for column in zip(*speeds.values())]
        rows.append(["**geometric mean**", *(f"**{series(mean)}**" for mean in means)])
    session.publish(name, ["system", *ours], rows, session.sampling)
    raw = [
        [title, ranks, solver, f"{run.iterations:.0f}", f"{run.setup:.3f}", f"{run.solve:.3f}"]
        for title, found in outcome.items()
        for ranks in RANKS
        for solver, run in found[ranks].items()
    ]
    session.record(name, ["system", "ranks", "solver", "iterations", "set-up, s", "solve, s"], raw)


def tutorials(session: Session) -> None:
    outcome, petsc = {}, petsc_of("real")
    for tutorial in filter(lambda tutorial: session.wants(tutorial.title), TUTORIALS):
        program = _compile(petsc, tutorial, session.folder) if petsc else None
        if not program:
            print(f"{tutorial.title} is left out, as this PETSc has no examples")
            continue
        refinements = max(1, tutorial.refinements + round(math.log(session.scale, tutorial.growth)))
        outcome[tutorial.title] = Race(Logged(program), session.repeats).run(tutorial.options.format(refinements), RANKS, OURS, PCMGS)
    _publish(session, "pcmg", outcome, PCMGS, list(OURS))


def rough(session: Session) -> None:
    outcome = {}
    for scheme in ("cells", "vertices"):
        for medium, dimension in MEDIA:
            title = f"{medium} in {dimension}D, {scheme}"
            if not session.wants(title):
                continue
            coarsest = 4 if dimension == 2 else 5
            levels = max(2, (8 if dimension == 2 else 5) + round(math.log(session.scale, 2**dimension)))
            cells = ",".join([str(coarsest * 2 ** (levels - 1))] * dimension)
            given = f"-pc_mg_galerkin -pc_mg_levels {levels}"
            ours = {name: words if name == "own levels" else f"{words} {given}" for name, words in (OURS | RIVALS).items()}
            peers = {name: f"{words} {given}" for name, words in ROUGH_PCMGS.items()}
            outcome[title] = Race(_gridded, session.repeats).run(f"-cells {cells} -scheme {scheme} -medium {medium}", RANKS, ours, peers)
    _publish(session, "rough", outcome, ROUGH_PCMGS, [*OURS, *RIVALS])
