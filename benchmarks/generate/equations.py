"""The equations on a mesh. The rows keep DOLFINx's order, and its identity rows where values are prescribed."""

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

from generate.compat import function_space, vector_space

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
    values = fem.Function(function_space(domain, ("DG", 0)))
    values.interpolate(material)
    return values


def _prescribe(space: Any, x: float, value: Any) -> Any:
    return fem.dirichletbc(value, fem.locate_dofs_geometrical(space, lambda points: np.isclose(points[0], x)), space)


def assemble(bilinear: Any, linear: Any, conditions: list[Any]) -> tuple[PETSc.Mat, PETSc.Vec]:
    form = fem.form(bilinear)
    matrix = petsc.assemble_matrix(form, bcs=conditions)
    matrix.assemble()
    load = petsc.assemble_vector(fem.form(linear))
    petsc.apply_lifting(load, [form], [conditions])
    petsc.set_bc(load, conditions)
    return matrix, load


def _ends(space: Any) -> list[Any]:
    """u = 0 at x = 0 and at the far end. Other values would dominate the load, and make a relative tolerance easy."""
    return [_prescribe(space, x, np.float64(0)) for x in (0, space.mesh.geometry.x[:, 0].max())]


def diffusion(domain: Any, conductivity: Material = uniform, step: float = np.inf, degree: int = 1) -> Assembled:
    """u / step - div(k grad u) = 1, between the two ends. A finite step makes it backward Euler from u = 0."""
    space = function_space(domain, ("Lagrange", degree))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    dx = ufl.dx(degree=2 * degree)
    bilinear = (_coefficient(domain, conductivity) * ufl.inner(ufl.grad(u), ufl.grad(v)) + (1 / step) * u * v) * dx
    return Assembled(*assemble(bilinear, v * dx, _ends(space)))


def anisotropic(domain: Any, ratio: float, angle: float) -> Assembled:
    """Diffusion in the plane that is `ratio` times as fast along one direction."""
    space = function_space(domain, ("Lagrange", 1))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    along = ufl.as_vector((np.cos(angle), np.sin(angle)))
    bilinear = ufl.inner(ufl.grad(u), ufl.grad(v)) + (ratio - 1) * ufl.dot(along, ufl.grad(u)) * ufl.dot(along, ufl.grad(v))
    return Assembled(*assemble(bilinear * ufl.dx, ratio * v * ufl.dx, _ends(space)))


def interior_penalty(domain: Any, penalty: float = 10) -> Assembled:
    """-div grad u = 1 by symmetric discontinuous Galerkin of degree 1, with u = 0 imposed weakly on the boundary."""
    space = function_space(domain, ("DG", 1))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    n, h = ufl.FacetNormal(domain), ufl.CellDiameter(domain)

    def facet(jump_u: Any, jump_v: Any, flux_u: Any, flux_v: Any, size: Any) -> Any:
        return penalty / size * ufl.dot(jump_u, jump_v) - ufl.dot(flux_u, jump_v) - ufl.dot(jump_u, flux_v)

    bilinear = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx + facet(u * n, v * n, ufl.grad(u), ufl.grad(v), h) * ufl.ds
    bilinear += facet(ufl.jump(u, n), ufl.jump(v, n), ufl.avg(ufl.grad(u)), ufl.avg(ufl.grad(v)), ufl.avg(h)) * ufl.dS
    return Assembled(*assemble(bilinear, v * ufl.dx, []))


def convection(domain: Any, wind: Callable[[Any], Sequence[Any]], viscosity: float) -> Assembled:
    """wind . grad u - viscosity div grad u = 1 between the two ends, by P1 elements with streamline diffusion (SUPG)."""
    space = function_space(domain, ("Lagrange", 1))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    w, h = ufl.as_vector(wind(ufl.SpatialCoordinate(domain))), ufl.CellDiameter(domain)
    tested = v + ufl.dot(w, ufl.grad(v)) / ufl.sqrt(4 * ufl.dot(w, w) / h**2 + (12 * viscosity / h**2) ** 2)
    bilinear = viscosity * ufl.inner(ufl.grad(u), ufl.grad(v)) + ufl.dot(w, ufl.grad(u)) * tested
    return Assembled(*assemble(bilinear * ufl.dx(degree=2), tested * ufl.dx(degree=2), _ends(space)))


def helmholtz(domain: Any, degree: int, points: float, slowness: Callable[[Any], Any] = lambda _: 1) -> Assembled:
    """-div grad u - k^2 u = a narrow source, in absorbing walls, with so many points a wavelength where the slowness is 1."""
    dimension = domain.geometry.dim
    space = function_space(domain, ("Lagrange", degree))
    u, v, x = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.SpatialCoordinate(domain)
    volume = fem.assemble_scalar(fem.form(fem.Constant(domain, np.complex128(1)) * ufl.dx)).real
    spacing = (volume / space.dofmap.index_map.size_global) ** (1 / dimension)
    wavenumber = fem.Constant(domain, np.complex128(2 * np.pi / (points * spacing)))
    k, dx, ds = wavenumber * slowness(x), ufl.dx(degree=2 * degree), ufl.ds(degree=2 * degree)
    bilinear = (ufl.inner(ufl.grad(u), ufl.grad(v)) - k**2 * ufl.inner(u, v)) * dx - 1j * k * ufl.inner(u, v) * ds
    source = ufl.exp(-(wavenumber**2) * sum((x[d] - 0.2 - 0.05 * d) ** 2 for d in range(dimension)))
    return Assembled(*assemble(bilinear, ufl.inner(source, v) * dx, []))


def _rigid_motions(points: Array) -> list[PETSc.Vec]:
    axes = np.eye(points.shape[1])
    translations = [np.broadcast_to(axis, points.shape) for axis in axes]
    rotations = [points @ (np.outer(a, b) - np.outer(b, a)) for a, b in itertools.combinations(axes, 2)]
    # Loading a vector imposes its saved block size on the matrix whose layout it shares
    return [PETSc.Vec().createWithArray(motion.flatten(), bsize=len(axes)) for motion in translations + rotations]


def elasticity(domain: Any, degree: int = 1, young: Material = uniform, poisson: float = 0.3) -> Assembled:
    """A body that is clamped at x = 0 and sags under its own weight; plane strain in 2D."""
    dimension = domain.geometry.dim
    space = vector_space(domain, degree)
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    mu, lame = (fem.Constant(domain, value) for value in (0.5 / (1 + poisson), poisson / (1 + poisson) / (1 - 2 * poisson)))
    energy = 2 * mu * ufl.inner(ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(v))) + lame * ufl.div(u) * ufl.div(v)
    # This rule is exact on these straight-sided cells; UFL's own estimate is far higher on hexahedra
    dx = ufl.dx(degree=2 * degree)
    clamp = _prescribe(space, 0, np.zeros(dimension))
    matrix, load = assemble(_coefficient(domain, young) * energy * dx, -v[dimension - 1] * dx, [clamp])
    return Assembled(matrix, load, _rigid_motions(space.tabulate_dof_coordinates()[:, :dimension]))
