/* Nodes of unequal size, as where held unknowns are left out of a matrix. A node is a run of rows with one pattern. */
#include "coarsen/nodal/nodal.h"

PetscBool ContinuesNode(const Rows *rows, PetscInt i)
{
  const PetscInt *start = rows->own.start;

  if (!i || start[i + 1] - start[i] != start[i] - start[i - 1]) return PETSC_FALSE;
  return (PetscBool)!memcmp(rows->own.column + start[i], rows->own.column + start[i - 1], sizeof(PetscInt) * (start[i + 1] - start[i]));
}

/* Row i of the Laplacian of the couplings' sizes. False if the unknown is fixed, and then the row is zero. */
static PetscBool WeighRow(const Rows *from, PetscInt i, Rows *to)
{
  const PetscInt  diagonal = FindDiagonal(from, i);
  const PetscReal size = Magnitude(from->own.value[diagonal]), rest = RowTotals(from, i).absolute - size, sign = size > FIXED * rest ? 0 : -1;

  for (PetscInt k = from->own.start[i]; k < from->own.start[i + 1]; k++) to->own.value[k] = sign * Magnitude(from->own.value[k]);
  for (PetscInt k = FarBegin(from, i); k < FarEnd(from, i); k++) to->far.value[k] = sign * Magnitude(from->far.value[k]);
  to->own.value[diagonal] = -sign * rest;
  return (PetscBool)(sign != 0);
}

/* As CreateNodeGraph(). No row tells which component it is, so the couplings are the blocks' sizes. `node` gets the local number of each row's. */
PetscErrorCode CreateUnevenGraph(Mat A, PetscInt count, PetscScalar modes[], PetscInt **node, Mat *matrix)
{
  Rows        rows, sizes, graph;
  PetscLayout nodes;
  PetscSF     halo;
  PetscInt    own = 0;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(A, &rows));
  PetscCall(RowsGetHalo(&rows, &halo));
  sizes = rows;
  PetscCall(PetscMalloc2(rows.own.start[rows.n], &sizes.own.value, FarBegin(&rows, rows.n), &sizes.far.value));
  PrefaultArray(sizes.own.value, rows.own.start[rows.n]);
  PetscCall(PetscMalloc1(rows.n, node));
  for (PetscInt i = 0; i < rows.n; i++) {
    own += !ContinuesNode(&rows, i);
    (*node)[i] = own - 1;
    if (!WeighRow(&rows, i, &sizes)) PetscCall(PetscArrayzero(modes + (size_t)i * count, count));
  }
  PetscCall(PetscLayoutCreateFromSizes(rows.comm, own, PETSC_DETERMINE, 1, &nodes));
  for (PetscInt i = 0; i < rows.n; i++) (*node)[i] += nodes->rstart;
  PetscCall(GalerkinCreate(&sizes, *node, nodes, PETSC_TRUE, &graph));
  for (PetscInt i = 0; i < rows.n; i++) (*node)[i] -= nodes->rstart;
  PetscCall(RowsToMat(&graph, matrix));
  PetscCall(PetscFree2(sizes.own.value, sizes.far.value));
  PetscCall(PetscLayoutDestroy(&nodes));
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
