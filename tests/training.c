/* Training through the public interface: a family, random starts, another optimiser, runs that go wrong, progress, and the log's events. */
// test: np=1,2 -malloc_debug false
#define _XOPEN_SOURCE   700 /* for pseudo-terminals */
#define _DEFAULT_SOURCE 1
#include "support/core.h"
#include <fcntl.h>
#include <unistd.h>

static const Testbed convection = {.n = 13, .levels = 3, .skew = PETSC_TRUE};

/* log |r| / |b| after a few steps of PETSc's own FGMRES, which knows nothing of the training's loss */
static PetscErrorCode Measure(PC pc, PetscReal *left)
{
  PetscReal norm;
  KSP       ksp;
  Vec       b, x;

  PetscFunctionBegin;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetPC(ksp, pc));
  PetscCall(KSPSetType(ksp, KSPFGMRES));
  PetscCall(KSPSetTolerances(ksp, 0, 0, 1e5, 4));
  PetscCall(CreateNoiseFor(pc, 99, &b));
  PetscCall(VecDuplicate(b, &x));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetResidualNorm(ksp, left));
  PetscCall(VecNorm(b, NORM_2, &norm));
  *left = PetscLogReal(*left / norm);
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VerifyGain(PC pc, const Testbed *bed)
{
  PetscReal before, after;
  PC        classical;

  PetscFunctionBegin;
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, bed, PCLMG, &classical));
  PetscCall(PCLMGSetLearn(classical, PC_LMG_LEARN_NONE));
  PetscCall(Measure(classical, &before));
  PetscCall(Measure(pc, &after));
  Verify(after < before - 0.3, "Training took the residual's logarithm from %g to %g", (double)before, (double)after);
  PetscCall(PCDestroy(&classical));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFamily(void)
{
  const Testbed beds[] = {{.n = 13, .levels = 3, .seed = 3}, {.n = 25, .levels = 4, .seed = 1}, {.n = 9, .levels = 2, .seed = 2}};
  PC            pcs[3];

  PetscFunctionBegin;
  PetscCall(CaseSetOptions("-pc_lmg_tao_max_it 8 -pc_lmg_loss_steps 3 -pc_lmg_check false"));
  for (int p = 0; p < 3; p++) PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &beds[p], PCLMG, &pcs[p]));
  PetscCall(PCLMGTrainFamily(3, pcs));
  for (int p = 0; p < 3; p++) {
    const Level *level = ContextOf(pcs[p])->mg->level;

    for (Group group = 0; group < NUM_GROUPS; group++)
      for (PetscInt i = 0; i < ModelGroupWidth(level->model, group); i++)
        Verify(LevelWeights(level, group)[i] == LevelWeights(ContextOf(pcs[0])->mg->level, group)[i], "Member %d has its own %s", p, GroupNames[group]);
    PetscCall(VerifyGain(pcs[p], &beds[p]));
  }
  for (int p = 0; p < 3; p++) PetscCall(PCDestroy(&pcs[p]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRandomStarts(void)
{
  const int seeds[] = {1, 1, 2};
  PetscReal weight[3];

  PetscFunctionBegin;
  for (int k = 0; k < 3; k++) {
    const PetscReal *weights;
    PetscInt         ndims, dims[4];
    PC               pc;

    PetscCall(CaseSetOptions("-pc_lmg_learn rps -pc_lmg_random_init -pc_lmg_seed %d -pc_lmg_tao_max_it 1 -pc_lmg_check false", seeds[k]));
    PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &convection, PCLMG, &pc));
    PetscCall(PCLMGTrain(pc));
    PetscCall(PCLMGGetWeights(pc, "prolongation", &ndims, dims, &weights));
    weight[k] = weights[1];
    PetscCall(PCDestroy(&pc));
  }
  /* One step from the classical zero would move it by less than 0.1 */
  Verify(weight[0] == weight[1] && PetscAbsReal(weight[2] - weight[0]) > 0.2, "The seeds 1, 1 and 2 give %g, %g and %g", (double)weight[0], (double)weight[1],
         (double)weight[2]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A complex PETSc has no optimisers of its own */
static PetscErrorCode CheckOtherOptimiser(void)
{
  PetscBool used;
  Tao       tao;
  PC        pc;

  PetscFunctionBegin;
  if (PetscDefined(USE_COMPLEX)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CaseSetOptions("-pc_lmg_tao_type lmvm -pc_lmg_tao_max_it 6 -pc_lmg_loss_steps 3 -pc_lmg_check false"));
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &convection, PCLMG, &pc));
  PetscCall(PCLMGGetTao(pc, &tao));
  PetscCall(PCLMGTrain(pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)tao, TAOLMVM, &used));
  Verify(used, "The optimiser is %s", ((PetscObject)tao)->type_name);
  PetscCall(VerifyGain(pc, &convection));
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a sound training, one with absurd steps must change nothing */
static PetscErrorCode CheckRunaway(PetscReal step, PetscBool overflows)
{
  const PetscReal *history;
  PetscInt         epochs;
  Vec              before, after;
  Tao              tao;
  PC               pc;

  PetscFunctionBegin;
  PetscCall(CaseSetOptions("-pc_lmg_tao_max_it 3 -pc_lmg_loss_steps 3 -pc_lmg_check false -ksp_type richardson"));
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &convection, PCLMG, &pc));
  PetscCall(PCLMGTrain(pc));
  PetscCall(ApplyToNoise(pc, PETSC_FALSE, &before));
  PetscCall(PCLMGGetTao(pc, &tao));
  PetscCall(TaoRpropSetSteps(tao, step, step, step));
  PetscCall(PCLMGTrain(pc));
  PetscCall(PCLMGGetLossHistory(pc, &epochs, &history));
  Verify(epochs > 1 && history[1] > history[0] + 1 && !PetscIsInfOrNanReal(history[1]) == !overflows, "The training did not go wrong as meant");
  PetscCall(ApplyToNoise(pc, PETSC_FALSE, &after));
  PetscCall(VerifyClose(after, before, 1e-12, "The apply after a runaway"));
  PetscCall(VecDestroy(&before));
  PetscCall(VecDestroy(&after));
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A first step that makes the cycle indefinite must not end the training */
static PetscErrorCode CheckRetreat(void)
{
  const PetscReal *history;
  PetscReal        best = PETSC_MAX_REAL;
  PetscInt         epochs;
  PC               pc;

  PetscFunctionBegin;
  PetscCall(CaseSetOptions(
      "-pc_lmg_conv cheb -pc_lmg_tao_rprop_step_initial 1 -pc_lmg_tao_rprop_step_max 1 -pc_lmg_tao_max_it 25 -pc_lmg_loss_steps 3 -pc_lmg_check false"));
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &(Testbed){.n = 13, .levels = 3}, PCLMG, &pc));
  PetscCall(PCLMGTrain(pc));
  PetscCall(PCLMGGetLossHistory(pc, &epochs, &history));
  for (PetscInt e = 2; e < epochs; e++) best = PetscMin(best, history[e]);
  Verify(PetscIsInfReal(history[1]) && best < history[0], "The losses are %g, %g, and then at best %g", (double)history[0], (double)history[1], (double)best);
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes a training long, by a pause after its first epoch */
static PetscErrorCode Dawdle(Tao tao, void *context)
{
  PetscInt epoch;

  PetscFunctionBegin;
  PetscCall(TaoGetIterationNumber(tao, &epoch));
  if (epoch == 1) PetscCall(PetscSleep(1.1));
  PetscCall(TaoDefaultConvergenceTest(tao, context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank's error stream is a terminal of its own, or else stays the pipe on which the test must be silent */
static PetscErrorCode CheckProgress(PetscBool terminal)
{
  FILE *const usual       = PETSC_STDERR;
  const int   screen      = posix_openpt(O_RDWR | O_NOCTTY);
  char        shown[1024] = "";
  size_t      length      = 0;
  PetscMPIInt rank;
  FILE       *stream;
  Tao         tao;
  PC          pc;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  Verify(screen >= 0 && !grantpt(screen) && !unlockpt(screen), "There is no pseudo-terminal");
  stream = fdopen(open(ptsname(screen), O_WRONLY | O_NOCTTY), "w");
  Verify(stream, "The pseudo-terminal does not open");
  PetscCall(CaseSetOptions("-pc_lmg_tao_max_it 3 -pc_lmg_loss_steps 3 -pc_lmg_check false"));
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &convection, PCLMG, &pc));
  PetscCall(PCLMGGetTao(pc, &tao));
  PetscCall(TaoSetConvergenceTest(tao, Dawdle, NULL));
  if (terminal) PETSC_STDERR = stream;
  PetscCall(PCLMGTrain(pc));
  PETSC_STDERR = usual;
  (void)fclose(stream);
  for (ssize_t got; (got = read(screen, shown + length, sizeof(shown) - 1 - length)) > 0;) length += got;
  (void)close(screen);
  if (terminal && !rank)
    Verify(strstr(shown, "epoch 3 of 3, loss ") && !strchr(shown, '\n') && !strcmp(shown + length - 3, "  \r"), "The terminal got \"%s\"", shown);
  else Verify(!length, "Rank %d showed \"%s\"", rank, shown);
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The table lists only events that ran */
static PetscErrorCode CheckLog(void)
{
  const char *const events[] = {"PCLMGLevels", "PCLMGKernels", "PCLMGTrain", "PCLMGCheck", "PCLMGApply"};
  Transcript        log;
  PetscViewer       viewer;
  Vec               x;
  PC                pc;

  PetscFunctionBegin;
  if (!PetscDefined(USE_LOG)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CaseSetOptions("-pc_lmg_train -pc_lmg_tao_max_it 4 -pc_lmg_check false"));
  PetscCall(PetscLogDefaultBegin());
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &convection, PCLMG, &pc));
  PetscCall(ApplyToNoise(pc, PETSC_FALSE, &x));
  PetscCall(VecDestroy(&x));
  PetscCall(PCDestroy(&pc));
  PetscCall(TranscriptOpen(&log));
  PetscCall(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, log.file, &viewer));
  PetscCall(PetscLogView(viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  for (PetscInt k = 0; k < LENGTH(events); k++) PetscCall(TranscriptVerify(&log, events[k], " 1.0 "));
  PetscCall(TranscriptClose(&log));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesBegin(&argc, &argv));
  PetscCall(CheckFamily());
  PetscCall(CheckRandomStarts());
  PetscCall(CheckOtherOptimiser());
  PetscCall(CheckRunaway(5, PETSC_FALSE));
  PetscCall(CheckRunaway(1e100, PETSC_TRUE));
  PetscCall(CheckRetreat());
  for (int terminal = 0; !PetscDefined(USE_COMPLEX) && terminal < 2; terminal++) PetscCall(CheckProgress((PetscBool)terminal));
  PetscCall(CheckLog());
  PetscCall(CasesEnd());
  return 0;
}
