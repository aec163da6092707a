"""What each part of lmg contributes."""

import math
from dataclasses import replace

import catalogue

from measure.race import Race, Standings
from measure.session import Session
from measure.timed import CELLS, Timed, cells

SYSTEMS = (catalogue.LOGNORMAL_2D, catalogue.TRIANGLES, catalogue.SPE10, catalogue.GRADED)
SCALE = 0.25  # since training is slow
RANKS = 2
DEFAULT = "built-in weights (the default)"
STAGES = {
    "textbook weights, PETSc's kernels": "-pc_lmg_learn none -pc_lmg_kernels petsc",
    "textbook weights": "-pc_lmg_learn none",
    "Chebyshev smoothing with as many sweeps, PETSc's kernels": "-pc_lmg_learn none -mg_levels_ksp_type chebyshev",
    DEFAULT: "",
    "unfolded W-cycle, its own built-in weights": "-pc_mg_cycle_type w",
}
TRAININGS = {"weights trained here": "", "neighbour weights in each cycle, trained here": "-pc_lmg_conv sage"}


def trainings(race: Race, system: str, found: Standings) -> list[list[str]]:
    rows, default = [], found[DEFAULT]
    for stage, options in TRAININGS.items():
        cost = race.once(f"{system} {options} -pc_lmg_train -pc_lmg_save trained.h5", RANKS, None).setup
        trained = race.median(f"{system} -pc_lmg_load trained.h5 -view", RANKS)
        pays = trained.iterations < default.iterations and trained.solve < default.solve
        after = f"{math.ceil((cost - default.setup) / (default.solve - trained.solve))}" if pays else "never"
        rows.append([stage, f"{trained.visits:.0f}", *cells(replace(trained, setup=cost))[:3], after])
    return rows


def measure(session: Session) -> None:
    race, details = Race(Timed(session.folder), session.repeats), []
    for system in session.choose(SYSTEMS):
        options = session.options(system.sized(system.rows * SCALE))
        found = race.run(f"{options} -view", (RANKS,), STAGES)[RANKS]
        rows = [[stage, f"{run.visits:.0f}", *cells(run)[:3], ""] for stage, run in found.items()] + trainings(race, options, found)
        details += [[system.label, *row] for row in rows]
    session.record("contributions", ["system", "stage", "level visits", *CELLS[:3], "solves to repay the training"], details)
