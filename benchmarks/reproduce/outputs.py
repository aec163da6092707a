"""Reads what the tutorials write."""

import re
from pathlib import Path

import h5py
import numpy as np
from launch import Solve
from numpy.typing import NDArray

Array = NDArray[np.float64]


def count(run: Solve) -> str:
    """A table's entry for a solve."""
    if run.converged:
        return str(run.iterations)
    return f"over {run.iterations}" if run.residual < 1 else "diverges"


def vtk_arrays(path: Path) -> dict[str, Array]:
    """The real arrays of a VTK file with raw appended data."""
    header, data = path.read_bytes().split(b'<AppendedData encoding="raw">', 1)
    data = data[data.index(b"_") + 1 :]
    arrays = {}
    for name, offset in re.findall(r'"Float64" Name="(\w+)"[^>]*offset="(\d+)"', header.decode()):
        length = int.from_bytes(data[int(offset) : int(offset) + 8], "little")
        arrays[name] = np.frombuffer(data, "<f8", length // 8, int(offset) + 8)
    return arrays


def petsc_vectors(path: Path, length: int) -> Array:
    """The real vectors of a PETSc binary file, one a row. Each has a header as wide as one value."""
    return np.fromfile(path, ">f8").reshape(-1, length + 1)[:, 1:].astype(float)


def loss_history(path: Path) -> Array:
    with h5py.File(path) as file:
        return np.asarray(file["training/history"])
