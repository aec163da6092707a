/* Elasticity and coupled fields on nodal levels: solves with no option, the modes that the levels carry, and the block kernels against PETSc's. */
// test: np=1,3 scalar=real -malloc_debug false
// test: np=2 -only plate
#include "support/bodies.h"
#include "support/core.h"
#include "support/gallery.h"

#define CG   "-ksp_type cg -ksp_norm_type unpreconditioned"
#define CUBE .nodes = {15, 11, 11}

typedef struct {
  const char *name;
  PetscInt    cap; /* a quarter above the count */
  Body        body;
} Case;

static const Case cases[] = {
    {"cube", 20, {CUBE}},
    {"slender beam", 23, {.nodes = {4, 4, 120}}},
    {"rod of one cell's width", 88, {.nodes = {2, 2, 200}}},
    {"plate", 28, {.nodes = {60, 40}}},
    {"stiff inclusions", 34, {CUBE, .inclusions = 1e3}},
    {"soft inclusions", 27, {CUBE, .inclusions = 1e-6}},
    {"soft layers", 22, {CUBE, .crumbs = PETSC_TRUE, .support = BODY_ROLLERS, .mass = 1e-4}},
    {"rollers", 19, {CUBE, .support = BODY_ROLLERS}},
    {"penalty", 19, {CUBE, .support = BODY_PENALTY}},
    {"floating", 19, {CUBE, .support = BODY_FLOATING}},
    {"floating plate", 24, {.nodes = {60, 40}, .support = BODY_FLOATING}},
    {"time step", 19, {CUBE, .mass = 0.01}},
    {"tiny time step", 3, {CUBE, .mass = 100}},
    {"empty rank", 20, {CUBE, .empty = PETSC_TRUE}},
    {"zeros left out", 19, {CUBE, .support = BODY_ROLLERS, .sparse = PETSC_TRUE}},
    {"uneven nodes", 20, {CUBE, .support = BODY_ELIMINATED}},
    {"no block size", 20, {CUBE, .hints = BODY_NO_BLOCK_SIZE}},
    {"no modes", 34, {CUBE, .hints = BODY_NO_MODES}},
    {"fields that react", 17, {CUBE, .hints = BODY_NO_MODES, .exchange = 5}},
    {"plate with a node on one bar", 24, {.nodes = {60, 40}, .hanging = PETSC_TRUE}},
#if defined(PETSC_USE_COMPLEX)
    {"plate times i", 25, {.nodes = {60, 40}, .imaginary = PETSC_TRUE}},
#endif
};

static PetscErrorCode Solve(const Case *c)
{
  const PetscBool consistent = (PetscBool)(c->body.support == BODY_FLOATING || c->body.hanging);
  Mat             A;
  Vec             b, coordinates;
  KSP             ksp;
  PC              pc;

  PetscFunctionBegin;
  PetscCall(BodyCreate(&c->body, &A, &coordinates));
  PetscCall(GalleryCreateLoad(A, consistent, &b));
  PetscCall(GalleryCreateSolver(A, c->body.exchange != 0 || c->body.imaginary ? "-ksp_type fgmres" : CG, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  for (int round = 0; round < 2; round++) {
    const Mat P = round ? ContextOf(pc)->mg->hierarchy.P[0] : NULL;

    PetscCall(PetscObjectReference((PetscObject)P));
    PetscCall(MatScale(A, 1.5));
    PetscCall(GallerySolve(c->name, ksp, b, 3e-7, c->cap, NULL));
    Verify(!round || P == ContextOf(pc)->mg->hierarchy.P[0], "%s: new values have new levels", c->name);
    PetscCall(PetscObjectDereference((PetscObject)P));
  }
  Verify(c->body.mass > 1 || ContextOf(pc)->mg->levels > 1, "%s is not coarsened", c->name);
  Verify(ContextOf(pc)->plan.cycle.nodal && (ContextOf(pc)->mg->levels == 1 || c->body.imaginary || ContextOf(pc)->weights.origin == FROM_LIBRARY),
         "%s: %s, with the weights %s", c->name, ContextOf(pc)->plan.recipe->name, ContextOf(pc)->weights.story);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&coordinates));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreatePC(const Body *body, PetscBool portable, PC *pc)
{
  const PetscScalar *x;
  PetscReal         *reals;
  PetscInt           n, dimension;
  Mat                A;
  Vec                coordinates;

  PetscFunctionBegin;
  PetscCall(BodyCreate(body, &A, &coordinates));
  PetscCall(MatScale(A, 2e11));
  PetscCall(PCCreate(PETSC_COMM_WORLD, pc));
  PetscCall(PCSetType(*pc, PCLMG));
  PetscCall(PCSetOperators(*pc, A, A));
  PetscCall(PCSetFromOptions(*pc));
  ContextOf(*pc)->settings.portable = portable;
  PetscCall(VecGetLocalSize(coordinates, &n));
  PetscCall(VecGetBlockSize(coordinates, &dimension));
  PetscCall(PetscMalloc1(n + 1, &reals));
  PetscCall(VecGetArrayRead(coordinates, &x));
  for (PetscInt i = 0; i < n; i++) reals[i] = PetscRealPart(x[i]);
  PetscCall(VecRestoreArrayRead(coordinates, &x));
  PetscCall(PCSetCoordinates(*pc, dimension, n / dimension, reals));
  PetscCall(PetscFree(reals));
  PetscCall(PCSetUp(*pc));
  PetscCall(VecDestroy(&coordinates));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coarsest operator of a floating body is singular only if every P, plain or folded, carries the rigid motions, here from the coordinates */
static PetscErrorCode CheckModes(Body body, PetscInt modes)
{
  PetscReal *values;
  PetscInt   n, count;
  Mat        A;
  Vec        b, x;
  KSP        ksp;
  PC         pc, none;

  PetscFunctionBegin;
  PetscCall(CaseSetOptions("-pc_lmg_learn none"));
  body.support = BODY_FLOATING;
  body.hints   = BODY_NO_MODES;
  PetscCall(CreatePC(&body, PETSC_FALSE, &pc));
  Verify(ContextOf(pc)->mg->levels > 2, "No level is folded");
  A = ContextOf(pc)->mg->level[ContextOf(pc)->mg->levels - 1].grid.A;
  PetscCall(MatGetSize(A, &n, NULL));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(PetscMalloc1(2 * n, &values));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPGetPC(ksp, &none));
  PetscCall(PCSetType(none, PCJACOBI));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPComputeEigenvaluesExplicitly(ksp, n, values, values + n));
  PetscCallMPI(MPI_Bcast(values, (PetscMPIInt)n, MPIU_REAL, 0, PETSC_COMM_WORLD));
  for (count = 0; count < n && values[count] < 1e-9;) count++;
  Verify(count == modes, "The coarsest level has %" PetscInt_FMT " null vectors", count);
  PetscCall(PetscFree(values));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With every weight moved. A shift takes the coarse levels off the block loops. */
static PetscErrorCode CheckKernels(const Body *body, const char options[], PetscBool shifted)
{
  Vec expected[2], x;
  PC  pc;

  PetscFunctionBegin;
  for (int set = 0; set < 3; set++) {
    PetscCall(CaseSetOptions("-pc_lmg_learn none -mg_levels_ksp_richardson_scale 0.4 -pc_lmg_kernels %s %s", set ? "tuned" : "petsc", options));
    PetscCall(CreatePC(body, (PetscBool)(set == 2), &pc));
    PetscCall(PerturbWeights(pc, 0.1, PETSC_FALSE));
    for (PetscInt depth = 0; !shifted && depth < ContextOf(pc)->mg->levels; depth++) ModelSetClassical(ContextOf(pc)->mg->model, GROUP_SHIFT, depth);
    PetscCall(MultigridBind(ContextOf(pc)->mg, ContextOf(pc)->mg->model));
    PetscCall(VerifyKernels(pc, !set ? "petsc" : set == 2 ? "block portable" : "block"));
    for (int k = 0; k < (set ? 4 : 2); k++) {
      MultigridSetPrecision(ContextOf(pc)->mg, k < 2 ? WIDE : NARROW);
      PetscCall(ApplyToNoise(pc, (PetscBool)(k % 2), set ? &x : &expected[k]));
      if (set) PetscCall(VerifyClose(x, expected[k % 2], 3e-5, k % 2 ? "The transposed apply" : "The apply"));
      if (set) PetscCall(VecDestroy(&x));
    }
    PetscCall(PCDestroy(&pc));
  }
  for (int t = 0; t < 2; t++) PetscCall(VecDestroy(&expected[t]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Single-precision blocks alone would make the first three cycles indefinite. A held unknown's diagonal is no contrast, whatever its size. */
static PetscErrorCode CheckPrecision(void)
{
  const struct {
    Body        body;
    const char *kernels;
    PetscInt    cap;
  } turns[] = {{{CUBE, .inclusions = 1e9}, "block", 35},
               {{CUBE, .inclusions = 1e-13}, "petsc", 28},
               {{CUBE, .springs = 1e8}, "petsc", 18},
               {{CUBE, .inclusions = 5e4}, "block", 27},
               {{CUBE, .support = BODY_PENALTY}, "block", 15}};

  PetscFunctionBegin;
  for (PetscInt t = 0; t < LENGTH(turns); t++) {
    const Grid *finest;
    Mat         A;
    Vec         b, coordinates;
    KSP         ksp;
    PC          pc;

    PetscCall(BodyCreate(&turns[t].body, &A, &coordinates));
    PetscCall(GalleryCreateLoad(A, PETSC_FALSE, &b));
    PetscCall(GalleryCreateSolver(A, CG " -ksp_rtol 1e-6", &ksp));
    PetscCall(GallerySolve("high contrast", ksp, b, 1e-5, turns[t].cap, NULL));
    PetscCall(KSPGetPC(ksp, &pc));
    finest = &ContextOf(pc)->mg->level->grid;
    Verify(strstr(finest->kernels->name(finest, WIDE), turns[t].kernels), "Body %" PetscInt_FMT " has the kernels %s", t, finest->kernels->name(finest, WIDE));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(VecDestroy(&b));
    PetscCall(VecDestroy(&coordinates));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Training runs through the block kernels, and moves the folded weight with the others */
static PetscErrorCode CheckTraining(void)
{
  const PetscReal *history;
  PetscInt         epochs;
  PC               pc;

  PetscFunctionBegin;
  PetscCall(CaseSetOptions("-pc_lmg_train -pc_lmg_tao_max_it 4 -pc_lmg_loss_steps 4 -pc_lmg_check false"));
  PetscCall(CreatePC(&(Body){.nodes = {50, 40}, .inclusions = 100}, PETSC_FALSE, &pc));
  PetscCall(PCLMGGetLossHistory(pc, &epochs, &history));
  Verify(epochs == 5 && history[4] < history[0], "The loss went from %g to %g", (double)history[0], (double)history[epochs - 1]);
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesBegin(&argc, &argv));
  GalleryLadder = PETSC_FALSE;

  const PetscBool all = GalleryIsChosen("everything");

  for (PetscInt k = 0; k < LENGTH(cases); k++)
    if (GalleryIsChosen(cases[k].name)) PetscCall(Solve(&cases[k]));
  if (GalleryIsChosen("high contrast")) PetscCall(CheckPrecision());
  PetscCall(CheckModes((Body){.nodes = {60, 40}}, 3));
  if (!PetscDefined(USE_COMPLEX)) PetscCall(CheckKernels(&(Body){.nodes = {45, 40}}, "", PETSC_FALSE));
  if (all) {
    PetscCall(CheckModes((Body){CUBE}, 6));
    PetscCall(CheckKernels(&(Body){CUBE, .support = BODY_ROLLERS}, "-pc_mg_cycle_type w", PETSC_FALSE));
    PetscCall(CheckKernels(&(Body){.nodes = {45, 40}, .exchange = 1}, "-pc_lmg_conv sage", PETSC_TRUE));
    PetscCall(CheckTraining());
  }
  PetscCall(CasesEnd());
  return GalleryFailures() > 0;
}
