/* Algorithm 2 of Wang and Luo, "A Learnable Multigrid Framework via Graph Convolutions", as a V-cycle, a W-cycle or full multigrid. */
#include "cycle/cycle.h"

/* A symmetric cycle restricts with the transpose of its prolongation's convolution */
static inline Group RestrictionGroup(const Level *level)
{
  return level->model->arch.symmetric ? GROUP_PROLONGATION : GROUP_RESTRICTION;
}

/* fc = R Phi_R(f - A u). A NULL u is zero. */
static PetscErrorCode RestrictResidual(Level *level, Field *f, Field *u, Field *fc, Tape *tape)
{
  Grid       *grid  = &level->grid;
  const Group group = RestrictionGroup(level);
  Field      *r, *filtered;

  PetscFunctionBegin;
  if (!tape && !level->residual.apply && ConvIsScalar(level, group)) {
    PetscCall(GridCoarsen(grid, PETSC_FALSE, *LevelWeights(level, group), f, u, fc));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(GridGetField(grid, &r));
  PetscCall(GridGetField(grid, &filtered));
  if (u && level->residual.apply) PetscCall(ApplyCustomResidual(level, PETSC_FALSE, f, u, r));
  else if (u || tape) PetscCall(Residual(level, f, u, r, tape));
  PetscCall(Convolve(level, group, level->model->arch.symmetric, 1, u ? r : f, 0, filtered));
  PetscCall(GridCoarsen(grid, PETSC_FALSE, 1, filtered, NULL, fc));
  PetscCall(TapeKeep(tape, level, &r));
  GridRestoreField(grid, &filtered);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* rbar = Phi_R^T(R^H fcbar) */
static PetscErrorCode RestrictResidualAdjoint(Level *level, Field *fcbar, Field *fbar, Field *ubar, Tape *tape)
{
  Grid  *grid = &level->grid;
  Field *r    = TapePop(tape), *filteredbar, *rbar;

  PetscFunctionBegin;
  PetscCall(GridGetField(grid, &filteredbar));
  PetscCall(GridGetField(grid, &rbar));
  PetscCall(GridRefine(grid, PETSC_TRUE, 1, fcbar, 0, filteredbar));
  PetscCall(ConvolveAdjoint(level, RestrictionGroup(level), level->model->arch.symmetric, 1, r, filteredbar, rbar, NULL, tape));
  PetscCall(ResidualAdjoint(level, rbar, fbar, level->residual.apply ? NULL : ubar, tape));
  if (ubar && level->residual.apply) PetscCall(ApplyCustomResidual(level, PETSC_TRUE, ubar, rbar, ubar));
  GridRestoreField(grid, &r);
  GridRestoreField(grid, &filteredbar);
  GridRestoreField(grid, &rbar);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u = beta u + Phi_P(P uc), with beta 0 or 1 */
static PetscErrorCode Prolong(Level *level, Field *uc, PetscReal beta, Field *u, Tape *tape)
{
  Grid  *grid = &level->grid;
  Field *e;

  PetscFunctionBegin;
  if (!tape && ConvIsScalar(level, GROUP_PROLONGATION)) {
    PetscCall(GridRefine(grid, PETSC_FALSE, *LevelWeights(level, GROUP_PROLONGATION), uc, beta, u));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(GridGetField(grid, &e));
  PetscCall(GridRefine(grid, PETSC_FALSE, 1, uc, 0, e));
  PetscCall(Convolve(level, GROUP_PROLONGATION, PETSC_FALSE, 1, e, beta, u));
  PetscCall(TapeKeep(tape, level, &e));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets ucbar = P^H Phi_P^T(ubar) */
static PetscErrorCode ProlongAdjoint(Level *level, Field *ubar, Field *ucbar, Tape *tape)
{
  Grid  *grid = &level->grid;
  Field *e    = TapePop(tape), *ebar;

  PetscFunctionBegin;
  PetscCall(GridGetField(grid, &ebar));
  PetscCall(ConvolveAdjoint(level, GROUP_PROLONGATION, PETSC_FALSE, 1, e, ubar, ebar, NULL, tape));
  PetscCall(GridCoarsen(grid, PETSC_TRUE, 1, ebar, NULL, ucbar));
  GridRestoreField(grid, &e);
  GridRestoreField(grid, &ebar);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* uc = revisit uc, between the two visits of a W-cycle. With the prolongation's weight, it makes them any quadratic in the coarse cycle. */
static PetscErrorCode Revisit(Level *level, Field *uc, Tape *tape)
{
  PetscFunctionBegin;
  PetscCall(TapeCopy(tape, level->coarser, uc));
  PetscCall(GridScale(&level->coarser->grid, *LevelWeights(level, GROUP_REVISIT), uc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* revisitbar += <uc, ucbar>; ucbar = revisit ucbar */
static PetscErrorCode RevisitAdjoint(Level *level, Field *ucbar, Tape *tape)
{
  Grid       *grid = &level->coarser->grid;
  Field      *uc   = TapePop(tape);
  PetscScalar dot;

  PetscFunctionBegin;
  if (tape) {
    PetscCall(grid->kernels->dots(grid, 1, &uc, ucbar, &dot));
    *LevelGradient(level, GROUP_REVISIT, tape) += PetscRealPart(dot);
  }
  GridRestoreField(grid, &uc);
  PetscCall(GridScale(grid, *LevelWeights(level, GROUP_REVISIT), ucbar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cycle(Level *, Field *f, PetscBool zero, Field *u, Tape *);

/* The same cycle as a correction from zero, so that the guess meets no rounded matrix */
static PetscErrorCode CorrectExactly(Level *level, Field *f, Field *u)
{
  Grid  *grid = &level->grid;
  Field *r, *e;

  PetscFunctionBegin;
  PetscCall(GridGetField(grid, &r));
  PetscCall(GridGetField(grid, &e));
  PetscCall(grid->kernels->residual(grid, PETSC_FALSE, f, u, r));
  PetscCall(Cycle(level, r, PETSC_TRUE, e, NULL));
  PetscCall(GridAXPBY(grid, 1, e, 1, u));
  GridRestoreField(grid, &e);
  GridRestoreField(grid, &r);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One cycle on A u = f from this level down. With a tape, it records what the adjoint needs. */
static PetscErrorCode Cycle(Level *level, Field *f, PetscBool zero, Field *u, Tape *tape)
{
  Level *coarse = level->coarser;
  Field *fc, *uc;

  PetscFunctionBegin;
  if (!coarse) PetscFunctionReturn(Smooth(level, PRE, f, zero, u, tape));
  if (level->grid.delicate && !zero && !tape) PetscFunctionReturn(CorrectExactly(level, f, u));
  PetscCall(GridGetField(&coarse->grid, &fc));
  PetscCall(GridGetField(&coarse->grid, &uc));
  if (!tape && SmoothsInPairs(level, PRE) && ConvIsScalar(level, RestrictionGroup(level)))
    PetscCall(SmoothInPairs(level, PRE, f, zero, u, *LevelWeights(level, RestrictionGroup(level)), fc));
  else {
    PetscCall(Smooth(level, PRE, f, zero, u, tape));
    PetscCall(RestrictResidual(level, f, u, fc, tape));
  }
  for (PetscInt visit = 0; visit < level->visits; visit++) {
    if (visit) PetscCall(Revisit(level, uc, tape));
    PetscCall(Cycle(coarse, fc, (PetscBool)!visit, uc, tape));
  }
  PetscCall(Prolong(level, uc, 1, u, tape));
  PetscCall(!tape && SmoothsInPairs(level, POST) ? SmoothInPairs(level, POST, f, PETSC_FALSE, u, 0, NULL) : Smooth(level, POST, f, PETSC_FALSE, u, tape));
  GridRestoreField(&coarse->grid, &uc);
  GridRestoreField(&coarse->grid, &fc);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CycleAdjoint(Level *level, PetscBool zero, Field *ubar, Field *fbar, Tape *tape)
{
  Level *coarse = level->coarser;
  Field *fcbar, *ucbar;

  PetscFunctionBegin;
  if (coarse) {
    PetscCall(GridClone(&coarse->grid, NULL, &fcbar));
    PetscCall(GridGetField(&coarse->grid, &ucbar));
    PetscCall(SmoothAdjoint(level, POST, PETSC_FALSE, ubar, fbar, tape));
    PetscCall(ProlongAdjoint(level, ubar, ucbar, tape));
    for (PetscInt visit = level->visits - 1; visit >= 0; visit--) {
      PetscCall(CycleAdjoint(coarse, (PetscBool)!visit, ucbar, fcbar, tape));
      if (visit) PetscCall(RevisitAdjoint(level, ucbar, tape));
    }
    PetscCall(RestrictResidualAdjoint(level, fcbar, fbar, ubar, tape));
    GridRestoreField(&coarse->grid, &ucbar);
    GridRestoreField(&coarse->grid, &fcbar);
  }
  PetscCall(SmoothAdjoint(level, PRE, zero, ubar, fbar, tape));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Full multigrid: the coarser level's solution, prolonged, starts one cycle */
static PetscErrorCode Full(Level *level, Field *f, Field *u, Tape *tape)
{
  Level *coarse = level->coarser;
  Field *fc, *uc;

  PetscFunctionBegin;
  if (coarse) {
    PetscCall(GridGetField(&coarse->grid, &fc));
    PetscCall(GridGetField(&coarse->grid, &uc));
    PetscCall(RestrictResidual(level, f, NULL, fc, tape));
    PetscCall(Full(coarse, fc, uc, tape));
    PetscCall(Prolong(level, uc, 0, u, tape));
    GridRestoreField(&coarse->grid, &uc);
    GridRestoreField(&coarse->grid, &fc);
  }
  PetscCall(Cycle(level, f, (PetscBool)!coarse, u, tape));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FullAdjoint(Level *level, Field *ubar, Field *fbar, Tape *tape)
{
  Level *coarse = level->coarser;
  Field *fcbar, *ucbar;

  PetscFunctionBegin;
  PetscCall(CycleAdjoint(level, (PetscBool)!coarse, ubar, fbar, tape));
  if (!coarse) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GridClone(&coarse->grid, NULL, &fcbar));
  PetscCall(GridGetField(&coarse->grid, &ucbar));
  PetscCall(ProlongAdjoint(level, ubar, ucbar, tape));
  PetscCall(FullAdjoint(coarse, ucbar, fcbar, tape));
  PetscCall(RestrictResidualAdjoint(level, fcbar, fbar, NULL, tape));
  GridRestoreField(&coarse->grid, &ucbar);
  GridRestoreField(&coarse->grid, &fcbar);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CycleApply(void *top, Field *f, Field *u, Tape *tape)
{
  Level *level = top;

  PetscFunctionBegin;
  if (level->full) PetscCall(Full(level, f, u, tape));
  else
    for (PetscInt i = 0; i < level->repeats; i++) PetscCall(Cycle(level, f, (PetscBool)!i, u, tape));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CycleApplyAdjoint(void *top, Field *ubar, Field *fbar, Tape *tape)
{
  Level *level = top;

  PetscFunctionBegin;
  if (level->full) PetscCall(FullAdjoint(level, ubar, fbar, tape));
  else
    for (PetscInt i = level->repeats - 1; i >= 0; i--) PetscCall(CycleAdjoint(level, (PetscBool)!i, ubar, fbar, tape));
  PetscFunctionReturn(PETSC_SUCCESS);
}
