/* The user's weights over a run: on levels that are not theirs, on deeper ones, and against the built-in ones. */
// test: np=1 scalar=real
// test: np=2 -malloc_debug false
#include "support/core.h"
#include "support/gallery.h"

#define CG "-ksp_type cg -ksp_rtol 1e-8 "

static const Specimen square = {.side = 48};

/* The built-in weights, with a group's first entry at each depth multiplied by the factor */
static PetscErrorCode SaveScaled(const Specimen *specimen, const char options[], Group group, PetscReal factor, const char path[])
{
  Model *model;
  Mat    A;
  KSP    ksp;
  PC     pc;

  PetscFunctionBegin;
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, specimen, &A));
  PetscCall(GalleryCreateSolver(A, options, &ksp));
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  model = ContextOf(pc)->mg->model;
  for (PetscInt depth = 0; depth + 1 < model->levels; depth++) model->weights[ModelIndex(model, group, depth)] *= factor;
  PetscCall(ModelSave(PETSC_COMM_WORLD, model, path));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Steps of the heat equation, each `growth` times as long as the last. It gives this notice once, or none. */
static PetscErrorCode Run(const char options[], PetscInt steps, PetscReal growth, const char notice[], PetscInt *total)
{
  FILE *const errors   = PETSC_STDERR;
  Specimen    specimen = square;
  Transcript  notices;
  Mat         A;
  Vec         b;
  KSP         ksp;

  PetscFunctionBegin;
  specimen.mass = PetscPowRealInt(growth, steps) * 1e-5;
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &specimen, &A));
  PetscCall(GalleryCreateLoad(A, PETSC_FALSE, &b));
  PetscCall(GalleryCreateSolver(A, options, &ksp));
  PetscCall(TranscriptOpen(&notices));
  PETSC_STDERR = notices.file;
  *total       = 0;
  for (PetscInt step = 0; step < steps; step++) {
    PetscInt iterations;

    specimen.mass /= growth;
    if (growth != 1) PetscCall(GalleryRefill(&specimen, A));
    PetscCall(GallerySolve(options, ksp, b, 1e-6, 40, &iterations));
    *total += iterations;
  }
  PETSC_STDERR = errors;
  PetscCall(TranscriptVerify(&notices, notice ? "PCLMG" : NULL, notice));
  Verify(!notices.size || strchr(notices.text, '\n') == notices.text + notices.size - 1, "More than one notice: %s", notices.text);
  PetscCall(TranscriptClose(&notices));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Weights that under-correct do well under a large mass, and fall behind as it shrinks */
static PetscErrorCode CheckPoorWeights(PetscInt steps, PetscReal growth)
{
  PetscInt builtin, unchecked, loaded;

  PetscFunctionBegin;
  PetscCall(SaveScaled(&square, CG, GROUP_PROLONGATION, 0.66, "poor.h5"));
  PetscCall(Run(CG, steps, growth, NULL, &builtin));
  PetscCall(Run(CG "-pc_lmg_load poor.h5 -pc_lmg_check false", steps, growth, NULL, &unchecked));
  PetscCall(Run(CG "-pc_lmg_load poor.h5", steps, growth, "are slower here", &loaded));
  Verify(10 * unchecked > 12 * builtin && 10 * loaded <= 11 * builtin,
         "%" PetscInt_FMT " iterations with the built-in weights, %" PetscInt_FMT " with the poor ones, and %" PetscInt_FMT " under watch", builtin, unchecked,
         loaded);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckForeignLevels(void)
{
  PetscInt builtin, loaded;

  PetscFunctionBegin;
  PetscCall(SaveScaled(&square, CG "-pc_lmg_hierarchy gamg -pc_lmg_learn none", GROUP_PROLONGATION, 0.9, "gamg.h5"));
  PetscCall(Run(CG, 6, 10, NULL, &builtin));
  PetscCall(Run(CG "-pc_lmg_load gamg.h5", 6, 10, "-pc_lmg_hierarchy gamg", &loaded));
  Verify(loaded <= builtin + 1, "%" PetscInt_FMT " iterations, and %" PetscInt_FMT " with the built-in weights", loaded, builtin);
  PetscCall(Run(CG "-pc_lmg_load gamg.h5 -pc_lmg_hierarchy gamg", 1, 1, NULL, &loaded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The file's three levels give their weights to the finest of five, and the view says what a bound did to them */
static PetscErrorCode CheckDeeperLevels(void)
{
  const char *const options[] = {CG, CG "-pc_lmg_load shallow.h5"};
  PetscViewer       viewer;
  Transcript        view;
  Mat               A;
  KSP               ksp[2];
  PC                pc[2];

  PetscFunctionBegin;
  PetscCall(SaveScaled(&square, CG, GROUP_PROLONGATION, 1.2, "shallow.h5"));
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &(Specimen){.side = 150}, &A));
  for (int k = 0; k < 2; k++) {
    PetscCall(GalleryCreateSolver(A, options[k], &ksp[k]));
    PetscCall(KSPSetUp(ksp[k]));
    PetscCall(KSPGetPC(ksp[k], &pc[k]));
  }
  for (PetscInt depth = 0; depth + 1 < ContextOf(pc[0])->mg->levels; depth++) {
    const PetscReal builtin = *LevelWeights(&ContextOf(pc[0])->mg->level[depth], GROUP_PROLONGATION);
    const PetscReal loaded  = *LevelWeights(&ContextOf(pc[1])->mg->level[depth], GROUP_PROLONGATION);

    Verify((loaded == builtin) == (depth > 0), "Depth %" PetscInt_FMT " has the prolongation %g", depth, (double)loaded);
  }
  PetscCall(TranscriptOpen(&view));
  PetscCall(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, view.file, &viewer));
  PetscCall(PCView(pc[1], viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(TranscriptVerify(&view, "a bound changed prolongation at depth 0", " to 1.3"));
  PetscCall(TranscriptClose(&view));
  for (int k = 0; k < 2; k++) PetscCall(KSPDestroy(&ksp[k]));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesBegin(&argc, &argv));
  PetscCall(CheckPoorWeights(25, 1));
  PetscCall(CheckPoorWeights(60, 1.2));
  PetscCall(CheckForeignLevels());
  PetscCall(CheckDeeperLevels());
  PetscCall(CasesEnd());
  return GalleryFailures() > 0;
}
