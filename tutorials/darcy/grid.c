/* The distributed grid, with the permeability on it */
#include "darcy/darcy.h"
#include "io/permeability.h"
#include <unistd.h>

/* Less than any solve takes, with the matrix, the grid and the vectors */
#define BYTES_PER_CELL 150

/* Each prime factor of the rank count cuts the axis whose pieces are longest. DMDA's own choice can fail on a thin grid. */
static PetscErrorCode ShareOut(MPI_Comm comm, const PetscInt n[3], PetscInt ranks[3])
{
  PetscMPIInt size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  ranks[0] = ranks[1] = ranks[2] = 1;
  for (PetscInt left = size; left > 1;) {
    PetscInt factor = left, axis = 2;

    for (PetscInt d = 2; d * d <= factor;) {
      if (factor % d) d++;
      else factor /= d;
    }
    for (PetscInt d = 1; d >= 0; d--) {
      if (n[d] / ranks[d] > n[axis] / ranks[axis]) axis = d;
    }
    ranks[axis] *= factor;
    left /= factor;
    PetscCheck(ranks[axis] <= n[axis], comm, PETSC_ERR_USER_INPUT, "The grid is too small to give each of %d ranks a box of cells; use fewer ranks", size);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The system may promise more memory than it has, and then kills the program without a word */
static PetscErrorCode CheckMemory(MPI_Comm comm, double cells)
{
  const double have = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
  MPI_Comm     machine;
  PetscMPIInt  size, sharing;
  double       shortage;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine));
  PetscCallMPI(MPI_Comm_size(machine, &sharing));
  PetscCallMPI(MPI_Comm_free(&machine));
  shortage = BYTES_PER_CELL * cells * sharing / size / have;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &shortage, 1, MPI_DOUBLE, MPI_MAX, comm));
  PetscCheck(shortage <= 1, comm, PETSC_ERR_USER_INPUT, "out of memory: %g cells need at least %.1f times what there is", cells, shortage);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateGrid(MPI_Comm comm, Darcy *darcy)
{
  const PetscInt      *n     = darcy->n;
  const double         cells = (double)n[0] * n[1] * n[2];
  const DMBoundaryType none  = DM_BOUNDARY_NONE;
  PetscInt             ranks[3];

  PetscFunctionBeginUser;
  PetscCheck(cells < (double)PETSC_MAX_INT, comm, PETSC_ERR_USER_INPUT, "%g cells are more than this PETSc's indices can count", cells);
  PetscCall(CheckMemory(comm, cells));
  PetscCall(ShareOut(comm, n, ranks));
  if (n[2] == 1) PetscCall(DMDACreate2d(comm, none, none, DMDA_STENCIL_STAR, n[0], n[1], ranks[0], ranks[1], 1, 1, NULL, NULL, &darcy->da));
  else PetscCall(DMDACreate3d(comm, none, none, none, DMDA_STENCIL_STAR, n[0], n[1], n[2], ranks[0], ranks[1], ranks[2], 1, 1, NULL, NULL, NULL, &darcy->da));
  PetscCall(DMDASetInterpolationType(darcy->da, DMDA_Q0)); /* the unknowns are on cells */
  PetscCall(DMSetUp(darcy->da));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateFromField(MPI_Comm comm, const DarcySpec *spec, Darcy *darcy)
{
  PetscFunctionBeginUser;
  darcy->n[0] = spec->n[0] ? spec->n[0] : 100;
  darcy->n[1] = spec->n[1] ? spec->n[1] : darcy->n[0];
  darcy->n[2] = spec->n[2] ? spec->n[2] : 1;
  for (int d = 0; d < 3; d++) darcy->h[d] = spec->cell_size[d] > 0 ? spec->cell_size[d] : 1 / (PetscReal)darcy->n[d];
  darcy->manufactured = spec->field == DARCY_MANUFACTURED ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(CreateGrid(comm, darcy));
  PetscCall(DMCreateGlobalVector(darcy->da, &darcy->k[0]));
  PetscCall(DarcySampleField(darcy, spec->field, darcy->k[0]));
  for (int d = 1; d < 3; d++) {
    PetscCall(PetscObjectReference((PetscObject)darcy->k[0]));
    darcy->k[d] = darcy->k[0];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Marks the cells that fluid can reach from one layer across the flow, and says whether any of that layer was marked before */
static PetscBool Flood(const Darcy *darcy, PetscReal *const k[3], PetscInt layer, PetscInt stack[], char reached[])
{
  const PetscInt *n = darcy->n, stride[3] = {1, n[0], n[0] * n[1]}, cells = stride[2] * n[2], flow = darcy->flow;
  PetscInt        top = 0;
  PetscBool       met = PETSC_FALSE;

  for (PetscInt c = 0; c < cells; c++) {
    if (c / stride[flow] % n[flow] != layer || k[flow][c] == 0) continue;
    if (reached[c]) met = PETSC_TRUE;
    else reached[stack[top++] = c] = 1;
  }
  while (top) {
    const PetscInt c = stack[--top];

    for (int d = 0; d < 3; d++) {
      for (int side = -1; side <= 1; side += 2) {
        const PetscInt at = c / stride[d] % n[d] + side, next = c + side * stride[d];

        if (at >= 0 && at < n[d] && !reached[next] && k[d][c] > 0 && k[d][next] > 0) reached[stack[top++] = next] = 1;
      }
    }
  }
  return met;
}

/* Impermeable cells can enclose a pocket whose pressure nothing determines. Sealing such cells too keeps the matrix definite. */
static PetscErrorCode SealPockets(const Darcy *darcy, PetscReal *const k[3], PetscBool *connected)
{
  const PetscInt cells = darcy->n[0] * darcy->n[1] * darcy->n[2];
  PetscInt      *stack;
  char          *reached;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc2(cells, &stack, cells, &reached));
  Flood(darcy, k, 0, stack, reached);
  *connected = Flood(darcy, k, darcy->n[darcy->flow] - 1, stack, reached);
  for (PetscInt c = 0; c < cells; c++) {
    if (!reached[c]) k[0][c] = k[1][c] = k[2][c] = 0;
  }
  PetscCall(PetscFree2(stack, reached));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From rank 0, where x runs fastest over the whole grid, to the DMDA's order */
static PetscErrorCode Distribute(DM da, const PetscReal values[], Vec *k)
{
  Vec          natural, whole;
  VecScatter   gather;
  PetscScalar *array;
  PetscInt     n;

  PetscFunctionBeginUser;
  PetscCall(DMDACreateNaturalVector(da, &natural));
  PetscCall(VecScatterCreateToZero(natural, &gather, &whole));
  PetscCall(VecGetLocalSize(whole, &n));
  PetscCall(VecGetArray(whole, &array));
  for (PetscInt c = 0; c < n; c++) array[c] = values[c];
  PetscCall(VecRestoreArray(whole, &array));
  PetscCall(VecScatterBegin(gather, whole, natural, INSERT_VALUES, SCATTER_REVERSE));
  PetscCall(VecScatterEnd(gather, whole, natural, INSERT_VALUES, SCATTER_REVERSE));
  PetscCall(DMCreateGlobalVector(da, k));
  PetscCall(DMDANaturalToGlobalBegin(da, natural, INSERT_VALUES, *k));
  PetscCall(DMDANaturalToGlobalEnd(da, natural, INSERT_VALUES, *k));
  PetscCall(VecScatterDestroy(&gather));
  PetscCall(VecDestroy(&whole));
  PetscCall(VecDestroy(&natural));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateFromFile(MPI_Comm comm, const DarcySpec *spec, Darcy *darcy)
{
  Permeability file = {.n = {spec->n[0], spec->n[1], spec->n[0] && !spec->n[2] ? 1 : spec->n[2]}};
  PetscReal   *k[3] = {NULL};
  PetscInt     first, last;
  PetscBool    connected = PETSC_FALSE;

  PetscFunctionBeginUser;
  file.layout = (PermeabilityLayout)spec->layout;
  file.sized  = spec->cell_size[0] > 0 ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(PermeabilityRead(comm, spec->permeability, &file));
  first = spec->layers[0] ? spec->layers[0] : 1;
  last  = spec->layers[1] ? spec->layers[1] : file.n[2];
  PetscCheck(1 <= first && first <= last && last <= file.n[2], comm, PETSC_ERR_USER_INPUT,
             "Layers %" PetscInt_FMT " to %" PetscInt_FMT " were asked for, but %s has %" PetscInt_FMT, first, last, spec->permeability, file.n[2]);
  darcy->n[0] = file.n[0];
  darcy->n[1] = file.n[1];
  darcy->n[2] = last - first + 1;
  for (int d = 0; d < 3; d++) darcy->h[d] = spec->cell_size[d] > 0 ? spec->cell_size[d] : file.cell_size[d] > 0 ? file.cell_size[d] : 1;
  PetscCall(CreateGrid(comm, darcy));
  if (file.k[0]) {
    for (int d = 0; d < 3; d++) k[d] = file.k[d] + (first - 1) * file.n[0] * file.n[1];
    PetscCall(SealPockets(darcy, k, &connected));
  }
  PetscCallMPI(MPI_Bcast(&connected, sizeof(connected), MPI_BYTE, 0, comm));
  PetscCheck(connected, comm, PETSC_ERR_USER_INPUT,
             "%s: nothing can flow, as no path of active, permeable cells joins the two %c faces; try another -flow or other -layers", spec->permeability,
             "xyz"[darcy->flow]);
  for (int d = 0; d < 3; d++) PetscCall(Distribute(darcy->da, k[d], &darcy->k[d]));
  PetscCall(PermeabilityDestroy(&file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DarcyCreate(MPI_Comm comm, const DarcySpec *spec, Darcy *darcy)
{
  PetscFunctionBeginUser;
  *darcy = (Darcy){.flow = spec->flow};
  if (spec->permeability[0]) PetscCall(CreateFromFile(comm, spec, darcy));
  else PetscCall(CreateFromField(comm, spec, darcy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DarcyDestroy(Darcy *darcy)
{
  PetscFunctionBeginUser;
  for (int d = 0; d < 3; d++) PetscCall(VecDestroy(&darcy->k[d]));
  PetscCall(DMDestroy(&darcy->da));
  PetscFunctionReturn(PETSC_SUCCESS);
}
