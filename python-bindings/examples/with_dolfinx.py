"""Solves Poisson's equation on tetrahedra with DOLFINx. Only the import of petsclmg and the pc_type are particular to lmg.

mpiexec -n 2 python with_dolfinx.py
"""

import dolfinx
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from mpi4py import MPI
from petsc4py import PETSc

import petsclmg  # noqa: F401

# Debian 12 has DOLFINx 0.5, which makes spaces by other names and takes no options prefix
VERSION = tuple(int(part) for part in dolfinx.__version__.split(".")[:2])
prefix = {"petsc_options_prefix": "poisson_"} if VERSION >= (0, 10) else {}

cube = mesh.create_unit_cube(MPI.COMM_WORLD, 24, 24, 24)
space = (fem.functionspace if VERSION >= (0, 7) else fem.FunctionSpace)(cube, ("Lagrange", 1))

# On this mesh, linear elements reproduce a quadratic solution at the nodes
exact = fem.Function(space)
exact.interpolate(lambda x: 1 + x[0] ** 2 + 2 * x[1] ** 2 + 3 * x[2] ** 2)
faces = mesh.locate_entities_boundary(cube, 2, lambda x: np.full(x.shape[1], True))
boundary = fem.dirichletbc(exact, fem.locate_dofs_topological(space, 2, faces))

u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
stiffness = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
load = ufl.inner(fem.Constant(cube, PETSc.ScalarType(-12)), v) * ufl.dx
options = {"ksp_type": "cg", "ksp_rtol": 1e-10, "ksp_converged_reason": None, "pc_type": "lmg"}
problem = LinearProblem(stiffness, load, bcs=[boundary], petsc_options=options, **prefix)
solution = problem.solve()

error = cube.comm.allreduce(np.abs(solution.x.array - exact.x.array).max(), op=MPI.MAX)
PETSc.Sys.Print(f"largest error at a node: {error:.1e}")
