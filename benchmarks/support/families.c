#include "families.h"
#include "sparse/rows.h"

#define CORRELATION 8   /* cells between independent values of a medium */
#define RESOLUTION  0.3 /* k h on the finest grid */

const char *const Families[] = {"rock", "layers", "dg", "waves", "Family", "FAMILY_", NULL};

/* One of a sample's grids */
typedef struct {
  Family   family;
  PetscInt seed, n, step; /* unknowns or cells a side, and the finest cells in one of its own */
} Lattice;

/* Between -1 and 1, at a point in units of the finest cells */
static PetscReal Medium(PetscInt seed, PetscReal x, PetscReal y)
{
  const PetscInt  i = (PetscInt)(x / CORRELATION), corner = i + 4096 * (PetscInt)(y / CORRELATION);
  const PetscReal s = x / CORRELATION - (PetscReal)i, t = y / CORRELATION - PetscFloorReal(y / CORRELATION);

  return (1 - t) * ((1 - s) * Noise(seed, corner) + s * Noise(seed, corner + 1)) + t * ((1 - s) * Noise(seed, corner + 4096) + s * Noise(seed, corner + 4097));
}

/* Of each cell: the geometric mean of the finest ones in it, which range over three decades */
static PetscErrorCode CreatePermeabilities(const Lattice *grid, PetscReal **k)
{
  const PetscInt finest = grid->n * grid->step;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(grid->n * grid->n, k));
  for (PetscInt j = 0; j < finest; j++)
    for (PetscInt i = 0; i < finest; i++) (*k)[j / grid->step * grid->n + i / grid->step] += Medium(grid->seed, (PetscReal)i + 0.5, (PetscReal)j + 0.5);
  for (PetscInt c = 0; c < grid->n * grid->n; c++) (*k)[c] = PetscPowReal(10, 1.5 * (*k)[c] / (PetscReal)(grid->step * grid->step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Across the side that is low or high along an axis; -1 at the boundary */
static PetscInt Neighbour(const Lattice *grid, PetscInt c, int axis, int high)
{
  const PetscInt place = axis ? c / grid->n : c % grid->n;

  return place == (high ? grid->n - 1 : 0) ? -1 : c + (high ? 1 : -1) * (axis ? grid->n : 1);
}

/* The pressure is 0 on all sides */
static PetscErrorCode AddFluxes(const Lattice *grid, const PetscReal k[], PetscInt c, Mat A)
{
  PetscInt    columns[5] = {c};
  PetscScalar row[5]     = {0};

  PetscFunctionBeginUser;
  for (int side = 0; side < 4; side++) {
    const PetscInt  other = columns[side + 1] = Neighbour(grid, c, side / 2, side % 2);
    const PetscReal flux = (grid->family == FAMILY_LAYERS && side < 2 ? 100 : 1) * 2 * (other < 0 ? k[c] : k[c] * k[other] / (k[c] + k[other]));

    row[0] += flux;
    row[side + 1] = -flux;
  }
  PetscCall(MatSetValues(A, 1, &c, 5, columns, row, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows of a cell's four corners, each a product of 1D elements across a side and along it. Means are weighted by the permeabilities. */
static PetscErrorCode AddElement(const Lattice *grid, const PetscReal k[], PetscInt c, Mat A)
{
  const PetscReal penalty = 10, mass[2][2] = {{1.0 / 3, 1.0 / 6}, {1.0 / 6, 1.0 / 3}};
  PetscInt        columns[20];
  PetscScalar     rows[4][20] = {{0}};

  PetscFunctionBeginUser;
  for (int a = 0; a < 4; a++) columns[a] = 4 * c + a;
  for (int side = 0; side < 4; side++) {
    const int       axis = side / 2, high = side % 2;
    const PetscInt  other = Neighbour(grid, c, axis, high);
    const PetscReal mean = other < 0 ? k[c] : k[c] * k[other] / (k[c] + k[other]), size = penalty * (other < 0 ? mean : 2 * mean);

    for (int b = 0; b < 4; b++) columns[4 * side + 4 + b] = other < 0 ? -1 : 4 * other + b;
    for (int entry = 0; entry < 16; entry++) {
      const int a = entry / 4, b = entry % 4;
      /* Values on the side and slopes toward it. Across it the neighbour's value is 1 - own, and its slope the same. */
      const PetscReal v = (a >> axis & 1) == high, u = (b >> axis & 1) == high, dv = 2 * v - 1, du = 2 * u - 1, along = mass[a >> !axis & 1][b >> !axis & 1];

      rows[a][b] += along * (k[c] * du * dv / 2 + size * u * v - mean * (du * v + dv * u));
      rows[a][4 * side + 4 + b] = along * (-size * (1 - u) * v - mean * (du * v - dv * (1 - u)));
    }
  }
  PetscCall(MatSetValues(A, 4, columns, 20, columns, &rows[0][0], ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Linear elements with a lumped mass, so that a node on a side has half of each */
static PetscErrorCode AddWave(const Lattice *grid, PetscInt c, Mat A)
{
  const PetscInt  at[2] = {c % grid->n, c / grid->n};
  const PetscReal kh =
      RESOLUTION * (PetscReal)grid->step * (1 + 0.1 * Medium(grid->seed, (PetscReal)(at[0] * grid->step) / 4, (PetscReal)(at[1] * grid->step) / 4));
  const PetscReal share[2]   = {at[0] % (grid->n - 1) ? 1 : 0.5, at[1] % (grid->n - 1) ? 1 : 0.5};
  PetscInt        columns[5] = {c};
  PetscScalar     row[5]     = {-kh * kh * share[0] * share[1]};

  PetscFunctionBeginUser;
  for (int side = 0; side < 4; side++) {
    columns[side + 1] = Neighbour(grid, c, side / 2, side % 2);
    row[side + 1]     = -share[side < 2];
    row[0] += share[side < 2] * (columns[side + 1] < 0 ? ScalarOf(0, -kh) : 1);
  }
  PetscCall(MatSetValues(A, 1, &c, 5, columns, row, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Finish(Mat A)
{
  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateOperator(const Lattice *grid, Mat *A)
{
  const PetscInt each = grid->family == FAMILY_DG ? 4 : 1, rows = each * grid->n * grid->n;
  PetscReal     *k = NULL;

  PetscFunctionBeginUser;
  if (grid->family != FAMILY_WAVES) PetscCall(CreatePermeabilities(grid, &k));
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, rows, rows, PetscMin(5 * each, rows), NULL, A));
  for (PetscInt c = 0; c < grid->n * grid->n; c++)
    PetscCall(!k ? AddWave(grid, c, *A) : grid->family == FAMILY_DG ? AddElement(grid, k, c, *A) : AddFluxes(grid, k, c, *A));
  PetscCall(Finish(*A));
  PetscCall(PetscFree(k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bilinear between nodes, and piecewise constant between cells */
static PetscErrorCode CreateInterpolation(const Lattice *fine, Mat *P)
{
  const PetscInt nodal = fine->family == FAMILY_WAVES, n = (fine->n + nodal) / 2;

  PetscFunctionBeginUser;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, fine->n * fine->n, n * n, nodal ? 4 : 1, NULL, P));
  for (PetscInt c = 0; c < fine->n * fine->n; c++)
    for (PetscInt corner = 0; corner < 4; corner++)
      PetscCall(MatSetValue(*P, c, (c / fine->n + nodal * (corner / 2)) / 2 * n + (c % fine->n + nodal * (corner % 2)) / 2, 0.25, ADD_VALUES));
  PetscCall(Finish(*P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SampleCreate(Family family, PetscInt cells, PetscInt levels, PetscInt seed, Sample *sample)
{
  PetscFunctionBeginUser;
  PetscCheck(family != FAMILY_WAVES || PetscDefined(USE_COMPLEX), PETSC_COMM_SELF, PETSC_ERR_SUP, "Waves need PETSc with complex scalars");
  PetscCheck(family != FAMILY_DG || levels == 1, PETSC_COMM_SELF, PETSC_ERR_SUP, "The DG family has no levels to give");
  PetscCheck(levels > 0 && levels <= 12 && cells >= 1 << levels && cells <= 4096 && cells % (1 << (levels - 1)) == 0, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "%" PetscInt_FMT " cells a side, of at most 4096, do not halve into %" PetscInt_FMT " levels", cells, levels);
  *sample = (Sample){.levels = levels};
  for (PetscInt depth = 0; depth < levels; depth++) {
    const Lattice grid = {family, seed, (cells >> depth) + (family == FAMILY_WAVES), 1 << depth};

    PetscCall(CreateOperator(&grid, &sample->A[depth]));
    if (depth + 1 < levels) PetscCall(CreateInterpolation(&grid, &sample->P[depth]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SampleDestroy(Sample *sample)
{
  PetscFunctionBeginUser;
  for (PetscInt depth = 0; depth < sample->levels; depth++) {
    PetscCall(MatDestroy(&sample->A[depth]));
    PetscCall(MatDestroy(&sample->P[depth]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
