"""Usage: python -m generate.simulations PROGRAM ROWS FOLDER. Runs a small simulation, and records each field's systems in a folder."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from mpi4py import MPI
from scipy.sparse import identity
from scipy.spatial import KDTree

from generate.compat import function_space, simplex_mesh, vector_space
from generate.recording import Field


def _box(lengths: tuple[float, float, float], vertices: float, cell: Any) -> Any:
    density = (vertices / np.prod(lengths)) ** (1 / 3)
    counts = [max(round(density * length) - 1, 2) for length in lengths]
    return mesh.create_box(MPI.COMM_SELF, [np.zeros(3), np.array(lengths, dtype=float)], counts, cell)


def _zero_at(space: Any, x: float, zero: Any) -> Any:
    return fem.dirichletbc(zero, fem.locate_dofs_geometrical(space, lambda points: np.isclose(points[0], x)), space)


def _newton(field: Field, state: Any) -> None:
    """Until a step starts from a residual 1e-4 times the first."""
    step, norms = fem.Function(state.function_space), list[float]()
    while not norms or norms[-1] > 1e-4 * norms[0]:
        if len(norms) == 20:
            raise SystemExit(f"Newton's method does not converge: {norms}")
        step.x.array[:] = 0
        norms.append(field.solve(step))
        state.x.array[:] -= step.x.array


def heat(rows: int, folder: Path) -> None:
    """A moving source heats a cube whose conductivity is 1 + u^2: backward Euler and Newton's method, on P1 tetrahedra."""
    domain = _box((1, 1, 1), rows, mesh.CellType.tetrahedron)
    space = function_space(domain, ("Lagrange", 1))
    u, before, v, x = fem.Function(space), fem.Function(space), ufl.TestFunction(space), ufl.SpatialCoordinate(domain)
    centre, dt = fem.Constant(domain, np.array([0.3, 0.4, 0.5])), 0.02
    source = 400 * ufl.exp(-30 * ufl.dot(x - centre, x - centre))
    residual = (((u - before) / dt - source) * v + (1 + u**2) * ufl.dot(ufl.grad(u), ufl.grad(v))) * ufl.dx(degree=2)
    field = Field(folder / "temperature", ufl.derivative(residual, u), residual, [_zero_at(space, 0, np.float64(0))], "gmres", "ilu")
    for _ in range(6):
        _newton(field, u)
        before.x.array[:] = u.x.array
        centre.value[:2] += (0.06, 0.03)


def hyperelasticity(rows: int, folder: Path) -> None:
    """A neo-Hookean cantilever bends under a growing weight: Newton's method at each load, on P1 tetrahedra."""
    domain = _box((4, 1, 1), rows / 3, mesh.CellType.tetrahedron)
    space = vector_space(domain, 1)
    u, weight = fem.Function(space), fem.Constant(domain, np.float64(0))
    gradient = ufl.Identity(3) + ufl.grad(u)
    swelling = ufl.ln(ufl.det(gradient))
    mu, lame = 1 / 2.6, 0.3 / (1.3 * 0.4)
    energy = (mu / 2 * (ufl.inner(gradient, gradient) - 3) - mu * swelling + lame / 2 * swelling**2 + weight * u[2]) * ufl.dx(degree=1)
    residual = ufl.derivative(energy, u)
    field = Field(folder / "displacement", ufl.derivative(residual, u), residual, [_zero_at(space, 0, np.zeros(3))], "cg", "gamg")
    field.give_rigid_motions(space)
    for load in range(1, 5):
        weight.value = 1e-3 * load
        _newton(field, u)


def topology(rows: int, folder: Path) -> None:
    """The stiffest cantilever that fills 30% of a box: SIMP with filtered sensitivities and optimality criteria, on trilinear bricks."""
    domain = _box((2, 1, 1), rows / 3, mesh.CellType.hexahedron)
    space, cells = vector_space(domain, 1), function_space(domain, ("DG", 0))
    u, density, x, dx = fem.Function(space), fem.Function(cells), ufl.SpatialCoordinate(domain), ufl.dx(degree=2)
    trial, test = ufl.TrialFunction(space), ufl.TestFunction(space)

    def work(a: Any, b: Any) -> Any:
        return ufl.inner(ufl.sym(ufl.grad(a)), ufl.sym(ufl.grad(b))) / 1.3 + 0.3 / (1.3 * 0.4) * ufl.div(a) * ufl.div(b)

    load = -ufl.exp(-50 * ((x[0] - 2) ** 2 + x[2] ** 2)) * test[2] * ufl.ds(degree=2)
    stiffness = (1e-6 + density**3) * work(trial, test) * dx
    field = Field(folder / "displacement", stiffness, load, [_zero_at(space, 0, np.zeros(3))], "cg", "gamg")
    field.give_rigid_motions(space)
    gain = fem.form(3 * density**3 * work(u, u) * ufl.TestFunction(cells) * dx)

    rho, centres = density.x.array, KDTree(cells.tabulate_dof_coordinates())
    radius = 2 * (2 / len(rho)) ** (1 / 3)
    weights = centres.sparse_distance_matrix(centres, radius, output_type="coo_matrix").tocsr()
    weights.eliminate_zeros()
    weights.data = radius - weights.data
    weights += radius * identity(len(rho))
    rho[:] = 0.3
    for _ in range(25):
        field.solve(u)
        wish = np.sqrt(rho * (weights @ petsc.assemble_vector(gain).array) / (weights @ np.ones(len(rho))))
        lower, upper, low, high = np.maximum(rho - 0.2, 1e-3), np.minimum(rho + 0.2, 1), 1e-12, 1e12
        while high > 1.0001 * low:
            middle = np.sqrt(low * high)
            rho[:] = np.clip(middle * wish, lower, upper)
            low, high = (low, middle) if rho.mean() > 0.3 else (middle, high)


def _channel(across: int) -> Any:
    """Triangles in a channel of 4 by 1, around a square post just off its middle."""
    i, j = (index.ravel() for index in np.mgrid[: 4 * across, :across])
    outside = np.maximum(abs((i + 0.5) / across - 0.8), abs((j + 0.5) / across - 0.48)) > 0.1
    corner = (i * (across + 1) + j)[outside, None]
    used, cells = np.unique(corner + np.array([0, across + 1, across + 2, 0, 1, across + 2]), return_inverse=True)
    return simplex_mesh("triangle", cells.reshape(-1, 3), np.column_stack(np.divmod(used, across + 1)) / across)


def flow(rows: int, folder: Path) -> None:
    """Flow past a post at a Reynolds number of 100, by incremental pressure correction on Taylor-Hood triangles, at a CFL number near 1."""
    across = max(round((rows / 32) ** 0.5), 10)
    domain, dt, viscosity = _channel(across), 0.25 / across, 2e-3
    velocities, pressures = vector_space(domain, 2), function_space(domain, ("Lagrange", 1))
    now, before, tentative, inflow = (fem.Function(velocities) for _ in range(4))
    pressure, increment = fem.Function(pressures), fem.Function(pressures)
    u, v, p, q = ufl.TrialFunction(velocities), ufl.TestFunction(velocities), ufl.TrialFunction(pressures), ufl.TestFunction(pressures)
    walls = mesh.locate_entities_boundary(domain, 1, lambda x: (x[0] < 4 - 1e-9) | np.isclose(x[1], 0) | np.isclose(x[1], 1))
    prescribed = fem.dirichletbc(inflow, fem.locate_dofs_topological(velocities, 1, walls))

    mean = (u + now) / 2
    momentum = ufl.dot((u - now) / dt + ufl.grad(mean) * (1.5 * now - 0.5 * before), v) - pressure * ufl.div(v)
    momentum = (momentum + viscosity * ufl.inner(ufl.grad(mean), ufl.grad(v))) * ufl.dx
    predictor = Field(folder / "velocity", ufl.lhs(momentum), ufl.rhs(momentum), [prescribed], "gmres", "jacobi")
    laplacian, outlet = ufl.dot(ufl.grad(p), ufl.grad(q)) * ufl.dx, _zero_at(pressures, 4, np.float64(0))
    poisson = Field(folder / "pressure", laplacian, -ufl.div(tentative) / dt * q * ufl.dx, [outlet], "cg", "gamg")
    corrected = ufl.dot(tentative - dt * ufl.grad(increment), v) * ufl.dx
    corrector = Field(folder / "mass", ufl.dot(u, v) * ufl.dx, corrected, [], "cg", "jacobi")

    inflow.interpolate(lambda x: np.array([6 * x[1] * (1 - x[1]) * np.isclose(x[0], 0), 0 * x[0]]))
    profile = inflow.x.array.copy()
    for step in range(1, 31):
        inflow.x.array[:] = np.sin(np.pi / 2 * min(step / 20, 1)) ** 2 * profile
        predictor.solve(tentative)
        poisson.solve(increment, new_values=False)
        pressure.x.array[:] += increment.x.array
        before.x.array[:] = now.x.array
        corrector.solve(now, new_values=False)


if __name__ == "__main__":
    {program.__name__: program for program in (heat, hyperelasticity, topology, flow)}[sys.argv[1]](int(sys.argv[2]), Path(sys.argv[3]))
