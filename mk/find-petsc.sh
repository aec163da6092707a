#!/bin/sh
# Prints the folder of each PETSc to build for, and says on the error stream where the choice came from. PETSCS, a list of folders,
# overrides the search.
debian=/usr/lib/petscdir

take() {
  origin=$1
  shift
  echo "Using $origin:" "$@" >&2
  echo "$@"
  exit
}

[ -z "$PETSCS" ] || take "the PETSc of PETSCS" $PETSCS
if [ -n "$PETSC_DIR" ]; then
  # One installed under a prefix has no PETSC_ARCH folder
  [ -z "$PETSC_ARCH" ] || [ ! -d "$PETSC_DIR/$PETSC_ARCH" ] || PETSC_DIR=$PETSC_DIR/$PETSC_ARCH
  take "the PETSc of PETSC_DIR" "$PETSC_DIR"
fi
[ -z "$CONDA_PREFIX" ] || [ ! -f "$CONDA_PREFIX/lib/petsc/conf/petscvariables" ] || take "the conda environment's PETSc" "$CONDA_PREFIX"
found=$(ls -dU $debian/petsc-real $debian/petsc-complex 2>/dev/null)
[ -z "$found" ] || take "Debian's PETSc" $found
for name in petsc PETSc; do
  found=$(pkg-config --variable=prefix $name 2>/dev/null) && take "pkg-config's PETSc" "$found"
done
echo 'No PETSc was found. Set PETSC_DIR and PETSC_ARCH to one of version 3.18 or later, activate a conda environment that has one,' \
  'or on Debian run "apt-get install libpetsc-real-dev libpetsc-complex-dev" (which "make demo" and "make test" do).' >&2
exit 1
