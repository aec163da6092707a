/*
   Cell-centred geometric levels for any grid. DMCoarsen() needs even sizes and a cell on every rank, so the coarse grids are kept as index
   ranges instead: a cell at depth l joins 2^l finest cells along each axis, the last one what is left, and it belongs to the rank that owns
   its first finest cell.
*/
#include <petsclmg.h>
#include "darcy/darcy.h"

const char *const DarcyInterpolations[] = {"constant", "bilinear", "DarcyInterpolation", "DARCY_", NULL};

/* One axis of one level */
typedef struct {
  PetscInt  cells, first, width; /* in all, and this rank's range */
  PetscInt *start, *length;      /* for each cell, the range of the rank that owns it */
} Axis;

/* How many cells at a depth begin before a finest cell */
static PetscInt Coarsened(PetscInt n, PetscInt depth)
{
  return n ? ((n - 1) >> depth) + 1 : 0;
}

static PetscErrorCode AxesCreate(const Darcy *darcy, PetscInt depth, Axis axes[3])
{
  const PetscInt *owned[3];
  PetscInt        first[3], width[3];

  PetscFunctionBeginUser;
  PetscCall(DMDAGetOwnershipRanges(darcy->da, &owned[0], &owned[1], &owned[2]));
  PetscCall(DMDAGetCorners(darcy->da, &first[0], &first[1], &first[2], &width[0], &width[1], &width[2]));
  for (int d = 0; d < 3; d++) {
    Axis *axis = &axes[d];

    axis->cells = Coarsened(darcy->n[d], depth);
    axis->first = Coarsened(first[d], depth);
    axis->width = Coarsened(first[d] + width[d], depth) - axis->first;
    PetscCall(PetscMalloc2(axis->cells, &axis->start, axis->cells, &axis->length));
    for (PetscInt rank = 0, finest = 0; finest < darcy->n[d]; finest += owned[d][rank++]) {
      const PetscInt start = Coarsened(finest, depth), end = Coarsened(finest + owned[d][rank], depth);

      for (PetscInt i = start; i < end; i++) {
        axis->start[i]  = start;
        axis->length[i] = end - start;
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AxesDestroy(Axis axes[3])
{
  PetscFunctionBeginUser;
  for (int d = 0; d < 3; d++) PetscCall(PetscFree2(axes[d].start, axes[d].length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As on a DMDA: rank by rank, with x running fastest both over the ranks and within each */
static PetscInt GlobalIndex(const Axis axes[3], PetscInt i, PetscInt j, PetscInt k)
{
  const Axis    *x = &axes[0], *y = &axes[1], *z = &axes[2];
  const PetscInt before = z->start[k] * y->cells * x->cells + z->length[k] * (y->start[j] * x->cells + y->length[j] * x->start[i]);

  return before + ((k - z->start[k]) * y->length[j] + j - y->start[j]) * x->length[i] + i - x->start[i];
}

/* In units of finest cells, of which the axis has n */
static PetscReal Centre(PetscInt n, PetscInt depth, PetscInt i)
{
  const PetscInt64 size = (PetscInt64)1 << depth;

  return (PetscReal)(i * size + PetscMin((i + 1) * size, n)) / 2;
}

/* The coarse cells that a fine cell takes its value from, along one axis */
typedef struct {
  PetscInt  count, cell[2];
  PetscReal weight[2];
} Parents;

static Parents FindParents(const Darcy *darcy, DarcyInterpolation interpolation, int axis, PetscInt depth, PetscInt i)
{
  const PetscInt  n = darcy->n[axis], parent = i / 2;
  const PetscReal here = Centre(n, depth, i), centre = Centre(n, depth + 1, parent);
  const PetscInt  other   = here < centre ? parent - 1 : parent + 1;
  Parents         parents = {1, {parent, other}, {1, 0}};

  /* Past the outermost coarse centre the value stays level, so that constants are kept whatever the boundary condition */
  if (interpolation == DARCY_BILINEAR && here != centre && other >= 0 && other < Coarsened(n, depth + 1)) {
    parents.count     = 2;
    parents.weight[1] = (here - centre) / (Centre(n, depth + 1, other) - centre);
    parents.weight[0] = 1 - parents.weight[1];
  }
  return parents;
}

static PetscErrorCode SetRow(Mat P, PetscInt row, const Axis coarse[3], const Parents *x, const Parents *y, const Parents *z)
{
  PetscInt    columns[8], count = 0;
  PetscScalar weights[8];

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < z->count; k++) {
    for (PetscInt j = 0; j < y->count; j++) {
      for (PetscInt i = 0; i < x->count; i++) {
        columns[count]   = GlobalIndex(coarse, x->cell[i], y->cell[j], z->cell[k]);
        weights[count++] = x->weight[i] * y->weight[j] * z->weight[k];
      }
    }
  }
  PetscCall(MatSetValues(P, 1, &row, count, columns, weights, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From depth + 1 to depth */
static PetscErrorCode CreateInterpolation(const Darcy *darcy, DarcyInterpolation interpolation, PetscInt depth, Mat *P)
{
  const PetscInt most = interpolation == DARCY_CONSTANT ? 1 : darcy->n[2] > 1 ? 8 : 4;
  Axis           fine[3], coarse[3];

  PetscFunctionBeginUser;
  PetscCall(AxesCreate(darcy, depth, fine));
  PetscCall(AxesCreate(darcy, depth + 1, coarse));
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)darcy->da), fine[0].width * fine[1].width * fine[2].width,
                         coarse[0].width * coarse[1].width * coarse[2].width, PETSC_DETERMINE, PETSC_DETERMINE, most, NULL, most, NULL, P));
  for (PetscInt k = fine[2].first; k < fine[2].first + fine[2].width; k++) {
    const Parents z = FindParents(darcy, interpolation, 2, depth, k);

    for (PetscInt j = fine[1].first; j < fine[1].first + fine[1].width; j++) {
      const Parents y = FindParents(darcy, interpolation, 1, depth, j);

      for (PetscInt i = fine[0].first; i < fine[0].first + fine[0].width; i++) {
        const Parents x = FindParents(darcy, interpolation, 0, depth, i);

        PetscCall(SetRow(*P, GlobalIndex(fine, i, j, k), coarse, &x, &y, &z));
      }
    }
  }
  PetscCall(MatAssemblyBegin(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(AxesDestroy(fine));
  PetscCall(AxesDestroy(coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Four sweeps of Jacobi damped by 2/3. PCMG reads -mg_levels_* later, so those still win. */
static PetscErrorCode SetSmoother(KSP smoother)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(KSPSetType(smoother, KSPRICHARDSON));
  PetscCall(KSPRichardsonSetScale(smoother, 2.0 / 3.0));
  PetscCall(KSPSetTolerances(smoother, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 4));
  PetscCall(KSPGetPC(smoother, &pc));
  PetscCall(PCSetType(pc, PCJACOBI));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DarcySetLevels(const Darcy *darcy, DarcyInterpolation interpolation, PetscInt levels, PC pc)
{
  MPI_Comm       comm    = PetscObjectComm((PetscObject)pc);
  const PetscInt longest = PetscMax(darcy->n[0], PetscMax(darcy->n[1], darcy->n[2]));
  PetscInt       most    = 1;
  PetscBool      multigrid;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &multigrid, PCLMG, PCMG, ""));
  PetscCheck(multigrid, comm, PETSC_ERR_USER_INPUT, "Geometric levels (-interpolation) are for -pc_type lmg or mg");
  while (Coarsened(longest, most - 1) > 1) most++;
  if (levels == PETSC_DECIDE) levels = PetscMax(most - 1, 1); /* down to two cells across: the paper's 7 levels at 100 x 100 */
  PetscCheck(levels >= 1 && levels <= most, comm, PETSC_ERR_USER_INPUT, "This grid allows 1 to %" PetscInt_FMT " levels, not %" PetscInt_FMT, most, levels);
  PetscCall(PCMGSetLevels(pc, levels, NULL));
  PetscCall(PCMGSetGalerkin(pc, PC_MG_GALERKIN_BOTH));
  for (PetscInt level = 1; level < levels; level++) {
    Mat P;
    KSP smoother;

    PetscCall(CreateInterpolation(darcy, interpolation, levels - 1 - level, &P));
    PetscCall(PCMGSetInterpolation(pc, level, P));
    PetscCall(MatDestroy(&P));
    PetscCall(PCMGGetSmoother(pc, level, &smoother));
    PetscCall(SetSmoother(smoother));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
