/* The neighbour operator of the convolutions, on a sliced matrix's own pattern. */
#include "kernels/sliced.h"

static inline float EdgeWeight(const Graph *graph, const float *value)
{
  const double real = value[0], imaginary = PARTS == 2 ? value[PARTS - 1] : 0;
  const float  size = (float)(imaginary == 0 ? fabs(real) : sqrt(real * real + imaginary * imaginary));

  return graph->weighted ? size : (float)(size > 0);
}

static inline PetscInt ColumnOf(const Sliced *A, PetscInt s, size_t k, PetscInt lane)
{
  const int32_t *index = A->index + A->slice[s].index;

  if (A->slice[s].indexing == BANDED) return index[k] + lane;
  return s * SLICE + (A->slice[s].indexing == NEAR ? ((const int16_t *)index)[k * SLICE + lane] : index[k * SLICE + lane]);
}

static void SumDegrees(const Graph *graph, const Sliced *A, PetscReal degree[])
{
  const Border *border = &A->border;

  for (PetscInt s = 0; s < A->nslices; s++) {
    const float *value = A->value + (size_t)A->slice[s].column * SLICE * PARTS;

    for (size_t e = 0; e < (size_t)A->slice[s].width * SLICE; e++) degree[(size_t)s * SLICE + e % SLICE] += EdgeWeight(graph, value + e * PARTS);
  }
  for (PetscInt r = 0; r < border->count * SLICE; r++)
    for (size_t k = border->start[r]; k < (size_t)border->start[r + 1]; k++)
      degree[border->slices[r / SLICE] * SLICE + r % SLICE] += EdgeWeight(graph, border->value + k * PARTS);
}

/* N on the pattern of A; or, given A's conjugate transpose, N^T on the pattern of that */
PetscErrorCode EdgesCreate(MPI_Comm comm, const Graph *graph, const Sliced *A, const Sliced *transposed, Edges *edges)
{
  const Sliced  *pattern = transposed ? transposed : A;
  const Border  *border  = &pattern->border;
  const PetscInt n       = A->nslices * SLICE;
  PetscReal     *ofrow, *ofcolumn, *ofghost, maxdegree = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(n, &ofrow, n, &ofcolumn, border->nghosts, &ofghost));
  SumDegrees(graph, A, ofrow);
  for (PetscInt i = 0; i < n; i++) maxdegree = PetscMax(maxdegree, ofrow[i]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &maxdegree, 1, MPIU_REAL, MPIU_MAX, comm));
  for (PetscInt i = 0; i < n; i++) GraphScales(graph, ofrow[i], maxdegree, transposed ? &ofcolumn[i] : &ofrow[i], transposed ? &ofrow[i] : &ofcolumn[i]);
  if (border->halo) {
    PetscCall(PetscSFBcastBegin(border->halo, MPIU_REAL, ofcolumn, ofghost, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(border->halo, MPIU_REAL, ofcolumn, ofghost, MPI_REPLACE));
  }
  PetscCall(PetscMalloc2((pattern->columns + 1) * SLICE, &edges->own, border->start[border->count * SLICE], &edges->border));
  for (PetscInt s = 0; s < pattern->nslices; s++) {
    for (size_t k = 0; k < pattern->slice[s].width; k++) {
      for (PetscInt lane = 0; lane < SLICE; lane++) {
        const size_t e = (pattern->slice[s].column + k) * SLICE + lane;

        edges->own[e] = (float)(ofrow[s * SLICE + lane] * EdgeWeight(graph, pattern->value + e * PARTS) * ofcolumn[ColumnOf(pattern, s, k, lane)]);
      }
    }
  }
  for (PetscInt r = 0; r < border->count * SLICE; r++)
    for (size_t k = border->start[r]; k < (size_t)border->start[r + 1]; k++)
      edges->border[k] =
          (float)(ofrow[border->slices[r / SLICE] * SLICE + r % SLICE] * EdgeWeight(graph, border->value + k * PARTS) * ofghost[border->ghost[k]]);
  PetscCall(PetscFree3(ofrow, ofcolumn, ofghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EdgesDestroy(Edges *edges)
{
  return PetscFree2(edges->own, edges->border);
}
