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

/* Trained weights, which save iterations, and classical ones with a prolongation that points the wrong way */
static PetscErrorCode SaveWeights(Vec *b, PetscInt *classical, PetscInt *trained)
{
  KSP ksp;
  PC  pc;

  PetscFunctionBegin;
  PetscCall(Create("-ksp_type fgmres -pc_lmg_learn none", &ksp, &pc));
  PetscCall(PCCreateNoise(pc, 3, b));
  PetscCall(GallerySolve("classical", ksp, *b, 1e-8, 12, classical));
  ContextOf(pc)->weights.model->weights[ModelIndex(ContextOf(pc)->weights.model, GROUP_PROLONGATION, 0)] = -3;
  PetscCall(PCLMGSave(pc, "bad.h5"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(Create("-ksp_type fgmres -pc_lmg_train -pc_lmg_tao_max_it 12 -pc_lmg_loss_steps 3 -pc_lmg_save good.h5", &ksp, &pc));
  PetscCall(GallerySolve("trained", ksp, *b, 1e-8, *classical - 1, trained));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckGood(const char options[], Vec b, PetscInt trained)
{
  KSP ksp;
  PC  pc;

  PetscFunctionBegin;
  PetscCall(Create(options, &ksp, &pc));
  for (PetscInt cycles = 0; cycles < 70; cycles += trained) {
    PetscCall(GallerySolve(options, ksp, b, 1e-8, trained, NULL));
    Verify(cycles || ContextOf(pc)->weights.state == WEIGHTS_ON_TRIAL, "A brisk solve paid for the check");
  }
  Verify(ContextOf(pc)->weights.state == WEIGHTS_SETTLED && !strcmp(ContextOf(pc)->weights.story, "loaded"),
         "After many solves the weights are unchecked, or %s", ContextOf(pc)->weights.story);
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
  Verify(ContextOf(pc)->weights.origin == FROM_TEXTBOOK, "An apply has trained: %s", ContextOf(pc)->weights.story);
  PetscCall(VecDestroy(&x));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Interrupt(PETSC_UNUSED KSP ksp, PetscInt step, PETSC_UNUSED PetscReal norm, PETSC_UNUSED void *context)
{
  return step == 1 ? PETSC_ERR_USER : PETSC_SUCCESS;
}

/* The PC outlives a KSP whose solve ended in an error, and must find that nothing is watched any more */
static PetscErrorCode CheckInterrupted(Vec b)
{
  KSP ksp;
  PC  pc;
  Vec x;

  PetscFunctionBegin;
  PetscCall(Create("-pc_lmg_load good.h5 -ksp_type fgmres", &ksp, &pc));
  PetscCall(KSPMonitorSet(ksp, Interrupt, NULL, NULL));
  PetscCall(VecDuplicate(b, &x));
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  const PetscErrorCode error = KSPSolve(ksp, b, x);

  PetscCall(PetscPopErrorHandler());
  Verify(error == PETSC_ERR_USER && ContextOf(pc)->weights.state == WEIGHTS_ON_TRIAL, "The solve did not end as meant");
  PetscCall(PetscObjectReference((PetscObject)pc));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(PCApplyToNoise(pc, PETSC_FALSE, &x));
  Verify(ContextOf(pc)->weights.state == WEIGHTS_SETTLED, "The check still waits for a solve that is gone");
  PetscCall(VecDestroy(&x));
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt classical, trained;
  Vec      b;

  PetscCall(CasesBegin(&argc, &argv));
  PetscCall(SaveWeights(&b, &classical, &trained));
  PetscCall(CheckGood("-pc_lmg_load good.h5 -ksp_type fgmres", b, trained));
  PetscCall(CheckGood("-pc_lmg_load good.h5 -ksp_type lmg", b, trained));
  PetscCall(CheckBad("-pc_lmg_load bad.h5 -ksp_type fgmres", b, classical + 3));
  PetscCall(CheckBad("-pc_lmg_load bad.h5 -ksp_type lmg", b, classical + 3));
  PetscCall(CheckBad("-pc_lmg_load bad.h5 -ksp_type gcr", b, classical + 1));
  PetscCall(CheckBad("-pc_lmg_load bad.h5 -ksp_type fgmres", b, 0));
  PetscCall(CheckInterrupted(b));
  PetscCall(VecDestroy(&b));
  PetscCall(CasesEnd());
  return GalleryFailures() > 0;
}
