"""One run of the program `timed`, and the figures that it prints."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from launch import CONDA, launch, read_solve

ON_CONDA = "-on_conda"  # among the options, has the run made by the build on conda-forge's PETSc


class Failure(Exception):
    """A run that was stopped, broke down or missed its tolerance."""


@dataclass(frozen=True)
class Result:
    """A figure that the run was not asked for is NaN."""

    iterations: float
    total: float
    setup: float = math.nan
    solve: float = math.nan
    memory: float = math.nan
    rows: float = math.nan
    again: float = math.nan  # -again: a second solve
    messages: float = math.nan  # -again: the busiest rank's, in an iteration
    refresh: float = math.nan  # -refresh: a set-up for new values, after the first
    visits: float = math.nan  # -view: of levels, in a cycle of lmg


def figure(pattern: str, output: str) -> float:
    found = re.search(pattern, output, re.MULTILINE)
    return float(found[1]) if found else math.nan


@dataclass(frozen=True)
class Timed:
    folder: Path
    scalar: str = "real"
    tolerance: float = 1e-8

    def __call__(self, options: str, ranks: int, limit: float | None = None) -> Result:
        """The true residual may miss the tolerance only by what round-off explains."""
        build = f"{CONDA}/{self.scalar}" if ON_CONDA in options.split() else self.scalar
        status, output = launch(f"{build}/benchmarks/timed", options, ranks, self.folder, limit)
        run = read_solve(status, output)
        if not run or not run.converged or run.residual > 1.1 * self.tolerance:
            raise Failure(f"timed {options} failed on {ranks} ranks:\n{output}")
        setup = run.setup + figure(r", levels (\S+) s", output)
        return Result(
            iterations=run.iterations,
            total=setup + run.solve,
            setup=setup,
            solve=run.solve,
            memory=figure(r", memory (\S+) MiB", output),
            rows=figure(r"^rows (\d+)", output),
            again=figure(r"^again (\S+) s", output),
            messages=figure(r", messages (\S+) an iteration", output),
            refresh=figure(r"^refresh (\S+) s", output),
            visits=figure(r", (\d+) level visits?\b", output),
        )

    def step(self, options: str) -> str:
        """The step of the ladder on which lmg ends, on one rank."""
        output = launch(f"{self.scalar}/benchmarks/timed", f"{options} -view", 1, self.folder)[1]
        return "".join(re.findall(r"step: (.*?), as ", output)[:1])


CELLS = ["iterations", "set-up, s", "solve, s", "total, s", "MiB"]


def cells(result: Result) -> list[str]:
    return [f"{result.iterations:.0f}", f"{result.setup:.2f}", f"{result.solve:.2f}", f"{result.total:.2f}", f"{result.memory:.0f}"]
