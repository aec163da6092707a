"""Diffusion systems of about a million rows, against the algebraic multigrid peers."""

from statistics import geometric_mean

import catalogue
import matplotlib.pyplot as plt
from pages import save_figure

from measure.contest import RANKS, Contest, Outcome, ratios
from measure.peers import BOOMERAMG, DIFFUSION, from_conda
from measure.race import Standings, best, ranking
from measure.session import Session
from measure.timed import Timed

SYSTEMS = (
    *(catalogue.SHALE, catalogue.LOGNORMAL_2D, catalogue.LOGNORMAL_3D, catalogue.POISSON_3D, catalogue.TRIANGLES),
    *(catalogue.SPE10, catalogue.TETRAHEDRA, catalogue.GRADED, catalogue.TRILINEAR, catalogue.HEAT),
)
CG, OWN, TEXTBOOK = "lmg", "lmg, -ksp_type lmg", "lmg, textbook weights"
PEERS, LEAN = DIFFUSION | from_conda("scalar"), BOOMERAMG | from_conda("scalar", "BoomerAMG")
CONTEST = Contest({CG: "", OWN: "-ksp_type lmg"}, PEERS, lean=LEAN)
COLUMNS = ["total", "with `-ksp_type lmg`", "solve", "memory", "solve, against textbook weights"]


def columns(found: Standings) -> list[float]:
    lmg, total = found[CG], best(found, PEERS, "total")
    solve, memory = best(found, PEERS, "solve"), best(found, LEAN, "memory")
    return [total / lmg.total, total / found[OWN].total, solve / lmg.solve, memory / lmg.memory, found[TEXTBOOK].solve / lmg.solve]


def speed_ups(outcome: Outcome) -> list[list[str]]:
    """Two ranks against one, in total time: lmg under each Krylov method, and the peer that is fastest at each count."""
    figures = {
        system.label: [best(found[1], names, "total") / best(found[2], names, "total") for names in ([CG], [OWN], list(PEERS))]
        for system, found in outcome.items()
    }
    figures["geometric mean"] = [geometric_mean(column) for column in zip(*figures.values())]
    return [[label, *(f"{value:.2f}" for value in values)] for label, values in figures.items()]


def draw(outcome: Outcome) -> None:
    figure, axes = plt.subplots(1, len(RANKS), figsize=(11, 5), sharey=True, layout="constrained")
    for ranks, axis in zip(RANKS, axes):
        races = [found[ranks] for found in outcome.values()]
        bars = {"lmg": [race[CG] for race in races], "fastest peer": [race[ranking(race, PEERS, "total")[0]] for race in races]}
        for offset, color, (label, runs) in zip((-0.2, 0.2), ("tab:blue", "tab:orange"), bars.items()):
            places, setups = [i + offset for i in range(len(races))], [run.setup for run in runs]
            axis.barh(places, setups, 0.38, color=color, alpha=0.45, label=f"{label}, set-up")
            axis.barh(places, [run.solve for run in runs], 0.38, setups, color=color, label=f"{label}, solve")
        axis.set(title=f"{ranks} rank{'s' * (ranks > 1)}", xlabel="seconds to a relative residual of 1e-8", xlim=axes[0].get_xlim())
    axes[0].set_yticks(range(len(outcome)), [system.label for system in outcome])
    axes[0].invert_yaxis()
    axes[1].legend(loc="lower right")
    save_figure(figure, "real")


def measure(session: Session) -> None:
    outcome = CONTEST.run(session, SYSTEMS)
    if not outcome:
        return
    for system, by_ranks in outcome.items():
        for ranks, found in by_ranks.items():
            found[TEXTBOOK] = Timed(session.folder)(f"{session.options(system)} -pc_lmg_learn none", ranks)
    session.publish("diffusion-ratios", ["system", *COLUMNS], ratios(outcome, columns), session.sampling)
    session.record("speed-up", ["system", "-ksp_type cg", "-ksp_type lmg", "fastest peer"], speed_ups(outcome))
    session.record("diffusion-times", *CONTEST.times(outcome))
    if session.complete:
        draw(outcome)
