"""The real systems of the benchmarks, at any size. Those that are slow to make are kept as files in a folder."""

import lzma
import shlex
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from launch import DATA, ROOT, output_of, petsc_of
from meshes import write_diffusion

# From the folder of files and a rough count of rows, to the options that give `timed` the system
Recipe = Callable[[Path, int], str]
SPE10_FILE = DATA / "permeability" / "spe_perm.dat.xz"


@dataclass(frozen=True)
class System:
    name: str
    rows: int
    recipe: Recipe
    trained: bool = False  # whether it is from a family that the built-in weights were trained on
    needs: Path | None = None

    @property
    def label(self) -> str:
        return self.name + " †" * self.trained

    def sized(self, rows: float) -> "System":
        return replace(self, rows=round(rows))


def quoted(path: Path) -> str:
    return shlex.quote(str(path))


@contextmanager
def _making(path: Path) -> Iterator[Path]:
    """A folder to write a file of this name in. It takes its place only once whole, so an interrupted run leaves nothing broken."""
    print(f"Writing {path}", flush=True)
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        yield Path(scratch, path.name)
        Path(scratch, path.name).replace(path)


def _grid(option: str, dimension: int) -> Recipe:
    """`timed` assembles these itself, as fast as it would read them, and gives each rank a box."""
    return lambda _, rows: f"{option} {','.join([str(round(rows ** (1 / dimension)))] * dimension)}"


def _spe10(folder: Path, rows: int) -> str:
    """Fewer rows take fewer layers, in the same shares from its two formations: layers 1 to 35, and 36 to 85."""
    path = folder / "spe10"
    if not path.exists():
        with _making(path) as new:
            new.write_bytes(lzma.decompress(SPE10_FILE.read_bytes()))
    layers = min(max(round(rows / (60 * 220)), 1), 85)
    first = 36 - round(layers * 35 / 85)
    return f"-permeability {quoted(path)} -n 60,220,85 -cell_size 20,10,2 -flow y -layers {first},{first + layers - 1}"


def _jittered_triangles(folder: Path, rows: int) -> str:
    path = folder / f"triangles-{rows}"
    if not path.exists():
        with _making(path) as new:
            write_diffusion(new, round(rows**0.5))
    return f"-matrix {quoted(path)}"


def run_python(module: str, arguments: str, scalar: str = "real") -> str:
    """The output of a module that uses petsc4py. It gets a process of its own, since one that has started MPI cannot run mpiexec."""
    petsc = petsc_of(scalar)
    if not petsc:
        raise SystemExit(f"{module} {arguments} needs a PETSc with {scalar} scalars; leave its section out with --only")
    # Debian's petsc4py, slepc4py and DOLFINx choose their scalar type by these
    debian = f"PETSC_DIR={quoted(petsc)} SLEPC_DIR=/usr/lib/slepcdir/slepc-{scalar}" if petsc.is_relative_to("/usr/lib/petscdir") else ""
    return output_of("/usr/bin/env", f"{debian} {sys.executable} -m {module} {arguments}", cwd=ROOT / "benchmarks")


def generated(module: str, kind: str, folder: Path, rows: int, scalar: str = "real") -> Path:
    """The folder that a module of generate/ writes."""
    path = folder / f"{kind}-{rows}"
    if not path.exists():
        with _making(path) as new:
            new.mkdir()
            run_python(module, f"{kind} {rows} {quoted(new)}", scalar)
    return path


def _assembled(kind: str, block_size: int = 1, scalar: str = "real", module: str = "generate") -> Recipe:
    """By a function of generate/kinds.py, or of another module."""

    def recipe(folder: Path, rows: int) -> str:
        path = generated(module, kind, folder, rows, scalar)
        options = f"-matrix {quoted(path / 'matrix')} -rhs {quoted(path / 'matrix')} -block_size {block_size}"
        return f"{options} -modes {quoted(path / 'modes')}" if (path / "modes").exists() else options

    return recipe


def _awkward(name: str, rows: int, kind: str, block_size: int = 1) -> System:
    return System(name, rows, _assembled(kind, block_size, module="generate.awkward"))


def _bar(_folder: Path, _rows: int) -> str:
    return f"-matrix {quoted(DATA / 'matrices/bar.mtx')} -modes {quoted(DATA / 'matrices/bar_modes.mtx')} -block_size 3"


MILLION = 1_000_000
SHALE = System("sand and shale", MILLION, _grid("-field shale -n", 2), trained=True)
LOGNORMAL_2D = System("log-normal 2D", MILLION, _grid("-field lognormal -n", 2), trained=True)
LOGNORMAL_3D = System("log-normal 3D", MILLION, _grid("-field lognormal -n", 3), trained=True)
POISSON_3D = System("Poisson 3D", MILLION, _grid("-field uniform -n", 3), trained=True)
TRIANGLES = System("P1 triangles", MILLION, _jittered_triangles, trained=True)
SPE10 = System("SPE10", 60 * 220 * 85, _spe10, needs=SPE10_FILE)
TETRAHEDRA = System("P1 tetrahedra", 500_000, _assembled("tetrahedra"))
GRADED = System("graded triangles", MILLION, _assembled("graded_triangles"))
HEAT = System("heat step", MILLION, _assembled("heat_step"))
BILINEAR = System("bilinear inclusions", MILLION, _grid("-inclusions", 2))
TRILINEAR = System("trilinear inclusions", 400_000, _grid("-inclusions", 3))

BRACKET = System("P1 bracket", 250_000, _assembled("bracket", 3))
QUADRATIC = System("P2 block", 160_000, _assembled("quadratic_block", 3))
BEAM = System("trilinear beam", 160_000, _assembled("beam", 3))
COMPOSITE = System("trilinear composite", 180_000, _assembled("composite", 3))
PLATE = System("P1 plate", 360_000, _assembled("plate", 2))
RUBBER = System("P1 bracket, nu = 0.49", 100_000, _assembled("rubber_bracket", 3))
BAR = System("bar.mtx", 600, _bar, needs=DATA / "matrices/bar.mtx")

HIGH_ORDER = (
    System("P1 tetrahedra", 200_000, _assembled("tetrahedra")),
    System("P2 tetrahedra", 200_000, _assembled("quadratic_tetrahedra")),
    System("P3 tetrahedra", 140_000, _assembled("cubic_tetrahedra")),
    System("P2 triangles", 300_000, _assembled("quadratic_triangles")),
    System("P4 triangles", 250_000, _assembled("quartic_triangles")),
    System("Q2 hexahedra", 150_000, _assembled("quadratic_hexahedra")),
    System("interior-penalty DG", 300_000, _assembled("discontinuous")),
)
FLAT = System("trilinear, flat cells", 200_000, _assembled("flat_hexahedra"), trained=True)
ROTATED = System("rotated anisotropy", 200_000, _assembled("rotated_anisotropy"))
VORTEX = System("SUPG vortex, 2D", 200_000, _assembled("vortex"))
STREAM = System("SUPG stream, 3D", 150_000, _assembled("swirling_stream"))

AWKWARD_DEFINITE = (
    _awkward("P2 mass matrix", 120_000, "projection"),
    _awkward("short heat step", 120_000, "short_step"),
    _awkward("Q2 boundary layer", 120_000, "boundary_layer"),
    _awkward("thin curved panel", 50_000, "panel", 3),
    _awkward("Mindlin plate", 75_000, "mindlin", 3),
    _awkward("bracket, no block size or modes", 75_000, "bare_bracket"),
    _awkward("block on rollers, unequal nodes", 75_000, "rollers"),
    _awkward("eddy currents, edge elements", 30_000, "eddy_currents"),
)
AWKWARD_OTHERS = (
    _awkward("Taylor-Hood Stokes", 60_000, "taylor_hood"),
    _awkward("stabilised Oseen", 75_000, "oseen", 3),
    _awkward("Biot", 60_000, "biot", 4),
    _awkward("upwind DG transport", 150_000, "upwind"),
    _awkward("three stirred species", 120_000, "species", 3),
    _awkward("two-phase reservoir", 120_000, "reservoir", 2),
)

WAVE_CUBE = System("trilinear cube, 12 points", 110_000, _assembled("trilinear_waves", scalar="complex"))
WAVE_LENS = System("trilinear lens, 10 points", 150_000, _assembled("trilinear_lens", scalar="complex"))
WAVE_BLOCK = System("P2 tetrahedra, 9 points", 120_000, _assembled("quadratic_waves_3d", scalar="complex"))
WAVE_PLATE = System("P1 plate, 21 points", 400_000, _assembled("linear_waves_2d", scalar="complex"))
WAVE_SQUARE = System("P2 lens, 13 points", 250_000, _assembled("quadratic_waves_2d", scalar="complex"))
