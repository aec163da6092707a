/* Applies a smoother's own PC or KSP, and its conjugate transpose. */
#include "kernels/kernels.h"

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
  PetscCall(MatGetPlainAIJ(A, &aij));
  PetscCall(MatTranspose(aij, MAT_INITIAL_MATRIX, &At));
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
  if (B->kind == B_SOLVE) PetscCall(Solve(B->ksp, PETSC_TRUE, r, z));
  else if (sor) {
    if (!B->transposed) PetscCall(CreateTransposedSOR(pc, &B->transposed));
    PetscCall(PCApply(B->transposed, r, z));
  } else PetscCall(PCApplyTranspose(pc, r, z));
  PetscCall(VecConjugate(r));
  PetscCall(VecConjugate(z));
  PetscFunctionReturn(PETSC_SUCCESS);
}
