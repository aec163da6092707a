"""The Helmholtz experiments: trained on the training source, and solved for the test source to a relative residual of 1e-6."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from launch import DATA, Solve, solve
from pages import publish, save_figure, table

from reproduce.outputs import count, loss_history, vtk_arrays

LEVELS = (5, 6, 7, 8)
V = "-pc_mg_type multiplicative"
SOLVER = f"{V} -ksp_type richardson -ksp_norm_type unpreconditioned"
SMALL, LARGE, DISK = "-wavenumber 8pi -n 128", "-wavenumber 32pi -n 512", "-wavenumber 24pi -domain disk"
CLASSICAL = "-pc_lmg_learn none"
# Algorithm 3 trains a V-cycle, whatever the weights are then used in
PAPER = f"{V} -pc_lmg_loss residual -pc_lmg_learn rps -pc_lmg_conv_weighted false -pc_lmg_symmetric false -ksp_max_it 1"
MARMOUSI = DATA / "velocity" / "Marmousi_481_141_25m.dat"

# Each experiment's title, and its published counts for J = 5 to 8, classical and learned
PUBLISHED = {
    "solver": ("V-cycle alone", "19/20/20/20", "14/14/14/14"),
    "v-cycle": ("V-cycle", "37/>40/>40/>40", "25/22/21/21"),
    "fmg": ("full multigrid", "11/19/18/18", "9/8/8/8"),
    "pretrained": ("pre-trained at 8 pi", "11/19/18/18", "7/8/8/6"),
    "zero-shot": ("32 pi, not retrained", "25/>40/>40/>40", "14/17/19/11"),
    "disk": ("disk, 24 pi", "19/20/20/20", "14/14/14/14"),
}


def helmholtz(folder: Path, options: str, ranks: int = 1) -> Solve:
    return solve("complex/bin/helmholtz", f"-ksp_type fgmres -pc_lmg_check false -ksp_max_it 100 {options}", ranks, folder)


def with_levels(folder: Path, levels: int) -> dict[str, list[str]]:
    """Each table's row but the disk's: classical, the paper's loss, the Krylov loss."""

    def run(options: str) -> str:
        return count(helmholtz(folder, f"-pc_mg_levels {levels} {options}"))

    def train(name: str, options: str) -> str:
        return run(f"{options} -pc_lmg_train -pc_lmg_save {name}{levels}.h5")

    def load(name: str) -> str:
        return f"-pc_lmg_load {name}{levels}.h5"

    train("paper", PAPER)
    train("papersmall", f"{PAPER} {SMALL} -pc_lmg_tao_fmin 0")
    train("paperpre", f"{PAPER} {load('papersmall')}")
    train("small", SMALL)
    classical = run(CLASSICAL)
    return {
        "solver": [run(f"{SOLVER} {CLASSICAL}"), run(f"{SOLVER} {load('paper')}"), train("solver", SOLVER)],
        "v-cycle": [run(f"{V} {CLASSICAL}"), run(f"{V} {load('paper')}"), train("v", V)],
        "fmg": [classical, run(load("paper")), train("fmg", "")],
        "pretrained": [classical, run(load("paperpre")), train("pre", load("small"))],
        "zero-shot": [run(f"{LARGE} {options}") for options in (CLASSICAL, load("paperpre"), load("fmg"))],
    }


def on_disk(folder: Path, levels: int) -> list[str]:
    weights = (CLASSICAL, "-pc_lmg_load paperpre5.h5", "-pc_lmg_load fmg5.h5", "-pc_lmg_load fmg5.h5 -pc_lmg_train -pc_lmg_tao_max_it 20")
    return [count(helmholtz(folder, f"{DISK} -pc_mg_levels {levels} {options}")) for options in weights]


def tabulate(folder: Path) -> None:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        results = list(pool.map(lambda levels: with_levels(folder, levels), LEVELS))
        for result, row in zip(results, pool.map(lambda levels: on_disk(folder, levels), LEVELS)):
            result["disk"] = row
    rows = []
    for name, (title, *published) in PUBLISHED.items():
        counts = ["/".join(column) for column in zip(*(result[name] for result in results))]
        rows.append([title, *(f"*{column}*" for column in published), *counts[:3]])
    rows.append(["after 20 more epochs there", "", "", "", "", counts[3]])
    publish(
        "paper.md",
        "helmholtz",
        table(["", "*published classical*", "*published learned*", "classical", "paper's loss", "Krylov loss"], rows),
    )


def go_beyond(folder: Path) -> None:
    cases = {"64 pi, h = 1/1024, with the weights from 16 pi": ("-wavenumber 64pi -n 1024", "-pc_lmg_load fmg5.h5")}
    if MARMOUSI.exists():
        (folder / "marmousi").symlink_to(MARMOUSI)
        trained = "-pc_lmg_train -output marmousi.vtu"
        cases["Marmousi2 at 6 Hz, 10 points a wavelength, trained there"] = ("-velocity marmousi -spacing 25 -frequency 6", trained)
    else:
        print(f"Marmousi2 is left out, as there is no {MARMOUSI}")
    rows = [
        [name, *(count(helmholtz(folder, f"{case} {how}", 2)) for how in (CLASSICAL, learned))] for name, (case, learned) in cases.items()
    ]
    publish("paper.md", "beyond", table(["on 2 ranks, J = 5", "classical", "learned"], rows))


def draw(folder: Path) -> None:
    figure, axes = plt.subplot_mosaic("abcd;eeff", figsize=(13, 6.4), layout="constrained")
    for key, (title, options) in zip("abcd", {"8 pi": SMALL, "16 pi": "", "32 pi": LARGE, "disk, 24 pi": DISK}.items()):
        helmholtz(folder, f"{options} -pc_lmg_load fmg5.h5 -output {key}.vtu")
        axes[key].set_title(title)
    (folder / "e.vtu").symlink_to("marmousi.vtu")
    axes["e"].set_title("Marmousi2")
    for key in "abcde":
        if (folder / f"{key}.vtu").exists():
            arrays = vtk_arrays(folder / f"{key}.vtu")
            limit, points = np.quantile(np.abs(arrays["imaginary"]), 0.98), arrays["points"].reshape(-1, 3)
            axes[key].tripcolor(points[:, 0], points[:, 1], arrays["imaginary"], cmap="RdBu", vmin=-limit, vmax=limit)
            axes[key].set_aspect("equal")
    for name, label in (("fmg5", "Krylov loss, FMG"), ("pre5", "the same, pre-trained")):
        axes["f"].semilogy(np.exp(loss_history(folder / f"{name}.h5")), label=label)
    for name, label in (("paper5", "paper's loss, V-cycle"), ("paperpre5", "the same, pre-trained")):
        axes["f"].semilogy(loss_history(folder / f"{name}.h5"), "--", label=label)
    axes["f"].set(title="training at 16 pi, J = 5", xlabel="epoch", ylabel="relative residual")
    axes["f"].legend()
    save_figure(figure, "helmholtz")


def reproduce(folder: Path) -> None:
    for step in (tabulate, go_beyond, draw):
        step(folder)
