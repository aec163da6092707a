"""The meshes. Each starts at x = 0, and has about as many vertices as are asked for."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import gmsh
import numpy as np
from dolfinx import mesh
from mpi4py import MPI

from generate.compat import simplex_mesh

# The centres and radii of the discs in the unit square
DISCS = ((0.22, 0.25, 0.12), (0.3, 0.72, 0.16), (0.58, 0.42, 0.09), (0.8, 0.75, 0.1), (0.82, 0.2, 0.06))
SIMPLICES = {2: ("triangle", 2), 3: ("tetrahedron", 4)}  # the name in UFL, and the element type in Gmsh
# Delaunay in 2D and HXT in 3D, as the default algorithms take many minutes at these sizes
SETTINGS = {"General.Terminal": 0, "Mesh.MeshSizeMax": 0.08, "Mesh.Algorithm": 5, "Mesh.Algorithm3D": 10}


def _generate(dimension: int, factor: float) -> int:
    """Meshes with all sizes multiplied by a factor, and counts the vertices."""
    gmsh.model.mesh.clear()
    gmsh.option.setNumber("Mesh.MeshSizeFactor", factor)
    gmsh.model.mesh.generate(dimension)
    return int(gmsh.option.getNumber("Mesh.NbNodes"))


def _refine_to(dimension: int, vertices: int) -> None:
    """Coarser meshes tell how the count grows: more slowly than the volume suggests, but less so as the boundary's share falls."""
    count, factor, power = _generate(dimension, 1), 1.0, float(dimension)
    if vertices > 12 * count:
        factor = (8 * count / vertices) ** (1 / dimension)
        coarse, count = count, _generate(dimension, factor)
        power = (dimension + math.log(coarse / count, factor)) / 2
    _generate(dimension, factor * (count / vertices) ** (1 / power))


def unstructured(draw: Callable[[Any], None], vertices: int) -> Any:
    """Gmsh's triangles or tetrahedra, on what a function draws with its OpenCASCADE kernel."""
    gmsh.initialize(readConfigFiles=False)
    for option, value in SETTINGS.items():
        gmsh.option.setNumber(option, value)
    draw(gmsh.model.occ)
    gmsh.model.occ.synchronize()
    dimension = gmsh.model.getDimension()
    name, element = SIMPLICES[dimension]
    _refine_to(dimension, vertices)
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    used, cells = np.unique(gmsh.model.mesh.getElementsByType(element)[1], return_inverse=True)
    order = np.argsort(tags)
    points = coordinates.reshape(-1, 3)[order[np.searchsorted(tags[order], used)], :dimension]
    gmsh.finalize()
    return simplex_mesh(name, cells.reshape(-1, dimension + 1), points)


def brick(lengths: Sequence[float], vertices: int) -> Any:
    """Squares or cubes."""
    density = (vertices / math.prod(lengths)) ** (1 / len(lengths))
    counts = [max(round(density * length) - 1, 1) for length in lengths]
    corners = [np.zeros(len(lengths)), np.array(lengths, dtype=float)]
    if len(lengths) == 2:
        return mesh.create_rectangle(MPI.COMM_SELF, corners, counts, mesh.CellType.quadrilateral)
    return mesh.create_box(MPI.COMM_SELF, corners, counts, mesh.CellType.hexahedron)


def tapered(lengths: Sequence[float], vertices: int) -> Any:
    """A brick that widens along x, so that no solution depends on x alone."""
    domain = brick(lengths, vertices)
    domain.geometry.x[:, 1] *= 1 + 0.5 * domain.geometry.x[:, 0] / lengths[0]
    return domain


def square(occ: Any) -> None:
    occ.addRectangle(0, 0, 0, 1, 1)


def cube(occ: Any) -> None:
    occ.addBox(0, 0, 0, 1, 1, 1)


def bracket(occ: Any) -> None:
    """A wall plate and a shelf with two holes, joined by a rib."""
    wall, shelf = occ.addBox(0, 0, 0, 0.2, 1, 1), occ.addBox(0, 0, 0, 1.5, 1, 0.2)
    rib = occ.addWedge(0.2, 0.2, 0, 0.9, 0.7, 0.16)
    occ.rotate([(3, rib)], 0, 0, 0, 1, 0, 0, math.pi / 2)
    occ.translate([(3, rib)], 0, 0.58, 0)
    body, _ = occ.fuse([(3, wall)], [(3, shelf), (3, rib)])
    occ.cut(body, [(3, occ.addCylinder(1.2, y, -1, 0, 0, 2, 0.12)) for y in (0.22, 0.78)])


def bored_block(occ: Any) -> None:
    """A block with a bore across it and a spherical cavity."""
    occ.cut(
        [(3, occ.addBox(0, 0, 0, 2, 1, 1))], [(3, occ.addCylinder(1.4, -1, 0.5, 0, 3, 0, 0.25)), (3, occ.addSphere(0.55, 0.5, 0.5, 0.3))]
    )


def perforated_plate(occ: Any) -> None:
    occ.cut([(2, occ.addRectangle(0, 0, 0, 2, 1))], [(2, occ.addDisk(x, 0.5, 0, 0.18, 0.18)) for x in (0.45, 1, 1.55)])


def graded_discs(occ: Any) -> None:
    """The unit square, with edges along the rims of DISCS that are an eighth as long as those on its sides."""
    discs = [(2, occ.addDisk(x, y, 0, radius, radius)) for x, y, radius in DISCS]
    occ.fragment([(2, occ.addRectangle(0, 0, 0, 1, 1))], discs)
    occ.synchronize()
    gmsh.model.mesh.setSize(gmsh.model.getEntitiesInBoundingBox(0.01, 0.01, -1, 0.99, 0.99, 1, 0), 0.01)
