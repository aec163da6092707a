"""The cycle as a differentiable function of its weights, for any optimiser and any loss."""

from __future__ import annotations

import ctypes
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from petsc4py import PETSc

from ._library import COMPLEX, Int, Real, call, handle
from ._model import Arrays, copy_of, family_of, shapes_of


def _gradient(pc: PETSc.PC) -> Arrays:
    groups = {}
    for name, shape in shapes_of(pc).items():
        values = ctypes.POINTER(Real)()
        call("PCLMGGetGradient", handle(pc, PETSc.PC), name.encode(), ctypes.byref(values))
        groups[name] = copy_of(values, list(shape))
    return groups


def loss_and_gradient(pcs: PETSc.PC | Iterable[PETSc.PC]) -> tuple[float, Arrays]:
    """The loss that train() minimises, at the weights in use, and its gradient in a dict shaped as weights(). Collective.

    For a family it is the mean loss, and the gradient for the arrays that set_weights() gives to all its members.
    """
    family, loss = family_of(pcs), Real()
    handles = [handle(pc, PETSc.PC) for pc in family]
    call("PCLMGComputeLossAndGradient", Int(len(handles)), (ctypes.c_void_p * len(handles))(*handles), ctypes.byref(loss))
    total, *others = sorted(map(_gradient, family), key=lambda groups: -len(groups["theta"]))
    for other in others:
        for name, values in other.items():
            if values.shape[1:] != total[name].shape[1:]:
                raise ValueError("the PCs of a family need the same convolutions; give them all the same -pc_lmg_* options")
            total[name][: len(values)] += values
    return loss.value, total


def _as_vector(pc: PETSc.PC, x: PETSc.Vec | ArrayLike) -> PETSc.Vec:
    if isinstance(x, PETSc.Object):
        return x
    if np.iscomplexobj(x) and not COMPLEX:
        raise TypeError("the vector is complex, but petsc4py has loaded a real PETSc")
    return PETSc.Vec().createWithArray(np.array(x, dtype=PETSc.ScalarType).ravel(), comm=pc.getComm())


def pullback(
    pc: PETSc.PC, b: PETSc.Vec | ArrayLike, cotangent: PETSc.Vec | ArrayLike, *, folded: bool = True
) -> tuple[PETSc.Vec | NDArray[Any], Arrays]:
    """Goes back through x = M b: from a loss's gradient for x, gives those for b and for the weights. Collective.

    The vectors are Vecs, or arrays of this rank's rows; the gradient for `b` is of its kind. Gradients are in the real inner product
    Re(x^H y). Those for fold and hops each take the levels' products again, and are zero if `folded` is false.
    """
    pointer = handle(pc, PETSc.PC)
    source, xbar = _as_vector(pc, b), _as_vector(pc, cotangent)
    inputs = handle(source, PETSc.Vec), handle(xbar, PETSc.Vec)
    bbar = source.duplicate()
    call("PCLMGPullback", pointer, *inputs, ctypes.c_int(bool(folded)), handle(bbar, PETSc.Vec))
    return bbar if source is b else np.array(bbar.array_r).reshape(np.shape(b)), _gradient(pc)
