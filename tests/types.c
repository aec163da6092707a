/* A matrix of any assembled type solves as AIJ does, and set-up leaves it as it was. */
// test: np=1,3
#include "support/core.h"
#include "support/gallery.h"

#define CG "-ksp_type cg -ksp_norm_type unpreconditioned"

static const char *const types[] = {MATBAIJ, MATSBAIJ, MATSELL, MATAIJPERM, MATAIJSELL, MATAIJCRL, MATDENSE, MATIS, MATNEST};

static PetscErrorCode CreateAs(Mat aij, MatType type, Mat *A)
{
  PetscLayout layout;

  PetscFunctionBegin;
  if (!strcmp(type, MATNEST)) PetscCall(MatCreateNest(PETSC_COMM_WORLD, 1, NULL, 1, NULL, &aij, A));
  else if (!strcmp(type, MATIS)) PetscCall(MatConvert(aij, type, MAT_INITIAL_MATRIX, A));
  else {
    PetscCall(MatGetLayouts(aij, &layout, NULL));
    PetscCall(MatCreate(PETSC_COMM_WORLD, A));
    PetscCall(MatSetSizes(*A, layout->n, layout->n, layout->N, layout->N));
    PetscCall(MatSetBlockSizesFromMats(*A, aij, aij));
    PetscCall(MatSetType(*A, type));
    PetscCall(MatSeqSELLSetPreallocation(*A, 18, NULL));
    PetscCall(MatMPISELLSetPreallocation(*A, 18, NULL, 18, NULL));
    PetscCall(MatSetUp(*A));
    if (!strcmp(type, MATSBAIJ)) PetscCall(MatSetOption(*A, MAT_IGNORE_LOWER_TRIANGULAR, PETSC_TRUE));
    PetscCall(GalleryRefill(&(Specimen){.side = 16, .stencil = GALLERY_ELASTICITY}, *A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(Mat aij, MatType type, Vec b, PetscInt cap)
{
  PetscObjectState state[2], pattern[2];
  MatInfo          info;
  Mat              A;
  KSP              ksp;
  PC               pc;

  PetscFunctionBegin;
  PetscCall(CreateAs(aij, type, &A));
  PetscCall(PetscObjectStateGet((PetscObject)A, &state[0]));
  PetscCall(MatGetNonzeroState(A, &pattern[0]));
  PetscCall(GalleryCreateSolver(A, CG, &ksp));
  PetscCall(GallerySolve(type, ksp, b, 1e-7, cap, NULL));
  PetscCall(PetscObjectStateGet((PetscObject)A, &state[1]));
  PetscCall(MatGetNonzeroState(A, &pattern[1]));
  Verify(state[0] == state[1] && pattern[0] == pattern[1], "Set-up has changed a matrix of type %s", type);

  /* A copy that outgrows its room row by row takes quadratic time */
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(MatGetInfo(ContextOf(pc)->facts.A, MAT_LOCAL, &info));
  Verify(info.mallocs == 0 || !strcmp(type, MATDENSE), "The copy of a matrix of type %s was not preallocated", type);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt iterations;
  Mat      aij;
  Vec      b;
  KSP      ksp;

  PetscCall(CasesBegin(&argc, &argv));
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &(Specimen){.side = 16, .stencil = GALLERY_ELASTICITY}, &aij));
  PetscCall(GalleryCreateLoad(aij, PETSC_FALSE, &b));
  PetscCall(GalleryCreateSolver(aij, CG, &ksp));
  PetscCall(GallerySolve(MATAIJ, ksp, b, 1e-7, 20, &iterations));
  /* A nest has no block size, and so gets scalar levels */
  for (PetscInt t = 0; t < LENGTH(types); t++)
    if (GalleryIsChosen(types[t])) PetscCall(Check(aij, types[t], b, iterations + (strcmp(types[t], MATNEST) ? 1 : 4)));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&aij));
  PetscCall(CasesEnd());
  return GalleryFailures() > 0;
}
