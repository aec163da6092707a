"""Solves Poisson's equation with petsc4py, before and after training, and plots both solves and the loss.

mpiexec -n 2 python with_petsc4py.py -n 256 -ksp_view
"""

import sys

import petsc4py

petsc4py.init(sys.argv)  # before anything imports PETSc, so that it reads the command line

from matplotlib import pyplot  # noqa: E402
from petsc4py import PETSc  # noqa: E402

import petsclmg  # noqa: E402

n = PETSc.Options().getInt("n", 128)
A = PETSc.Mat().createAIJ(n * n, nnz=(5, 4))
for row in range(*A.getOwnershipRange()):
    i, j = divmod(row, n)
    neighbours = [k * n + m for k, m in ((i - 1, j), (i, j - 1), (i, j + 1), (i + 1, j)) if 0 <= k < n and 0 <= m < n]
    A.setValues(row, [row, *neighbours], [4] + [-1] * len(neighbours))
A.assemble()
x, b = A.createVecs()
b.set(1)

ksp = PETSc.KSP().create()
ksp.setOperators(A)
ksp.setType("cg")
ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
ksp.setTolerances(rtol=1e-8)
ksp.setConvergenceHistory(reset=True)
pc = ksp.getPC()
pc.setType("lmg")
ksp.setFromOptions()

histories = {}
for label in ("default", "trained"):
    if label == "trained":
        petsclmg.train(pc)
    ksp.solve(b, x)
    histories[label] = ksp.getConvergenceHistory()
    PETSc.Sys.Print(f"{label}: {ksp.getIterationNumber()} iterations, residual {(b - A * x).norm() / b.norm():.1e}")

petsclmg.save(pc, "poisson.h5")
if A.getComm().getRank() == 0:
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.5), constrained_layout=True)
    petsclmg.plot_loss(pc, ax=left)
    petsclmg.plot_convergence(histories, ax=right)
    figure.savefig("poisson.png")
