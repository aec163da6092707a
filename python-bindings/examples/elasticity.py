"""A clamped beam sags under its own weight, with DOLFINx. Draws elasticity.png.

python elasticity.py
"""

import dolfinx
import matplotlib.pyplot as plt
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from matplotlib.tri import Triangulation
from mpi4py import MPI
from petsc4py import PETSc

import petsclmg  # noqa: F401

# Debian 12 has DOLFINx 0.5, which makes spaces by other names and takes no options prefix
VERSION = tuple(int(part) for part in dolfinx.__version__.split(".")[:2])
prefix = {"petsc_options_prefix": "beam_"} if VERSION >= (0, 10) else {}

beam = mesh.create_box(MPI.COMM_SELF, [np.zeros(3), np.array([6.0, 1, 1])], [72, 12, 12], mesh.CellType.hexahedron)
space = fem.functionspace(beam, ("Lagrange", 1, (3,))) if VERSION >= (0, 7) else fem.VectorFunctionSpace(beam, ("Lagrange", 1))
clamp = fem.dirichletbc(np.zeros(3), fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[0], 0)), space)

u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
energy = (2 * ufl.inner(ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(v))) + 1.5 * ufl.div(u) * ufl.div(v)) * ufl.dx(degree=2)
options = {"ksp_type": "cg", "ksp_rtol": 1e-8, "ksp_converged_reason": None, "pc_type": "lmg"}
problem = LinearProblem(energy, -1e-3 * v[2] * ufl.dx, bcs=[clamp], petsc_options=options, **prefix)

# The rigid-body modes are all that lmg needs beyond the matrix
coordinates = fem.Function(space)
coordinates.interpolate(lambda x: x[: space.mesh.geometry.dim])
problem.A.setNearNullSpace(PETSc.NullSpace().createRigidBody(coordinates.x.petsc_vec if VERSION >= (0, 8) else coordinates.vector))

displacement = problem.solve().x.array.reshape(-1, 3)
points = space.tabulate_dof_coordinates()

side = np.isclose(points[:, 1], 0)
x, _, z = (points + displacement)[side].T
figure, axis = plt.subplots(figsize=(8, 2.6), layout="constrained")
cells = Triangulation(points[side, 0], points[side, 2]).triangles
figure.colorbar(axis.tripcolor(x, z, cells, np.linalg.norm(displacement[side], axis=1), shading="gouraud"), label="displacement")
axis.set_aspect("equal")
figure.savefig("elasticity.png", dpi=80)
