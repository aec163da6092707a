"""P1 diffusion and elasticity on meshes of random points, written as PETSc binary matrices."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.spatial import Delaunay

MATRIX_CLASS_ID = 1211216
VECTOR_CLASS_ID = 1211214


def _gradients(points: NDArray[np.float64], cells: NDArray[Any]) -> tuple[Any, Any, Any]:
    """The cells that have a volume, those volumes up to a factor, and the gradients of their corners' functions."""
    edges = points[cells[:, 1:]] - points[cells[:, :1]]
    volumes = np.abs(np.linalg.det(edges))
    # Points on one face of the box can form cells with no volume
    solid = volumes > 1e-6 * volumes.mean()
    cells, volumes, inverse = cells[solid], volumes[solid], np.linalg.inv(edges[solid])
    return cells, volumes, np.concatenate([-inverse.sum(axis=2, keepdims=True), inverse], axis=2)


def _assemble(unknowns: NDArray[Any], entries: NDArray[np.float64]) -> Any:
    count = unknowns.shape[1]
    return sparse.coo_matrix((entries.ravel(), (np.repeat(unknowns, count, axis=1).ravel(), np.tile(unknowns, count).ravel()))).tocsr()


def _stiffness(points: NDArray[np.float64], cells: NDArray[np.int32]) -> Any:
    cells, volumes, gradients = _gradients(points, cells)
    return _assemble(cells, np.einsum("cdi,cdj,c->cij", gradients, gradients, volumes))


def _encode(matrix: Any) -> bytes:
    matrix = ((matrix + matrix.T) / 2).tocsr()
    matrix.sort_indices()
    header = np.array([MATRIX_CLASS_ID, *matrix.shape, matrix.nnz])
    integers = np.concatenate([header, np.diff(matrix.indptr), matrix.indices])
    return bytes(integers.astype(">i4").tobytes() + matrix.data.astype(">f8").tobytes())


def write_diffusion(path: Path, side: int, dimension: int = 2, seed: int = 0) -> None:
    """The Dirichlet Laplacian on a box with side**dimension interior vertices, in reverse Cuthill-McKee order.

    Each vertex lies at random in its own cell of a lattice, so degrees and angles vary widely, but no two vertices coincide.
    """
    lattice = np.indices((side + 2,) * dimension).reshape(dimension, -1).T.astype(float)
    inside = ((lattice > 0) & (lattice <= side)).all(axis=1)
    points = lattice + inside[:, None] * np.random.default_rng(seed).uniform(-0.4, 0.4, lattice.shape)
    matrix = _stiffness(points, Delaunay(points).simplices)[inside][:, inside]
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    path.write_bytes(_encode(matrix[order][:, order]))


def write_elasticity(path: Path, shape: tuple[int, ...], poisson: float, decades: float = 0) -> None:
    """A box of so many vertices, clamped at one end, and then the vector of their coordinates.

    Each cell of a lattice is cut into simplices, whose vertices are moved at random. The stiffness varies smoothly over so many decades.
    """
    dimension = len(shape)
    lattice = np.indices(shape).reshape(dimension, -1).T
    points = lattice + np.random.default_rng(0).uniform(-0.2, 0.2, lattice.shape)
    corners = np.flatnonzero((lattice < np.array(shape) - 1).all(axis=1))
    strides = [int(np.prod(shape[axis + 1 :])) for axis in range(dimension)]
    simplices = [corners[:, None] + np.cumsum([0, *steps]) for steps in itertools.permutations(strides)]
    cells, volumes, gradients = _gradients(points, np.concatenate(simplices))
    shear = volumes * 10 ** (decades / 2 * np.sin(points[cells].mean(axis=1) / 2).prod(axis=1))
    outer = np.einsum("cai,cbj,c->ciajb", gradients, gradients, shear)
    laplacian = np.einsum("cidjd,ab->ciajb", outer, np.eye(dimension))
    entries = 2 * poisson / (1 - 2 * poisson) * outer + outer.transpose(0, 1, 4, 3, 2) + laplacian
    matrix = _assemble((dimension * cells[:, :, None] + np.arange(dimension)).reshape(len(cells), -1), entries)
    free = np.repeat(lattice[:, 0] > 0, dimension)
    header = np.array([VECTOR_CLASS_ID, free.sum()]).astype(">i4")
    path.write_bytes(_encode(matrix[free][:, free]) + header.tobytes() + points.ravel()[free].astype(">f8").tobytes())
