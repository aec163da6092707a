/* The factors that turn a sliced matrix's edge weights into the neighbour operator of the convolutions. */
#include "kernels/sliced/sliced.h"

static void SumDegrees(PetscBool weighted, const Sliced *A, float degree[])
{
  const Border *border = &A->border;

  for (PetscInt s = 0; s < A->nslices; s++) {
    const float *size       = SliceSizes(A, A->slice[s]);
    double       sum[SLICE] = {0};

    for (size_t k = 0; k < A->slice[s].width; k++)
      for (size_t lane = 0; lane < SLICE; lane++) sum[lane] += EdgeWeight(weighted, size[k * SLICE + lane]);
    for (size_t lane = 0; lane < SLICE; lane++) degree[RowAt(A, s * SLICE + (PetscInt)lane)] = (float)sum[lane];
  }
  for (PetscInt r = 0; r < border->count * A->span; r++)
    for (size_t k = border->start[r]; k < (size_t)border->start[r + 1]; k++)
      degree[border->spans[r / A->span] * A->span + r % A->span] += EdgeWeight(weighted, StoredMagnitude(border->value + k * PARTS));
}

/* For N on the pattern of A, or for N^T on that of A's conjugate transpose */
PetscErrorCode EdgesCreate(MPI_Comm comm, const Graph *graph, const Sliced *A, PetscBool transpose, Edges *edges)
{
  const PetscInt n       = A->nslices * SLICE;
  float          largest = 0;

  PetscFunctionBegin;
  edges->weighted = graph->weighted;
  PetscCall(PetscMalloc1(n + 1, &edges->left));
  SumDegrees(graph->weighted, A, edges->left);
  for (PetscInt i = 0; i < n; i++) largest = PetscMax(largest, edges->left[i]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPI_FLOAT, MPI_MAX, comm));
  PetscCall(PetscMalloc1(n + 1, &edges->right));

  int needed = 0;

  for (PetscInt i = 0; i < n; i++) {
    PetscReal factors[2] = {0, 0};

    GraphScales(graph, edges->left[i], largest, &factors[transpose], &factors[!transpose]);
    edges->left[i]  = (float)factors[0];
    edges->right[i] = (float)factors[1];
    needed |= factors[1] != 1;
  }
  if (!needed) PetscCall(PetscFree(edges->right));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EdgesDestroy(Edges *edges)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(edges->left));
  PetscCall(PetscFree(edges->right));
  PetscFunctionReturn(PETSC_SUCCESS);
}
