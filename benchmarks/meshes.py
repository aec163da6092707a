"""P1 diffusion on Delaunay meshes of random points, written as PETSc binary matrices."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.spatial import Delaunay

MATRIX_CLASS_ID = 1211216


def _stiffness(points: NDArray[np.float64], cells: NDArray[np.int32]) -> Any:
    dimension = points.shape[1]
    edges = points[cells[:, 1:]] - points[cells[:, :1]]
    volumes = np.abs(np.linalg.det(edges))
    # Points on one face of the box can form cells with no volume
    solid = volumes > 1e-6 * volumes.mean()
    cells, volumes, inverse = cells[solid], volumes[solid], np.linalg.inv(edges[solid])
    gradients = np.concatenate([-inverse.sum(axis=2, keepdims=True), inverse], axis=2)
    entries = np.einsum("cdi,cdj,c->cij", gradients, gradients, volumes)
    rows, columns = np.repeat(cells, dimension + 1, axis=1), np.tile(cells, dimension + 1)
    return sparse.coo_matrix((entries.ravel(), (rows.ravel(), columns.ravel()))).tocsr()


def write_diffusion(path: Path, side: int, dimension: int = 2, seed: int = 0) -> None:
    """The Dirichlet Laplacian on a box with side**dimension interior vertices, in reverse Cuthill-McKee order.

    Each vertex lies at random in its own cell of a lattice, so degrees and angles vary widely, but no two vertices coincide.
    """
    lattice = np.indices((side + 2,) * dimension).reshape(dimension, -1).T.astype(float)
    inside = ((lattice > 0) & (lattice <= side)).all(axis=1)
    points = lattice + inside[:, None] * np.random.default_rng(seed).uniform(-0.4, 0.4, lattice.shape)
    matrix = _stiffness(points, Delaunay(points).simplices)[inside][:, inside]
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    matrix = matrix[order][:, order]
    matrix = ((matrix + matrix.T) / 2).tocsr()
    matrix.sort_indices()
    header = np.array([MATRIX_CLASS_ID, *matrix.shape, matrix.nnz])
    integers = np.concatenate([header, np.diff(matrix.indptr), matrix.indices])
    path.write_bytes(integers.astype(">i4").tobytes() + matrix.data.astype(">f8").tobytes())
