#include "bodies.h"
#include "sparse/rows.h"

#define LAMBDA 1.5 /* with a shear modulus of 1, Poisson's ratio is 0.3 */

static PetscInt Dimension(const Body *body)
{
  return body->nodes[2] ? 3 : 2;
}

static PetscInt Coordinate(const Body *body, PetscInt node, PetscInt axis)
{
  for (PetscInt a = 0; a < axis; a++) node /= body->nodes[a];
  return node % body->nodes[axis];
}

/* The integral over a cell of derivative i of corner a's function times derivative j of corner b's */
static PetscReal Integral(PetscInt dimension, int a, PetscInt i, int b, PetscInt j)
{
  PetscReal product = (a >> i & 1) == (b >> j & 1) ? 1 : -1;

  for (PetscInt axis = 0; axis < dimension; axis++) {
    if (axis != i && axis != j) product /= (a ^ b) >> axis & 1 ? 6 : 3;
    else if (i != j) product /= 2;
  }
  return product;
}

static PetscReal Stiffness(const Body *body, PetscInt cell)
{
  PetscBool inside = PETSC_TRUE;

  if (body->crumbs && Coordinate(body, cell, 0) / 2 == body->nodes[0] / 4) return 1e-6;
  for (PetscInt axis = 0; axis < Dimension(body); axis++) inside = (PetscBool)(inside && Coordinate(body, cell, axis) % 5 >= 2);
  return inside && body->inclusions != 0 ? body->inclusions : 1;
}

static PetscBool IsHeld(const Body *body, PetscInt node, PetscInt component)
{
  return (PetscBool)(body->support != BODY_FLOATING && !Coordinate(body, node, body->support == BODY_CLAMPED ? Dimension(body) - 1 : component));
}

/* The rows of corner a of the cell whose first node is given */
static PetscErrorCode AddCorner(const Body *body, PetscInt cell, int a, const PetscInt offset[], Mat A)
{
  const PetscInt d = Dimension(body), row = cell + offset[a];
  const int      last = (1 << d) - 1;

  PetscFunctionBegin;
  for (int b = 0; b < 1 << d; b++)
    for (PetscInt k = 0; k < d * d; k++) {
      const PetscInt i = k / d, j = k % d, column = cell + offset[b];
      PetscReal      value = LAMBDA * Integral(d, a, i, b, j) + Integral(d, a, j, b, i);

      for (PetscInt axis = 0; i == j && axis < d; axis++) value += Integral(d, a, axis, b, axis);
      value *= Stiffness(body, cell);
      if (a == b) value += i == j ? body->mass + body->exchange * (PetscReal)(j + 1) : i == (j + 1) % d ? -body->exchange * (PetscReal)(j + 1) : 0;
      if (a == b && !Coordinate(body, row, 0)) value += body->springs;
      if (i == d - 1 && j == i && !((a ^ b) & last / 2) && Coordinate(body, cell, i) == body->nodes[i] / 2) value += a == b ? body->ties : -body->ties;
      if (body->hanging && cell + offset[last] == body->nodes[0] * body->nodes[1] * PetscMax(body->nodes[2], 1) - 1)
        value = a % last || b % last ? 0 : a == b ? 1 : -1;
      if (body->support == BODY_PENALTY && a == b && i == j && IsHeld(body, row, i)) value += 1e30;
      if (body->support != BODY_PENALTY && (IsHeld(body, row, i) || IsHeld(body, column, j))) value = a == b && i == j;
      if (value != 0 || !body->sparse) PetscCall(MatSetValue(A, row * d + i, column * d + j, value, ADD_VALUES));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateCoordinates(const Body *body, Vec *coordinates)
{
  const PetscInt d = Dimension(body), nodes = body->nodes[0] * body->nodes[1] * PetscMax(body->nodes[2], 1);
  PetscMPIInt    rank, size;
  PetscScalar   *x;
  PetscInt       first, end;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));

  const PetscInt skipped = body->empty && size > 1, holders = size - skipped, place = rank - skipped;

  PetscCall(VecCreate(PETSC_COMM_WORLD, coordinates));
  PetscCall(VecSetSizes(*coordinates, place < 0 ? 0 : d * (nodes / holders + (place < nodes % holders)), PETSC_DETERMINE));
  PetscCall(VecSetBlockSize(*coordinates, d));
  PetscCall(VecSetType(*coordinates, VECSTANDARD));
  PetscCall(VecGetOwnershipRange(*coordinates, &first, &end));
  PetscCall(VecGetArrayWrite(*coordinates, &x));
  for (PetscInt i = first; i < end; i++) x[i - first] = 1000 + Coordinate(body, i / d, i % d);
  PetscCall(VecRestoreArrayWrite(*coordinates, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the rows and columns that are not held, and orthonormal modes on them */
static PetscErrorCode Eliminate(const Body *body, Mat *A, MatNullSpace *modes)
{
  const Vec  *whole;
  PetscScalar dots[6];
  PetscInt    first, end, count, n = 0, *rows;
  Vec         left[6], part;
  Mat         smaller;
  IS          kept;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  PetscCall(PetscMalloc1(end - first, &rows));
  for (PetscInt i = first; i < end; i++)
    if (!IsHeld(body, i / Dimension(body), i % Dimension(body))) rows[n++] = i;
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, n, rows, PETSC_OWN_POINTER, &kept));
  PetscCall(MatCreateSubMatrix(*A, kept, kept, MAT_INITIAL_MATRIX, &smaller));
  PetscCall(MatNullSpaceGetVecs(*modes, NULL, &count, &whole));
  for (PetscInt m = 0; m < count; m++) {
    PetscCall(MatCreateVecs(smaller, &left[m], NULL));
    PetscCall(VecGetSubVector(whole[m], kept, &part));
    PetscCall(VecCopy(part, left[m]));
    PetscCall(VecRestoreSubVector(whole[m], kept, &part));
    PetscCall(VecMDot(left[m], m, left, dots));
    for (PetscInt k = 0; k < m; k++) PetscCall(VecAXPY(left[m], -dots[k], left[k]));
    PetscCall(VecNormalize(left[m], NULL));
  }
  PetscCall(MatNullSpaceDestroy(modes));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, count, left, modes));
  for (PetscInt m = 0; m < count; m++) PetscCall(VecDestroy(&left[m]));
  PetscCall(ISDestroy(&kept));
  PetscCall(MatDestroy(A));
  *A = smaller;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BodyCreate(const Body *body, Mat *A, Vec *coordinates)
{
  const PetscInt d = Dimension(body), longest = d == 3 ? 81 : 18;
  PetscInt       first, end, size, offset[8];
  MatNullSpace   modes;

  PetscFunctionBegin;
  PetscCall(CreateCoordinates(body, coordinates));
  PetscCall(VecGetOwnershipRange(*coordinates, &first, &end));
  PetscCall(VecGetSize(*coordinates, &size));
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetSizes(*A, end - first, end - first, size, size));
  if (body->hints != BODY_NO_BLOCK_SIZE && body->support != BODY_ELIMINATED) PetscCall(MatSetBlockSize(*A, d));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(*A, longest, NULL));
  PetscCall(MatMPIAIJSetPreallocation(*A, longest, NULL, longest, NULL));
  for (int a = 0; a < 8; a++) offset[a] = (a & 1) + body->nodes[0] * ((a >> 1 & 1) + body->nodes[1] * (a >> 2));
  for (PetscInt node = first / d; node < end / d; node++)
    for (int a = 0; a < 1 << d; a++) {
      PetscBool exists = PETSC_TRUE;

      for (PetscInt axis = 0; axis < d; axis++) exists = (PetscBool)(exists && Coordinate(body, node, axis) != (a >> axis & 1 ? 0 : body->nodes[axis] - 1));
      if (exists) PetscCall(AddCorner(body, node - offset[a], a, offset, *A));
    }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  if (body->imaginary) PetscCall(MatScale(*A, ScalarOf(0, 1)));
  if (body->hints == BODY_NO_MODES) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNullSpaceCreateRigidBody(*coordinates, &modes));
  if (body->support == BODY_ELIMINATED) PetscCall(Eliminate(body, A, &modes));
  PetscCall(MatSetNearNullSpace(*A, modes));
  PetscCall(MatNullSpaceDestroy(&modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
