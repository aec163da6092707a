/* Cheap facts about a matrix. */
#include "sparse/rows.h"

#define MULTIPLIER 0x9E3779B97F4A7C15U

/* What a pass gathers from one row */
typedef struct {
  PetscScalar sum, diagonal;
  PetscReal   absolute, unmirrored;
  PetscInt    length;
  uint64_t    pattern;
} RowSurvey;

/*
  Adds the entry (i, j), given a hash of each index. It has a weight of at most 2^63 in `unmirrored`, under which the entry (j, i) of a
  Hermitian matrix cancels it. The difference wraps round, or the sum would only compare the rows' sums with the columns'.
*/
static inline void AddEntry(PetscScalar entry, uint64_t i, uint64_t j, RowSurvey *row)
{
  const PetscReal weight = (PetscReal)(int64_t)(i - j);

  row->sum += entry;
  row->absolute += Magnitude(entry);
  row->length += entry != 0.0;
  row->unmirrored += weight * PetscRealPart(entry);
  if (PetscDefined(USE_COMPLEX)) row->unmirrored += PetscAbsReal(weight) * PetscImaginaryPart(entry);
}

static inline uint64_t HashIndex(PetscInt index)
{
  return (uint64_t)index * (uint64_t)index * MULTIPLIER;
}

static inline RowSurvey SurveyRow(const Rows *rows, PetscInt i)
{
  const PetscInt first = rows->columns->rstart;
  const uint64_t hash  = HashIndex(first + i);
  RowSurvey      row   = {.pattern = (uint64_t)(first + i)};
  PetscInt       at    = -1;

  for (PetscInt k = rows->own.start[i]; k < rows->own.start[i + 1]; k++) {
    AddEntry(rows->own.value[k], hash, HashIndex(first + rows->own.column[k]), &row);
    row.pattern = row.pattern * MULTIPLIER + (uint64_t)rows->own.column[k] + 1;
    at          = rows->own.column[k] == i ? k : at;
  }
  for (PetscInt k = FarBegin(rows, i); k < FarEnd(rows, i); k++) {
    AddEntry(rows->far.value[k], hash, HashIndex(rows->ghosts[rows->far.column[k]]), &row);
    row.pattern = row.pattern * MULTIPLIER - (uint64_t)rows->ghosts[rows->far.column[k]] - 1;
  }
  row.diagonal = at < 0 ? 0 : rows->own.value[at];
  return row;
}

/* A must be MATAIJ */
PetscErrorCode SurveyMatrix(Mat A, Survey *survey)
{
  const PetscReal negligible = 1e-5; /* a row sum under this share of the diagonal may be the round-off of a text file */
  const PetscReal fixedpoint = 1e7;  /* a sum of integers does not depend on the partition */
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
    COUPLED,
    LENGTH,
    OPPOSED,
    SUMS
  };
  /* Each is a maximum: minima are negated */
  double   most[MAXIMA] = {-PETSC_MAX_REAL, 0, 0, 0, 0, 0, -PETSC_MAX_REAL, -PETSC_MAX_REAL};
  uint64_t sums[SUMS]   = {0};
  double   mirror[2]    = {0, 0}; /* what is unmirrored, and the size of all couplings */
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
    mirror[0] += row.unmirrored;
    mirror[1] += row.absolute - size;
    if (!isfinite(row.absolute)) most[BROKEN] = PetscMax(most[BROKEN], -(double)(first + i));
    else if (size == 0) most[ZERO] = PetscMax(most[ZERO], -(double)(first + i));
    else {
      most[SMALLEST] = PetscMax(most[SMALLEST], -size);
      most[LARGEST]  = PetscMax(most[LARGEST], size);
      if (row.absolute > most[GERSHGORIN] * size) most[GERSHGORIN] = row.absolute / size;
      if (row.absolute > size) most[PetscRealPart(row.diagonal) > 0 ? POSITIVE : NEGATIVE] = 1;
      if (PetscAbsReal(PetscImaginaryPart(row.diagonal)) > negligible * size) most[LOSSY] = 1;
      if (row.length > 1) {
        sums[COUPLED]++;
        sums[LENGTH] += (uint64_t)row.length;
      }
      /* The couplings of an M-matrix's row sum to the negative of their sizes */
      sums[OPPOSED] += row.absolute - 2 * size + PetscRealPart(PetscConj(row.diagonal) / size * row.sum) > negligible * size;
      if (lack <= negligible * size) continue;
      sums[DEFICIENT]++;
      sums[DEFICIT] += (uint64_t)(PetscMin(lack / size, 1) * fixedpoint);
    }
  }
  sums[NONZEROS] = (uint64_t)rows.own.start[rows.n] + (uint64_t)FarBegin(&rows, rows.n);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, MAXIMA, MPI_DOUBLE, MPI_MAX, rows.comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPI_UINT64_T, MPI_SUM, rows.comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, mirror, 2, MPI_DOUBLE, MPI_SUM, rows.comm));
  PetscCall(RowsDestroy(&rows));
  survey->nonzeros   = (PetscReal)sums[NONZEROS];
  survey->pattern    = sums[PATTERN];
  survey->deficient  = (PetscReal)sums[DEFICIENT] / (PetscReal)PetscMax(survey->rows, 1);
  survey->deficit    = (PetscReal)sums[DEFICIT] / fixedpoint / (PetscReal)PetscMax(survey->rows, 1);
  survey->length     = (PetscReal)sums[LENGTH] / (PetscReal)PetscMax(sums[COUPLED], 1);
  survey->positive   = (PetscReal)sums[OPPOSED] / (PetscReal)PetscMax(survey->rows, 1);
  survey->hermitian  = (PetscBool)(fabs(mirror[0]) * 0x1p-63 <= ROUND_OFF * mirror[1]);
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

/* MatGetDiagonal() may read half of each row. A bisection without branches lets the processor wait for several rows at once. */
PetscErrorCode GetDiagonal(Mat A, Vec diagonal)
{
  PetscScalar *d;
  PetscBool    plain;
  Rows         rows;

  PetscFunctionBegin;
  PetscCall(IsPlainAIJ(A, &plain));
  if (!plain) PetscFunctionReturn(MatGetDiagonal(A, diagonal));
  PetscCall(RowsFromMat(A, &rows));
  PetscCall(VecGetArrayWrite(diagonal, &d));
  for (PetscInt i = 0; i < rows.n; i++) {
    PetscInt at = rows.own.start[i], length = rows.own.start[i + 1] - at;

    for (; length > 1; length -= length / 2) at += (rows.own.column[at + length / 2] <= i) * (length / 2);
    d[i] = length && rows.own.column[at] == i ? rows.own.value[at] : 0;
  }
  PetscCall(VecRestoreArrayWrite(diagonal, &d));
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Re(A 1), which is the lumped term of order zero */
PetscErrorCode CreateRealRowSums(Mat A, Vec *sums)
{
  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, NULL, sums));
  PetscCall(MatGetRowSum(A, *sums));
  PetscCall(VecRealPart(*sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}
