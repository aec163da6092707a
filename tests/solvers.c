/* The solvers of the levels: whatever runs under PCMG runs here, means the same, and fails on every rank or on none. */
// test: np=1,2 scalar=real
// test: np=3 scalar=complex -malloc_debug false
#include "support/core.h"
#include "support/gallery.h"

#define CG     "-ksp_type cg -ksp_norm_type unpreconditioned "
#define FGMRES "-ksp_type fgmres "

static const Specimen plate = {.side = 40};

static PetscErrorCode DivideByFour(PETSC_UNUSED PC pc, Vec r, Vec z)
{
  return VecAXPBY(z, 0.25, 0, r);
}

/* None of these has a transpose, so set-up cannot train through them */
static PetscErrorCode CheckWithoutTranspose(Mat A, Vec b)
{
  const char *const options[] = {
      FGMRES "-pc_lmg_hierarchy gamg -mg_coarse_pc_type telescope -mg_coarse_telescope_pc_type svd",
      FGMRES "-mg_levels_pc_type kaczmarz",
      FGMRES "-mg_levels_pc_type bjacobi -mg_levels_sub_pc_type kaczmarz",
      FGMRES "-mg_levels_pc_type bjacobi -mg_levels_sub_pc_type sor",
      FGMRES "-mg_levels_pc_type composite -mg_levels_pc_composite_pcs jacobi,kaczmarz",
      FGMRES "-pc_mg_levels 2",
  };

  PetscFunctionBegin;
  for (PetscInt k = 0; k < LENGTH(options); k++) {
    KSP ksp, smoother;
    PC  pc;

    PetscCall(GalleryCreateSolver(A, options[k], &ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    if (k + 1 == LENGTH(options)) {
      PetscCall(PCMGGetSmoother(pc, 1, &smoother));
      PetscCall(KSPGetPC(smoother, &pc));
      PetscCall(PCSetType(pc, PCSHELL));
      PetscCall(PCShellSetApply(pc, DivideByFour));
    }
    PetscCall(GallerySolve(options[k], ksp, b, 1e-8, 40, NULL));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCoarseTolerance(Mat A, Vec b, const char options[])
{
  PetscInt steps[2];

  PetscFunctionBegin;
  for (int tight = 0; tight < 2; tight++) {
    char all[256];
    KSP  ksp, coarse;
    PC   pc;

    PetscCall(PetscSNPrintf(all, sizeof(all), FGMRES "-pc_mg_levels 2 -mg_coarse_pc_type jacobi -mg_coarse_ksp_rtol %g %s", tight ? 1e-8 : 1e-1, options));
    PetscCall(GalleryCreateSolver(A, all, &ksp));
    PetscCall(GallerySolve(all, ksp, b, 1e-8, 30, NULL));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCMGGetCoarseSolve(pc, &coarse));
    PetscCall(KSPGetIterationNumber(coarse, &steps[tight]));
    PetscCall(KSPDestroy(&ksp));
  }
  Verify(steps[0] > 0 && steps[1] > 2 * steps[0], "%s: the coarse solves took %" PetscInt_FMT " and %" PetscInt_FMT " steps", options, steps[0], steps[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Separate post-smoothers with the same settings give the same cycle */
static PetscErrorCode CheckDistinctSmoothers(const Testbed *bed)
{
  Vec x[2];
  PC  pc;

  PetscFunctionBegin;
  for (int distinct = 0; distinct < 2; distinct++) {
    PetscCall(CaseSetOptions("-pc_mg_distinct_smoothup %d", distinct));
    PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, bed, PCLMG, &pc));
    PetscCall(ApplyToNoise(pc, PETSC_FALSE, &x[distinct]));
    PetscCall(PCDestroy(&pc));
  }
  PetscCall(VerifyClose(x[1], x[0], 1e-12, "The apply with separate post-smoothers"));
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&x[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* More sweeps take effect at once, and outlast new levels */
static PetscErrorCode CheckLateSettings(Vec b)
{
  PetscInt before, after;
  Mat      A;
  KSP      ksp;
  PC       pc;

  PetscFunctionBegin;
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &plate, &A));
  PetscCall(GalleryCreateSolver(A, CG, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(GallerySolve("as it comes", ksp, b, 1e-8, 15, &before));
  PetscCall(PCMGSetNumberSmooth(pc, 8));
  PetscCall(GallerySolve("with more sweeps", ksp, b, 1e-8, before - 2, &after));
  PetscCall(GalleryRefill(&(Specimen){.side = plate.side, .anisotropy = 1e3}, A));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetUp(ksp));
  Verify(ContextOf(pc)->mg->level->shape.sweeps[PRE] == 8, "New levels have lost the sweeps");
  Verify(!BridgeCycleSettings(pc).visits[0] && !ContextOf(pc)->settings.train, "Set-up has written into the user's settings");
  PetscCall(PCMGSetType(pc, PC_MG_ADDITIVE));
  PetscCall(GallerySolve("additive", ksp, b, 1e-8, 60, NULL));
  Verify(ContextOf(pc)->stage == STAGE_DELEGATED, "The cycle is not additive");
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAfterBadOption(void)
{
  PetscInt levels;
  PC       pc;

  PetscFunctionBegin;
  PetscCall(CaseSetOptions("-pc_mg_multiplicative_cycles many"));
  PetscCall(PCCreate(PETSC_COMM_WORLD, &pc));
  PetscCall(PCSetType(pc, PCLMG));
  /* An error within PCSetFromOptions() would leak what its PetscOptionsBegin() allocated */
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  PetscObjectOptionsBegin((PetscObject)pc);
  Verify(PCSetFromOptions_LMG(pc, PetscOptionsObject), "The option was accepted");
  PetscOptionsEnd();
  PetscCall(PetscPopErrorHandler());
  PetscCall(PCMGSetLevels(pc, 3, NULL));
  PetscCall(PCMGGetLevels(pc, &levels));
  Verify(levels == 3, "There are %" PetscInt_FMT " levels", levels);
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's interpolations, and an operator that only multiplies */
static PetscErrorCode CheckShellOperator(PCMGGalerkinType galerkin)
{
  Mat P, shell;
  Vec b;
  KSP ksp;
  PC  pc;

  PetscFunctionBegin;
  PetscCall(CaseSetOptions(CG "-ksp_rtol 1e-8"));
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &(Testbed){.n = 17, .levels = 3}, PCLMG, &pc));
  PetscCall(PCMGSetGalerkin(pc, galerkin));
  PetscCall(PCGetOperators(pc, NULL, &P));
  PetscCall(MatConvert(P, MATSHELL, MAT_INITIAL_MATRIX, &shell));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetPC(ksp, pc));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(CreateNoiseFor(pc, 1, &b));
  for (int round = 0; round < 2; round++) {
    PetscCall(MatScale(P, 3));
    PetscCall(KSPSetOperators(ksp, shell, P));
    PetscCall(GallerySolve("a shell on given levels", ksp, b, 1e-8, 12, NULL));
  }
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&shell));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A quarter in the corner gives the first rank's incomplete factors a zero pivot in the next row */
static PetscErrorCode CheckFailure(Vec b, const char options[], PetscBool first)
{
  KSPConvergedReason reason;
  Mat                A;
  Vec                x;
  KSP                ksp;

  PetscFunctionBegin;
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &plate, &A));
  PetscCall(GalleryCreateSolver(A, options, &ksp));
  PetscCall(VecDuplicate(b, &x));
  if (!first) PetscCall(GallerySolve("before the failure", ksp, b, 1e-7, 12, NULL));
  PetscCall(MatSetValue(A, 0, 0, 0.25, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  Verify(reason == KSP_DIVERGED_PC_FAILED, "%s: a zero pivot ends in %s", options, KSPConvergedReasons[reason]);
  PetscCall(GalleryRefill(&plate, A));
  for (int round = 0; round < 2; round++) PetscCall(GallerySolve("after the failure", ksp, b, 1e-7, 12, NULL));
  PetscCall(VecDestroy(&x));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the first rank sets a value, so only it can know */
static PetscErrorCode CheckUnassembled(Vec b)
{
  PetscInt first;
  Mat      A;
  KSP      ksp;

  PetscFunctionBegin;
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &plate, &A));
  PetscCall(GalleryCreateSolver(A, CG, &ksp));
  PetscCall(MatGetOwnershipRange(A, &first, NULL));
  if (!first) PetscCall(MatSetValue(A, 0, 0, 5, INSERT_VALUES));
  PetscCall(GalleryExpectError(ksp, b, "The matrix is not assembled"));
  PetscCall(GalleryRefill(&plate, A));
  PetscCall(GallerySolve("assembled", ksp, b, 1e-8, 15, NULL));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Single precision holds neither of these loads */
static PetscErrorCode CheckTraps(Mat A, Vec b)
{
  KSP ksp;

  PetscFunctionBegin;
  for (int k = 0; k < 4; k++) {
    PetscCall(GalleryCreateSolver(A, k < 2 ? CG : "-ksp_type lmg", &ksp));
    PetscCall(VecScale(b, k % 2 ? 1e-40 : 1e40));
    PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_ON));
    PetscCall(GallerySolve("under traps", ksp, b, 1e-8, 15, NULL));
    PetscCall(PetscFPTrapPop());
    PetscCall(VecScale(b, k % 2 ? 1e40 : 1e-40));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Mat A;
  Vec b;

  PetscCall(CasesBegin(&argc, &argv));
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &plate, &A));
  PetscCall(GalleryCreateLoad(A, PETSC_FALSE, &b));
  PetscCall(CheckWithoutTranspose(A, b));
  PetscCall(CheckCoarseTolerance(A, b, "-mg_coarse_ksp_type cg"));
  PetscCall(CheckCoarseTolerance(A, b, "-mg_coarse_ksp_type gmres -mg_coarse_ksp_max_it 90"));
  PetscCall(CheckLateSettings(b));
  for (int k = 0; k < 4; k++)
    PetscCall(CheckFailure(b, k < 2 ? FGMRES "-mg_levels_pc_type bjacobi -mg_levels_ksp_type gmres" : CG "-mg_levels_pc_type bjacobi", (PetscBool)(k % 2)));
  PetscCall(CheckUnassembled(b));
  PetscCall(CheckTraps(A, b));
  PetscCall(CheckDistinctSmoothers(&(Testbed){.n = 40}));
  PetscCall(CheckDistinctSmoothers(&(Testbed){.n = 17, .levels = 3}));
  PetscCall(CheckAfterBadOption());
  for (PCMGGalerkinType type = PC_MG_GALERKIN_BOTH; type <= PC_MG_GALERKIN_NONE; type++)
    if (type != PC_MG_GALERKIN_MAT) PetscCall(CheckShellOperator(type));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(CasesEnd());
  return GalleryFailures() > 0;
}
