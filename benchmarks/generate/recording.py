"""Solves the linear systems of a simulation, and writes them for benchmarks/replay.c."""

from pathlib import Path
from typing import Any

from dolfinx import fem
from dolfinx.fem import petsc
from petsc4py import PETSc


def _save(path: Path, *items: Any) -> None:
    viewer = PETSc.Viewer().createBinary(str(path), "w")
    for item in items:
        item.view(viewer)
    viewer.destroy()


class Field:
    """One equation of a program, with the Mat that it is assembled in."""

    def __init__(self, folder: Path, bilinear: Any, linear: Any, conditions: list[Any], method: str, preconditioner: str) -> None:
        folder.mkdir()
        self.folder, self.conditions, self.count = folder, conditions, 0
        self.bilinear, self.linear = fem.form(bilinear), fem.form(linear)
        self.matrix = petsc.create_matrix(self.bilinear)
        self.method, self.preconditioner = method, preconditioner

    def _create_solver(self) -> PETSc.KSP:
        """A new one for each matrix, since GAMG's kept interpolation may not suit new values."""
        solver = PETSc.KSP().create(PETSc.COMM_SELF)
        solver.setOperators(self.matrix)
        solver.setType(self.method)
        solver.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        solver.setTolerances(rtol=1e-6)
        solver.setInitialGuessNonzero(True)
        solver.getPC().setType(self.preconditioner)
        return solver

    def give_rigid_motions(self, space: Any) -> None:
        dimension = space.mesh.geometry.dim
        points = PETSc.Vec().createWithArray(space.tabulate_dof_coordinates()[:, :dimension].flatten(), bsize=dimension)
        self.matrix.setNearNullSpace(PETSc.NullSpace().createRigidBody(points))
        _save(self.folder / "coordinates", points)

    def solve(self, unknown: Any, new_values: bool = True) -> float:
        """Starts from the values of `unknown`. Returns the norm of the right-hand side."""
        if new_values or not self.count:
            self.matrix.zeroEntries()
            petsc.assemble_matrix(self.matrix, self.bilinear, bcs=self.conditions)
            self.matrix.assemble()
            _save(self.folder / f"matrix-{self.count}", self.matrix)
            self.solver = self._create_solver()
        load = petsc.assemble_vector(self.linear)
        petsc.apply_lifting(load, [self.bilinear], [self.conditions])
        petsc.set_bc(load, self.conditions)
        solution = load.duplicate()
        solution.array[:] = unknown.x.array
        _save(self.folder / f"vectors-{self.count}", load, solution)
        self.solver.solve(load, solution)
        if self.solver.getConvergedReason() < 0:
            raise SystemExit(f"Solve {self.count} of {self.folder.name} failed, for PETSc's reason {self.solver.getConvergedReason()}")
        unknown.x.array[:] = solution.array
        self.count += 1
        return float(load.norm())
