"""Trains the cycle with a loss of one's own, under SciPy's L-BFGS: the error that three cycles leave with no Krylov method."""

import numpy as np
from matplotlib import pyplot
from scipy import optimize, sparse

import petsclmg

n, cycles = 64, 3
line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n))
A = sparse.kronsum(line, line, format="csr")
M = petsclmg.aspreconditioner(A)
weights, used = petsclmg.weights(M.pc), petsclmg.used_weights(M.pc)
names = ["theta", "prolongation", "revisit"]


def pack(arrays):
    return np.concatenate([arrays[name][used[name]] for name in names])


def unpack(vector):
    for name, values in zip(names, np.split(vector, np.cumsum([used[name].sum() for name in names]))):
        weights[name][used[name]] = values
    return {name: weights[name] for name in names}


def loss_and_gradient(vector, first):
    petsclmg.set_weights(M.pc, unpack(vector))
    errors = [first]
    for _ in range(cycles):
        errors.append(errors[-1] - M @ (A @ errors[-1]))
    energy = errors[-1] @ A @ errors[-1]
    # Back through the same steps, with ebar the gradient of log(energy) for the error
    ebar, gradient = 2 * (A @ errors[-1]) / energy, 0
    for error in reversed(errors[:-1]):
        rbar, part = petsclmg.pullback(M.pc, A @ error, -ebar, folded=False)
        ebar, gradient = ebar + A @ rbar.real, gradient + pack(part)
    return np.log(energy / (first @ A @ first)), gradient


seen, unseen = (M @ np.random.default_rng(seed).standard_normal(n * n) for seed in (0, 1))
start = pack(weights)
result = optimize.minimize(loss_and_gradient, start, args=(seen,), jac=True, method="L-BFGS-B", options={"maxiter": 30})
for label, vector in (("built in", start), ("trained", result.x)):
    print(f"{label}: a cycle leaves {np.exp(loss_and_gradient(vector, unseen)[0] / (2 * cycles)):.3f} of an error")

petsclmg.save(M.pc, "solver.h5")
petsclmg.plot_weights(M.pc)
pyplot.savefig("weights.png")
