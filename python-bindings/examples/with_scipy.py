"""Solves Poisson's equation with SciPy's conjugate gradients, without a preconditioner and with one."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

import petsclmg

n = 128
line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n))
A = sparse.kronsum(line, line, format="csr")
b = np.ones(n * n)

for label, M in (("plain", None), ("lmg", petsclmg.aspreconditioner(A))):
    steps = []
    x, info = cg(A, b, M=M, atol=0, callback=steps.append)
    print(f"{label}: {len(steps)} iterations, residual {np.linalg.norm(b - A @ x) / np.linalg.norm(b):.1e}")
