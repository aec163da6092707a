"""What differs between Debian 12's DOLFINx 0.5 and today's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from numpy.typing import NDArray

OLD = not hasattr(fem, "functionspace")
function_space = fem.FunctionSpace if OLD else fem.functionspace


def vector_space(domain: Any, degree: int, fields: int = 0) -> Any:
    """With a field for each dimension by default. Degree 0 is constant in each cell."""
    element, fields = ("Lagrange" if degree else "DG", degree), fields or domain.geometry.dim
    return fem.VectorFunctionSpace(domain, element, fields) if OLD else fem.functionspace(domain, (*element, (fields,)))


def mixed_space(domain: Any, degrees: Sequence[int]) -> Any:
    """Of scalar Lagrange elements."""
    if OLD:
        return fem.FunctionSpace(domain, ufl.MixedElement([ufl.FiniteElement("Lagrange", domain.ufl_cell(), k) for k in degrees]))
    from basix.ufl import element, mixed_element

    return fem.functionspace(domain, mixed_element([element("Lagrange", domain.basix_cell(), k) for k in degrees]))


def simplex_mesh(cell: str, cells: NDArray[np.int64], points: NDArray[np.float64]) -> Any:
    if OLD:
        return mesh.create_mesh(MPI.COMM_SELF, cells, points, ufl.Mesh(ufl.VectorElement("Lagrange", ufl.Cell(cell), 1)))
    from basix.ufl import element

    return mesh.create_mesh(MPI.COMM_SELF, cells, x=points, e=ufl.Mesh(element("Lagrange", cell, 1, shape=points.shape[1:])))
