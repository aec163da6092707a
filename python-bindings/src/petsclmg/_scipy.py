"""The preconditioner of a SciPy sparse matrix. SciPy is imported only when one is asked for."""

from __future__ import annotations

import contextlib
import ctypes
import warnings
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from petsc4py import PETSc

from ._library import COMPLEX, call, handle

if TYPE_CHECKING:
    from scipy.sparse import spmatrix
    from scipy.sparse.linalg import LinearOperator

PREFIX = "petsclmg_"


def _to_petsc(A: spmatrix) -> PETSc.Mat:
    from scipy import sparse

    if not sparse.issparse(A):
        raise TypeError(f"expected a SciPy sparse matrix, not {type(A).__name__}")
    if len(A.shape) != 2 or A.shape[0] != A.shape[1] or not A.shape[0]:
        raise ValueError(f"the matrix must be square and have rows, but its shape is {A.shape}")
    if np.iscomplexobj(A) and not COMPLEX:
        raise TypeError("the matrix is complex, but petsc4py has loaded a real PETSc; start Python with the PETSC_DIR of a complex one")
    block = A.blocksize[0] if A.format == "bsr" and A.blocksize[0] == A.blocksize[1] else 1
    csr = sparse.csr_matrix(A, dtype=PETSc.ScalarType, copy=True)
    csr.sum_duplicates()
    if max(csr.nnz, csr.shape[0]) > np.iinfo(PETSc.IntType).max:
        raise ValueError(f"a matrix of {csr.shape[0]} rows and {csr.nnz} entries needs a PETSc with 64-bit indices")
    arrays = csr.indptr.astype(PETSc.IntType, copy=False), csr.indices.astype(PETSc.IntType, copy=False), csr.data
    return PETSc.Mat().createAIJ(csr.shape, bsize=block, csr=arrays, comm=PETSc.COMM_SELF)


def _attach_modes(matrix: PETSc.Mat, modes: ArrayLike) -> None:
    """PETSc takes a near null space as an orthonormal basis."""
    columns, rows = np.asarray(modes), matrix.getSize()[0]
    if columns.ndim not in (1, 2) or len(columns) != rows or not 0 < columns.size <= rows * rows:
        raise ValueError(f"modes must have {rows} rows and a column for each mode, but its shape is {columns.shape}")
    if np.iscomplexobj(columns) and not COMPLEX:
        raise TypeError("the modes are complex, but petsc4py has loaded a real PETSc")
    columns = columns.reshape(rows, -1).astype(PETSc.ScalarType)
    if not np.isfinite(columns).all():
        raise ValueError("the modes have a NaN or an infinity")
    basis, triangle = np.linalg.qr(columns)
    dependent = np.abs(triangle.diagonal()) <= 1e-10 * np.linalg.norm(columns, axis=0)
    if dependent.any():
        raise ValueError(f"column {dependent.argmax()} of modes is zero or a combination of the ones before it")
    vectors = [matrix.createVecRight() for _ in basis.T]
    # With the signs that Gram-Schmidt would give
    for vector, column in zip(vectors, (basis * np.sign(triangle.diagonal().real)).T):
        vector.setArray(column)
    matrix.setNearNullSpace(PETSc.NullSpace().create(vectors=vectors, comm=PETSc.COMM_SELF))


@contextlib.contextmanager
def _database_with(options: Mapping[str, object]) -> Iterator[None]:
    """Stands a database of our own in for PETSc's global one, the only one that the levels' solvers read.

    It holds the options given, over any that the global one has under our prefix.
    """
    database, ours = PETSc.Options(PREFIX), ctypes.c_void_p()
    inherited = {name: database.getString(name, "") for name in database.getAll()}
    with contextlib.ExitStack() as stack:
        call("PetscOptionsCreate", ctypes.byref(ours))
        stack.callback(call, "PetscOptionsDestroy", ctypes.byref(ours))
        call("PetscOptionsPush", ours)
        stack.callback(call, "PetscOptionsPop")
        # The library reads ksp_type to learn what the weights must suit
        for name, value in {"ksp_type": "cg", **inherited, **options}.items():
            database[name] = value
        yield
        for name in options:
            used = ctypes.c_int()
            call("PetscOptionsUsed", ours, (PREFIX + name).encode(), ctypes.byref(used))
            if not used.value:
                warnings.warn(f"the option {name} was not used; check its spelling", stacklevel=4)


def _check_usable(pc: PETSc.PC) -> None:
    """The user holds the PC too, and may have destroyed or reset it. An optimised PETSc would follow a NULL pointer."""
    has_matrix = ctypes.c_int()
    call("PCGetOperatorsSet", handle(pc, PETSc.PC), None, ctypes.byref(has_matrix))
    if not has_matrix.value:
        raise ValueError("the PC has been reset, and has no matrix; call aspreconditioner() again")


def _apply_to_columns(pc: PETSc.PC, columns: NDArray[Any]) -> NDArray[Any]:
    """PCMatApply(), which reads the matrices once for up to 8 columns."""
    source = np.require(columns, PETSc.ScalarType, ["F_CONTIGUOUS", "ALIGNED", "WRITEABLE", "ENSUREARRAY"])
    result = np.zeros_like(source)
    if source.size:
        views = [PETSc.Mat().createDense(source.shape, array=array.ravel(order="F"), comm=PETSc.COMM_SELF) for array in (source, result)]
        for view in views:
            view.assemble()
        pc.matApply(*views)
    return result


def aspreconditioner(A: spmatrix, options: Mapping[str, object] | None = None, *, modes: ArrayLike | None = None) -> LinearOperator:
    """One multigrid cycle for a sparse matrix, as the `M` of scipy.sparse.linalg.cg and SciPy's other solvers.

    `options` are PETSc options for the set-up, such as {"pc_lmg_load": "weights.h5"}. The result's attribute `pc` is the PETSc.PC,
    which the other functions of this package take. It holds a copy of the matrix, on this process alone.

    `modes` is the near null space, a vector a column, such as the rigid-body modes of elasticity. They need not be orthonormal.
    Give `A` as BSR to say how many unknowns a node has.
    """
    from scipy.sparse.linalg import LinearOperator

    # petsc4py may only queue what Python drops, so a loop over matrices would keep the levels of them all
    PETSc.garbage_cleanup(PETSc.COMM_SELF)
    matrix, real = _to_petsc(A), not np.iscomplexobj(A)
    if modes is not None:
        _attach_modes(matrix, modes)
    pc = PETSc.PC().create(PETSc.COMM_SELF)
    pc.setOptionsPrefix(PREFIX)
    pc.setType("lmg")
    pc.setOperators(matrix)
    # No KSP is here to report a failed set-up
    call("PCSetErrorIfFailure", handle(pc, PETSc.PC), ctypes.c_int(True))
    with _database_with({name.lstrip("-"): value for name, value in (options or {}).items()}):
        pc.setFromOptions()
        pc.setUp()
    source, result = matrix.createVecs()

    def apply(x: NDArray[Any], transpose: bool) -> NDArray[Any]:
        _check_usable(pc)
        source.setArray(np.ravel(x).astype(PETSc.ScalarType, copy=False))
        (pc.applyTranspose if transpose else pc.apply)(source, result)
        return np.array(result.array_r.real if real else result.array_r)

    # Not recursive: a closure that refers to itself would hold the levels until Python next collects garbage
    def cycle(x: NDArray[Any], transpose: bool = False) -> NDArray[Any]:
        if real and np.iscomplexobj(x):
            return np.asarray(apply(x.real, transpose) + 1j * apply(x.imag, transpose))
        return apply(x, transpose)

    def adjoint(x: NDArray[Any]) -> NDArray[Any]:
        return cycle(x.conj(), transpose=True).conj()

    def cycles(X: NDArray[Any]) -> NDArray[Any]:
        _check_usable(pc)
        if real and np.iscomplexobj(X):
            parts = np.hsplit(_apply_to_columns(pc, np.hstack([X.real, X.imag])).real, 2)
            return np.asarray(parts[0] + 1j * parts[1])
        Y = _apply_to_columns(pc, X)
        return Y.real if real else Y

    M = LinearOperator(A.shape, matvec=cycle, rmatvec=adjoint, matmat=cycles, dtype=PETSc.RealType if real else PETSc.ScalarType)
    M.pc = pc
    return M
