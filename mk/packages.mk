# What each target needs beyond the sources, by the names of whatever supplies PETSc, and the Python that sees those packages.
CONDA_DEMO_PACKAGES := c-compiler pkg-config libarchive libmatio zlib icu scipy
CONDA_TEST_PACKAGES := $(CONDA_DEMO_PACKAGES) fortran-compiler petsc4py matplotlib-base h5py setuptools wheel

ifneq ($(if $(PETSC_DIR),,$(and $(CONDA_PREFIX),$(wildcard $(CONDA_PREFIX)/lib/petsc/conf/petscvariables))),)
SYSTEM_PYTHON ?= $(CONDA_PREFIX)/bin/python
VENV ?= build/venv-$(notdir $(CONDA_PREFIX))
NEED := mk/packages.sh conda
DEMO_PACKAGES := $(CONDA_DEMO_PACKAGES)
TEST_PACKAGES := $(CONDA_TEST_PACKAGES)
BENCH_PACKAGES := python-gmsh fenics-dolfinx
LINT_PACKAGES := clang-format clang-tools
else
SYSTEM_PYTHON ?= /usr/bin/python3
VENV ?= build/venv
NEED := mk/packages.sh apt
# Packages that come with Debian's PETSc are left out beside the user's own
with_petsc = $(if $(PETSC_DIR),,$(1))
DEMO_PACKAGES := build-essential pkg-config libarchive-dev libmatio-dev zlib1g-dev libicu-dev libopenblas0-pthread python3-scipy \
  $(call with_petsc,libpetsc-real-dev libpetsc-complex-dev)
TEST_PACKAGES := $(DEMO_PACKAGES) gfortran git hdf5-tools python3-venv python3-setuptools python3-wheel python3-matplotlib python3-h5py \
  $(call with_petsc,libpetsc3.18-dev-examples python3-petsc4py python3-petsc4py-real python3-petsc4py-complex)
BENCH_PACKAGES := python3-gmsh $(call with_petsc,python3-dolfinx python3-dolfinx-real python3-dolfinx-complex fenicsx-performance-tests)
LINT_PACKAGES := clang-format clang-tidy
endif
