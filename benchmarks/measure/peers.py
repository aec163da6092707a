"""The peers of tutorials/common/peers.c by kind of system, as the options of each title, the likeliest to be fastest first."""

from launch import CONDA, conda_of, output_of, petsc_of

from measure.timed import ON_CONDA


def _rows(build: str) -> list[list[str]]:
    return [line.split("\t") for line in output_of(f"{build}/benchmarks/peers", "").splitlines()]


_ROWS = _rows("real" if petsc_of("real") else "complex")


def _peers(kind: str, family: str = "", rows: list[list[str]] = _ROWS) -> dict[str, str]:
    return {title: options for timed_on, title, options in rows if timed_on == kind and title.startswith(family)}


def from_conda(kind: str, family: str = "") -> dict[str, str]:
    """The peers that conda-forge's PETSc has, if there is a build on it with the scalars for this kind."""
    scalar = "complex" if kind == "waves" else "real"
    peers = _peers(kind, family, _rows(f"{CONDA}/{scalar}")) if conda_of(scalar) else {}
    return {f"{title} (conda-forge)": f"{words} {ON_CONDA}" for title, words in peers.items()}


def _direct(peers: dict[str, str]) -> dict[str, str]:
    """Factors in single precision need a Krylov method to reach the tolerance."""
    methods = {True: "-ksp_type gmres -ksp_pc_side right", False: "-ksp_type preonly"}
    return {title: f"{methods['-pc_precision' in options]} {options}" for title, options in peers.items()}


DIFFUSION = _peers("scalar")
BOOMERAMG = _peers("scalar", "BoomerAMG")
GAMG = DIFFUSION["GAMG"]
BLOCK_GAMG = _peers("elasticity", "GAMG")
ELASTICITY = {**BLOCK_GAMG, **_peers("elasticity", "ML"), **_peers("elasticity")}
CONVECTION = _peers("convection")
# MUMPS's own choice of ordering is nested dissection, by Scotch in Debian's build
DIRECT = _direct(_peers("waves"))
ALL_DIRECT = DIRECT | _direct(from_conda("waves"))
