"""Training, and the weights of a PC in files and as arrays."""

from __future__ import annotations

import ctypes
import operator
import os
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from ._library import Int, Real, call, handle

GROUPS = ("theta", "eta", "smoother", "restriction", "prolongation", "revisit", "shift", "fold", "hops")


def train(pcs: PETSc.PC | Iterable[PETSc.PC], *, epochs: int | None = None, rhs: PETSc.Vec | Iterable[PETSc.Vec] | None = None) -> None:
    """Trains one PC, or one set of weights on a family of them, starting from any loaded or trained weights. Collective.

    The PCs are of type lmg and have their operators. `epochs` overrides -pc_lmg_tao_max_it. `rhs` has a right-hand side for each PC,
    like those to be solved for, which the PC keeps for later trainings; only -pc_lmg_loss residual needs one.
    """
    family = [pcs] if isinstance(pcs, PETSc.Object) or not isinstance(pcs, Iterable) else list(pcs)
    handles = [handle(pc, PETSc.PC) for pc in family]
    if not handles:
        raise ValueError("a family has at least one PC")
    if epochs is not None and not 0 <= operator.index(epochs) <= np.iinfo(PETSc.IntType).max:
        raise ValueError(f"epochs must be a PetscInt that is not negative, not {epochs}")
    if rhs is not None:
        vectors = [rhs] if isinstance(rhs, PETSc.Object) else list(rhs)
        loads = [handle(vector, PETSc.Vec) for vector in vectors]
        if len(loads) != len(handles):
            raise ValueError(f"there are {len(loads)} right-hand sides for {len(handles)} PCs; give one for each")
        for pc, vector in zip(handles, loads):
            call("PCLMGSetTrainingRHS", pc, vector)
    if epochs is not None:
        tao = ctypes.c_void_p()
        call("PCLMGGetTao", handles[0], ctypes.byref(tao))
        call("TaoSetMaximumIterations", tao, Int(epochs))
    call("PCLMGTrainFamily", Int(len(handles)), (ctypes.c_void_p * len(handles))(*handles))


def _encode(path: str | os.PathLike[str]) -> bytes:
    name = os.fsencode(path)
    if b"\0" in name:
        raise ValueError(f"the file name {path!r} holds a null byte")
    return name


def save(pc: PETSc.PC, path: str | os.PathLike[str]) -> None:
    """Writes the weights in use to an HDF5 file. If that fails, an older file of the name stays whole. Collective."""
    call("PCLMGSave", handle(pc, PETSc.PC), _encode(path))


def load(pc: PETSc.PC, path: str | os.PathLike[str]) -> None:
    """Reads weights that were saved on any mesh and with any number of ranks, before or after set-up. Collective."""
    call("PCLMGLoad", handle(pc, PETSc.PC), _encode(path))


def _copy(values: Any, shape: list[int]) -> NDArray[np.float64]:
    """The library's memory lasts only until its next set-up, and may be NULL where there are no values."""
    return np.array(values[: int(np.prod(shape))], dtype=np.float64).reshape(shape)


def weights(pc: PETSc.PC) -> dict[str, NDArray[np.float64]]:
    """Copies of the weights in use, named and shaped as in a weights file. The first index is the depth below the finest level."""
    groups = {}
    for name in GROUPS:
        ndims, dims, values = Int(), (Int * 4)(), ctypes.POINTER(Real)()
        call("PCLMGGetWeights", handle(pc, PETSc.PC), name.encode(), ctypes.byref(ndims), dims, ctypes.byref(values))
        groups[name] = _copy(values, dims[: ndims.value])
    return groups


def loss_history(pc: PETSc.PC) -> NDArray[np.float64]:
    """The loss at the start and after each epoch of the training that gave the weights in use; empty if none did."""
    count, values = Int(), ctypes.POINTER(Real)()
    call("PCLMGGetLossHistory", handle(pc, PETSc.PC), ctypes.byref(count), ctypes.byref(values))
    return _copy(values, [count.value])
