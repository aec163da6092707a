/*
   Training on a program's own run. Copies of a few operators, spread evenly over the run, are kept in PCs of their own that are not set up. They outlive
   the program's PCs, of which it may make one for each solve, and are trained as a family in PetscFinalize().
*/
#include <petsc/private/kspimpl.h>
#include "lmgimpl.h"

#define MEMBERS 6 /* the most that are kept */

/* What the program may have set through PCMG's functions */
typedef struct {
  char     method[32], pc[32];
  PetscInt steps;
} SmootherChoice;

/* All that one file is to be trained on */
typedef struct Run {
  char           path[PETSC_MAX_PATH_LEN];
  MPI_Comm       comm;
  PC             member[MEMBERS];
  PetscReal      bytes[MEMBERS];
  PetscInt       count, seen, stride; /* the members are every stride-th of the operators seen */
  const Recipe  *recipe[MEMBERS];
  SmootherChoice smoother[MAX_LEVELS];
  PetscBool      told;
  struct Run    *next;
} Run;

static Run *runs;

static PetscErrorCode ReadSmoother(KSP ksp, SmootherChoice *choice)
{
  PetscFunctionBegin;
  PetscCall(PetscStrncpy(choice->method, ((PetscObject)ksp)->type_name, sizeof(choice->method)));
  PetscCall(PetscStrncpy(choice->pc, ((PetscObject)ksp->pc)->type_name, sizeof(choice->pc)));
  choice->steps = ksp->max_it;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FollowSmoothers(const Run *run, PC member)
{
  PetscFunctionBegin;
  PetscCall(PCSetUp(member));
  for (const Level *level = ContextOf(member)->mg->level; level->coarser && run->smoother[level->depth].steps; level = level->coarser) {
    const SmootherChoice *choice = &run->smoother[level->depth];
    const KSP             ksp    = level->smoother[PRE].B.ksp;

    PetscCall(KSPSetType(ksp, choice->method));
    PetscCall(PCSetType(ksp->pc, choice->pc));
    PetscCall(KSPSetTolerances(ksp, ksp->rtol, ksp->abstol, ksp->divtol, choice->steps));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the operators that are of the same kind as the last */
static PetscErrorCode TrainAndSave(const Run *run)
{
  PC       family[MEMBERS], deepest;
  PetscInt n = 0;
  char     report[256];

  PetscFunctionBegin;
  for (PetscInt m = 0; m < run->count; m++) {
    if (run->recipe[m] != run->recipe[run->count - 1]) continue;
    PetscCall(FollowSmoothers(run, run->member[m]));
    family[n++] = run->member[m];
  }
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCLMGTrainFamily(n, family));
  deepest = family[0];
  for (PetscInt p = 1; p < n; p++)
    if (ContextOf(family[p])->mg->levels > ContextOf(deepest)->mg->levels) deepest = family[p];
  PetscCall(PCLMGSave(deepest, run->path));
  PetscCall(DescribeTraining(&ContextOf(deepest)->weights.report, report, sizeof(report)));
  PetscCall(Notify(deepest, "%s was trained on %" PetscInt_FMT " of the run's %" PetscInt_FMT " operators: %s", run->path, n, run->seen, report));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PetscFinalize() has freed the list of citations by now, which TAO and some factorisations add to without a look */
PetscErrorCode GatherEnd(void)
{
  const PetscBool freed = (PetscBool)!PetscCitationsList;

  PetscFunctionBegin;
  if (freed) PetscCall(PetscSegBufferCreate(1, 10000, &PetscCitationsList));
  while (runs) {
    Run *run = runs;

    runs = run->next;
    PetscCall(TrainAndSave(run));
    for (PetscInt m = 0; m < run->count; m++) PetscCall(PCDestroy(&run->member[m]));
    PetscCall(PetscCommDestroy(&run->comm));
    PetscCall(PetscFree(run));
  }
  if (freed) PetscCall(PetscSegBufferDestroy(&PetscCitationsList));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EndRuns(PETSC_UNUSED DestroyedContext context)
{
  return GatherEnd();
}

/* PetscFinalize() destroys an object that is registered with it before it ends the packages that were in use by then, which a training needs */
static PetscErrorCode FindRun(PC pc, Run **run)
{
  const char    *path = ContextOf(pc)->settings.run;
  Run          **last = &runs;
  PetscContainer hook;
  int            comparison;

  PetscFunctionBegin;
  while (*last && strcmp((*last)->path, path) != 0) last = &(*last)->next;
  if (!*last) {
    PetscCall(ModelCheckSave(PetscObjectComm((PetscObject)pc), path));
    if (!runs) {
      PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &hook));
      PetscCall(PetscContainerSetCtxDestroy(hook, EndRuns));
      PetscCall(PetscObjectRegisterDestroy((PetscObject)hook));
    }
    PetscCall(PetscNew(last));
    PetscCall(PetscStrncpy((*last)->path, path, sizeof((*last)->path)));
    PetscCall(PetscCommDuplicate(PetscObjectComm((PetscObject)pc), &(*last)->comm, NULL));
    (*last)->stride = 1;
  }
  *run = *last;
  PetscCallMPI(MPI_Comm_compare((*run)->comm, PetscObjectComm((PetscObject)pc), &comparison));
  PetscCheck(comparison == MPI_IDENT || comparison == MPI_CONGRUENT, PETSC_COMM_SELF, PETSC_ERR_ARG_NOTSAMECOMM,
             "PCs on different communicators are to train %s; give each its own options prefix and file", path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyOperator(Mat A, KSP ksp, PC pc)
{
  MatNullSpace space;
  Mat          copy;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &copy));
  PetscCall(MatGetNearNullSpace(A, &space));
  PetscCall(MatSetNearNullSpace(copy, space));
  PetscCall(MatGetNullSpace(A, &space));
  PetscCall(MatSetNullSpace(copy, space));
  PetscCall(ksp ? KSPSetOperators(ksp, copy, copy) : PCSetOperators(pc, copy, copy));
  PetscCall(MatDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The transfers that the user or a DM gave, and the coarse operators too unless they are lmg's to make */
static PetscErrorCode CopyLevels(PC pc, PC member)
{
  const Multigrid *mg = ContextOf(pc)->mg;
  Mat              P[MAX_LEVELS];

  PetscFunctionBegin;
  PetscCall(PCMGSetLevels(member, mg->levels, NULL));
  if (OwnLevels(mg)) PetscCall(BridgeTakeTransfers(pc, mg->levels, P));
  for (const Level *level = mg->level; level->coarser; level = level->coarser) {
    const PetscInt number = mg->levels - 1 - level->depth;
    KSP            coarser;

    PetscCall(PCMGSetInterpolation(member, number, OwnLevels(mg) ? P[level->depth] : level->grid.P));
    if (OwnLevels(mg)) continue;
    PetscCall(PCMGSetRestriction(member, number, level->grid.R));
    PetscCall(PCMGGetSmoother(member, number - 1, &coarser));
    PetscCall(CopyOperator(level->coarser->grid.entries, coarser, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the same options, settings, weights and cycle, for the same method */
static PetscErrorCode CreateMember(PC pc, PC *member)
{
  const PC_LMG       *lmg   = ContextOf(pc);
  const CycleSettings cycle = BridgeCycleSettings(pc);
  const Model        *given = lmg->weights.given;
  PC_LMG             *twin;

  PetscFunctionBegin;
  PetscCall(PCCreate(PetscObjectComm((PetscObject)pc), member));
  PetscCall(PCSetOptionsPrefix(*member, ((PetscObject)pc)->prefix));
  PetscCall(PCSetType(*member, PCLMG));
  PetscCall(CopyOperator(pc->pmat, NULL, *member));
  if (lmg->facts.given) PetscCall(CopyLevels(pc, *member));
  else if (lmg->settings.levels > 0) PetscCall(PCMGSetLevels(*member, lmg->settings.levels, NULL));
  PetscCall(PCSetFromOptions(*member));
  PetscCall(PCMGSetType(*member, cycle.type));
  if (cycle.sweeps) PetscCall(PCMGSetNumberSmooth(*member, cycle.sweeps));
  if (cycle.visits[0]) PetscCall(PCMGSetCycleType(*member, (PCMGCycleType)cycle.visits[0]));
  twin = ContextOf(*member);

  const PetscInt levels = twin->settings.levels;

  twin->settings        = lmg->settings;
  twin->settings.levels = levels;
  twin->settings.train  = PETSC_FALSE;
  twin->settings.run[0] = twin->settings.save[0] = '\0';
  PetscCall(PetscObjectReference((PetscObject)twin->settings.rhs));
  PetscCall(PetscObjectReference((PetscObject)twin->settings.coordinates));
  twin->method           = lmg->method;
  twin->met              = PETSC_TRUE;
  twin->weights.reserved = PETSC_TRUE;
  if (given && !twin->weights.given) PetscCall(ModelDuplicate(given, &twin->weights.given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every second member goes, the first among them, since a run's start is its least typical part */
static PetscErrorCode Thin(Run *run)
{
  PetscFunctionBegin;
  for (PetscInt m = 0; m < run->count; m++) {
    if (m % 2 == 0) PetscCall(PCDestroy(&run->member[m]));
    else {
      run->member[m / 2] = run->member[m];
      run->bytes[m / 2]  = run->bytes[m];
      run->recipe[m / 2] = run->recipe[m];
    }
  }
  run->count /= 2;
  run->stride *= 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasRoom(const Run *run, PetscReal bytes)
{
  for (PetscInt m = 0; m < run->count; m++) bytes -= run->bytes[m];
  return (PetscBool)(run->count < MEMBERS && bytes >= 0);
}

/* As a solve begins, on a PC that is ready */
PetscErrorCode GatherOperator(PC pc)
{
  const PetscReal mebibyte = 1 << 20;
  PC_LMG         *lmg      = ContextOf(pc);
  const Trainee   trainee  = TraineeOf(pc, NULL);
  PetscReal       bytes    = 0;
  Run            *run;

  PetscFunctionBegin;
  if (lmg->weights.gathered.pmat == lmg->pmat && lmg->weights.gathered.state == lmg->state) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckTrainable(&trainee, lmg->settings.loss));
  PetscCall(FindRun(pc, &run));
  lmg->weights.gathered = (Stamp){lmg->pmat, lmg->state};
  for (PetscInt depth = 0; depth < lmg->mg->given; depth++) bytes += lmg->mg->level[depth].survey.nonzeros * (sizeof(PetscScalar) + sizeof(PetscInt));

  const PetscReal room = lmg->settings.memory * mebibyte - bytes;

  if (room < 0 && !run->told)
    PetscCall(Notify(pc, "an operator takes %.3g MiB, more than -pc_lmg_train_run_memory allows, so it does not train %s; a smaller case would serve as well",
                     (double)(bytes / mebibyte), run->path));
  run->told = (PetscBool)(run->told || room < 0);
  if (room < 0 || ++run->seen % run->stride) PetscFunctionReturn(PETSC_SUCCESS);
  while (!HasRoom(run, room)) PetscCall(Thin(run));
  if (run->count && run->seen % run->stride) PetscFunctionReturn(PETSC_SUCCESS);
  for (const Level *level = lmg->mg->level; level->coarser; level = level->coarser)
    PetscCall(ReadSmoother(level->smoother[PRE].B.ksp, &run->smoother[level->depth]));
  PetscCall(CreateMember(pc, &run->member[run->count]));
  run->recipe[run->count]  = lmg->plan.recipe;
  run->bytes[run->count++] = bytes;
  PetscFunctionReturn(PETSC_SUCCESS);
}
