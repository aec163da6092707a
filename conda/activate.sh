# Has every PETSc program offer lmg. Ours goes first, so that a -dll_prepend of the user's own still holds.
. "$CONDA_PREFIX/etc/conda/deactivate.d/petsclmg.sh"
export PETSCLMG_ADDED_OPTION="-dll_prepend \"$CONDA_PREFIX/lib/petsclmg/libpetsclmg_preload.so\""
export PETSC_OPTIONS="$PETSCLMG_ADDED_OPTION${PETSC_OPTIONS:+ $PETSC_OPTIONS}"
