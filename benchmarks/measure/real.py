"""Diffusion systems of about a million rows, against the algebraic multigrid peers."""

import lzma
from pathlib import Path
from statistics import geometric_mean

import matplotlib.pyplot as plt
from launch import DATA
from meshes import write_diffusion
from pages import publish, save_figure, table

from measure.race import CELLS, Race, Result, best, cells

HMIS = "-pc_type hypre -pc_hypre_boomeramg_coarsen_type HMIS -pc_hypre_boomeramg_interp_type ext+i"
HMIS += " -pc_hypre_boomeramg_P_max 4 -pc_hypre_boomeramg_no_CF"
# Gauss-Seidel forward on the way down and backward on the way up is still symmetric, at half the work of the default
ONE_WAY = "-pc_hypre_boomeramg_relax_type_down SOR/Jacobi -pc_hypre_boomeramg_relax_type_up backward-SOR/Jacobi"
BOOMERAMG = {
    "BoomerAMG aggressive": f"{HMIS} -pc_hypre_boomeramg_agg_nl 1",
    "BoomerAMG aggressive, one-way": f"{HMIS} -pc_hypre_boomeramg_agg_nl 1 {ONE_WAY}",
    "BoomerAMG HMIS": HMIS,
    "BoomerAMG HMIS, one-way": f"{HMIS} {ONE_WAY}",
    "BoomerAMG": "-pc_type hypre",
}
PEERS = {
    **BOOMERAMG,
    "ML 0.02": "-pc_type ml -pc_ml_Threshold 0.02",
    "ML": "-pc_type ml",
    "GAMG 0.02": "-pc_type gamg -pc_gamg_threshold 0.02",
    "GAMG": "-pc_type gamg",
}
OURS = {"lmg": "", "lmg untrained": "-pc_lmg_learn none"}
SPE10 = "-permeability spe10 -n 60,220,85 -cell_size 20,10,2 -flow y"
Results = dict[tuple[str, int], dict[str, Result]]


def systems(folder: Path) -> dict[str, str]:
    """Writes the files that the systems need, and gives each one's options."""
    found = {}
    source = DATA / "permeability" / "spe_perm.dat.xz"
    if source.exists():
        (folder / "spe10").write_bytes(lzma.decompress(source.read_bytes()))
        found["SPE10"] = SPE10
    else:
        print(f"SPE10 is left out, as there is no {source}")
    write_diffusion(folder / "triangles", 1000)
    return found | {
        "sand and shale": "-field shale -n 1000,1000",
        "log-normal 2D": "-field lognormal -n 1000,1000",
        "log-normal 3D": "-field lognormal -n 100,100,100",
        "Poisson 3D": "-field uniform -n 100,100,100",
        "P1 triangles": "-matrix triangles",
    }


def summarise(results: Results, ranks: int) -> list[list[str]]:
    rows, ratios = [], []
    for (system, count), race in results.items():
        if count == ranks:
            lmg = race["lmg"]
            total, solve = best(race, PEERS, "total")[1] / lmg.total, best(race, PEERS, "solve")[1] / lmg.solve
            ratios.append([total, solve, race["lmg untrained"].solve / lmg.solve, best(race, BOOMERAMG, "memory")[1] / lmg.memory])
            rows.append([system, str(ranks), *(f"{ratio:.2f}" for ratio in ratios[-1])])
    return [*rows, ["**geometric mean**", str(ranks), *(f"**{geometric_mean(column):.2f}**" for column in zip(*ratios))]]


def speed_ups(results: Results, names: list[str]) -> list[list[str]]:
    """Two ranks against one, in total time: lmg, and the BoomerAMG that is fastest at each count."""
    pairs = [(results[name, 1], results[name, 2]) for name in names]
    ours = [one["lmg"].total / two["lmg"].total for one, two in pairs]
    theirs = [best(one, BOOMERAMG, "total")[1] / best(two, BOOMERAMG, "total")[1] for one, two in pairs]
    return [
        [name, *(f"{value:.2f}" for value in (*values, geometric_mean(values)))] for name, values in (("lmg", ours), ("BoomerAMG", theirs))
    ]


def draw(results: Results, names: list[str]) -> None:
    figure, axes = plt.subplots(1, 2, figsize=(11, 3.8), sharey=True, layout="constrained")
    for ranks, axis in enumerate(axes, 1):
        races = [results[name, ranks] for name in names]
        bars = {"lmg": [race["lmg"] for race in races], "fastest peer": [race[best(race, PEERS, "total")[0]] for race in races]}
        for offset, color, (label, runs) in zip((-0.2, 0.2), ("tab:blue", "tab:orange"), bars.items()):
            places, setups = [i + offset for i in range(len(names))], [run.setup for run in runs]
            axis.barh(places, setups, 0.38, color=color, alpha=0.45, label=f"{label}, set-up")
            axis.barh(places, [run.solve for run in runs], 0.38, setups, color=color, label=f"{label}, solve")
        axis.set(title=f"{ranks} rank{'s' * (ranks > 1)}", xlabel="seconds to a relative residual of 1e-8", xlim=axes[0].get_xlim())
    axes[0].set_yticks(range(len(names)), names)
    axes[0].invert_yaxis()
    axes[1].legend(loc="lower right")
    save_figure(figure, "real")


def measure(race: Race, options: dict[str, str]) -> None:
    results: Results = {}
    rows: list[list[object]] = []
    for name, system in options.items():
        for ranks, found in race.run(system, (1, 2), OURS, PEERS).items():
            results[name, ranks] = found
            print(table([f"{name}, {ranks} ranks", *CELLS], [[solver, *cells(result)] for solver, result in found.items()]), flush=True)
            shown = dict.fromkeys(["lmg", best(found, PEERS, "total")[0], best(found, PEERS, "solve")[0]])
            rows += [[name if solver == "lmg" else "", ranks, solver, *cells(found[solver])] for solver in shown]
    header = ["system", "ranks", "set-up and solve", "solve", "solve, against untrained", "memory"]
    publish("benchmarks.md", "real-ratios", table(header, summarise(results, 1) + summarise(results, 2)))
    publish("benchmarks.md", "real-times", table(["system", "ranks", "solver", *CELLS], rows))
    publish("benchmarks.md", "speed-up", table(["", *options, "geometric mean"], speed_ups(results, list(options))))
    draw(results, list(options))
