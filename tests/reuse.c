/* A PC that is given one matrix after another must do nearly as well as a fresh one, and keep its levels while the change is mild. */
// test: np=1,2 scalar=real -malloc_debug 0
// test: np=2 scalar=real -only pattern
#include "support/core.h"
#include "support/gallery.h"

#define SIDE 96
#define CG   "-ksp_type cg -ksp_norm_type unpreconditioned"

typedef struct {
  const char *name;
  Specimen    first, second;
  PetscBool   mild;
} Change;

static const Change changes[] = {
    {"a much longer time step", {.scale = 1e-3, .mass = 1e3}, {.scale = 1e6, .mass = 1e-6}, PETSC_FALSE},
    {"a much shorter time step", {.mass = 1e-6}, {.mass = 1e3}, PETSC_FALSE},
    {"a step that only the coarse levels feel", {.mass = 0.3}, {.mass = 1e-3}, PETSC_FALSE},
    {"a slightly longer time step", {.mass = 0.02}, {.mass = 0.015}, PETSC_TRUE},
    {"a moving disc", {.disc = 0.3}, {.disc = 0.7}, PETSC_FALSE},
    {"anisotropy that turns", {.anisotropy = 100}, {.anisotropy = 0.01}, PETSC_FALSE},
    {"a little anisotropy", {0}, {.anisotropy = 1.5, .scale = 1e-9}, PETSC_TRUE},
    {"more anisotropy", {0}, {.anisotropy = 3}, PETSC_FALSE},
    {"islands that rise", {.islands = 1e-6}, {.islands = 1e6}, PETSC_FALSE},
    {"islands that grow a little", {.islands = 1e6}, {.islands = 1.3e6}, PETSC_TRUE},
};

static PetscErrorCode IdentifyLevels(KSP ksp, PetscObjectId *id)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  *id = 0;
  if (ContextOf(pc)->mg->levels > 1) PetscCall(PetscObjectGetId((PetscObject)ContextOf(pc)->mg->level->grid.P, id));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The reused solver has met another matrix, and may take so many times the iterations of a fresh one */
static PetscErrorCode CompareWithFresh(const char name[], KSP reused, const char options[], Vec b, PetscReal factor)
{
  PetscInt iterations;
  KSP      fresh;
  Mat      A;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(reused, &A, NULL));
  PetscCall(GalleryCreateSolver(A, options, &fresh));
  PetscCall(GallerySolve(name, fresh, b, 1e-7, 40, &iterations));
  PetscCall(GallerySolve(name, reused, b, 1e-7, (PetscInt)(factor * (PetscReal)iterations), NULL));
  PetscCall(KSPDestroy(&fresh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The PC is only set up on the first matrix, as under an inner preonly, so no count of iterations can guide it */
static PetscErrorCode CheckChange(Change change)
{
  PetscObjectId before, after;
  Mat           A;
  Vec           b;
  KSP           ksp;

  PetscFunctionBegin;
  change.first.side = change.second.side = SIDE;
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &(Specimen){.side = SIDE}, &A));
  PetscCall(GalleryRefill(&change.first, A));
  PetscCall(GalleryCreateSolver(A, CG, &ksp));
  PetscCall(KSPSetUp(ksp));
  PetscCall(IdentifyLevels(ksp, &before));
  PetscCall(GalleryRefill(&change.second, A));
  PetscCall(GalleryCreateLoad(A, PETSC_TRUE, &b));
  PetscCall(CompareWithFresh(change.name, ksp, CG, b, 1.5));
  PetscCall(IdentifyLevels(ksp, &after));
  Verify(!change.mild || after == before, "%s: the levels were built again", change.name);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The five-point Laplacian, with each row also tied weakly to the one two lines up or down. Both have as many entries. */
static PetscErrorCode SetLopsided(PetscInt direction, Mat A)
{
  const PetscInt side = 40, offsets[] = {0, -1, 1, -side, side, 2 * side * direction};
  PetscInt       first, end, count = 0, *row, *column;
  PetscScalar   *value;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(PetscMalloc3(6 * (end - first), &row, 6 * (end - first), &column, 6 * (end - first), &value));
  for (PetscInt i = first; i < end; i++)
    for (int k = 0; k < 6; k++) {
      const PetscInt j = i + offsets[k];

      if (j < 0 || j >= side * side || (k < 3 && j / side != i / side)) continue;
      row[count]     = i;
      column[count]  = j;
      value[count++] = k == 5 ? -1e-3 : k ? -1 : 4 + 1e-3;
    }
  PetscCall(MatSetPreallocationCOO(A, count, row, column));
  PetscCall(MatSetValuesCOO(A, value, INSERT_VALUES));
  PetscCall(PetscFree3(row, column, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc takes each of these new patterns for the old one */
static PetscErrorCode CheckPattern(PetscBool transposed, const char options[])
{
  Mat A;
  Vec b;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 1600, 1600, 6, NULL, 6, NULL, &A));
  PetscCall(SetLopsided(1, A));
  PetscCall(GalleryCreateLoad(A, PETSC_FALSE, &b));
  PetscCall(GalleryCreateSolver(A, options, &ksp));
  PetscCall(GallerySolve("first pattern", ksp, b, 1e-7, 20, NULL));
  PetscCall(transposed ? MatTranspose(A, MAT_INPLACE_MATRIX, &A) : SetLopsided(-1, A));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(CompareWithFresh("second pattern", ksp, options, b, 1));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* BoomerAMG gives sequential matrices on one rank, whatever the finest one is */
static PetscErrorCode CheckParallelTypeOnOneRank(void)
{
  Mat A, B;
  Vec b;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(GalleryCreate(PETSC_COMM_SELF, &(Specimen){.side = 30}, &A));
  PetscCall(MatConvert(A, MATMPIAIJ, MAT_INITIAL_MATRIX, &B));
  PetscCall(GalleryCreateLoad(B, PETSC_FALSE, &b));
  for (int borrowed = 0; borrowed <= (PetscDefined(HAVE_HYPRE) ? 1 : 0); borrowed++) {
    PetscCall(GalleryCreateSolver(B, borrowed ? CG " -pc_lmg_hierarchy boomeramg" : CG, &ksp));
    for (int round = 0; round < 3; round++) {
      PetscCall(MatScale(B, 2));
      PetscCall(GallerySolve("mpiaij on one rank", ksp, b, 1e-7, 15, NULL));
    }
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesBegin(&argc, &argv));
  for (PetscInt k = 0; k < LENGTH(changes); k++)
    if (GalleryIsChosen(changes[k].name)) PetscCall(CheckChange(changes[k]));
  for (int k = 0; k < 4 && GalleryIsChosen("pattern"); k++)
    PetscCall(CheckPattern((PetscBool)(k % 2), k < 2 ? "-ksp_type fgmres" : "-ksp_type fgmres -pc_lmg_hierarchy gamg"));
  if (GalleryIsChosen("mpiaij")) PetscCall(CheckParallelTypeOnOneRank());
  PetscCall(CasesEnd());
  return GalleryFailures() > 0;
}
