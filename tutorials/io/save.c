/* Solutions to a file */
#include "io/load.h"
#include "io/files.h"
#include <errno.h>

PetscErrorCode CheckWritable(MPI_Comm comm, const char path[])
{
  Text        text = {.path = path};
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0) {
    FILE *fresh = fopen(path, "wx"), *file = fresh ? fresh : fopen(path, "a");

    if (file) fclose(file);
    else TextFail(&text, "cannot write the file: %s", strerror(errno));
    if (fresh) remove(path);
  }
  PetscCall(TextRaise(comm, &text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only rank 0 has the file */
static PetscErrorCode WriteColumn(Vec x, FILE *file)
{
  VecScatter         gather;
  Vec                whole;
  const PetscScalar *values;
  PetscInt           n;

  PetscFunctionBeginUser;
  PetscCall(VecScatterCreateToZero(x, &gather, &whole));
  PetscCall(VecScatterBegin(gather, x, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(gather, x, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetLocalSize(whole, &n));
  PetscCall(VecGetArrayRead(whole, &values));
  for (PetscInt i = 0; file && i < n; i++) {
    if (PetscDefined(USE_COMPLEX)) fprintf(file, "%.17g %.17g\n", (double)PetscRealPart(values[i]), (double)PetscImaginaryPart(values[i]));
    else fprintf(file, "%.17g\n", (double)PetscRealPart(values[i]));
  }
  PetscCall(VecRestoreArrayRead(whole, &values));
  PetscCall(VecDestroy(&whole));
  PetscCall(VecScatterDestroy(&gather));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An array of a column for each vector, with every digit */
static PetscErrorCode WriteMarket(MPI_Comm comm, PetscInt count, const Vec x[], const char path[])
{
  Text        text = {.path = path};
  FILE       *file = NULL;
  PetscMPIInt rank;
  PetscInt    rows;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(VecGetSize(x[0], &rows));
  if (rank == 0 && !(file = fopen(path, "w"))) TextFail(&text, "cannot write the file: %s", strerror(errno));
  if (file)
    fprintf(file, "%%%%MatrixMarket matrix array %s general\n%" PetscInt_FMT " %" PetscInt_FMT "\n", PetscDefined(USE_COMPLEX) ? "complex" : "real", rows,
            count);
  for (PetscInt v = 0; v < count; v++) PetscCall(WriteColumn(x[v], file));
  if (file && (ferror(file) | fclose(file))) TextFail(&text, "cannot write the file: %s", strerror(errno));
  PetscCall(TextRaise(comm, &text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaveVectors(PetscInt count, const Vec x[], const char path[])
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)x[0]);
  PetscViewer viewer;

  PetscFunctionBeginUser;
  if (EndsWith(path, ".mtx")) PetscCall(WriteMarket(comm, count, x, path));
  else {
    PetscCall(PetscViewerBinaryOpen(comm, path, FILE_MODE_WRITE, &viewer));
    for (PetscInt v = 0; v < count; v++) PetscCall(VecView(x[v], viewer));
    PetscCall(PetscViewerDestroy(&viewer));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
