/*
   Levels for a system, by aggregating its nodes. On each aggregate the modes B are factored as P_0 B_c, with orthogonal columns in P_0
   and B_c triangular, so that P_0 carries them exactly. B_c has the same diagonal on all aggregates: a coarse node's unknowns are then
   the displacement of its centre and its rotation, and a translation is constant on every level.
*/
#include "coarsen/nodal/nodal.h"
#include "sparse/inverse.h"

/* What passes from level to level */
typedef struct {
  PetscInt     bs, m; /* unknowns at a node, and modes */
  PetscScalar *modes; /* m for each row */
  Mat          graph;
  PetscInt    *uneven; /* with one unknown at a node: each row's vertex of the graph */
} Nodes;

/* The aggregates that this rank's rows meet */
typedef struct {
  Numbering    numbering;
  PetscInt    *of;      /* each node's, by that numbering; those of A's ghosts follow on a folded level */
  PetscScalar *inverse; /* of each one's B_c */
} Clusters;

/* Inverts a triangular matrix, but for its zero rows */
static void InvertFactor(PetscInt m, const PetscScalar R[], PetscScalar inverse[])
{
  for (PetscInt c = 0; c < m; c++)
    for (PetscInt r = m - 1; r >= 0; r--) {
      PetscScalar sum = r == c;

      for (PetscInt k = r + 1; k <= c; k++) sum -= R[r * m + k] * inverse[k * m + c];
      inverse[r * m + c] = R[r * m + r] != 0.0 && R[c * m + c] != 0.0 ? sum / R[r * m + r] : 0;
    }
}

/* Gives the coarse modes and their inverses. A mode that an aggregate is too small to hold gets a zero column of P. */
static PetscErrorCode FactorModes(const Nodes *nodes, PetscInt n, Clusters *clusters, PetscScalar **coarse)
{
  const PetscReal  dependent = 1e-12; /* the share of a mode's square on an aggregate, beyond the modes before it, that is taken for round-off */
  const Numbering *numbering = &clusters->numbering;
  const PetscInt   m = nodes->m, size = m * m, own = numbering->own;
  PetscReal        pivot[MAX_BLOCK], total[MAX_BLOCK] = {0};
  PetscScalar     *gram;
  PetscSF          sf = NULL;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1((size_t)numbering->count * size, &gram));
  PetscCall(PetscMalloc1((size_t)numbering->count * size, &clusters->inverse));
  for (PetscInt row = 0; row < n * nodes->bs; row++) {
    const PetscScalar *b = nodes->modes + (size_t)row * m;
    const PetscInt     J = clusters->of[row / nodes->bs];

    for (PetscInt j = 0; J >= 0 && j < m; j++)
      for (PetscInt k = j; b[j] != 0.0 && k < m; k++) gram[(size_t)J * size + j * m + k] += PetscConj(b[j]) * b[k];
  }
  if (numbering->layout->size > 1) PetscCall(LayoutCreateBlockSF(numbering->layout, m, numbering->count - own, numbering->global, &sf));
  PetscCall(ShareBlocks(sf, SCATTER_REVERSE, size, gram, gram + (size_t)own * size));
  for (size_t J = 0; J < (size_t)own; J++) {
    GramFactor(m, dependent, gram + J * size, pivot);
    for (PetscInt k = 0; k < m; k++) total[k] += pivot[k];
  }
  /* One scale for each mode gives the columns of P like sizes */
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, total, (PetscMPIInt)m, MPIU_REAL, MPIU_SUM, numbering->layout->comm));
  for (PetscInt k = m - 1; k >= 0; k--) total[k] = total[k] > 0 && total[0] > 0 ? PetscSqrtReal(total[k] / total[0]) : 1;
  for (size_t J = 0; J < (size_t)own; J++) {
    for (PetscInt e = 0; e < size; e++) gram[J * size + e] *= total[e / m];
    InvertFactor(m, gram + J * size, clusters->inverse + J * size);
  }
  PetscCall(ShareBlocks(sf, SCATTER_FORWARD, size, clusters->inverse, clusters->inverse + (size_t)own * size));
  PetscCall(PetscSFDestroy(&sf));
  *coarse = gram;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateTentative(const Nodes *nodes, PetscInt n, const Clusters *clusters, Mat *matrix)
{
  const PetscInt bs = nodes->bs, m = nodes->m;
  Packed         P;

  PetscFunctionBegin;
  PetscCall(PackedCreate(n, bs, m, n, &P));
  for (PetscInt i = 0; i < n; i++) {
    const PetscInt J = clusters->of[i], at = P.start[i];

    P.start[i + 1] = at + (J >= 0);
    if (J < 0) continue;
    P.column[at] = J;
    PetscCall(PetscArrayzero(PackedBlock(&P, at), bs * m));
    AddProduct(bs, m, m, 1, nodes->modes + (size_t)i * bs * m, m, 1, clusters->inverse + (size_t)J * m * m, PackedBlock(&P, at));
  }
  PetscCall(PackedToMat(&P, &clusters->numbering, matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Node i's blocks of (I - omega D^-1 A) P_0, on the given pattern. They are summed as multiples of the modes, so a neighbour whose
  aggregate is not in the pattern can count for the node's own, and P still carries the modes.
*/
UNROLLED int FoldNode(PetscInt bs, PetscInt m, const Rows *A, const PetscScalar inverse[], PetscReal omega, const Nodes *nodes, const Clusters *clusters,
                      PetscInt i, Packed *P)
{
  const PetscInt first = P->start[i], end = P->start[i + 1], size = bs * m;

  for (size_t e = (size_t)first * size; e < (size_t)end * size; e++) P->value[e] = 0;
  for (int far = 0; end > first && far < (A->nghosts ? 2 : 1); far++) {
    const Block   *part  = far ? &A->far : &A->own;
    const PetscInt begin = part->start[i * bs], length = part->start[i * bs + 1] - begin;

    for (PetscInt k = begin; k < begin + length; k += bs) {
      const PetscInt j  = part->column[k] / bs + far * P->n;
      PetscInt       at = end - 1;

      if (clusters->of[j] < 0) continue;
      while (at > first && P->column[at] != clusters->of[j]) at--;
      AddProduct(bs, bs, m, 1, part->value + k, length, 1, nodes->modes + (size_t)j * size, PackedBlock(P, at));
    }
  }
  for (PetscInt at = first; at < end; at++) {
    PetscScalar block[MAX_BLOCK * MAX_BLOCK];

    for (PetscInt e = 0; e < size; e++) block[e] = at == first ? nodes->modes[(size_t)i * size + e] : 0;
    AddProduct(bs, bs, m, -omega, inverse + (size_t)i * bs * bs, 1, bs, PackedBlock(P, at), block);
    for (PetscInt e = 0; e < size; e++) PackedBlock(P, at)[e] = 0;
    AddProduct(bs, m, m, 1, block, m, 1, clusters->inverse + (size_t)P->column[at] * m * m, PackedBlock(P, at));
  }
  return 0;
}

/* Takes the pattern's arrays */
ALSO_FOR("fma") static PetscErrorCode CreateFolded(Mat A, PetscReal omega, const Nodes *nodes, const Clusters *clusters, Packed *P, Mat *matrix)
{
  PetscScalar *inverse;
  Rows         rows;

  PetscFunctionBegin;
  P->height = nodes->bs;
  P->width  = nodes->m;
  PetscCall(PetscFree(P->value));
  PetscCall(PetscMalloc1((size_t)P->start[P->n] * P->height * P->width, &P->value));
  PetscCall(InvertDiagonalBlocks(A, &inverse));
  PetscCall(RowsFromMat(A, &rows));
  for (PetscInt i = 0; i < P->n; i++) (void)WITH_SHAPE(P->height, P->width, FoldNode, &rows, inverse, omega, nodes, clusters, i, P);
  PetscCall(RowsDestroy(&rows));
  PetscCall(PetscFree(inverse));
  PetscCall(PackedToMat(P, &clusters->numbering, matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Folding reaches A's ghosts, so it needs their aggregates and modes. Its pattern is that of folding the graph, which leaves weak couplings out. */
static PetscErrorCode PrepareFolding(Mat A, const Aggregates *aggregates, Nodes *nodes, Clusters *clusters, PetscInt *known, Packed *pattern)
{
  const PetscInt n = *known, size = nodes->bs * nodes->m;
  Numbering      scalar;
  Rows           rows;
  PetscSF        halo;

  PetscFunctionBegin;
  PetscCall(FoldAggregates(nodes->graph, aggregates, TEXTBOOK_FOLD, &scalar, pattern));
  PetscCall(NumberingLocalise(&clusters->numbering, scalar.count - scalar.own, scalar.global));
  PetscCall(NumberingDestroy(&scalar));
  PetscCall(RowsFromMat(A, &rows));
  *known += rows.nghosts / nodes->bs;
  PetscCall(RowsCreateBlockHalo(&rows, nodes->bs, &halo));
  PetscCall(RowsDestroy(&rows));
  if (!halo) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscRealloc(sizeof(PetscInt) * (*known + 1), &clusters->of));
  PetscCall(PetscRealloc(sizeof(PetscScalar) * (*known + 1) * size, &nodes->modes));
  PetscCall(PetscSFBcastBegin(halo, MPIU_INT, aggregates->of, clusters->of + n, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(halo, MPIU_INT, aggregates->of, clusters->of + n, MPI_REPLACE));
  PetscCall(ShareBlocks(halo, SCATTER_FORWARD, size, nodes->modes, nodes->modes + (size_t)n * size));
  PetscCall(PetscSFDestroy(&halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes P, and turns the nodes into the coarser level's */
static PetscErrorCode Interpolate(Hierarchy *h, PetscInt depth, const Aggregates *aggregates, Nodes *nodes)
{
  const PetscBool folded = (PetscBool)(depth >= h->how.plain && !nodes->uneven);
  Clusters        clusters;
  Packed          pattern;
  PetscLayout     layout;
  PetscScalar    *coarse = NULL;
  PetscInt        n, own, known;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(h->A[depth], &n, NULL));
  n /= nodes->bs;
  PetscCall(MatGetLocalSize(aggregates->product, &own, NULL));
  PetscCall(PetscLayoutCreateFromSizes(PetscObjectComm((PetscObject)h->A[0]), own * nodes->m, PETSC_DETERMINE, 1, &layout));
  PetscCall(NumberingCreate(layout, nodes->m, &clusters.numbering));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscCall(PetscMalloc1(n, &clusters.of));
  for (PetscInt i = 0; i < n; i++) clusters.of[i] = aggregates->of[nodes->uneven ? nodes->uneven[i] : i];
  known = n;
  if (folded) PetscCall(PrepareFolding(h->A[depth], aggregates, nodes, &clusters, &known, &pattern));
  PetscCall(NumberingLocalise(&clusters.numbering, known, clusters.of));
  PetscCall(FactorModes(nodes, n, &clusters, &coarse));
  PetscCall(CreateTentative(nodes, n, &clusters, folded ? &h->tentative[depth] : &h->P[depth]));
  if (folded) PetscCall(CreateFolded(h->A[depth], h->how.fold, nodes, &clusters, &pattern, &h->P[depth]));
  if (PetscDefined(USE_COMPLEX) && h->how.hermitian) PetscCall(HierarchyConjugate(h, depth));
  PetscCall(PetscFree(clusters.of));
  PetscCall(PetscFree(clusters.inverse));
  PetscCall(NumberingDestroy(&clusters.numbering));
  PetscCall(PetscFree(nodes->modes));
  PetscCall(PetscFree(nodes->uneven));
  nodes->modes = coarse;
  nodes->bs    = nodes->m;
  PetscCall(HoldMatrix(aggregates->product, &nodes->graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refresh(Hierarchy *h, PetscInt depth)
{
  PetscInt height, width;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSizes(h->P[depth], &height, &width));
  PetscCall(HierarchyMultiply(h, depth, height, width));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where a node's unknowns double, one pass more makes up for it */
static PetscErrorCode Build(Hierarchy *h)
{
  const PetscInt coarsest = 400; /* rows that are factored rather than coarsened */
  Nodes          nodes    = {.bs = h->how.bs};

  PetscFunctionBegin;
  if (h->survey[0].rows <= coarsest) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ModesCreate(h->A[0], h->how.nullspace, nodes.bs, &nodes.m, &nodes.modes));
  if (nodes.bs == 1) PetscCall(CreateUnevenGraph(h->A[0], nodes.m, nodes.modes, &nodes.uneven, &nodes.graph));
  else PetscCall(CreateNodeGraph(h->A[0], nodes.bs, nodes.m, nodes.modes, &nodes.graph));
  for (PetscBool added = PETSC_TRUE; added && h->survey[h->levels - 1].rows > coarsest && h->levels < h->how.maxlevels;) {
    const PetscInt depth = h->levels - 1;
    Grouping       how   = {.passes    = nodes.m >= 2 * PetscMax(nodes.bs, 2) ? 4 : 3,
                            .coarsest  = coarsest,
                            .width     = nodes.m,
                            .deficit   = -PETSC_MAX_REAL,
                            .symmetric = h->how.hermitian};
    Aggregates     aggregates;

    PetscCall(AggregatesCreate(nodes.graph, &how, &aggregates));
    added = HierarchyTakes(h, aggregates.count * nodes.m);
    if (added) {
      PetscCall(Interpolate(h, depth, &aggregates, &nodes));
      PetscCall(Refresh(h, depth));
      PetscCall(HierarchyAdmit(h, h->levels++));
    }
    PetscCall(AggregatesDestroy(&aggregates));
  }
  PetscCall(PetscFree(nodes.modes));
  PetscCall(PetscFree(nodes.uneven));
  PetscCall(MatDestroy(&nodes.graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const Coarsener Nodal = {PC_LMG_HIERARCHY_AGGREGATION, Build, Refresh, PETSC_TRUE};
