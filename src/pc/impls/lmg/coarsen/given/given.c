/* Levels from the caller's interpolations, with Galerkin operators or the caller's. On a scalar matrix, hops of the convolution are folded into a copy of each. */
#include "coarsen/given/given.h"

/* Whether all weights are means' shares, unlike those of elements of high order; and whether each row copies one coarse unknown */
static PetscErrorCode Classify(Mat P, PetscBool *mean, PetscBool *constant)
{
  const PetscReal slack = 1e-10;
  Rows            rows;
  int             all[2] = {1, 1};

  PetscFunctionBegin;
  PetscCall(RowsFromMat(P, &rows));
  for (PetscInt k = 0; k < rows.own.start[rows.n]; k++) all[0] &= PetscRealPart(rows.own.value[k]) > -slack && PetscImaginaryPart(rows.own.value[k]) == 0;
  for (PetscInt k = 0; k < FarBegin(&rows, rows.n); k++) all[0] &= PetscRealPart(rows.far.value[k]) > -slack && PetscImaginaryPart(rows.far.value[k]) == 0;
  all[1] = RowsAreAggregates(&rows);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, all, 2, MPI_INT, MPI_MIN, rows.comm));
  PetscCall(RowsDestroy(&rows));
  *mean     = (PetscBool)all[0];
  *constant = (PetscBool)all[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeOperator(Hierarchy *h, PetscInt depth)
{
  Mat A;

  PetscFunctionBegin;
  if (depth >= h->assembled) PetscFunctionReturn(HierarchyMultiply(h, depth, h->how.bs, h->how.bs));
  PetscCall(h->how.assembler.assemble(h->how.assembler.context, depth + 1, &A));
  PetscCall(MatDestroy(&h->A[depth + 1]));
  PetscCall(GetPlainAIJ(A, &h->A[depth + 1]));
  if (h->how.bs > 1) PetscCall(MakeWholeBlocks(h->how.bs, &h->A[depth + 1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether an assembled operator has about the product's energy. It has more on noise, by up to 2.4 for a lumped mass in 3D. Differences that are
  not multiplied by the cells' volumes, or a callback that goes by the finest grid's spacing, are far off.
*/
static PetscErrorCode IsLikeProduct(const Hierarchy *h, PetscInt depth, PetscBool *like)
{
  PetscScalar energy[2];
  Vec         x[2], y[2];

  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) PetscCall(MatCreateVecs(h->A[depth + k], &x[k], &y[k]));
  /* Held unknowns, to which nothing is restricted, get none */
  PetscCall(VecSet(x[0], 1));
  PetscCall(MatMultTranspose(h->P[depth], x[0], y[1]));
  PetscCall(FillWithNoise(x[1], 0));
  PetscCall(VecPointwiseMult(x[1], x[1], y[1]));
  PetscCall(MatMult(h->P[depth], x[1], x[0]));
  for (int k = 0; k < 2; k++) {
    PetscCall(MatMult(h->A[depth + k], x[k], y[k]));
    PetscCall(VecDot(y[k], x[k], &energy[k]));
    PetscCall(VecDestroy(&x[k]));
    PetscCall(VecDestroy(&y[k]));
  }
  *like = (PetscBool)(PetscRealPart(energy[1] / energy[0]) > 0.8 && PetscRealPart(energy[1] / energy[0]) < 3);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HierarchyFoldHops(Hierarchy *h, PetscInt depth)
{
  PetscReal weight[1 + MAX_HOPS] = {h->how.fold};

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(weight + 1, h->how.hops, MAX_HOPS));
  PetscCall(MatDestroy(&h->P[depth]));
  PetscCall(FoldHops(h->A[depth], h->tentative[depth], 1 + MAX_HOPS, weight, &h->P[depth]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A DMDA's is that of one unknown, applied to each of a node's */
static PetscErrorCode TakeInterpolation(Hierarchy *h, PetscInt depth)
{
  const Mat      given = h->how.transfers[depth];
  const PetscInt bs    = h->how.bs;
  Mat           *P     = &h->P[depth];
  PetscBool      repeated;
  PetscInt       rows, nodes;
  Mat            single = given;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)given, &repeated, MATSEQMAIJ, MATMPIMAIJ, ""));
  if (repeated) PetscCall(MatMAIJGetAIJ(given, &single));
  PetscCall(MatGetSize(given, &rows, NULL));
  PetscCheck(rows == h->survey[depth].rows, PetscObjectComm((PetscObject)given), PETSC_ERR_ARG_SIZ,
             "The interpolation to a level of %" PetscInt_FMT " rows has %" PetscInt_FMT, h->survey[depth].rows, rows);
  PetscCall(MatGetSize(single, &nodes, NULL));
  PetscCall(GetPlainAIJ(rows == bs * nodes ? single : given, P));
  if (bs > 1) PetscCall(rows == bs * nodes ? InterpolationExpand(bs, P) : MakeWholeBlocks(bs, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A fault shows on every level, so the finest, where a check costs most, is taken on the word of those below */
static PetscErrorCode Assemble(Hierarchy *h)
{
  PetscBool sound = PETSC_TRUE;

  PetscFunctionBegin;
  for (PetscInt depth = 0; sound && depth + 1 < h->how.maxlevels && h->survey[depth].rows > FACTORABLE; depth++) {
    h->assembled++;
    PetscCall(TakeInterpolation(h, depth));
    PetscCall(InterpolationConfine(h->A[depth], &h->P[depth]));
    PetscCall(MakeOperator(h, depth));
    PetscCall(HierarchyAdmit(h, h->levels++));
    sound = (PetscBool)(h->survey[depth + 1].brokenrow < 0);
    if (sound && (depth || h->how.maxlevels == 2 || h->survey[1].rows <= FACTORABLE)) PetscCall(IsLikeProduct(h, depth, &sound));
  }
  for (; !sound && h->levels > 1; h->levels--) {
    PetscCall(MatDestroy(&h->P[h->levels - 2]));
    PetscCall(MatDestroy(&h->A[h->levels - 1]));
  }
  h->assembled = h->levels - 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Small levels always get products, since coarse grids resolve a problem less and less */
static PetscErrorCode Build(Hierarchy *h)
{
  Mat faces = NULL; /* between the cells of the last level, while all above were piecewise constant */

  PetscFunctionBegin;
  if (h->how.assembler.assemble) PetscCall(Assemble(h));
  for (PetscInt depth = h->assembled; depth + 1 < h->how.maxlevels; depth++) {
    PetscBool mean = PETSC_FALSE, constant = PETSC_FALSE;

    PetscCall(TakeInterpolation(h, depth));
    if (h->how.variant.hops) PetscCall(Classify(h->P[depth], &mean, &constant));
    if (!constant) PetscCall(MatDestroy(&faces));
    else if (!faces) PetscCall(HoldMatrix(h->A[depth], &faces));
    if (constant) PetscCall(InterpolationWiden(h->how.partial, &faces, &h->P[depth]));
    PetscCall(InterpolationConfine(h->A[depth], &h->P[depth]));
    if (mean) PetscCall(HoldMatrix(h->P[depth], &h->tentative[depth]));
    if (mean) PetscCall(HierarchyFoldHops(h, depth));
    PetscCall(MakeOperator(h, depth));
    PetscCall(HierarchyAdmit(h, h->levels++));
  }
  PetscCall(MatDestroy(&faces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const Coarsener Given = {PC_LMG_HIERARCHY_GEOMETRIC, Build, MakeOperator, PETSC_TRUE};
