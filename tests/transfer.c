/* Weights that move: the partial transfer rule and what the view says of it, other rank counts, and the check of loaded weights. */
// test: np=1,2 -old_file {tests}/data/weights-v1.h5 -malloc_debug false
#include "support/core.h"

#define FILE_NAME "weights.h5"
#define LOAD      "-pc_lmg_load " FILE_NAME " "

/* Loaded onto Richardson, GMRES, Richardson and direct levels; expected are the depths that each level takes its weights from */
typedef struct {
  const char *options;
  PetscBool   shared;
  PetscInt    levels, smoother[6], transfers[6];
  PetscBool   thetas; /* those of Richardson carry */
} Rule;

static const Rule rules[] = {
    {"-mg_levels_2_ksp_type gmres", PETSC_FALSE, 4, {0, 1, 2}, {0, 1, 2}, PETSC_TRUE},
    {"", PETSC_FALSE, 4, {0, -1, 2}, {0, -1, 2}, PETSC_TRUE},
    {"", PETSC_TRUE, 4, {0, -1, 2}, {0, 0, 0}, PETSC_TRUE},
    {"-mg_levels_ksp_type gmres", PETSC_TRUE, 3, {-1, 1}, {0, 0}, PETSC_TRUE},
    {"-mg_levels_4_ksp_type gmres -mg_levels_1_ksp_type gmres", PETSC_FALSE, 6, {0, 1, 2, 2, 1}, {0, 1, 2, 2, 1}, PETSC_TRUE},
    {"-mg_levels_1_ksp_type chebyshev", PETSC_FALSE, 5, {0, -1, 2, -1}, {0, -1, 2, -1}, PETSC_TRUE},
    {"-mg_levels_ksp_max_it 3", PETSC_FALSE, 3, {0, -1}, {0, -1}, PETSC_FALSE},
    {"-pc_mg_distinct_smoothup -mg_levels_up_ksp_max_it 1", PETSC_FALSE, 3, {0, -1}, {0, -1}, PETSC_FALSE},
    {"-pc_lmg_learn rps", PETSC_FALSE, 3, {0, -1}, {0, -1}, PETSC_FALSE},
    {"-pc_lmg_learn rp", PETSC_FALSE, 3, {-1, -1}, {0, -1}, PETSC_FALSE},
    {"-pc_lmg_learn none", PETSC_TRUE, 3, {-1, -1}, {-1, -1}, PETSC_FALSE},
};

/* A weight that tells its group and its depth */
static PetscReal Mark(Group group, PetscInt depth)
{
  return depth < 0 ? 1 : 2 + (PetscReal)depth + 0.125 * group;
}

static PetscErrorCode SaveMarked(PetscBool shared)
{
  const LevelShape shape[] = {{SMOOTHER_RICHARDSON, {2, 2}}, {SMOOTHER_GMRES, {1, 1}}, {SMOOTHER_RICHARDSON, {2, 2}}, {SMOOTHER_DIRECT, {1, 0}}};
  Model           *model;

  PetscFunctionBegin;
  PetscCall(ModelCreate(&(Architecture){.order = 1, .features = 1, .weighted = PETSC_TRUE, .shared = shared}, LENGTH(shape), shape, &model));
  model->trained = (Provenance){.learn = PC_LMG_LEARN_ALL, .hierarchy = PC_LMG_HIERARCHY_GEOMETRIC, .visits = 1, .plain = MAX_LEVELS};
  for (Group group = 0; group <= GROUP_PROLONGATION; group++)
    for (PetscInt depth = 2; depth >= 0; depth--) model->weights[ModelIndex(model, group, depth)] = Mark(group, depth);
  PetscCall(ModelSave(PETSC_COMM_WORLD, model, FILE_NAME));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VerifyWeight(PC pc, Group group, PetscInt depth, PetscReal expected)
{
  const PetscReal *weights;
  PetscInt         ndims, dims[4], index;

  PetscFunctionBegin;
  PetscCall(PCLMGGetWeights(pc, GroupNames[group], &ndims, dims, &weights));
  index = dims[0] > 1 ? depth : 0;
  for (PetscInt d = 1; d < ndims; d++) index *= dims[d];
  Verify(PetscAbsReal(weights[index] - expected) < 1e-14, "%s at depth %" PetscInt_FMT " is %g, not %g", GroupNames[group], depth, (double)weights[index],
         (double)expected);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(PC pc, Transcript *view)
{
  PetscViewer viewer;

  PetscFunctionBegin;
  PetscCall(TranscriptOpen(view));
  PetscCall(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, view->file, &viewer));
  PetscCall(PCView(pc, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRule(const Rule *rule)
{
  Transcript view;
  PC         pc;

  PetscFunctionBegin;
  PetscCall(SaveMarked(rule->shared));
  PetscCall(CaseSetOptions(LOAD "-pc_lmg_check false %s", rule->options));
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &(Testbed){.n = 33, .levels = rule->levels}, PCLMG, &pc));
  PetscCall(PCSetUp(pc));
  PetscCall(View(pc, &view));
  for (PetscInt depth = 0; depth + 1 < rule->levels; depth++) {
    const Level    *level    = &ContextOf(pc)->mg->level[depth];
    const PetscInt  smoother = rule->smoother[depth], transfers = rule->transfers[depth];
    const PetscBool gmres = (PetscBool)(level->shape.kind == SMOOTHER_GMRES);
    char            row[64], parts[64];

    PetscCall(VerifyWeight(pc, GROUP_THETA, depth, smoother >= 0 && (gmres || rule->thetas) ? Mark(GROUP_THETA, smoother) : !gmres));
    for (Group group = GROUP_ETA; group <= GROUP_PROLONGATION; group++)
      PetscCall(VerifyWeight(pc, group, depth, Mark(group, group <= GROUP_SMOOTHER ? smoother : transfers)));
    PetscCall(PetscSNPrintf(row, sizeof(row), "%5" PetscInt_FMT " %10" PetscInt_FMT " ", depth, level->survey.rows));
    if (smoother >= 0) PetscCall(PetscSNPrintf(parts, sizeof(parts), "smoother transfers (from depth %" PetscInt_FMT ")", smoother));
    PetscCall(TranscriptVerify(&view, row, smoother >= 0 ? parts : transfers >= 0 ? "  transfers" : "classical"));
  }
  PetscCall(TranscriptClose(&view));
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Weights that one rank trained give the same cycle on all, and a training that starts from them starts where that one ended */
static PetscErrorCode CheckReload(void)
{
  const Testbed    bed = {.n = 17, .levels = 3};
  const PetscReal *history;
  PetscReal        first, best = PETSC_MAX_REAL, norm[2];
  PetscMPIInt      rank;
  PetscInt         epochs;
  Vec              x;
  PC               pc;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(CaseSetOptions("-pc_lmg_kernels petsc -pc_lmg_train -pc_lmg_conv sage -pc_lmg_check false -pc_lmg_tao_max_it 5 %s",
                           rank ? "" : "-pc_lmg_save " FILE_NAME));
  PetscCall(TestbedCreatePC(PETSC_COMM_SELF, &bed, PCLMG, &pc));
  PetscCall(ApplyToNoise(pc, PETSC_FALSE, &x));
  PetscCall(VecNorm(x, NORM_2, &norm[0]));
  PetscCall(PCLMGGetLossHistory(pc, &epochs, &history));
  first = history[0];
  for (PetscInt i = 0; i < epochs; i++) best = PetscMin(best, history[i]);
  Verify(best < first - 0.1, "Training took the loss only from %g to %g", (double)first, (double)best);
  PetscCall(VecDestroy(&x));
  PetscCall(PCDestroy(&pc));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));

  PetscCall(CaseSetOptions(LOAD "-pc_lmg_kernels petsc -pc_lmg_check false -pc_lmg_tao_max_it 8"));
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &bed, PCLMG, &pc));
  PetscCall(ApplyToNoise(pc, PETSC_FALSE, &x));
  PetscCall(VecNorm(x, NORM_2, &norm[1]));
  Verify(PetscAbsReal(norm[1] - norm[0]) < 1e-12 * norm[0], "The loaded cycle gives %.15g, and the saved one %.15g", (double)norm[1], (double)norm[0]);
  PetscCall(PCLMGTrain(pc));
  PetscCall(PCLMGGetLossHistory(pc, &epochs, &history));
  Verify(PetscAbsReal(history[0] - best) < 0.1 * (first - best), "Training resumes at %g, not at %g", (double)history[0], (double)best);
  for (PetscInt i = 0; i < epochs; i++) best = PetscMin(best, history[i]);
  Verify(best < history[0], "Further training gained nothing");
  PetscCall(VecDestroy(&x));
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountIterations(PC pc, PetscInt *iterations)
{
  KSPConvergedReason reason;
  KSP                ksp;
  Vec                x;

  PetscFunctionBegin;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetPC(ksp, pc));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetTolerances(ksp, 1e-8, 0, 1e5, 100));
  PetscCall(CreateNoiseFor(pc, 1, &x));
  PetscCall(KSPSolve(ksp, x, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetIterationNumber(ksp, iterations));
  if (reason < 0) *iterations = 100;
  PetscCall(VecDestroy(&x));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Classical weights but for one of each level */
static PetscErrorCode CheckBadWeights(Group group, PetscReal value, const char fault[])
{
  const Testbed bed    = {.n = 17, .levels = 3};
  FILE *const   errors = PETSC_STDERR;
  PetscInt      classical, iterations;
  PC            pc;

  PetscFunctionBegin;
  PetscCall(CaseSetOptions("-pc_lmg_learn none -pc_lmg_symmetric"));
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &bed, PCLMG, &pc));
  PetscCall(CountIterations(pc, &classical));
  for (PetscInt depth = 0; depth < 2; depth++) ContextOf(pc)->mg->model->weights[ModelIndex(ContextOf(pc)->mg->model, group, depth)] = value;
  PetscCall(PCLMGSave(pc, FILE_NAME));
  PetscCall(PCDestroy(&pc));
  for (int check = 0; check < 2; check++) {
    Transcript message;

    PetscCall(CaseSetOptions(LOAD "-pc_lmg_check %d", check));
    PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &bed, PCLMG, &pc));
    PetscCall(TranscriptOpen(&message));
    PETSC_STDERR = message.file;
    PetscCall(PCSetUp(pc));
    PETSC_STDERR = errors;
    PetscCall(TranscriptVerify(&message, check ? "PCLMG" : NULL, fault));
    PetscCall(TranscriptClose(&message));
    if (!check) PetscCall(VerifyWeight(pc, group, 0, value));
    PetscCall(CountIterations(pc, &iterations));
    Verify(check ? iterations <= classical : iterations > classical, "%" PetscInt_FMT " iterations, against the classical %" PetscInt_FMT, iterations,
           classical);
    PetscCall(PCDestroy(&pc));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The file has two features, a Richardson and a GMRES level, and the etas 8/7 and 9/7 */
static PetscErrorCode CheckOldFile(const char path[])
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(CaseSetOptions("-pc_lmg_check false -mg_levels_1_ksp_type gmres"));
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &(Testbed){.n = 9, .levels = 3, .block = !PetscDefined(USE_COMPLEX)}, PCLMG, &pc));
  PetscCall(PCLMGLoad(pc, path));
  PetscCall(PCSetUp(pc));
  PetscCall(VerifyWeight(pc, GROUP_ETA, 0, 8.0 / 7));
  PetscCall(VerifyWeight(pc, GROUP_ETA, 1, 9.0 / 7));
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char path[PETSC_MAX_PATH_LEN] = "";

  PetscCall(CasesBegin(&argc, &argv));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-old_file", path, sizeof(path), NULL));
#if defined(LMG_HAVE_HDF5)
  const PetscBool files = PETSC_TRUE;
#else
  const PetscBool files = PETSC_FALSE;
#endif
  if (files) {
    for (PetscInt k = 0; k < LENGTH(rules); k++) PetscCall(CheckRule(&rules[k]));
    PetscCall(CheckReload());
    PetscCall(CheckBadWeights(GROUP_ETA, -1, "replaced"));
    PetscCall(CheckBadWeights(GROUP_PROLONGATION, 0.2, "are slower here"));
    PetscCall(CheckOldFile(path));
  }
  PetscCall(CasesEnd());
  return 0;
}
