"""A function for each kind of system, from a rough count of rows. To add a kind, write one here and name it in catalogue.py."""

from typing import Any

import numpy as np
import ufl

from generate import shapes
from generate.equations import Array, Assembled, anisotropic, convection, diffusion, elasticity, helmholtz, interior_penalty

NODES_A_VERTEX = 7  # of quadratic tetrahedra


def _discs(x: Array) -> Array:
    """With a better conductor than these, round-off alone keeps the true residual of a million rows above 1e-8."""
    conductivity = np.ones(x.shape[1])
    for (a, b, radius), value in zip(shapes.DISCS, (1e2, 1e-3, 10, 1e-2, 1e-4)):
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


def quadratic_tetrahedra(rows: int) -> Assembled:
    return diffusion(shapes.unstructured(shapes.bored_block, rows // NODES_A_VERTEX), degree=2)


def cubic_tetrahedra(rows: int) -> Assembled:
    return diffusion(shapes.unstructured(shapes.bored_block, rows // 23), degree=3)


def quadratic_triangles(rows: int) -> Assembled:
    return diffusion(shapes.unstructured(shapes.perforated_plate, rows // 4), degree=2)


def quartic_triangles(rows: int) -> Assembled:
    return diffusion(shapes.unstructured(shapes.perforated_plate, rows // 16), degree=4)


def quadratic_hexahedra(rows: int) -> Assembled:
    return diffusion(shapes.tapered((2, 1, 1), rows // 7), degree=2)


def discontinuous(rows: int) -> Assembled:
    return interior_penalty(shapes.unstructured(shapes.perforated_plate, rows // 6))


def flat_hexahedra(rows: int) -> Assembled:
    """Each cell is about 20 times as wide as it is high."""
    slab = shapes.tapered((1, 1, 1), rows)
    slab.geometry.x[:, 2] /= 20
    return diffusion(slab)


def rotated_anisotropy(rows: int) -> Assembled:
    return anisotropic(shapes.unstructured(shapes.square, rows), 1e3, 0.5)


def vortex(rows: int) -> Assembled:
    def wind(x: Any) -> tuple[Any, Any]:
        return 4 * x[0] * (1 - x[0]) * (2 * x[1] - 1), -4 * x[1] * (1 - x[1]) * (2 * x[0] - 1)

    return convection(shapes.unstructured(shapes.square, rows), wind, 1e-4)


def swirling_stream(rows: int) -> Assembled:
    return convection(shapes.unstructured(shapes.cube, rows), lambda x: (1, 0.5 - x[2], x[1] - 0.5), 1e-3)


def _lens(x: Any) -> Any:
    """Waves are slowest in the middle, and a third faster far from it."""
    return 0.75 + 0.25 * ufl.exp(-12 * sum((coordinate - 0.5) ** 2 for coordinate in x))


def trilinear_waves(rows: int) -> Assembled:
    return helmholtz(shapes.brick((1, 1, 1), rows), 1, 12)


def trilinear_lens(rows: int) -> Assembled:
    return helmholtz(shapes.brick((1.5, 1, 1), rows), 1, 10, _lens)


def quadratic_waves_3d(rows: int) -> Assembled:
    return helmholtz(shapes.unstructured(shapes.bored_block, rows // NODES_A_VERTEX), 2, 9)


def linear_waves_2d(rows: int) -> Assembled:
    return helmholtz(shapes.unstructured(shapes.perforated_plate, rows), 1, 21)


def quadratic_waves_2d(rows: int) -> Assembled:
    return helmholtz(shapes.unstructured(shapes.square, rows // 4), 2, 13, _lens)
