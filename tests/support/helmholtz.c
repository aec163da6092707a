/* Assembles the wave equations, cell by cell. */
#include "helmholtz.h"
#include "sparse/rows.h"

#define NODES 10 /* of an element, at the most */

typedef struct {
  const Medium *medium;
  int           order; /* nodes from one corner of a cell to the next */
  PetscInt      side;  /* nodes */
  Mat           A;
} Box;

static PetscReal Wavenumber(const Box *box, const PetscInt cell[])
{
  const Medium   *m     = box->medium;
  const PetscReal depth = (PetscReal)cell[1] / (PetscReal)m->cells + 0.1 * PetscSinReal(0.07 * (PetscReal)cell[0]);

  return 2 * PETSC_PI * box->order / m->points / (m->contrast != 0 ? 1 + (m->contrast - 1) * PetscSqr(PetscSinReal(2 * depth)) : 1);
}

/* The complex length of a cell. A layer one wavelength thick takes the waves in. */
static PetscScalar Stretch(const Box *box, PetscInt cell)
{
  const Medium *m = box->medium;

  const PetscReal layer  = m->layer > 0 ? m->layer : m->points;
  const PetscReal inside = (layer - (PetscReal)(box->order * PetscMin(cell, m->cells - 1 - cell))) / layer;

  return ScalarOf(1, m->walls == WALLS_PML && inside > 0 ? 2 * inside * inside : 0);
}

/* A product of linear elements. With lumped masses it gives finite differences. */
static PetscErrorCode AddBrick(const Box *box, const PetscInt cell[], PetscInt origin, PetscScalar squared)
{
  const Medium   *m     = box->medium;
  const PetscReal share = m->scheme == SCHEME_BRICKS ? 1.0 / 6 : 0;

  PetscFunctionBegin;
  for (int a = 0; a < 1 << m->dimension; a++)
    for (int b = 0; b < 1 << m->dimension; b++) {
      PetscScalar stiffness = 0, mass = 1;
      PetscInt    row = origin, column = origin;

      for (PetscInt d = 0, stride = 1; d < m->dimension; d++, stride *= box->side) {
        const PetscScalar h = Stretch(box, cell[d]), weight = h * ((a ^ b) >> d & 1 ? share : 0.5 - share);

        stiffness = stiffness * weight + mass * ((a ^ b) >> d & 1 ? -1.0 : 1.0) / h;
        mass *= weight;
        row += stride * (a >> d & 1);
        column += stride * (b >> d & 1);
      }
      if (stiffness != 0.0 || mass != 0.0) PetscCall(MatSetValue(box->A, row, column, stiffness - squared * mass, ADD_VALUES));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The node between corners a and b, at a point with these barycentric coordinates: its function's value, and its derivatives by them */
static PetscReal Shape(int order, int a, int b, const PetscReal at[], PetscReal slope[])
{
  if (order == 1) slope[a] = 1;
  else if (a == b) slope[a] = 4 * at[a] - 1;
  else {
    slope[a] = 4 * at[b];
    slope[b] = 4 * at[a];
  }
  return order == 1 ? at[a] : a == b ? at[a] * (2 * at[a] - 1) : 4 * at[a] * at[b];
}

/* The simplex that walks along the axes in the given order, by a rule that is exact for its stiffness */
static PetscErrorCode AddSimplex(const Box *box, const PetscInt cell[], const int axes[], PetscInt origin, PetscScalar squared)
{
  const int       dimension = box->medium->dimension;
  const PetscReal low       = dimension == 2 ? 1.0 / 6 : 0.1381966011250105;
  PetscScalar     h[3], weight = dimension == 2 ? 1.0 / 6 : 1.0 / 24;
  PetscInt        corner[4] = {0}, node[NODES];

  PetscFunctionBegin;
  for (int d = 0; d < dimension; d++) {
    corner[d + 1] = corner[d] + PetscPowInt(box->side, axes[d]);
    h[d]          = Stretch(box, cell[axes[d]]);
    weight *= h[d];
  }
  for (int point = 0; point <= dimension; point++) {
    PetscReal   at[4], value[NODES], slope[NODES][4] = {{0}};
    PetscScalar element[NODES * NODES];
    int         count = 0;

    for (int a = 0; a <= dimension; a++) at[a] = a == point ? 1 - dimension * low : low;
    for (int a = 0; a <= dimension; a++)
      for (int b = a; b <= (box->order == 1 ? a : dimension); b++, count++) {
        node[count]  = origin + box->order * (corner[a] + corner[b]) / 2;
        value[count] = Shape(box->order, a, b, at, slope[count]);
      }
    for (int i = 0; i < count; i++)
      for (int j = 0; j < count; j++) {
        element[i * count + j] = -weight * squared * value[i] * value[j];
        for (int d = 0; d < dimension; d++)
          element[i * count + j] += weight * (slope[i][d + 1] - slope[i][d]) * (slope[j][d + 1] - slope[j][d]) / (h[d] * h[d]);
      }
    PetscCall(MatSetValues(box->A, count, node, count, node, element, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddCell(const Box *box, PetscInt number)
{
  static const int  walks[6][3] = {{0, 1, 2}, {1, 0, 2}, {0, 2, 1}, {1, 2, 0}, {2, 0, 1}, {2, 1, 0}};
  const Medium     *m           = box->medium;
  const PetscInt    cell[3]     = {number % m->cells, number / m->cells % m->cells, number / m->cells / m->cells};
  const PetscInt    origin      = box->order * (cell[0] + box->side * (cell[1] + box->side * cell[2]));
  const PetscScalar squared     = PetscSqr(Wavenumber(box, cell)) * ScalarOf(1, m->damping);

  PetscFunctionBegin;
  if (m->scheme <= SCHEME_BRICKS) PetscCall(AddBrick(box, cell, origin, squared));
  for (int w = 0; m->scheme > SCHEME_BRICKS && w < (m->dimension == 2 ? 2 : 6); w++) PetscCall(AddSimplex(box, cell, walks[w], origin, squared));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a lumped impedance, and lists this rank's rows on the walls */
static PetscErrorCode AddWalls(const Box *box, PetscInt first, PetscInt end, PetscInt *count, PetscInt wall[])
{
  PetscFunctionBegin;
  *count = 0;
  for (PetscInt row = first; row < end; row++) {
    PetscInt cell[3] = {0}, faces = 0;

    for (PetscInt d = 0, rest = row; d < box->medium->dimension; d++, rest /= box->side) {
      cell[d] = rest % box->side / box->order;
      faces += rest % box->side % (box->side - 1) == 0;
    }
    if (faces) wall[(*count)++] = row;
    if (faces && box->medium->walls == WALLS_IMPEDANCE)
      PetscCall(MatSetValue(box->A, row, row, ScalarOf(0, -Wavenumber(box, cell) / PetscPowRealInt(box->order, box->medium->dimension - 1)), ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HelmholtzCreate(MPI_Comm comm, const Medium *m, Mat *A)
{
  const int      order = m->scheme == SCHEME_QUADRATIC ? 2 : 1;
  Box            box   = {m, order, order * m->cells + 1, NULL};
  const PetscInt rows = PetscPowInt(box.side, m->dimension), cells = PetscPowInt(m->cells, m->dimension), longest = PetscPowInt(2 * order + 1, m->dimension);
  PetscInt       first, end, count, *wall;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, rows, rows, longest, NULL, longest, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  box.A = *A;
  for (PetscInt cell = (PetscInt)((PetscInt64)cells * first / rows); cell < (PetscInt64)cells * end / rows; cell++) PetscCall(AddCell(&box, cell));
  PetscCall(PetscMalloc1(end - first, &wall));
  PetscCall(AddWalls(&box, first, end, &count, wall));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  if (m->walls == WALLS_DIRICHLET) PetscCall(MatZeroRowsColumns(*A, count, wall, 1, NULL, NULL));
  if (m->negated) PetscCall(MatScale(*A, -1));
  if (m->conjugated) PetscCall(MatConjugate(*A));
  PetscCall(PetscFree(wall));
  PetscFunctionReturn(PETSC_SUCCESS);
}
