"""The Helmholtz tutorial's problems on their geometric levels, with the built-in weights, against MUMPS and classical multigrid."""

from collections.abc import Iterator

from catalogue import quoted
from launch import DATA
from pages import series

from measure.contest import RANKS, show
from measure.peers import ALL_DIRECT
from measure.race import Race, best, ranking
from measure.session import Session
from measure.timed import CELLS, Timed, cells

JACOBI = (
    "-pc_type mg -pc_mg_type multiplicative -mg_levels_ksp_type richardson -mg_levels_pc_type jacobi -mg_levels_ksp_richardson_scale 0.8"
)
EXACT = "-mg_coarse_pc_type cholesky -mg_coarse_pc_factor_mat_solver_type mumps"
TEXTBOOK = "lmg, textbook weights"
OURS = {"lmg": "", TEXTBOOK: "-pc_lmg_learn none"}


def problems(session: Session) -> Iterator[tuple[str, str, tuple[int, ...]]]:
    """Each problem's name and options, and PCMG's level counts, likeliest first."""
    shrink = session.scale**0.5
    yield "square, 32 pi †", f"-wavenumber {32 * shrink}pi -n {round(512 * shrink)}", (3, 2, 4)
    yield "disk, 24 pi", f"-domain disk -wavenumber {24 * shrink}pi -n {round(256 * shrink)}", (2, 3)
    source = DATA / "velocity" / "Marmousi_481_141_25m.dat"
    if source.exists():
        yield "Marmousi2", f"-velocity {quoted(source)} -spacing 25 -frequency {6 * shrink}", (2, 3, 4)
    else:
        print(f"Marmousi2 is left out, as there is no {source}")


def measure(session: Session) -> None:
    race = Race(Timed(session.folder, "complex", 1e-6), session.repeats, patience=1.2)
    ratios, rows = [], []
    for name, system, counts in problems(session):
        peers = {f"PCMG, {levels} levels": f"{JACOBI} {EXACT} -pc_mg_levels {levels}" for levels in counts}
        peers["shifted Laplacian"] = f"{JACOBI} -damping 0.5 -pc_use_amat false {EXACT} -pc_mg_levels {max(counts)}"
        figures = []
        for ranks, found in race.run(system, RANKS, OURS, ALL_DIRECT, peers).items() if session.wants(name) else ():
            show(name, ranks, found)
            lmg, direct, peer = found["lmg"], ranking(found, ALL_DIRECT, "total")[0], ranking(found, peers, "total")[0]
            figures.append((found[direct].total / lmg.total, found[peer].total / lmg.total, best(found, ALL_DIRECT, "memory") / lmg.memory))
            rows += [[name, ranks, solver, *cells(found[solver])] for solver in (*OURS, direct, peer)]
        ratios += [[name, *map(series, zip(*figures))]] if figures else []
    header = ["problem", "against MUMPS", "against PCMG", "memory, against MUMPS"]
    session.publish("helmholtz-ratios", header, ratios, session.sampling)
    session.record("helmholtz-times", ["problem", "ranks", "solver", *CELLS], rows)
