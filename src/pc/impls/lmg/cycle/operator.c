/* A level's operator with its learned shift, A + s diag(Re(A 1)). */
#include "cycle/cycle.h"

static inline PetscBool RecordsShift(const Level *level, const Tape *tape)
{
  return (PetscBool)(tape && tape->shift && level && level->depth);
}

/* sbar += sign (diag(Re(A 1)) u)^H rbar */
PetscErrorCode AddShiftGradient(Level *level, PetscReal sign, Field *u, Field *rbar, Tape *tape)
{
  PetscScalar dot;

  PetscFunctionBegin;
  if (!RecordsShift(level, tape)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(level->grid.kernels->shiftdot(&level->grid, u, rbar, &dot));
  LevelGradient(level, GROUP_SHIFT, tape)[0] += sign * PetscRealPart(dot);
  LevelGradient(level, GROUP_SHIFT, tape)[1] += sign * PetscImaginaryPart(dot);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* r = f - A u. A NULL u is zero. */
PetscErrorCode Residual(Level *level, Field *f, Field *u, Field *r, Tape *tape)
{
  Grid *grid = &level->grid;

  PetscFunctionBegin;
  PetscCall(u ? grid->kernels->residual(grid, PETSC_FALSE, f, u, r) : GridAXPBY(grid, 1, f, 0, r));
  if (u && RecordsShift(level, tape)) PetscCall(TapeCopy(tape, level, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* fbar += rbar, ubar -= A^H rbar. Pass a NULL ubar where u was NULL, and a NULL fbar where it is not wanted. */
PetscErrorCode ResidualAdjoint(Level *level, Field *rbar, Field *fbar, Field *ubar, Tape *tape)
{
  Grid *grid = &level->grid;

  PetscFunctionBegin;
  if (fbar) PetscCall(GridAXPBY(grid, 1, rbar, 1, fbar));
  if (ubar) PetscCall(grid->kernels->residual(grid, PETSC_TRUE, ubar, rbar, ubar));
  if (ubar && RecordsShift(level, tape)) {
    Field *u = TapePop(tape);

    PetscCall(AddShiftGradient(level, -1, u, rbar, tape));
    GridRestoreField(grid, &u);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* r = f - A u, or with A^H, by the caller's function. It knows of no shift. r may be f. */
PetscErrorCode ApplyCustomResidual(Level *level, PetscBool adjoint, Field *f, Field *u, Field *r)
{
  const CustomResidual *custom = &level->residual;
  Field                *work;

  PetscFunctionBegin;
  PetscCall(GridClone(&level->grid, f, &work));
  if (adjoint) {
    PetscCall(VecConjugate(work->vec));
    PetscCall(VecConjugate(u->vec));
    PetscCall(custom->transpose(custom->A, work->vec, u->vec, r->vec));
    PetscCall(VecConjugate(u->vec));
    PetscCall(VecConjugate(r->vec));
  } else PetscCall(custom->apply(custom->A, work->vec, u->vec, r->vec));
  GridRestoreField(&level->grid, &work);
  PetscFunctionReturn(PETSC_SUCCESS);
}
