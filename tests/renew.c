/* New values on the finest level alone, against PETSc's product and CG, which needs a definite cycle. */
// test: np=1,3
#include "support/core.h"
#include "support/gallery.h"

static PetscErrorCode Create(Mat A, PCLMGKernelsType kernels, Multigrid **mg)
{
  CycleSpec cycle = {.repeats = 1, .kernels = kernels, .constant = PETSC_TRUE};
  PetscBool reshaped;

  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < MAX_LEVELS; depth++) {
    cycle.smoother[depth][PRE] = cycle.smoother[depth][POST] = (SolverType){KSPRICHARDSON, PCJACOBI, .steps = 2};
    cycle.visits[depth]                                      = 2;
  }
  PetscCall(MultigridCreate(&(Coarsening){.coarsener = &Aggregation, .maxlevels = MAX_LEVELS, .hermitian = PETSC_TRUE, .bs = 1, .plain = MAX_LEVELS}, 1,
                            &(GivenLevel){.A = A, .entries = A}, mg));
  PetscCall(MultigridSetUp(*mg, &cycle, &reshaped));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, Vec b, Vec x)
{
  Multigrid *mg;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &mg));
  PetscCall(MultigridApply(mg, PETSC_FALSE, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* CG stops at a cycle that is not definite */
static PetscErrorCode VerifySolves(Multigrid *mg, Mat A, PetscInt cap)
{
  KSPConvergedReason reason;
  PetscInt           steps;
  KSP                ksp;
  PC                 pc;
  Vec                b, x;

  PetscFunctionBegin;
  PetscCall(GalleryCreateLoad(A, PETSC_FALSE, &b));
  PetscCall(VecDuplicate(b, &x));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetTolerances(ksp, 1e-8, 0, 1e4, 200));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, mg));
  PetscCall(PCShellSetApply(pc, Apply));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetIterationNumber(ksp, &steps));
  Verify(reason > 0 && steps <= cap, "CG ends with %s after %" PetscInt_FMT " steps", KSPConvergedReasons[reason], steps);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VerifyHolds(Grid *grid, Mat A)
{
  Field *u, *r;
  Vec    x, expected;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &x, &expected));
  PetscCall(FillWithNoise(x, 1));
  PetscCall(MatMult(A, x, expected));
  PetscCall(GridGetField(grid, &u));
  PetscCall(GridGetField(grid, &r));
  PetscCall(grid->kernels->load(grid, 1, x, u));
  PetscCall(grid->kernels->residual(grid, PETSC_FALSE, NULL, u, r));
  PetscCall(grid->kernels->store(grid, grid->scale, r, INSERT_VALUES, x));
  PetscCall(VerifyClose(x, expected, 1e-6, "The finest level's product"));
  GridRestoreField(grid, &u);
  GridRestoreField(grid, &r);
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&expected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PCLMGKernelsType kernels, PetscReal factor, PetscReal anisotropy, PetscInt cap)
{
  PetscObjectState before, after;
  Multigrid       *mg;
  Mat              A;

  PetscFunctionBegin;
  PetscCall(CaseSetOptions("-kernels %d -factor %g -anisotropy %g", (int)kernels, (double)factor, (double)anisotropy));
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &(Specimen){.side = 40}, &A));
  PetscCall(Create(A, kernels, &mg));
  PetscCall(PetscObjectStateGet((PetscObject)mg->level[1].grid.A, &before));
  PetscCall(GalleryRefill(&(Specimen){.side = 40, .anisotropy = anisotropy}, A));
  PetscCall(MatScale(A, factor));
  PetscCall(MultigridRenewFinest(mg, &(GivenLevel){.A = A, .entries = A}));
  PetscCall(PetscObjectStateGet((PetscObject)mg->level[1].grid.A, &after));
  Verify(!mg->failed && mg->levels > 2 && after == before, "It failed, or did not leave the coarse levels alone");
  PetscCall(VerifyHolds(&mg->level->grid, A));
  PetscCall(VerifySolves(mg, A, cap));
  PetscCall(MultigridDestroy(&mg));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesBegin(&argc, &argv));
  for (int tuned = 0; tuned < 2; tuned++) {
    const PCLMGKernelsType kernels = tuned ? PC_LMG_KERNELS_TUNED : PC_LMG_KERNELS_PETSC;

    PetscCall(Check(kernels, 2, 0, 16));
    PetscCall(Check(kernels, 10, 0, 28));
    PetscCall(Check(kernels, 0.5, 5, 26));
  }
  PetscCall(CasesEnd());
  return 0;
}
