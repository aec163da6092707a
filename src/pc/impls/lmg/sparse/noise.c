/* The seeded noise that probes matrices and cycles. */
#include "sparse/rows.h"

/* Uniform on (-1, 1). A hash of the index, so that no partition changes it. */
PetscReal Noise(PetscInt seed, PetscInt64 index)
{
  return (PetscReal)((double)(int64_t)Scramble(((uint64_t)index + 1) * 0x9E3779B97F4A7C15U + (uint64_t)seed * 0xD1342543DE82EF95U) * 0x1p-63);
}

static PetscErrorCode MultiplyByNoise(Vec x, PetscInt seed)
{
  const PetscInt64 parts = sizeof(PetscScalar) / sizeof(PetscReal);
  PetscScalar     *array;
  PetscInt         first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArray(x, &array));
  for (PetscInt64 i = first; i < end; i++) array[i - first] *= ScalarOf(Noise(seed, parts * i), Noise(seed, parts * i + 1));
  PetscCall(VecRestoreArray(x, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FillWithNoise(Vec x, PetscInt seed)
{
  PetscFunctionBegin;
  PetscCall(VecSet(x, 1));
  PetscCall(MultiplyByNoise(x, seed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Noise times |a_ii|^(power / 2), for a power of 1 or -1: every row then has the same energy, as a load or as a solution */
PetscErrorCode CreateNoiseVectors(Mat A, PetscInt power, PetscInt n, const PetscInt seed[], Vec noise[])
{
  Vec          diagonal;
  PetscScalar *d;
  PetscBool    known;
  PetscInt     size;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, NULL, &diagonal));
  PetscCall(MatHasOperation(A, MATOP_GET_DIAGONAL, &known));
  if (known) PetscCall(GetDiagonal(A, diagonal));
  PetscCall(VecGetLocalSize(diagonal, &size));
  PetscCall(VecGetArray(diagonal, &d));
  for (PetscInt i = 0; i < size; i++) {
    const PetscReal root = known && d[i] != 0.0 ? PetscSqrtReal(Magnitude(d[i])) : 1;

    d[i] = power > 0 ? root : 1 / root;
  }
  PetscCall(VecRestoreArray(diagonal, &d));
  for (PetscInt v = 0; v + 1 < n; v++) {
    PetscCall(VecDuplicate(diagonal, &noise[v]));
    PetscCall(VecCopy(diagonal, noise[v]));
  }
  noise[n - 1] = diagonal;
  for (PetscInt v = 0; v < n; v++) PetscCall(MultiplyByNoise(noise[v], seed[v]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
