"""Diffusion, elasticity and waves, each by lmg with its built-in weights and by tuned peers. `make demo` runs it."""

import os
import shlex
import tempfile
from pathlib import Path

import numpy as np
from launch import launch, petsc_of, read_solve
from measure.peers import DIFFUSION, DIRECT, ELASTICITY
from meshes import VECTOR_CLASS_ID, write_elasticity

RANKS = min(2, len(os.sched_getaffinity(0)))
BODY = (61, 31, 31)


def compare(title: str, program: str, system: str, peers: dict[str, str]) -> None:
    """Prints a table, a row at a time. A peer that this PETSc lacks, or that fails, does not stop the others."""
    print(f"\n{title}\n{'':36}{'iterations':>11}{'set-up':>10}{'solve':>10}{'total':>10}{'over lmg':>10}{'residual':>10}", flush=True)
    ours = 0.0
    for name, options in {"lmg": "", **peers}.items():
        status, output = launch(program, f"{system} {options}", RANKS)
        run = read_solve(status, output)
        if not run or not run.converged:
            if name == "lmg":
                raise SystemExit(f"{program} {system} failed:\n{output}")
            print(f"{name:36}  {'did not converge' if run else 'did not run; this PETSc may lack it'}", flush=True)
            continue
        # The coarse meshes and operators of geometric multigrid are made before its set-up, and count towards it
        setup = run.setup + sum(float(line.split()[1]) for line in output.splitlines() if line.startswith("levels: "))
        total = setup + run.solve
        ours = ours or total
        times = f"{setup:8.2f} s{run.solve:8.2f} s{total:8.2f} s"
        print(f"{name:36}{run.iterations:11}{times}{total / ours:10.2f}{run.residual:10.1e}", flush=True)


def diffusion() -> None:
    names = ("BoomerAMG aggressive, one-way", "BoomerAMG HMIS, one-way", "BoomerAMG", "ML 0.02", "GAMG 0.02")
    title = "Diffusion: Darcy flow in a log-normal field of 1000 x 1000 cells, by CG to 1e-8"
    compare(title, "real/bin/darcy", "-field lognormal -n 1000,1000", {name: DIFFUSION[name] for name in names})


def write_body(matrix: Path, modes: Path) -> int:
    """Writes a clamped block and its six rigid-body modes, and returns its number of unknowns."""
    write_elasticity(matrix, BODY, poisson=0.3)
    rows = int(np.fromfile(matrix, ">i4", 2)[1])
    # The file ends with the coordinates
    points = np.fromfile(matrix, ">f8", offset=matrix.stat().st_size - 8 * rows).reshape(-1, 3)
    motions = [*(np.broadcast_to(axis, points.shape) for axis in np.eye(3)), *(np.cross(axis, points) for axis in np.eye(3))]
    header = np.array([VECTOR_CLASS_ID, rows], ">i4").tobytes()
    modes.write_bytes(b"".join(header + motion.astype(">f8").tobytes() for motion in motions))
    return rows


def elasticity() -> None:
    names = ("GAMG 0.01", "GAMG", "ML", "BoomerAMG HMIS 0.5, one-way")
    with tempfile.TemporaryDirectory() as folder:
        matrix, modes = Path(folder, "block.bin"), Path(folder, "modes.bin")
        title = f"Elasticity: a clamped block of tetrahedra with {write_body(matrix, modes):,} unknowns, by CG to 1e-8"
        system = shlex.join(["-matrix", str(matrix), "-block_size", "3", "-modes", str(modes)])
        compare(title, "real/bin/solve", system, {name: ELASTICITY[name] for name in names})


def waves() -> None:
    title = "Waves: the Helmholtz equation on a square 16 wavelengths wide, by flexible GMRES to 1e-6"
    compare(title, "complex/bin/helmholtz", "-wavenumber 32pi -n 512", DIRECT)


def main() -> None:
    print(f"Each solver runs once, on {RANKS} rank{'s' * (RANKS > 1)}. lmg has its built-in weights, and trains nothing.")
    print("A number in a peer's name is its strength threshold; tutorials/common/peers.c has all their options.")
    for show, scalar in ((diffusion, "real"), (elasticity, "real"), (waves, "complex")):
        if petsc_of(scalar):
            show()
        else:
            print(f"\nLeaving out {show.__name__}, for want of a PETSc with {scalar} scalars")


if __name__ == "__main__":
    main()
