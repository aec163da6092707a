"""Every multigrid peer at full size, from which a quick run picks those to race."""

from measure import diffusion, elasticity, scalar
from measure.contest import SCREENED, SCREENING
from measure.session import Session


def measure(session: Session) -> None:
    rows = diffusion.CONTEST.screen(session, diffusion.SYSTEMS) + elasticity.CONTEST.screen(session, elasticity.SYSTEMS)
    rows += scalar.DEFINITE.screen(session, scalar.DEFINITE_SYSTEMS) + scalar.FLOWS.screen(session, scalar.FLOW_SYSTEMS)
    session.record(SCREENING, ["system", "rows", "solver", *SCREENED], rows)
