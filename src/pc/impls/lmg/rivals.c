/*
   The user's weights against the built-in ones, over a run of solves. A comparison costs a few solves, so the first waits until the run has made
   some, and later ones until its solves slow down. The loser sits on the bench, and may come back.
*/
#include "lmgimpl.h"

/* The user's weights go to the bench or leave it, with the levels and the cycle that they bring */
PetscErrorCode WeightsSwap(PC pc)
{
  PC_LMG         *lmg   = ContextOf(pc);
  Weights        *w     = &lmg->weights;
  Model          *given = w->given;
  const PetscBool ready = (PetscBool)pc->setupcalled;

  PetscFunctionBegin;
  w->given   = w->benched;
  w->benched = given;
  PetscCall(PCLMGReplan(pc));
  pc->setupcalled = ready;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SwapAndOffer(PC pc)
{
  PetscFunctionBegin;
  PetscCall(WeightsSwap(pc));
  if (ContextOf(pc)->stage == STAGE_READY) PetscCall(WeightsOffer(pc, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the weights in use */
PetscErrorCode WeightsMeasure(PC pc, Effort *effort)
{
  const Trainee trainee = TraineeOf(pc, NULL);

  PetscFunctionBegin;
  *effort = (Effort){(PetscReal)INFINITY, (PetscReal)INFINITY};
  PetscCall(PetscLogEventBegin(LMG_Check, pc, 0, 0, 0));
  if (ContextOf(pc)->stage == STAGE_READY) PetscCall(MeasureEffort(1, &trainee, effort));
  PetscCall(PetscLogEventEnd(LMG_Check, pc, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a comparison on the present matrix, in which those in use took `own` iterations */
void RivalryRestart(PC pc, PetscReal own, PetscReal rival)
{
  PC_LMG  *lmg     = ContextOf(pc);
  Rivalry *rivalry = &lmg->weights.rivalry;

  *rivalry = (Rivalry){.compared = PETSC_TRUE, .before = rivalry->before + rivalry->since, .lead = rival / own, .matrix = {lmg->pmat, lmg->state}};
}

/* Leaves in use whichever take fewer iterations on a probe. The user's have the benefit of the doubt. */
PetscErrorCode WeightsCompare(PC pc)
{
  const PetscReal doubt   = 1.05;
  PC_LMG         *lmg     = ContextOf(pc);
  Weights        *w       = &lmg->weights;
  const PetscBool benched = (PetscBool)(w->benched != NULL);
  Effort          users, builtin;

  PetscFunctionBegin;
  PetscCall(WeightsMeasure(pc, benched ? &builtin : &users));
  PetscCall(SwapAndOffer(pc));
  PetscCall(WeightsMeasure(pc, benched ? &users : &builtin));
  PetscCall(PetscInfo(pc, "The weights (%s) take %g iterations, and the built-in ones %g\n", w->source, (double)users.iterations, (double)builtin.iterations));

  const PetscBool lost = (PetscBool)(users.iterations > doubt * builtin.iterations);

  if (lost == benched) PetscCall(SwapAndOffer(pc));
  RivalryRestart(pc, lost ? builtin.iterations : users.iterations, lost ? users.iterations : builtin.iterations);
  w->settled = PETSC_TRUE;
  if (lost) PetscCall(WeightsTellReplaced(pc, BENCHED));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A hidden method takes each application for a solve, so its preconditioner may change only in a set-up */
PetscErrorCode WeightsBeginSolve(PC pc)
{
  PC_LMG *lmg = ContextOf(pc);

  PetscFunctionBegin;
  if (lmg->stage != STAGE_READY || HasNewMatrix(pc)) PetscFunctionReturn(PETSC_SUCCESS);
  if (lmg->weights.rivalry.due && !lmg->weights.fault && !lmg->method.hidden) PetscCall(PCLMGUpdate(pc, NULL));
  if (lmg->stage == STAGE_READY && lmg->settings.run[0]) PetscCall(GatherOperator(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rivals could be a tenth ahead once the solves have slowed by a tenth more than the lead. They might also speed up, which only a rare look can show. */
void WeightsEndSolve(PC pc, PetscInt iterations, KSPConvergedReason reason)
{
  const PetscInt first = 30, apart = 100, growth = 4; /* iterations before the first comparison, between two, and as a multiple of all before */
  PC_LMG        *lmg     = ContextOf(pc);
  Rivalry       *rivalry = &lmg->weights.rivalry;

  if (!lmg->settings.check || (lmg->weights.origin != FROM_USER && !lmg->weights.benched)) return;
  rivalry->since += iterations;
  if (!rivalry->usual) rivalry->usual = iterations;
  if (rivalry->compared && rivalry->matrix.pmat == lmg->pmat && rivalry->matrix.state == lmg->state) return;

  const PetscBool slower = (PetscBool)((PetscReal)iterations > PetscMax(1.2, 1.1 * rivalry->lead) * (PetscReal)rivalry->usual);

  if (reason == KSP_DIVERGED_INDEFINITE_PC || (!rivalry->compared && rivalry->since >= first)) rivalry->due = PETSC_TRUE;
  if (rivalry->since >= apart && (slower || rivalry->since >= growth * PetscMax(rivalry->before, apart))) rivalry->due = PETSC_TRUE;
}
