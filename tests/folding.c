/* Folded levels: their operators against PETSc's product, the training of their weight, and the levels that loaded weights bring. */
// test: np=1,3 -malloc_debug false -old_file {tests}/data/diffusion-v1.h5
#include "support/core.h"
#include "support/gallery.h"

#define CG "-ksp_type cg -ksp_norm_type unpreconditioned "

static const Specimen neumann = {.side = 100, .boundary = GALLERY_NEUMANN, .islands = 1e3, .shuffled = PETSC_TRUE};

/* Each coarse operator is Galerkin's, and each P keeps the constant of a singular matrix */
static PetscErrorCode VerifyLevels(PC pc, PetscReal weight)
{
  const Multigrid *mg = ContextOf(pc)->mg;

  PetscFunctionBegin;
  Verify(mg->levels > 3 && mg->level[1].fold == 0 && mg->level[2].fold == weight, "The third level has the weight %g", (double)mg->level[2].fold);
  for (const Level *level = mg->level; level->coarser; level = level->coarser) {
    PetscReal norm, error;
    MatInfo   info;
    Mat       expected;
    Vec       ones, sums;

    PetscCall(MatPtAP(level->grid.A, level->grid.P, MAT_INITIAL_MATRIX, 2.0, &expected));
    PetscCall(MatNorm(expected, NORM_FROBENIUS, &norm));
    PetscCall(MatAXPY(expected, -1, level->coarser->grid.A, DIFFERENT_NONZERO_PATTERN));
    PetscCall(MatNorm(expected, NORM_FROBENIUS, &error));
    Verify(error < 1e-13 * norm, "The operator below depth %" PetscInt_FMT " is off by %g", level->depth, (double)(error / norm));
    PetscCall(MatGetInfo(level->grid.P, MAT_GLOBAL_SUM, &info));
    Verify((info.nz_used > (PetscLogDouble)level->survey.rows) == (level->fold != 0), "P has %g entries at depth %" PetscInt_FMT, info.nz_used, level->depth);
    PetscCall(MatCreateVecs(level->grid.P, NULL, &sums));
    PetscCall(VecDuplicate(sums, &ones));
    PetscCall(VecSet(ones, 1));
    PetscCall(MatGetRowSum(level->grid.P, sums));
    PetscCall(VerifyClose(sums, ones, 1e-9, "P times the constant"));
    PetscCall(VecDestroy(&ones));
    PetscCall(VecDestroy(&sums));
    PetscCall(MatDestroy(&expected));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Another weight on the same aggregates gives the first folded P that a set-up with it would */
static PetscErrorCode CheckRefolding(Mat A)
{
  PetscReal error;
  KSP       ksp[2];
  PC        pc[2];

  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) {
    PetscCall(GalleryCreateSolver(A, k ? CG "-pc_lmg_learn none" : CG, &ksp[k]));
    PetscCall(KSPSetUp(ksp[k]));
    PetscCall(KSPGetPC(ksp[k], &pc[k]));
    PetscCall(VerifyLevels(pc[k], k ? TEXTBOOK_FOLD : DiffusionWeights.tables->fold));
  }

  Multigrid *const mg = ContextOf(pc[0])->mg;

  PetscCall(MultigridRefold(mg, TEXTBOOK_FOLD, mg->coarsening.hops));
  PetscCall(VerifyLevels(pc[0], TEXTBOOK_FOLD));
  PetscCall(MatAXPY(mg->level[2].grid.P, -1, ContextOf(pc[1])->mg->level[2].grid.P, SUBSET_NONZERO_PATTERN));
  PetscCall(MatNorm(mg->level[2].grid.P, NORM_INFINITY, &error));
  Verify(error < 1e-13, "The refolded P is off by %g", (double)error);
  PetscCall(MatScale(A, 3));
  PetscCall(PCSetUp(pc[1]));
  PetscCall(VerifyLevels(pc[1], TEXTBOOK_FOLD));
  for (int k = 0; k < 2; k++) PetscCall(KSPDestroy(&ksp[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Count(Mat A, Vec b, const char options[], PetscInt cap, PetscInt *iterations, PetscReal *fold)
{
  KSP ksp;
  PC  pc;

  PetscFunctionBegin;
  PetscCall(GalleryCreateSolver(A, options, &ksp));
  PetscCall(GallerySolve(options, ksp, b, 1e-7, cap, iterations));
  PetscCall(KSPGetPC(ksp, &pc));
  *fold = ContextOf(pc)->mg->level[2].fold;
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  From a poor folded weight, training moves it up; and one that fits a single step cannot leave the solve slower. On several ranks the
  loss here changes by under 1% over the weight's whole range, so the weight may move either way.
*/
static PetscErrorCode CheckTraining(Mat A, Vec b, PetscMPIInt size)
{
  PetscInt  usual, poor, trained;
  PetscReal fold, learned;
  Model    *model;

  PetscFunctionBegin;
  PetscCall(Count(A, b, CG "-pc_lmg_save usual.h5", 16, &usual, &fold));
  PetscCall(Count(A, b, CG "-pc_lmg_train -pc_lmg_loss_steps 1 -pc_lmg_tao_max_it 8", usual, &trained, &fold));
  PetscCall(ModelLoad(PETSC_COMM_WORLD, "usual.h5", &model));
  for (PetscInt i = model->offset[GROUP_FOLD]; i < model->offset[GROUP_FOLD + 1]; i++) model->weights[i] = model->weights[i] != 0 ? 0.25 : 0;
  PetscCall(ModelSave(PETSC_COMM_WORLD, model, "poor.h5"));
  PetscCall(ModelDestroy(&model));
  PetscCall(Count(A, b, CG "-pc_lmg_load poor.h5", 25, &poor, &fold));
  PetscCall(Count(A, b, CG "-pc_lmg_load poor.h5 -pc_lmg_train -pc_lmg_tao_max_it 6 -pc_lmg_save better.h5", poor, &trained, &learned));
  Verify(fold == 0.25 && (size == 1 ? learned > fold : learned != fold), "The folded weight went from %g to %g", (double)fold, (double)learned);
  PetscCall(Count(A, b, CG "-pc_lmg_load better.h5", trained + 1, &trained, &fold));
  Verify(fold == learned, "The file has the folded weight %g", (double)fold);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The file is from release 0.1.0, which takes so many iterations with it. It brings plain levels and a W-cycle, even to a PC that is set up. */
static PetscErrorCode CheckOldWeights(Mat A, Vec b, const char path[], PetscInt released)
{
  KSP ksp;
  PC  pc;

  PetscFunctionBegin;
  PetscCall(GalleryCreateSolver(A, CG, &ksp));
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCLMGLoad(pc, path));
  PetscCall(GallerySolve("version 1", ksp, b, 1e-7, released, NULL));

  const Multigrid *mg = ContextOf(pc)->mg;

  Verify(ContextOf(pc)->weights.origin == FROM_USER && mg->levels > 4 && mg->level[2].fold == 0 && mg->level[2].visits == 2, "The levels are not the file's");
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char        path[PETSC_MAX_PATH_LEN] = "";
  PetscMPIInt size;
  Mat         A;
  Vec         b;

  PetscCall(CasesBegin(&argc, &argv));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-old_file", path, sizeof(path), NULL));
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &neumann, &A));
  PetscCall(CheckRefolding(A));
  PetscCall(MatDestroy(&A));
#if defined(LMG_HAVE_HDF5)
  const PetscBool files = (PetscBool)!PetscDefined(USE_COMPLEX);
#else
  const PetscBool files = PETSC_FALSE;
#endif
  if (files) {
    PetscCall(GalleryCreate(PETSC_COMM_WORLD, &(Specimen){.side = 159}, &A));
    PetscCall(GalleryCreateLoad(A, PETSC_FALSE, &b));
    PetscCall(CheckTraining(A, b, size));
    PetscCall(CheckOldWeights(A, b, path, size == 1 ? 10 : 12));
    PetscCall(VecDestroy(&b));
    PetscCall(MatDestroy(&A));
  }
  PetscCall(CasesEnd());
  return GalleryFailures() > 0;
}
