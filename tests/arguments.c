/* Each misuse of a public function gets its error code, and a message that names the cause. */
#include "support/core.h"

static char message[1024];

static PetscErrorCode Record(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function, PETSC_UNUSED const char *file,
                             PetscErrorCode code, PetscErrorType type, const char *text, PETSC_UNUSED void *context)
{
  if (type == PETSC_ERROR_INITIAL) (void)snprintf(message, sizeof(message), "%s", text ? text : "");
  return code;
}

static PetscErrorCode Judge(PetscErrorCode code, const char call[], PetscErrorCode expected, const char phrase[])
{
  PetscCall(PetscPopErrorHandler());
  Verify(code == expected && strstr(message, phrase), "%s gave the error %d, \"%s\"", call, (int)code, code ? message : "");
  return PETSC_SUCCESS;
}

#define Refused(call, code, phrase) PetscCall(PetscPushErrorHandler(Record, NULL) ? PETSC_ERR_PLIB : Judge(call, #call, PETSC_ERR_##code, phrase))

static const Testbed small = {.n = 7, .levels = 2};

static PetscErrorCode CheckSetters(void)
{
  char name[PETSC_MAX_PATH_LEN + 1] = "";
  PC   pc;

  memset(name, 'w', PETSC_MAX_PATH_LEN);
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &small, PCLMG, &pc));
  Refused(PCLMGSetHierarchy(pc, (PCLMGHierarchyType)7), ARG_OUTOFRANGE, "PCLMGHierarchyType");
  Refused(PCLMGSetKernels(pc, (PCLMGKernelsType)2), ARG_OUTOFRANGE, "PCLMGKernelsType");
  Refused(PCLMGSetLearn(pc, (PCLMGLearnType)4), ARG_OUTOFRANGE, "PCLMGLearnType");
  Refused(PCLMGSetConv(pc, (PCLMGConvType)3), ARG_OUTOFRANGE, "PCLMGConvType");
  Refused(PCLMGSetLoss(pc, (PCLMGLossType)-1), ARG_OUTOFRANGE, "PCLMGLossType");
  Refused(PCLMGSetWaveResolution(pc, -1), ARG_OUTOFRANGE, "resolution");
  Refused(PCLMGSetWaveResolution(pc, INFINITY), ARG_OUTOFRANGE, "resolution");
  Refused(PCLMGSetConvOrder(pc, MAX_ORDER + 1), ARG_OUTOFRANGE, "order");
  Refused(PCLMGSetConvOrder(pc, -5), ARG_OUTOFRANGE, "order");
  Refused(PCLMGSetLossSteps(pc, 0), ARG_OUTOFRANGE, "steps");
  Refused(PCLMGSetLossSteps(pc, MAX_KRYLOV + 1), ARG_OUTOFRANGE, "steps");
  Refused(PCLMGSetSeed(pc, -1), ARG_OUTOFRANGE, "seed");
  Refused(PCLMGSetSeed(pc, 100000001), ARG_OUTOFRANGE, "seed");
  Refused(PCLMGSetSaveFile(pc, ""), ARG_WRONG, "needs a name");
  Refused(PCLMGSetSaveFile(pc, name), ARG_SIZ, "longer");
  Refused(PCLMGLoad(pc, NULL), ARG_WRONG, "needs a name");
  Refused(PCMGSetLevels(pc, MAX_LEVELS + 1, NULL), ARG_OUTOFRANGE, "levels");
  return PCDestroy(&pc);
}

static PetscErrorCode CheckGetters(void)
{
  const PetscReal *values;
  PetscInt         n, dims[4];
  PC               pc;

  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &small, PCLMG, &pc));
  Refused(PCLMGGetWeights(pc, "theta", &n, dims, &values), ARG_WRONGSTATE, "no weights yet");
  Refused(PCLMGGetLossHistory(pc, &n, &values), ARG_WRONGSTATE, "no weights yet");
  Refused(PCLMGSave(pc, "weights.h5"), ARG_WRONGSTATE, "no weights yet");
  PetscCall(PCSetUp(pc));
  Refused(PCLMGGetWeights(pc, "gamma", &n, dims, &values), ARG_WRONG, "gamma");
  Refused(PCLMGGetWeights(pc, NULL, &n, dims, &values), ARG_NULL, "NULL");
  Refused(PCLMGSave(pc, ""), ARG_WRONG, "needs a name");
  return PCDestroy(&pc);
}

/* As with PETSc's own types, setters pass over another type, and the rest refuse it */
static PetscErrorCode CheckOtherType(void)
{
  PetscInt n;
  Tao      tao;
  PC       pc;

  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &small, PCMG, &pc));
  PetscCall(PCLMGSetLearn(pc, PC_LMG_LEARN_RP));
  PetscCall(PCLMGSetSaveFile(pc, "weights.h5"));
  PetscCall(PCLMGSetTrainingRHS(pc, NULL));
  Refused(PCLMGTrain(pc), ARG_WRONG, "type mg");
  Refused(PCLMGGetTao(pc, &tao), ARG_WRONG, "type mg");
  Refused(PCLMGLoad(pc, "weights.h5"), ARG_WRONG, "type mg");
  Refused(PCLMGSave(pc, "weights.h5"), ARG_WRONG, "type mg");
  Refused(PCLMGGetLossHistory(pc, &n, NULL), ARG_WRONG, "type mg");
  return PCDestroy(&pc);
}

static PetscErrorCode CheckTraining(void)
{
  PC  pc[2];
  Vec rhs;

  for (int p = 0; p < 2; p++) PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &small, PCLMG, &pc[p]));
  Refused(PCLMGTrainFamily(0, pc), ARG_OUTOFRANGE, "at least one");
  Refused(PCLMGTrainFamily(2, (PC[]){pc[0], pc[0]}), ARG_WRONG, "twice");
  PetscCall(PCLMGSetConv(pc[1], PC_LMG_CONV_CHEB));
  Refused(PCLMGTrainFamily(2, pc), ARG_INCOMP, "other convolutions");
  PetscCall(PCLMGSetLoss(pc[0], PC_LMG_LOSS_RESIDUAL));
  Refused(PCLMGTrain(pc[0]), ARG_WRONGSTATE, "needs a right-hand side");
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, 3, PETSC_DETERMINE, &rhs));
  PetscCall(PCLMGSetTrainingRHS(pc[0], rhs));
  Refused(PCLMGTrain(pc[0]), ARG_SIZ, "not laid out");
  PetscCall(VecDestroy(&rhs));
  for (int p = 0; p < 2; p++) PetscCall(PCDestroy(&pc[p]));

  for (int p = 0; p < 2; p++) {
    PetscCall(CaseSetOptions("%s", p ? "-pc_mg_type additive" : "-mg_levels_ksp_type cg"));
    PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &small, PCLMG, &pc[p]));
    Refused(PCLMGTrain(pc[p]), SUP, p ? "multiplicative or full" : "no adjoint");
    PetscCall(PCDestroy(&pc[p]));
  }
  return PETSC_SUCCESS;
}

/* The refusal leaves nothing behind, so the PC still works */
static PetscErrorCode CheckTransposeOfGmres(void)
{
  Vec b, x;
  PC  pc;

  PetscCall(CaseSetOptions("-mg_levels_ksp_type gmres -pc_lmg_learn none"));
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &small, PCLMG, &pc));
  PetscCall(ApplyToNoise(pc, PETSC_FALSE, &b));
  PetscCall(VecDuplicate(b, &x));
  Refused(PCApplyTranspose(pc, b, x), SUP, "no transpose");
  PetscCall(VecDestroy(&x));
  PetscCall(ApplyToNoise(pc, PETSC_FALSE, &x));
  PetscCall(VerifyClose(x, b, 0, "The apply after a refusal"));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  return PCDestroy(&pc);
}

int main(int argc, char **argv)
{
  PetscCall(CasesBegin(&argc, &argv));
  PetscCall(CheckSetters());
  PetscCall(CheckGetters());
  PetscCall(CheckOtherType());
  PetscCall(CheckTraining());
  PetscCall(CheckTransposeOfGmres());
  PetscCall(CasesEnd());
  return 0;
}
