/* The matrices and the levels of a Testbed. Every rank walks the whole grid, and keeps its own rows. */
#include "core.h"

#define ROW_ROOM 24

/* One level's nodes */
typedef struct {
  PetscInt  n, bs;
  PetscInt  first, end; /* this rank's, by place */
  PetscInt *place;      /* of each node of the grid */
} Nodes;

static PetscReal Uniform(PetscInt seed, PetscInt64 index)
{
  return (1 + Noise(seed, index)) / 2;
}

/* Where a rank's nodes start. A seeded partition is uneven, and leaves one rank empty for two seeds in three. */
static PetscInt Cut(PetscInt seed, PetscInt depth, PetscInt count, PetscInt rank, PetscInt size)
{
  const PetscInt empty  = size > 1 && seed % 3 ? (seed / 3 + depth) % size : -1;
  PetscReal      before = 0, all = 0;

  for (PetscInt r = 0; r < size; r++) {
    all += r == empty ? 0 : seed ? 0.2 + Uniform(seed, depth * size + r) : 1;
    if (r < rank) before = all;
  }
  return (PetscInt)((PetscReal)count * (before / all));
}

static PetscErrorCode NodesCreate(MPI_Comm comm, const Testbed *bed, PetscInt depth, Nodes *nodes)
{
  const PetscInt n = ((bed->n - 1) >> depth) + 1;
  PetscMPIInt    rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  *nodes = (Nodes){n, bed->block ? 2 : 1, Cut(bed->seed, depth, n * n, rank, size), Cut(bed->seed, depth, n * n, rank + 1, size), NULL};
  PetscCall(PetscMalloc1(n * n, &nodes->place));
  for (PetscInt i = 0; i < n * n; i++) {
    const PetscInt j = bed->shuffled ? (PetscInt)(Uniform(bed->seed + 1, i) * (PetscReal)i) : i;

    nodes->place[i] = j < i ? nodes->place[j] : i;
    nodes->place[j] = i;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateEmpty(MPI_Comm comm, const Nodes *rows, const Nodes *columns, Mat *A)
{
  PetscFunctionBegin;
  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetSizes(*A, rows->bs * (rows->end - rows->first), columns->bs * (columns->end - columns->first), PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetBlockSizes(*A, rows->bs, columns->bs));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(*A, ROW_ROOM, NULL));
  PetscCall(MatMPIAIJSetPreallocation(*A, ROW_ROOM, NULL, ROW_ROOM, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds value times [1 mix; mix 1] to the block of two nodes */
static PetscErrorCode Add(Mat A, const Nodes *rows, PetscInt i, const Nodes *columns, PetscInt j, PetscScalar value, PetscReal mix)
{
  const PetscInt bs = rows->bs, row = rows->place[i], column = columns->place[j];

  PetscFunctionBegin;
  for (PetscInt k = 0; row >= rows->first && row < rows->end && k < bs * bs; k++)
    if (k / bs == k % bs || mix != 0) PetscCall(MatSetValue(A, row * bs + k / bs, column * bs + k % bs, k / bs == k % bs ? value : mix * value, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddEdge(Mat A, const Testbed *bed, const Nodes *nodes, PetscInt i, PetscInt j)
{
  const PetscInt64  edge = 4 * ((PetscInt64)i * nodes->n * nodes->n + j);
  const PetscReal   size = PetscPowReal(bed->irregular ? 30 : 2, Noise(bed->seed, edge)), mix = 0.3 * Noise(bed->seed, edge + 1);
  const PetscReal   angle = PetscDefined(USE_COMPLEX) && !bed->unphased ? 0.05 * Noise(bed->seed, edge + 2) : 0, drift = bed->skew ? 0.5 * size : 0;
  const PetscScalar coupling = size * ScalarOf(PetscCosReal(angle), PetscSinReal(angle));

  PetscFunctionBegin;
  PetscCall(Add(A, nodes, i, nodes, i, size, mix));
  PetscCall(Add(A, nodes, i, nodes, j, -coupling, mix));
  PetscCall(Add(A, nodes, j, nodes, i, -PetscConj(coupling) - drift, mix));
  PetscCall(Add(A, nodes, j, nodes, j, size + drift, mix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(Mat A)
{
  PetscFunctionBegin;
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestbedCreateMat(MPI_Comm comm, const Testbed *bed, PetscInt depth, Mat *A)
{
  const PetscReal mass = (bed->mass > 0 ? bed->mass : 0.02) * (PetscReal)(1 << 2 * depth);
  Nodes           nodes;

  PetscFunctionBegin;
  PetscCall(NodesCreate(comm, bed, depth, &nodes));
  PetscCall(CreateEmpty(comm, &nodes, &nodes, A));
  for (PetscInt i = 0, n = nodes.n; i < n * n; i++) {
    const PetscReal luck = bed->irregular ? Uniform(bed->seed + 2, i) : 0.5;

    PetscCall(Add(*A, &nodes, i, &nodes, i, mass * ScalarOf(1 + 0.5 * Noise(bed->seed + 3, i), bed->skew ? 1 : 0), 0));
    if (i % n + 1 < n && luck > 0.1) PetscCall(AddEdge(*A, bed, &nodes, i, i + 1));
    if (i + n < n * n && luck < 0.9) PetscCall(AddEdge(*A, bed, &nodes, i, i + n));
    for (PetscInt j = i + 2; bed->hubs && i % 7 == 0 && j < PetscMin(i + 16, n * n); j++) PetscCall(AddEdge(*A, bed, &nodes, i, j));
    if (i + 2 * n + 3 < n * n && luck < 0.3) PetscCall(AddEdge(*A, bed, &nodes, i, i + n + 1 + (PetscInt)(luck * 3 * (PetscReal)n)));
  }
  PetscCall(Assemble(*A));
  PetscCall(PetscFree(nodes.place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bilinear interpolation from the next depth, with its entries off by up to the share `rough` */
static PetscErrorCode CreateInterpolation(MPI_Comm comm, const Testbed *bed, PetscInt depth, PetscReal rough, Mat *P)
{
  Nodes fine, coarse;

  PetscFunctionBegin;
  PetscCall(NodesCreate(comm, bed, depth, &fine));
  PetscCall(NodesCreate(comm, bed, depth + 1, &coarse));
  PetscCall(CreateEmpty(comm, &fine, &coarse, P));
  for (PetscInt k = 0; k < 4 * fine.n * fine.n; k++) {
    const PetscInt i = k / 4, x = PetscMin((i % fine.n + k % 2) / 2, coarse.n - 1), y = PetscMin((i / fine.n + k / 2 % 2) / 2, coarse.n - 1);

    PetscCall(Add(*P, &fine, i, &coarse, y * coarse.n + x, (1 + rough * Noise(bed->seed, k)) / 4, 0));
  }
  PetscCall(Assemble(*P));
  PetscCall(PetscFree(fine.place));
  PetscCall(PetscFree(coarse.place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetLevels(MPI_Comm comm, const Testbed *bed, PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCMGSetLevels(pc, bed->levels, NULL));
  PetscCall(PCMGSetGalerkin(pc, bed->rediscretised ? PC_MG_GALERKIN_NONE : PC_MG_GALERKIN_BOTH));
  for (PetscInt depth = 0, level = bed->levels - 1; level; depth++, level--) {
    Mat A, R;

    PetscCall(CreateInterpolation(comm, bed, depth, 0, &A));
    PetscCall(PCMGSetInterpolation(pc, level, A));
    PetscCall(MatDestroy(&A));
    if (bed->restriction) {
      PetscCall(CreateInterpolation(comm, bed, depth, 0.2, &A));
      PetscCall(MatTranspose(A, MAT_INITIAL_MATRIX, &R));
      PetscCall(PCMGSetRestriction(pc, level, R));
      PetscCall(MatDestroy(&A));
      PetscCall(MatDestroy(&R));
    }
    if (bed->rediscretised) {
      KSP ksp;

      PetscCall(TestbedCreateMat(comm, bed, depth + 1, &A));
      PetscCall(PCMGGetSmoother(pc, level - 1, &ksp));
      PetscCall(KSPSetOperators(ksp, A, A));
      PetscCall(MatDestroy(&A));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It has read the case's options, and is not yet set up */
PetscErrorCode TestbedCreatePC(MPI_Comm comm, const Testbed *bed, PCType type, PC *pc)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(PCCreate(comm, pc));
  PetscCall(PCSetType(*pc, type));
  PetscCall(TestbedCreateMat(comm, bed, 0, &A));
  PetscCall(PCSetOperators(*pc, A, A));
  PetscCall(MatDestroy(&A));
  if (bed->levels) PetscCall(SetLevels(comm, bed, *pc));
  PetscCall(PCSetFromOptions(*pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}
