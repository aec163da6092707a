/* The public gradients against central differences through the public setter, and what the setter keeps, bounds and refuses. */
// test: np=1
// test: np=2 -malloc_debug false
#include "support/core.h"

#define MOST 512 /* entries in a group */

typedef struct {
  Testbed     bed;
  const char *options;
  PetscReal   size; /* of the noise that is added to the weights */
} Case;

/* Folded levels within the bounds and far outside them, then a nonlinear cycle, and one whose matrix the kernels scale */
static const Case cases[] = {
    {{.n = 72, .unphased = PETSC_TRUE}, "-pc_lmg_check false", 0.02},
    {{.n = 17, .levels = 4}, "-pc_lmg_conv sage -pc_mg_cycle_type w", 0.6},
    {{.n = 9, .levels = 3, .skew = PETSC_TRUE}, "-pc_lmg_conv cheb -pc_lmg_check false -mg_levels_ksp_type gmres -mg_levels_ksp_max_it 2", 0.05},
    {{.n = 9, .levels = 3, .mass = 1e20}, "-pc_lmg_conv sage -pc_lmg_symmetric false -pc_lmg_check false -pc_lmg_loss_steps 1", 0.3},
};

typedef struct {
  PetscInt  n;
  PetscReal value[MOST];
  PetscBool used[MOST];
} Values;

static PetscErrorCode Read(PC pc, Group group, Values *values)
{
  const PetscReal *weights;
  PetscInt         ndims, dims[4];

  PetscFunctionBegin;
  PetscCall(PCLMGGetWeightsUsed(pc, GroupNames[group], values->used));
  PetscCall(PCLMGGetWeights(pc, GroupNames[group], &ndims, dims, &weights));
  for (values->n = 1; ndims--;) values->n *= dims[ndims];
  PetscCall(PetscArraycpy(values->value, weights, values->n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The built-in loss, or with vectors Re(xbar^H M b) by PCApply() */
static PetscErrorCode Evaluate(PC pc, Vec b, Vec xbar, PetscReal *value)
{
  Vec x;

  PetscFunctionBegin;
  if (!b) PetscCall(PCLMGComputeLossAndGradient(1, &pc, value));
  else {
    PetscCall(VecDuplicate(b, &x));
    PetscCall(PCApply(pc, b, x));
    PetscCall(VecDotRealPart(x, xbar, value));
    PetscCall(VecDestroy(&x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Along a random direction in each group, in which the entries that are not used move too */
static PetscErrorCode VerifyGradient(PC pc, const Values weights[], Vec b, Vec xbar)
{
  PetscReal slope[NUM_GROUPS] = {0}, largest = 0;

  PetscFunctionBegin;
  for (Group group = 0; group < NUM_GROUPS; group++) {
    const PetscReal *gradient;

    PetscCall(PCLMGGetGradient(pc, GroupNames[group], &gradient));
    for (PetscInt i = 0; i < weights[group].n; i++) {
      Verify(weights[group].used[i] || gradient[i] == 0, "%s[%" PetscInt_FMT "] is not used, but has a gradient", GroupNames[group], i);
      slope[group] += gradient[i] * Noise(5, i);
    }
    largest = PetscMax(largest, PetscAbsReal(slope[group]));
  }
  Verify(largest > 0, "There is no gradient");
  for (Group group = 0; group < NUM_GROUPS; group++) {
    const PetscReal h = IsFolded(group) ? 3e-3 : 1e-5, tolerance = IsFolded(group) ? 0.02 * PetscAbsReal(slope[group]) + 1e-3 * largest : 1e-5 * largest;
    PetscReal       moved[MOST], value[2];

    for (int side = 0; side < 2; side++) {
      for (PetscInt i = 0; i < weights[group].n; i++) moved[i] = weights[group].value[i] + (side ? h : -h) * Noise(5, i);
      PetscCall(PCLMGSetWeights(pc, GroupNames[group], weights[group].n, moved));
      PetscCall(Evaluate(pc, b, xbar, &value[side]));
    }
    PetscCall(PCLMGSetWeights(pc, GroupNames[group], weights[group].n, weights[group].value));
    Verify(PetscAbsReal((value[1] - value[0]) / (2 * h) - slope[group]) <= tolerance, "%s has the slope %.8g, not %.8g, in the %s", GroupNames[group],
           (double)slope[group], (double)((value[1] - value[0]) / (2 * h)), b ? "pullback" : "loss");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VerifyInputGradient(PC pc, Vec b, Vec xbar, Vec bbar)
{
  const PetscReal h = 1e-5;
  PetscReal       value[2], slope;
  Vec             direction;

  PetscFunctionBegin;
  PetscCall(CreateNoiseFor(pc, 8, &direction));
  PetscCall(VecDotRealPart(direction, bbar, &slope));
  for (int side = 0; side < 2; side++) {
    PetscCall(VecAXPY(b, side ? 2 * h : -h, direction));
    PetscCall(Evaluate(pc, b, xbar, &value[side]));
  }
  Verify(PetscAbsReal((value[1] - value[0]) / (2 * h) - slope) <= 1e-5 * PetscAbsReal(slope), "b has the slope %.8g, not %.8g", (double)slope,
         (double)((value[1] - value[0]) / (2 * h)));
  PetscCall(VecDestroy(&direction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(const Case *c)
{
  static Values weights[NUM_GROUPS], kept;
  PetscBool     bounded = PETSC_FALSE;
  PetscReal     loss;
  Vec           b, xbar, bbar;
  PC            pc;

  PetscFunctionBegin;
  PetscCall(CaseSetOptions("-pc_lmg_loss_steps 2 %s", c->options));
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &c->bed, PCLMG, &pc));
  for (Group group = 0; group < NUM_GROUPS; group++) PetscCall(Read(pc, group, &weights[group]));
  for (Group group = 0; group < NUM_GROUPS; group++) {
    for (PetscInt i = 0; i < weights[group].n; i++) weights[group].value[i] += (IsFolded(group) ? 0.02 : c->size) * Noise(group, i);
    PetscCall(PCLMGSetWeights(pc, GroupNames[group], weights[group].n, weights[group].value));
  }
  for (Group group = 0; group < NUM_GROUPS; group++) {
    PetscCall(Read(pc, group, &kept));
    for (PetscInt i = 0; i < kept.n; i++) bounded = (PetscBool)(bounded || (kept.used[i] && kept.value[i] != weights[group].value[i]));
  }
  Verify(c->bed.levels || weights[GROUP_FOLD].used[2], "No level is folded");
  Verify(bounded == !strstr(c->options, "check false"), "The weights are %s", bounded ? "changed" : "not bounded");
  PetscCall(CreateNoiseFor(pc, 6, &b));
  PetscCall(CreateNoiseFor(pc, 7, &xbar));
  PetscCall(VecDuplicate(b, &bbar));
  PetscCall(PCLMGComputeLossAndGradient(1, &pc, &loss));
  PetscCall(VerifyGradient(pc, weights, NULL, NULL));
  PetscCall(PCLMGPullback(pc, b, xbar, PETSC_TRUE, bbar));
  PetscCall(VerifyGradient(pc, weights, b, xbar));
  PetscCall(VerifyInputGradient(pc, b, xbar, bbar));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&xbar));
  PetscCall(VecDestroy(&bbar));
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Values that only the last rank has wrong must fail on all, and change nothing */
static PetscErrorCode CheckRefusals(void)
{
  static Values before, wrong;
  PetscMPIInt   rank, size;
  PC            pc;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(CaseSetOptions("-pc_lmg_check false"));
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &(Testbed){.n = 24}, PCLMG, &pc));
  PetscCall(Read(pc, GROUP_ETA, &before));
  for (int fault = 0; fault < (size > 1 ? 3 : 2); fault++) {
    const PetscErrorCode expected[] = {PETSC_ERR_ARG_SIZ, PETSC_ERR_FP, PETSC_ERR_ARG_WRONG};
    PetscErrorCode       error;

    wrong          = before;
    wrong.value[0] = rank < size - 1 ? 0.5 : fault == 1 ? (PetscReal)NAN : 0.6;
    PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
    error = PCLMGSetWeights(pc, "eta", wrong.n - (!fault && rank == size - 1), wrong.value);
    PetscCall(PetscPopErrorHandler());
    PetscCall(Read(pc, GROUP_ETA, &wrong));
    Verify(error == expected[fault] && wrong.value[0] == before.value[0], "Fault %d gave the error %d", fault, (int)error);
  }
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesBegin(&argc, &argv));
  for (PetscInt k = 0; k < LENGTH(cases); k++) PetscCall(Check(&cases[k]));
  PetscCall(CheckRefusals());
  PetscCall(CasesEnd());
  return 0;
}
