/* Life inside an application: new values and patterns, bad matrices and recovery, resets, nesting, and memory over many rounds. */
// test: scalar=real
// test: np=3 scalar=real -malloc_debug 0
// test: np=2 scalar=complex -malloc_debug 0 -only recovery
// test: scalar=real -malloc_debug 0 -rounds 1000 -only memory
#include "support/gallery.h"

#define SIDE 48
#define CAP  10 /* for the Laplacian; this and the other caps are a quarter above the count */
#define CG   "-ksp_type cg -ksp_norm_type unpreconditioned "

typedef struct {
  Mat A;
  Vec b;
  KSP ksp;
  PC  pc;
} Application;

static PetscErrorCode Open(MPI_Comm comm, const Specimen *specimen, const char options[], Application *app)
{
  PetscFunctionBegin;
  PetscCall(GalleryCreate(comm, specimen, &app->A));
  PetscCall(GalleryCreateLoad(app->A, PETSC_FALSE, &app->b));
  PetscCall(GalleryCreateSolver(app->A, options, &app->ksp));
  PetscCall(KSPGetPC(app->ksp, &app->pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Close(Application *app)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&app->ksp));
  PetscCall(VecDestroy(&app->b));
  PetscCall(MatDestroy(&app->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves, and holds the levels to being new or kept. `id` is that of the finest interpolation, before and after. */
static PetscErrorCode Step(const char name[], Application *app, PetscBool rebuilt, PetscInt cap, PetscObjectId *id)
{
  const PetscObjectId before = *id;
  PetscInt            levels;
  Mat                 P;

  PetscFunctionBegin;
  PetscCall(GallerySolve(name, app->ksp, app->b, 1e-7, cap, NULL));
  PetscCall(PCMGGetLevels(app->pc, &levels));
  PetscCall(PCMGGetInterpolation(app->pc, levels - 1, &P));
  PetscCall(PetscObjectGetId((PetscObject)P, id));
  PetscCheck((*id != before) == rebuilt, PETSC_COMM_SELF, PETSC_ERR_PLIB, "%s: the levels were %s", name, rebuilt ? "kept" : "rebuilt");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSteps(const char options[], PetscInt laplacian, PetscInt anisotropic, PetscInt quadratic)
{
  Application   app;
  PetscObjectId id = -1;

  PetscFunctionBegin;
  PetscCall(Open(PETSC_COMM_WORLD, &(Specimen){.side = SIDE}, options, &app));
  PetscCall(Step("first", &app, PETSC_TRUE, laplacian, &id));
  PetscCall(GalleryRefill(&(Specimen){.side = SIDE, .anisotropy = 1.2, .scale = 1e20}, app.A));
  PetscCall(Step("new values", &app, PETSC_FALSE, laplacian, &id));
  PetscCall(KSPSetReusePreconditioner(app.ksp, PETSC_TRUE));
  PetscCall(GalleryRefill(&(Specimen){.side = SIDE, .anisotropy = 1.3, .scale = 1e20}, app.A));
  PetscCall(Step("reused", &app, PETSC_FALSE, laplacian, &id));
  PetscCall(KSPSetReusePreconditioner(app.ksp, PETSC_FALSE));
  PetscCall(GalleryRefill(&(Specimen){.side = SIDE, .anisotropy = 1e-2}, app.A));
  PetscCall(Step("values that the levels do not suit", &app, PETSC_TRUE, anisotropic, &id));
  PetscCall(GalleryRefill(&(Specimen){.side = SIDE, .anisotropy = 1.1e-2}, app.A));
  PetscCall(Step("more of those", &app, PETSC_FALSE, anisotropic, &id));
  PetscCall(GalleryRefill(&(Specimen){.side = SIDE, .stencil = GALLERY_Q2}, app.A));
  PetscCall(Step("new pattern", &app, PETSC_TRUE, quadratic, &id));
  PetscCall(PCSetType(app.pc, PCJACOBI));
  PetscCall(KSPSetUp(app.ksp));
  PetscCall(PCSetType(app.pc, PCLMG));
  PetscCall(Step("type changed and back", &app, PETSC_TRUE, quadratic, &id));
  PetscCall(PCReset(app.pc));
  PetscCall(KSPSetOperators(app.ksp, app.A, app.A));
  PetscCall(Step("reset", &app, PETSC_TRUE, quadratic, &id));

  /* Down to one level, and up to more than at first */
  for (PetscInt side = 5; side < 100; side += 90) {
    PetscCall(KSPReset(app.ksp));
    PetscCall(VecDestroy(&app.b));
    PetscCall(MatDestroy(&app.A));
    PetscCall(GalleryCreate(PETSC_COMM_WORLD, &(Specimen){.side = side}, &app.A));
    PetscCall(GalleryCreateLoad(app.A, PETSC_FALSE, &app.b));
    PetscCall(KSPSetOperators(app.ksp, app.A, app.A));
    PetscCall(GallerySolve("new size", app.ksp, app.b, 1e-7, side == 5 ? 3 : 15, NULL));
  }
  /* This count is PETSc's own, and varies with its release */
  PetscCall(PCSetType(app.pc, PCGAMG));
  PetscCall(GallerySolve("another multigrid", app.ksp, app.b, 1e-7, 2 * CAP, NULL));
  PetscCall(Close(&app));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the last rank sees the bad entry */
static PetscErrorCode Spoil(Mat A, PetscScalar value)
{
  PetscInt end, size;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, NULL, &end));
  PetscCall(MatGetSize(A, &size, NULL));
  if (end == size) PetscCall(MatSetValue(A, size - 1, size - 1, value, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without -ksp_error_if_not_converged the solve fails and the program goes on, and rank 0 says why */
static PetscErrorCode ExpectFailure(Application *app)
{
  FILE *const        usual     = PETSC_STDERR;
  char               said[256] = "";
  PetscMPIInt        rank;
  KSPConvergedReason reason;
  Vec                x;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(app->b, &x));
  PETSC_STDERR = fmemopen(said, sizeof(said) - 1, "w");
  PetscCall(KSPSolve(app->ksp, app->b, x));
  (void)fclose(PETSC_STDERR);
  PETSC_STDERR = usual;
  PetscCall(KSPGetConvergedReason(app->ksp, &reason));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCheck(reason == KSP_DIVERGED_PC_FAILED && (rank || strstr(said, "row 2303 of the matrix has a NaN or Inf")), PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "A bad matrix ended with %s and \"%s\"", KSPConvergedReasons[reason], said);
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRecovery(const char options[], PetscBool first)
{
  const Specimen good = {.side = SIDE};
  Application    app;
  Mat            shell;

  PetscFunctionBegin;
  PetscCall(Open(PETSC_COMM_WORLD, &good, options, &app));
  if (!first) PetscCall(GallerySolve("before any failure", app.ksp, app.b, 1e-6, CAP, NULL));
  for (int failure = 0; failure < 4; failure++) {
    const PetscReal values[] = {NAN, INFINITY, NAN, 0};

    PetscCall(Spoil(app.A, values[failure]));
    PetscCall(KSPSetErrorIfNotConverged(app.ksp, (PetscBool)(failure == 2)));
    if (failure < 2) PetscCall(ExpectFailure(&app));
    for (int attempt = 0; failure >= 2 && attempt < 2; attempt++)
      PetscCall(GalleryExpectError(app.ksp, app.b, failure == 2 ? "Row 2303 of the matrix has a NaN or Inf" : "Row 2303 has a zero diagonal"));
    PetscCall(GalleryRefill(&good, app.A));
    PetscCall(GallerySolve("recovered", app.ksp, app.b, 1e-6, CAP, NULL));
  }
  PetscCall(MatConvert(app.A, MATSHELL, MAT_INITIAL_MATRIX, &shell));
  PetscCall(KSPSetOperators(app.ksp, shell, shell));
  PetscCall(GalleryExpectError(app.ksp, app.b, "give an assembled matrix"));
  PetscCall(KSPSetOperators(app.ksp, shell, app.A));
  PetscCall(GallerySolve("given a Pmat", app.ksp, app.b, 1e-6, CAP, NULL));
  PetscCall(MatDestroy(&shell));
  PetscCall(Close(&app));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two solvers with their own options take the same iterations side by side as each did alone */
static PetscErrorCode CheckInstances(void)
{
  const char *const options[2] = {CG "-pc_lmg_learn none -pc_mg_cycle_type v", CG "-mg_levels_pc_type sor"};
  const PetscInt    caps[2]    = {22, 9};
  Application       app[2];
  PetscInt          alone[2], together;

  PetscFunctionBegin;
  for (int a = 0; a < 2; a++) {
    PetscCall(Open(PETSC_COMM_WORLD, &(Specimen){.side = SIDE}, options[a], &app[a]));
    PetscCall(GallerySolve("alone", app[a].ksp, app[a].b, 1e-7, caps[a], &alone[a]));
    PetscCall(Close(&app[a]));
  }
  for (int a = 0; a < 2; a++) PetscCall(Open(PETSC_COMM_WORLD, &(Specimen){.side = SIDE}, options[a], &app[a]));
  for (int a = 0; a < 4; a++) {
    PetscCall(GallerySolve("together", app[a % 2].ksp, app[a % 2].b, 1e-7, caps[a % 2], &together));
    PetscCheck(together == alone[a % 2] && alone[1] < alone[0], PETSC_COMM_SELF, PETSC_ERR_PLIB, "One solver disturbs the other");
  }
  for (int a = 0; a < 2; a++) PetscCall(Close(&app[a]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckNesting(void)
{
  const char *const split = "-pc_type fieldsplit -fieldsplit_pc_type lmg -fieldsplit_ksp_type preonly -ksp_pc_side right";
  Application       app;
  PetscMPIInt       rank;
  MPI_Comm          part;

  PetscFunctionBegin;
  PetscCall(Open(PETSC_COMM_WORLD, &(Specimen){.side = 32, .stencil = GALLERY_ELASTICITY}, split, &app));
  for (int round = 0; round < 2; round++) {
    PetscCall(MatScale(app.A, 3));
    PetscCall(GallerySolve("fieldsplit", app.ksp, app.b, 1e-7, 27, NULL));
  }
  PetscCall(Close(&app));
  PetscCall(Open(PETSC_COMM_WORLD, &(Specimen){.side = SIDE}, CG "-pc_type bjacobi -pc_bjacobi_blocks 3 -sub_pc_type lmg", &app));
  for (int round = 0; round < 2; round++) {
    PetscCall(MatScale(app.A, 3));
    PetscCall(GallerySolve("block Jacobi", app.ksp, app.b, 1e-7, 49, NULL));
  }
  PetscCall(Close(&app));

  /* Each part has a problem of its own */
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, rank % 2, -rank, &part));
  PetscCall(Open(part, &(Specimen){.side = rank % 2 ? SIDE : 2 * SIDE}, CG, &app));
  PetscCall(GallerySolve("subcommunicator", app.ksp, app.b, 1e-7, CAP, NULL));
  PetscCall(Close(&app));
  PetscCallMPI(MPI_Comm_free(&part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One round: new values, a rebuild, or a solver's whole life */
static PetscErrorCode Cycle(Application *app, int kind, Vec x)
{
  PC pc = app->pc;

  PetscFunctionBegin;
  if (kind == 0) PetscCall(MatScale(app->A, -1));
  if (kind == 1) PetscCall(PCReset(pc));
  if (kind == 2) {
    PetscCall(PCCreate(PETSC_COMM_WORLD, &pc));
    PetscCall(PCSetType(pc, PCLMG));
  }
  PetscCall(PCSetOperators(pc, app->A, app->A));
  PetscCall(PCApply(pc, app->b, x));
  if (kind == 2) PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc counts its memory under -malloc_dump */
static PetscErrorCode CheckMemory(PetscInt rounds)
{
  Application    app;
  Vec            x;
  PetscLogDouble before = 0, after;

  PetscFunctionBegin;
  PetscCall(Open(PETSC_COMM_WORLD, &(Specimen){.side = 16}, "", &app));
  PetscCall(VecDuplicate(app.b, &x));
  for (int kind = 0; kind < 3; kind++) {
    for (PetscInt round = -3; round < rounds; round++) {
      if (!round) PetscCall(PetscMallocGetCurrentUsage(&before));
      PetscCall(Cycle(&app, kind, x));
    }
    PetscCall(PetscMallocGetCurrentUsage(&after));
    PetscCheck(after <= before, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Rounds of kind %d took %.0f more bytes", kind, after - before);
  }
  PetscCall(VecDestroy(&x));
  PetscCall(Close(&app));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt rounds = 10;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  GalleryLadder = PETSC_FALSE;
  PetscCall(PCLMGInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-rounds", &rounds, NULL));
  if (GalleryIsChosen("steps")) {
    PetscCall(CheckSteps(CG, CAP, 24, 14));
    PetscCall(CheckSteps(CG "-pc_lmg_hierarchy gamg", 14, 55, 19));
  }
  if (GalleryIsChosen("recovery")) {
    PetscCall(CheckRecovery(CG, PETSC_TRUE));
    PetscCall(CheckRecovery("", PETSC_FALSE));
  }
  if (GalleryIsChosen("instances")) PetscCall(CheckInstances());
  if (GalleryIsChosen("nesting")) PetscCall(CheckNesting());
  if (GalleryIsChosen("memory")) PetscCall(CheckMemory(rounds));
  PetscCall(PetscFinalize());
  return GalleryFailures() > 0;
}
