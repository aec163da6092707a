"""Systems that call for the ladder, against the best stock solver for each."""

from collections.abc import Mapping
from statistics import geometric_mean

import catalogue

from measure.contest import show
from measure.peers import CONVECTION, DIFFUSION
from measure.race import Race, ranking
from measure.session import Session
from measure.timed import CELLS, Timed, cells

MULTIGRID = {title: (DIFFUSION | CONVECTION)[title] for title in ("BoomerAMG HMIS 0.5", "BoomerAMG", "GAMG")}
MUMPS = "-pc_factor_mat_solver_type mumps"
STEPS = {
    "the smoother alone": "smoother",
    "the cycle": "cycle",
    "the cycle, smoothed by an incomplete factorisation": "ILU cycle",
    "other levels": "other levels",
    "a direct factorisation": "direct",
}


def _peers(complete: str, incomplete: str) -> dict[str, str]:
    direct = {"MUMPS, AMF": f"-pc_type {complete} {MUMPS} -mat_mumps_icntl_7 2", "MUMPS": f"-pc_type {complete} {MUMPS}"}
    return {incomplete.upper(): f"-pc_type {incomplete}", **direct, **MULTIGRID}


GROUPS: Mapping[str, tuple[tuple[catalogue.System, ...], dict[str, str]]] = {
    "-ksp_type cg": (catalogue.AWKWARD_DEFINITE, _peers("cholesky", "icc")),
    "-ksp_type gmres -ksp_pc_side right": (catalogue.AWKWARD_OTHERS, _peers("lu", "ilu")),
}


def measure(session: Session) -> None:
    race, rows, times, ratios = Race(Timed(session.folder), session.repeats, patience=1.05), [], [], []
    for method, (systems, peers) in GROUPS.items():
        for system in session.choose(systems):
            options = f"{session.options(system)} {method} -ksp_max_it 1000"
            found = race.run(options, (1,), {"lmg": ""}, peers)[1]
            show(system.name, 1, found)
            lmg, leader = found["lmg"], ranking(found, peers, "total")[0]
            ratios.append(found[leader].total / lmg.total)
            rows.append([system.name, STEPS[Timed(session.folder).step(options)], leader.split()[0].rstrip(","), f"{ratios[-1]:.2f}"])
            times += [[system.name, f"{lmg.rows:.0f}", name, *cells(found[name])] for name in ("lmg", leader)]
    if rows:
        rows.append(["**geometric mean**", "", "", f"**{geometric_mean(ratios):.2f}**"])
    session.publish("awkward", ["system", "lmg's step", "best peer", "total"], rows, session.sampling)
    session.record("awkward-times", ["system", "rows", "solver", *CELLS], times)
