/* Two-point fluxes: T (p_i - p_j) leaves cell i for its neighbour j, where T = area / distance times the harmonic mean of k */
#include "darcy/darcy.h"

/* Two half cells in series. Written the same for either order, so that the matrix is symmetric to the last bit. */
static PetscReal HarmonicMean(PetscReal a, PetscReal b)
{
  return a > 0 && b > 0 ? 2 / (1 / a + 1 / b) : 0;
}

/* One cell's row. The arrays k are ghosted, as are the numbers that MatSetValuesLocal() takes. */
static PetscErrorCode AssembleRow(const Darcy *darcy, const DMDALocalInfo *info, const PetscInt at[3], const PetscScalar *const k[3], Mat A, PetscScalar *rhs)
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
        columns[count]  = neighbour;
        values[count++] = -T;
      } else if (d == darcy->flow) {
        /* The face is half a cell away, and its pressure is 1 at the inlet and 0 at the outlet */
        diagonal += 2 * shape * own;
        if (side < 0) *rhs += 2 * shape * own;
      }
    }
  }
  columns[count]  = c;
  values[count++] = diagonal > 0 ? diagonal : 1; /* an impermeable cell gets p = 0 */
  PetscCall(MatSetValuesLocal(A, 1, &c, count, columns, values, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DarcyAssemble(const Darcy *darcy, Mat *A, Vec *b)
{
  DMDALocalInfo      info;
  Vec                ghosted[3];
  const PetscScalar *k[3];
  PetscScalar       *rhs;

  PetscFunctionBeginUser;
  /* Without this the matrix would store the stencil's zeros beside impermeable cells */
  PetscCall(DMSetMatrixPreallocateOnly(darcy->da, PETSC_TRUE));
  PetscCall(DMCreateMatrix(darcy->da, A));
  PetscCall(MatSetOption(*A, MAT_SORTED_FULL, PETSC_FALSE)); /* the DMDA leaves it on when it only preallocates */
  PetscCall(DMCreateGlobalVector(darcy->da, b));
  for (int d = 0; d < 3; d++) {
    PetscCall(DMCreateLocalVector(darcy->da, &ghosted[d]));
    PetscCall(DMGlobalToLocal(darcy->da, darcy->k[d], INSERT_VALUES, ghosted[d]));
    PetscCall(VecGetArrayRead(ghosted[d], &k[d]));
  }
  PetscCall(DMDAGetLocalInfo(darcy->da, &info));
  PetscCall(VecGetArrayWrite(*b, &rhs));
  for (PetscInt z = info.zs, entry = 0; z < info.zs + info.zm; z++) {
    for (PetscInt y = info.ys; y < info.ys + info.ym; y++) {
      for (PetscInt x = info.xs; x < info.xs + info.xm; x++) PetscCall(AssembleRow(darcy, &info, (const PetscInt[]){x, y, z}, k, *A, &rhs[entry++]));
    }
  }
  PetscCall(VecRestoreArrayWrite(*b, &rhs));
  for (int d = 0; d < 3; d++) {
    PetscCall(VecRestoreArrayRead(ghosted[d], &k[d]));
    PetscCall(VecDestroy(&ghosted[d]));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
