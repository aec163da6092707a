/*
   How far positive couplings cancel the negative ones on the errors that smoothing leaves. The energy of such an error is the sum of
   -a_ij |x_i - x_j|^2. Aggregation answers for the negative couplings' part of it, so it fails where that part is many times the whole, as
   under an anisotropy that the mesh does not follow. A few small patches of rows tell.
*/
#include "hierarchy/couplings.h"
#include "plan/plan.h"

#define PATCHES 6   /* on each rank */
#define ROWS    400 /* in a patch */
#define SWEEPS  12

typedef struct {
  const Rows  *rows;
  PetscInt     count, row[ROWS];
  PetscScalar *x; /* for all this rank's rows; zero outside the patch */
} Patch;

/* The rows nearest to the seed, with noise on them */
static void Grow(Patch *patch, PetscInt seed)
{
  const Block *A = &patch->rows->own;

  patch->row[0]  = seed;
  patch->x[seed] = 1;
  patch->count   = 1;
  for (PetscInt at = 0; at < patch->count; at++)
    for (PetscInt k = A->start[patch->row[at]]; k < A->start[patch->row[at] + 1] && patch->count < ROWS; k++) {
      const PetscInt j = A->column[k];

      if (patch->x[j] != 0.0 || A->value[k] == 0.0) continue;
      patch->x[j]                = Noise(0, j);
      patch->row[patch->count++] = j;
    }
}

static void Relax(Patch *patch)
{
  const Block *A = &patch->rows->own;

  for (PetscInt at = 0; at < patch->count; at++) {
    const PetscInt i   = patch->row[at];
    PetscScalar    sum = 0, diagonal = 1;

    for (PetscInt k = A->start[i]; k < A->start[i + 1]; k++) {
      sum += A->value[k] * patch->x[A->column[k]];
      diagonal = A->column[k] == i ? A->value[k] : diagonal;
    }
    patch->x[i] -= sum / diagonal;
  }
}

/* The positive couplings' part of the energy, over the negative ones' */
static PetscReal Cancelled(const Patch *patch)
{
  const Block *A         = &patch->rows->own;
  PetscReal    energy[2] = {0, 0};

  for (PetscInt at = 0; at < patch->count; at++) {
    const PetscInt    i           = patch->row[at];
    const PetscScalar orientation = OrientationOf(RowDiagonal(patch->rows, i));

    for (PetscInt k = A->start[i]; k < A->start[i + 1]; k++) {
      const PetscScalar other = patch->x[A->column[k]];
      const PetscReal   term  = other == 0.0 ? 0 : PetscRealPart(orientation * A->value[k]) * PetscSqr(Magnitude(other - patch->x[i]));

      energy[term < 0] += PetscAbsReal(term);
    }
  }
  return energy[1] < energy[0] ? energy[1] / energy[0] : energy[0] > 0;
}

static PetscInt CountEntries(const Patch *patch)
{
  const Rows *rows  = patch->rows;
  PetscInt    count = 0;

  for (PetscInt at = 0; at < patch->count; at++) {
    const PetscInt i = patch->row[at];

    for (PetscInt k = rows->own.start[i]; k < rows->own.start[i + 1]; k++) count += rows->own.value[k] != 0.0;
    for (PetscInt k = FarBegin(rows, i); k < FarEnd(rows, i); k++) count += rows->far.value[k] != 0.0;
  }
  return count;
}

/* Collective */
PetscErrorCode MatSampleTexture(Mat A, Texture *texture)
{
  enum {
    COUNT,
    ENTRIES,
    CANCELLED,
    SUMS
  };
  Rows      rows;
  Patch     patch      = {.rows = &rows};
  PetscReal sums[SUMS] = {0};

  PetscFunctionBegin;
  PetscCall(RowsFromMat(A, &rows));
  PetscCall(PetscCalloc1(rows.n, &patch.x));
  for (PetscInt p = 0; rows.n && p < PATCHES; p++) {
    Grow(&patch, (PetscInt)((PetscReal)rows.n * ((PetscReal)p + 0.5 + 0.49 * Noise(1, p)) / PATCHES));
    for (int sweep = 0; sweep < SWEEPS; sweep++) Relax(&patch);
    sums[COUNT] += (PetscReal)patch.count;
    sums[ENTRIES] += (PetscReal)CountEntries(&patch);
    sums[CANCELLED] += (PetscReal)patch.count * Cancelled(&patch);
    for (PetscInt at = 0; at < patch.count; at++) patch.x[patch.row[at]] = 0;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPIU_REAL, MPIU_SUM, rows.comm));
  *texture = (Texture){sums[ENTRIES] / PetscMax(sums[COUNT], 1), sums[CANCELLED] / PetscMax(sums[COUNT], 1)};
  PetscCall(PetscFree(patch.x));
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
