"""How iterations, level visits and messages grow with the rows and the ranks. Counts do not vary, so each run is made once."""

from collections.abc import Iterable, Sequence

import catalogue
from catalogue import System

from measure import model
from measure.peers import GAMG
from measure.session import Session
from measure.timed import Result, Timed

MANY = 16  # ranks, on which messages are counted
Runs = dict[System, list[Result]]


def spread(runs: Sequence[Result]) -> str:
    """How far the most iterations exceed the fewest."""
    counts = [run.iterations for run in runs]
    return f"{max(counts) / min(counts) - 1:.0%}"


def by_rows(session: Session, name: str, systems: Iterable[System], sizes: Sequence[int]) -> Runs:
    timed, found, rows = Timed(session.folder), {}, []
    for system in session.choose(systems):
        runs = found[system] = [timed(f"{session.options(system.sized(size))} -view", 2) for size in sizes]
        for run in runs:
            heading, summary = (system.label, spread(runs)) if run is runs[0] else ("", "")
            costs = f"{1e6 * run.total / run.rows:.2f}", f"{2**20 * run.memory / run.rows:.0f}"
            rows.append([heading, f"{run.rows:,.0f}", f"{run.iterations:.0f}", summary, f"{run.visits:.0f}", *costs])
    session.publish(name, ["system", "rows", "iterations", "spread", "level visits", "µs a row", "bytes a row"], rows)
    return found


def by_ranks(session: Session, name: str, systems: Iterable[System], counts: Sequence[int]) -> None:
    timed, rows = Timed(session.folder), []
    for system in session.choose(systems):
        runs = [timed(session.options(system), ranks) for ranks in counts]
        rows.append([system.label, *(f"{run.iterations:.0f}" for run in runs), spread(runs)])
    session.publish(name, ["iterations, by ranks", *map(str, counts), "spread"], rows)


def traffic(session: Session, systems: Iterable[System]) -> dict[System, Result]:
    timed, found, rows = Timed(session.folder), {}, []
    for system in session.choose(systems):
        lmg, gamg = (timed(f"{session.options(system)} -again {solver}", MANY) for solver in ("-view", GAMG))
        found[system] = lmg
        rows.append(
            [system.label, f"{lmg.visits:.0f}", f"{lmg.messages:.0f}", f"{gamg.messages:.0f}", f"{lmg.messages / gamg.messages:.2f}"]
        )
    session.publish("messages", ["system", "lmg's level visits", "lmg's messages", "GAMG's messages", "lmg's over GAMG's"], rows)
    return found


def diffusion(session: Session) -> None:
    planar = (catalogue.LOGNORMAL_2D, catalogue.BILINEAR)
    growth = by_rows(session, "growth", (*planar, catalogue.POISSON_3D, catalogue.TRILINEAR), (10**5, 10**6, 10**7))
    counted = traffic(session, planar)
    rows = [row for system, run in counted.items() for row in model.predict(system.label, growth[system], run)]
    session.publish("model", model.HEADER, rows)
    by_ranks(session, "ranks", (catalogue.SHALE, catalogue.POISSON_3D, catalogue.SPE10, catalogue.GRADED), (1, 8, MANY, 32))


def elasticity(session: Session) -> None:
    by_rows(session, "elasticity-growth", (catalogue.BRACKET, catalogue.PLATE), (10**5, 10**6))
    by_ranks(session, "elasticity-ranks", (catalogue.BRACKET, catalogue.BEAM, catalogue.PLATE), (1, 4, MANY))
