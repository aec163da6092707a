"""A Monte Carlo study of flow through random rock: trains once on two small samples, and reuses the weights on larger ones."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import cg

import petsclmg


def darcy(n: int, seed: int) -> sparse.csr_matrix:
    """Finite volumes for -div(k grad p) on n x n cells, with a log-normal k and p = 0 outside."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal((n, n)), 3)
    k = np.exp(2 * field / field.std()).ravel()
    difference, identity = sparse.diags([1.0, -1.0], [0, -1], shape=(n + 1, n)), sparse.identity(n)
    gradient = sparse.vstack([sparse.kron(difference, identity), sparse.kron(identity, difference)], format="csr")
    return (gradient.T @ sparse.diags(2 / (abs(gradient) @ (1 / k))) @ gradient).tocsr()


family = [petsclmg.aspreconditioner(darcy(64, seed)).pc for seed in (0, 1)]
petsclmg.train(family)
petsclmg.save(family[0], "rock.h5")

for seed in (2, 3, 4):
    A = darcy(128, seed)
    b = np.ones(A.shape[0])
    for label, options in (("classical", {"pc_lmg_learn": "none"}), ("reused", {"pc_lmg_load": "rock.h5"})):
        steps = []
        x, info = cg(A, b, M=petsclmg.aspreconditioner(A, options), atol=0, callback=steps.append)
        print(f"sample {seed}, {label}: {len(steps)} iterations, residual {np.linalg.norm(b - A @ x) / np.linalg.norm(b):.1e}")
