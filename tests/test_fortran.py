"""A Fortran program that links the library."""

import re
import shlex
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

SOURCE = Path(__file__).with_name("fortran.F90")


def weights(path):
    with h5py.File(path) as file:
        return np.concatenate([group[()].ravel() for group in file["weights"].values()])


@pytest.mark.parametrize(("scalar", "ranks"), [("real", 2), ("complex", 1)])
def test_fortran_registers_trains_saves_and_loads(run, library, petsc, tmp_path, scalar, ranks):
    conf = dict(re.findall(r"^(\w+) *= *(.*)$", (petsc(scalar) / "lib/petsc/conf/petscvariables").read_text(), re.MULTILINE))
    if not (petsc(scalar) / "include/petscksp.mod").exists():
        pytest.skip("this PETSc has no Fortran modules")
    compiler = shutil.which(conf["FC"], path=petsc(scalar) / "bin") or shutil.which(conf["FC"])
    flags = shlex.split(f"{conf['FC_FLAGS']} {conf['PETSC_FC_INCLUDES']} -Wl,--as-needed {conf['PETSC_WITH_EXTERNAL_LIB']}")
    run(compiler, SOURCE, library(scalar), f"-Wl,-rpath,{library(scalar).parent}", *flags, scalar=scalar, cwd=tmp_path)

    options = [word for prefix in ("textbook", "trained", "loaded") for word in (f"-{prefix}_ksp_rtol", 1e-10)]
    options += ["-textbook_pc_lmg_learn", "none", "-trained_pc_lmg_tao_max_it", 8]
    output = run(tmp_path / "a.out", *options, np=ranks, scalar=scalar, cwd=tmp_path).stdout
    textbook, trained, loaded = map(int, output.split()[:3])
    assert loaded == trained < textbook
    built_in, family, saved, copy = (weights(tmp_path / f"{name}.h5") for name in ("built-in", "family", "two words", "copy"))
    assert np.array_equal(saved, copy) and not np.array_equal(saved, built_in) and not np.array_equal(family, built_in)
