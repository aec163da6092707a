"""The iterations of each recipe on 1 to 32 ranks. The ranks share the cores, so the systems are small, and nothing is timed."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import meshes
import numpy as np
from launch import launch, read_solve
from pages import series

from measure.session import Session

COUNTS = (1, 4, 16, 32)
ROWS = 40_000
GMRES = "-ksp_type gmres -ksp_pc_side right"
WAVES = "-ksp_type lmg -ksp_rtol 1e-6"


@dataclass(frozen=True)
class Case:
    name: str
    dimension: int
    write: Callable[[Path, int], object] | None  # a matrix with so many points a side; without it, the options make the system
    options: str = ""
    program: str = "real/benchmarks/timed"


def write_bar(path: Path, side: int) -> None:
    """With its rigid-body modes beside it."""
    points = meshes.write_elasticity(path, (side, side // 2 + 2, side // 2 + 2), 0.3)
    modes = [motion.ravel() for axis in np.eye(3) for motion in (np.tile(axis, len(points)), np.cross(axis, points))]
    np.save(path.with_name("modes.npy"), np.column_stack(modes))


COMPLEX = "complex/benchmarks/timed"
CASES = (
    Case("log-normal 2D", 2, None, "-field lognormal -n {side},{side}"),
    Case("random pores", 3, lambda path, side: meshes.write_network(path, (side,) * 3, 0.45, 4)),
    Case("meandering fibres", 2, lambda path, side: meshes.write_transport(path, side, 2, 300)),
    Case("flat bricks", 3, lambda path, side: meshes.write_layers(path, side, 20)),
    Case("wind 2D", 2, lambda path, side: meshes.write_transport(path, side, 2, 10, 20), GMRES),
    Case("wind 3D", 3, lambda path, side: meshes.write_transport(path, side, 3, 10, 20), GMRES),
    Case("two species", 2, lambda path, side: meshes.write_species(path, round(side / 2**0.5), 10), f"{GMRES} -block_size 2"),
    Case("bar", 3, write_bar, "-block_size 3 -modes modes.npy"),
    Case("bar, no modes", 3, write_bar, "-block_size 3"),
    Case("bar, blocks of 12", 3, lambda path, side: write_bar(path, side // 4 * 4 + 1), "-block_size 12"),
    Case("magnetic field", 2, lambda path, side: meshes.write_magnetic(path, side, 0.01), "", COMPLEX),
    Case("room", 3, lambda path, side: meshes.write_waves(path, (side,) * 3, 11), WAVES, COMPLEX),
    Case("square with a PML", 2, lambda path, side: meshes.write_absorbing_layers(path, side, 16), WAVES, COMPLEX),
    Case("the same, under GMRES", 2, lambda path, side: meshes.write_absorbing_layers(path, side, 16), f"{WAVES} {GMRES}", COMPLEX),
    Case("Darcy tutorial", 2, None, "-field lognormal -n {side},{side} -interpolation bilinear -ksp_view", "real/bin/darcy"),
    Case("Helmholtz tutorial", 2, None, "-n {side} -wavenumber {wavenumber}", COMPLEX),
)


def count(session: Session, program: str, options: str, ranks: int) -> tuple[str, str]:
    """The recipe that lmg chose, and its iterations."""
    status, output = launch(program, options, ranks, session.folder)
    run, plan = read_solve(status, output), re.search(r"plan: (.*?), as ", output)
    if not run or not plan:
        raise SystemExit(f"{program} {options} failed on {ranks} ranks:\n{output}")
    return plan[1], str(run.iterations) if run.converged else "fails"


def measure(session: Session) -> None:
    rows = []
    for case in (case for case in CASES if session.wants(case.name)):
        side = round((ROWS * session.scale) ** (1 / case.dimension))
        options = case.options.format(side=side, wavenumber=side / 4) + " -view" * case.program.endswith("timed")
        options += " -pc_lmg_ladder false"
        if case.write:
            case.write(session.folder / "matrix", side)
            options += " -matrix matrix"
        plans, iterations = zip(*(count(session, case.program, options, ranks) for ranks in COUNTS))
        rows.append([" / ".join(dict.fromkeys(plans)), case.name, "/".join(iterations)])
    session.publish("ranks", ["recipe", "system", f"on {series(COUNTS, 'd')} ranks"], rows)
