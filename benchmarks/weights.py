"""Trains the built-in weights again, and writes them into the library's source. `make weights` runs it."""

import tempfile
from pathlib import Path

import h5py
from launch import ROOT, output_of
from meshes import write_diffusion

TARGET = ROOT / "src/pc/impls/lmg/model"
GROUPS = ("theta", "eta", "smoother", "restriction", "prolongation", "revisit", "shift")


def diffusion(folder: Path) -> str:
    text = "/* For the V-cycle, then the W-cycle, by depth: the thetas, the prolongation's self weight, revisit */\n"
    write_diffusion(folder / "triangles", 250, seed=1)
    for cycle in "vw":
        options = f"-matrices triangles -pc_mg_cycle_type {cycle} -pc_lmg_check false"
        text += "{\n" + output_of("real/benchmarks/family", options, cwd=folder) + "},\n"
    return text


def waves(folder: Path) -> str:
    text = "/* The paper's square at k = 16 pi and h = 1/256, on 5 levels; a line a level */\n"
    output_of("complex/bin/helmholtz", "-wavenumber 16pi -n 256 -pc_mg_levels 5 -pc_lmg_train -pc_lmg_save waves.h5", cwd=folder)
    with h5py.File(folder / "waves.h5") as file:
        for group in GROUPS:
            text += f"/* {group} */\n"
            text += "".join(" ".join(f"{weight:.5g}," for weight in level.ravel()) + "\n" for level in file["weights"][group][()])
    return text


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for train in (diffusion, waves):
            path = TARGET / f"{train.__name__}.inc"
            print(f"Training {path}", flush=True)
            path.write_text("/* Written by `make weights` */\n" + train(Path(folder)))


if __name__ == "__main__":
    main()
