"""Solves with several right-hand sides."""

from petsc4py import PETSc

from ._library import call, handle


def mat_solve(ksp: PETSc.KSP, B: PETSc.Mat, X: PETSc.Mat) -> None:
    """Solves for each column of the dense B, into X. Collective. This is ksp.matSolve(B, X), which petsc4py 3.18 lacks."""
    call("KSPMatSolve", handle(ksp, PETSc.KSP), handle(B, PETSc.Mat), handle(X, PETSc.Mat))
