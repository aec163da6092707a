/* Applies a smoother's own PC or KSP, and its conjugate transpose. */
#include <petsc/private/pcimpl.h>
#include "kernels/kernels.h"

#define STAND_IN "PCLMG transposed SOR"

/* SOR solves for a run of rows with one pattern together, unless the matrix has such inodes turned off */
static PetscErrorCode MatchInodes(Mat A, Mat transposed)
{
  PetscInt *sizes = NULL, bs;
  PetscBool baij;
  Mat       local;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonalBlock(A, &local));
  PetscCall(MatGetBlockSize(local, &bs));
  PetscCall(PetscObjectTypeCompare((PetscObject)local, MATSEQBAIJ, &baij));
  PetscCall(MatInodeGetInodeSizes(local, NULL, &sizes, NULL));
  if (!sizes && !(baij && bs > 1)) PetscCall(MatSetOption(transposed, MAT_USE_INODES, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCSOR's transpose repeats the forward sweep. The true one sweeps the transposed matrix the other way. */
static PetscErrorCode CreateTransposedSOR(PC pc, PC *transposed)
{
  const MatSORType pairs[][2] = {{SOR_FORWARD_SWEEP, SOR_BACKWARD_SWEEP}, {SOR_LOCAL_FORWARD_SWEEP, SOR_LOCAL_BACKWARD_SWEEP}};
  MatSORType       type, reversed;
  PetscReal        omega;
  PetscInt         its, lits;
  Mat              A, aij, At;

  PetscFunctionBegin;
  PetscCall(PCSORGetSymmetric(pc, &type));
  PetscCall(PCSORGetOmega(pc, &omega));
  PetscCall(PCSORGetIterations(pc, &its, &lits));
  reversed = type;
  for (int p = 0; p < 4; p++)
    if (type == pairs[p / 2][p % 2]) reversed = pairs[p / 2][1 - p % 2];
  PetscCall(PCGetOperators(pc, NULL, &A));
  PetscCall(GetPlainAIJ(A, &aij));
  PetscCall(MatTranspose(aij, MAT_INITIAL_MATRIX, &At));
  PetscCall(MatchInodes(A, At));
  PetscCall(PCCreate(PetscObjectComm((PetscObject)pc), transposed));
  PetscCall(PCSetType(*transposed, PCSOR));
  PetscCall(PCSORSetSymmetric(*transposed, reversed));
  PetscCall(PCSORSetOmega(*transposed, omega));
  PetscCall(PCSORSetIterations(*transposed, its, lits));
  PetscCall(PCSetOperators(*transposed, At, At));
  PetscCall(MatDestroy(&At));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(KSP ksp, PetscBool transpose, Vec r, Vec z)
{
  PetscBool nonzero;

  PetscFunctionBegin;
  PetscCall(KSPGetInitialGuessNonzero(ksp, &nonzero));
  if (nonzero) PetscCall(VecZeroEntries(z));
  PetscCall(transpose ? KSPSolveTranspose(ksp, r, z) : KSPSolve(ksp, r, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyStandIn(PC pc, Vec r, Vec z)
{
  PetscObject transposed;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)pc, STAND_IN, &transposed));
  PetscCall(PCApply((PC)transposed, r, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A KSP reaches for its own PC's transpose, and KSPSetPC() would have Chebyshev estimate its eigenvalues again */
static PetscErrorCode SolveTransposeWithStandIn(Preconditioner *B, PC pc, Vec r, Vec z)
{
  PetscErrorCode (*const own)(PC, Vec, Vec) = pc->ops->applytranspose;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(PetscObjectCompose((PetscObject)pc, STAND_IN, (PetscObject)B->transposed));
  pc->ops->applytranspose = ApplyStandIn;
  error                   = Solve(B->ksp, PETSC_TRUE, r, z);
  pc->ops->applytranspose = own;
  PetscCall(error);
  PetscCall(PetscObjectCompose((PetscObject)pc, STAND_IN, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z = B r or B^H r, without B's scale */
PetscErrorCode PreconditionerApply(Preconditioner *B, PetscBool adjoint, Vec r, Vec z)
{
  PC        pc;
  PetscBool sor;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(B->ksp, &pc));
  if (!adjoint) {
    PetscCall(B->kind == B_SOLVE ? Solve(B->ksp, PETSC_FALSE, r, z) : PCApply(pc, r, z));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSOR, &sor));
  PetscCall(VecConjugate(r));
  if (sor && !B->transposed) PetscCall(CreateTransposedSOR(pc, &B->transposed));
  if (B->kind == B_SOLVE) PetscCall(sor ? SolveTransposeWithStandIn(B, pc, r, z) : Solve(B->ksp, PETSC_TRUE, r, z));
  else PetscCall(sor ? PCApply(B->transposed, r, z) : PCApplyTranspose(pc, r, z));
  PetscCall(VecConjugate(r));
  PetscCall(VecConjugate(z));
  PetscFunctionReturn(PETSC_SUCCESS);
}
