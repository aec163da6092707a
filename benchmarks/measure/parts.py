"""What each part of lmg contributes, and how it scales."""

import math
import os
import re
from dataclasses import replace

from launch import output_of, solve
from pages import publish, table

from measure.race import CELLS, Race, cells

STAGES = {
    "the hierarchy: untrained, PETSc's kernels": "-pc_lmg_learn none -pc_lmg_kernels petsc",
    "with the tuned kernels": "-pc_lmg_learn none",
    "with the built-in scalar weights (the default)": "",
}
TRAININGS = {"with scalar weights trained here": "", "with neighbour weights too, trained here": "-pc_lmg_conv sage"}


def contributions(race: Race, name: str, system: str) -> list[list[str]]:
    results = race.run(system, (2,), STAGES)[2]
    rows = [[stage, *cells(result)[:3], ""] for stage, result in results.items()]
    default = results[list(STAGES)[-1]]
    for stage, options in TRAININGS.items():
        cost = replace(race, repeats=1).median(f"{system} {options} -pc_lmg_train -pc_lmg_save trained.h5", 2).setup
        trained = race.median(f"{system} -pc_lmg_load trained.h5", 2)
        pays = trained.iterations < default.iterations and trained.solve < default.solve
        after = f"{math.ceil((cost - default.setup) / (default.solve - trained.solve))}" if pays else "never"
        rows.append([stage, f"{trained.iterations:.0f}", f"{cost:.2f}", f"{trained.solve:.2f}", after])
    return [[name if not number else "", *row] for number, row in enumerate(rows)]


def ratios(race: Race, options: str, ranks: int) -> dict[str, float]:
    output = output_of("real/benchmarks/parts", options, ranks, race.folder)
    return {name: float(value) for name, value in re.findall(r"^(\w+): (\S+)$", output, re.MULTILINE)}


def kernels(race: Race, systems: dict[str, str]) -> None:
    rows = []
    for name, system in systems.items():
        for ranks in (1, 2):
            found = ratios(race, f"{system} -bandwidth -epoch -refresh", ranks)
            shares = (f"{found[kernel]:.0%}" for kernel in ("smoothing", "restriction", "prolongation"))
            rows.append([name, ranks, f"{found['triad']:.1f}", *shares, f"{found['epoch']:.2f}", f"{found['refresh']:.2f}"])
    header = ["system", "ranks", "triad, GB/s", "smoothing", "residual and restriction", "prolongation", "epoch", "new values"]
    publish("benchmarks.md", "kernels", table(header, rows))


def growth(race: Race) -> None:
    rows = []
    for ranks in (1, 2):
        small = race.median("-field uniform -n 100,100,100", ranks)
        large = replace(race, repeats=3).median("-field uniform -n 216,216,216", ranks)
        rows.append([ranks, *cells(large), f"{large.total / small.total / 2.16**3:.2f}", f"{large.memory / small.memory / 2.16**3:.2f}"])
    publish("benchmarks.md", "growth", table(["ranks", *CELLS, "time a row", "memory a row"], rows))


def many_ranks(race: Race, systems: dict[str, str]) -> None:
    """Iterations on oversubscribed ranks, and the last system's traffic from the PCLMGApply line of -log_view."""
    os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")
    counts = (1, 8, 16, 32)
    runs = {
        name: [solve("real/bin/darcy", f"{system} -log_view", ranks, race.folder) for ranks in counts] for name, system in systems.items()
    }
    rows: list[list[object]] = [[f"iterations, {name}", *(run.iterations for run in found)] for name, found in runs.items()]
    events = [re.findall(r"^PCLMGApply .*", run.output, re.MULTILINE)[0].split() for run in list(runs.values())[-1]]
    rows.append(["messages a cycle and rank", *(f"{float(event[7]) / int(event[1]) / ranks:.0f}" for event, ranks in zip(events, counts))])
    rows.append(["bytes a message", *(f"{float(event[8]):.0f}" for event in events)])
    rows.append(["reductions a cycle", *(f"{float(event[9]) / int(event[1]):.0f}" for event in events)])
    publish("benchmarks.md", "ranks", table(["ranks", *map(str, counts)], rows))


def measure(race: Race, systems: dict[str, str]) -> None:
    smaller = {"log-normal, 500 x 500": "-field lognormal -n 500,500"}
    if "SPE10" in systems:
        smaller["SPE10, layers 26 to 45"] = f"{systems['SPE10']} -layers 26,45"
    rows = [row for name, system in smaller.items() for row in contributions(race, name, system)]
    publish("benchmarks.md", "contributions", table(["system", "", *CELLS[:3], "solves to repay the training"], rows))
    growth(race)
    many_ranks(race, {name: systems[name] for name in ("SPE10", "sand and shale", "Poisson 3D") if name in systems})
