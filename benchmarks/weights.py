"""Trains the built-in weights again, and writes them into the library's source. `make weights` runs it."""

import argparse
import tempfile
from pathlib import Path

import h5py
from launch import ROOT, output_of
from meshes import write_diffusion, write_elasticity

TARGET = ROOT / "src/pc/impls/lmg/model"
GROUPS = ("theta", "eta", "smoother", "restriction", "prolongation", "revisit", "shift")


def _train(folder: Path, options: str) -> str:
    return output_of("real/benchmarks/family", f"{options} -pc_lmg_check false", cwd=folder)


def _train_diffusion(folder: Path, options: str) -> str:
    write_diffusion(folder / "triangles", 250, seed=1)
    return _train(folder, f"-fields -matrices triangles {options}")


def diffusion(folder: Path) -> str:
    return _train_diffusion(folder, "")


def plain(folder: Path) -> str:
    return "".join(_train_diffusion(folder, f"-pc_mg_cycle_type {cycle}") for cycle in "vw")


def elasticity(folder: Path) -> str:
    bodies = {"cube": ((25, 24, 24), 0.3, 0), "bar": ((70, 14, 14), 0.35, 2), "plate": ((160, 110), 0.3, 1)}
    for name, (shape, poisson, decades) in bodies.items():
        write_elasticity(folder / name, shape, poisson, decades)
    sizes = ",".join(str(len(shape)) for shape, _, _ in bodies.values())
    options = f"-matrices {','.join(bodies)} -block_sizes {sizes} -pc_lmg_loss_steps 8 -pc_lmg_tao_max_it 25"
    return _train(folder, options) + _train(folder, f"{options} -pc_mg_cycle_type v")


def waves(folder: Path) -> str:
    text = "/* The paper's square at k = 16 pi and h = 1/256, on 5 levels; a line a level */\n"
    output_of("complex/bin/helmholtz", "-wavenumber 16pi -n 256 -pc_mg_levels 5 -pc_lmg_train -pc_lmg_save waves.h5", cwd=folder)
    with h5py.File(folder / "waves.h5") as file:
        for group in GROUPS:
            text += f"/* {group} */\n"
            text += "".join(" ".join(f"{weight:.5g}," for weight in level.ravel()) + "\n" for level in file["weights"][group][()])
    return text


def main() -> None:
    tables = {train.__name__: train for train in (diffusion, plain, elasticity, waves)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=tables, nargs="+", default=tables)
    with tempfile.TemporaryDirectory() as folder:
        for name in parser.parse_args().only:
            path = TARGET / f"{name}.inc"
            print(f"Training {path}", flush=True)
            path.write_text("/* Written by `make weights` */\n" + tables[name](Path(folder)))


if __name__ == "__main__":
    main()
