"""Usage: python -m generate.awkward KIND ROWS FOLDER. Systems on which a plain cycle is slow, fails, or is more than they need."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from petsc4py import PETSc
from ufl import div, dot, dS, ds, grad, inner, jump, sym

from generate import shapes
from generate.compat import function_space, mixed_space, vector_space
from generate.equations import Assembled, assemble, diffusion, elasticity

dx = ufl.dx(degree=4)


def _held(space: Any, where: Callable[[Any], Any], fields: tuple[int, ...] = ()) -> list[Any]:
    """Zero on that part of the boundary, in the given fields of the space or else in all of it."""
    domain, conditions = space.mesh, []
    dimension = domain.topology.dim - 1
    facets = mesh.locate_entities_boundary(domain, dimension, where)
    for part in [space.sub(field) for field in fields]:
        alone = part.collapse()[0]
        conditions.append(fem.dirichletbc(fem.Function(alone), fem.locate_dofs_topological((part, alone), dimension, facets), part))
    return conditions or [fem.dirichletbc(fem.Function(space), fem.locate_dofs_topological(space, dimension, facets))]


def _left(x: Any) -> Any:
    return np.isclose(x[0], 0)


def _everywhere(x: Any) -> Any:
    return np.full(x.shape[1], True)


def _bump(domain: Any) -> Any:
    return ufl.exp(-20 * sum((coordinate - 0.4) ** 2 for coordinate in ufl.SpatialCoordinate(domain)))


def _arguments(space: Any) -> tuple[Any, Any]:
    return ufl.TrialFunction(space), ufl.TestFunction(space)


def _plane(vertices: int) -> Any:
    return shapes.unstructured(shapes.square, vertices)


def projection(rows: int) -> Assembled:
    """The mass matrix of quadratic tetrahedra."""
    space = function_space(shapes.unstructured(shapes.cube, rows // 7), ("Lagrange", 2))
    u, v = _arguments(space)
    return Assembled(*assemble(u * v * dx, _bump(space.mesh) * v * dx, []))


def short_step(rows: int) -> Assembled:
    """Heat that spreads over about one cell."""
    return diffusion(shapes.unstructured(shapes.bored_block, rows), step=rows ** (-2 / 3))


def boundary_layer(rows: int) -> Assembled:
    """Biquadratic diffusion on cells that thin out towards a curved wall, to a thousandth of their length."""
    domain = shapes.brick((1, 1), rows // 4)
    x, y, _ = domain.geometry.x.T
    y[:] = np.expm1(9 * y) / np.expm1(9) + 0.2 * np.sin(3 * x)
    return diffusion(domain, degree=2)


def panel(rows: int) -> Assembled:
    """A quarter of a cylinder, a two-hundredth of its radius thick, in two layers of bricks."""
    side = round((rows / 9) ** 0.5)
    domain = mesh.create_unit_cube(MPI.COMM_SELF, side, side, 2, mesh.CellType.hexahedron)
    _, y, z = domain.geometry.x.T
    y[:], z[:] = (1 + z / 200) * np.sin(np.pi / 2 * y), (1 + z / 200) * np.cos(np.pi / 2 * y)
    return elasticity(domain)


def mindlin(rows: int) -> Assembled:
    """The deflection and the two rotations of a clamped plate, a hundredth as thick as it is wide."""
    space = vector_space(_plane(rows // 12), 2, 3)
    u, v = _arguments(space)
    bending = [sym(grad(ufl.as_vector((w[1], w[2])))) for w in (u, v)]
    shear = [grad(w[0]) - ufl.as_vector((w[1], w[2])) for w in (u, v)]
    return Assembled(*assemble((inner(*bending) + 5e4 * dot(*shear)) * dx, v[0] * dx, _held(space, _everywhere)))


def bare_bracket(rows: int) -> Assembled:
    solid = elasticity(shapes.unstructured(shapes.bracket, rows // 3))
    return Assembled(solid.matrix, solid.load)


def rollers(rows: int) -> Assembled:
    """A clamped block whose floor rests on rollers. The unknowns that those hold are taken out, so nodes differ in size."""
    domain = shapes.unstructured(shapes.bored_block, rows // 3)
    solid, points = elasticity(domain), vector_space(domain, 1).tabulate_dof_coordinates()
    free = np.flatnonzero(~np.outer(np.isclose(points[:, 2], 0), [False, False, True]).ravel())
    kept = PETSc.IS().createGeneral(free.astype(PETSc.IntType))
    load, *modes = (PETSc.Vec().createWithArray(vector.array[free]) for vector in (solid.load, *solid.modes))
    return Assembled(solid.matrix.createSubMatrix(kept, kept), load, modes)


def taylor_hood(rows: int) -> Assembled:
    """Stokes flow, with zeros on the diagonal."""
    space = mixed_space(_plane(rows // 9), (2, 2, 1))
    (*u, p), (*v, q) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    flow, test = ufl.as_vector(u), ufl.as_vector(v)
    bilinear = (inner(grad(flow), grad(test)) - p * div(test) - q * div(flow)) * dx
    return Assembled(*assemble(bilinear, _bump(space.mesh) * test[0] * dx, _held(space, lambda x: x[0] < 1, (0, 1))))


def oseen(rows: int) -> Assembled:
    """Velocity and pressure of equal order in a channel, stabilised, at a Reynolds number of 200."""
    space = vector_space(_plane(rows // 3), 1, 3)
    (*u, p), (*v, q) = _arguments(space)
    flow, test, y, h = ufl.as_vector(u), ufl.as_vector(v), ufl.SpatialCoordinate(space.mesh)[1], ufl.CellDiameter(space.mesh)
    wind = ufl.as_vector((4 * y * (1 - y), 0.1))
    galerkin = inner(grad(flow), grad(test)) / 200 + dot(grad(flow) * wind, test) - p * div(test) + q * div(flow)
    stabilising = h / ufl.sqrt(4 + (0.06 / h) ** 2) * dot(grad(flow) * wind + grad(p), grad(test) * wind + grad(q))
    return Assembled(*assemble((galerkin + stabilising) * dx, _bump(space.mesh) * test[0] * dx, _held(space, lambda x: x[0] < 1, (0, 1))))


def biot(rows: int) -> Assembled:
    """A time step of a saturated soil, with displacements and a pressure at each vertex."""
    space = vector_space(shapes.unstructured(shapes.cube, rows // 4), 1, 4)
    (*u, p), (*v, q) = _arguments(space)
    move, test = ufl.as_vector(u), ufl.as_vector(v)
    solid = 2 * inner(sym(grad(move)), sym(grad(test))) + (div(move) - p) * div(test)
    return Assembled(*assemble((solid + q * (div(move) + p / 100) + dot(grad(p), grad(q)) / 300) * dx, -test[2] * dx, _held(space, _left)))


def upwind(rows: int) -> Assembled:
    """Pure transport along arcs, by discontinuous linear elements."""
    space = function_space(_plane(rows // 6), ("DG", 1))
    (u, v), (x, y), normal = _arguments(space), ufl.SpatialCoordinate(space.mesh), ufl.FacetNormal(space.mesh)
    wind = ufl.as_vector((y + 0.2, 1.2 - x))
    outflow = (dot(wind, normal) + abs(dot(wind, normal))) / 2 * u
    bilinear = u * (v - dot(wind, grad(v))) * dx + jump(outflow) * jump(v) * dS + outflow * v * ds
    return Assembled(*assemble(bilinear, _bump(space.mesh) * v * dx, []))


def species(rows: int) -> Assembled:
    """Three species that turn into one another, stirred in a cube."""
    space = vector_space(shapes.unstructured(shapes.cube, rows // 3), 1, 3)
    (u, v), (x, y, _) = _arguments(space), ufl.SpatialCoordinate(space.mesh)
    wind = 60 * ufl.as_vector((x * (1 - x) * (2 * y - 1), y * (1 - y) * (1 - 2 * x), 0))
    rates, spreads = ufl.as_matrix([[50, -5, 0], [-50, 25, -1], [0, -20, 1]]), ufl.diag(ufl.as_vector((1, 0.3, 0.1)))
    bilinear = (inner(spreads * grad(u), grad(v)) + dot(grad(u) * wind + rates * u, v)) * dx
    return Assembled(*assemble(bilinear, _bump(space.mesh) * v[0] * dx, _held(space, _left)))


def reservoir(rows: int) -> Assembled:
    """Newton's matrix for the pressure and the saturation behind a water front, by finite volumes in layered rock."""
    domain = shapes.brick((1, 1, 0.25), rows // 2)
    space, (x, y, z), h = vector_space(domain, 0, 2), ufl.SpatialCoordinate(domain), (rows * 2) ** (-1 / 3)
    state = fem.Function(space)
    state.interpolate(lambda at: np.array([1 - at[0] + 0.1 * np.sin(5 * at[1] + 9 * at[2]), 0.5 + 0.35 * np.tanh(12 * (0.5 - at[0]))]))
    (pressure, water), test, rock = state, ufl.TestFunction(space), ufl.exp(2.5 * ufl.sin(60 * z + 3 * ufl.sin(7 * x * y)))
    upstream = ufl.conditional(jump(pressure) > 0, water("+"), water("-"))
    fluxes = ufl.avg(rock) * jump(pressure) / h * ufl.as_vector((upstream**2, (1 - upstream) ** 2 / 4))
    stored = ufl.as_vector((water, 1 - water)) * (1 + pressure / 1000) / (10 * h)
    well = ufl.conditional(x > 1 - h, pressure / h**2, 0) * ufl.as_vector((water**2, (1 - water) ** 2 / 4))
    residual = dot(fluxes, jump(test)) * dS(degree=0) + dot(stored + well, test) * ufl.dx(degree=0)
    return Assembled(*assemble(ufl.derivative(residual, state), residual, []))


def eddy_currents(rows: int) -> Assembled:
    """Curl-curl and mass in edge elements."""
    space = function_space(shapes.unstructured(shapes.cube, rows // 6), ("N1curl", 1))
    u, v = _arguments(space)
    return Assembled(*assemble((dot(ufl.curl(u), ufl.curl(v)) + dot(u, v)) * dx, _bump(space.mesh) * v[0] * dx, []))


if __name__ == "__main__":
    globals()[sys.argv[1]](int(sys.argv[2])).save(Path(sys.argv[3]))
