"""lmg against the best of many peers, on 1 and 2 ranks: choosing those worth running at full size, and the tables of the outcome."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import geometric_mean

from catalogue import System
from pages import table

from measure.race import Race, Solvers, Standings, ranking
from measure.session import Session
from measure.timed import CELLS, Timed, cells

RANKS = (1, 2)
TRIAL_SCALE = 0.1
FINALISTS = 2
Outcome = dict[System, dict[int, Standings]]


@dataclass(frozen=True)
class Contest:
    ours: Solvers
    peers: Solvers
    lean: Solvers  # the peers that memory is compared with
    solve: str = "solve"  # the column that solves are compared in
    options: str = ""  # for all

    def finalists(self, session: Session, system: System) -> Solvers:
        """Those that lead in some column on a smaller copy of the system. A peer that leads on one rank may fail on two."""
        if session.all_peers:
            return self.peers
        small, names = session.options(system.sized(system.rows * TRIAL_SCALE)), []
        for ranks in RANKS:
            found = Race(Timed(session.folder), 1).scout(f"{small} {self.options}", ranks, self.peers)
            # The leanest goes first, as the first is never stopped
            names += ranking(found, self.lean, "memory")[:1]
            names += ranking(found, self.peers, "total")[:FINALISTS] + ranking(found, self.peers, self.solve)[:1]
        return {name: self.peers[name] for name in names} or self.peers

    def run(self, session: Session, systems: Iterable[System]) -> Outcome:
        race, outcome = Race(Timed(session.folder), session.repeats), {}
        for system in session.choose(systems):
            outcome[system] = race.run(f"{session.options(system)} {self.options}", RANKS, self.ours, self.finalists(session, system))
            for ranks, found in outcome[system].items():
                show(system.name, ranks, found)
        return outcome

    def times(self, outcome: Outcome) -> tuple[list[str], list[list[str]]]:
        """The table of ours, and of the peers that lead in total and in solve time."""
        rows = []
        for system, by_ranks in outcome.items():
            for ranks, found in by_ranks.items():
                shown = dict.fromkeys([*self.ours, *(ranking(found, self.peers, column)[0] for column in ("total", self.solve))])
                for place, name in enumerate(shown):
                    heading = ["", ""] if place else [system.label, f"{found[name].rows:,.0f}"]
                    rows.append([*heading, str(ranks), name, *cells(found[name])])
        return ["system", "rows", "ranks", "solver", *CELLS], rows


def show(name: str, ranks: int, found: Standings) -> None:
    """Every finisher, as a run goes on."""
    print(table([f"{name}, {ranks} ranks", *CELLS], [[solver, *cells(result)] for solver, result in found.items()]), flush=True)


def ratios(outcome: Outcome, columns: Callable[[Standings], Sequence[float]]) -> list[list[str]]:
    """For each count of ranks, a row for each system and one of their geometric means."""
    rows = []
    for ranks in RANKS:
        figures = {system.label: columns(by_ranks[ranks]) for system, by_ranks in outcome.items()}
        rows += [[label, str(ranks), *(f"{value:.2f}" for value in values)] for label, values in figures.items()]
        groups = {"geometric mean": list(outcome)}
        if 0 < sum(system.trained for system in outcome) < len(outcome):
            groups["of those without †"] = [system for system in outcome if not system.trained]
        for name, systems in groups.items():
            means = map(geometric_mean, zip(*(figures[system.label] for system in systems)))
            rows.append([f"**{name}**", str(ranks), *(f"**{mean:.2f}**" for mean in means)])
    return rows
