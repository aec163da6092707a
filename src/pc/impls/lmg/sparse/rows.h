/* A rank's rows of a sparse matrix, in the two compressed blocks of MATMPIAIJ, for loops that MatGetRow() would slow. */
#ifndef LMG_ROWS_H
#define LMG_ROWS_H

#include <petscmat.h>
#include <petscsf.h>
#include "compat.h"

#define ROUND_OFF (1e4 * PETSC_MACHINE_EPSILON) /* of a row, by which assembly may leave a Hermitian matrix unlike its adjoint */

/* The function is also compiled for an extension of x86, and the loader picks the version that the processor can run */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
  #define ALSO_FOR(extension) __attribute__((target_clones(extension, "default")))
#else
  #define ALSO_FOR(extension)
#endif

typedef struct {
  PetscInt    *start, *column;
  PetscScalar *value;
} Block;

typedef struct {
  MPI_Comm    comm;
  PetscLayout columns;
  PetscInt    n, nghosts;
  Block       own;      /* columns of this rank, numbered from its first */
  Block       far;      /* the other columns, numbered as ghosts; start is NULL on one rank */
  PetscInt   *ghosts;   /* their global numbers, ascending */
  PetscSF     halo;     /* from columns to ghosts, once RowsGetHalo() has made it */
  Mat         views[2]; /* the blocks of the matrix looked into; NULL if the arrays are owned */
} Rows;

/* What one pass over a matrix tells, the same on every rank */
typedef struct {
  PetscInt  rows;
  PetscReal nonzeros;
  PetscReal smallest, largest;  /* of |a_ii| */
  PetscReal gershgorin;         /* a bound on the eigenvalues of D^-1 A */
  PetscBool onesigned;          /* the coupled rows' diagonal entries share a sign, as in a definite matrix */
  PetscBool lossy;              /* a diagonal entry is not real */
  PetscInt  zerorow, brokenrow; /* the first row with a zero diagonal, and with a NaN or Inf; -1 if none */
  uint64_t  pattern;            /* a hash of where the entries are */
  PetscReal deficient;          /* the share of rows whose sum has the other sign than their diagonal */
  PetscReal deficit;            /* the mean over all rows of such a sum over the diagonal, each counted up to 1 */
  PetscReal length;             /* the mean count of a coupled row's entries that are not zero */
  PetscReal positive;           /* the share of rows that have a coupling of their diagonal's sign */
  PetscBool hermitian;          /* as far as a random sum of the couplings tells, in which the largest rows can drown the smallest */
} Survey;

/* What the survey and a sample of the rows tell of symmetry. The columns of Dirichlet rows, and the couplings within a node, count in the first member alone. */
typedef struct {
  PetscBool hermitian;
  PetscReal skew; /* the mean of sum_j |a_ij - a_ji| / |a_ii| */
} Symmetry;

static inline PetscInt FarBegin(const Rows *rows, PetscInt i)
{
  return rows->far.start ? rows->far.start[i] : 0;
}

static inline PetscInt FarEnd(const Rows *rows, PetscInt i)
{
  return FarBegin(rows, i + 1);
}

static inline PetscInt RowLength(const Rows *rows, PetscInt i)
{
  return rows->own.start[i + 1] - rows->own.start[i] + FarEnd(rows, i) - FarBegin(rows, i);
}

#define UNROLLED static inline __attribute__((always_inline))

/*
  A loop over a short row ends in a branch that no processor can predict. So the busiest loops take a row in runs of a fixed length, and
  let the last run read on into the next row, unless the matrix ends there.
*/
UNROLLED PetscBool CanReadOn(const Rows *rows, PetscInt i, PetscInt run)
{
  return (PetscBool)(rows->own.start[rows->n] - rows->own.start[i + 1] >= run);
}

/* Where row i has its diagonal entry, or -1. Its columns may be in any order. */
UNROLLED PetscInt FindDiagonal(const Rows *rows, PetscInt i)
{
  typedef PetscInt Run __attribute__((vector_size(4 * sizeof(PetscInt)), aligned(sizeof(PetscInt)), may_alias));
  const PetscInt  *column = rows->own.column, first = rows->own.start[i], end = rows->own.start[i + 1];
  Run              found = {0}, after = (Run){1, 2, 3, 4} + first;

  if (PetscUnlikely(!CanReadOn(rows, i, 8))) {
    for (PetscInt k = first; k < end; k++)
      if (column[k] == i) return k;
    return -1;
  }
  for (PetscInt k = first; k < end; k += 8)
    for (int half = 0; half < 2; half++, after += 4) found |= (*(const Run *)(column + k + 4 * half) == i) & ~(after > end) & after;
  return (found[0] | found[2] | found[1] | found[3]) - 1;
}

UNROLLED PetscScalar RowDiagonal(const Rows *rows, PetscInt i)
{
  const PetscInt k = FindDiagonal(rows, i);

  return k >= 0 ? rows->own.value[k] : 0;
}

/* Asks early for the entries that lie a page past row i. The processor's own prefetch stops at each page. */
UNROLLED void AskAhead(const Rows *rows, PetscInt i)
{
  const PetscInt ahead = 512, first = rows->own.start[i];

  __builtin_prefetch(rows->own.column + first + 2 * ahead);
  __builtin_prefetch(rows->own.value + first + ahead);
}

/* |a|, with the cost of hypot() only where the squares leave the range */
static inline PetscReal Magnitude(PetscScalar a)
{
  if (PetscImaginaryPart(a) == 0) return PetscAbsReal(PetscRealPart(a));

  const PetscReal square = PetscSqr(PetscRealPart(a)) + PetscSqr(PetscImaginaryPart(a));

  return isnormal(square) ? PetscSqrtReal(square) : PetscAbsScalar(a);
}

/* Four reals, from any address, and their bits */
typedef PetscReal Reals __attribute__((vector_size(4 * sizeof(PetscReal)), aligned(sizeof(PetscReal)), may_alias));
typedef int64_t   RealBits __attribute__((vector_size(4 * sizeof(int64_t)), aligned(sizeof(int64_t)), may_alias));

/* Keeps the first so many of four lanes, or all */
UNROLLED const RealBits *FirstLanes(PetscInt count)
{
  static const int64_t masks[] = {-1, -1, -1, -1, 0, 0, 0, 0};

  return (const RealBits *)(masks + 4 - PetscMin(count, 4));
}

/* Of a row's entries in all ranks' columns */
typedef struct {
  PetscScalar sum;
  PetscReal   absolute;
} Totals;

UNROLLED Totals RowTotals(const Rows *rows, PetscInt i)
{
  const PetscScalar *value = rows->own.value;
  const PetscInt     end   = rows->own.start[i + 1];
  PetscInt           k     = rows->own.start[i];
  Totals             row   = {0, 0};

#if !defined(PETSC_USE_COMPLEX) && defined(PETSC_USE_REAL_DOUBLE)
  if (PetscLikely(CanReadOn(rows, i, 8))) {
    Reals sum = {0}, absolute = {0};

    for (; k < end; k += 4) {
      const RealBits run = *(const RealBits *)(value + k) & *FirstLanes(end - k);

      sum += (Reals)run;
      absolute += (Reals)(run & INT64_MAX);
    }
    row = (Totals){(sum[0] + sum[2]) + (sum[1] + sum[3]), (absolute[0] + absolute[2]) + (absolute[1] + absolute[3])};
  }
#endif
  for (; k < end; k++) row = (Totals){row.sum + value[k], row.absolute + Magnitude(value[k])};
  if (rows->nghosts)
    for (k = rows->far.start[i]; k < rows->far.start[i + 1]; k++) row = (Totals){row.sum + rows->far.value[k], row.absolute + Magnitude(rows->far.value[k])};
  return row;
}

/* The finaliser of SplitMix64 */
static inline uint64_t Scramble(uint64_t h)
{
  h = (h ^ (h >> 30)) * 0xBF58476D1CE4E5B9U;
  h = (h ^ (h >> 27)) * 0x94D049BB133111EBU;
  return h ^ (h >> 31);
}

/* A real build drops the imaginary part */
static inline PetscScalar ScalarOf(PetscReal real, PETSC_UNUSED PetscReal imaginary)
{
#if defined(PETSC_USE_COMPLEX)
  return PetscCMPLX(real, imaginary);
#else
  return real;
#endif
}

/* rows.c */
PETSC_INTERN PetscErrorCode ObjectAdoptArray(PetscObject, const char name[], void *array);
PETSC_INTERN PetscErrorCode HoldMatrix(Mat, Mat *holder);
PETSC_INTERN PetscErrorCode RowsFromMat(Mat, Rows *);
PETSC_INTERN PetscErrorCode RowsCreate(MPI_Comm, PetscLayout columns, PetscInt n, PetscInt own, PetscInt far, Rows *);
PETSC_INTERN void           RowsPrefault(Rows *, PetscInt own);
PETSC_INTERN PetscBool      RowsAreAggregates(const Rows *);
PETSC_INTERN PetscErrorCode RowsNumberGhosts(Rows *);
PETSC_INTERN PetscErrorCode RowsToMat(Rows *, Mat *);
PETSC_INTERN PetscErrorCode RowsGetHalo(Rows *, PetscSF *);
PETSC_INTERN PetscErrorCode RowsShare(Rows *, MPI_Datatype, const void *own, void *ghosts);
PETSC_INTERN PetscErrorCode RowsCountEntries(const Rows *, PetscReal *);
PETSC_INTERN PetscErrorCode RowsDestroy(Rows *);

/* convert.c */
PETSC_INTERN PetscErrorCode IsPlainAIJ(Mat, PetscBool *);
PETSC_INTERN PetscErrorCode GetPlainAIJ(Mat, Mat *);
PETSC_INTERN PetscErrorCode CreateThinnedMatrix(Mat, Mat *);
PETSC_INTERN PetscErrorCode CreateScaledMatrix(Mat, Vec left, Vec right, Mat *);

/* inbox.c: where the leaves of a PetscSF arrive, in the order of their roots, when they are gathered through `sf` */
typedef struct {
  PetscSF   sf;
  PetscInt  count;
  PetscInt *root; /* of each arrival */
} Inbox;

PETSC_INTERN PetscErrorCode InboxCreate(PetscSF, Inbox *);
PETSC_INTERN PetscErrorCode InboxGather(const Inbox *, MPI_Datatype, const void *leaves, void *arrivals);
PETSC_INTERN PetscErrorCode InboxDestroy(Inbox *);

/* layout.c */
PETSC_INTERN PetscErrorCode LayoutLookUp(PetscLayout, const PetscInt table[], PetscInt n, PetscInt index[]);
PETSC_INTERN PetscErrorCode LayoutSum(PetscLayout, PetscInt n, const PetscInt index[], const PetscReal terms[], PetscReal sums[]);
PETSC_INTERN PetscErrorCode LayoutConcentrate(PetscInt ranks, PetscLayout *);

/* pages.c */
PETSC_INTERN size_t PrefaultUpTo(void *, size_t ready, size_t wanted, size_t capacity);
/* For an array that is about to be written in full */
#define PrefaultArray(array, count) (void)PrefaultUpTo(array, 0, sizeof(*(array)) * (size_t)(count), sizeof(*(array)) * (size_t)(count))

/* survey.c */
PETSC_INTERN PetscErrorCode SurveyMatrix(Mat, Survey *);
PETSC_INTERN PetscErrorCode SurveyCheckDiagonal(MPI_Comm, const Survey *, PetscInt depth);
PETSC_INTERN void           ReadDiagonals(const Rows *, PetscInt first, PetscInt count, PetscScalar diagonal[]);
PETSC_INTERN PetscErrorCode GetDiagonal(Mat, Vec);
PETSC_INTERN PetscErrorCode CreateRealRowSums(Mat, Vec *);

/* symmetry.c */
PETSC_INTERN PetscErrorCode SampleSymmetry(Mat, const Survey *, PetscInt bs, Symmetry *);
PETSC_INTERN PetscErrorCode ProbeSymmetry(Mat, PetscBool conjugate, PetscBool *);

/* noise.c */
PETSC_INTERN PetscErrorCode CreateNoiseVectors(Mat, PetscInt power, PetscInt n, const PetscInt seed[], Vec[]);
PETSC_INTERN PetscErrorCode FillWithNoise(Vec, PetscInt seed);
PETSC_INTERN PetscReal      Noise(PetscInt seed, PetscInt64 index);

#endif
