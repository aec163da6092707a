"""A seismic survey in the frequency domain: several frequencies, sources and receivers on a velocity model. Draws survey.png.

It needs complex scalars. On Debian:
PETSC_DIR=/usr/lib/petscdir/petsc-complex python survey.py [--velocity marmousi.dat --spacing 25] [--frequencies 3 5 8]
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc
from scipy import interpolate, sparse

import petsclmg

Array = NDArray[np.float64]
POINTS = 12  # in the shortest wavelength
LAYER = 20  # points of perfectly matched layer at the sides and the bottom; the top is a free surface


def second_difference(x: Array, end: float, reach: float) -> tuple[sparse.spmatrix, sparse.spmatrix]:
    """-d/dx (1/s d/dx) and s, where s stretches x into the complex plane outside [0, end]. A wave fades there over `reach`."""
    h = x[1] - x[0]

    def stretch(at: Array) -> NDArray[np.complex128]:
        return 1 + 1j * reach / (LAYER * h) * (np.maximum(-at, at - end).clip(0) / (LAYER * h)) ** 2

    difference = sparse.diags([1, -1], [0, -1], (len(x) + 1, len(x))) / h
    return difference.T @ sparse.diags(1 / stretch(np.append(x, x[-1] + h) - h / 2)) @ difference, sparse.diags(stretch(x))


def sampling(x: Array, z: Array, places: Array, depth: float) -> sparse.spmatrix:
    """A row for each place, which interpolates the grid's values there. Its transpose spreads a point source."""
    across, down = 1 - abs(places[:, None] - x) / (x[1] - x[0]), 1 - abs(depth - z[None]) / (z[1] - z[0])
    return sparse.kron(across.clip(0), down.clip(0), "csr")


if not np.issubdtype(PETSc.ScalarType, np.complexfloating):
    raise SystemExit(__doc__)
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--velocity", help="a text file with a line for each x, and a value for each depth; by default, folded strata")
parser.add_argument("--spacing", type=float, default=25, help="between the model's samples")
parser.add_argument("--frequencies", type=float, nargs="+", default=[3, 5, 8], help="in Hz")
parser.add_argument("--sources", type=int, default=8)
parser.add_argument("--receivers", type=int, default=120)
parser.add_argument("--depth", type=float, default=75, help="of the sources and the receivers")
options = parser.parse_args()

i, j = np.ogrid[:241, :81]
velocity = np.loadtxt(options.velocity) if options.velocity else 1500 + 350 * np.floor(j * (1 + 0.3 * np.sin(i / 25)) / 14)
axes = [options.spacing * np.arange(n) for n in velocity.shape]
width, height = axes[0][-1], axes[1][-1]
if not (np.all(velocity > 0) and min(options.frequencies) > 0 and 0 < options.depth < height):
    parser.error("the velocities and frequencies must be positive, and the depth inside the model")
slowness = interpolate.RegularGridInterpolator(axes, 1 / velocity)
sources, receivers = (np.linspace(0, width, n + 2)[1:-1] for n in (options.sources, options.receivers))

data = {}  # for each frequency, the pressure at each receiver from each source
for frequency in options.frequencies:
    # Each frequency has its own grid, and the five-point stencil of -Laplace u - k^2 u on it
    omega, h = 2 * np.pi * frequency, velocity.min() / frequency / POINTS
    x, z = h * np.arange(-LAYER, width / h + LAYER), h * np.arange(1, height / h + LAYER)
    k = omega * slowness(tuple(np.meshgrid(x.clip(0, width), z.clip(0, height), indexing="ij")))
    (Dx, Sx), (Dz, Sz) = (second_difference(*axis, 12 * velocity.max() / omega) for axis in ((x, width), (z, height)))
    matrix = (sparse.kron(Dx, Sz) + sparse.kron(Sx, Dz) - sparse.kron(Sx, Sz) @ sparse.diags(k.ravel() ** 2)).tocsr()
    A = PETSc.Mat().createAIJ(matrix.shape, csr=(matrix.indptr, matrix.indices, matrix.data), comm=PETSc.COMM_SELF)

    # One set-up serves all the sources, which are the columns of B
    loads = sampling(x, z, sources, options.depth).T.toarray() / h**2
    B = PETSc.Mat().createDense(loads.shape, array=np.asfortranarray(loads, complex), comm=PETSc.COMM_SELF)
    U = B.duplicate()
    ksp = PETSc.KSP().create(PETSc.COMM_SELF)
    ksp.setOperators(A)
    ksp.setType("lmg")
    ksp.getPC().setType("lmg")
    ksp.setTolerances(rtol=1e-6)
    ksp.setFromOptions()
    petsclmg.mat_solve(ksp, B, U)  # ksp.matSolve(B, U), which petsc4py 3.18 lacks
    if ksp.getConvergedReason() < 0:
        raise SystemExit(f"The solve at {frequency:g} Hz did not converge")

    fields = U.getDenseArray()
    data[frequency] = sampling(x, z, receivers, options.depth) @ fields
    residual = (np.linalg.norm(matrix @ fields - loads, axis=0) / np.linalg.norm(loads, axis=0)).max()
    print(f"{frequency:g} Hz, {len(loads)} unknowns: {ksp.getIterationNumber()} iterations, residual {residual:.1e}")

figure, panels = plt.subplot_mosaic([["model"] * len(data), ["field"] * len(data), [*map(str, data)]], figsize=(8, 8), layout="constrained")
figure.colorbar(panels["model"].pcolormesh(*axes, velocity.T), label="velocity")
panels["model"].plot(receivers, np.full_like(receivers, options.depth), "w.", sources, np.full_like(sources, options.depth), "r*")
field = fields[:, len(sources) // 2].real.reshape(len(x), len(z))
limit = np.quantile(abs(field), 0.99)
figure.colorbar(panels["field"].pcolormesh(x, z, field.T, cmap="RdBu", vmin=-limit, vmax=limit), label="real part of the pressure")
for name, title in (("model", "Sources and receivers"), ("field", f"One source at {frequency:g} Hz")):
    panels[name].set(title=title, xlim=(0, width), ylim=(height, 0), ylabel="depth")
for frequency, recorded in data.items():
    panels[str(frequency)].imshow(np.log10(abs(recorded)), cmap="magma", aspect="auto", interpolation="nearest")
    panels[str(frequency)].set(title=f"Log amplitude at {frequency:g} Hz", xlabel="source", ylabel="receiver")
figure.savefig("survey.png", dpi=80)
