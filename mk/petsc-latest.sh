#!/bin/sh
# Usage: petsc-latest.sh FOLDER VERSION PYTHON. Builds PyPI's PETSc source release in FOLDER/petsc-VERSION, as PETSC_ARCH=arch-debug,
# and its petsc4py in arch-debug/python.
# Debug mode checks arguments and lock states that Debian's builds do not; no HDF5, so that the fallback to the system's is tested.
set -eu
python=$3
mkdir -p "$1"
cd "$1"
if [ ! -d "petsc-$2" ]; then
  echo "Downloading PETSc $2 into $1"
  "$python" -m pip download --quiet --no-deps --no-binary petsc "petsc==$2"
  tar xzf "petsc-$2.tar.gz"
fi
cd "petsc-$2"
unset PETSC_DIR PETSC_ARCH MAKEFLAGS MAKELEVEL MFLAGS CFLAGS LDFLAGS CPPFLAGS

fail() {
  tail -n 30 "$1"
  exit 1
}

if [ ! -f arch-debug/lib/libpetsc.so ]; then
  echo "Building PETSc $2, once; the log is $PWD/build.log"
  {
    "$python" configure PETSC_ARCH=arch-debug --with-debugging=1 --with-cc=mpicc --with-cxx=0 --with-fc=0 --with-x=0 COPTFLAGS='-O0 -g1' &&
      make PETSC_DIR="$PWD" PETSC_ARCH=arch-debug MAKE_NP="${JOBS:-2}" all
  } >build.log 2>&1 || fail build.log
fi
if [ ! -d arch-debug/python/petsc4py ]; then
  echo "Building its petsc4py, once; the log is $PWD/petsc4py.log"
  # It is one huge C file, which takes many minutes to optimise
  PETSC_DIR="$PWD" PETSC_ARCH=arch-debug CFLAGS='-O0 -g0' \
    "$python" -m pip install --no-deps --no-cache-dir --target arch-debug/python src/binding/petsc4py >petsc4py.log 2>&1 || fail petsc4py.log
fi
