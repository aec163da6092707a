/* What users do to a PCMG or a PCGAMG keeps its meaning, and what they own stays as it is. */
// test: np=1
// test: np=2 scalar=real -malloc_debug false
#include "support/bodies.h"
#include "support/core.h"
#include "support/gallery.h"

#define CG "-ksp_type cg -ksp_norm_type unpreconditioned "

static const Specimen plate = {.side = 60};

/* A handle stays the finest smoother, however many levels set-up makes */
static PetscErrorCode CheckHandles(Vec b)
{
  PetscInt levels;
  Mat      A;
  KSP      ksp, before, after;
  PC       pc;

  PetscFunctionBegin;
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &plate, &A));
  PetscCall(GalleryCreateSolver(A, CG "-pc_mg_levels 9", &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCMGGetSmoother(pc, 8, &before));
  for (int round = 0; round < 2; round++) {
    PetscCall(GallerySolve("with a handle", ksp, b, 1e-8, 26, NULL));
    PetscCall(PCMGGetLevels(pc, &levels));
    PetscCall(PCMGGetSmoother(pc, levels - 1, &after));
    Verify(levels < 9 && after == before, "The finest of %" PetscInt_FMT " smoothers is another", levels);
    PetscCall(GalleryRefill(&(Specimen){.side = plate.side, .anisotropy = 1e3}, A));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A limit on the levels changes neither the recipe's sweeps nor where the weights come from */
static PetscErrorCode CheckLimit(void)
{
  LevelShape shape[2];
  Mat        A;

  PetscFunctionBegin;
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &(Specimen){.side = 121, .stencil = GALLERY_P2}, &A));
  for (int limited = 0; limited < 2; limited++) {
    KSP ksp;
    PC  pc;

    PetscCall(GalleryCreateSolver(A, limited ? CG "-pc_mg_levels 3" : CG, &ksp));
    PetscCall(KSPSetUp(ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    Verify(ContextOf(pc)->weights.origin == FROM_LIBRARY && (ContextOf(pc)->mg->levels == 3) == limited, "The weights are %s", ContextOf(pc)->weights.story);
    shape[limited] = ContextOf(pc)->mg->level[1].shape;
    PetscCall(KSPDestroy(&ksp));
  }
  Verify(!memcmp(&shape[0], &shape[1], sizeof(shape[0])), "The limit has changed the smoother");
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckNamedKinds(Mat A, Vec b)
{
  const struct {
    const char *kind, *recipe;
    PetscInt    cap;
  } kinds[] = {{"auto", "diffusion", 10},       {"diffusion", "diffusion", 10}, {"anisotropy", "anisotropy", 13}, {"network", "network", 12},
               {"convection", "convection", 9}, {"waves", "waves", 19},         {"elasticity", "system", 15}};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < LENGTH(kinds); k++) {
    char options[64];
    KSP  ksp;
    PC   pc;

    PetscCall(PetscSNPrintf(options, sizeof(options), "-ksp_type fgmres -pc_lmg_kind %s", kinds[k].kind));
    PetscCall(GalleryCreateSolver(A, options, &ksp));
    PetscCall(GallerySolve(options, ksp, b, 1e-8, kinds[k].cap, NULL));
    PetscCall(KSPGetPC(ksp, &pc));
    Verify(!strcmp(ContextOf(pc)->plan.recipe->name, kinds[k].recipe), "%s gives the recipe for %s", options, ContextOf(pc)->plan.recipe->name);
    PetscCall(KSPDestroy(&ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It is wrong on purpose, so that a cycle which ignores it differs */
static PetscErrorCode DampedResidual(Mat A, Vec b, Vec x, Vec r)
{
  PetscFunctionBegin;
  PetscCall(MatMult(A, x, r));
  PetscCall(VecAYPX(r, -0.9, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLikePCMG(const char options[], PetscBool residual)
{
  Vec x[2];

  PetscFunctionBegin;
  PetscCall(CaseSetOptions("-pc_lmg_learn none -pc_lmg_kernels petsc -mg_levels_ksp_max_it 2 -mg_levels_ksp_type richardson %s", options));
  for (int ours = 0; ours < 2; ours++) {
    Mat A;
    PC  pc;

    PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &(Testbed){.n = 17, .levels = 3, .unphased = PETSC_TRUE}, ours ? PCLMG : PCMG, &pc));
    PetscCall(PCGetOperators(pc, &A, NULL));
    if (residual) PetscCall(PCMGSetResidual(pc, 2, DampedResidual, A));
    PetscCall(ApplyToNoise(pc, PETSC_FALSE, &x[ours]));
    PetscCall(PCDestroy(&pc));
  }
  PetscCall(VerifyClose(x[1], x[0], 1e-12, "The apply"));
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&x[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Coordinates come for each node, or for each row as PCGAMG takes them too. The levels follow modes that are attached later. */
static PetscErrorCode CheckModes(void)
{
  const PetscScalar *nodes;
  PetscReal         *rows;
  PetscInt           n, blind, its[3];
  MatNullSpace       modes;
  Mat                A;
  Vec                b, coordinates;

  PetscFunctionBegin;
  PetscCall(BodyCreate(&(Body){.nodes = {8, 120}, .hints = BODY_NO_MODES}, &A, &coordinates));
  PetscCall(GalleryCreateLoad(A, PETSC_TRUE, &b));
  PetscCall(VecGetLocalSize(coordinates, &n));
  PetscCall(VecGetArrayRead(coordinates, &nodes));
  PetscCall(PetscMalloc1(2 * n, &rows));
  for (PetscInt way = 0; way < 3; way++) {
    KSP ksp;
    PC  pc;

    PetscCall(GalleryCreateSolver(A, CG, &ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    for (PetscInt k = 0; k < (way ? 2 * n : n); k++) rows[k] = PetscRealPart(nodes[way ? k / 4 * 2 + k % 2 : k]);
    PetscCall(PCSetCoordinates(pc, 2, way == 2 ? 0 : way ? n : n / 2, way == 2 ? NULL : rows));
    PetscCall(GallerySolve("with or without coordinates", ksp, b, 1e-8, 150, way == 2 ? &blind : &its[way]));
    PetscCall(MatGetNearNullSpace(A, &modes));
    Verify(!modes, "Set-up has attached modes to the user's matrix");
    if (way == 2) {
      PetscCall(MatNullSpaceCreateRigidBody(coordinates, &modes));
      PetscCall(MatSetNearNullSpace(A, modes));
      PetscCall(MatNullSpaceDestroy(&modes));
      PetscCall(MatScale(A, 2));
      PetscCall(GallerySolve("with modes attached later", ksp, b, 1e-8, 150, &its[way]));
    }
    PetscCall(KSPDestroy(&ksp));
  }
  for (PetscInt way = 0; way < 3; way++)
    Verify(its[way] <= its[0] + 1 && 4 * its[way] < 3 * blind, "Way %" PetscInt_FMT " takes %" PetscInt_FMT " steps, and none %" PetscInt_FMT, way, its[way],
           blind);
  PetscCall(PetscFree(rows));
  PetscCall(VecRestoreArrayRead(coordinates, &nodes));
  PetscCall(VecDestroy(&coordinates));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckUntouched(Mat A, Vec b, const char options[])
{
  const char  *prefix;
  char        *before, *after;
  MatNullSpace modes;
  KSP          ksp;

  PetscFunctionBegin;
  PetscCall(MatSetOptionsPrefix(A, "mine_"));
  PetscCall(GalleryCreateSolver(A, options, &ksp));
  PetscCall(PetscOptionsGetAll(NULL, &before));
  PetscCall(GallerySolve(options, ksp, b, 1e-8, 25, NULL));
  PetscCall(PetscOptionsGetAll(NULL, &after));
  PetscCall(MatGetOptionsPrefix(A, &prefix));
  PetscCall(MatGetNearNullSpace(A, &modes));
  Verify(!strcmp(before, after), "%s: the options have changed", options);
  Verify(!strcmp(prefix, "mine_") && !modes, "%s: the matrix has the prefix %s, or modes", options, prefix);
  PetscCall(PetscFree(before));
  PetscCall(PetscFree(after));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A field split hands its inner solvers such vectors */
static PetscErrorCode CheckNestedVectors(Mat A, Vec b)
{
  Vec parts[2], nests[2], expected;
  KSP ksp;
  PC  pc;

  PetscFunctionBegin;
  PetscCall(GalleryCreateSolver(A, CG, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(VecDuplicate(b, &expected));
  PetscCall(PCApply(pc, b, expected));
  for (int k = 0; k < 2; k++) {
    PetscCall(VecDuplicate(b, &parts[k]));
    PetscCall(VecCopy(b, parts[k]));
    PetscCall(VecCreateNest(PETSC_COMM_WORLD, 1, NULL, &parts[k], &nests[k]));
  }
  PetscCall(PCApply(pc, nests[0], nests[1]));
  PetscCall(VerifyClose(parts[1], expected, 1e-12, "The apply to a nested vector"));
  for (int k = 0; k < 2; k++) {
    PetscCall(VecDestroy(&nests[k]));
    PetscCall(VecDestroy(&parts[k]));
  }
  PetscCall(VecDestroy(&expected));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscMPIInt size;
  Mat         A;
  Vec         b;

  PetscCall(CasesBegin(&argc, &argv));
  GalleryLadder = PETSC_FALSE;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &plate, &A));
  PetscCall(GalleryCreateLoad(A, PETSC_FALSE, &b));
  PetscCall(CheckHandles(b));
  PetscCall(CheckLimit());
  PetscCall(CheckNamedKinds(A, b));
  PetscCall(CheckModes());
  PetscCall(CheckUntouched(A, b, CG "-pc_mg_levels 1 -mg_levels_pc_type redundant -mg_levels_ksp_type preonly"));
  PetscCall(CheckUntouched(A, b, CG "-pc_lmg_hierarchy gamg"));
  PetscCall(CheckNestedVectors(A, b));
  PetscCall(CheckLikePCMG("-mg_levels_pc_type jacobi -mg_levels_ksp_richardson_scale 0.6", PETSC_TRUE));
  /* PETSc has no Eisenstat smoother in parallel */
  if (size == 1) PetscCall(CheckLikePCMG("-mg_levels_pc_type eisenstat -mg_levels_ksp_richardson_scale 0.6", PETSC_FALSE));
  PetscCall(CheckLikePCMG("-mg_levels_pc_type sor -mg_levels_ksp_richardson_scale 1 -mg_coarse_pc_type bjacobi -mg_coarse_sub_pc_type jacobi", PETSC_FALSE));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(CasesEnd());
  return GalleryFailures() > 0;
}
