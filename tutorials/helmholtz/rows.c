#include "helmholtz/rows.h"

PetscErrorCode RowsBegin(MPI_Comm comm, PetscInt nrows, PetscInt ncolumns, const PetscInt ndiagonal[], const PetscInt nother[], Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(comm, nrows, ncolumns, PETSC_DETERMINE, PETSC_DETERMINE, 0, ndiagonal, 0, nother, A));
  PetscCall(MatSetOption(*A, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  PetscCall(MatSetOption(*A, MAT_SORTED_FULL, PETSC_TRUE));
  /* With one unknown on a vertex there are no runs of like rows to look for */
  PetscCall(MatSetOption(*A, MAT_USE_INODES, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowsEnd(Mat A)
{
  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  /* Whoever changes the matrix later has made neither promise */
  PetscCall(MatSetOption(A, MAT_NO_OFF_PROC_ENTRIES, PETSC_FALSE));
  PetscCall(MatSetOption(A, MAT_SORTED_FULL, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
