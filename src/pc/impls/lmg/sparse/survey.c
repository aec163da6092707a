/* Cheap facts about a matrix. */
#include "sparse/rows.h"

#define BATCH 1024 /* entries, about, that are handled in one loop, which vectorises where a short row's would not */
#define RUN   8

/* Some rows, and the hash of the row of each of their entries */
typedef struct {
  PetscInt  first, end;
  uint32_t *hash;
} Batch;

/* What needs no sum by row */
typedef struct {
  uint64_t  pattern, nonzeros;
  PetscReal unmirrored;
} Tally;

UNROLLED uint32_t HashIndex(PetscInt index)
{
  const uint32_t h = (uint32_t)index * 0x9E3779B1U;

  return h * (h >> 15 | 1);
}

/*
  The entry (i, j) times a weight of at most 2^31, under which the entry (j, i) of a Hermitian matrix cancels it. The difference of the
  hashes wraps round, or the sum would only compare the rows' sums with the columns'.
*/
UNROLLED PetscReal Unmirrored(PetscScalar entry, uint32_t i, uint32_t j)
{
  const PetscReal weight = (PetscReal)(int32_t)((i - j) & -(uint32_t)(i - j != 1U << 31));

  return weight * PetscRealPart(entry) + (PetscDefined(USE_COMPLEX) ? PetscAbsReal(weight) * PetscImaginaryPart(entry) : 0);
}

/* The pattern's hash is a sum over the entries, of a hash of the row times one of the column */
UNROLLED void TallyOwn(const Rows *rows, const Batch *batch, PetscReal *restrict terms, Tally *tally)
{
  const PetscInt     first = rows->own.start[batch->first], count = rows->own.start[batch->end] - first, offset = rows->columns->rstart;
  const PetscInt    *column  = rows->own.column + first;
  const PetscScalar *value   = rows->own.value + first;
  const uint32_t    *hash    = batch->hash;
  uint64_t           pattern = 0, nonzeros = 0;
  Reals              sum = {0};

  for (PetscInt k = 0; k < count; k++) {
    const uint32_t j = HashIndex(offset + column[k]);

    pattern += (uint64_t)(hash[k] | 1) * (j ^ 0x85EBCA6BU);
    terms[k] = Unmirrored(value[k], hash[k], j);
  }
  for (PetscInt k = 0; k < count; k++) nonzeros += value[k] != 0.0;
  for (PetscInt k = 0; k < RUN; k++) terms[count + k] = 0;
  for (PetscInt k = 0; k < count; k += RUN) sum += *(const Reals *)(terms + k) + *(const Reals *)(terms + k + RUN / 2);
  tally->pattern += pattern;
  tally->nonzeros += nonzeros;
  tally->unmirrored += (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

static void TallyFar(const Rows *rows, Tally *tally)
{
  for (PetscInt i = 0; rows->nghosts && i < rows->n; i++)
    for (PetscInt k = rows->far.start[i]; k < rows->far.start[i + 1]; k++) {
      const PetscInt row = rows->columns->rstart + i, column = rows->ghosts[rows->far.column[k]];

      tally->pattern += Scramble(Scramble((uint64_t)row + 1) + (uint64_t)column);
      tally->nonzeros += rows->far.value[k] != 0.0;
      tally->unmirrored += Unmirrored(rows->far.value[k], HashIndex(row), HashIndex(column));
    }
}

static PetscInt CountNonzeros(const Rows *rows, PetscInt i)
{
  PetscInt count = 0;

  for (PetscInt k = rows->own.start[i]; k < rows->own.start[i + 1]; k++) count += rows->own.value[k] != 0.0;
  for (PetscInt k = FarBegin(rows, i); k < FarEnd(rows, i); k++) count += rows->far.value[k] != 0.0;
  return count;
}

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

#define FIXED_POINT 1e7 /* a sum of integers does not depend on the partition */

/* Returns the size of the row's couplings. LENGTH loses the entries of a row that is not coupled, and gets all entries later. */
UNROLLED PetscReal AddRow(const Rows *rows, PetscInt i, double most[], uint64_t sums[])
{
  const PetscReal   negligible = 1e-5; /* a row sum under this share of the diagonal may be the round-off of a text file */
  const Totals      row        = RowTotals(rows, i);
  const PetscScalar diagonal   = RowDiagonal(rows, i);
  const PetscReal   size = Magnitude(diagonal), lack = (PetscRealPart(diagonal) > 0 ? -1 : 1) * PetscRealPart(row.sum);

  if (PetscUnlikely(!isfinite(row.absolute) || size == 0)) {
    if (isfinite(row.absolute)) most[ZERO] = PetscMax(most[ZERO], -(double)(rows->columns->rstart + i));
    else most[BROKEN] = PetscMax(most[BROKEN], -(double)(rows->columns->rstart + i));
    sums[LENGTH] -= (uint64_t)CountNonzeros(rows, i);
    return row.absolute;
  }
  most[SMALLEST] = PetscMax(most[SMALLEST], -size);
  most[LARGEST]  = PetscMax(most[LARGEST], size);
  if (PetscUnlikely(row.absolute > most[GERSHGORIN] * size)) most[GERSHGORIN] = row.absolute / size;
  if (row.absolute > size && PetscRealPart(diagonal) > 0) most[POSITIVE] = 1;
  else if (row.absolute > size) most[NEGATIVE] = 1;
  if (PetscDefined(USE_COMPLEX) && PetscAbsReal(PetscImaginaryPart(diagonal)) > negligible * size) most[LOSSY] = 1;
  if (PetscLikely(row.absolute > size) || CountNonzeros(rows, i) > 1) sums[COUPLED]++;
  else sums[LENGTH]--;
  /* The couplings of an M-matrix's row sum to the negative of their sizes */
  sums[OPPOSED] += row.absolute - 2 * size + (PetscDefined(USE_COMPLEX) ? PetscRealPart(PetscConj(diagonal) / size * row.sum) : -lack) > negligible * size;
  if (lack > negligible * size) {
    sums[DEFICIENT]++;
    sums[DEFICIT] += (uint64_t)(int64_t)(PetscMin(lack / size, 1) * FIXED_POINT);
  }
  return row.absolute - size;
}

ALSO_FOR("avx2") static PetscErrorCode SurveyRows(const Rows *given, double maxima[], uint64_t totals[], double mirror[2])
{
  const Rows rows         = *given;
  double     most[MAXIMA] = {-PETSC_MAX_REAL, 0, 0, 0, 0, 0, -PETSC_MAX_REAL, -PETSC_MAX_REAL}, couplings = 0;
  uint64_t   sums[SUMS] = {0};
  PetscInt   longest    = 0;
  PetscReal *terms;
  Batch      batch = {0};
  Tally      tally = {0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < rows.n; i++) longest = PetscMax(longest, rows.own.start[i + 1] - rows.own.start[i]);
  PetscCall(PetscMalloc2(BATCH + longest + RUN, &batch.hash, BATCH + longest + RUN, &terms));
  for (PetscInt i = 0, at = 0; i < rows.n; i++) {
    const PetscInt length = rows.own.start[i + 1] - rows.own.start[i];
    const uint32_t hash   = HashIndex(rows.columns->rstart + i);

    AskAhead(&rows, i);
    couplings += AddRow(&rows, i, most, sums);
    for (PetscInt k = 0; k < length; k += RUN)
      for (PetscInt l = 0; l < RUN; l++) batch.hash[at + k + l] = hash;
    at += length;
    if (at < BATCH && i + 1 < rows.n) continue;
    batch.end = i + 1;
    TallyOwn(&rows, &batch, terms, &tally);
    batch.first = batch.end;
    at          = 0;
  }
  PetscCall(PetscFree2(batch.hash, terms));
  TallyFar(given, &tally);
  sums[PATTERN] = tally.pattern + Scramble((uint64_t)rows.columns->rend);
  sums[LENGTH] += tally.nonzeros;
  mirror[0] = tally.unmirrored;
  mirror[1] = couplings;
  for (int m = 0; m < MAXIMA; m++) maxima[m] = most[m];
  for (int s = 0; s < SUMS; s++) totals[s] = sums[s];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A must be MATAIJ */
PetscErrorCode SurveyMatrix(Mat A, Survey *survey)
{
  double   most[MAXIMA]; /* each is a maximum: minima are negated */
  uint64_t sums[SUMS];
  double   mirror[2]; /* what is unmirrored, and the size of all couplings */
  Rows     rows;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &survey->rows, NULL));
  PetscCall(RowsFromMat(A, &rows));
  PetscCall(SurveyRows(&rows, most, sums, mirror));
  sums[NONZEROS] = (uint64_t)rows.own.start[rows.n] + (uint64_t)FarBegin(&rows, rows.n);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, MAXIMA, MPI_DOUBLE, MPI_MAX, rows.comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPI_UINT64_T, MPI_SUM, rows.comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, mirror, 2, MPI_DOUBLE, MPI_SUM, rows.comm));
  PetscCall(RowsDestroy(&rows));
  survey->nonzeros   = (PetscReal)sums[NONZEROS];
  survey->pattern    = sums[PATTERN];
  survey->deficient  = (PetscReal)sums[DEFICIENT] / (PetscReal)PetscMax(survey->rows, 1);
  survey->deficit    = (PetscReal)sums[DEFICIT] / FIXED_POINT / (PetscReal)PetscMax(survey->rows, 1);
  survey->length     = (PetscReal)sums[LENGTH] / (PetscReal)PetscMax(sums[COUPLED], 1);
  survey->positive   = (PetscReal)sums[OPPOSED] / (PetscReal)PetscMax(survey->rows, 1);
  survey->hermitian  = (PetscBool)(fabs(mirror[0]) * 0x1p-31 <= ROUND_OFF * mirror[1]);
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

/* Of so many rows. Their places are all found first, so that the processor can wait for many values at once. */
ALSO_FOR("avx2") void ReadDiagonals(const Rows *given, PetscInt first, PetscInt count, PetscScalar diagonal[])
{
  const Rows rows = *given;
  PetscInt   place[128];

  for (PetscInt done = 0, size; done < count; done += size) {
    size = PetscMin(count - done, (PetscInt)PETSC_STATIC_ARRAY_LENGTH(place));
    for (PetscInt r = 0, i = first + done; r < size; r++, i++) {
      __builtin_prefetch(rows.own.column + rows.own.start[i] + 1024);
      place[r] = FindDiagonal(&rows, i);
      __builtin_prefetch(rows.own.value + place[r]);
    }
    for (PetscInt r = 0; r < size; r++) diagonal[done + r] = place[r] >= 0 ? rows.own.value[place[r]] : 0;
  }
}

/* MatGetDiagonal() waits for each row in turn */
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
  ReadDiagonals(&rows, 0, rows.n, d);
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
