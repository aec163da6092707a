"""Loads libpetsclmg.so beside petsc4py's PETSc, and calls C functions of either."""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Callable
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
    # pip puts the library in the package, and conda in the environment
    bundled = Path(__file__).resolve().parent / "lib"
    path = (bundled if bundled.exists() else Path(sys.base_prefix, "lib", "petsclmg")) / scalar / "libpetsclmg.so"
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


def _petsc4py_error_setter() -> Callable[[int], int]:
    """PyPetscError_Set() of petsc4py's C API, which raises a PETSc.Error with PETSc's message. It is found as petsc4py.h finds it."""
    capsule = PETSc.__pyx_capi__["PyPetscError_Set"]
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(("PyCapsule_GetPointer", ctypes.pythonapi))
    return ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_int)(get_pointer(capsule, get_name(capsule)))


_library = _open()
_set_error = _petsc4py_error_setter()


class Error(PETSc.Error):  # type: ignore[misc]
    """A PETSc.Error that keeps its message. Before petsc4py 3.23, all errors share one, which the next error replaces."""

    def __init__(self, ierr: int, message: str = "") -> None:
        super().__init__(ierr)
        self.message = message

    def __str__(self) -> str:
        return self.message


def call(function: str, *arguments: object) -> None:
    """Calls a function that returns a PetscErrorCode. Numbers must come as ctypes values of the right width."""
    code = getattr(_library, function)(*arguments)
    if code:
        try:
            _set_error(code)
        except PETSc.Error as error:
            raise Error(code, str(error)) from None


def handle(instance: PETSc.Object, kind: type[PETSc.Object]) -> ctypes.c_void_p:
    """The C pointer of a petsc4py object. An optimised PETSc checks neither its class nor for NULL."""
    if not isinstance(instance, kind):
        raise TypeError(f"expected a PETSc.{kind.__name__}, not {type(instance).__name__}")
    if PETSc.Sys.isFinalized():
        raise ValueError(f"the {kind.__name__} can no longer be used, as PETSc has been finalized")
    if not instance.handle:
        raise ValueError(f"the {kind.__name__} has not been created, or has been destroyed")
    return ctypes.c_void_p(instance.handle)


call("PCLMGInitializePackage")
