"""Training, and the weights of a PC in files and as arrays."""

from __future__ import annotations

import ctypes
import operator
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from petsc4py import PETSc

from ._library import Int, Real, call, handle

GROUPS = ("theta", "eta", "smoother", "restriction", "prolongation", "revisit", "shift", "fold", "hops")


Arrays = dict[str, NDArray[np.float64]]
Bool = ctypes.c_bool if PETSc.Sys.getVersion() >= (3, 24, 0) else ctypes.c_int


@dataclass(frozen=True)
class Report:
    """How a training ended. The figures are means over its operators, for a solve to 1e-8 of probes that it did not see."""

    iterations: float
    builtin_iterations: float
    work: float  # the matrix entries that the solve reads, over those of the matrix
    builtin_work: float
    seconds: float  # that the training took
    solves: float  # of that size, after which it is repaid; infinite if never
    kept: bool  # the trained weights won, and are in use


class _CReport(ctypes.Structure):
    _fields_ = (("figures", Real * 6), ("kept", Bool))


def family_of(pcs: PETSc.PC | Iterable[PETSc.PC]) -> list[PETSc.PC]:
    family = [pcs] if isinstance(pcs, PETSc.Object) or not isinstance(pcs, Iterable) else list(pcs)
    if not family:
        raise ValueError("a family has at least one PC")
    return family


def train(pcs: PETSc.PC | Iterable[PETSc.PC], *, epochs: int | None = None, rhs: PETSc.Vec | Iterable[PETSc.Vec] | None = None) -> Report:
    """Trains one PC, or one set of weights on a family of them, starting from any loaded or trained weights. Collective.

    The PCs are of type lmg and have their operators. `epochs` overrides -pc_lmg_tao_max_it. `rhs` has a right-hand side for each PC,
    like those to be solved for, which the PC keeps for later trainings; only -pc_lmg_loss residual needs one.

    It ends by comparing the trained weights with the built-in ones, and keeps whichever take less work.
    """
    handles = [handle(pc, PETSc.PC) for pc in family_of(pcs)]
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
    report = _CReport()
    call("PCLMGGetTrainingReport", handles[0], ctypes.byref(report))
    iterations, builtin_iterations, work, builtin_work, seconds, solves = report.figures
    return Report(iterations, builtin_iterations, work, builtin_work, seconds, solves, bool(report.kept))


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


def copy_of(values: Any, shape: list[int]) -> NDArray[np.float64]:
    """The library's memory lasts only until its next set-up, and may be NULL where there are no values."""
    return np.array(values[: int(np.prod(shape))], dtype=np.float64).reshape(shape)


def weights(pc: PETSc.PC) -> Arrays:
    """Copies of the weights in use, named and shaped as in a weights file. The first index is the depth below the finest level."""
    groups = {}
    for name in GROUPS:
        ndims, dims, values = Int(), (Int * 4)(), ctypes.POINTER(Real)()
        call("PCLMGGetWeights", handle(pc, PETSc.PC), name.encode(), ctypes.byref(ndims), dims, ctypes.byref(values))
        groups[name] = copy_of(values, dims[: ndims.value])
    return groups


def shapes_of(pc: PETSc.PC) -> dict[str, tuple[int, ...]]:
    """Of the weights that the PC has once it is set up."""
    call("PCLMGGetWeightsUsed", handle(pc, PETSc.PC), b"eta", None)
    return {name: values.shape for name, values in weights(pc).items()}


def set_weights(pcs: PETSc.PC | Iterable[PETSc.PC], arrays: Mapping[str, ArrayLike]) -> None:
    """Sets any of the groups that weights() gives, on one PC or on each of a family. Collective, with the same values on every rank.

    For a family the arrays are shaped as those of the member with the most levels, and the others take their first depths.
    """
    family = family_of(pcs)
    shapes = [shapes_of(pc) for pc in family]
    groups = {}
    for name, given in arrays.items():
        if name not in GROUPS:
            raise ValueError(f"there are no weights named {name!r}; they are {', '.join(GROUPS)}")
        if np.iscomplexobj(given):
            raise TypeError(f"the weights {name} must be real")
        groups[name], shape = np.ascontiguousarray(given, dtype=PETSc.RealType), max(own[name] for own in shapes)
        if groups[name].shape != shape:
            raise ValueError(f"the weights {name} have the shape {shape}, not {np.shape(given)}")
        if not np.isfinite(groups[name]).all():
            raise ValueError(f"the weights {name} have a NaN or an infinity")
    for pc, own in zip(family, shapes):
        for name, values in groups.items():
            part = values[: own[name][0]]
            call("PCLMGSetWeights", handle(pc, PETSc.PC), name.encode(), Int(part.size), part.ctypes.data_as(ctypes.c_void_p))


def used_weights(pc: PETSc.PC) -> dict[str, NDArray[np.bool_]]:
    """Which entries of weights() the cycle uses, as masks of the same shapes. Collective."""
    masks = {}
    for name, shape in shapes_of(pc).items():
        flags = np.zeros(shape, dtype=Bool)
        call("PCLMGGetWeightsUsed", handle(pc, PETSc.PC), name.encode(), flags.ctypes.data_as(ctypes.c_void_p))
        masks[name] = flags != 0
    return masks


def interpolation(pc: PETSc.PC, depth: int = 0) -> PETSc.Mat:
    """A copy of the interpolation to a level from the next coarser one, with the weights that are folded into it. Collective."""
    P, key = ctypes.c_void_p(), "petsclmg interpolation"
    call("PCLMGGetInterpolation", handle(pc, PETSc.PC), Int(operator.index(depth)), ctypes.byref(P))
    # This is petsc4py's public way to wrap a handle
    call("PetscObjectCompose", handle(pc, PETSc.PC), key.encode(), P)
    matrix = pc.query(key)
    pc.compose(key, None)
    return matrix.copy()


def loss_history(pc: PETSc.PC) -> NDArray[np.float64]:
    """The loss at the start and after each epoch of the training that gave the weights in use; empty if none did."""
    count, values = Int(), ctypes.POINTER(Real)()
    call("PCLMGGetLossHistory", handle(pc, PETSc.PC), ctypes.byref(count), ctypes.byref(values))
    return copy_of(values, [count.value])
