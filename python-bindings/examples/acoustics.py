"""Sound from a small source in a cube with a slow lens and absorbing walls, with DOLFINx. Draws acoustics.png.

Absorption needs complex scalars; with a real PETSc the walls reflect. On Debian:
PETSC_DIR=/usr/lib/petscdir/petsc-complex python acoustics.py
"""

import dolfinx
import matplotlib.pyplot as plt
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from mpi4py import MPI
from petsc4py import PETSc

import petsclmg  # noqa: F401

# Debian 12 has DOLFINx 0.5, which makes spaces by other names and takes no options prefix
VERSION = tuple(int(part) for part in dolfinx.__version__.split(".")[:2])
prefix = {"petsc_options_prefix": "sound_"} if VERSION >= (0, 10) else {}

cube = mesh.create_unit_cube(MPI.COMM_SELF, 60, 60, 60, mesh.CellType.hexahedron)
space = (fem.functionspace if VERSION >= (0, 7) else fem.FunctionSpace)(cube, ("Lagrange", 1))
u, v, x = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.SpatialCoordinate(cube)

# 4 wavelengths across, and half as many again in the lens
k = 8 * np.pi * (1 + 0.5 * ufl.exp(-25 * sum((coordinate - 0.5) ** 2 for coordinate in x)))
source = ufl.exp(-1000 * ((x[0] - 0.12) ** 2 + (x[1] - 0.5) ** 2 + (x[2] - 0.5) ** 2))
dx, ds = ufl.dx(degree=2), ufl.ds(degree=2)
helmholtz = (ufl.inner(ufl.grad(u), ufl.grad(v)) - k**2 * ufl.inner(u, v)) * dx
if np.issubdtype(PETSc.ScalarType, np.complexfloating):
    helmholtz -= 1j * k * ufl.inner(u, v) * ds
options = {"ksp_type": "lmg", "ksp_rtol": 1e-6, "ksp_converged_reason": None, "pc_type": "lmg"}
problem = LinearProblem(helmholtz, ufl.inner(source, v) * dx, petsc_options=options, **prefix)
pressure = problem.solve().x.array

points = space.tabulate_dof_coordinates()
plane = np.isclose(points[:, 2], 0.5)
limit = 0.3 * np.abs(pressure).max()
figure, axis = plt.subplots(figsize=(5, 4.6), layout="constrained")
axis.tripcolor(*points[plane, :2].T, pressure[plane].real, shading="gouraud", cmap="RdBu", vmin=-limit, vmax=limit)
axis.set(aspect="equal", title="Real part of the pressure at z = 0.5")
figure.savefig("acoustics.png", dpi=80)
