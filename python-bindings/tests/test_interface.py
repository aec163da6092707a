"""The installed package on whichever PETSc petsc4py loads. The project's tests/test_python.py runs this for each scalar type."""

import contextlib
import pickle

import h5py
import numpy as np
import pytest
from petsc4py import PETSc
from scipy import sparse
from scipy.sparse.linalg import cg

import petsclmg

COMPLEX = np.issubdtype(PETSc.ScalarType, np.complexfloating)


def poisson(n=32, anisotropy=1):
    line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n))
    return sparse.kronsum(anisotropy * line, line, format="csr")


def noise(A, seed=0):
    return np.random.default_rng(seed).standard_normal(A.shape[0])


def unset_pc(A):
    pc = PETSc.PC().create()
    pc.setType("lmg")
    pc.setOperators(PETSc.Mat().createAIJ(A.shape, csr=(A.indptr, A.indices, A.data)))
    return pc


def assert_cg_solves(A, b, M):
    x, info = cg(A, b, M=M, atol=0, maxiter=20)
    assert info == 0 and np.linalg.norm(b - A @ x) <= 1e-5 * np.linalg.norm(b)


def test_arrays_are_those_of_the_saved_file(tmp_path):
    pc = unset_pc(poisson())
    petsclmg.train(pc, epochs=6)
    petsclmg.save(pc, tmp_path / "weights.h5")
    weights, history = petsclmg.weights(pc), petsclmg.loss_history(pc)
    pc.destroy()
    assert history.shape == (7,) and history.min() < history[0]
    with h5py.File(tmp_path / "weights.h5") as file:
        assert set(weights) == set(file["weights"])
        for name, values in weights.items():
            assert np.array_equal(values, file["weights"][name])
        assert np.array_equal(history, file["training/history"])


def test_loaded_weights_give_the_same_cycle(tmp_path):
    A = poisson()
    trained, loaded = petsclmg.aspreconditioner(A), petsclmg.aspreconditioner(A)
    petsclmg.train(trained.pc, epochs=6)
    petsclmg.save(trained.pc, tmp_path / "weights.h5")
    assert not np.allclose(loaded @ noise(A), trained @ noise(A))
    petsclmg.load(loaded.pc, tmp_path / "weights.h5")
    assert np.array_equal(loaded @ noise(A), trained @ noise(A))


def test_a_family_shares_weights_that_no_member_learns_alone():
    family, alone = [unset_pc(poisson()), unset_pc(poisson(anisotropy=10))], unset_pc(poisson())
    petsclmg.train(iter(family), epochs=6)
    petsclmg.train(alone, epochs=6)
    assert np.array_equal(petsclmg.loss_history(family[0]), petsclmg.loss_history(family[1]))
    assert not np.allclose(petsclmg.loss_history(family[0]), petsclmg.loss_history(alone))


def test_residual_loss_starts_at_the_true_residual_of_one_classical_cycle():
    A, b = poisson(), noise(poisson())
    classical = petsclmg.aspreconditioner(A, {"pc_lmg_learn": "none"})
    pc = petsclmg.aspreconditioner(A, {"pc_lmg_loss": "residual"}).pc
    with pytest.raises(PETSc.Error, match="needs a right-hand side"):
        petsclmg.train(pc)
    petsclmg.train(pc, epochs=2, rhs=PETSc.Vec().createWithArray(b.astype(PETSc.ScalarType)))
    assert petsclmg.loss_history(pc)[0] == pytest.approx(np.linalg.norm(b - A @ (classical @ b)) / np.linalg.norm(b), rel=1e-4)


def test_each_error_keeps_the_message_of_the_library(tmp_path):
    pc = unset_pc(poisson())
    with pytest.raises(PETSc.Error) as missing:
        petsclmg.load(pc, tmp_path / "absent.h5")
    with pytest.raises(PETSc.Error) as early:
        petsclmg.weights(pc)
    pc.setType("jacobi")
    with pytest.raises(PETSc.Error, match="has type jacobi, not lmg"):
        petsclmg.train(pc)
    assert "Cannot load weights" in str(missing.value) and "absent.h5" in str(missing.value)
    assert "no weights yet" in str(early.value)


@pytest.mark.parametrize(
    ("attempt", "kind", "message"),
    [
        (lambda pc: petsclmg.train(PETSc.KSP().create()), TypeError, "not KSP"),
        (lambda pc: petsclmg.train(None), TypeError, "not NoneType"),
        (lambda pc: petsclmg.train([]), ValueError, "at least one"),
        (lambda pc: petsclmg.train(pc, epochs=-1), ValueError, "epochs"),
        (lambda pc: petsclmg.train(pc, rhs=[]), ValueError, "one for each"),
        (lambda pc: petsclmg.weights(PETSc.PC()), ValueError, "not been created"),
        (lambda pc: petsclmg.save(pc, "a\0b"), ValueError, "null byte"),
        (lambda pc: petsclmg.plot_convergence({"empty": []}), ValueError, "setConvergenceHistory"),
        (lambda pc: petsclmg.aspreconditioner(poisson(4), modes=np.ones((2, 16))), ValueError, "16 rows"),
        (lambda pc: petsclmg.aspreconditioner(poisson(4), modes=np.ones((16, 2))), ValueError, "column 1 of modes"),
        (lambda pc: petsclmg.aspreconditioner(np.eye(3)), TypeError, "sparse"),
        (lambda pc: petsclmg.aspreconditioner(sparse.eye(3, 4)), ValueError, "square"),
        (lambda pc: petsclmg.aspreconditioner(sparse.diags([1.0, 0.0, 1.0])), PETSc.Error, "Row 1 has a zero diagonal"),
        (lambda pc: petsclmg.aspreconditioner(sparse.diags([1.0, np.nan])), PETSc.Error, "Row 1 of the matrix has a NaN"),
    ],
)
def test_bad_input_raises(attempt, kind, message):
    with pytest.raises(kind, match=message):
        attempt(unset_pc(poisson(4)))


@pytest.mark.parametrize(
    "convert", [sparse.csc_matrix, sparse.coo_matrix, sparse.dia_matrix, lambda A: A.astype(int), lambda A: A.tobsr((2, 2))]
)
def test_any_format_solves(convert):
    assert_cg_solves(poisson(), noise(poisson()), petsclmg.aspreconditioner(convert(poisson())))


def test_modes_reach_the_coarse_levels():
    """A truss of springs along the sides and diagonals of a grid, lightly tied down."""
    n = 40
    x, y = (axis.ravel() for axis in np.indices((n, n)))
    A = 1e-6 * sparse.eye(2 * n * n)
    for dx, dy in ((1, 0), (0, 1), (1, 1), (1, -1)):
        ends = np.flatnonzero((x + dx < n) & (y + dy >= 0) & (y + dy < n))
        nodes = sparse.eye(n * n, format="csr")
        stretch = sparse.kron(nodes[ends + dx * n + dy] - nodes[ends], [[dx, dy]])
        A = A + stretch.T @ stretch
    modes = np.column_stack([np.tile([1, 0], n * n), np.tile([0, 1], n * n), np.column_stack([-y, x]).ravel()])

    def iterations(M):
        steps = []
        assert cg(A, noise(A), M=M, atol=0, callback=steps.append)[1] == 0
        return len(steps)

    M = petsclmg.aspreconditioner(A.tobsr((2, 2)), modes=modes)
    basis = np.column_stack([vector.array_r for vector in M.pc.getOperators()[1].getNearNullSpace().getVecs()])
    assert np.allclose(basis @ (basis.conj().T @ modes), modes)
    assert iterations(M) < iterations(petsclmg.aspreconditioner(A.tobsr((2, 2)), {"pc_lmg_ladder": False}))


def test_duplicates_are_summed_in_a_copy():
    A = poisson()
    halves = sparse.csr_matrix((np.repeat(A.data / 2, 2), np.repeat(A.indices, 2), 2 * A.indptr))
    assert np.array_equal(petsclmg.aspreconditioner(halves) @ noise(A), petsclmg.aspreconditioner(A) @ noise(A))
    assert halves.nnz == 2 * A.nnz


def test_a_dropped_operator_is_freed_by_the_time_of_the_next():
    M = petsclmg.aspreconditioner(poisson())
    matrix, _ = M.pc.getOperators()
    del M, _
    petsclmg.aspreconditioner(poisson(4))
    assert matrix.getRefCount() == 1


def test_singular_matrix_solves():
    A = poisson() - sparse.diags(poisson() @ np.ones(32 * 32))
    assert_cg_solves(A, A @ noise(A), petsclmg.aspreconditioner(A))


def test_real_matrix_takes_real_and_complex_vectors():
    A = poisson()
    M = petsclmg.aspreconditioner(A)
    assert M.dtype == (M @ noise(A)).dtype == np.float64
    assert_cg_solves(A, noise(A) + 1j * noise(A, 1), M)


def test_complex_matrix_needs_a_complex_petsc():
    phases = sparse.diags(np.exp(0.01j * np.arange(32 * 32)))
    A = phases @ poisson() @ phases.conj()
    if COMPLEX:
        assert_cg_solves(A, A @ noise(A), petsclmg.aspreconditioner(A))
    else:
        with pytest.raises(TypeError, match="PETSC_DIR"):
            petsclmg.aspreconditioner(A)


def test_adjoint_of_a_nonsymmetric_matrix():
    A = poisson() + sparse.diags([-1.0, 1.0 + (0.3j if COMPLEX else 0)], [-1, 0], shape=poisson().shape)
    M, x, y = petsclmg.aspreconditioner(A), noise(A) + 1j * noise(A, 1), noise(A, 2) + 1j * noise(A, 3)
    assert np.vdot(y, M @ x) == pytest.approx(np.vdot(M.H @ y, x), rel=1e-4)
    assert np.vdot(y, M @ x) != pytest.approx(np.vdot(M @ y, x), rel=1e-2)


@pytest.mark.parametrize("kind", [float, complex, np.float32])
def test_a_block_gets_what_its_columns_would(kind):
    A = poisson()
    M, B = petsclmg.aspreconditioner(A), np.random.default_rng(5).random((A.shape[0], 20)).view(complex)
    B = B if kind is complex else B.real.astype(kind)
    B.flags.writeable = False
    assert np.allclose(M @ B, np.column_stack([M @ column for column in B.T]), rtol=1e-9, atol=0)
    assert (M @ B).dtype == (M @ B[:, 0]).dtype


def test_options_apply_to_one_preconditioner_and_a_misspelt_one_warns():
    before = PETSc.Options().getAll()
    with pytest.warns(UserWarning, match="pc_lmg_lern was not used") as caught:
        M = petsclmg.aspreconditioner(poisson(), {"-pc_lmg_train": True, "pc_lmg_tao_max_it": 3, "pc_lmg_lern": "rp"})
    assert [warning.filename for warning in caught] == [__file__]
    assert petsclmg.loss_history(M.pc).size == 4
    assert PETSc.Options().getAll() == before


@pytest.mark.parametrize("A", [poisson(), sparse.diags([1.0, 0.0, 1.0])], ids=["solved", "refused"])
def test_the_users_options_stay_as_they_were(A):
    database = PETSc.Options()
    own = {"petsclmg_ksp_type": "gmres", "petsclmg_pc_lmg_learn": "none", "petsclmg_pc_mg_levels": "2", "title": "two words"}
    for name, value in own.items():
        database[name] = value
    try:
        before = database.getAll()
        with contextlib.suppress(PETSc.Error):
            assert petsclmg.aspreconditioner(A, {"pc_lmg_learn": "none", "PC_MG_LEVELS": 3}).pc.getMGLevels() == 3
            assert petsclmg.aspreconditioner(A).pc.getMGLevels() == 2
        assert database.getAll() == before and {name: database[name] for name in own} == own
    finally:
        for name in own:
            del database[name]


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "bsr", "lil", "dok", "dia"])
def test_the_users_arrays_stay_as_they_were(form):
    """Where the format allows them, with duplicates and unsorted indices, which SciPy's own methods remove in place."""
    A = poisson(12)
    halves = sparse.csr_matrix((np.repeat(A.data / 2, 2), np.repeat(A.indices, 2), 2 * A.indptr))[:, ::-1][:, ::-1]
    A, modes, b = halves.asformat(form), np.ones(144), noise(A)
    before = pickle.dumps((A, modes, b))
    M = petsclmg.aspreconditioner(A, modes=modes)
    assert np.allclose(M @ b, M.H @ b, atol=1e-4)
    assert pickle.dumps((A, modes, b)) == before


USES = {
    "apply": lambda M, _: M @ np.ones(M.shape[0]),
    "adjoint": lambda M, _: M.H @ np.ones((M.shape[0], 2)),
    "train": lambda M, _: petsclmg.train(M.pc),
    "family": lambda M, _: petsclmg.train([unset_pc(poisson(8)), M.pc]),
    "save": lambda M, folder: petsclmg.save(M.pc, folder / "weights.h5"),
    "load": lambda M, folder: petsclmg.load(M.pc, folder / "weights.h5"),
    "weights": lambda M, _: petsclmg.weights(M.pc),
    "plot": lambda M, _: petsclmg.plot_loss(M.pc),
}


@pytest.mark.parametrize("use", USES)
def test_a_destroyed_pc_raises(tmp_path, use):
    M = petsclmg.aspreconditioner(poisson(8))
    M.pc.destroy()
    with pytest.raises(ValueError, match="destroyed"):
        USES[use](M, tmp_path)


@pytest.mark.parametrize("use", ["apply", "adjoint", "train", "family"])
@pytest.mark.parametrize("empty", [PETSc.PC.reset, lambda pc: pc.destroy().create(PETSc.COMM_SELF).setType("lmg")], ids=["reset", "new"])
def test_a_pc_that_lost_its_matrix_raises(tmp_path, empty, use):
    M = petsclmg.aspreconditioner(poisson(8))
    empty(M.pc)
    with pytest.raises((ValueError, PETSc.Error), match=r"(?i)matrix|operator"):
        USES[use](M, tmp_path)


def test_objects_that_the_pc_still_holds_may_be_destroyed():
    def second_training(destroy):
        M = petsclmg.aspreconditioner(poisson(), {"pc_lmg_loss": "residual"})
        rhs = PETSc.Vec().createWithArray(noise(poisson()).astype(PETSc.ScalarType))
        petsclmg.train(M.pc, epochs=1, rhs=rhs)
        if destroy:
            for instance in (rhs, *M.pc.getOperators()):
                instance.destroy()
            with pytest.raises(ValueError, match="Vec has not been created, or has been destroyed"):
                petsclmg.train(M.pc, rhs=rhs)
        petsclmg.train(M.pc, epochs=1)
        return petsclmg.loss_history(M.pc)

    assert second_training(destroy=True) == pytest.approx(second_training(destroy=False))


def test_plots_draw_the_histories():
    pc = petsclmg.aspreconditioner(poisson(), {"pc_lmg_learn": "none"}).pc
    with pytest.raises(ValueError, match="no loss history"):
        petsclmg.plot_loss(pc)
    pc = unset_pc(poisson())
    petsclmg.train(pc, epochs=3)
    assert np.array_equal(petsclmg.plot_loss(pc).lines[0].get_ydata(), petsclmg.loss_history(pc))
    ax = petsclmg.plot_convergence({"cg": [4, 2, 1]})
    assert list(ax.lines[0].get_ydata()) == [1, 0.5, 0.25] and ax.get_yscale() == "log"
