"""lmg against the best of many peers, on 1 and 2 ranks: choosing those worth running at full size, and the tables of the outcome."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import geometric_mean

from catalogue import System
from pages import recorded, series, table

from measure.race import Race, Solvers, Standings, ranking
from measure.session import Session
from measure.timed import CELLS, Failure, Result, Timed, cells

RANKS = (1, 2)
FINALISTS = 3
SCREENING, SCREENED = "peers", ("total", "solve", "again", "memory")
Outcome = dict[System, dict[int, Standings]]


@dataclass(frozen=True)
class Contest:
    ours: Solvers
    peers: Solvers
    lean: Solvers  # the peers that memory is compared with
    solve: str = "solve"  # the column that solves are compared in
    options: str = ""  # for all

    def screen(self, session: Session, systems: Iterable[System]) -> list[list[str]]:
        """Rows of the table SCREENING: one run of every peer on one rank. Those that are stopped have none."""
        rows = []
        for system in session.choose(systems):
            found = Race(Timed(session.folder), 1, patience=1.4).scout(f"{session.options(system)} {self.options}", 1, self.peers)
            show(system.name, 1, found)
            for name, run in found.items():
                rows.append([system.name, str(system.rows), name, *(f"{getattr(run, column):.3f}" for column in SCREENED)])
        return rows

    def finalists(self, session: Session, system: System) -> Solvers:
        """All; or in a quick run, those that led in some column when all were last run at full size."""
        if not session.quick:
            return self.peers
        rows = [row for row in recorded(SCREENING) if (row["system"], int(row["rows"])) == (system.name, system.rows)]
        found = {row["solver"]: Result(0, **{column: float(row[column]) for column in SCREENED}) for row in rows}
        # The leanest goes first, as the first is never stopped
        names = ranking(found, self.lean, "memory")[:1] + ranking(found, self.peers, "total")[:FINALISTS]
        return {name: self.peers[name] for name in names + ranking(found, self.peers, self.solve)[:1]} or self.peers

    def run(self, session: Session, systems: Iterable[System]) -> Outcome:
        race, outcome = Race(Timed(session.folder), session.repeats), {}
        for system in session.choose(systems):
            options = f"{session.options(system)} {self.options}"
            try:
                outcome[system] = race.run(options, RANKS, self.ours, self.finalists(session, system))
            except Failure:
                # Those that lead on one rank may all fail on two
                outcome[system] = race.run(options, RANKS, self.ours, self.peers)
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
    """A row for each system and one of their geometric means. A cell has a figure for each count of ranks."""
    figures = {system: [columns(by_ranks[ranks]) for ranks in RANKS] for system, by_ranks in outcome.items()}
    rows = [[system.label, *map(series, zip(*values))] for system, values in figures.items()]
    groups = {"geometric mean": list(outcome)}
    if 0 < sum(system.trained for system in outcome) < len(outcome):
        groups["of those without †"] = [system for system in outcome if not system.trained]
    for name, systems in groups.items():
        means = [map(geometric_mean, zip(*values)) for values in zip(*(figures[system] for system in systems))]
        rows.append([f"**{name}**", *(f"**{series(mean)}**" for mean in zip(*means))])
    return rows
