/* Training on a program's own run, with a new PC for each solve or one for all, and within its memory. */
// test: np=1 scalar=real
// test: np=2 -malloc_debug false
#include "support/core.h"

#define TRAIN "-ksp_type cg -pc_lmg_train_run run.h5 -pc_lmg_tao_max_it 10 -pc_lmg_loss_steps 3 "

/* With a smoother that no option names, and for which there are no built-in weights */
static PetscErrorCode CreateSolver(const Testbed *bed, KSP *ksp)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, bed, PCLMG, &pc));
  PetscCall(PCMGSetNumberSmooth(pc, 3));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetPC(*ksp, pc));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscCall(KSPSetTolerances(*ksp, 1e-12, 0, 1e5, 100));
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each operator is solved with twice */
static PetscErrorCode Run(Testbed bed, PetscInt operators, PetscBool fresh, PetscInt *iterations)
{
  KSP ksp = NULL;
  Vec x;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 2 * operators; k++) {
    PC pc;

    if (fresh && k % 2 == 0) PetscCall(KSPDestroy(&ksp));
    if (!ksp) PetscCall(CreateSolver(&bed, &ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    if (k % 2 == 0) PetscCall(MatScale(pc->pmat, 1.001));
    PetscCall(CreateNoiseFor(pc, 1, &x));
    PetscCall(KSPSolve(ksp, x, x));
    PetscCall(KSPGetIterationNumber(ksp, iterations));
    PetscCall(VecDestroy(&x));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The run ends as it does in PetscFinalize(), with this notice. On lmg's own levels there is little to gain. */
static PetscErrorCode Check(Testbed bed, PetscBool fresh, PetscReal mebibytes, const char notice[])
{
  FILE *const errors = PETSC_STDERR;
  PetscInt    before, after;
  Transcript  notices;

  PetscFunctionBegin;
  PetscCall(CaseSetOptions(TRAIN "-pc_lmg_train_run_memory %g", (double)mebibytes));
  PetscCall(TranscriptOpen(&notices));
  PETSC_STDERR = notices.file;
  PetscCall(Run(bed, 9, fresh, &before));
  PetscCall(GatherEnd());
  PetscCall(CaseSetOptions("-ksp_type cg -pc_lmg_load run.h5"));
  PetscCall(Run(bed, 1, fresh, &after));
  PETSC_STDERR = errors;
  PetscCall(TranscriptVerify(&notices, "PCLMG", notice));
  PetscCall(TranscriptClose(&notices));
  Verify(after < before + !bed.levels, "The run's weights take %" PetscInt_FMT " iterations, against %" PetscInt_FMT, after, before);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Testbed own = {.n = 32, .unphased = PETSC_TRUE}, given = {.n = 17, .levels = 3}, rediscretised = {.n = 17, .levels = 3, .rediscretised = PETSC_TRUE};
  PetscReal     one;
  MatInfo       info;
  Mat           A;

  PetscCall(CasesBegin(&argc, &argv));
  PetscCall(TestbedCreateMat(PETSC_COMM_WORLD, &own, 0, &A));
  PetscCall(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
  PetscCall(MatDestroy(&A));
  one = info.nz_used * (sizeof(PetscScalar) + sizeof(PetscInt)) / (1 << 20);
  PetscCall(Check(given, PETSC_TRUE, 256, "trained on 4 of the run's 9 operators"));
  PetscCall(Check(rediscretised, PETSC_FALSE, 256, "trained on 4 of the run's 9 operators"));
  PetscCall(Check(own, PETSC_FALSE, 2.5 * one, "trained on 2 of the run's 9 operators"));
  /* The last file stays */
  PetscCall(Check(own, PETSC_TRUE, 0.9 * one, "more than -pc_lmg_train_run_memory allows"));
  PetscCall(CasesEnd());
  return 0;
}
