/* Bad weights are replaced before a solve, and good ones are never lost. */
// test: np=1
// test: np=2 scalar=real -malloc_debug false
#include "support/core.h"
#include "support/gallery.h"

#define GMRES "-mg_levels_ksp_type gmres -mg_levels_ksp_max_it 3 -mg_levels_pc_type jacobi -ksp_rtol 1e-8 "

static const Testbed given = {.n = 33, .levels = 4};

static PetscErrorCode Create(const Testbed *bed, const char options[], KSP *ksp, PC *pc)
{
  PetscFunctionBegin;
  PetscCall(CaseSetOptions("%s", options));
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, bed, PCLMG, pc));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetPC(*ksp, *pc));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscCall(PetscObjectDereference((PetscObject)*pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It must converge within the cap, with this notice or with none. `spoiled` names a file for its weights with a prolongation that points the wrong way. */
static PetscErrorCode Solve(const Testbed *bed, const char options[], PetscInt cap, const char notice[], const char spoiled[], PetscInt *iterations)
{
  FILE      *errors = PETSC_STDERR;
  Transcript notices;
  KSP        ksp;
  PC         pc;
  Vec        b;

  PetscFunctionBegin;
  PetscCall(TranscriptOpen(&notices));
  PETSC_STDERR = notices.file;
  PetscCall(Create(bed, options, &ksp, &pc));
  PetscCall(CreateNoiseFor(pc, 3, &b));
  PetscCall(GallerySolve(options, ksp, b, 1e-8, cap, iterations));
  PETSC_STDERR = errors;
  PetscCall(TranscriptVerify(&notices, notice ? "PCLMG" : NULL, notice));
  PetscCall(TranscriptClose(&notices));
  if (spoiled) {
    Model *model = ContextOf(pc)->mg->model;

    model->weights[ModelIndex(model, GROUP_PROLONGATION, 0)] = -3;
    PetscCall(PCLMGSave(pc, spoiled));
  }
  PetscCall(VecDestroy(&b));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckNonlinearCycle(void)
{
  const char *const bad[] = {GMRES "-pc_lmg_load bad.h5 -ksp_type fgmres", GMRES "-pc_lmg_load bad.h5 -ksp_type lmg",
                             GMRES "-pc_lmg_load bad.h5 -ksp_type gcr"};
  PetscInt          classical, trained;

  PetscFunctionBegin;
  PetscCall(Solve(&given, GMRES "-ksp_type fgmres -pc_lmg_learn none", 12, NULL, "bad.h5", &classical));
  PetscCall(Solve(&given,
                  GMRES "-ksp_type fgmres -pc_lmg_conv sage -pc_lmg_train -pc_lmg_check false -pc_lmg_tao_max_it 12 -pc_lmg_loss_steps 3 -pc_lmg_save good.h5",
                  classical - 1, NULL, NULL, &trained));
  PetscCall(Solve(&given, GMRES "-ksp_type fgmres -pc_lmg_load good.h5", trained, NULL, NULL, NULL));
  for (PetscInt k = 0; k < LENGTH(bad); k++) PetscCall(Solve(&given, bad[k], classical + 1, "lose to the classical cycle", NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rejected weights must not leave their own levels behind, which may be the worse ones for this matrix */
static PetscErrorCode CheckRejectedLevels(void)
{
  const Testbed own = {.n = 64};
  PetscInt      usual;

  PetscFunctionBegin;
  PetscCall(Solve(&own, "-ksp_type fgmres -ksp_rtol 1e-8", 19, NULL, NULL, &usual));
  PetscCall(Solve(&own, "-ksp_type fgmres -ksp_rtol 1e-8 -pc_mg_cycle_type v -pc_lmg_learn none", 60, NULL, "plain.h5", NULL));
  PetscCall(Solve(&own, "-ksp_type fgmres -ksp_rtol 1e-8 -pc_lmg_load plain.h5", usual, "so they are replaced", NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each of these has poorer weights in use than the file holds */
static PetscErrorCode CheckFileIsKept(void)
{
  const struct {
    Testbed     bed;
    const char *options;
  } runs[] = {{given, GMRES "-ksp_type fgmres -pc_lmg_load good.h5 -pc_lmg_save good.h5 -pc_lmg_learn none"},
              {{.n = 9, .levels = 2}, GMRES "-ksp_type fgmres -pc_lmg_load good.h5 -pc_lmg_save good.h5 -pc_lmg_check false"},
              {{.n = 5}, "-ksp_type fgmres -ksp_rtol 1e-8 -pc_lmg_save good.h5"}};
  Model *before, *after;

  PetscFunctionBegin;
  PetscCall(ModelLoad(PETSC_COMM_WORLD, "good.h5", &before));
  for (PetscInt k = 0; k < LENGTH(runs); k++) {
    PetscCall(Solve(&runs[k].bed, runs[k].options, 12, "good.h5 keeps its weights", NULL, NULL));
    PetscCall(ModelLoad(PETSC_COMM_WORLD, "good.h5", &after));
    Verify(ModelsAreEqual(before, after), "The file has changed");
    PetscCall(ModelDestroy(&after));
  }
  PetscCall(Solve(&given,
                  GMRES "-ksp_type fgmres -pc_lmg_load good.h5 -pc_lmg_save good.h5 -pc_lmg_train -pc_lmg_loss_steps 2 -pc_lmg_tao_max_it 5 "
                        "-pc_lmg_tao_rprop_step_initial 1e-3 -pc_lmg_check false",
                  12, NULL, NULL, NULL));
  PetscCall(ModelLoad(PETSC_COMM_WORLD, "good.h5", &after));
  Verify(!ModelsAreEqual(before, after), "Weights that were trained from the file's were not saved");
  PetscCall(ModelDestroy(&after));
  PetscCall(ModelDestroy(&before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesBegin(&argc, &argv));
  PetscCall(CheckNonlinearCycle());
  PetscCall(CheckRejectedLevels());
  PetscCall(CheckFileIsKept());
  PetscCall(CasesEnd());
  return GalleryFailures() > 0;
}
