/* AIJ matrices that are written once, in whole rows with ascending columns, which PETSc can copy into place without searching. */
#ifndef HELMHOLTZ_ROWS_H
#define HELMHOLTZ_ROWS_H

#include <petscmat.h>
#include "compat.h"

/* Collective. The sizes are local, and the counts of each row's entries in and off the diagonal block are exact. */
PetscErrorCode RowsBegin(MPI_Comm comm, PetscInt nrows, PetscInt ncolumns, const PetscInt ndiagonal[], const PetscInt nother[], Mat *A);

/* Collective, after one MatSetValues() for each owned row */
PetscErrorCode RowsEnd(Mat A);

/* Adds to a row of n entries, and keeps its columns in order */
static inline void RowAdd(PetscInt column, PetscScalar value, PetscInt *n, PetscInt columns[], PetscScalar values[])
{
  PetscInt j = *n;

  for (PetscInt i = 0; i < j; i++) {
    if (columns[i] != column) continue;
    values[i] += value;
    return;
  }
  for (++*n; j > 0 && columns[j - 1] > column; j--) {
    columns[j] = columns[j - 1];
    values[j]  = values[j - 1];
  }
  columns[j] = column;
  values[j]  = value;
}

#endif
