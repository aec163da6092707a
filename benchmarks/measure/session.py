"""What one run of the benchmarks was asked for, and where its files and tables go."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from catalogue import System
from pages import publish, record, table


@dataclass(frozen=True)
class Session:
    folder: Path  # in which the programs run
    cache: Path  # of generated systems
    repeats: int
    scale: float
    words: Sequence[str]  # one of which a system's name must have, if there are any
    quick: bool  # only the peers that led the last screening are raced

    @property
    def complete(self) -> bool:
        """Only a run of every system at its full size may rewrite the docs."""
        return self.scale == 1 and not self.words

    def wants(self, name: str) -> bool:
        return not self.words or any(word.lower() in name.lower() for word in self.words)

    def choose(self, systems: Iterable[System]) -> list[System]:
        chosen = []
        for system in systems:
            if system.needs and not system.needs.exists():
                print(f"{system.name} is left out, as there is no {system.needs}")
            elif self.wants(system.name):
                chosen.append(system)
        return chosen

    def options(self, system: System) -> str:
        """Those that give `timed` the system at this run's scale. Any file that they name is written first."""
        return system.recipe(self.cache, round(system.rows * self.scale))

    def publish(self, name: str, header: Sequence[str], rows: Sequence[Sequence[object]], note: str = "") -> None:
        """A table of ratios or counts, for the page."""
        if not rows:
            return
        text = table(header, rows) + (f"\n{note}\n" if note else "")
        if self.complete:
            publish("benchmarks.md", name, text)
        else:
            print(f"\n{name}\n{text}", flush=True)

    def record(self, name: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        """The raw figures behind a table, for docs/results/NAME.csv. Each row stands by itself."""
        print(f"\n{name}\n{table(header, rows)}", flush=True)
        if rows and self.complete:
            record(name, header, rows)

    @property
    def sampling(self) -> str:
        """A note for tables of times."""
        return f"Medians of {self.repeats} runs." if self.repeats > 1 else "Single runs."
