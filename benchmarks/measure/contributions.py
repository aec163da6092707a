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
TEXTBOOK, DEFAULT, UNFOLDED = "textbook weights", "built-in weights (the default)", "unfolded W-cycle, its own built-in weights"
CHEBYSHEV = "Chebyshev smoothing with as many sweeps, PETSc's kernels"
STAGES = {
    "textbook weights, PETSc's kernels": "-pc_lmg_learn none -pc_lmg_kernels petsc",
    TEXTBOOK: "-pc_lmg_learn none",
    CHEBYSHEV: "-pc_lmg_learn none -mg_levels_ksp_type chebyshev",
    DEFAULT: "",
    UNFOLDED: "-pc_mg_cycle_type w",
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


def gains(found: Standings) -> list[str]:
    against = {TEXTBOOK: ("iterations", "solve"), CHEBYSHEV: ("iterations",), UNFOLDED: ("iterations", "total", "visits")}
    return [f"{getattr(found[stage], column) / getattr(found[DEFAULT], column):.2f}" for stage in against for column in against[stage]]


def measure(session: Session) -> None:
    race, summary, details = Race(Timed(session.folder), session.repeats), [], []
    for system in session.choose(SYSTEMS):
        options = session.options(system.sized(system.rows * SCALE))
        found = race.run(f"{options} -view", (RANKS,), STAGES)[RANKS]
        summary.append([system.label, f"{found[DEFAULT].rows:,.0f}", *gains(found)])
        rows = [[stage, f"{run.visits:.0f}", *cells(run)[:3], ""] for stage, run in found.items()] + trainings(race, options, found)
        details += [[system.label, *row] for row in rows]
    header = [
        "system",
        "rows",
        "learning: iterations",
        "learning: solve",
        "learning, against Chebyshev: iterations",
        "folding: iterations",
        "folding: total",
        "folding: level visits",
    ]
    session.publish("gains", header, summary, session.sampling)
    session.record("contributions", ["system", "stage", "level visits", *CELLS[:3], "solves to repay the training"], details)
