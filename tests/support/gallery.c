/* The matrices of the gallery. They do not depend on the number of ranks. */
#include "gallery.h"
#include "sparse/rows.h"

#define REACH   3
#define WIDTH   (2 * REACH + 1)
#define LONGEST 25 /* row */

/* A row, by the offsets in y and x of its columns */
typedef PetscScalar Stencil[WIDTH][WIDTH];

static PetscBool IsInside(const Specimen *s, PetscInt x, PetscInt y)
{
  return (PetscBool)(x >= 0 && y >= 0 && x < s->side && y < s->side);
}

static PetscBool IsFixed(const Specimen *s, PetscInt x, PetscInt y)
{
  if (s->disc != 0) return (PetscBool)(PetscHypotReal((PetscReal)x / (PetscReal)s->side - s->disc, (PetscReal)y / (PetscReal)s->side - s->disc) < 0.15);
  if (s->isolated) return (PetscBool)(Noise(1, y * s->side + x) > 0.8);
  return (PetscBool)(s->boundary >= GALLERY_IDENTITY_ROWS && !(IsInside(s, x - 1, y - 1) && IsInside(s, x + 1, y + 1)));
}

static PetscReal Conductivity(const Specimen *s, PetscInt x, PetscInt y)
{
  return s->islands != 0 && x % 23 > 6 && x % 23 < 18 && y % 19 > 4 && y % 19 < 14 && x < s->side - 2 && y < s->side - 2 ? s->islands : 1;
}

/* A uniform magnetic field in Landau's gauge, and optionally a random change of gauge */
static PetscScalar Phase(const Specimen *s, PetscInt x, PetscInt y, PetscInt dx, PetscInt dy)
{
  const PetscInt  node  = y * s->side + x;
  const PetscReal angle = s->flux * (PetscReal)(x * dy) + (s->gauged ? PETSC_PI * (Noise(2, node) - Noise(2, node + dy * s->side + dx)) : 0);

  return ScalarOf(PetscCosReal(angle), PetscSinReal(angle));
}

/* Of the edge whose midpoint is half of the given one */
static PetscReal Bond(const Specimen *s, PetscInt x, PetscInt y)
{
  const PetscInt edge = (y + 1) * (2 * s->side + 2) + x + 1;

  return s->bonds == 0 ? 1 : Noise(6, edge) + 1 < 2 * s->bonds ? PetscPowReal(10, 3 * Noise(7, edge)) : 0;
}

static void FivePoint(const Specimen *s, PetscInt x, PetscInt y, Stencil row)
{
  const PetscReal X = 2 * ((PetscReal)x + 0.5) / (PetscReal)s->side - 1, Y = 2 * ((PetscReal)y + 0.5) / (PetscReal)s->side - 1;
  const PetscReal u = s->recirculating ? Y * (1 - X * X) : 0.8, v = s->recirculating ? -X * (1 - Y * Y) : 0.6;

  for (int edge = 0; edge < 4; edge++) {
    const PetscInt dx = (edge == 0) - (edge == 1), dy = (edge == 2) - (edge == 3);

    if (s->boundary == GALLERY_NEUMANN && !IsInside(s, x + dx, y + dy)) continue;
    if (s->halved && dx && 2 * x + dx == 2 * (s->side / 3) + 1) continue;

    const PetscReal diffusion = 2 / (1 / Conductivity(s, x, y) + 1 / Conductivity(s, x + dx, y + dy)) * (dx && s->anisotropy != 0 ? s->anisotropy : 1) *
                                Bond(s, 2 * x + dx, 2 * y + dy);
    const PetscReal weight = diffusion + s->wind * PetscMax(0, -u * (PetscReal)dx - v * (PetscReal)dy);

    row[REACH][REACH] += weight;
    row[REACH + dy][REACH + dx] = -weight * Phase(s, x, y, dx, dy);
  }
}

/* Three lines of the grid make one of the domain */
static void SpeciesRow(PetscInt y, Stencil row)
{
  static const PetscReal diffusivity[3] = {1, 0.1, 0.01}, rate[3][3] = {{1, -0.2, 0}, {-1, 0.7, -0.05}, {0, -0.5, 0.05}};
  const PetscInt         own = y % 3;

  for (PetscInt other = 0; other < 3; other++) row[REACH + other - own][REACH] = rate[own][other];
  row[REACH][REACH] += 4 * diffusivity[own];
  row[REACH][REACH - 1] = row[REACH][REACH + 1] = row[REACH - 3][REACH] = row[REACH + 3][REACH] = -diffusivity[own];
}

static PetscReal Factor(const Specimen *s, PetscInt x, PetscInt y)
{
  return s->rescaling != 0 ? PetscPowReal(s->rescaling, Noise(5, y * s->side + x)) : 1;
}

/* Odd nodes are the vertices of quadratic elements, and even ones their midpoints */
static void Quadratic(const Specimen *s, PetscInt x, PetscInt y, Stencil row)
{
  static const PetscReal stiffness[2][WIDTH] = {{0, 0, -8, 16, -8}, {0, 1, -8, 14, -8, 1}}, mass[2][WIDTH] = {{0, 0, 2, 16, 2}, {0, -1, 2, 8, 2, -1}};

  for (int j = 0; j < WIDTH; j++)
    for (int i = 0; i < WIDTH; i++) {
      if (s->stencil == GALLERY_Q2) row[j][i] = (stiffness[x % 2][i] * mass[y % 2][j] + mass[x % 2][i] * stiffness[y % 2][j]) / 90;
      else row[j][i] = ((j == REACH) * stiffness[x % 2 && y % 2][i] + (i == REACH) * stiffness[x % 2 && y % 2][j]) / 6;
    }
  if (s->stencil == GALLERY_Q2 || !(x % 2 && y % 2)) return;
  row[REACH][REACH] = 4;
  row[REACH][1] = row[REACH][WIDTH - 2] = row[1][REACH] = row[WIDTH - 2][REACH] = 1.0 / 3;
}

/* A wind is the cell Peclet number along the angle, with as much streamline diffusion as SUPG takes */
static void Bilinear(const Specimen *s, PetscInt x, PetscInt y, Stencil row)
{
  static const PetscReal stiffness[3] = {-1, 2, -1}, mass[3] = {1.0 / 6, 4.0 / 6, 1.0 / 6}, slope[3] = {-0.5, 0, 0.5};
  const PetscReal        angle = s->recirculating ? PetscAtan2Real((PetscReal)(2 * x - s->side), (PetscReal)(s->side - 2 * y)) : s->angle;
  const PetscReal        u = PetscCosReal(angle), v = PetscSinReal(angle), along = s->anisotropy + s->wind / 2;

  for (int j = 0; j < 3; j++)
    for (int i = 0; i < 3; i++)
      row[REACH - 1 + j][REACH - 1 + i] = (1 + along * u * u) * stiffness[i] * mass[j] + (1 + along * v * v) * mass[i] * stiffness[j] -
                                          2 * along * u * v * slope[i] * slope[j] + s->wind * (u * slope[i] * mass[j] + v * mass[i] * slope[j]);
}

/* Symmetric interior penalty, as a product of the forms in 1D. Nodes 2 e and 2 e + 1 belong to element e. */
static void Discontinuous(PetscInt x, PetscInt y, Stencil row)
{
  static const PetscReal stiffness[WIDTH] = {0, -0.5, -9, 10, 0, -0.5, 0}, mass[WIDTH] = {0, 0, 0, 1.0 / 3, 1.0 / 6};

  for (int j = 0; j < WIDTH; j++)
    for (int i = 0; i < WIDTH; i++) {
      const int a = x % 2 ? WIDTH - 1 - i : i, b = y % 2 ? WIDTH - 1 - j : j;

      row[j][i] = stiffness[a] * mass[b] + mass[a] * stiffness[b];
    }
}

static PetscErrorCode SetScalarRow(const Specimen *s, const PetscInt number[], PetscInt x, PetscInt y, Mat A)
{
  Stencil row = {{0}};

  PetscFunctionBegin;
  if (IsFixed(s, x, y)) row[REACH][REACH] = s->identity != 0 ? s->identity : 1;
  else if (s->stencil == GALLERY_DIAGONAL) row[REACH][REACH] = PetscPowReal(10, 3 * Noise(3, y * s->side + x));
  else if (s->stencil == GALLERY_FIVE_POINT) FivePoint(s, x, y, row);
  else if (s->stencil == GALLERY_Q1) Bilinear(s, x, y, row);
  else if (s->stencil == GALLERY_DG) Discontinuous(x, y, row);
  else if (s->stencil == GALLERY_SPECIES) SpeciesRow(y, row);
  else Quadratic(s, x, y, row);
  row[REACH][REACH] += s->mass;
  for (PetscInt dy = -REACH; dy <= REACH; dy++)
    for (PetscInt dx = -REACH; dx <= REACH; dx++) {
      PetscScalar value = row[REACH + dy][REACH + dx] * (s->scale != 0 ? s->scale : 1);

      if (!IsInside(s, x + dx, y + dy)) continue;
      if ((dx || dy) && s->boundary != GALLERY_IDENTITY_ROWS && IsFixed(s, x + dx, y + dy)) value = 0;
      if (value != 0.0) value *= Factor(s, x, y) * (s->rowsonly ? 1 : Factor(s, x + dx, y + dy));
      if (value != 0.0 || (s->zeros && PetscAbsInt(dx) < REACH && PetscAbsInt(dy) < REACH) || (s->disc != 0 && PetscAbsInt(dx) + PetscAbsInt(dy) == 1))
        PetscCall(MatSetValue(A, number[y * s->side + x], number[(y + dy) * s->side + x + dx], value, INSERT_VALUES));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The integral over a unit square of derivative i of corner a's bilinear function times derivative j of corner b's */
static PetscReal Integral(int a, int i, int b, int j)
{
  const PetscReal signs = (a >> i & 1) == (b >> j & 1) ? 1 : -1;

  return signs / (i != j ? 4 : ((a ^ b) >> (1 - i) & 1) ? 6 : 3);
}

/* A node's rows of a plate with both Lame constants 1, clamped one cell to the left of the grid */
static PetscErrorCode SetElasticRows(const Specimen *s, PetscInt x, PetscInt y, Mat A)
{
  PetscFunctionBegin;
  for (int a = 0; a < 4; a++)
    for (int b = 0; b < 4; b++) {
      const PetscInt left = x - a % 2, bottom = y - a / 2, row = y * s->side + x, column = (bottom + b / 2) * s->side + left + b % 2;
      PetscScalar    block[2][2];

      if (bottom < 0 || !IsInside(s, left + 1, bottom + 1) || left + b % 2 < 0) continue;
      for (int i = 0; i < 2; i++)
        for (int j = 0; j < 2; j++) block[i][j] = Integral(a, i, b, j) + Integral(a, j, b, i) + (i == j) * (Integral(a, 0, b, 0) + Integral(a, 1, b, 1));
      PetscCall(MatSetValuesBlocked(A, 1, &row, 1, &column, &block[0][0], ADD_VALUES));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New values for a matrix that GalleryCreate() made with the same side */
PetscErrorCode GalleryRefill(const Specimen *s, Mat A)
{
  const PetscInt nodes = s->side * s->side, bs = s->stencil == GALLERY_ELASTICITY ? 2 : 1;
  PetscInt      *number, first, end;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(nodes, &number));
  for (PetscInt node = 0; node < nodes; node++) {
    const PetscInt other = s->shuffled ? (PetscInt)((Noise(4, node) + 1) / 2 * (PetscReal)node) : node;

    number[node]  = other < node ? number[other] : node;
    number[other] = node;
  }
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  if (bs > 1) PetscCall(MatZeroEntries(A));
  for (PetscInt node = 0; node < nodes; node++) {
    if (bs * number[node] < first || bs * number[node] >= end) continue;
    PetscCall(bs > 1 ? SetElasticRows(s, node % s->side, node / s->side, A) : SetScalarRow(s, number, node % s->side, node / s->side, A));
  }
  PetscCall(PetscFree(number));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AttachModes(const Specimen *s, Mat A)
{
  MatNullSpace modes;
  Vec          coordinates;
  PetscScalar *c;
  PetscInt     first, end;

  PetscFunctionBegin;
  if (s->stencil == GALLERY_ELASTICITY) {
    PetscCall(MatCreateVecs(A, &coordinates, NULL));
    PetscCall(VecGetOwnershipRange(coordinates, &first, &end));
    PetscCall(VecGetArray(coordinates, &c));
    for (PetscInt i = first, node = i / 2; i < end; node = ++i / 2) c[i - first] = i % 2 ? node / s->side : node % s->side;
    PetscCall(VecRestoreArray(coordinates, &c));
    PetscCall(MatNullSpaceCreateRigidBody(coordinates, &modes));
    PetscCall(VecDestroy(&coordinates));
    PetscCall(MatSetNearNullSpace(A, modes));
  } else {
    PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)A), PETSC_TRUE, 0, NULL, &modes));
    PetscCall(MatSetNullSpace(A, modes));
  }
  PetscCall(MatNullSpaceDestroy(&modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GalleryCreate(MPI_Comm comm, const Specimen *s, Mat *A)
{
  const PetscInt nodes = s->side * s->side, bs = s->stencil == GALLERY_ELASTICITY ? 2 : 1;
  PetscMPIInt    rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));

  const PetscInt holders = size - (size > 1 && s->partition != GALLERY_EVEN), place = rank - (size > 1 && s->partition == GALLERY_FIRST_EMPTY);
  const PetscInt n = place < 0 || place >= holders ? 0 : bs * (nodes / holders + (place < nodes % holders));

  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetSizes(*A, n, n, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetBlockSize(*A, bs));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(*A, PetscMin(LONGEST, n), NULL));
  PetscCall(MatMPIAIJSetPreallocation(*A, PetscMin(LONGEST, n), NULL, PetscMin(LONGEST, bs * nodes - n), NULL));
  PetscCall(MatSetOption(*A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(GalleryRefill(s, *A));
  if (s->modes) PetscCall(AttachModes(s, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
