/*
   On a definite matrix, a cycle M gives two measures of the error: |M r|, and the energy <r, M r>. A Krylov method that watches one of them can
   be far off in the other. Left GMRES stops a quarter short on a slender beam, and MINRES misses the mean of a nearly singular problem. So for
   the length of such a solve, PETSc's default test is followed by a look at both, which lets the method go on if either is grossly unmet.
*/
#include <petsc/private/kspimpl.h>
#include "lmgimpl.h"

/* Whether both measures are within this share of the solution's. <r, M r> is at most |r| |M r|, which often spares the cycle. */
static PetscErrorCode IsAccurate(KSP ksp, PetscReal rnorm, PetscReal share, PetscBool *accurate)
{
  PetscScalar work, energy;
  PetscReal   norm, size;
  PetscBool   minres;
  Vec        *v, r;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(ksp->vec_rhs, 2, &v));
  PetscCall(KSPBuildSolution(ksp, v[0], NULL));
  PetscCall(VecNorm(v[0], NORM_2, &size));
  PetscCall(VecDot(v[0], ksp->vec_rhs, &work));
  PetscCall(KSP_MatMult(ksp, ksp->pc->mat, v[0], r = v[1]));
  PetscCall(VecAYPX(r, -1, ksp->vec_rhs));
  PetscCall(VecNorm(r, NORM_2, &norm));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &minres, KSPMINRES, KSPSYMMLQ, ""));

  const PetscReal allowed = PetscSqr(share) * PetscAbsScalar(work);

  *accurate = (PetscBool)(allowed == 0 || (ksp->normtype == KSP_NORM_PRECONDITIONED && !minres && norm * rnorm <= allowed));
  if (!*accurate) {
    PetscCall(KSP_PCApply(ksp, r, v[0]));
    PetscCall(VecDot(v[0], r, &energy));
    PetscCall(VecNorm(v[0], NORM_2, &norm));
    *accurate = (PetscBool)(PetscAbsScalar(energy) <= allowed && norm <= share * size);
  }
  PetscCall(VecDestroyVecs(2, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fifty times the tolerance is gross, but nothing under 5e-4 is. It asks for no more than five further digits of the method's own norm. */
static PetscErrorCode TestBothMeasures(KSP ksp, PetscInt step, PetscReal rnorm, KSPConvergedReason *reason, void *context)
{
  const PetscReal share    = PetscMax(50 * ksp->rtol, 5e-4);
  PetscBool       accurate = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(KSPConvergedDefault(ksp, step, rnorm, reason, context));
  if (*reason != KSP_CONVERGED_RTOL || !step || step >= ksp->max_it || share >= 1 || rnorm <= 1e-5 * ksp->ttol) PetscFunctionReturn(PETSC_SUCCESS);
  /* Once a method has a reason, newer releases of PETSc take its solution for built */
  *reason = KSP_CONVERGED_ITERATING;
  PetscCall(IsAccurate(ksp, rnorm, share, &accurate));
  if (accurate) *reason = KSP_CONVERGED_RTOL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* CG minimises the energy as it watches |M r|, and Richardson's method favours neither. A test of the user's is left alone. */
PetscErrorCode WatchConvergence(KSP ksp, PetscBool definite)
{
  PetscBool safe;

  PetscFunctionBegin;
  if (ksp->converged == TestBothMeasures) ksp->converged = KSPConvergedDefault;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &safe, KSPCG, KSPFCG, KSPRICHARDSON, ""));
  if (definite && ksp->converged == KSPConvergedDefault && (ksp->normtype == KSP_NORM_NATURAL || (ksp->normtype == KSP_NORM_PRECONDITIONED && !safe)))
    ksp->converged = TestBothMeasures;
  PetscFunctionReturn(PETSC_SUCCESS);
}
