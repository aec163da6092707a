"""Usage: python -m lobpcg LIBRARY MATRIX together|apart. Times SLEPc's LOBPCG around lmg, with PCMatApply() or without."""

import ctypes
import sys
import time

from petsc4py import PETSc
from slepc4py import SLEPc

COUNT = 8


class Apart:
    """A PC that hides another's PCMatApply()."""

    def __init__(self, inner: PETSc.PC) -> None:
        self.inner = inner

    def apply(self, _: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self.inner.apply(b, x)


def main(library: str, path: str, way: str) -> None:
    ctypes.CDLL(library).PCLMGInitializePackage()
    matrix = PETSc.Mat().load(PETSc.Viewer().createBinary(path))
    PETSc.Options()["eps_lobpcg_blocksize"] = COUNT
    solver = SLEPc.EPS().create()
    solver.setOperators(matrix)
    solver.setProblemType(SLEPc.EPS.ProblemType.HEP)
    solver.setType("lobpcg")
    solver.setWhichEigenpairs(SLEPc.EPS.Which.SMALLEST_REAL)
    solver.setDimensions(COUNT)
    solver.setTolerances(1e-6, 1000)
    solver.setFromOptions()
    inner = solver.getST().getKSP()
    inner.setType("preonly")
    if way == "together":
        inner.getPC().setType("lmg")
    else:
        cycle = PETSc.PC().create()
        cycle.setType("lmg")
        cycle.setOperators(matrix)
        inner.getPC().setType("python")
        inner.getPC().setPythonContext(Apart(cycle))
    start = time.perf_counter()
    solver.solve()
    seconds = time.perf_counter() - start
    if solver.getConverged() < COUNT:
        raise SystemExit(f"LOBPCG found only {solver.getConverged()} eigenvalues")
    print(f"{solver.getIterationNumber()} iterations, {seconds:.3f} s, the lowest is {solver.getEigenvalue(0).real:.6g}")


if __name__ == "__main__":
    main(*sys.argv[1:])
