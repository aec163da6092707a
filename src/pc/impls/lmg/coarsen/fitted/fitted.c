/*
   Levels for a wave equation. A coarse level must carry its waves at their own speed in every direction, which aggregates do not. So
   sample waves measure the distance between rows, rows about a fifth of a wavelength apart are kept, and P is fitted to the samples.
*/
#include "coarsen/fitted/fitted.h"

#define CROWD 400 /* rows that are too near to one kept row, at the most */

/* A distance is one less the correlation of two rows' samples, which grows as the square of a length */
typedef struct {
  PetscReal apart;  /* the distance between kept rows, at the most */
  PetscInt  widest; /* row of P */
} Accuracy;

/* Surfaces are many more wavelengths across than solids, and their factors are cheap */
static const Accuracy surface = {0.25, 6}, solid = {0.35, 4};

/* Of this rank's rows */
typedef struct {
  const Rows   *rows;
  const Sample *samples;
  PetscReal     apart;
  float        *inverse;  /* of the length of each row's samples, or 0 */
  float        *distance; /* to the nearest kept row */
  PetscInt     *nearest, *visitor;
} Cover;

static inline float Distance(const Cover *cover, PetscInt i, PetscInt j)
{
  return 1 - SampleDot(&cover->samples[i], &cover->samples[j]) * cover->inverse[i] * cover->inverse[j];
}

static PetscReal Radius(const Cover *cover, PetscInt i)
{
  const Block *A   = &cover->rows->own;
  PetscReal    sum = 0, total = 0;

  for (PetscInt k = A->start[i]; k < A->start[i + 1]; k++) {
    const PetscReal weight = A->column[k] == i ? 0 : Magnitude(A->value[k]);

    sum += weight * Distance(cover, i, A->column[k]);
    total += weight;
  }
  return KeptRadius(sum, total, cover->apart);
}

/* Keeps row i under the given number, and walks out from it over the rows that are too near to be kept as well */
static void Keep(Cover *cover, PetscInt i, PetscInt number)
{
  const Block    *A      = &cover->rows->own;
  const PetscReal radius = Radius(cover, i);
  PetscInt        queue[CROWD], count = 1;

  queue[0]          = i;
  cover->nearest[i] = cover->visitor[i] = number;
  cover->distance[i]                    = 0;
  for (PetscInt at = 0; at < count; at++)
    for (PetscInt k = A->start[queue[at]]; k < A->start[queue[at] + 1] && count < CROWD; k++) {
      const PetscInt j = A->column[k];

      if (cover->visitor[j] == number) continue;
      cover->visitor[j] = number;

      const float distance = Distance(cover, i, j);

      if (!(distance < radius)) continue;
      queue[count++] = j;
      if (cover->nearest[j] >= 0 && cover->distance[j] <= distance) continue;
      cover->nearest[j]  = number;
      cover->distance[j] = distance;
    }
}

/* As SelectAcrossRanks(), but each rank decides alone, which is faster and spaces the rows more evenly */
static PetscErrorCode SelectLocally(Rows *rows, const Sample samples[], PetscReal apart, PetscInt nearest[], PetscInt kept[], PetscLayout *layout)
{
  Cover    cover = {.rows = rows, .samples = samples, .apart = apart, .nearest = nearest};
  PetscInt count = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(rows->n, &cover.inverse, rows->n, &cover.distance, rows->n, &cover.visitor));
  for (PetscInt i = 0; i < rows->n; i++) {
    const float square = SampleDot(&samples[i], &samples[i]);

    cover.inverse[i] = square > 0 ? 1 / sqrtf(square) : 0;
    nearest[i] = cover.visitor[i] = -1;
  }
  for (PetscInt i = 0; i < rows->n; i++) {
    if (nearest[i] >= 0 || cover.inverse[i] == 0) continue;
    Keep(&cover, i, count);
    kept[count++] = i;
  }
  PetscCall(PetscFree3(cover.inverse, cover.distance, cover.visitor));
  PetscCall(PetscLayoutDestroy(layout));
  PetscCall(PetscLayoutCreateFromSizes(rows->comm, count, PETSC_DETERMINE, 1, layout));
  for (PetscInt i = 0; i < rows->n; i++) nearest[i] += nearest[i] < 0 ? 0 : (*layout)->rstart;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The finest level decides for all: a small level has many entries between ranks on any partition */
static PetscErrorCode IsScattered(const Hierarchy *h, PetscBool *scattered)
{
  Rows      rows;
  PetscReal far;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(h->A[0], &rows));
  far = (PetscReal)FarBegin(&rows, rows.n);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &far, 1, MPIU_REAL, MPIU_SUM, rows.comm));
  PetscCall(RowsDestroy(&rows));
  /* With so many entries in other ranks' columns, ranks that decide alone keep too many rows */
  *scattered = (PetscBool)(far > 0.25 * h->survey[0].nonzeros);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the cells around the kept rows have as few neighbours as on a surface */
static PetscErrorCode IsPlanar(Rows *rows, const PetscInt nearest[], PetscLayout layout, PetscBool *planar)
{
  Rows      cells;
  PetscReal entries;

  PetscFunctionBegin;
  PetscCall(GalerkinCreate(rows, nearest, layout, PETSC_FALSE, &cells));
  PetscCall(RowsCountEntries(&cells, &entries));
  PetscCall(RowsDestroy(&cells));
  /* A kept row's cell has about 7 neighbours in 2D and 15 in 3D, with itself */
  *planar = (PetscBool)(entries < 10.5 * (PetscReal)layout->N);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Galerkin product, shifted by the folded share of its overshoot */
static PetscErrorCode Refresh(Hierarchy *h, PetscInt depth)
{
  Vec shift;

  PetscFunctionBegin;
  PetscCall(HierarchyMultiply(h, depth, 1, 1));
  PetscCall(VecDuplicate(h->overshoot[depth], &shift));
  PetscCall(VecAXPBY(shift, -h->how.fold, 0, h->overshoot[depth]));
  PetscCall(MatDiagonalSet(h->A[depth + 1], shift, ADD_VALUES));
  PetscCall(VecDestroy(&shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Makes P, unless the last level is too coarse for its waves to spare most of its rows. The samples become those of the kept rows. The finest
  level decides `planar` for all.
*/
static PetscErrorCode Interpolate(Hierarchy *h, PetscInt depth, Sample **samples, PetscBool *planar)
{
  Rows        rows;
  PetscLayout layout = NULL;
  PetscInt   *nearest, *kept;
  Sample     *coarse;
  PetscBool   scattered = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(IsScattered(h, &scattered));
  PetscCall(RowsFromMat(h->A[depth], &rows));
  PetscCall(PetscMalloc2(rows.n, &nearest, rows.n, &kept));
  if (!*planar) PetscCall((scattered ? SelectAcrossRanks : SelectLocally)(&rows, *samples, solid.apart, nearest, kept, &layout));
  if (!depth) PetscCall(IsPlanar(&rows, nearest, layout, planar));
  if (*planar) PetscCall((scattered ? SelectAcrossRanks : SelectLocally)(&rows, *samples, surface.apart, nearest, kept, &layout));
  PetscCall(PetscMalloc1(layout->n, &coarse));
  for (PetscInt c = 0; c < layout->n; c++) coarse[c] = (*samples)[kept[c]];
  if (layout->N > 0 && layout->N < h->survey[depth].rows / (depth ? 3 : 2))
    PetscCall(FitInterpolation(&rows, *samples, nearest, layout, coarse, (*planar ? surface : solid).widest, &h->P[depth], &h->overshoot[depth]));
  PetscCall(PetscFree(*samples));
  *samples = coarse;
  PetscCall(PetscFree2(nearest, kept));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(Hierarchy *h)
{
  const PetscInt small = 1500; /* rows that are factored rather than coarsened */
  Sample        *samples;
  PetscBool      planar = PETSC_FALSE;

  PetscFunctionBegin;
  if (h->survey[0].rows <= small) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SamplesCreate(h->A[0], h->how.variant.bymodulus, &samples));
  for (PetscInt depth = 0; h->survey[depth].rows > small && h->levels < h->how.maxlevels; depth++) {
    PetscCall(Interpolate(h, depth, &samples, &planar));
    if (!h->P[depth]) break;
    PetscCall(Refresh(h, depth));
    PetscCall(HierarchyAdmit(h, h->levels++));
  }
  PetscCall(PetscFree(samples));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const Coarsener Fitted = {PC_LMG_HIERARCHY_FITTED, Build, Refresh, PETSC_TRUE};
