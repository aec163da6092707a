"""Wave equations from their matrices alone, against MUMPS."""

import math
from dataclasses import replace

import catalogue

from measure.contest import RANKS, Outcome, ratios, show
from measure.peers import DIRECT
from measure.race import Race, Standings, best, ranking
from measure.session import Session
from measure.timed import CELLS, Result, Timed, cells

TOLERANCE = 1e-6
OURS = {"lmg": "-ksp_type lmg", "lmg under FGMRES": "-ksp_type fgmres -ksp_gmres_restart 100"}
COLUMNS = ["time, `-ksp_type lmg`", "time, `fgmres`", "memory, `lmg`"]
SOLIDS = (catalogue.WAVE_CUBE, catalogue.WAVE_LENS, catalogue.WAVE_BLOCK)
SURFACES = (catalogue.WAVE_PLATE, catalogue.WAVE_SQUARE)


def columns(found: Standings) -> list[float]:
    return [*(best(found, DIRECT, "total") / found[name].total for name in OURS), best(found, DIRECT, "memory") / found["lmg"].memory]


def catching_up(lmg: Result, direct: Result) -> str:
    """The count of right-hand sides from which the direct solver is the faster."""
    if lmg.solve <= direct.solve:
        return "never" if lmg.total < direct.total else "1"
    return str(max(math.ceil((direct.setup - lmg.setup) / (lmg.solve - direct.solve)), 1))


def measure(session: Session) -> None:
    # Only total times are compared here, so an ordering that has fallen behind has lost
    race, rows = Race(Timed(session.folder, "complex", TOLERANCE), session.repeats, patience=1.05), []
    by_fill = dict(reversed(DIRECT.items()))
    for name, systems, rules, peers in (("solid", SOLIDS, replace(race, repeats=1), by_fill), ("surface", SURFACES, race, DIRECT)):
        outcome: Outcome = {}
        for system in session.choose(systems):
            outcome[system] = rules.run(f"{session.options(system)} -ksp_rtol {TOLERANCE}", RANKS, OURS, peers)
            for ranks, found in outcome[system].items():
                show(system.name, ranks, found)
                direct = ranking(found, DIRECT, "total")[0]
                rows.append([system.label, f"{found['lmg'].rows:,.0f}", str(ranks), "lmg", *cells(found["lmg"]), ""])
                rows.append(["", "", str(ranks), direct, *cells(found[direct]), catching_up(found["lmg"], found[direct])])
        if outcome:
            session.publish(
                f"{name}-wave-ratios",
                ["system", "ranks", *COLUMNS],
                ratios(outcome, columns),
                replace(session, repeats=rules.repeats).sampling,
            )
    session.publish("wave-times", ["system", "rows", "ranks", "solver", *CELLS, "right-hand sides to catch up"], rows)


def growth(session: Session) -> None:
    timed, rows = Timed(session.folder, "complex", TOLERANCE), []
    for system, dimension, points, sizes in (
        (catalogue.WAVE_SQUARE, 2, 13, (60_000, 250_000, 10**6)),
        (catalogue.WAVE_CUBE, 3, 12, (30_000, 110_000, 10**6)),
    ):
        for size in sizes if session.wants(system.name) else ():
            run = timed(f"{session.options(system.sized(size))} -ksp_rtol {TOLERANCE} {OURS['lmg']}", 2)
            rows.append(
                [system.label if size == sizes[0] else "", f"{run.rows:,.0f}", f"{run.rows ** (1 / dimension) / points:.1f}", *cells(run)]
            )
    session.publish("wave-growth", ["system", "rows", "shortest wavelengths across", *CELLS], rows)
