"""Runs solvers in turn on one system, and takes medians."""

import re
import statistics
import time
from dataclasses import dataclass
from pathlib import Path

from launch import launch, read_solve

COLUMNS = ("setup", "solve", "total", "memory")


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

    def once(self, options: str, ranks: int, limit: float | None = None) -> Result | None:
        """None if the run is stopped or fails, or its true residual misses the tolerance by more than round-off explains."""
        run = read_solve(*launch(self.program, options, ranks, self.folder, limit))
        extra = run and re.search(r"levels (\S+) s, memory (\S+) MiB", run.output)
        if not run or not extra or not run.converged or run.residual > 1.1 * self.tolerance:
            return None
        setup = run.setup + float(extra[1])
        return Result(run.iterations, setup, run.solve, setup + run.solve, float(extra[2]))

    def median(self, options: str, ranks: int) -> Result:
        return self.run(options, ranks, {"": ""}, {})[""]

    def run(self, system: str, ranks: int, ours: dict[str, str], *groups: dict[str, str]) -> dict[str, Result]:
        """Ours must succeed. Of each group of peers, only those that lead it in some time are run again."""
        options = {name: f"{system} {words}" for solvers in (ours, *groups) for name, words in solvers.items()}
        runs: dict[str, list[Result]] = {}
        contenders = list(ours)
        for group in groups:
            limit = None
            for name in group:
                start = time.monotonic()
                if result := self.once(options[name], ranks, limit):
                    runs[name] = [result]
                    allowed = time.monotonic() - start + (self.patience - 1) * result.total
                    limit = min(limit or allowed, allowed)
            if finished := [name for name in group if name in runs]:
                contenders += {min(finished, key=lambda name: getattr(runs[name][0], column)) for column in ("solve", "total")}
        for repeat in range(self.repeats):
            for name in contenders:
                if len(runs.setdefault(name, [])) <= repeat:
                    result = self.once(options[name], ranks)
                    if not result:
                        raise SystemExit(f"{self.program} {options[name]} failed on {ranks} ranks")
                    runs[name].append(result)
        return {name: Result(*(statistics.median(getattr(r, c) for r in runs[name]) for c in ("iterations", *COLUMNS))) for name in runs}


def best(results: dict[str, Result], names: dict[str, str], column: str) -> tuple[str, float]:
    """The finisher among `names` that is lowest in a column, and its figure."""
    return min(((name, getattr(results[name], column)) for name in names if name in results), key=lambda pair: pair[1])


def cells(result: Result) -> list[str]:
    return [f"{result.iterations:.0f}", f"{result.setup:.2f}", f"{result.solve:.2f}", f"{result.total:.2f}", f"{result.memory:.0f}"]


CELLS = ["iterations", "set-up, s", "solve, s", "total, s", "MiB"]
