"""Trains the built-in weights again, and writes them into the library's source. `make weights` runs it."""

import tempfile
from pathlib import Path

from launch import ROOT, output_of
from meshes import write_diffusion

TARGET = ROOT / "src/pc/impls/lmg/model/builtin.inc"


def main() -> None:
    text = "/* Written by `make weights`. For the V-cycle, then the W-cycle, by depth: the thetas, the prolongation's self weight, revisit. */\n"
    with tempfile.TemporaryDirectory() as folder:
        write_diffusion(Path(folder) / "triangles", 250, seed=1)
        for cycle in "vw":
            print(f"Training the {cycle.upper()}-cycle", flush=True)
            options = f"-matrices triangles -pc_mg_cycle_type {cycle} -pc_lmg_loss_steps 6 -pc_lmg_tao_max_it 40 -pc_lmg_check false"
            text += "{\n" + output_of("real/benchmarks/family", options, cwd=Path(folder)) + "},\n"
    TARGET.write_text(text)
    print(text, end="")


if __name__ == "__main__":
    main()
