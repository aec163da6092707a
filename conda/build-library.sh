set -eu
make install PETSC_DIR="$PREFIX" PREFIX="$PREFIX" JOBS="$CPU_COUNT"
# An environment has one PETSc, so the plain name serves either scalar type
[ -e "$PREFIX/bin/lmg-solve" ] || ln -s lmg-solve-complex "$PREFIX/bin/lmg-solve"
for event in activate deactivate; do
  install -D -m 644 "conda/$event.sh" "$PREFIX/etc/conda/$event.d/petsclmg.sh"
done
