/* The solver of the coarsest level: which it is, its pivots, and its shift. */
#include "mg/multigrid.h"

#define USUAL_PIVOT (100 * PETSC_MACHINE_EPSILON) /* PETSc's own least pivot, and what it puts in a smaller one's place */

/* MUMPS factors a symmetric matrix at half the cost, definite or not. PETSc refuses it a complex one that is marked as Hermitian. */
static PetscErrorCode SuitsLDLT(Mat A, PetscBool *suits)
{
  PetscBool known, hermitian;

  PetscFunctionBegin;
  PetscCall(MatIsHermitianKnown(A, &known, &hermitian));
  PetscCall(ProbeSymmetry(A, PETSC_FALSE, suits));
  if (PetscDefined(USE_COMPLEX) && known && hermitian) *suits = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* LU on the one rank that holds the level, which needs no messages, or else on a copy on each. MUMPS takes a large one, or one that needs pivoting. */
static PetscErrorCode ChooseFactorisation(Mat A, PetscBool indefinite, PetscBool whole, SolverType *type)
{
  PetscLayout layout;
  PetscInt    holders = 0;
  PetscBool   sequential, ldlt = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(A, &layout, NULL));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATSEQAIJ, &sequential));
  for (PetscMPIInt rank = 0; rank < layout->size; rank++) holders += layout->range[rank + 1] > layout->range[rank];
  *type = (SolverType){.method = KSPPREONLY, .pc = sequential ? PCLU : holders > 1 ? PCREDUNDANT : PCBJACOBI};
  if (!PetscDefined(HAVE_MUMPS) || (!whole && layout->N <= (indefinite ? 500 : FACTORABLE))) PetscFunctionReturn(PETSC_SUCCESS);
  if (indefinite || whole) PetscCall(SuitsLDLT(A, &ldlt));
  *type = (SolverType){.method = KSPPREONLY, .pc = ldlt ? PCCHOLESKY : PCLU, .package = MATSOLVERMUMPS};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The default for any level and side. A single given level is smoothed, and the coarsest of several is factored as under PCMG. */
PetscErrorCode ChooseSolver(const CycleSpec *cycle, const Hierarchy *own, MPI_Comm comm, PetscInt levels, PetscInt depth, Side side, SolverType *type)
{
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  if (depth + 1 < levels) *type = cycle->smoother[depth][side];
  else if (cycle->coarsest[depth].method) *type = cycle->coarsest[depth];
  else if (own && own->direct && own->how.coarsener != &Given)
    PetscCall(ChooseFactorisation(own->A[own->levels - 1], own->how.variant.indefinite, (PetscBool)(own->how.coarsener == &Whole), type));
  else if (own ? !own->direct : levels == 1) *type = (SolverType){.method = KSPRICHARDSON, .pc = PCJACOBI, .steps = 2};
  else *type = (SolverType){.method = KSPPREONLY, .pc = size > 1 ? PCREDUNDANT : PCLU};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the least pivot and what replaces a smaller one, or with 0 PETSc's own, unless the caller has chosen them */
PetscErrorCode CoarsestSetPivot(Multigrid *mg, PetscReal pivot, PetscReal replacement)
{
  PetscReal present = -1;
  PetscBool factored;
  PC        factors;

  PetscFunctionBegin;
  PetscCall(SolverGetFactors(Coarsest(mg)->smoother[PRE].B.ksp, &factors));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)factors, &factored, PCLU, PCCHOLESKY, PCILU, PCICC, ""));
  if (factored) PetscCall(PCFactorGetZeroPivot(factors, &present));
  if (present != USUAL_PIVOT && present != mg->pivot) PetscFunctionReturn(PETSC_SUCCESS);
  mg->pivot = pivot;
  PetscCall(PCFactorSetZeroPivot(factors, pivot > 0 ? pivot : USUAL_PIVOT));
  PetscCall(PCFactorSetShiftAmount(factors, pivot > 0 ? replacement : USUAL_PIVOT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A pivot that is only round-off is replaced by a large one. That pins one unknown of a singular matrix, and leaves a bounded inverse. */
static PetscErrorCode PinNullPivots(Multigrid *mg)
{
  const Survey *survey = &Coarsest(mg)->survey;
  PetscScalar   trace;

  PetscFunctionBegin;
  PetscCall(MatGetTrace(Coarsest(mg)->grid.entries, &trace));
  PetscCall(CoarsestSetPivot(
      mg, PetscMin(PetscMax(mg->hierarchy.noise, 1e3 * PETSC_MACHINE_EPSILON * (PetscReal)survey->rows * survey->smallest), 1e-3 * survey->smallest),
      PetscRealPart(trace) < 0 ? -survey->largest : survey->largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(PETSC_HAVE_MUMPS)
/* On one rank PETSc overwrites the ordering that MatMumpsSetIcntl() has set, and heeds only an option. One of the user's stays. */
static PetscErrorCode SetUpByMinimumFill(KSP ksp, Mat A, Mat entries, PetscBool *failed)
{
  const char *prefix;
  char        name[PETSC_MAX_OPTION_NAME];
  PetscBool   named;

  PetscFunctionBegin;
  PetscCall(KSPGetOptionsPrefix(ksp, &prefix));
  PetscCall(PetscSNPrintf(name, sizeof(name), "-%smat_mumps_icntl_7", prefix ? prefix : ""));
  PetscCall(PetscOptionsHasName(NULL, NULL, name, &named));
  if (!named) PetscCall(PetscOptionsSetValue(NULL, name, "2"));

  const PetscErrorCode error = SolverSetUp(ksp, A, entries, failed);

  if (!named) PetscCall(PetscOptionsClearValue(NULL, name));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  MUMPS ignores PETSc's least pivot, and has controls of its own for that, which go by the unscaled matrix only if it scales nothing. Its default
  workspace is too small for the pivoting of an indefinite matrix. The controls belong to the factors, which PETSc would make anew for another Mat.
*/
static PetscErrorCode FactorWithMumps(Multigrid *mg, KSP ksp, Mat A, Mat entries, PetscBool *failed)
{
  MatFactorError error = MAT_FACTOR_OUTMEMORY;
  Mat            factors, last;
  PC             pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(KSPGetOperators(ksp, NULL, &last));
  for (PetscInt spare = 40; error == MAT_FACTOR_OUTMEMORY && spare < 1000; spare *= 4) {
    if (last != entries) PetscCall(KSPReset(ksp));
    PetscCall(KSPSetOperators(ksp, A, entries));
    PetscCall(PCFactorSetUpMatSolverType(pc));
    PetscCall(PCFactorGetMatrix(pc, &factors));
    PetscCall(MatMumpsSetIcntl(factors, 14, spare));
    if (!mg->coarsening.variant.indefinite && mg->pivot > 0) {
      PetscCall(MatMumpsSetIcntl(factors, 8, 0));
      PetscCall(MatMumpsSetIcntl(factors, 13, 1));
      PetscCall(MatMumpsSetIcntl(factors, 24, 1));
      PetscCall(MatMumpsSetCntl(factors, 3, -mg->pivot));
      PetscCall(MatMumpsSetCntl(factors, 5, 1));
    }
    *failed = PETSC_FALSE;
    if (mg->coarsening.coarsener == &Whole && !mg->coarsening.variant.dissected) PetscCall(SetUpByMinimumFill(ksp, A, entries, failed));
    else PetscCall(SolverSetUp(ksp, A, entries, failed));
    PetscCall(PCFactorGetMatrix(pc, &factors));
    PetscCall(MatFactorGetError(factors, &error));
    last = NULL;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

/* Sets mg->failed if it fails on this rank. The solver of a given level is taken as it is. */
PetscErrorCode CoarsestSetUp(Multigrid *mg, Mat A, Mat entries)
{
  const KSP     ksp     = Coarsest(mg)->smoother[PRE].B.ksp;
  MatSolverType package = NULL;
  PetscBool     factored, mumps, failed = PETSC_FALSE;
  PC            pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factored, PCLU, PCCHOLESKY, ""));
  if (OwnLevels(mg) && factored) PetscCall(PCFactorGetMatSolverType(pc, &package));
  PetscCall(PetscStrcmp(package, MATSOLVERMUMPS, &mumps));
  if (OwnLevels(mg) && mg->hierarchy.direct && Coarsest(mg)->survey.rows) {
    if (!factored) PetscCall(KSPSetOperators(ksp, A, entries));
    PetscCall(PinNullPivots(mg));
  }
#if defined(PETSC_HAVE_MUMPS)
  if (mumps) PetscCall(FactorWithMumps(mg, ksp, A, entries, &failed));
#endif
  if (!mumps) PetscCall(SolverSetUp(ksp, A, entries, &failed));
  mg->failed = (PetscBool)(mg->failed || failed);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An exact solve is factored again for the shifted operator. Smoothers keep the B of the plain one. */
PetscErrorCode CoarsestSetShift(Multigrid *mg, PetscScalar shift)
{
  Level *level   = Coarsest(mg);
  Grid  *grid    = &level->grid;
  Mat    shifted = NULL;
  Vec    sums;

  PetscFunctionBegin;
  if (shift == grid->shift) PetscFunctionReturn(PETSC_SUCCESS);
  grid->shift = shift;
  if (level->shape.kind != SMOOTHER_DIRECT) PetscFunctionReturn(PETSC_SUCCESS);
  if (shift != 0.0) {
    PetscCall(MatDuplicate(grid->entries, MAT_COPY_VALUES, &shifted));
    PetscCall(PetscObjectCompose((PetscObject)shifted, UNSHIFTED, (PetscObject)grid->entries));
    PetscCall(MatSetOption(shifted, MAT_HERMITIAN, PETSC_FALSE));
    PetscCall(CreateRealRowSums(grid->A, &sums));
    PetscCall(VecScale(sums, shift));
    PetscCall(MatDiagonalSet(shifted, sums, ADD_VALUES));
    PetscCall(VecDestroy(&sums));
  }
  mg->failed = PETSC_FALSE;
  PetscCall(CoarsestSetUp(mg, shifted ? shifted : grid->A, shifted ? shifted : grid->entries));
  PetscCall(MatDestroy(&shifted));

  int failed = mg->failed;

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_MAX, grid->comm));
  mg->failed = (PetscBool)failed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A direct solver recovers a vector from its product, unless the matrix has lost a part of it */
PetscErrorCode CoarsestIsSingular(const Multigrid *mg, PetscBool *singular)
{
  const Level *coarsest = Coarsest(mg);
  Vec          x, b, recovered;
  PetscReal    norm, error;

  PetscFunctionBegin;
  if (coarsest->shape.kind != SMOOTHER_DIRECT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(coarsest->grid.A, &x, &b));
  PetscCall(VecDuplicate(x, &recovered));
  PetscCall(FillWithNoise(x, 0));
  PetscCall(VecShift(x, 2));
  PetscCall(MatMult(coarsest->grid.A, x, b));
  PetscCall(KSPSolve(coarsest->smoother[PRE].B.ksp, b, recovered));
  PetscCall(VecAXPY(recovered, -1, x));
  PetscCall(VecNorm(recovered, NORM_INFINITY, &error));
  PetscCall(VecNorm(x, NORM_INFINITY, &norm));
  *singular = (PetscBool) !(error < 0.01 * norm);
  PetscCall(VecDestroy(&recovered));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
