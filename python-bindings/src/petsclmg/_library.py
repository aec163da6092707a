"""Loads libpetsclmg.so beside petsc4py's PETSc, and calls C functions of either."""

from __future__ import annotations

import ctypes
from pathlib import Path

import numpy as np
from petsc4py import PETSc

COMPLEX = np.issubdtype(PETSc.ScalarType, np.complexfloating)
Int = np.ctypeslib.as_ctypes_type(PETSc.IntType)
Real = np.ctypeslib.as_ctypes_type(PETSc.RealType)


def _petsc_address(library: ctypes.CDLL) -> int | None:
    """Tells apart the PETSc libraries that two shared objects are linked with."""
    return ctypes.cast(library.PetscInitialize, ctypes.c_void_p).value


def _open() -> ctypes.PyDLL:
    scalar = "complex" if COMPLEX else "real"
    path = Path(__file__).parent / "lib" / scalar / "libpetsclmg.so"
    advice = "install petsclmg again from source, with pip's --force-reinstall --no-deps --no-cache-dir and petsc4py's PETSC_DIR"
    if not path.exists():
        raise ImportError(f"petsc4py has loaded a {scalar} PETSc, and petsclmg was not built for one; {advice}")
    try:
        # PyDLL keeps the GIL, as petsc4py does, and passes on an exception from a Python callback
        library = ctypes.PyDLL(str(path))
    except OSError as error:
        raise ImportError(f"petsclmg cannot load its library ({error}); {advice}") from error
    if _petsc_address(library) != _petsc_address(ctypes.PyDLL(PETSc.__file__)):
        raise ImportError(f"petsclmg was built for another PETSc than that of {PETSc.__file__}; {advice}")
    return library


_library = _open()


def call(function: str, *arguments: object) -> None:
    """Calls a function that returns a PetscErrorCode. Numbers must come as ctypes values of the right width."""
    code = getattr(_library, function)(*arguments)
    if code:
        error = PETSc.Error(code)
        # petsc4py keeps the message in the class, where the next error would replace it
        error._traceback_ = list(error._traceback_)
        raise error


def handle(instance: PETSc.Object, kind: type[PETSc.Object]) -> ctypes.c_void_p:
    """The C pointer of a petsc4py object. An optimised PETSc checks neither its class nor for NULL."""
    if not isinstance(instance, kind):
        raise TypeError(f"expected a PETSc.{kind.__name__}, not {type(instance).__name__}")
    if not instance.handle:
        raise ValueError(f"the {kind.__name__} has not been created, or has been destroyed")
    return ctypes.c_void_p(instance.handle)


call("PCLMGInitializePackage")
