/* The solver of the coarsest algebraic level. */
#include "levels/levels.h"

#define PIVOTED    500   /* rows of an indefinite level, from which MUMPS factors it */
#define SPARE      40    /* per cent of its workspace, for delayed pivots */
#define SWEEPS     2     /* where it is smoothed */
#define ITERATIONS 10000 /* PETSc's own limit */

/* The PC that factors the coarsest level, unless the user has chosen another solver */
static PetscErrorCode GetFactorPC(KSP ksp, PC *factor)
{
  PetscBool blocks, redundant;
  KSP      *inner = &ksp;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, factor));
  PetscCall(PetscObjectTypeCompare((PetscObject)*factor, PCBJACOBI, &blocks));
  PetscCall(PetscObjectTypeCompare((PetscObject)*factor, PCREDUNDANT, &redundant));
  if (blocks) {
    PetscCall(PCSetUp(*factor));
    PetscCall(PCBJacobiGetSubKSP(*factor, NULL, NULL, &inner));
  }
  if (redundant) PetscCall(PCRedundantGetKSP(*factor, inner));
  PetscCall(KSPGetPC(*inner, factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A method that the options name is to run to its tolerance, as under PCMG */
static PetscErrorCode RunToTolerance(KSP ksp)
{
  PetscReal rtol, abstol, dtol;
  void     *context;

  PetscFunctionBegin;
  if (!KSPHasFixedCount(ksp)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPSetNormType(ksp, KSP_NORM_DEFAULT));
  PetscCall(KSPConvergedDefaultCreate(&context));
  PetscCall(KSPSetConvergenceTest(ksp, KSPConvergedDefault, context, KSPConvergedDefaultDestroy));
  PetscCall(KSPGetTolerances(ksp, &rtol, &abstol, &dtol, NULL));
  PetscCall(KSPSetTolerances(ksp, rtol, abstol, dtol, ITERATIONS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SmoothInstead(KSP ksp)
{
  PetscOptions options;
  const char  *prefix;
  PetscBool    tolerance;

  PetscFunctionBegin;
  PetscCall(SmootherSetJacobi(ksp, SWEEPS));
  PetscCall(PetscObjectGetOptions((PetscObject)ksp, &options));
  PetscCall(KSPGetOptionsPrefix(ksp, &prefix));
  PetscCall(PetscOptionsHasName(options, prefix, "-ksp_rtol", &tolerance));
  if (tolerance) PetscCall(RunToTolerance(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MUMPS factors a symmetric matrix at half the cost, definite or not. PETSc refuses it a complex one that is marked as Hermitian. */
static PetscErrorCode SuitsLDLT(Mat A, PetscBool *suits)
{
  PetscBool known, hermitian;

  PetscFunctionBegin;
  PetscCall(MatIsHermitianKnown(A, &known, &hermitian));
  PetscCall(MatProbeSymmetry(A, PETSC_FALSE, suits));
  if (PetscDefined(USE_COMPLEX) && known && hermitian) *suits = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* LU on the one rank that holds the coarsest level, which needs no messages, or else on a copy on each. MUMPS takes a large one. */
static PetscErrorCode Factor(KSP ksp, Mat A, PetscBool indefinite)
{
  PC          coarse, factor;
  PetscLayout layout;
  PetscInt    holders = 0;
  PetscBool   ldlt    = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(A, &layout, NULL));
  for (PetscMPIInt rank = 0; rank < layout->size; rank++) holders += layout->range[rank + 1] > layout->range[rank];

  const PetscBool mumps = (PetscBool)(PetscDefined(HAVE_MUMPS) && layout->N > (indefinite ? PIVOTED : FACTORABLE));

  if (mumps && indefinite) PetscCall(SuitsLDLT(A, &ldlt));
  PetscCall(KSPSetType(ksp, KSPPREONLY));
  PetscCall(RunToTolerance(ksp));
  PetscCall(KSPGetPC(ksp, &coarse));
  PetscCall(PCSetType(coarse, layout->size == 1 || mumps ? PCLU : holders > 1 ? PCREDUNDANT : PCBJACOBI));
  PetscCall(GetFactorPC(ksp, &factor));
  PetscCall(PCSetType(factor, ldlt ? PCCHOLESKY : PCLU));
  if (mumps) PetscCall(PCFactorSetMatSolverType(factor, MATSOLVERMUMPS));
  PetscCall(PCFactorSetShiftType(factor, MAT_SHIFT_INBLOCKS));
  if (factor != coarse) PetscCall(PCSetFromOptions(factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsMumpsLDLT(PC pc, PetscBool *is)
{
  MatSolverType package = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCCHOLESKY, is));
  if (*is) PetscCall(PCFactorGetMatSolverType(pc, &package));
  PetscCall(PetscStrcmp(package, MATSOLVERMUMPS, is));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarsestChooseSolver(PC pc, const Hierarchy *h)
{
  const KSP   ksp = ParentSmoother(pc, h->levels - 1, PRE);
  const char *prefix;
  PC          coarse;
  PetscBool   method, preconditioner;

  PetscFunctionBegin;
  /* Any other solver than PCMG's default, or those above, is the user's */
  PetscCall(KSPGetPC(ksp, &coarse));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &method, KSPPREONLY, KSPRICHARDSON, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)coarse, &preconditioner, PCLU, PCREDUNDANT, PCBJACOBI, PCJACOBI, ""));
  if (!preconditioner) PetscCall(IsMumpsLDLT(coarse, &preconditioner));
  if (!method || !preconditioner) PetscFunctionReturn(PETSC_SUCCESS);
  /* The only level has the smoothers' prefix, but their options are not meant for a direct solve */
  if (h->direct && h->levels == 1) {
    PetscCall(PCGetOptionsPrefix(pc, &prefix));
    PetscCall(KSPSetOptionsPrefix(ksp, prefix));
    PetscCall(KSPAppendOptionsPrefix(ksp, "mg_coarse_"));
  }
  PetscCall(h->direct ? Factor(ksp, h->A[h->levels - 1], h->how.waves) : SmoothInstead(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By default MUMPS leaves too little room for the pivoting that waves need. The options override this. */
PetscErrorCode CoarsestTune(KSP ksp, const Hierarchy *h)
{
  MatSolverType package = NULL;
  PetscBool     factored, mumps;
  PC            pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factored, PCLU, PCCHOLESKY, ""));
  if (factored && h->how.waves) PetscCall(PCFactorGetMatSolverType(pc, &package));
  PetscCall(PetscStrcmp(package, MATSOLVERMUMPS, &mumps));
  if (!mumps) PetscFunctionReturn(PETSC_SUCCESS);
#if defined(PETSC_HAVE_MUMPS)
  Mat factors;

  PetscCall(PCFactorSetUpMatSolverType(pc));
  PetscCall(PCFactorGetMatrix(pc, &factors));
  PetscCall(MatMumpsSetIcntl(factors, 14, SPARE));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A pivot that is only round-off is replaced by a large one. That pins one unknown of a singular matrix, and leaves a bounded inverse. */
PetscErrorCode CoarsestSetPivotFloor(PC pc, const Hierarchy *h)
{
  const Survey *survey = &h->survey[h->levels - 1];
  PC            factor;
  PetscScalar   trace;

  PetscFunctionBegin;
  if (!h->direct || !survey->rows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetTrace(h->A[h->levels - 1], &trace));
  PetscCall(GetFactorPC(ParentSmoother(pc, h->levels - 1, PRE), &factor));
  PetscCall(PCFactorSetZeroPivot(
      factor, PetscMin(PetscMax(h->noise, 1e3 * PETSC_MACHINE_EPSILON * (PetscReal)survey->rows * survey->smallest), 1e-3 * survey->smallest)));
  PetscCall(PCFactorSetShiftAmount(factor, PetscRealPart(trace) < 0 ? -survey->largest : survey->largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}
