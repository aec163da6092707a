"""Elasticity with its rigid-body modes, against the algebraic multigrid peers."""

import catalogue

from measure.contest import Contest, ratios
from measure.peers import BLOCK_GAMG, ELASTICITY, from_conda
from measure.race import Standings, best
from measure.session import Session

SYSTEMS = (catalogue.BRACKET, catalogue.QUADRATIC, catalogue.BEAM, catalogue.COMPOSITE, catalogue.PLATE)
LEAN = BLOCK_GAMG | from_conda("elasticity", "GAMG")
PEERS = LEAN | ELASTICITY | from_conda("elasticity")
CONTEST = Contest({"lmg": "-refresh"}, PEERS, lean=LEAN, solve="again", options="-again")
COLUMNS = ["total", "repeat solve", "memory, against GAMG", "a refresh over a build"]


def columns(found: Standings) -> list[float]:
    lmg = found["lmg"]
    total, again, memory = best(found, PEERS, "total"), best(found, PEERS, "again"), best(found, LEAN, "memory")
    return [total / lmg.total, again / lmg.again, memory / lmg.memory, lmg.refresh / lmg.setup]


def measure(session: Session) -> None:
    if outcome := CONTEST.run(session, SYSTEMS):
        session.publish("elasticity-ratios", ["system", *COLUMNS], ratios(outcome, columns), session.sampling)
        session.record("elasticity-times", *CONTEST.times(outcome))
