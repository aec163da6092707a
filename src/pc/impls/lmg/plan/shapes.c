/* What a sample of the rows tells of the fields in a matrix, and of how much its diagonal bears. The sample does not depend on the partition. */
#include "coarsen/nodal/nodal.h"
#include "plan/plan.h"

#define SAMPLES 600

/* A row's entries, over its diagonal, by the field of their column */
typedef struct {
  PetscReal sum[MAX_BLOCK], total;
  PetscReal opposed, crossing; /* its own field's couplings of the diagonal's sign, and the sizes of those to other fields */
} Fields;

static Fields ReadFields(const Rows *rows, PetscInt bs, PetscInt i)
{
  const PetscScalar diagonal = RowDiagonal(rows, i), unit = diagonal != 0.0 ? 1.0 / diagonal : 0;
  const PetscInt    first = rows->columns->rstart;
  Fields            row   = {.opposed = -1};

  for (int far = 0; far < (rows->nghosts ? 2 : 1); far++) {
    const Block *part = far ? &rows->far : &rows->own;

    for (PetscInt k = part->start[i]; k < part->start[i + 1]; k++) {
      const PetscInt  field = (far ? rows->ghosts[part->column[k]] : first + part->column[k]) % bs;
      const PetscReal entry = PetscRealPart(unit * part->value[k]);

      row.sum[field] += entry;
      row.total += entry;
      if (field == (first + i) % bs) row.opposed += PetscMax(entry, 0);
      else row.crossing += PetscAbsReal(entry);
    }
  }
  return row;
}

/* This rank's number for a sample, or -1 */
static PetscInt Sampled(const Rows *rows, PetscInt sample)
{
  const PetscInt i = (PetscInt)(Scramble((uint64_t)sample + 1) % (uint64_t)PetscMax(rows->columns->N, 1)) - rows->columns->rstart;

  return i >= 0 && i < rows->n ? i : -1;
}

/* The rows of a node have one pattern, which those of a scalar stencil do not */
static PetscBool IsInNode(const Rows *rows, PetscInt bs, PetscInt i)
{
  const PetscInt first = i - (rows->columns->rstart + i) % bs, last = first + bs - 1;

  if (first < 0 || last >= rows->n || RowLength(rows, first) != RowLength(rows, last) || rows->own.start[last] == rows->own.start[last + 1]) return PETSC_FALSE;
  return (PetscBool)(rows->own.column[rows->own.start[first]] == rows->own.column[rows->own.start[last]]);
}

/* The shares of the rows that annihilate the constant; a constant in each of so many interleaved fields; and that also couple those, node by node */
PetscErrorCode SampleFields(Mat A, PetscInt bs, PetscReal *constant, PetscReal *each, PetscReal *nodal)
{
  const PetscReal slight   = 0.02;
  PetscInt        count[3] = {0, 0, 0};
  Rows            rows;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(A, &rows));
  for (PetscInt s = 0; s < SAMPLES / 3; s++) {
    if (Sampled(&rows, s) < 0 || RowDiagonal(&rows, Sampled(&rows, s)) == 0.0) continue;

    const Fields row     = ReadFields(&rows, bs, Sampled(&rows, s));
    PetscReal    largest = 0;

    for (PetscInt field = 0; field < bs; field++) largest = PetscMax(largest, PetscAbsReal(row.sum[field]));
    count[0] += PetscAbsReal(row.total) < slight;
    count[1] += largest < slight;
    count[2] += largest < slight && row.crossing > 10 * slight && IsInNode(&rows, bs, Sampled(&rows, s));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, count, 3, MPIU_INT, MPI_SUM, rows.comm));
  PetscCall(RowsDestroy(&rows));
  *constant = 3 * (PetscReal)count[0] / SAMPLES;
  *each     = 3 * (PetscReal)count[1] / SAMPLES;
  *nodal    = 3 * (PetscReal)count[2] / SAMPLES;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the rows of the node of that size around row i have one pattern, which reaches past the node */
static PetscBool IsWholeBlock(const Rows *rows, PetscInt bs, PetscInt i)
{
  const PetscInt first = i - (rows->columns->rstart + i) % bs;

  if (first < 0 || first + bs > rows->n || RowLength(rows, first) <= bs) return PETSC_FALSE;
  for (PetscInt row = first + 1; row < first + bs; row++)
    if (!ContinuesNode(rows, row)) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* The largest size of the blocks that nearly all of the pattern is made of, and that no rank cuts */
PetscErrorCode SampleBlocks(Mat A, PetscInt *bs)
{
  PetscInt count[MAX_BLOCK + 1] = {0};
  Rows     rows;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(A, &rows));
  for (PetscInt size = 2; size <= MAX_BLOCK; size++) {
    for (PetscInt s = 0; s < SAMPLES / 3; s++) count[size] += Sampled(&rows, s) >= 0 && IsWholeBlock(&rows, size, Sampled(&rows, s));
    if (rows.n % size) count[size] = -SAMPLES;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, count, MAX_BLOCK + 1, MPIU_INT, MPI_SUM, rows.comm));
  PetscCall(RowsDestroy(&rows));
  for (*bs = MAX_BLOCK; *bs > 1 && count[*bs] < SAMPLES / 4;) --*bs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In the mass matrix of quadratic elements some rows sum to zero, but never all around a row. A row beside other ranks' is not judged. */
static PetscBool IsElliptic(const Rows *rows, PetscInt i)
{
  const PetscReal mass = 0.1; /* of the diagonal */

  for (PetscInt k = rows->own.start[i]; k < rows->own.start[i + 1]; k++)
    if (ReadFields(rows, 1, rows->own.column[k]).total > mass) return PETSC_FALSE;
  return (PetscBool)(FarEnd(rows, i) == FarBegin(rows, i));
}

/* Whether one coupling within a field makes up most of both rows' diagonals */
static PetscBool IsTied(const Rows *rows, PetscInt bs, PetscInt i)
{
  PetscReal largest = 0;
  PetscInt  j       = i;

  for (PetscInt k = rows->own.start[i]; k < rows->own.start[i + 1]; k++) {
    if (rows->own.column[k] == i || (rows->own.column[k] - i) % bs || Magnitude(rows->own.value[k]) <= largest) continue;
    largest = Magnitude(rows->own.value[k]);
    j       = rows->own.column[k];
  }
  return (PetscBool)(largest > 0.9 * PetscMax(Magnitude(RowDiagonal(rows, i)), Magnitude(RowDiagonal(rows, j))));
}

/* The other rank's diagonal is not at hand, so this row's alone must tell */
static PetscBool IsTiedAcross(const Rows *rows, PetscInt bs, PetscInt i)
{
  for (PetscInt k = FarBegin(rows, i); k < FarEnd(rows, i); k++)
    if ((rows->ghosts[rows->far.column[k]] - i) % bs == 0 && PetscAbsReal(Magnitude(rows->far.value[k]) / Magnitude(RowDiagonal(rows, i)) - 1) < 0.1)
      return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Most matrices show an elliptic row at once. Only the others are searched for a small stiff part. */
PetscErrorCode SampleShapes(Mat A, PetscInt bs, Shapes *shapes)
{
  PetscReal found[5] = {0};
  Rows      rows;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(A, &rows));
  for (PetscInt s = 0; s < SAMPLES; s++) {
    if (Sampled(&rows, s) < 0) continue;
    if (found[0] == 0) found[0] = IsElliptic(&rows, Sampled(&rows, s));
    if (bs > 1 && bs <= MAX_BLOCK) found[1] += PetscMax(0, ReadFields(&rows, bs, Sampled(&rows, s)).opposed);
    found[2] += ContinuesNode(&rows, Sampled(&rows, s));
  }
  /* A contact is only a surface, and needs more samples; a few slivers in a mesh are none */
  for (PetscInt s = 0; bs > 1 && s < 3 * SAMPLES; s++) {
    if (Sampled(&rows, s) < 0) continue;
    found[3] += IsTied(&rows, bs, Sampled(&rows, s));
    found[4] += IsTiedAcross(&rows, bs, Sampled(&rows, s));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, 5, MPIU_REAL, MPIU_SUM, rows.comm));
  PetscCall(RowsDestroy(&rows));
  *shapes = (Shapes){(PetscBool)(found[0] == 0), (PetscBool)(found[2] > SAMPLES / 3.0), (PetscBool)(found[3] > 4), (PetscBool)(found[1] >= 0.7 * SAMPLES),
                     (PetscBool)(found[4] > 4 && found[3] <= 4)};
  PetscFunctionReturn(PETSC_SUCCESS);
}
