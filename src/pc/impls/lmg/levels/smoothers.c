/* The default smoothers, and their damping. */
#include "levels/levels.h"

/* Richardson's scale until set-up knows better. No user types these digits, so they tell that the choice is still the library's. */
#define UNDAMPED_YET ((PetscReal)0.6666661)
#define SHARP        2.5 /* Gershgorin's bound is sharp for an M-matrix, at 2, and far too high for elasticity */
#define RESOLVED     0.5 /* k h up to which Jacobi smooths a wave equation */
#define RESTART      4
#define CARRIED      1.3 /* and up to which an exact solve carries its waves */
#define MARK         "PCLMG wave smoother"
#define RECORD       "PCLMG Richardson scale"

static PetscErrorCode SetFixedCount(KSP ksp, KSPType type, PCType pctype, PetscInt iterations)
{
  PetscReal rtol, abstol, dtol;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPSetType(ksp, type));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_NONE));
  PetscCall(KSPSetConvergenceTest(ksp, KSPConvergedSkip, NULL, NULL));
  PetscCall(KSPGetTolerances(ksp, &rtol, &abstol, &dtol, NULL));
  PetscCall(KSPSetTolerances(ksp, rtol, abstol, dtol, iterations));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, pctype));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The scale that the library last gave a smoother is kept with it, so that any other is known to be the user's. `known` may be NULL. */
static PetscErrorCode GetRecord(KSP ksp, PetscReal **scale, PetscBool *known)
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)ksp, RECORD, (PetscObject *)&container));
  if (known) *known = (PetscBool)(container != NULL);
  if (container) PetscCall(PetscContainerGetPointer(container, (void **)scale));
  else {
    PetscCall(PetscMalloc1(1, scale));
    **scale = UNDAMPED_YET;
    PetscCall(ObjectAdoptArray((PetscObject)ksp, RECORD, *scale));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetOwnScale(KSP ksp, PetscReal scale)
{
  PetscReal *record;

  PetscFunctionBegin;
  PetscCall(GetRecord(ksp, &record, NULL));
  *record = scale;
  PetscCall(KSPRichardsonSetScale(ksp, scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasOwnScale(KSP ksp, PetscBool *own)
{
  PetscReal *record;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPRICHARDSON, own));
  if (!*own) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetRecord(ksp, &record, NULL));
  *own = (PetscBool)(KSPGetRichardson(ksp).scale == *record);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SmootherSetJacobi(KSP ksp, PetscInt sweeps)
{
  PetscFunctionBegin;
  PetscCall(SetFixedCount(ksp, KSPRICHARDSON, PCJACOBI, sweeps));
  PetscCall(SetOwnScale(ksp, UNDAMPED_YET));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a smoother is one that the library chose for waves that it found itself */
static PetscErrorCode IsMarked(KSP ksp, PetscBool *marked)
{
  PetscObject mark;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)ksp, MARK, &mark));
  *marked = (PetscBool)(mark != NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Marks a level's solver if it is still the default one, and so the library's to replace */
static PetscErrorCode Claim(KSP ksp, PetscBool coarsest, PetscBool *claimed)
{
  PetscBool method, preconditioner;
  PC        pc;
  char     *mark;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(coarsest ? PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &method) : HasOwnScale(ksp, &method));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &preconditioner, coarsest ? PCLU : PCJACOBI, coarsest ? PCREDUNDANT : "", ""));
  PetscCall(IsMarked(ksp, claimed));
  if (*claimed || !method || !preconditioner) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&mark));
  PetscCall(ObjectAdoptArray((PetscObject)ksp, MARK, mark));
  *claimed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rule of Elman, Ernst and O'Leary as Wang and Luo use it: Jacobi while k h <= 0.5, then GMRES(4), once before and twice after */
static PetscErrorCode SmoothAtResolution(KSP ksp, PetscReal kh, PetscBool coarsest, Side side)
{
  PetscFunctionBegin;
  if (kh <= RESOLVED) {
    PetscCall(SetFixedCount(ksp, KSPRICHARDSON, PCJACOBI, coarsest ? 2 : 1));
    PetscCall(KSPRichardsonSetScale(ksp, 2.0 / 3.0));
  } else {
    PetscCall(SetFixedCount(ksp, KSPGMRES, PCNONE, RESTART * (coarsest ? 3 : side == POST ? 2 : 1)));
    PetscCall(KSPGMRESSetRestart(ksp, RESTART));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unless the user gave the resolution, the user's own smoothers stay, and so does an exact solve of a level that carries the waves */
static PetscErrorCode SmoothByResolution(PC pc, const Plan *plan)
{
  const PetscInt levels = ParentLevels(pc);

  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < levels; depth++) {
    const PetscBool coarsest = (PetscBool)(depth == levels - 1);
    const PetscReal kh       = ldexp(plan->resolution, (int)depth);
    KSP             ksp[2]   = {ParentSmoother(pc, depth, PRE), NULL};
    PetscBool       claimed  = plan->insists;

    if (!claimed && ksp[PRE] && (!coarsest || kh > CARRIED)) PetscCall(Claim(ksp[PRE], coarsest, &claimed));
    if (claimed && !coarsest) PetscCall(PCMGGetSmootherUp(pc, levels - 1 - depth, &ksp[POST]));
    for (Side side = PRE; claimed && side <= POST && ksp[side]; side++) PetscCall(SmoothAtResolution(ksp[side], kh, coarsest, side));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the smoothers that were claimed for waves linear again */
static PetscErrorCode Release(PC pc)
{
  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < ParentLevels(pc); depth++) {
    const KSP ksp    = ParentSmoother(pc, depth, PRE);
    PetscBool marked = PETSC_FALSE;

    if (ksp) PetscCall(IsMarked(ksp, &marked));
    if (!marked) continue;
    PetscCall(PetscObjectCompose((PetscObject)ksp, MARK, NULL));
    for (Side side = PRE; side <= POST; side++) PetscCall(SmootherSetJacobi(ParentSmoother(pc, depth, side), 2));
    if (depth + 1 == ParentLevels(pc)) PetscCall(SetFixedCount(ksp, KSPPREONLY, PCREDUNDANT, 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Any smoother but Richardson's with Jacobi is the user's */
static PetscErrorCode ReplaceJacobi(PC pc, KSPType method, PCType type)
{
  PetscFunctionBegin;
  for (PetscInt depth = 0; depth + 1 < ParentLevels(pc); depth++)
    for (Side side = PRE; side <= POST; side++) {
      const KSP ksp = ParentSmoother(pc, depth, side);
      PetscBool richardson, jacobi;
      PC        inner;

      PetscCall(KSPGetPC(ksp, &inner));
      PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPRICHARDSON, &richardson));
      PetscCall(PetscObjectTypeCompare((PetscObject)inner, PCJACOBI, &jacobi));
      if (!richardson || !jacobi) continue;
      PetscCall(KSPSetType(ksp, method));
      PetscCall(PCSetType(inner, type));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SmoothersFollowPlan(PC pc, const Plan *plan)
{
  PetscFunctionBegin;
  PetscCall(plan->recipe.smoothing == SMOOTH_BY_RESOLUTION ? SmoothByResolution(pc, plan) : Release(pc));
  if (plan->recipe.smoothing == SMOOTH_BLOCK_JACOBI) PetscCall(ReplaceJacobi(pc, KSPRICHARDSON, PCPBJACOBI));
  else if (plan->recipe.smoothing == SMOOTH_GAUSS_SEIDEL) PetscCall(ReplaceJacobi(pc, KSPRICHARDSON, PCSOR));
  else if (plan->recipe.smoothing == SMOOTH_GMRES) PetscCall(ReplaceJacobi(pc, KSPGMRES, PCJACOBI));
  else if (plan->recipe.smoothing == SMOOTH_ILU) PetscCall(ReplaceJacobi(pc, KSPRICHARDSON, PCBJACOBI));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCMG makes a separate post-smoother like the pre-smoother in all but its scale. If the library damps the one, it damps the other. */
PetscErrorCode SmoothersShareDamping(PC pc)
{
  PetscFunctionBegin;
  for (PetscInt depth = 0; depth + 1 < ParentLevels(pc); depth++) {
    const KSP  pre = ParentSmoother(pc, depth, PRE), post = ParentSmoother(pc, depth, POST);
    PetscBool  own, known, richardson;
    PetscReal *record;

    if (!pre || pre == post) continue;
    PetscCall(HasOwnScale(pre, &own));
    PetscCall(GetRecord(post, &record, &known));
    PetscCall(PetscObjectTypeCompare((PetscObject)post, KSPRICHARDSON, &richardson));
    if (own && !known && richardson && KSPGetRichardson(post).scale == 1) PetscCall(SetOwnScale(post, UNDAMPED_YET));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Fills in a Richardson smoother's scale and reach. Unless the user set the scale, it puts the largest eigenvalue of B A at 4/3 or
  below: that is Jacobi's 2/3 on a Laplacian, and no damping for Gauss-Seidel.
*/
PetscErrorCode SmootherDamp(Level *level, PetscBool hermitian, Smoother *smoother)
{
  Preconditioner *B      = &smoother->B;
  PetscReal       radius = B->kind == B_JACOBI ? level->survey.gershgorin : 0;
  PetscBool       own, sor;
  PC              pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(B->ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSOR, &sor));
  PetscCall(HasOwnScale(B->ksp, &own));
  if (own) {
    if (!sor && (radius == 0 || radius > SHARP)) PetscCall(LevelBoundSpectrum(level, B, hermitian, radius, &radius));
    PetscCall(SetOwnScale(B->ksp, radius > 4.0 / 3.0 ? 4 / (3 * radius) : 1));
  }
  B->scale        = KSPGetRichardson(B->ksp).scale;
  smoother->reach = B->scale * radius;
  PetscFunctionReturn(PETSC_SUCCESS);
}
