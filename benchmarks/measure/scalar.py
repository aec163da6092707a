"""Scalar systems beyond low-order diffusion: high order, DG, anisotropy and convection."""

from collections.abc import Sequence
from functools import partial

import catalogue

from measure.contest import Contest, ratios
from measure.peers import CONVECTION, DIFFUSION, from_conda
from measure.race import Solvers, Standings, best
from measure.session import Session

GMRES = "-ksp_type gmres -ksp_pc_side right -ksp_max_it 500"
COLUMNS = ["total", "solve"]
DEFINITE = Contest({"lmg": ""}, DIFFUSION | from_conda("scalar"), lean={})
DEFINITE_SYSTEMS = (*catalogue.HIGH_ORDER, catalogue.FLAT, catalogue.ROTATED)
FLOWS = Contest({"lmg": ""}, CONVECTION | from_conda("convection"), lean={}, options=GMRES)
FLOW_SYSTEMS = (catalogue.VORTEX, catalogue.STREAM)


def columns(peers: Solvers, found: Standings) -> list[float]:
    return [best(found, peers, column) / getattr(found["lmg"], column) for column in ("total", "solve")]


def compare(session: Session, name: str, systems: Sequence[catalogue.System], contest: Contest) -> None:
    if outcome := contest.run(session, systems):
        session.publish(f"{name}-ratios", ["system", *COLUMNS], ratios(outcome, partial(columns, contest.peers)), session.sampling)
        session.record(f"{name}-times", *contest.times(outcome))


def definite(session: Session) -> None:
    compare(session, "scalar", DEFINITE_SYSTEMS, DEFINITE)


def convection(session: Session) -> None:
    compare(session, "convection", FLOW_SYSTEMS, FLOWS)
