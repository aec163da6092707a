"""How iterations, level visits and messages grow with the rows. Counts do not vary, so each run is made once."""

import catalogue
from pages import series

from measure.peers import GAMG
from measure.session import Session
from measure.timed import CELLS, Timed, cells

MANY = 16  # ranks, on which messages are counted
PLANAR = (catalogue.LOGNORMAL_2D, catalogue.BILINEAR)
SIZES = {
    **dict.fromkeys((*PLANAR, catalogue.POISSON_3D, catalogue.TRILINEAR), (10**5, 10**6, 10**7)),
    **dict.fromkeys((catalogue.BRACKET, catalogue.PLATE), (10**5, 10**6)),
}


def growth(session: Session) -> None:
    timed, counts, rows = Timed(session.folder), [], []
    for system in session.choose(SIZES):
        runs = [timed(f"{session.options(system.sized(size))} -view", 2) for size in SIZES[system]]
        counts.append(
            [
                system.label,
                series((run.rows / 1e6 for run in runs), ".1f"),
                *(series((getattr(run, name) for run in runs), ".0f") for name in ("iterations", "visits")),
            ]
        )
        rows += [[system.label, f"{run.rows:.0f}", *cells(run)] for run in runs]
    session.publish("growth", ["system", "million rows", "iterations", "level visits"], counts)
    session.record("growth", ["system", "rows", *CELLS], rows)


def traffic(session: Session) -> None:
    timed, rows = Timed(session.folder), []
    for system in session.choose(PLANAR):
        lmg, gamg = (timed(f"{session.options(system)} -again {solver}", MANY) for solver in ("-view", GAMG))
        rows.append([system.label, f"{lmg.visits:.0f}", f"{lmg.messages:.0f}", f"{gamg.messages:.0f}"])
    session.publish("messages", ["system", "lmg's level visits", "lmg's messages", "GAMG's messages"], rows)
