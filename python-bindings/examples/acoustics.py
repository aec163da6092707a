"""Sound from a small source in a cube with a slow lens and absorbing walls, with DOLFINx 0.5. Draws acoustics.png.

PETSC_DIR=/usr/lib/petscdir/petsc-complex python acoustics.py
"""

import matplotlib.pyplot as plt
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from mpi4py import MPI

import petsclmg  # noqa: F401

cube = mesh.create_unit_cube(MPI.COMM_SELF, 60, 60, 60, mesh.CellType.hexahedron)
space = fem.FunctionSpace(cube, ("Lagrange", 1))
u, v, x = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.SpatialCoordinate(cube)

# 4 wavelengths across, and half as many again in the lens
k = 8 * np.pi * (1 + 0.5 * ufl.exp(-25 * sum((coordinate - 0.5) ** 2 for coordinate in x)))
source = ufl.exp(-1000 * ((x[0] - 0.12) ** 2 + (x[1] - 0.5) ** 2 + (x[2] - 0.5) ** 2))
dx, ds = ufl.dx(degree=2), ufl.ds(degree=2)
helmholtz = (ufl.inner(ufl.grad(u), ufl.grad(v)) - k**2 * ufl.inner(u, v)) * dx - 1j * k * ufl.inner(u, v) * ds
options = {"ksp_type": "lmg", "ksp_rtol": 1e-6, "ksp_converged_reason": None, "pc_type": "lmg"}
pressure = LinearProblem(helmholtz, ufl.inner(source, v) * dx, petsc_options=options).solve().x.array

points = space.tabulate_dof_coordinates()
plane = np.isclose(points[:, 2], 0.5)
limit = 0.3 * np.abs(pressure).max()
figure, axis = plt.subplots(figsize=(5, 4.6), layout="constrained")
axis.tripcolor(*points[plane, :2].T, pressure[plane].real, shading="gouraud", cmap="RdBu", vmin=-limit, vmax=limit)
axis.set(aspect="equal", title="Real part of the pressure at z = 0.5")
figure.savefig("acoustics.png", dpi=80)
