"""Whole simulations: all the set-ups and solves of four recorded programs, against the best peer for each of their fields."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from catalogue import generated, quoted
from launch import CONDA, launch

from measure.peers import CONVECTION, DIFFUSION, ELASTICITY, from_conda
from measure.race import Solvers, medians
from measure.session import Session
from measure.timed import ON_CONDA, Failure, Result, figure

JACOBI = {"Jacobi": "-pc_type jacobi"}
ILU = {"ILU": "-pc_type ilu"}
ICC = {"ICC": "-pc_type icc"}
BICGSTAB = {f"{name}, BiCGStab": f"{options} -ksp_type bcgs" for name, options in (ILU | JACOBI).items()}
CHOLESKY = {name: f"-pc_type cholesky -pc_factor_mat_solver_type {name.lower()}" for name in ("CHOLMOD", "MUMPS")}


def _some(peers: Solvers, *titles: str) -> dict[str, str]:
    return {title: peers[title] for title in titles}


def _also_reused(peers: Solvers) -> dict[str, str]:
    return {**peers, **{f"{name}, reused": f"{options} -ksp_reuse_preconditioner" for name, options in peers.items()}}


SCALAR_AMG = _some(DIFFUSION, "BoomerAMG aggressive, one-way", "BoomerAMG HMIS, one-way", "GAMG")
SCALAR_AMG |= from_conda("scalar", "BoomerAMG aggressive, one-way")
SOLID_AMG = _some(ELASTICITY, "ML", "GAMG 0.01", "BoomerAMG HMIS 0.5, one-way") | from_conda("elasticity", "GAMG")
SOLID = _also_reused(SOLID_AMG | CHOLESKY) | ICC | JACOBI
TRANSPORT = JACOBI | BICGSTAB | _also_reused(ILU | _some(CONVECTION, "BoomerAMG HMIS, one-way"))


@dataclass(frozen=True)
class Field:
    name: str
    method: str
    peers: Solvers  # the likeliest to be fastest first


@dataclass(frozen=True)
class Program:
    title: str
    function: str  # in generate/simulations.py
    rows: int
    fields: tuple[Field, ...]


PROGRAMS = (
    Program("nonlinear heat", "heat", 91_000, (Field("temperature", "gmres", BICGSTAB | _also_reused(ILU | SCALAR_AMG) | JACOBI),)),
    Program("hyperelasticity", "hyperelasticity", 42_000, (Field("displacement", "cg", SOLID),)),
    Program("topology optimisation", "topology", 37_000, (Field("displacement", "cg", SOLID),)),
    Program(
        "Navier-Stokes",
        "flow",
        98_000,
        (Field("velocity", "gmres", TRANSPORT), Field("pressure", "cg", CHOLESKY | SCALAR_AMG | ICC), Field("mass", "cg", JACOBI | ICC)),
    ),
)


def replay(folder: Path, options: str, rival: float | None = None) -> Result:
    """With a rival's time, it gives up once far behind."""
    arguments = f"-sequence {quoted(folder)} {options}" + (f" -rival {rival}" if rival else "")
    build = f"{CONDA}/real" if ON_CONDA in options.split() else "real"
    status, output = launch(f"{build}/benchmarks/replay", arguments)
    if status:
        raise Failure(f"replay {arguments} failed:\n{output}")
    setup, solve = (figure(rf"^rows .*, {part} (\S+) s", output) for part in ("set-up", "solve"))
    return Result(figure(r", iterations (\d+)", output), setup + solve, setup, solve, rows=figure(r"^rows (\d+)", output))


def race(folder: Path, field: Field, repeats: int) -> dict[str, Result]:
    """lmg under the program's Krylov method and under its own, and last the best peer."""
    method, leader, best = f"-ksp_type {field.method}", "", None
    for name, options in field.peers.items():
        with suppress(Failure):
            best, leader = replay(folder, f"{method} {options}", best.total if best else None), name
            print(f"{folder.parent.name}, {field.name}: {name} takes {best.total:.2f} s", flush=True)
    if not best:
        raise Failure(f"No peer solved {folder}")
    solvers = {"lmg": method, "lmg, -ksp_type lmg": "-ksp_type lmg", leader: f"{method} {field.peers[leader]}"}
    runs: dict[str, list[Result]] = {name: [best] * (name == leader) for name in solvers}
    for repeat in range(repeats):
        for name, options in solvers.items():
            if len(runs[name]) <= repeat:
                runs[name].append(replay(folder, options))
    return {name: medians(results) for name, results in runs.items()}


def measure(session: Session) -> None:
    ratios, times = [], []
    for program in (program for program in PROGRAMS if session.wants(program.title)):
        folder = generated("generate.simulations", program.function, session.cache, round(program.rows * session.scale))
        fields = {field.name: race(folder / field.name, field, session.repeats) for field in program.fields}
        *ours, peers = (sum(run.total for run in runs) for runs in zip(*(found.values() for found in fields.values())))
        leaders = "; ".join(list(found)[-1] for found in fields.values())
        ratios.append([program.title, leaders, *(f"{peers / total:.2f}" for total in ours)])
        for name, found in fields.items():
            for solver, run in found.items():
                seconds = (f"{part:.3f}" for part in (run.setup, run.solve, run.total))
                times.append([program.title, name, f"{run.rows:.0f}", solver, f"{run.iterations:.0f}", *seconds])
    session.record("sequence-times", ["program", "field", "rows", "solver", "iterations", "set-ups, s", "solves, s", "total, s"], times)
    session.publish("sequences", ["program", "best peers", "lmg", "with `-ksp_type lmg`"], ratios, session.sampling)
