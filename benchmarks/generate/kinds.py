"""A function for each kind of system, from a rough count of rows. To add a kind, write one here and name it in catalogue.py."""

import numpy as np

from generate import shapes
from generate.equations import Array, Assembled, diffusion, elasticity

NODES_A_VERTEX = 7  # of quadratic tetrahedra


def _discs(x: Array) -> Array:
    conductivity = np.ones(x.shape[1])
    for (a, b, radius), value in zip(shapes.DISCS, (1e3, 1e-3, 1e2, 1e-2, 1e4)):
        conductivity[np.hypot(x[0] - a, x[1] - b) < radius] = value
    return conductivity


def _stiff_balls(x: Array) -> Array:
    """27 balls in the unit cube."""
    return np.where(np.linalg.norm(3 * x % 1 - 0.5, axis=0) < 0.3, 1000.0, 1.0)


def tetrahedra(rows: int) -> Assembled:
    return diffusion(shapes.unstructured(shapes.bored_block, rows))


def graded_triangles(rows: int) -> Assembled:
    return diffusion(shapes.unstructured(shapes.graded_discs, rows), _discs)


def heat_step(rows: int) -> Assembled:
    """In a winding channel that narrows, so that the quadrilaterals are skewed and of many shapes."""
    channel = shapes.brick((2, 1), rows)
    x, y, _ = channel.geometry.x.T
    y[:] = (y - 0.5) * (1 + 0.3 * np.cos(np.pi * x)) + 0.1 * np.sin(2 * np.pi * x)
    return diffusion(channel, step=0.01)


def bracket(rows: int) -> Assembled:
    return elasticity(shapes.unstructured(shapes.bracket, rows // 3))


def rubber_bracket(rows: int) -> Assembled:
    return elasticity(shapes.unstructured(shapes.bracket, rows // 3), poisson=0.49)


def quadratic_block(rows: int) -> Assembled:
    return elasticity(shapes.unstructured(shapes.bored_block, rows // (3 * NODES_A_VERTEX)), degree=2)


def beam(rows: int) -> Assembled:
    return elasticity(shapes.brick((6, 1, 1), rows // 3))


def composite(rows: int) -> Assembled:
    return elasticity(shapes.brick((1, 1, 1), rows // 3), young=_stiff_balls, poisson=0.4)


def plate(rows: int) -> Assembled:
    return elasticity(shapes.unstructured(shapes.perforated_plate, rows // 2))
