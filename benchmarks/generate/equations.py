"""Diffusion and linear elasticity on a mesh. The rows keep DOLFINx's order, and its identity rows where values are prescribed."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem import petsc
from numpy.typing import NDArray
from petsc4py import PETSc

Array = NDArray[np.float64]
Material = Callable[[Array], Array]  # from the cells' midpoints, a column each, to their coefficients


@dataclass(frozen=True)
class Assembled:
    matrix: PETSc.Mat
    load: PETSc.Vec
    modes: Sequence[PETSc.Vec] = ()

    def save(self, folder: Path) -> None:
        """The file `matrix` has the load after the matrix, whose nodal blocks are stored whole, with their zeros."""
        for name, contents in (("matrix", (self.matrix, self.load)), ("modes", self.modes)):
            if contents:
                viewer = PETSc.Viewer().createBinary(str(folder / name), "w")
                for item in contents:
                    item.view(viewer)
                viewer.destroy()


def uniform(x: Array) -> Array:
    return np.ones(x.shape[1])


def _coefficient(domain: Any, material: Material) -> Any:
    values = fem.Function(fem.FunctionSpace(domain, ("DG", 0)))
    values.interpolate(material)
    return values


def _prescribe(space: Any, x: float, value: Any) -> Any:
    return fem.dirichletbc(value, fem.locate_dofs_geometrical(space, lambda points: np.isclose(points[0], x)), space)


def _assemble(bilinear: Any, linear: Any, conditions: list[Any]) -> tuple[PETSc.Mat, PETSc.Vec]:
    form = fem.form(bilinear)
    matrix = petsc.assemble_matrix(form, bcs=conditions)
    matrix.assemble()
    load = petsc.assemble_vector(fem.form(linear))
    petsc.apply_lifting(load, [form], [conditions])
    petsc.set_bc(load, conditions)
    return matrix, load


def diffusion(domain: Any, conductivity: Material = uniform, step: float = np.inf) -> Assembled:
    """u / step - div(k grad u) = 1, with u = 1 at x = 0 and u = 0 at the far end. A finite step makes it backward Euler from u = 0."""
    space = fem.FunctionSpace(domain, ("Lagrange", 1))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    bilinear = (_coefficient(domain, conductivity) * ufl.inner(ufl.grad(u), ufl.grad(v)) + (1 / step) * u * v) * ufl.dx
    ends = [_prescribe(space, x, np.float64(value)) for x, value in ((0, 1), (domain.geometry.x[:, 0].max(), 0))]
    return Assembled(*_assemble(bilinear, v * ufl.dx, ends))


def _rigid_motions(points: Array) -> list[PETSc.Vec]:
    axes = np.eye(points.shape[1])
    translations = [np.broadcast_to(axis, points.shape) for axis in axes]
    rotations = [points @ (np.outer(a, b) - np.outer(b, a)) for a, b in itertools.combinations(axes, 2)]
    # Loading a vector imposes its saved block size on the matrix whose layout it shares
    return [PETSc.Vec().createWithArray(motion.flatten(), bsize=len(axes)) for motion in translations + rotations]


def elasticity(domain: Any, degree: int = 1, young: Material = uniform, poisson: float = 0.3) -> Assembled:
    """A body that is clamped at x = 0 and sags under its own weight; plane strain in 2D."""
    dimension = domain.geometry.dim
    space = fem.VectorFunctionSpace(domain, ("Lagrange", degree))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    mu, lame = (fem.Constant(domain, value) for value in (0.5 / (1 + poisson), poisson / (1 + poisson) / (1 - 2 * poisson)))
    energy = 2 * mu * ufl.inner(ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(v))) + lame * ufl.div(u) * ufl.div(v)
    # This rule is exact on these straight-sided cells; UFL's own estimate is far higher on hexahedra
    dx = ufl.dx(degree=2 * degree)
    clamp = _prescribe(space, 0, np.zeros(dimension))
    matrix, load = _assemble(_coefficient(domain, young) * energy * dx, -v[dimension - 1] * dx, [clamp])
    return Assembled(matrix, load, _rigid_motions(space.tabulate_dof_coordinates()[:, :dimension]))
