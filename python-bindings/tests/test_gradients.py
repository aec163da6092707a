"""The differentiable cycle from Python, against central differences, and the report of a training."""

import numpy as np
import pytest
from petsc4py import PETSc
from scipy import sparse

import petsclmg

COMPLEX = np.issubdtype(PETSc.ScalarType, np.complexfloating)


def poisson(n, anisotropy=1):
    line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n))
    return sparse.kronsum(anisotropy * line, line, format="csr")


def slope(function, pcs, start, direction, step):
    values = []
    for sign in (1, -1):
        petsclmg.set_weights(pcs, {name: start[name] + sign * step * along for name, along in direction.items()})
        values.append(function())
    petsclmg.set_weights(pcs, start)
    return (values[0] - values[1]) / (2 * step)


def test_loss_of_a_family_of_several_depths():
    family = [petsclmg.aspreconditioner(poisson(n), {"pc_lmg_loss_steps": 2}).pc for n in (20, 64)]
    start, random = petsclmg.weights(family[1]), np.random.default_rng(0)
    petsclmg.set_weights(family, start)
    _, gradient = petsclmg.loss_and_gradient(family)
    assert {name: values.shape for name, values in gradient.items()} == {name: values.shape for name, values in start.items()}
    for name, step, tolerance in (("theta", 1e-6, 1e-5), ("prolongation", 1e-6, 1e-5), ("revisit", 1e-6, 1e-5), ("fold", 3e-3, 0.02)):
        along = random.uniform(0.5, 1, start[name].shape)
        expected = slope(lambda: petsclmg.loss_and_gradient(family)[0], family, start, {name: along}, step)
        assert expected and np.vdot(gradient[name], along) == pytest.approx(expected, rel=tolerance)


def test_pullback_of_arrays_and_of_vectors():
    A, random = poisson(24) * (1 + 0j if COMPLEX else 1), np.random.default_rng(1)
    M = petsclmg.aspreconditioner(A, {"pc_lmg_conv": "sage", "pc_lmg_check": False})
    b, cotangent = random.standard_normal((2, 24 * 24)) + (1j * random.standard_normal((2, 24 * 24)) if COMPLEX else 0)
    start = petsclmg.weights(M.pc)
    direction = {name: random.standard_normal(values.shape) for name, values in start.items()}
    bbar, gradient = petsclmg.pullback(M.pc, b, cotangent)
    assert np.allclose(bbar, M.rmatvec(cotangent))
    expected = slope(lambda: np.vdot(cotangent, M @ b).real, M.pc, start, direction, 1e-6)
    assert sum(np.vdot(gradient[name], direction[name]) for name in start) == pytest.approx(expected, rel=1e-6)
    vectors = [PETSc.Vec().createWithArray(x, comm=PETSc.COMM_SELF) for x in (b, cotangent)]
    assert np.allclose(petsclmg.pullback(M.pc, *vectors)[0].array_r, bbar)
    with pytest.raises(PETSc.Error, match="not laid out"):
        petsclmg.pullback(M.pc, b[1:], cotangent)


def test_entries_are_used_if_and_only_if_they_change_the_cycle():
    M = petsclmg.aspreconditioner(poisson(64), {"pc_lmg_check": False})
    start, b = petsclmg.weights(M.pc), np.sin(np.arange(64 * 64) ** 2)
    before = M @ b
    for name, used in petsclmg.used_weights(M.pc).items():
        for entry in zip(*np.nonzero(used)):
            moved = start[name].copy()
            moved[entry] += 0.1
            petsclmg.set_weights(M.pc, {name: moved})
            assert not np.allclose(M @ b, before) and petsclmg.weights(M.pc)[name][entry] == moved[entry]
        petsclmg.set_weights(M.pc, {name: start[name] + 0.1 * ~used})
        assert np.allclose(M @ b, before)


@pytest.mark.parametrize("wrong", [{"thetas": [1]}, {"revisit": [1.0]}, {"revisit": [1, np.nan, 1]}])
def test_wrong_weights_change_nothing(wrong):
    pc = petsclmg.aspreconditioner(poisson(32)).pc
    before = petsclmg.weights(pc)
    with pytest.raises(ValueError, match=next(iter(wrong))):
        petsclmg.set_weights(pc, {"eta": before["eta"] / 2, **wrong})
    assert np.array_equal(petsclmg.weights(pc)["eta"], before["eta"])


def test_interpolation_is_folded_with_its_weight():
    """P is (1 - w) P_0 + w N P_0, a straight line in w."""
    pc = petsclmg.aspreconditioner(poisson(64)).pc
    fold, matrices = petsclmg.weights(pc)["fold"], []
    for weight in (0.4, 0.6, 0.8):
        petsclmg.set_weights(pc, {"fold": np.full_like(fold, weight)})
        matrices.append(petsclmg.interpolation(pc, int(np.flatnonzero(fold)[0])).getValuesCSR()[2])
    assert not np.allclose(matrices[0], matrices[1]) and np.allclose(matrices[0] + matrices[2], 2 * matrices[1])
    with pytest.raises(PETSc.Error, match="no interpolation at depth"):
        petsclmg.interpolation(pc, len(fold) - 1)


def test_training_reports_what_scipy_then_finds():
    from scipy.sparse.linalg import cg

    def count(M):
        steps = []
        cg(A, np.sin(np.arange(A.shape[0]) ** 2), M=M, atol=0, callback=steps.append)
        return len(steps)

    A = poisson(48)
    M = petsclmg.aspreconditioner(A, {"pc_lmg_hierarchy": "aggregation", "pc_mg_cycle_type": "v", "mg_levels_ksp_max_it": 3})
    petsclmg.set_weights(M.pc, {"prolongation": np.ones_like(petsclmg.weights(M.pc)["prolongation"])})
    before = count(M)
    report = petsclmg.train(M.pc, epochs=15)
    assert report.iterations < report.builtin_iterations and count(M) < before
    assert report.kept and report.work < report.builtin_work and 1 <= report.solves < np.inf


def test_a_training_that_gains_nothing_keeps_the_built_in_weights():
    pc = petsclmg.aspreconditioner(poisson(32), {"pc_lmg_random_init": True}).pc
    before = petsclmg.weights(pc)
    report = petsclmg.train(pc, epochs=2)
    assert not report.kept and report.solves == np.inf and report.iterations > report.builtin_iterations
    assert all(np.array_equal(values, before[name]) for name, values in petsclmg.weights(pc).items())
