"""Helmholtz problems with saved weights, against MUMPS and classical multigrid."""

from collections.abc import Iterator
from dataclasses import replace

from catalogue import quoted
from launch import DATA, output_of

from measure.contest import show
from measure.race import Race, best, ranking
from measure.session import Session
from measure.timed import CELLS, Timed, cells

MUMPS = "-ksp_type preonly -pc_factor_mat_solver_type mumps"
DIRECT = {
    "MUMPS LDLT, AMF": f"{MUMPS} -pc_type cholesky -mat_mumps_icntl_7 2",
    "MUMPS LDLT": f"{MUMPS} -pc_type cholesky",
    "MUMPS LU": f"{MUMPS} -pc_type lu",
}
JACOBI = (
    "-pc_type mg -pc_mg_type multiplicative -mg_levels_ksp_type richardson -mg_levels_pc_type jacobi -mg_levels_ksp_richardson_scale 0.8"
)
EXACT = "-mg_coarse_pc_type cholesky -mg_coarse_pc_factor_mat_solver_type mumps"
FGMRES = "lmg under PETSc's FGMRES"
SHIFTED = f"{JACOBI} -damping 0.5 -pc_use_amat false {EXACT}"


def iterative(counts: tuple[int, ...]) -> dict[str, str]:
    """PCMG with an exact coarsest solve at each level count, likeliest first, and then on the shifted Laplacian."""
    classical = {f"PCMG, {levels} levels": f"{JACOBI} {EXACT} -pc_mg_levels {levels}" for levels in counts}
    return classical | {"shifted Laplacian": f"{SHIFTED} -pc_mg_levels {max(counts)}"}


def problems(session: Session) -> Iterator[tuple[str, str, str, tuple[int, ...]]]:
    """Each wanted problem's name and options, the file of weights that is trained for it, and PCMG's level counts."""
    shrink = session.scale**0.5

    def square(k: int) -> str:
        k = max(round(k * shrink), 2)
        return f"-wavenumber {k}pi -n {16 * k}"

    def train(options: str, weights: str) -> str:
        if not (session.folder / weights).exists():
            output_of("complex/bin/helmholtz", f"{options} -pc_lmg_train -pc_lmg_save {weights}", 2, session.folder)
        return weights

    for k in (16, 32, 64):
        if session.wants(f"{k} pi"):
            yield f"{k} pi", square(k), train(square(16), "square.h5"), (3, 2, 4)
    source = DATA / "velocity" / "Marmousi_481_141_25m.dat"
    if not source.exists():
        print(f"Marmousi2 is left out, as there is no {source}")
    elif session.wants("Marmousi2"):
        marmousi = f"-velocity {quoted(source)} -spacing 25 -frequency {6 * shrink}"
        yield "Marmousi2", marmousi, train(marmousi, "marmousi.h5"), (2, 3, 4)


def measure(session: Session) -> None:
    # Only total times are compared here, so a peer that has fallen behind has lost
    race = Race(Timed(session.folder, "complex", 1e-6), session.repeats, patience=1.2)
    ratios, rows = [], []
    for name, system, weights, counts in problems(session):
        ours = {"lmg": f"-pc_lmg_load {weights}", FGMRES: f"-pc_lmg_load {weights} -ksp_type fgmres"}
        peers = iterative(counts)
        # On the smallest problem every peer may finish, and the largest one's runs are long enough to be steady
        rules = replace(race, patience=100) if name == "16 pi" else replace(race, repeats=1) if name == "64 pi" else race
        for ranks, found in rules.run(system, (1, 2), ours, DIRECT, peers).items():
            show(name, ranks, found)
            lmg, direct, peer = found["lmg"], ranking(found, DIRECT, "total")[0], ranking(found, peers, "total")[0]
            figures = (found[direct].total / lmg.total, best(found, DIRECT, "memory") / lmg.memory, found[peer].total / lmg.total)
            ratios.append([name, ranks, *(f"{figure:.2f}" for figure in figures)])
            shown = [solver for solver in dict.fromkeys([*ours, direct, peer, "shifted Laplacian"]) if solver in found]
            rows += [[name if solver == "lmg" else "", ranks, solver, *cells(found[solver])] for solver in shown]
    header = ["problem", "ranks", "time, against MUMPS", "memory, against MUMPS", "time, against multigrid"]
    session.publish("wave-ratios", header, ratios, session.sampling)
    session.publish("wave-times", ["problem", "ranks", "solver", *CELLS], rows)
