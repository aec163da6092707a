/* The near null space of a system, as nodal aggregation needs it. */
#include "coarsen/nodal/nodal.h"

/*
  Factors the m x m matrix B^H B as R^H diag(pivot) R, with R unit upper triangular, and leaves R in its place. A column of B that
  lies within the tolerance of those before it gets a zero pivot and a zero row.
*/
void GramFactor(PetscInt m, PetscReal tolerance, PetscScalar gram[], PetscReal pivot[])
{
  for (PetscInt k = 0; k < m; k++) {
    const PetscReal whole = PetscRealPart(gram[k * m + k]);
    PetscScalar    *row   = gram + k * m;

    for (PetscInt j = 0; j < k; j++) {
      for (PetscInt c = k; c < m; c++) row[c] -= PetscConj(gram[j * m + k]) * pivot[j] * gram[j * m + c];
      row[j] = 0;
    }
    pivot[k] = PetscRealPart(row[k]) > tolerance * whole ? PetscRealPart(row[k]) : 0;
    for (PetscInt c = k; c < m; c++) row[c] = pivot[k] > 0 ? row[c] / pivot[k] : 0;
  }
}

/* A constant for each unknown of a node, and then the user's modes at a like size */
typedef struct {
  PetscInt     n, count, given;
  PetscScalar *value;
  PetscReal    pivot[2 * MAX_BLOCK];
  PetscInt     rank;
} Candidates;

static PetscErrorCode CandidatesCreate(Mat A, MatNullSpace space, PetscInt bs, Candidates *c)
{
  const PetscReal inspan = 1e-9; /* of a vector's square, that may lie outside a space which holds it; modes from a text file have few digits */
  PetscScalar     gram[4 * MAX_BLOCK * MAX_BLOCK] = {0};
  PetscBool       constant                        = PETSC_FALSE;
  PetscInt        vectors                         = 0, size;
  const Vec      *vector                          = NULL;

  PetscFunctionBegin;
  if (space) PetscCall(MatNullSpaceGetVecs(space, &constant, &vectors, &vector));
  *c = (Candidates){.given = vectors ? vectors + constant : 0};

  const PetscInt m = c->count = bs + c->given;

  PetscCall(MatGetLocalSize(A, &c->n, NULL));
  PetscCall(MatGetSize(A, &size, NULL));
  PetscCall(PetscMalloc1((size_t)c->n * m, &c->value));
  for (PetscInt i = 0; i < c->n; i++)
    for (PetscInt k = 0; k < m; k++) c->value[(size_t)i * m + k] = k >= bs || k == i % bs;
  for (PetscInt v = 0; v < vectors; v++) {
    const PetscScalar *entries;

    PetscCall(VecGetArrayRead(vector[v], &entries));
    for (PetscInt i = 0; i < c->n; i++) c->value[(size_t)i * m + bs + v] = PetscSqrtReal((PetscReal)size) * entries[i];
    PetscCall(VecRestoreArrayRead(vector[v], &entries));
  }
  for (const PetscScalar *row = c->value; row < c->value + (size_t)c->n * m; row += m)
    for (PetscInt j = 0; j < m; j++)
      for (PetscInt k = j; row[j] != 0.0 && k < m; k++) gram[j * m + k] += PetscConj(row[j]) * row[k];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, gram, (PetscMPIInt)(m * m), MPIU_SCALAR, MPIU_SUM, PetscObjectComm((PetscObject)A)));
  GramFactor(m, inspan, gram, c->pivot);
  for (PetscInt k = 0; k < m; k++) c->rank += c->pivot[k] > 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModesSpanConstants(Mat A, MatNullSpace space, PetscInt bs, PetscBool *spans)
{
  Candidates c;

  PetscFunctionBegin;
  PetscCall(CandidatesCreate(A, space, bs, &c));
  *spans = (PetscBool)(c.rank <= c.given);
  PetscCall(PetscFree(c.value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no space, the constants. They also come first in any space that holds them, as the block kernels round nothing off a constant. */
PetscErrorCode ModesCreate(Mat A, MatNullSpace space, PetscInt bs, PetscInt *count, PetscScalar **modes)
{
  Candidates c;
  PetscInt   taken[2 * MAX_BLOCK];

  PetscFunctionBegin;
  PetscCall(CandidatesCreate(A, space, bs, &c));
  *count = 0;
  for (PetscInt k = 0; k < c.count; k++)
    if (!c.given || c.rank <= c.given ? c.pivot[k] > 0 : k >= bs) taken[(*count)++] = k;
  for (size_t i = 0; i < (size_t)c.n; i++)
    for (PetscInt k = 0; k < *count; k++) c.value[i * *count + k] = c.value[i * c.count + taken[k]];
  *modes = c.value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rigid motions, if a node has an unknown for each of its coordinates; else NULL. There may be a point for each node, or for each row. */
PetscErrorCode ModesFromCoordinates(Mat A, Vec coordinates, MatNullSpace *space)
{
  const PetscScalar *points;
  PetscScalar       *nodes;
  PetscInt           bs, dimension, n, rows;
  Vec                bynode;
  int                fits;

  PetscFunctionBegin;
  *space = NULL;
  PetscCall(MatGetBlockSize(A, &bs));
  PetscCall(VecGetBlockSize(coordinates, &dimension));
  if (bs != dimension) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  PetscCall(VecGetLocalSize(coordinates, &n));
  fits = n == rows || n == rows * bs;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fits, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)A)));
  PetscCheck(fits, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_SIZ,
             "The coordinates are not laid out as the matrix; give PCSetCoordinates() one point for each of this rank's nodes, or for each of its rows");
  PetscCall(MatCreateVecs(A, &bynode, NULL));
  PetscCall(VecGetArrayRead(coordinates, &points));
  PetscCall(VecGetArray(bynode, &nodes));
  for (PetscInt i = 0; i < rows; i++) nodes[i] = points[n == rows ? i : (i - i % bs) * bs + i % bs];
  PetscCall(VecRestoreArrayRead(coordinates, &points));
  PetscCall(VecRestoreArray(bynode, &nodes));
  PetscCall(MatNullSpaceCreateRigidBody(bynode, space));
  PetscCall(VecDestroy(&bynode));
  PetscFunctionReturn(PETSC_SUCCESS);
}
