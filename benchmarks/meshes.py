"""Diffusion, convection, elasticity and waves on meshes of random points, written as PETSc binary matrices."""

import functools
import itertools
import math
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


def _assemble(unknowns: NDArray[Any], entries: NDArray[Any]) -> Any:
    count = unknowns.shape[1]
    return sparse.coo_matrix((entries.ravel(), (np.repeat(unknowns, count, axis=1).ravel(), np.tile(unknowns, count).ravel()))).tocsr()


def _stiffness(points: NDArray[np.float64], cells: NDArray[np.int32]) -> Any:
    cells, volumes, gradients = _gradients(points, cells)
    return _assemble(cells, np.einsum("cdi,cdj,c->cij", gradients, gradients, volumes))


def _encode(matrix: Any, symmetric: bool = True) -> bytes:
    matrix = ((matrix + matrix.T) / 2 if symmetric else matrix).tocsr()
    matrix.sort_indices()
    header = np.array([MATRIX_CLASS_ID, *matrix.shape, matrix.nnz])
    integers = np.concatenate([header, np.diff(matrix.indptr), matrix.indices])
    return bytes(integers.astype(">i4").tobytes() + matrix.data.astype(matrix.dtype.newbyteorder(">")).tobytes())


def _scattered(side: int, dimension: int, seed: int) -> tuple[Any, Any, Any]:
    """Points, their Delaunay cells, and which of them are inside the box.

    Each vertex lies at random in its own cell of a lattice, so degrees and angles vary widely, but no two vertices coincide.
    """
    lattice = np.indices((side + 2,) * dimension).reshape(dimension, -1).T.astype(float)
    inside = ((lattice > 0) & (lattice <= side)).all(axis=1)
    points = lattice + inside[:, None] * np.random.default_rng(seed).uniform(-0.4, 0.4, lattice.shape)
    return points, Delaunay(points).simplices, inside


def _shaken(shape: tuple[int, ...]) -> tuple[Any, Any, Any]:
    """A lattice, its points moved at random, and the simplices into which its cells are cut."""
    lattice = np.indices(shape).reshape(len(shape), -1).T
    corners = np.flatnonzero((lattice < np.array(shape) - 1).all(axis=1))
    strides = [int(np.prod(shape[axis + 1 :])) for axis in range(len(shape))]
    simplices = [corners[:, None] + np.cumsum([0, *steps]) for steps in itertools.permutations(strides)]
    return lattice, lattice + np.random.default_rng(0).uniform(-0.2, 0.2, lattice.shape), np.concatenate(simplices)


def write_diffusion(path: Path, side: int, dimension: int = 2, seed: int = 0) -> None:
    """The Dirichlet Laplacian on a box with side**dimension interior vertices, in reverse Cuthill-McKee order."""
    points, cells, inside = _scattered(side, dimension, seed)
    matrix = _stiffness(points, cells)[inside][:, inside]
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    path.write_bytes(_encode(matrix[order][:, order]))


def write_transport(path: Path, side: int, dimension: int, along: float, wind: float = 0) -> None:
    """Diffusion in a box, faster by `along` in a direction that meanders, and a wind of the given cell Peclet number that way."""
    lattice, points, cells = _shaken((side + 2,) * dimension)
    inside = ((lattice > 0) & (lattice <= side)).all(axis=1)
    cells, volumes, gradients = _gradients(points, cells)
    direction = 0.4 + np.sin(5 / side * np.roll(points[cells].mean(axis=1), 1, axis=1))
    slopes = np.einsum("cd,cdi->ci", direction / np.linalg.norm(direction, axis=1, keepdims=True), gradients)
    entries = np.einsum("cdi,cdj->cij", gradients, gradients) + (along * slopes[:, :, None] + wind / (dimension + 1)) * slopes[:, None, :]
    path.write_bytes(_encode(_assemble(cells, volumes[:, None, None] * entries)[inside][:, inside], symmetric=not wind))


def write_layers(path: Path, side: int, aspect: float) -> None:
    """Trilinear diffusion between Dirichlet walls, on bricks of random sizes that are about `aspect` times as wide as high."""
    rng, stiffness, mass = np.random.default_rng(3), [], []
    for width in (aspect, aspect, 1):
        h = width * rng.uniform(0.7, 1.4, side + 1)
        stiffness.append(sparse.diags([-1 / h[1:-1], 1 / h[1:] + 1 / h[:-1], -1 / h[1:-1]], [-1, 0, 1]))
        mass.append(sparse.diags([h[1:-1] / 6, (h[1:] + h[:-1]) / 3, h[1:-1] / 6], [-1, 0, 1]))
    terms = (functools.reduce(sparse.kron, [*mass[:axis], stiffness[axis], *mass[axis + 1 :]]) for axis in range(3))
    path.write_bytes(_encode(sum(term.tocsr() for term in terms)))


def write_network(path: Path, shape: tuple[int, ...], share: float, decades: float) -> None:
    """A share of a lattice's bonds, whose conductances spread over so many decades. Every node leaks a little."""
    rng, nodes = np.random.default_rng(4), np.arange(math.prod(shape)).reshape(shape)
    bonds = np.concatenate([np.stack([np.delete(nodes, end, axis).ravel() for end in (0, -1)], axis=1) for axis in range(len(shape))])
    bonds = bonds[rng.random(len(bonds)) < share]
    matrix = _assemble(bonds, 10 ** rng.uniform(0, decades, (len(bonds), 1, 1)) * np.array([[1.0, -1], [-1, 1]]))
    path.write_bytes(_encode(matrix + 1e-4 * sparse.eye(matrix.shape[0])))


def write_waves(path: Path, shape: tuple[int, ...], points_a_wave: float, contrast: float = 0) -> None:
    """The Helmholtz equation in a box with absorbing walls. The wavenumber falls by up to the contrast's share, in wavy layers."""
    dimension = len(shape)
    lattice, points, cells = _shaken(shape)
    cells, volumes, gradients = _gradients(points, cells)
    wavenumber = 2 * np.pi / points_a_wave * (1 - contrast * np.sin(points[:, 0] / 20 + np.sin(points[:, 1] / 30)) ** 2)
    mass = (1 + np.eye(dimension + 1)) / ((dimension + 1) * (dimension + 2))
    entries = np.einsum("cdi,cdj->cij", gradients, gradients) - wavenumber[cells].mean(axis=1)[:, None, None] ** 2 * mass
    wall = ((lattice == 0) | (lattice == np.array(shape) - 1)).any(axis=1)
    matrix = _assemble(cells, volumes[:, None, None] / math.factorial(dimension) * entries)
    path.write_bytes(_encode(matrix - 1j * sparse.diags(wavenumber * wall)))


def write_elasticity(path: Path, shape: tuple[int, ...], poisson: float, decades: float = 0) -> Any:
    """A box of so many vertices, clamped at one end, and then the vector of their coordinates, which it also returns.

    The stiffness varies smoothly over so many decades.
    """
    dimension = len(shape)
    lattice, points, cells = _shaken(shape)
    cells, volumes, gradients = _gradients(points, cells)
    shear = volumes * 10 ** (decades / 2 * np.sin(points[cells].mean(axis=1) / 2).prod(axis=1))
    outer = np.einsum("cai,cbj,c->ciajb", gradients, gradients, shear)
    laplacian = np.einsum("cidjd,ab->ciajb", outer, np.eye(dimension))
    entries = 2 * poisson / (1 - 2 * poisson) * outer + outer.transpose(0, 1, 4, 3, 2) + laplacian
    matrix = _assemble((dimension * cells[:, :, None] + np.arange(dimension)).reshape(len(cells), -1), entries)
    free = np.repeat(lattice[:, 0] > 0, dimension)
    header = np.array([VECTOR_CLASS_ID, free.sum()]).astype(">i4")
    path.write_bytes(_encode(matrix[free][:, free]) + header.tobytes() + points.ravel()[free].astype(">f8").tobytes())
    return points[lattice[:, 0] > 0]


def write_absorbing_layers(path: Path, side: int, points_a_wave: float) -> None:
    """The Helmholtz equation by finite differences in a square, lined with a perfectly matched layer one wavelength thick."""
    halves = np.arange(2 * side + 1) / 2 + 0.5  # the faces and the nodes, in turn
    stretch = 1 + 2j * np.maximum(1 - np.minimum(halves, side + 1 - halves) / points_a_wave, 0) ** 2
    faces, mass = 1 / stretch[::2], sparse.diags(stretch[1::2])
    stiffness = sparse.diags([-faces[1:-1], faces[1:] + faces[:-1], -faces[1:-1]], [-1, 0, 1])
    wavenumber = 2 * np.pi / points_a_wave
    path.write_bytes(_encode(sparse.kron(stiffness - wavenumber**2 * mass, mass).tocsr() + sparse.kron(mass, stiffness).tocsr()))


def write_magnetic(path: Path, side: int, flux: float) -> None:
    """The five-point Laplacian in a uniform magnetic field, which turns the phase by `flux` around each cell."""
    step = sparse.eye(side, k=1)
    upper = sparse.kron(step, sparse.eye(side)) + sparse.kron(sparse.diags(np.exp(1j * flux * np.arange(side))), step)
    path.write_bytes(_encode((4 * sparse.eye(side**2) - upper - upper.conj().T).tocoo().tocsr(), symmetric=False))


def write_species(path: Path, side: int, wind: float, dimension: int = 2) -> None:
    """Two species that react with each other, in a diagonal wind of the given cell Peclet number, by upwind differences."""
    line = sparse.diags([-1 - wind, 2 + wind, -1], [-1, 0, 1], shape=(side, side))
    transport = functools.reduce(sparse.kronsum, [line] * dimension)
    matrix = sparse.kron(transport, np.diag([1, 0.5])) + sparse.kron(sparse.eye(side**dimension), [[0.1, -0.2], [-0.1, 0.2]])
    path.write_bytes(_encode(matrix, symmetric=False))
