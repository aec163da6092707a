"""A Monte Carlo study of flow through random rock. It trains once on small samples, solves larger ones with a new KSP for each,
and plots the time spent beside that of the built-in weights, BoomerAMG, and PCMG on upscaled grids.

    python monte_carlo.py -cells 256 -samples 100
"""

import sys
import time

import numpy as np
from matplotlib import pyplot
from petsc4py import PETSc
from scipy import ndimage, sparse

import petsclmg

options = PETSc.Options()
options.insertString(" ".join(sys.argv[1:]))
cells, samples = options.getInt("cells", 256), options.getInt("samples", 100)
SOLVERS = {
    "trained": "-ksp_type lmg -pc_type lmg -pc_lmg_load rock.h5",
    "built-in": "-ksp_type lmg -pc_type lmg",
    "PCMG": "-ksp_type cg -pc_type mg -mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1 -mg_levels_pc_type sor",
    "BoomerAMG": "-ksp_type cg -pc_type hypre -pc_hypre_boomeramg_coarsen_type HMIS -pc_hypre_boomeramg_interp_type ext+i "
    "-pc_hypre_boomeramg_P_max 4 -pc_hypre_boomeramg_agg_nl 1",
}
if not PETSc.Sys.hasExternalPackage("hypre"):
    del SOLVERS["BoomerAMG"]
for name, words in SOLVERS.items():
    options.insertString(f" {words} -ksp_rtol 1e-8 -ksp_norm_type unpreconditioned".replace(" -", f" -{name.lower()}_"))


def to_petsc(A):
    A = sparse.csr_matrix(A)
    return PETSc.Mat().createAIJ(A.shape, csr=(A.indptr, A.indices, A.data), comm=PETSc.COMM_SELF)


def darcy(logk):
    """Finite volumes for -div(k grad p), with p = 0 outside. The rock is ten times as permeable along its beds as across them."""
    n = len(logk)
    difference, identity = sparse.diags([1.0, -1.0], [0, -1], shape=(n + 1, n)), sparse.identity(n)
    gradient = sparse.vstack([sparse.kron(difference, identity), sparse.kron(identity, difference)], format="csr")
    bedding = np.repeat([0.1, 1], n * (n + 1))
    return to_petsc(gradient.T @ sparse.diags(2 * bedding / (abs(gradient) @ np.exp(-logk.ravel()))) @ gradient)


def sample(n, seed):
    """The operators of a log-normal rock, on grids that halve down to 8 x 8 or so, and the interpolations between them."""
    logk = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal((n, n)), 3)
    logk *= 1.5 / logk.std()
    operators, interpolations = [darcy(logk)], []
    while n >= 16 and n % 2 == 0:
        n //= 2
        logk = logk.reshape(n, 2, n, 2).mean(axis=(1, 3))
        line = sparse.kron(sparse.identity(n), np.ones((2, 1)), format="csr")
        operators.append(darcy(logk))
        interpolations.append(to_petsc(sparse.kron(line, line, format="csr")))
    return operators, interpolations


def solver(name, operators, interpolations):
    ksp = PETSc.KSP().create(PETSc.COMM_SELF)
    ksp.setOptionsPrefix(f"{name.lower()}_")
    ksp.setOperators(operators[0])
    if name == "PCMG":
        pc = ksp.getPC()
        pc.setType("mg")
        pc.setMGLevels(len(operators))
        for level, (A, P) in enumerate(zip(operators[:0:-1], interpolations[::-1])):
            pc.getMGSmoother(level).setOperators(A)
            pc.setMGInterpolation(level + 1, P)
    ksp.setFromOptions()
    return ksp


family = [solver("built-in", *sample(max(cells // 4, 32), seed)).getPC() for seed in range(3)]
report = petsclmg.train(family)
petsclmg.save(family[0], "rock.h5")
print(report)

seconds = {name: [report.seconds if name == "trained" else 0] for name in SOLVERS}
iterations, worst = dict.fromkeys(SOLVERS, 0), dict.fromkeys(SOLVERS, 0.0)
for seed in range(3, 3 + samples):
    operators, interpolations = sample(cells, seed)
    p, b = operators[0].createVecs()
    b.set(1)
    for name in SOLVERS:
        start = time.perf_counter()
        ksp = solver(name, operators, interpolations)
        ksp.solve(b, p)
        seconds[name].append(time.perf_counter() - start)
        iterations[name] += ksp.getIterationNumber()
        worst[name] = max(worst[name], (b - operators[0] * p).norm() / b.norm())
        ksp.destroy()
    PETSc.garbage_cleanup(PETSc.COMM_SELF)

_, ax = pyplot.subplots(constrained_layout=True)
for name in SOLVERS:
    print(f"{name}: {iterations[name]} iterations, residual {worst[name]:.1e} at worst, {sum(seconds[name]):.2f} s in all")
    ax.plot(np.cumsum(seconds[name]), label=name)
ax.set(xlabel=f"samples of {cells} x {cells} cells", ylabel="seconds of training, set-up and solves", xlim=0, ylim=0)
ax.legend()
pyplot.savefig("monte_carlo.png", dpi=80)
