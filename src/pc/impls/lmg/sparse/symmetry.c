/* How far a matrix is from its transpose. */
#include "sparse/rows.h"

/* Whether x^T A y is y^T A x, or x^H A y the conjugate of y^H A x. This takes two products, where MatIsHermitian() transposes and has no relative tolerance. */
PetscErrorCode ProbeSymmetry(Mat A, PetscBool conjugate, PetscBool *symmetric)
{
  Vec         x[2], product;
  PetscScalar dot[2];
  PetscInt    size;

  PetscFunctionBegin;
  PetscCall(CreateNoiseVectors(A, -1, 2, (PetscInt[]){0, 1}, x));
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

/* The entry (j, i), for the entry (i, j) */
typedef struct {
  PetscScalar value;
  PetscScalar coupled; /* 0 if that is zero because row j is coupled to no other, and else 1 */
} Mirror;

static PetscBool IsIsolated(const Rows *rows, PetscInt j)
{
  for (PetscInt k = rows->own.start[j]; k < rows->own.start[j + 1]; k++)
    if (rows->own.column[k] != j && rows->own.value[k] != 0.0) return PETSC_FALSE;
  for (PetscInt k = FarBegin(rows, j); k < FarEnd(rows, j); k++)
    if (rows->far.value[k] != 0.0) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* In this rank's row j, at a global column */
static PetscErrorCode FindMirror(const Rows *rows, PetscInt j, PetscInt column, Mirror *mirror)
{
  const PetscBool own  = (PetscBool)(column >= rows->columns->rstart && column < rows->columns->rend);
  const Block    *part = own ? &rows->own : &rows->far;
  PetscInt        at   = column - rows->columns->rstart;

  PetscFunctionBegin;
  if (!own) PetscCall(PetscFindInt(column, rows->nghosts, rows->ghosts, &at));
  if (at >= 0) PetscCall(PetscFindInt(at, part->start[j + 1] - part->start[j], part->column + part->start[j], &at));
  mirror->value   = at < 0 ? 0 : part->value[part->start[j] + at];
  mirror->coupled = mirror->value != 0.0 || !IsIsolated(rows, j);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Those of the given rows' entries in other ranks' columns, in their order. */
static PetscErrorCode FetchMirrors(const Rows *rows, PetscInt count, const PetscInt sample[], Mirror **mirrors)
{
  PetscInt     entries = 0, *row, *column, *asked;
  Mirror      *answers;
  PetscSF      sf;
  Inbox        inbox;
  MPI_Datatype type;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < count; s++) entries += FarEnd(rows, sample[s]) - FarBegin(rows, sample[s]);
  PetscCall(PetscMalloc1(entries, mirrors));
  if (!rows->far.start) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(entries, &row, entries, &column));
  for (PetscInt s = 0, e = 0; s < count; s++)
    for (PetscInt k = FarBegin(rows, sample[s]); k < FarEnd(rows, sample[s]); k++, e++) {
      row[e]    = rows->columns->rstart + sample[s];
      column[e] = rows->ghosts[rows->far.column[k]];
    }
  PetscCall(PetscSFCreate(rows->comm, &sf));
  PetscCall(PetscSFSetGraphLayout(sf, rows->columns, entries, NULL, PETSC_COPY_VALUES, column));
  PetscCall(InboxCreate(sf, &inbox));
  PetscCall(PetscMalloc2(inbox.count, &asked, inbox.count, &answers));
  PetscCall(InboxGather(&inbox, MPIU_INT, row, asked));
  for (PetscInt a = 0; a < inbox.count; a++) PetscCall(FindMirror(rows, inbox.root[a], asked[a], &answers[a]));
  PetscCallMPI(MPI_Type_contiguous(sizeof(Mirror) / sizeof(PetscReal), MPIU_REAL, &type));
  PetscCallMPI(MPI_Type_commit(&type));
  PetscCall(PetscSFScatterBegin(inbox.sf, type, answers, *mirrors));
  PetscCall(PetscSFScatterEnd(inbox.sf, type, answers, *mirrors));
  PetscCallMPI(MPI_Type_free(&type));
  PetscCall(PetscFree2(asked, answers));
  PetscCall(InboxDestroy(&inbox));
  PetscCall(PetscSFDestroy(&sf));
  PetscCall(PetscFree2(row, column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sums over one row */
typedef struct {
  PetscReal size, unmirrored, skew;
} Comparison;

static inline void Compare(PetscScalar entry, Mirror mirror, PetscBool samenode, Comparison *row)
{
  row->size += Magnitude(entry);
  row->unmirrored += Magnitude(entry - PetscConj(mirror.value));
  if (!samenode && mirror.coupled != 0.0) row->skew += Magnitude(entry - mirror.value);
}

/*
  Compares one row in each run of so many global numbers with its column, so the sample is the same on any partition. That is enough to
  choose how to coarsen, at no cost. What must be exact asks ProbeSymmetry(). A must be MATAIJ.
*/
PetscErrorCode SampleSymmetry(Mat A, const Survey *survey, PetscInt bs, Symmetry *symmetry)
{
  const PetscReal samples = 15000; /* entries that are compared with their mirror images */
  enum {
    ROWS,
    UNMIRRORED,
    SKEW,
    SUMS
  };
  const PetscInt stride     = (PetscInt)(survey->nonzeros / samples) + 1;
  PetscReal      sums[SUMS] = {0};
  PetscInt      *sample, count = 0;
  Mirror        *fetched, mirror;
  Rows           rows;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(A, &rows));
  PetscCall(PetscMalloc1(rows.n / stride + 2, &sample));
  for (PetscInt run = rows.columns->rstart / stride; run <= rows.columns->rend / stride; run++) {
    const PetscInt i = run * stride - rows.columns->rstart + (PetscInt)((PetscReal)stride * 0.4999 * (1 + Noise(0, run)));

    if (i >= 0 && i < rows.n) sample[count++] = i;
  }
  PetscCall(FetchMirrors(&rows, count, sample, &fetched));
  for (PetscInt s = 0, e = 0; s < count; s++) {
    const PetscInt  i        = sample[s];
    const PetscReal diagonal = Magnitude(RowDiagonal(&rows, i));
    Comparison      row      = {0};

    for (PetscInt k = rows.own.start[i]; k < rows.own.start[i + 1]; k++) {
      PetscCall(FindMirror(&rows, rows.own.column[k], rows.columns->rstart + i, &mirror));
      Compare(rows.own.value[k], mirror, (PetscBool)(rows.own.column[k] / bs == i / bs), &row);
    }
    for (PetscInt k = FarBegin(&rows, i); k < FarEnd(&rows, i); k++) Compare(rows.far.value[k], fetched[e++], PETSC_FALSE, &row);
    sums[ROWS]++;
    sums[UNMIRRORED] += row.unmirrored > ROUND_OFF * row.size;
    sums[SKEW] += row.skew < diagonal ? row.skew / diagonal : 1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPIU_REAL, MPIU_SUM, rows.comm));
  *symmetry = (Symmetry){(PetscBool)(survey->hermitian && sums[UNMIRRORED] == 0), sums[SKEW] / PetscMax(sums[ROWS], 1)};
  PetscCall(PetscFree(fetched));
  PetscCall(PetscFree(sample));
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
