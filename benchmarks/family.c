static const char help[] = "Trains built-in weights on a family of problems, and prints them as a table in C.\n\
  -fields                 take some fields of the darcy tutorial\n\
  -schemes NAME,...       or generated media on a DMDA's levels, so discretised; with -smooth, only uniform ones\n\
  -unfolded               have PCMG make their operators\n\
  -matrices FILE,...      and these matrices\n\
  -block_sizes N,...      with nodes of these sizes\n\
  -bodies                 that are elastic, each followed in its file by its coordinates\n\n";

#include "darcy/darcy.h"
#include "io/load.h"
#include "lmgimpl.h"
#include "support/media.h"

#define MAX_FILES   8
#define MAX_SCHEMES 2

static const DarcySpec fields[] = {
    {.field = DARCY_UNIFORM, .n = {260, 250}},
    {.field = DARCY_SHALE, .n = {250, 260}},
    {.field = DARCY_LOGNORMAL, .n = {620, 600}}, /* for its deep levels */
    {.field = DARCY_LOGNORMAL, .n = {250, 250}, .cell_size = {1, 30, 1}},
    {.field = DARCY_UNIFORM, .n = {42, 41, 40}},
    {.field = DARCY_LOGNORMAL, .n = {42, 41, 40}},
    {.field = DARCY_SHALE, .n = {42, 41, 40}, .cell_size = {10, 5, 1}},
};

static const Ground grounds[] = {
    {.medium = MEDIUM_UNIFORM, .cells = {192, 128}},     {.medium = MEDIUM_UNIFORM, .cells = {32, 32, 32}}, {.medium = MEDIUM_LOGNORMAL, .cells = {128, 192}},
    {.medium = MEDIUM_LOGNORMAL, .cells = {32, 32, 32}}, {.medium = MEDIUM_SHALE, .cells = {128, 128}},
};

/* It starts from the textbook's weights, so that the result does not depend on the tables that it replaces */
static PetscErrorCode CreateMember(Mat *A, DM da, PC *pc)
{
  PetscBool unfolded;

  PetscFunctionBeginUser;
  PetscCall(PCCreate(PETSC_COMM_WORLD, pc));
  PetscCall(PCSetType(*pc, PCLMG));
  PetscCall(PCSetOperators(*pc, *A, *A));
  if (da) PetscCall(PCSetDM(*pc, da));
  if (da) PetscCall(PCMGSetLevels(*pc, 6, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-unfolded", &unfolded));
  if (unfolded) PetscCall(PCMGSetGalerkin(*pc, PC_MG_GALERKIN_NONE));
  PetscCall(PCSetFromOptions(*pc));
  /* For its plan */
  PetscCall(PCLMGSetLearn(*pc, PC_LMG_LEARN_NONE));
  PetscCall(PCSetUp(*pc));
  PetscCall(PCLMGSetLearn(*pc, PC_LMG_LEARN_ALL));
  PetscCall(PCLMGSetConvOrder(*pc, 0));
  ContextOf(*pc)->settings.untrained = PETSC_TRUE;
  PetscCall(MatDestroy(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AttachRigidMotions(const char path[], Mat A)
{
  MatNullSpace modes;
  PetscInt     count;
  Vec         *coordinates;

  PetscFunctionBeginUser;
  PetscCall(LoadVectors("-coordinates", path, A, &count, &coordinates));
  PetscCall(MatNullSpaceCreateRigidBody(coordinates[0], &modes));
  PetscCall(MatSetNearNullSpace(A, modes));
  PetscCall(MatNullSpaceDestroy(&modes));
  PetscCall(VecDestroyVecs(count, &coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddGrounds(PetscInt *n, PC pcs[])
{
  PetscEnum schemes[MAX_SCHEMES];
  PetscInt  count  = MAX_SCHEMES;
  PetscBool smooth = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-smooth", &smooth, NULL));
  PetscCall(PetscOptionsGetEnumArray(NULL, NULL, "-schemes", Discretisations, schemes, &count, NULL));
  for (PetscInt s = 0; s < count; s++)
    for (size_t g = 0; g < PETSC_STATIC_ARRAY_LENGTH(grounds) && (!smooth || grounds[g].medium == MEDIUM_UNIFORM); g++) {
      Ground ground = grounds[g];
      Mat    A;
      DM     da;

      ground.scheme = (Discretisation)schemes[s];
      for (int d = 0; d < 3 && (ground.scheme == SCHEME_ELASTIC || s); d++) ground.cells[d] /= 2;
      PetscCall(GroundAssemble(PETSC_COMM_WORLD, &ground, &A));
      PetscCall(MatGetDM(A, &da));
      PetscCall(CreateMember(&A, da, &pcs[(*n)++]));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintTable(const Model *model)
{
  PetscReal hops[MAX_HOPS];

  PetscFunctionBeginUser;
  ModelHops(model, hops);
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "{%" PetscInt_FMT ", %" PetscInt_FMT ", %.4f, {%.4f, %.4f}, {", model->trained.full ? 0 : model->trained.visits,
                        model->trained.plain, (double)ModelFold(model), (double)hops[0], (double)hops[1]));
  for (PetscInt place = 0; place < BUILT_IN_DEPTHS; place++) {
    const PetscInt depth = PetscMin(place, model->levels - 2);

    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s{%" PetscInt_FMT ", {", place ? ", " : "", model->shape[depth].sweeps[PRE]));
    for (PetscInt j = 0; j < model->shape[depth].sweeps[PRE]; j++)
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s%.4f", j ? ", " : "", (double)model->weights[ModelIndex(model, GROUP_THETA, depth) + j]));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "}, %.4f, %.4f}", (double)model->weights[ModelIndex(model, GROUP_PROLONGATION, depth)],
                          (double)model->weights[ModelIndex(model, GROUP_REVISIT, depth)]));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "}},\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PC        pcs[PETSC_STATIC_ARRAY_LENGTH(fields) + MAX_SCHEMES * PETSC_STATIC_ARRAY_LENGTH(grounds) + MAX_FILES];
  char     *files[MAX_FILES];
  PetscInt  n = 0, nfiles = MAX_FILES, sizes[MAX_FILES], nsizes = MAX_FILES;
  PetscBool withfields = PETSC_FALSE, bodies = PETSC_FALSE;
  Mat       A;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PCLMGInitializePackage());
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-fields", &withfields, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-bodies", &bodies, NULL));
  for (size_t f = 0; withfields && f < PETSC_STATIC_ARRAY_LENGTH(fields); f++) {
    Darcy darcy;
    Vec   b;

    PetscCall(DarcyCreate(PETSC_COMM_WORLD, &fields[f], &darcy));
    PetscCall(DarcyAssemble(&darcy, &A, &b));
    PetscCall(CreateMember(&A, NULL, &pcs[n++]));
    PetscCall(VecDestroy(&b));
    PetscCall(DarcyDestroy(&darcy));
  }
  PetscCall(AddGrounds(&n, pcs));
  PetscCall(PetscOptionsGetStringArray(NULL, NULL, "-matrices", files, &nfiles, NULL));
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, "-block_sizes", sizes, &nsizes, NULL));
  for (PetscInt f = 0; f < nfiles; f++) {
    PetscCall(LoadMatrix(PETSC_COMM_WORLD, files[f], f < nsizes ? sizes[f] : PETSC_DECIDE, &A));
    if (bodies) PetscCall(AttachRigidMotions(files[f], A));
    PetscCall(CreateMember(&A, NULL, &pcs[n++]));
    PetscCall(PetscFree(files[f]));
  }
  /* Folded levels are alike, and the deepest are too small to train by themselves */
  PetscCall(
      PCLMGTrainTogether(n, pcs, PetscClipInterval(ContextOf(pcs[0])->facts.given ? 1 : ContextOf(pcs[0])->plan.coarsening.plain, 1, BUILT_IN_DEPTHS - 1)));
  PetscCall(PrintTable(ContextOf(pcs[0])->weights.given));
  for (PetscInt p = 0; p < n; p++) PetscCall(PCDestroy(&pcs[p]));
  PetscCall(PetscFinalize());
  return 0;
}
