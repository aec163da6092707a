"""The Darcy experiments: multigrid as a solver, from a random guess to a relative residual of 1e-8."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from launch import Solve, output_of, solve
from pages import publish, save_figure, table

from reproduce.outputs import Array, count, loss_history, petsc_vectors, vtk_arrays

SOLVER = "-ksp_type richardson -ksp_max_it 1000 -pc_lmg_check false -interpolation constant -pc_mg_levels 7"
FIELDS = {"I": ("blocks", 100), "II": ("channels", 100), "III": ("shale", 80)}
PLAIN = "-pc_lmg_conv_weighted false -pc_lmg_symmetric false"
TRAININGS = {
    "Krylov loss, weighted mean": "",
    "Krylov loss, plain mean": PLAIN,
    "paper's loss, plain mean": f"{PLAIN} -pc_lmg_loss residual",
}
PUBLISHED = {"bilinear": (14, 38, 30), "rp": (13, 13, 15), "rps": (9, 17, 18)}
BILINEAR = "-interpolation bilinear -pc_lmg_learn none"
SEEDS = (1, 2, 3)


def darcy(folder: Path, options: str) -> Solve:
    return solve("real/bin/darcy", f"{SOLVER} {options}", cwd=folder)


def on_field(name: str) -> str:
    field, n = FIELDS[name]
    return f"-random_guess -field {field} -n {n},{n}"


def counts(folder: Path, options: str) -> list[str]:
    cases = [*map(on_field, FIELDS), "-random_guess -n 400,400 -pc_mg_levels 9"]
    return [count(darcy(folder, f"{options} {case}")) for case in cases]


def tabulate(folder: Path) -> None:
    rows = [
        ["piecewise constant", "untrained", *counts(folder, "-pc_lmg_learn none")],
        ["bilinear", "untrained", *counts(folder, BILINEAR)],
    ]
    rows.append(["bilinear", "*published*", *(f"*{n}*" for n in PUBLISHED["bilinear"]), ""])
    for learn in ("rp", "rps"):
        for number, (name, options) in enumerate(TRAININGS.items()):
            darcy(folder, f"{options} -pc_lmg_learn {learn} -pc_lmg_train -pc_lmg_save {learn}{number}.h5")
            rows.append([learn.upper(), name, *counts(folder, f"-pc_lmg_load {learn}{number}.h5")])
        rows.append([learn.upper(), "*published*", *(f"*{n}*" for n in PUBLISHED[learn]), ""])
    publish("paper.md", "darcy", table(["cycle", "training", *FIELDS, "training field, 400 x 400"], rows))


def study_initialisation(folder: Path) -> None:
    """Every weight is free, under the paper's loss, with a first step of 1e-4."""
    options = f"{PLAIN} -pc_lmg_loss residual -pc_lmg_conv sage -pc_lmg_share_transfers -pc_lmg_train"
    options += " -pc_lmg_tao_rprop_step_initial 1e-4 -pc_lmg_tao_max_it 200"
    rows = []
    for seed in (0, *SEEDS):
        darcy(folder, f"{options} -pc_lmg_seed {seed} -pc_lmg_random_init {seed > 0} -pc_lmg_save start{seed}.h5")
        history = loss_history(folder / f"start{seed}.h5")
        start = f"random, seed {seed}" if seed else "identity"
        rows.append([start, str(len(history)), f"{history[-1]:.0e}", *counts(folder, f"-pc_lmg_load start{seed}.h5")[:3]])
    publish("paper.md", "initialisation", table(["start", "epochs", "last loss", *FIELDS], rows))


def draw_fields(folder: Path) -> None:
    figure, axes = plt.subplots(2, 4, figsize=(13, 5.4), layout="constrained")
    for column, (name, (field, n)) in enumerate({"training": ("training", 100), **FIELDS}.items()):
        darcy(folder, f"-pc_lmg_load rps0.h5 -field {field} -n {n},{n} -output field.vtr")
        arrays = vtk_arrays(folder / "field.vtr")
        shown = {"log10 k": np.log10(arrays["permeability_x"]), "pressure": arrays["pressure"]}
        for axis, (title, values) in zip(axes[:, column], shown.items()):
            figure.colorbar(axis.imshow(values.reshape(n, n), origin="lower", extent=(0, 1, 0, 1)))
            axis.set_title(f"{name}: {title}")
    save_figure(figure, "darcy-fields")


def draw_losses(folder: Path) -> None:
    figure, (krylov, residual, start) = plt.subplots(1, 3, figsize=(13, 3.6), layout="constrained")
    for learn in ("rp", "rps"):
        krylov.semilogy(np.exp(loss_history(folder / f"{learn}0.h5")), label=learn.upper())
        residual.semilogy(loss_history(folder / f"{learn}2.h5"), label=learn.upper())
    for seed in (0, *SEEDS):
        start.semilogy(loss_history(folder / f"start{seed}.h5"), label=f"random, seed {seed}" if seed else "identity")
    krylov.set(title="Krylov loss", ylabel="error left by the loss's cycles", ylim=(1e-8, 1))
    residual.set(title="the paper's loss", ylabel="relative residual")
    start.set(title="the paper's loss, by initialisation", ylim=(1e-7, 1e4))
    for axis in (krylov, residual, start):
        axis.set_xlabel("epoch")
        axis.legend()
    save_figure(figure, "darcy-losses")


def residuals(folder: Path, options: str, n: int) -> Array:
    """The residual at each cycle, as n x n pictures."""
    output_of("real/benchmarks/residuals", f"{SOLVER} {options} -residuals residuals", cwd=folder)
    return petsc_vectors(folder / "residuals", n * n).reshape(-1, n, n)


def spectrum(pictures: Array) -> Array:
    """The mean magnitude of the Fourier coefficients at each whole frequency radius (rows) and cycle (columns)."""
    frequency = np.fft.fftfreq(pictures.shape[1], 1 / pictures.shape[1])
    radius = np.rint(np.hypot(*np.meshgrid(frequency, frequency))).astype(int).ravel()
    return np.array([np.bincount(radius, np.abs(np.fft.fft2(picture)).ravel()) / np.bincount(radius) for picture in pictures]).T


def draw_residuals(folder: Path) -> None:
    solvers = {"bilinear": BILINEAR, "RPS": "-pc_lmg_load rps0.h5", "RP": "-pc_lmg_load rp0.h5"}
    histories, lines = plt.subplots(1, 3, figsize=(13, 3.4), layout="constrained")
    spectra, maps = plt.subplots(3, 3, figsize=(13, 7.5), layout="constrained")
    for column, (name, (_, n)) in enumerate(FIELDS.items()):
        for row, (solver, options) in enumerate(solvers.items()):
            pictures = residuals(folder, f"{options} {on_field(name)}", n)
            norms = np.linalg.norm(pictures, axis=(1, 2))
            lines[column].semilogy(norms / norms[0], label=solver)
            image = maps[row, column].imshow(np.log10(spectrum(pictures) / norms[0]), origin="lower", aspect="auto", vmin=-9, vmax=0)
            maps[row, column].set(title=f"{solver}, field {name}", xlabel="cycle", ylabel="frequency radius")
        lines[column].set(title=f"field {name}", xlabel="cycle", ylabel="relative residual")
        lines[column].legend()
    spectra.colorbar(image, ax=maps, label="log10 of the mean Fourier magnitude, over the first residual's norm")
    save_figure(histories, "darcy-residuals")
    save_figure(spectra, "darcy-spectra")


def reproduce(folder: Path) -> None:
    for step in (tabulate, study_initialisation, draw_fields, draw_losses, draw_residuals):
        step(folder)
