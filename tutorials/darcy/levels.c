/*
   The paper's cell-centred levels, for any grid. DMCoarsen() needs even sizes and a cell on every rank, so the coarse grids have no DM. A cell
   at depth l joins 2^l finest cells along each axis, the last one what is left, and the cells are numbered with x running fastest.
*/
#include <petsclmg.h>
#include "darcy/darcy.h"

const char *const DarcyInterpolations[] = {"constant", "bilinear", "DarcyInterpolation", "DARCY_", NULL};

/* How many cells an axis of n finest ones has at a depth */
static PetscInt Coarsened(PetscInt n, PetscInt depth)
{
  return ((n - 1) >> depth) + 1;
}

/* In units of finest cells, of which the axis has n */
static PetscReal Centre(PetscInt n, PetscInt depth, PetscInt i)
{
  const PetscInt64 size = (PetscInt64)1 << depth;

  return (PetscReal)(i * size + PetscMin((i + 1) * size, n)) / 2;
}

/* Along one axis, a cell's value comes from its parent and, with this weight, from the coarse cell on its other side */
static PetscReal OtherParent(PetscInt n, PetscInt depth, PetscInt i, PetscInt *other)
{
  const PetscReal here = Centre(n, depth, i), centre = Centre(n, depth + 1, i / 2);

  *other = here < centre ? i / 2 - 1 : i / 2 + 1;
  /* Past the outermost coarse centre the value stays level, so that constants are kept whatever the boundary condition */
  return *other >= 0 && *other < Coarsened(n, depth + 1) ? (here - centre) / (Centre(n, depth + 1, *other) - centre) : 0;
}

/* From depth + 1 to depth */
static PetscErrorCode CreateInterpolation(const Darcy *darcy, DarcyInterpolation interpolation, PetscInt depth, Mat *P)
{
  const PetscInt most = interpolation == DARCY_CONSTANT ? 1 : darcy->n[2] > 1 ? 8 : 4;
  PetscInt       fine[3], coarse[3], first[3] = {0}, start, end;
  DMDALocalInfo  info;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(darcy->da, &info));
  for (int d = 0; d < 3; d++) {
    fine[d]   = Coarsened(darcy->n[d], depth);
    coarse[d] = Coarsened(darcy->n[d], depth + 1);
  }
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)darcy->da), depth ? PETSC_DECIDE : info.xm * info.ym * info.zm, PETSC_DECIDE, fine[0] * fine[1] * fine[2],
                         coarse[0] * coarse[1] * coarse[2], most, NULL, most, NULL, P));
  PetscCall(MatGetOwnershipRange(*P, &start, &end));
  /* The finest rows run through this rank's box, and the others through the whole grid */
  if (!depth) PetscCall(DMDAGetCorners(darcy->da, &first[0], &first[1], &first[2], &fine[0], &fine[1], &fine[2]));
  for (PetscInt row = start; row < end; row++) {
    PetscInt    count = 1, columns[8] = {0}, rest = depth ? row : row - start, stride = 1, other;
    PetscScalar weights[8] = {1};

    for (int d = 0; d < 3; rest /= fine[d], stride *= coarse[d++]) {
      const PetscInt  i = first[d] + rest % fine[d], before = count;
      const PetscReal w = OtherParent(darcy->n[d], depth, i, &other) * (interpolation == DARCY_BILINEAR);

      for (PetscInt j = 0; j < before; j++) {
        if (w != 0) {
          columns[count]   = columns[j] + other * stride;
          weights[count++] = weights[j] * w;
        }
        columns[j] += i / 2 * stride;
        weights[j] *= 1 - w;
      }
    }
    PetscCall(MatSetValues(*P, 1, &row, count, columns, weights, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*P, MAT_FINAL_ASSEMBLY));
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
    PC  jacobi;

    PetscCall(CreateInterpolation(darcy, interpolation, levels - 1 - level, &P));
    PetscCall(PCMGSetInterpolation(pc, level, P));
    PetscCall(MatDestroy(&P));
    /* Four sweeps of Jacobi damped by 2/3. PCMG reads -mg_levels_* later, so those still win. */
    PetscCall(PCMGGetSmoother(pc, level, &smoother));
    PetscCall(KSPSetType(smoother, KSPRICHARDSON));
    PetscCall(KSPRichardsonSetScale(smoother, 2.0 / 3.0));
    PetscCall(KSPSetTolerances(smoother, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 4));
    PetscCall(KSPGetPC(smoother, &jacobi));
    PetscCall(PCSetType(jacobi, PCJACOBI));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
