"""What differs between Debian 12's DOLFINx 0.5 and today's."""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from numpy.typing import NDArray

OLD = not hasattr(fem, "functionspace")
function_space = fem.FunctionSpace if OLD else fem.functionspace


def vector_space(domain: Any, degree: int) -> Any:
    if OLD:
        return fem.VectorFunctionSpace(domain, ("Lagrange", degree))
    return fem.functionspace(domain, ("Lagrange", degree, (domain.geometry.dim,)))


def simplex_mesh(cell: str, cells: NDArray[np.int64], points: NDArray[np.float64]) -> Any:
    if OLD:
        return mesh.create_mesh(MPI.COMM_SELF, cells, points, ufl.Mesh(ufl.VectorElement("Lagrange", ufl.Cell(cell), 1)))
    from basix.ufl import element

    return mesh.create_mesh(MPI.COMM_SELF, cells, x=points, e=ufl.Mesh(element("Lagrange", cell, 1, shape=points.shape[1:])))
