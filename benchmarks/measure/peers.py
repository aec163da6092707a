"""The peers of tutorials/common/peers.c by kind of system, as the options of each title, the likeliest to be fastest first."""

from launch import output_of, petsc_of

_ROWS = [line.split("\t") for line in output_of(f"{'real' if petsc_of('real') else 'complex'}/benchmarks/peers", "").splitlines()]


def _peers(kind: str, family: str = "") -> dict[str, str]:
    return {title: options for timed_on, title, options in _ROWS if timed_on == kind and title.startswith(family)}


DIFFUSION = _peers("scalar")
BOOMERAMG = _peers("scalar", "BoomerAMG")
GAMG = DIFFUSION["GAMG"]
BLOCK_GAMG = _peers("elasticity", "GAMG")
ELASTICITY = {**BLOCK_GAMG, **_peers("elasticity", "ML"), **_peers("elasticity")}
CONVECTION = _peers("convection")
# MUMPS's own choice of ordering is nested dissection, by Scotch in Debian's build
DIRECT = {title: f"-ksp_type preonly {options}" for title, options in _peers("waves").items()}
