/* The check of a nonlinear cycle's weights waits while they do well, and replaces them within a solve if they do not. */
// test: np=1,2 -malloc_debug false
#include "support/core.h"
#include "support/gallery.h"

#define GMRES "-mg_levels_ksp_type gmres -mg_levels_ksp_max_it 3 -mg_levels_pc_type jacobi -ksp_rtol 1e-8 "

static const Testbed bed = {.n = 33, .levels = 4};

static PetscErrorCode Create(const char options[], KSP *ksp, PC *pc)
{
  PetscFunctionBegin;
  PetscCall(CaseSetOptions(GMRES "%s", options));
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &bed, PCLMG, pc));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetPC(*ksp, *pc));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscCall(KSPSetUp(*ksp));
  PetscCall(PetscObjectDereference((PetscObject)*pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Classical weights, and the same with a prolongation that points the wrong way */
static PetscErrorCode SaveWeights(Vec *b, PetscInt *classical)
{
  KSP ksp;
  PC  pc;

  PetscFunctionBegin;
  PetscCall(Create("-ksp_type fgmres -pc_lmg_learn none", &ksp, &pc));
  PetscCall(PCCreateNoise(pc, 3, b));
  PetscCall(GallerySolve("classical", ksp, *b, 1e-8, 12, classical));
  PetscCall(PCLMGSave(pc, "good.h5"));
  ContextOf(pc)->model->weights[ModelIndex(ContextOf(pc)->model, GROUP_PROLONGATION, 0)] = -3;
  PetscCall(PCLMGSave(pc, "bad.h5"));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckGood(const char options[], Vec b, PetscInt classical)
{
  KSP ksp;
  PC  pc;

  PetscFunctionBegin;
  PetscCall(Create(options, &ksp, &pc));
  for (PetscInt cycles = 0; cycles < 70; cycles += classical) {
    PetscCall(GallerySolve(options, ksp, b, 1e-8, classical + 1, NULL));
    Verify(cycles || ContextOf(pc)->probation.pending, "A brisk solve paid for the check");
  }
  Verify(!ContextOf(pc)->probation.pending && !strcmp(ContextOf(pc)->origin, "loaded"), "After many solves the weights are unchecked, or %s",
         ContextOf(pc)->origin);
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no cap, the weights meet a bare PCApply() */
static PetscErrorCode CheckBad(const char options[], Vec b, PetscInt cap)
{
  FILE      *errors = PETSC_STDERR;
  Transcript notices;
  KSP        ksp;
  PC         pc;
  Vec        x = NULL;

  PetscFunctionBegin;
  PetscCall(TranscriptOpen(&notices));
  PETSC_STDERR = notices.file;
  PetscCall(Create(options, &ksp, &pc));
  PetscCall(cap ? GallerySolve(options, ksp, b, 1e-8, cap, NULL) : PCApplyToNoise(pc, PETSC_FALSE, &x));
  PETSC_STDERR = errors;
  PetscCall(TranscriptVerify(&notices, "PCLMG", "lose to the classical cycle"));
  PetscCall(TranscriptClose(&notices));
  PetscCall(VecDestroy(&x));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt classical;
  Vec      b;

  PetscCall(CasesBegin(&argc, &argv));
  PetscCall(SaveWeights(&b, &classical));
  PetscCall(CheckGood("-pc_lmg_load good.h5 -ksp_type fgmres", b, classical));
  PetscCall(CheckGood("-pc_lmg_load good.h5 -ksp_type lmg", b, classical));
  PetscCall(CheckBad("-pc_lmg_load bad.h5 -ksp_type fgmres", b, classical + 3));
  PetscCall(CheckBad("-pc_lmg_load bad.h5 -ksp_type lmg", b, classical + 3));
  PetscCall(CheckBad("-pc_lmg_load bad.h5 -ksp_type gcr", b, classical + 1));
  PetscCall(CheckBad("-pc_lmg_load bad.h5 -ksp_type fgmres", b, 0));
  PetscCall(VecDestroy(&b));
  PetscCall(CasesEnd());
  return GalleryFailures() > 0;
}
