/*
   PETSc keeps the inverses that PCSOR and PCPBJACOBI use with the matrix, and does not always notice new values. MatCopy() leaves both
   as they were in PETSc 3.18, and in 3.25 nothing renews those of PCPBJACOBI. So SOR's are dropped, and PCPBJACOBI is given its own.
*/
#include <petsc/private/matimpl.h>
#include <petsc/private/pcimpl.h>
#include "kernels/kernels.h"
#include "sparse/inverse.h"

#define INVERSES "PCLMG block inverses"

/* They are made at their first use, as the block kernels have their own */
static PetscErrorCode GetInverses(PC pc, PetscScalar **inverse)
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)pc, INVERSES, (PetscObject *)&container));
  if (container) PetscCall(PetscContainerGetPointer(container, (void **)inverse));
  else {
    PetscCall(InvertDiagonalBlocks(pc->pmat, inverse));
    PetscCall(ObjectAdoptArray((PetscObject)pc, INVERSES, *inverse));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

UNROLLED int MultiplyBlocks(PetscInt bs, PETSC_UNUSED PetscInt width, PetscInt n, PetscBool transpose, const PetscScalar inverse[], const PetscScalar r[],
                            PetscScalar z[])
{
  for (size_t i = 0; i < (size_t)n; i += bs)
    for (PetscInt a = 0; a < bs; a++) {
      PetscScalar sum = 0;

      for (PetscInt b = 0; b < bs; b++) sum += inverse[i * bs + (transpose ? a * bs + b : b * bs + a)] * r[i + b];
      z[i + a] = sum;
    }
  return 0;
}

static PetscErrorCode ApplyEither(PC pc, PetscBool transpose, Vec r, Vec z)
{
  const PetscScalar *from;
  PetscScalar       *to, *inverse;
  PetscInt           n, bs, width;

  PetscFunctionBegin;
  PetscCall(GetInverses(pc, &inverse));
  PetscCall(MatGetBlockSizes(pc->pmat, &bs, &width));
  PetscCall(VecGetLocalSize(r, &n));
  PetscCall(VecGetArrayRead(r, &from));
  PetscCall(VecGetArrayWrite(z, &to));
  (void)WITH_SHAPE(bs, width, MultiplyBlocks, n, transpose, inverse, from, to);
  PetscCall(VecRestoreArrayWrite(z, &to));
  PetscCall(VecRestoreArrayRead(r, &from));
  PetscCall(PetscLogFlops((2.0 * (double)bs - 1) * (double)n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, Vec r, Vec z)
{
  return ApplyEither(pc, PETSC_FALSE, r, z);
}

static PetscErrorCode ApplyTranspose(PC pc, Vec r, Vec z)
{
  return ApplyEither(pc, PETSC_TRUE, r, z);
}

static PetscErrorCode SetUp(PC pc)
{
  return PetscObjectCompose((PetscObject)pc, INVERSES, NULL);
}

/* The end of a first assembly drops SOR's inverses; a later one on BAIJ may not. MatAssemblyEnd() would also mark the matrix as changed. */
static PetscErrorCode DropSweepInverses(Mat A)
{
  Mat       local;
  PetscBool before;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonalBlock(A, &local));
  before               = local->was_assembled;
  local->was_assembled = PETSC_FALSE;
  PetscTryTypeMethod(local, assemblyend, MAT_FINAL_ASSEMBLY);
  local->was_assembled = before;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SmootherRenewInverses(KSP ksp)
{
  PetscBool set, blocks, uncached, stored;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCGetOperatorsSet(pc, NULL, &set));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &uncached, PCJACOBI, PCNONE, PCLU, PCCHOLESKY, ""));
  if (!set || uncached) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCPBJACOBI, &blocks));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)pc->pmat, &stored, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ, MATSEQSBAIJ, MATMPISBAIJ, MATSEQSELL,
                                          MATMPISELL, ""));
  if (stored && blocks) {
    pc->ops->setup          = SetUp;
    pc->ops->apply          = Apply;
    pc->ops->applytranspose = ApplyTranspose;
    pc->ops->view           = NULL;
  } else if (stored && pc->pmat->assembled) PetscCall(DropSweepInverses(pc->pmat));
  PetscFunctionReturn(PETSC_SUCCESS);
}
