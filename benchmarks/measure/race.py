"""Runs solvers in turn on one system, and takes medians."""

import itertools
import re
import statistics
import time
from dataclasses import astuple, dataclass
from pathlib import Path

from launch import launch, read_solve


@dataclass(frozen=True)
class Result:
    iterations: float
    setup: float
    solve: float
    total: float
    memory: float


@dataclass(frozen=True)
class Race:
    """How a system is run: the peers come fastest first, since one that takes `patience` times the best so far is stopped."""

    program: str
    folder: Path
    tolerance: float
    repeats: int
    patience: float
    columns: tuple[str, ...]  # in which peers can lead

    def once(self, options: str, ranks: int, limit: float | None = None) -> Result | None:
        """None if the run is stopped or fails, or its true residual misses the tolerance by more than round-off explains."""
        run = read_solve(*launch(self.program, options, ranks, self.folder, limit))
        extra = run and re.search(r"levels (\S+) s, memory (\S+) MiB", run.output)
        if not run or not extra or not run.converged or run.residual > 1.1 * self.tolerance:
            return None
        setup = run.setup + float(extra[1])
        return Result(run.iterations, setup, run.solve, setup + run.solve, float(extra[2]))

    def median(self, options: str, ranks: int) -> Result:
        return self.run(options, (ranks,), {"": ""})[ranks][""]

    def scout(self, system: str, ranks: int, peers: dict[str, str]) -> dict[str, Result]:
        """One run of each peer that finishes in time."""
        found, limit = {}, None
        for name, words in peers.items():
            start = time.monotonic()
            if result := self.once(f"{system} {words}", ranks, limit):
                found[name] = result
                allowed = time.monotonic() - start + (self.patience - 1) * result.total
                limit = min(limit or allowed, allowed)
        return found

    def run(self, system: str, counts: tuple[int, ...], ours: dict[str, str], *groups: dict[str, str]) -> dict[int, dict[str, Result]]:
        """The results on each count of ranks. Ours must succeed. Of each group of peers, only the leaders are run again.

        Each round runs every contender on every count, so that a slow spell of the machine falls on all alike.
        """
        runs: dict[int, dict[str, list[Result]]] = {ranks: {name: [] for name in ours} for ranks in counts}
        contenders = {ranks: dict(ours) for ranks in counts}
        for ranks, group in itertools.product(counts, groups):
            found = self.scout(system, ranks, group)
            runs[ranks] |= {name: [result] for name, result in found.items()}
            leaders = [best(found, group, column)[0] for column in self.columns]
            contenders[ranks] |= {name: group[name] for name in leaders}
        for repeat, ranks in itertools.product(range(self.repeats), counts):
            for name, words in contenders[ranks].items():
                if len(runs[ranks][name]) <= repeat:
                    result = self.once(f"{system} {words}", ranks)
                    if not result:
                        raise SystemExit(f"{self.program} {system} {words} failed on {ranks} ranks")
                    runs[ranks][name].append(result)
        return {ranks: {name: medians(results) for name, results in runs[ranks].items()} for ranks in counts}


def medians(results: list[Result]) -> Result:
    return Result(*(statistics.median(column) for column in zip(*map(astuple, results))))


def best(results: dict[str, Result], names: dict[str, str], column: str) -> tuple[str, float]:
    """The finisher among `names` that is lowest in a column, and its figure."""
    return min(((name, getattr(results[name], column)) for name in names if name in results), key=lambda pair: pair[1])


def cells(result: Result) -> list[str]:
    return [f"{result.iterations:.0f}", f"{result.setup:.2f}", f"{result.solve:.2f}", f"{result.total:.2f}", f"{result.memory:.0f}"]


CELLS = ["iterations", "set-up, s", "solve, s", "total, s", "MiB"]
