"""Runs solvers in turn on one system, and takes medians."""

import itertools
import statistics
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import astuple, dataclass

from measure.timed import Failure, Result

Solvers = Mapping[str, str]  # the options of each name
Standings = dict[str, Result]


@dataclass(frozen=True)
class Race:
    """How a system is run: the peers come fastest first, since one that takes `patience` times the best so far is stopped."""

    once: Callable[[str, int, float | None], Result]  # from options, ranks and a time limit
    repeats: int
    patience: float = 2

    def median(self, options: str, ranks: int) -> Result:
        return self.run(options, (ranks,), {"": ""})[ranks][""]

    def scout(self, system: str, ranks: int, peers: Solvers) -> Standings:
        """One run of each peer that finishes in time."""
        found, limit = {}, None
        for name, words in peers.items():
            start = time.monotonic()
            with suppress(Failure):
                found[name] = self.once(f"{system} {words}", ranks, limit)
                # The spare second keeps a slow start of MPI from deciding a short race
                allowed = time.monotonic() - start + max((self.patience - 1) * found[name].total, 1)
                limit = min(limit or allowed, allowed)
        return found

    def run(self, system: str, counts: tuple[int, ...], ours: Solvers, *groups: Solvers) -> dict[int, Standings]:
        """The results on each count of ranks. Ours must succeed. Of each group of peers, only the fastest is run again.

        Each round runs every contender on every count, so that a slow spell of the machine falls on all alike.
        """
        runs: dict[int, dict[str, list[Result]]] = {ranks: {name: [] for name in ours} for ranks in counts}
        contenders = {ranks: dict(ours) for ranks in counts}
        for ranks, group in itertools.product(counts, groups):
            found = self.scout(system, ranks, group)
            if not found:
                raise Failure(f"None of {', '.join(group)} solved {system} on {ranks} ranks")
            runs[ranks] |= {name: [result] for name, result in found.items()}
            leader = ranking(found, group, "total")[0]
            contenders[ranks][leader] = group[leader]
        for repeat, ranks in itertools.product(range(self.repeats), counts):
            for name, words in contenders[ranks].items():
                if len(runs[ranks][name]) <= repeat:
                    runs[ranks][name].append(self.once(f"{system} {words}", ranks, None))
        return {ranks: {name: medians(results) for name, results in runs[ranks].items()} for ranks in counts}


def medians(results: list[Result]) -> Result:
    return Result(*(statistics.median(column) for column in zip(*map(astuple, results))))


def ranking(results: Standings, names: Iterable[str], column: str) -> list[str]:
    """The finishers among `names`, lowest in a column first."""
    return sorted((name for name in names if name in results), key=lambda name: getattr(results[name], column))


def best(results: Standings, names: Iterable[str], column: str) -> float:
    """The lowest figure in a column among `names`; NaN if none of them finished."""
    return min((getattr(results[name], column) for name in names if name in results), default=float("nan"))
