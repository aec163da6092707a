/*
   The scalar matrix by which the nodes of a system are aggregated. Its couplings are the traces of the blocks. In elasticity those are
   multiples of the Laplacian's entries, with the material's stiffness in them, so matching respects its jumps.
*/
#include "coarsen/nodal/nodal.h"

/* One node's rows */
typedef struct {
  PetscScalar sum[MAX_BLOCK][MAX_BLOCK]; /* of its blocks */
  PetscScalar sign[MAX_BLOCK];           /* the unit factor that makes each unknown's diagonal positive, or 0 if the unknown is fixed */
} Node;

UNROLLED void ReadNode(PetscInt bs, const Rows *rows, PetscInt i, Node *node)
{
  for (PetscInt a = 0; a < bs; a++) {
    const PetscInt row      = i * bs + a;
    PetscReal      absolute = 0;
    PetscScalar    diagonal = 0, sum[MAX_BLOCK] = {0};

    for (int far = 0; far < (rows->nghosts ? 2 : 1); far++) {
      const Block *part = far ? &rows->far : &rows->own;

      for (PetscInt k = part->start[row]; k < part->start[row + 1]; k += bs) {
        const int own = !far && part->column[k] == i * bs;

        for (PetscInt b = 0; b < bs; b++) {
          sum[b] += part->value[k + b];
          absolute += own && a == b ? 0 : Magnitude(part->value[k + b]);
        }
        if (own) diagonal = part->value[k + a];
      }
    }
    node->sign[a] = Magnitude(diagonal) > FIXED * absolute ? 0 : -OrientationOf(diagonal);
    for (PetscInt b = 0; b < bs; b++) node->sum[a][b] = node->sign[a] * sum[b];
  }
}

/* What ties a node's least tied motion to zero: a boundary or a mass, but not a reaction that only exchanges its unknowns. The least pivot tells. */
static PetscReal Excess(PetscInt bs, Node *node)
{
  PetscReal least = PETSC_MAX_REAL, loose = 0;

  for (PetscInt k = 0; k < bs; k++) {
    if (node->sign[k] == 0.0) continue;
    if (!(PetscRealPart(node->sum[k][k]) > 0)) return 0;
    least = PetscMin(least, PetscRealPart(node->sum[k][k]));
    loose++;
    for (PetscInt a = k + 1; a < bs; a++)
      for (PetscInt b = k + 1; b < bs; b++) node->sum[a][b] -= node->sum[a][k] * node->sum[k][b] / node->sum[k][k];
  }
  return loose * (loose > 0 ? least : 0);
}

/* Writes node i's row of the graph, whose sum is what the node's diagonal has beyond its couplings */
UNROLLED void AddNode(PetscInt bs, const Rows *rows, const PetscInt ghosts[], PetscInt i, Node *node, Packed *graph)
{
  PetscInt  end      = graph->start[i] + 1;
  PetscReal diagonal = 0;

  ReadNode(bs, rows, i, node);
  for (int far = 0; far < (rows->nghosts ? 2 : 1); far++) {
    const Block   *part  = far ? &rows->far : &rows->own;
    const PetscInt first = part->start[i * bs], length = part->start[i * bs + 1] - first;

    for (PetscInt k = first; k < first + length; k += bs) {
      const PetscInt j     = far ? ghosts[part->column[k] / bs] : part->column[k] / bs;
      PetscReal      trace = 0;

      for (PetscInt a = 0; a < bs; a++) trace += PetscRealPart(node->sign[a] * part->value[k + a * length + a]);
      if (j == i || trace == 0) continue;
      graph->column[end]  = j;
      graph->value[end++] = trace;
      diagonal -= trace;
    }
  }
  graph->column[graph->start[i]] = i;
  graph->value[graph->start[i]]  = PetscMax(diagonal, 0) + Excess(bs, node);
  graph->start[i + 1]            = end;
}

PetscErrorCode CreateNodeGraph(Mat A, PetscInt bs, PetscInt count, PetscScalar modes[], Mat *matrix)
{
  Rows        rows;
  PetscLayout nodes;
  Numbering   numbering;
  Packed      graph;
  PetscInt   *ghosts;

  PetscFunctionBegin;
  PetscCall(RowsFromMat(A, &rows));
  PetscCall(PetscLayoutCreateFromSizes(rows.comm, rows.n / bs, PETSC_DETERMINE, 1, &nodes));
  PetscCall(NumberingCreate(nodes, 1, &numbering));
  PetscCall(NumberingAddGhosts(&numbering, &rows, bs, &ghosts));
  PetscCall(PackedCreate(nodes->n, 1, 1, (rows.own.start[rows.n] + FarBegin(&rows, rows.n)) / (bs * bs), &graph));
  for (PetscInt i = 0; i < graph.n; i++) {
    Node node;

    if (bs == 3) AddNode(3, &rows, ghosts, i, &node, &graph);
    else AddNode(bs, &rows, ghosts, i, &node, &graph);
    for (PetscInt a = 0; a < bs; a++)
      if (node.sign[a] == 0.0) PetscCall(PetscArrayzero(modes + (size_t)(i * bs + a) * count, count));
  }
  PetscCall(PackedToMat(&graph, &numbering, matrix));
  PetscCall(PetscFree(ghosts));
  PetscCall(NumberingDestroy(&numbering));
  PetscCall(PetscLayoutDestroy(&nodes));
  PetscCall(RowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
