"""lmg against the best of many peers, on 1 and 2 ranks: choosing those worth running at full size, and the tables of the outcome."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import geometric_mean

from catalogue import System
from pages import series, table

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
        """All; or in a quick run, those that lead in some column on a smaller copy. A peer that leads on one rank may fail on two."""
        if not session.quick:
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
        """The raw figures of ours, and of the peers that lead in total and in solve time."""
        rows = []
        for system, by_ranks in outcome.items():
            for ranks, found in by_ranks.items():
                shown = dict.fromkeys([*self.ours, *(ranking(found, self.peers, column)[0] for column in ("total", self.solve))])
                rows += [[system.label, f"{found[name].rows:.0f}", str(ranks), name, *cells(found[name])] for name in shown]
        return ["system", "rows", "ranks", "solver", *CELLS], rows


def show(name: str, ranks: int, found: Standings) -> None:
    """Every finisher, as a run goes on."""
    print(table([f"{name}, {ranks} ranks", *CELLS], [[solver, *cells(result)] for solver, result in found.items()]), flush=True)


def ratios(outcome: Outcome, columns: Callable[[Standings], Sequence[float]]) -> list[list[str]]:
    """A row for each system and one of their geometric means. The second cell names the counts of ranks that the others list."""
    figures = {system: [columns(by_ranks[ranks]) for ranks in RANKS] for system, by_ranks in outcome.items()}
    rows = [[system.label, series(RANKS, "d"), *map(series, zip(*values))] for system, values in figures.items()]
    groups = {"geometric mean": list(outcome)}
    if 0 < sum(system.trained for system in outcome) < len(outcome):
        groups["of those without †"] = [system for system in outcome if not system.trained]
    for name, systems in groups.items():
        means = [map(geometric_mean, zip(*values)) for values in zip(*(figures[system] for system in systems))]
        rows.append([f"**{name}**", series(RANKS, "d"), *(f"**{series(mean)}**" for mean in zip(*means))])
    return rows
