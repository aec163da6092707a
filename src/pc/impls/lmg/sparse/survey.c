/* Cheap facts about a matrix, and the noise that probes it. */
#include "sparse/rows.h"

#define SAMPLES 20000 /* rows that are tested for symmetry, over up to ten ranks */

/* Uniform on (-1, 1). A hash of the index (the SplitMix64 finaliser), so that no partition changes it. */
PetscReal Noise(PetscInt seed, PetscInt64 index)
{
  uint64_t h = ((uint64_t)index + 1) * 0x9E3779B97F4A7C15U + (uint64_t)seed * 0xD1342543DE82EF95U;

  h = (h ^ (h >> 30)) * 0xBF58476D1CE4E5B9U;
  h = (h ^ (h >> 27)) * 0x94D049BB133111EBU;
  return (PetscReal)((double)(int64_t)(h ^ (h >> 31)) * 0x1p-63);
}

PetscErrorCode VecSetNoise(Vec x, PetscInt seed)
{
  const PetscInt64 parts = sizeof(PetscScalar) / sizeof(PetscReal);
  PetscScalar     *array;
  PetscInt         first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayWrite(x, &array));
  for (PetscInt64 i = 0; i < parts * (end - first); i++) ((PetscReal *)array)[i] = Noise(seed, parts * first + i);
  PetscCall(VecRestoreArrayWrite(x, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A must be MATAIJ */
PetscErrorCode MatSurvey(Mat A, Survey *survey)
{
  enum {
    SMALLEST,
    LARGEST,
    GERSHGORIN,
    POSITIVE,
    NEGATIVE,
    ZERO,
    BROKEN,
    COUNT
  };
  /* Each is a maximum: minima are negated */
  double   most[COUNT] = {-PETSC_MAX_REAL, 0, 0, 0, 0, -PETSC_MAX_REAL, -PETSC_MAX_REAL};
  Rows     rows;
  PetscInt first;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, NULL));
  PetscCall(MatGetSize(A, &survey->rows, NULL));
  PetscCall(RowsFromMat(A, &rows));
  for (PetscInt i = 0; i < rows.n; i++) {
    PetscReal sum = 0;
    PetscInt  at  = -1;

    for (PetscInt k = rows.own.start[i]; k < rows.own.start[i + 1]; k++) {
      sum += Magnitude(rows.own.value[k]);
      at = rows.own.column[k] == i ? k : at;
    }
    for (PetscInt k = FarBegin(&rows, i); k < FarEnd(&rows, i); k++) sum += Magnitude(rows.far.value[k]);

    const PetscScalar diagonal = at < 0 ? 0 : rows.own.value[at];
    const PetscReal   size     = Magnitude(diagonal);

    if (!(sum <= PETSC_MAX_REAL)) most[BROKEN] = PetscMax(most[BROKEN], -(double)(first + i));
    else if (size == 0) most[ZERO] = PetscMax(most[ZERO], -(double)(first + i));
    else {
      most[SMALLEST] = PetscMax(most[SMALLEST], -size);
      most[LARGEST]  = PetscMax(most[LARGEST], size);
      if (sum > most[GERSHGORIN] * size) most[GERSHGORIN] = sum / size;
      if (sum > size) most[PetscRealPart(diagonal) > 0 ? POSITIVE : NEGATIVE] = 1;
    }
  }
  survey->nonzeros = (PetscReal)rows.own.start[rows.n] + (PetscReal)FarBegin(&rows, rows.n);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, COUNT, MPI_DOUBLE, MPI_MAX, rows.comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &survey->nonzeros, 1, MPIU_REAL, MPIU_SUM, rows.comm));
  PetscCall(RowsDestroy(&rows));
  survey->smallest   = -most[SMALLEST];
  survey->largest    = most[LARGEST];
  survey->gershgorin = most[GERSHGORIN];
  survey->onesigned  = (PetscBool)(most[POSITIVE] == 0 || most[NEGATIVE] == 0);
  survey->zerorow    = most[ZERO] > -PETSC_MAX_REAL ? (PetscInt)-most[ZERO] : -1;
  survey->brokenrow  = most[BROKEN] > -PETSC_MAX_REAL ? (PetscInt)-most[BROKEN] : -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SurveyCheckDiagonal(MPI_Comm comm, const Survey *survey, PetscInt depth)
{
  PetscFunctionBegin;
  PetscCheck(survey->zerorow < 0, comm, PETSC_ERR_ARG_WRONG,
             "Row %" PetscInt_FMT "%s has a zero diagonal, so Jacobi cannot smooth it; for a saddle-point system use -pc_type fieldsplit with lmg on a block",
             survey->zerorow, depth ? " of a coarse level" : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Noise times |a_ii|^(power / 2), for a power of 1 or -1: every row then has the same energy, as a load or as a solution */
PetscErrorCode MatCreateNoise(Mat A, PetscInt power, PetscInt n, const PetscInt seed[], Vec noise[])
{
  Vec          diagonal;
  PetscScalar *d;
  PetscBool    known;
  PetscInt     size;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, NULL, &diagonal));
  PetscCall(MatHasOperation(A, MATOP_GET_DIAGONAL, &known));
  if (known) PetscCall(MatGetDiagonal(A, diagonal));
  PetscCall(VecGetLocalSize(diagonal, &size));
  PetscCall(VecGetArray(diagonal, &d));
  for (PetscInt i = 0; i < size; i++) {
    const PetscReal root = known && d[i] != 0.0 ? PetscSqrtReal(Magnitude(d[i])) : 1;

    d[i] = power > 0 ? root : 1 / root;
  }
  PetscCall(VecRestoreArray(diagonal, &d));
  for (PetscInt v = 0; v < n; v++) {
    PetscCall(VecDuplicate(diagonal, &noise[v]));
    PetscCall(VecSetNoise(noise[v], seed[v]));
    PetscCall(VecPointwiseMult(noise[v], noise[v], diagonal));
  }
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether x^H A y is the conjugate of y^H A x. This takes two products, where MatIsHermitian() transposes and has no relative tolerance. */
PetscErrorCode MatProbeHermitian(Mat A, PetscBool *hermitian)
{
  Vec         x[2], product;
  PetscScalar dot[2];
  PetscInt    size;

  PetscFunctionBegin;
  PetscCall(MatCreateNoise(A, -1, 2, (PetscInt[]){0, 1}, x));
  PetscCall(VecDuplicate(x[0], &product));
  for (int v = 0; v < 2; v++) {
    PetscCall(MatMult(A, x[v], product));
    PetscCall(VecDot(product, x[1 - v], &dot[v]));
  }
  PetscCall(MatGetSize(A, &size, NULL));
  *hermitian = (PetscBool)(PetscAbsScalar(dot[0] - PetscConj(dot[1])) <= 1e4 * PETSC_MACHINE_EPSILON * PetscSqrtReal((PetscReal)size));
  for (int v = 0; v < 2; v++) PetscCall(VecDestroy(&x[v]));
  PetscCall(VecDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether a sample of the rows mirror their columns, within this rank's block. That is enough to choose how to coarsen, at no cost.
  What must be exact asks MatProbeHermitian(). A must be MATAIJ.
*/
PetscErrorCode MatLooksHermitian(Mat A, PetscBool *hermitian)
{
  Rows rows;
  int  mirrored = 1;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(A, &rows));
  for (PetscInt s = 0, stride = rows.n / PetscMax(SAMPLES / rows.columns->size, SAMPLES / 10) + 1; mirrored && s < rows.n / stride; s++) {
    const PetscInt *start = rows.own.start, i = s * stride + (PetscInt)((PetscReal)stride * 0.4999 * (1 + Noise(0, s)));
    PetscReal       size = 0, skew = 0;

    for (PetscInt k = start[i]; k < start[i + 1]; k++) {
      const PetscInt j = rows.own.column[k];
      PetscInt       at;

      PetscCall(PetscFindInt(i, start[j + 1] - start[j], rows.own.column + start[j], &at));
      size += Magnitude(rows.own.value[k]);
      skew += Magnitude(rows.own.value[k] - (at < 0 ? 0 : PetscConj(rows.own.value[start[j] + at])));
    }
    mirrored = skew <= 1e4 * PETSC_MACHINE_EPSILON * size;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &mirrored, 1, MPI_INT, MPI_MIN, rows.comm));
  *hermitian = (PetscBool)mirrored;
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Re(A 1). For a wave equation it is the lumped mass matrix times -k^2. */
PetscErrorCode MatCreateRealRowSums(Mat A, Vec *sums)
{
  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, NULL, sums));
  PetscCall(MatGetRowSum(A, *sums));
  PetscCall(VecRealPart(*sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}
