/*
   Undoes a scaling of the rows or the columns. Coarsening takes the constant for the smoothest vector on both sides of a matrix. Under a
   scaling those are positive vectors l and r instead, with l^T A and A r nearly zero, and diag(l) A diag(r) is the matrix to coarsen.
   Each is found by multigrid on A r = 0, in which the present r is the interpolation and the coarse solution multiplies it.
*/
#include "coarsen/aggregation/aggregation.h"

#define SWEEPS 2 /* of symmetric Gauss-Seidel, on each side of a coarse correction */

static PetscErrorCode Relax(Mat A, PetscInt sweeps, Vec v)
{
  const PetscReal remnant = 0.1; /* of an entry, that a sweep leaves at the least */
  Vec             zero, least;
  PetscScalar     sum;
  PetscInt        size;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &least, &zero));
  PetscCall(VecZeroEntries(zero));
  for (PetscInt sweep = 0; sweep < sweeps; sweep++) {
    PetscCall(VecAXPBY(least, remnant, 0, v));
    PetscCall(MatSOR(A, zero, 1, SOR_LOCAL_SYMMETRIC_SWEEP, 0, 1, 1, v));
    PetscCall(VecRealPart(v));
    PetscCall(VecPointwiseMax(v, v, least));
  }
  /* Not VecNorm(): in OpenBLAS the round-off of a 1-norm depends on the array's address */
  PetscCall(VecSum(v, &sum));
  PetscCall(VecGetSize(v, &size));
  PetscCall(VecScale(v, (PetscReal)size / sum));
  PetscCall(VecDestroy(&zero));
  PetscCall(VecDestroy(&least));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multiplies each entry of v by that of its aggregate */
static PetscErrorCode Correct(const Aggregates *aggregates, Vec coarse, Vec v)
{
  Mat P;
  Vec factor;

  PetscFunctionBegin;
  PetscCall(AggregatesCreateInterpolation(aggregates, &P));
  PetscCall(VecDuplicate(v, &factor));
  /* A row with no aggregate keeps its value */
  PetscCall(VecShift(coarse, -1));
  PetscCall(MatMult(P, coarse, factor));
  PetscCall(VecShift(factor, 1));
  PetscCall(VecPointwiseMult(v, v, factor));
  PetscCall(VecDestroy(&factor));
  PetscCall(MatDestroy(&P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cycles on A v = 0. Unless A is symmetric, its smoothest vector on the left is taken to be constant. */
static PetscErrorCode Improve(Mat A, PetscBool symmetric, PetscInt cycles, Vec v)
{
  const PetscInt fewest = 30; /* rows that are worth a coarser level */
  const Grouping how    = {.passes = 3, .coarsest = fewest, .width = 1, .deficit = -PETSC_MAX_REAL, .symmetric = PETSC_TRUE};
  PetscInt       size;

  PetscFunctionBegin;
  PetscCall(VecGetSize(v, &size));
  PetscCall(Relax(A, SWEEPS, v));
  for (PetscInt cycle = 0; cycle < cycles; cycle++) {
    Aggregates aggregates = {0};
    Survey     survey     = {0};
    Mat        B;
    Vec        coarse;

    if (size > fewest) {
      PetscCall(CreateScaledMatrix(A, symmetric ? v : NULL, v, &B));
      PetscCall(AggregatesCreate(B, &how, &aggregates));
      PetscCall(MatDestroy(&B));
      if (aggregates.product) PetscCall(SurveyMatrix(aggregates.product, &survey));
    }
    if (survey.rows > 1 && survey.rows < size / 2 && survey.zerorow < 0 && survey.brokenrow < 0) {
      PetscCall(MatCreateVecs(aggregates.product, &coarse, NULL));
      PetscCall(VecSet(coarse, 1));
      PetscCall(Improve(aggregates.product, symmetric, 2, coarse));
      PetscCall(Correct(&aggregates, coarse, v));
      PetscCall(VecDestroy(&coarse));
    }
    PetscCall(AggregatesDestroy(&aggregates));
    PetscCall(Relax(A, SWEEPS, v));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean of -(A v)_i / (a_ii v_i) where that is positive, each counted up to 1 */
static PetscErrorCode MeasureDeficit(Mat A, Vec v, PetscReal *deficit)
{
  Mat    B;
  Survey survey;

  PetscFunctionBegin;
  PetscCall(CreateScaledMatrix(A, NULL, v, &B));
  PetscCall(SurveyMatrix(B, &survey));
  PetscCall(MatDestroy(&B));
  *deficit = survey.brokenrow < 0 ? survey.deficit : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `bounded` is false if the entries grew too far apart */
static PetscErrorCode Settle(Mat A, PetscBool symmetric, Vec v, PetscBool *bounded)
{
  const PetscInt  cycles  = 10;    /* at the most; they end once one changes the entries */
  const PetscReal settled = 0.05;  /* by less than this share, in the mean */
  const PetscReal widest  = 1e100; /* ratio of two entries. A steady drift along a chain passes it, and the scaled matrix would overflow. */
  Vec             before;
  PetscReal       change = PETSC_MAX_REAL, least, sum;
  PetscInt        size;

  PetscFunctionBegin;
  PetscCall(VecGetSize(v, &size));
  PetscCall(VecDuplicate(v, &before));
  for (int cycle = 0; cycle < cycles && change > settled * (PetscReal)size; cycle++) {
    PetscCall(VecCopy(v, before));
    PetscCall(Improve(A, symmetric, 1, v));
    PetscCall(VecMin(v, NULL, &least));
    PetscCall(VecNorm(v, NORM_1, &sum));
    *bounded = (PetscBool)(sum < widest * least);
    if (!*bounded) break;
    PetscCall(VecPointwiseDivide(before, v, before));
    PetscCall(VecShift(before, -1));
    PetscCall(VecNorm(before, NORM_1, &change));
  }
  PetscCall(VecDestroy(&before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A positive v that makes the rows of A diag(v) sum to nearly zero, or NULL if there is none. `deficit` is that of A. */
PetscErrorCode FindBalancingScale(Mat A, PetscBool symmetric, PetscReal deficit, Vec *v)
{
  const PetscReal exact     = 0.005; /* of the deficit, that the diagonal alone leaves if the coefficients are uniform */
  const PetscReal promising = 0.02;  /* the deficit after the first sweeps, below which a scaling may be its cause */
  const PetscReal cured     = 0.2;   /* of the deficit, that the cycles leave if it is */
  PetscReal       left;
  PetscBool       bounded = PETSC_TRUE;

  PetscFunctionBegin;
  /* This start does not depend on the scaling */
  PetscCall(MatCreateVecs(A, v, NULL));
  PetscCall(MatGetDiagonal(A, *v));
  PetscCall(symmetric ? VecSqrtAbs(*v) : VecAbs(*v));
  PetscCall(VecReciprocal(*v));
  PetscCall(MeasureDeficit(A, *v, &left));
  if (left < exact * deficit) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Relax(A, SWEEPS, *v));
  PetscCall(MeasureDeficit(A, *v, &left));
  if (left < promising) {
    PetscCall(Settle(A, symmetric, *v, &bounded));
    if (bounded) PetscCall(MeasureDeficit(A, *v, &left));
  }
  if (!bounded || !(left < cured * deficit)) PetscCall(VecDestroy(v));
  PetscFunctionReturn(PETSC_SUCCESS);
}
