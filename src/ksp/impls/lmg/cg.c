/*
   A run of conjugate gradients. The solution is summed in full precision at each step. The next run takes the true residual in place
   of the recursive one, but keeps the search direction, so it is no restart.
*/
#include <petsc/private/vecimpl.h>
#include "ksp/impls/lmg/runs.h"

/* If the matrix or the cycle proves not to be definite, the run ends before that step, and CG is no longer usable */
PetscErrorCode RunCG(KSP ksp)
{
  const PetscInt  patience = 100; /* steps with no new least residual, which a definite matrix hardly takes */
  Conjugates     *cg       = &((KSP_LMG *)ksp->data)->cg;
  const System   *system   = &((KSP_LMG *)ksp->data)->system;
  Grid           *grid     = system->grid;
  const PetscReal start = ksp->rnorm, unit = start / PetscSqrtReal((PetscReal)ksp->vec_rhs->map->N);
  PetscReal       least = start;
  const PetscInt  first = ksp->its;
  PetscInt        since = 0;
  Field          *r, *z;

  PetscFunctionBegin;
  PetscCall(GridGetField(grid, &r));
  PetscCall(GridGetField(grid, &z));
  if (!cg->direction) PetscCall(GridGetField(grid, &cg->direction));
  PetscCall(grid->kernels->load(grid, 1 / unit, ksp->work[0], r));
  for (PetscBool more = PETSC_TRUE; more;) {
    Field *const p = cg->direction, *const q = z;
    PetscReal rho, curvature, square;

    PetscCall(system->precondition(system->context, r, z, NULL));
    PetscCall(GridRealDot(grid, r, z, &rho));
    /* The recursion's round-off, however small its norm, may have had more energy than the residual that was left. The old direction is then no help. */
    if (ksp->its == first && cg->rho != 0 && PetscAbsReal(rho / cg->rho) * PetscSqr(unit / cg->unit) > 1) cg->rho = 0;
    PetscCall(GridAXPBY(grid, 1, z, cg->rho != 0 ? rho / cg->rho * unit / cg->unit : 0, p));
    PetscCall(system->multiply(system->context, p, q, NULL));
    PetscCall(GridRealDot(grid, p, q, &curvature));

    const PetscReal alpha = rho / curvature;

    cg->usable = (PetscBool)(alpha > 0 && alpha <= PETSC_MAX_REAL && (cg->rho == 0 || rho / cg->rho > 0) && since < patience);
    if (!cg->usable) break;
    cg->rho  = rho;
    cg->unit = unit;
    PetscCall(RunAdd(ksp, alpha * unit, p, ksp->vec_sol));
    PetscCall(GridAXPBY(grid, -alpha, q, 1, r));
    PetscCall(GridRealDot(grid, r, r, &square));
    ksp->its++;
    ksp->rnorm = PetscSqrtReal(square) * unit;
    since      = ksp->rnorm < least ? 0 : since + 1;
    least      = PetscMin(least, ksp->rnorm);
    PetscCall(RunGoesOn(ksp, start, &more));
  }
  GridRestoreField(grid, &r);
  GridRestoreField(grid, &z);
  PetscFunctionReturn(PETSC_SUCCESS);
}
