/* The neighbour operator N of each convolution. */
#include "kernels/kernels.h"

/* A node's factors in N = diag(left) W diag(right), from the sum of its edge weights and the largest such sum */
void GraphScales(const Graph *graph, PetscReal degree, PetscReal maxdegree, PetscReal *left, PetscReal *right)
{
  *right = 1;
  switch (graph->conv) {
  case PC_LMG_CONV_SAGE: /* the mean */
    *left = degree > 0 ? 1 / degree : 0;
    break;
  case PC_LMG_CONV_CHEB: /* the normalised Laplacian, moved from [0, 2] to [-1, 1] */
    *right = degree > 0 ? 1 / PetscSqrtReal(degree) : 0;
    *left  = -*right;
    break;
  case PC_LMG_CONV_GRAPH: /* the sum; matrix entries have units, which the largest degree removes */
    *left = graph->weighted && maxdegree > 0 ? 1 / maxdegree : 1;
    break;
  }
}

/* Appends one node's edges from a block of its rows. `slot` holds where each neighbour was last written. */
static void AppendEdges(const Graph *graph, const Block *from, PetscInt node, PetscInt bs, const PetscInt *ghosts, PetscInt *slot, Block *to)
{
  PetscInt count = to->start[node];

  for (PetscInt k = from->start[node * bs]; k < from->start[(node + 1) * bs]; k++) {
    const PetscInt column = from->column[k], other = (ghosts ? ghosts[column] : column) / bs;
    PetscInt       at = ghosts ? to->start[node] : slot[other];

    if (from->value[k] == 0.0 || (!ghosts && other == node)) continue;
    while (ghosts && at < count && to->column[at] != other) at++;
    if (at < to->start[node] || at == count) {
      at             = count++;
      to->column[at] = other;
      to->value[at]  = 0;
      if (!ghosts) slot[other] = at;
    }
    to->value[at] = graph->weighted ? to->value[at] + Magnitude(from->value[k]) : 1;
  }
  to->start[node + 1] = count;
}

static PetscErrorCode CreateEdgeWeights(const Graph *graph, Mat A, PetscInt bs, Mat *W)
{
  Rows        rows, edges;
  PetscLayout nodes;
  PetscInt   *slot, n;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(A, &rows));
  n = rows.n / bs;
  PetscCall(PetscLayoutCreateFromSizes(rows.comm, n, PETSC_DETERMINE, 1, &nodes));
  PetscCall(RowsCreate(rows.comm, nodes, n, rows.own.start[rows.n], FarBegin(&rows, rows.n), &edges));
  PetscCall(PetscMalloc1(n, &slot));
  for (PetscInt i = 0; i < n; i++) slot[i] = -1;
  for (PetscInt i = 0; i < n; i++) {
    Block *const blocks[2] = {&edges.own, &edges.far};

    AppendEdges(graph, &rows.own, i, bs, NULL, slot, &edges.own);
    if (edges.far.start && rows.nghosts) AppendEdges(graph, &rows.far, i, bs, rows.ghosts, NULL, &edges.far);
    else if (edges.far.start) edges.far.start[i + 1] = 0;
    for (int b = 0; b < 2 && bs > 1 && blocks[b]->start; b++) {
      const PetscInt first = blocks[b]->start[i];

      PetscCall(PetscSortIntWithScalarArray(blocks[b]->start[i + 1] - first, blocks[b]->column + first, blocks[b]->value + first));
    }
  }
  PetscCall(RowsToMat(&edges, W));
  PetscCall(PetscFree(slot));
  PetscCall(PetscLayoutDestroy(&nodes));
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* N as a matrix that acts on A's vectors, each unknown of a node by itself */
PetscErrorCode GraphCreateMat(const Graph *graph, Mat A, Mat *N)
{
  const PetscInt bs = PetscMax(1, graph->features / (PetscDefined(USE_COMPLEX) ? 2 : 1));
  Mat            aij, W;
  Vec            left, right;
  PetscScalar   *l, *r;
  PetscReal      maxdegree;
  PetscInt       n;

  PetscFunctionBegin;
  PetscCall(GetPlainAIJ(A, &aij));
  PetscCall(CreateEdgeWeights(graph, aij, bs, &W));
  PetscCall(MatDestroy(&aij));
  PetscCall(MatCreateVecs(W, &right, &left));
  PetscCall(MatGetRowSum(W, left));
  PetscCall(VecNorm(left, NORM_INFINITY, &maxdegree));
  PetscCall(VecGetLocalSize(left, &n));
  PetscCall(VecGetArray(left, &l));
  PetscCall(VecGetArray(right, &r));
  for (PetscInt i = 0; i < n; i++) {
    PetscReal scales[2] = {0, 0};

    GraphScales(graph, PetscRealPart(l[i]), maxdegree, &scales[0], &scales[1]);
    l[i] = scales[0];
    r[i] = scales[1];
  }
  PetscCall(VecRestoreArray(left, &l));
  PetscCall(VecRestoreArray(right, &r));
  PetscCall(MatDiagonalScale(W, left, right));
  PetscCall(MatCreateMAIJ(W, bs, N));
  PetscCall(MatDestroy(&W));
  PetscCall(VecDestroy(&left));
  PetscCall(VecDestroy(&right));
  PetscFunctionReturn(PETSC_SUCCESS);
}
