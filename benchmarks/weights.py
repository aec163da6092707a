"""Trains the built-in weights again, and writes them into the library's source. `make weights` runs it."""

import argparse
import tempfile
from pathlib import Path

import h5py
import numpy as np
from launch import ROOT, output_of
from meshes import write_diffusion, write_elasticity, write_layers, write_network, write_species, write_transport, write_waves

TARGET = ROOT / "src/pc/impls/lmg/model"
WAVE_RESOLUTIONS = (0.55, 0.65, 0.78, 0.92)  # k h on the first level that GMRES smooths
GROUPS = ("theta", "eta", "smoother", "restriction", "prolongation", "revisit", "shift")


def _train(folder: Path, options: str, scalar: str = "real") -> str:
    return output_of(f"{scalar}/benchmarks/family", f"{options} -pc_lmg_check false", cwd=folder)


def _train_diffusion(folder: Path, options: str) -> str:
    write_diffusion(folder / "triangles", 250, seed=1)
    return _train(folder, f"-fields -matrices triangles {options}")


def diffusion(folder: Path) -> str:
    return _train_diffusion(folder, "")


def longrows(folder: Path) -> str:
    """Positive couplings leave few eigenvalues near the largest, so these take bolder sweeps."""
    write_diffusion(folder / "tetrahedra", 36, 3, seed=1)
    write_layers(folder / "bricks", 32, 1)
    write_transport(folder / "shaken", 36, 3, 0)
    return _train(folder, "-matrices tetrahedra,bricks,shaken")


def plain(folder: Path) -> str:
    return "".join(_train_diffusion(folder, f"-pc_mg_cycle_type {cycle}") for cycle in "vw")


def elasticity(folder: Path) -> str:
    bodies = {"cube": ((25, 24, 24), 0.3, 0), "bar": ((70, 14, 14), 0.35, 2), "plate": ((160, 110), 0.3, 1)}
    for name, (shape, poisson, decades) in bodies.items():
        write_elasticity(folder / name, shape, poisson, decades)
    sizes = ",".join(str(len(shape)) for shape, _, _ in bodies.values())
    options = f"-matrices {','.join(bodies)} -bodies -block_sizes {sizes} -pc_lmg_loss_steps 8 -pc_lmg_tao_max_it 25"
    return _train(folder, options) + _train(folder, f"{options} -pc_mg_cycle_type v")


def strong(folder: Path) -> str:
    """One sweep of Gauss-Seidel or of incomplete factors on aggregates: of nodes with flow, and of scalars."""
    family = {"breeze": (170, 0.15, 2), "wind": (170, 1, 2), "draught": (32, 0.3, 3)}
    for name, problem in family.items():
        write_species(folder / name, *problem)
    nodes = _train(folder, f"-matrices {','.join(family)} -block_sizes 2,2,2 -pc_lmg_kind convection -pc_lmg_symmetric")
    write_diffusion(folder / "triangles", 250, seed=1)
    write_layers(folder / "bricks", 40, 3)
    return nodes + _train(folder, "-matrices triangles,bricks -pc_lmg_kind diffusion -mg_levels_pc_type sor -mg_levels_ksp_max_it 1")


def _train_transport(folder: Path, family: dict[str, tuple[int, int, float, float]]) -> str:
    for name, problem in family.items():
        write_transport(folder / name, *problem)
    return _train(folder, f"-matrices {','.join(family)}")


def split(folder: Path) -> str:
    """Convection with short rows and with long ones, anisotropy likewise, networks, and anisotropy with two visits below its aggregates.

    A cycle of two levels fits the tables of both convection and anisotropy, and takes the first. Only convection's are safe for both.
    """
    write_layers(folder / "layers", 32, 30)
    write_layers(folder / "bricks", 32, 1)
    write_transport(folder / "fibres", 32, 3, 3)
    write_layers(folder / "slabs", 32, 6)
    write_transport(folder / "wires", 32, 3, 100)
    write_network(folder / "net", (200, 200), 0.65, 2)
    write_network(folder / "pores", (32, 32, 32), 0.45, 4)
    tables = (
        _train_transport(folder, {"gale": (200, 2, 50, 100), "breeze": (200, 2, 1, 3)}),
        _train_transport(folder, {"gale": (32, 3, 50, 100), "breeze": (32, 3, 2, 5)}),
        _train_transport(folder, {"strong": (200, 2, 300, 0), "mild": (200, 2, 30, 0)}),
        _train(folder, "-matrices layers,bricks,fibres -pc_lmg_kind diffusion -pc_lmg_hierarchy splitting"),
        _train(folder, "-matrices net,pores"),
        _train(folder, "-matrices layers,slabs,wires -pc_lmg_kind anisotropy"),
    )
    return "".join(tables)


def _train_given(folder: Path, options: str) -> str:
    """A V-cycle, and full multigrid with the same weights before and after each correction."""
    options += " -pc_lmg_tao_max_it 20 -pc_lmg_symmetric"
    return _train(folder, f"{options} -pc_lmg_loss_steps 4") + _train(folder, f"{options} -pc_mg_type full -pc_lmg_loss_steps 2")


def cells(folder: Path) -> str:
    return _train_given(folder, "-schemes cells")


def vertices(folder: Path) -> str:
    return _train_given(folder, "-schemes vertices,elements")


def unfolded(folder: Path) -> str:
    return _train_given(folder, "-schemes vertices,elements -smooth -unfolded")


def nodes(folder: Path) -> str:
    return _train_given(folder, "-schemes elastic")


def fitted(folder: Path) -> str:
    media = {"even": ((200, 200), 18, 0), "layered": ((150, 150), 11, 0.5), "room": ((34, 32, 30), 11, 0.2)}
    for name, medium in media.items():
        write_waves(folder / name, *medium)
    return _train(folder, f"-matrices {','.join(media)} -pc_lmg_loss_steps 8 -pc_lmg_tao_max_it 30", "complex")


def waves(folder: Path) -> str:
    """For each resolution, a uniform square and an oblong basin of folded strata, in which the speed triples with depth."""
    x, z = np.meshgrid(np.linspace(0, 1, 200), np.linspace(0, 1, 100), indexing="ij")
    speed = 1 + 2 * z + 0.25 * z * np.sin(25 * z + 4 * np.sin(5 * x)) + 0.1 * np.sin(9 * x) ** 2
    np.savetxt(folder / "strata", speed)
    typical = speed.min() * np.sqrt(np.mean(speed**-2))
    text = ""
    for kh in WAVE_RESOLUTIONS:
        points = 2 * np.pi / (kh / 2)
        (folder / "square").write_text(f"-wavenumber {100 * kh}\n-n 200\n")
        (folder / "basin").write_text(
            f"-velocity strata\n-spacing 1\n-frequency {1.6 / (typical * points)}\n-points_per_wavelength {typical * points}\n"
        )
        output_of("complex/benchmarks/wavefamily", "-members square,basin -pc_lmg_check false -pc_lmg_save waves.h5", cwd=folder)
        text += f"{{{kh}, {{\n"
        with h5py.File(folder / "waves.h5") as file:
            for group in GROUPS:
                text += f"/* {group}, a line a level */\n"
                text += "".join(" ".join(f"{weight:.4g}," for weight in level.ravel()) + "\n" for level in file["weights"][group][()])
        text += "}},\n"
    return text


def main() -> None:
    tables = {
        train.__name__: train
        for train in (diffusion, longrows, plain, split, elasticity, strong, cells, vertices, unfolded, nodes, fitted, waves)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=tables, nargs="+", default=tables)
    with tempfile.TemporaryDirectory() as folder:
        for name in parser.parse_args().only:
            path = TARGET / f"{name}.inc"
            print(f"Training {path}", flush=True)
            path.write_text("/* Written by `make weights` */\n" + tables[name](Path(folder)))


if __name__ == "__main__":
    main()
