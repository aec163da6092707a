"""Wave equations from their matrices alone, against MUMPS."""

import math
from dataclasses import replace

import catalogue

from measure.contest import RANKS, Outcome, ratios, show
from measure.peers import ALL_DIRECT
from measure.race import Race, Standings, best, ranking
from measure.session import Session
from measure.timed import CELLS, Result, Timed, cells

TOLERANCE = 1e-6
OURS = {"lmg": "-ksp_type lmg", "lmg under FGMRES": "-ksp_type fgmres -ksp_gmres_restart 100"}
COLUMNS = ["total", "with `fgmres`", "memory"]
SOLIDS = (catalogue.WAVE_CUBE, catalogue.WAVE_LENS, catalogue.WAVE_BLOCK)
SURFACES = (catalogue.WAVE_PLATE, catalogue.WAVE_SQUARE)


def columns(found: Standings) -> list[float]:
    return [
        *(best(found, ALL_DIRECT, "total") / found[name].total for name in OURS),
        best(found, ALL_DIRECT, "memory") / found["lmg"].memory,
    ]


def catching_up(lmg: Result, direct: Result) -> str:
    """The count of right-hand sides from which the direct solver is the faster."""
    if lmg.solve <= direct.solve:
        return "never" if lmg.total < direct.total else "1"
    return str(max(math.ceil((direct.setup - lmg.setup) / (lmg.solve - direct.solve)), 1))


def measure(session: Session) -> None:
    # Only total times are compared here, so an ordering that has fallen behind has lost
    race, summary, rows = Race(Timed(session.folder, "complex", TOLERANCE), session.repeats, patience=1.05), [], []
    by_fill = dict(reversed(ALL_DIRECT.items()))
    for systems, rules, peers in ((SOLIDS, replace(race, repeats=1), by_fill), (SURFACES, race, ALL_DIRECT)):
        outcome: Outcome = {}
        for system in session.choose(systems):
            outcome[system] = rules.run(f"{session.options(system)} -ksp_rtol {TOLERANCE}", RANKS, OURS, peers)
            for ranks, found in outcome[system].items():
                show(system.name, ranks, found)
                direct, size = ranking(found, ALL_DIRECT, "total")[0], f"{found['lmg'].rows:.0f}"
                rows.append([system.label, size, str(ranks), "lmg", *cells(found["lmg"]), ""])
                rows.append([system.label, size, str(ranks), direct, *cells(found[direct]), catching_up(found["lmg"], found[direct])])
        summary += ratios(outcome, columns) if outcome else []
    session.publish(
        "wave-ratios",
        ["system", *COLUMNS],
        summary,
        f"{session.sampling} Those in 3D run once." if session.repeats > 1 else session.sampling,
    )
    session.record("wave-times", ["system", "rows", "ranks", "solver", *CELLS, "right-hand sides to catch up"], rows)


def growth(session: Session) -> None:
    timed, rows = Timed(session.folder, "complex", TOLERANCE), []
    for system, dimension, points, sizes in (
        (catalogue.WAVE_SQUARE, 2, 13, (60_000, 250_000, 10**6)),
        (catalogue.WAVE_CUBE, 3, 12, (30_000, 110_000, 10**6)),
    ):
        for size in sizes if session.wants(system.name) else ():
            run = timed(f"{session.options(system.sized(size))} -ksp_rtol {TOLERANCE} {OURS['lmg']} -pc_lmg_direct false", 2)
            rows.append([system.label, f"{run.rows:.0f}", f"{run.rows ** (1 / dimension) / points:.1f}", *cells(run)])
    session.record("wave-growth", ["system", "rows", "shortest wavelengths across", *CELLS], rows)
