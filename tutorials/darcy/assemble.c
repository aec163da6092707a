/* Two-point fluxes: T (p_i - p_j) leaves cell i for its neighbour j, where T = area / distance times the harmonic mean of k */
#include "darcy/darcy.h"

/* Two half cells in series. Written the same for either order, so that the matrix is symmetric to the last bit. */
static PetscReal HarmonicMean(PetscReal a, PetscReal b)
{
  return a > 0 && b > 0 ? 2 / (1 / a + 1 / b) : 0;
}

/* k and global are indexed like a ghosted vector */
static PetscErrorCode AssembleRow(const Darcy *darcy, const DMDALocalInfo *info, const PetscInt at[3], const PetscScalar *const k[3], const PetscInt global[],
                                  Mat A, PetscScalar *rhs)
{
  const PetscInt  stride[3] = {1, info->gxm, info->gxm * info->gym};
  const PetscInt  c         = at[0] - info->gxs + (at[1] - info->gys) * stride[1] + (at[2] - info->gzs) * stride[2];
  const PetscReal volume    = darcy->h[0] * darcy->h[1] * darcy->h[2];
  PetscInt        columns[7], count = 0;
  PetscScalar     values[7];
  PetscReal       diagonal = 0;

  PetscFunctionBeginUser;
  *rhs = darcy->manufactured ? volume * DarcyManufacturedSource(darcy, at) : 0;
  for (int d = 0; d < 3; d++) {
    const PetscReal shape = volume / PetscSqr(darcy->h[d]), own = PetscRealPart(k[d][c]);

    for (int side = -1; side <= 1; side += 2) {
      if (at[d] + side >= 0 && at[d] + side < darcy->n[d]) {
        const PetscInt  neighbour = c + side * stride[d];
        const PetscReal T         = shape * HarmonicMean(own, PetscRealPart(k[d][neighbour]));

        if (T == 0) continue;
        diagonal += T;
        columns[count]  = global[neighbour];
        values[count++] = -T;
      } else if (d == darcy->flow) {
        /* The face is half a cell away, and its pressure is 1 at the inlet and 0 at the outlet */
        diagonal += 2 * shape * own;
        if (side < 0) *rhs += 2 * shape * own;
      }
    }
  }
  columns[count]  = global[c];
  values[count++] = diagonal > 0 ? diagonal : 1; /* an impermeable cell gets p = 0 */
  PetscCall(MatSetValues(A, 1, &global[c], count, columns, values, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not DMCreateMatrix(), whose matrix would carry the DM */
static PetscErrorCode CreateMatrix(const Darcy *darcy, const DMDALocalInfo *info, Mat *A)
{
  const PetscInt rows = info->xm * info->ym * info->zm, first[3] = {info->xs, info->ys, info->zs}, width[3] = {info->xm, info->ym, info->zm};
  PetscInt      *own, *other;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc2(rows, &own, rows, &other));
  for (Cell cell = FirstCell(info); IsOwned(info, &cell); NextCell(info, &cell)) {
    own[cell.entry]++;
    for (int d = 0; d < 3; d++) {
      for (PetscInt at = cell.at[d] - 1; at <= cell.at[d] + 1; at += 2) {
        if (at >= first[d] && at < first[d] + width[d]) own[cell.entry]++;
        else if (at >= 0 && at < darcy->n[d]) other[cell.entry]++;
      }
    }
  }
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)darcy->da), rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, 0, own, 0, other, A));
  PetscCall(PetscFree2(own, other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DarcyAssemble(const Darcy *darcy, Mat *A, Vec *b)
{
  DMDALocalInfo          info;
  ISLocalToGlobalMapping map;
  Vec                    ghosted[3];
  const PetscScalar     *k[3];
  const PetscInt        *global;
  PetscScalar           *rhs;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(darcy->da, &info));
  PetscCall(CreateMatrix(darcy, &info, A));
  PetscCall(MatCreateVecs(*A, NULL, b));
  for (int d = 0; d < 3; d++) {
    PetscCall(DMCreateLocalVector(darcy->da, &ghosted[d]));
    PetscCall(DMGlobalToLocal(darcy->da, darcy->k[d], INSERT_VALUES, ghosted[d]));
    PetscCall(VecGetArrayRead(ghosted[d], &k[d]));
  }
  PetscCall(DMGetLocalToGlobalMapping(darcy->da, &map));
  PetscCall(ISLocalToGlobalMappingGetIndices(map, &global));
  PetscCall(VecGetArrayWrite(*b, &rhs));
  for (Cell cell = FirstCell(&info); IsOwned(&info, &cell); NextCell(&info, &cell)) {
    PetscCall(AssembleRow(darcy, &info, cell.at, k, global, *A, &rhs[cell.entry]));
  }
  PetscCall(VecRestoreArrayWrite(*b, &rhs));
  PetscCall(ISLocalToGlobalMappingRestoreIndices(map, &global));
  for (int d = 0; d < 3; d++) {
    PetscCall(VecRestoreArrayRead(ghosted[d], &k[d]));
    PetscCall(VecDestroy(&ghosted[d]));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
