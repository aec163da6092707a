"""Helmholtz problems with saved weights, against MUMPS and classical multigrid."""

from dataclasses import replace

from launch import DATA, output_of
from pages import publish, table

from measure.race import CELLS, Race, best, cells

MUMPS = "-ksp_type preonly -pc_factor_mat_solver_type mumps"
DIRECT = {"MUMPS LDLT": f"{MUMPS} -pc_type cholesky", "MUMPS LU": f"{MUMPS} -pc_type lu"}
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


def measure(race: Race) -> None:
    training = "-pc_lmg_train -pc_lmg_save square.h5"
    output_of("complex/bin/helmholtz", training, 2, race.folder)
    cases = {f"{k} pi": (f"-wavenumber {k}pi -n {16 * k}", "square.h5", (3, 2, 4)) for k in (16, 32, 64)}
    source = DATA / "velocity" / "Marmousi_481_141_25m.dat"
    if source.exists():
        (race.folder / "marmousi").symlink_to(source)
        marmousi = "-velocity marmousi -spacing 25 -frequency 6"
        output_of("complex/bin/helmholtz", f"{marmousi} -pc_lmg_train -pc_lmg_save marmousi.h5", 2, race.folder)
        cases["Marmousi2"] = (marmousi, "marmousi.h5", (2, 3, 4))
    else:
        print(f"Marmousi2 is left out, as there is no {source}")
    ratios, rows = [], []
    for name, (system, weights, counts) in cases.items():
        ours = {"lmg": f"-pc_lmg_load {weights}", FGMRES: f"-pc_lmg_load {weights} -ksp_type fgmres"}
        peers = iterative(counts)
        # On the smallest problem every peer may finish, and the largest one's runs are long enough to be steady
        rules = replace(race, patience=100) if name == "16 pi" else replace(race, repeats=1) if name == "64 pi" else race
        for ranks, found in rules.run(system, (1, 2), ours, DIRECT, peers).items():
            print(table([f"{name}, {ranks} ranks", *CELLS], [[solver, *cells(result)] for solver, result in found.items()]), flush=True)
            lmg, (direct, direct_time), (peer, peer_time) = found["lmg"], best(found, DIRECT, "total"), best(found, peers, "total")
            figures = (direct_time / lmg.total, best(found, DIRECT, "memory")[1] / lmg.memory, peer_time / lmg.total)
            ratios.append([name, ranks, *(f"{figure:.2f}" for figure in figures)])
            shown = [solver for solver in dict.fromkeys([*ours, direct, peer, "shifted Laplacian"]) if solver in found]
            rows += [[name if solver == "lmg" else "", ranks, solver, *cells(found[solver])] for solver in shown]
    header = ["problem", "ranks", "time, against MUMPS", "memory, against MUMPS", "time, against multigrid"]
    publish("benchmarks.md", "wave-ratios", table(header, ratios))
    publish("benchmarks.md", "wave-times", table(["problem", "ranks", "solver", *CELLS], rows))
