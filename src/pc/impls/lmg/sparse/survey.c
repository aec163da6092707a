/* Cheap facts about a matrix. */
#include "sparse/rows.h"

#define SAMPLES     150000 /* entries that are tested for symmetry, over up to ten ranks */
#define NEGLIGIBLE  1e-5   /* a row sum under this share of the diagonal may be the round-off of a text file */
#define FIXED_POINT 1e7    /* a sum of integers does not depend on the partition */
#define MULTIPLIER  0x9E3779B97F4A7C15U

/* What a pass gathers from one row */
typedef struct {
  PetscScalar sum, diagonal;
  PetscReal   absolute;
  uint64_t    pattern;
} RowSurvey;

static inline RowSurvey SurveyRow(const Rows *rows, PetscInt i)
{
  RowSurvey row = {.pattern = (uint64_t)(rows->columns->rstart + i)};
  PetscInt  at  = -1;

  for (PetscInt k = rows->own.start[i]; k < rows->own.start[i + 1]; k++) {
    row.sum += rows->own.value[k];
    row.absolute += Magnitude(rows->own.value[k]);
    row.pattern = row.pattern * MULTIPLIER + (uint64_t)rows->own.column[k] + 1;
    at          = rows->own.column[k] == i ? k : at;
  }
  for (PetscInt k = FarBegin(rows, i); k < FarEnd(rows, i); k++) {
    row.sum += rows->far.value[k];
    row.absolute += Magnitude(rows->far.value[k]);
    row.pattern = row.pattern * MULTIPLIER - (uint64_t)rows->ghosts[rows->far.column[k]] - 1;
  }
  row.diagonal = at < 0 ? 0 : rows->own.value[at];
  return row;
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
    LOSSY,
    ZERO,
    BROKEN,
    MAXIMA
  };
  enum {
    NONZEROS,
    PATTERN,
    DEFICIENT,
    DEFICIT,
    SUMS
  };
  /* Each is a maximum: minima are negated */
  double   most[MAXIMA] = {-PETSC_MAX_REAL, 0, 0, 0, 0, 0, -PETSC_MAX_REAL, -PETSC_MAX_REAL};
  uint64_t sums[SUMS]   = {0};
  Rows     rows;
  PetscInt first;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, NULL));
  PetscCall(MatGetSize(A, &survey->rows, NULL));
  PetscCall(RowsFromMat(A, &rows));
  for (PetscInt i = 0; i < rows.n; i++) {
    const RowSurvey row  = SurveyRow(&rows, i);
    const PetscReal size = Magnitude(row.diagonal), lack = (PetscRealPart(row.diagonal) > 0 ? -1 : 1) * PetscRealPart(row.sum);

    sums[PATTERN] += Scramble(row.pattern);
    if (!isfinite(row.absolute)) most[BROKEN] = PetscMax(most[BROKEN], -(double)(first + i));
    else if (size == 0) most[ZERO] = PetscMax(most[ZERO], -(double)(first + i));
    else {
      most[SMALLEST] = PetscMax(most[SMALLEST], -size);
      most[LARGEST]  = PetscMax(most[LARGEST], size);
      if (row.absolute > most[GERSHGORIN] * size) most[GERSHGORIN] = row.absolute / size;
      if (row.absolute > size) most[PetscRealPart(row.diagonal) > 0 ? POSITIVE : NEGATIVE] = 1;
      if (PetscAbsReal(PetscImaginaryPart(row.diagonal)) > NEGLIGIBLE * size) most[LOSSY] = 1;
      if (lack <= NEGLIGIBLE * size) continue;
      sums[DEFICIENT]++;
      sums[DEFICIT] += (uint64_t)(PetscMin(lack / size, 1) * FIXED_POINT);
    }
  }
  sums[NONZEROS] = (uint64_t)rows.own.start[rows.n] + (uint64_t)FarBegin(&rows, rows.n);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, MAXIMA, MPI_DOUBLE, MPI_MAX, rows.comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPI_UINT64_T, MPI_SUM, rows.comm));
  PetscCall(RowsDestroy(&rows));
  survey->nonzeros   = (PetscReal)sums[NONZEROS];
  survey->pattern    = sums[PATTERN];
  survey->deficient  = (PetscReal)sums[DEFICIENT] / (PetscReal)PetscMax(survey->rows, 1);
  survey->deficit    = (PetscReal)sums[DEFICIT] / FIXED_POINT / (PetscReal)PetscMax(survey->rows, 1);
  survey->smallest   = -most[SMALLEST];
  survey->largest    = most[LARGEST];
  survey->gershgorin = most[GERSHGORIN];
  survey->onesigned  = (PetscBool)(most[POSITIVE] == 0 || most[NEGATIVE] == 0);
  survey->lossy      = (PetscBool)(most[LOSSY] > 0);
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

/* Whether x^T A y is y^T A x, or x^H A y the conjugate of y^H A x. This takes two products, where MatIsHermitian() transposes and has no relative tolerance. */
PetscErrorCode MatProbeSymmetry(Mat A, PetscBool conjugate, PetscBool *symmetric)
{
  Vec         x[2], product;
  PetscScalar dot[2];
  PetscInt    size;

  PetscFunctionBegin;
  PetscCall(MatCreateNoise(A, -1, 2, (PetscInt[]){0, 1}, x));
  PetscCall(VecDuplicate(x[0], &product));
  for (int v = 0; v < 2; v++) {
    PetscCall(MatMult(A, x[v], product));
    PetscCall((conjugate ? VecDot : VecTDot)(product, x[1 - v], &dot[v]));
  }
  PetscCall(MatGetSize(A, &size, NULL));
  *symmetric = (PetscBool)(PetscAbsScalar(dot[0] - (conjugate ? PetscConj(dot[1]) : dot[1])) <= 1e4 * PETSC_MACHINE_EPSILON * PetscSqrtReal((PetscReal)size));
  for (int v = 0; v < 2; v++) PetscCall(VecDestroy(&x[v]));
  PetscCall(VecDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether row j is coupled to no other */
static PetscBool IsIsolated(const Rows *rows, PetscInt j)
{
  for (PetscInt k = rows->own.start[j]; k < rows->own.start[j + 1]; k++)
    if (rows->own.column[k] != j && rows->own.value[k] != 0.0) return PETSC_FALSE;
  return PETSC_TRUE;
}

/*
  Compares a sample of the rows with their columns, within this rank's block. That is enough to choose how to coarsen, at no cost.
  What must be exact asks MatProbeSymmetry(). A must be MATAIJ.
*/
PetscErrorCode MatSampleSymmetry(Mat A, PetscInt bs, Symmetry *symmetry)
{
  enum {
    ROWS,
    UNMIRRORED,
    SKEW,
    SUMS
  };
  PetscReal sums[SUMS] = {0};
  Rows      rows;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(A, &rows));

  const PetscInt *start = rows.own.start, stride = start[rows.n] / PetscMax(SAMPLES / rows.columns->size, SAMPLES / 10) + 1;

  for (PetscInt s = 0; s < rows.n / stride; s++) {
    const PetscInt i    = s * stride + (PetscInt)((PetscReal)stride * 0.4999 * (1 + Noise(0, s)));
    PetscReal      size = 0, unmirrored = 0, skew = 0, diagonal = 0;

    for (PetscInt k = start[i]; k < start[i + 1]; k++) {
      const PetscInt    j     = rows.own.column[k];
      const PetscScalar entry = rows.own.value[k];
      PetscInt          at;

      PetscCall(PetscFindInt(i, start[j + 1] - start[j], rows.own.column + start[j], &at));

      const PetscScalar mirror = at < 0 ? 0 : rows.own.value[start[j] + at];

      size += Magnitude(entry);
      unmirrored += Magnitude(entry - PetscConj(mirror));
      if (j == i) diagonal = Magnitude(entry);
      else if (entry != mirror && j / bs != i / bs && (mirror != 0.0 || !IsIsolated(&rows, j))) skew += Magnitude(entry - mirror);
    }
    sums[ROWS]++;
    sums[UNMIRRORED] += unmirrored > 1e4 * PETSC_MACHINE_EPSILON * size;
    sums[SKEW] += skew < diagonal ? skew / diagonal : 1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPIU_REAL, MPIU_SUM, rows.comm));
  *symmetry = (Symmetry){(PetscBool)(sums[UNMIRRORED] == 0), sums[SKEW] / PetscMax(sums[ROWS], 1)};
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
