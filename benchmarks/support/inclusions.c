#include <petscdmda.h>
#include "compat.h"
#include "inclusions.h"

#define CONTRAST 1000
#define PERIODS  4   /* inclusions along each axis */
#define RADIUS   0.3 /* of an inclusion, in periods */

/* Bit d of a corner's number says at which end of its cell it lies along axis d. Cell i lies between nodes i - 1 and i. */
typedef struct {
  PetscInt  dimension, corners, nodes[3];
  PetscReal h[3];
  PetscReal stiffness[8]; /* between two corners, by the bits in which they differ */
} Lattice;

/* The element matrix is a sum over the axes, of the 1D stiffness along one times the 1D masses along the others */
static PetscReal Stiffness(const Lattice *lattice, PetscInt differing)
{
  PetscReal sum = 0;

  for (PetscInt along = 0; along < lattice->dimension; along++) {
    PetscReal term = 1;

    for (PetscInt d = 0; d < lattice->dimension; d++) {
      const PetscInt apart = differing >> d & 1;

      term *= d == along ? (apart ? -1 : 1) / lattice->h[d] : lattice->h[d] / (apart ? 6 : 3);
    }
    sum += term;
  }
  return sum;
}

/* Of the cell that has this node as this corner */
static PetscReal Conductivity(const Lattice *lattice, const PetscInt node[], PetscInt corner)
{
  PetscReal square = 0;

  for (PetscInt d = 0; d < lattice->dimension; d++) {
    const PetscReal x = PERIODS * lattice->h[d] * ((PetscReal)(node[d] - (corner >> d & 1)) + 1.5);

    square += PetscSqr(x - PetscFloorReal(x) - 0.5);
  }
  return square < RADIUS * RADIUS ? CONTRAST : 1;
}

static PetscErrorCode AssembleRow(const Lattice *lattice, const PetscInt node[], Mat A, PetscScalar *load)
{
  const PetscInt   reach = lattice->dimension == 3 ? 1 : 0, *nodes = lattice->nodes;
  const MatStencil row              = {.i = node[0], .j = node[1], .k = node[2]};
  PetscReal        stencil[3][3][3] = {{{0}}};
  MatStencil       columns[27];
  PetscScalar      values[27];
  PetscInt         count = 0;

  PetscFunctionBeginUser;
  for (PetscInt own = 0; own < lattice->corners; own++) {
    const PetscReal conductivity = Conductivity(lattice, node, own);

    for (PetscInt other = 0; other < lattice->corners; other++) {
      const PetscInt i = (other & 1) - (own & 1), j = (other >> 1 & 1) - (own >> 1 & 1), k = (other >> 2) - (own >> 2);

      stencil[k + 1][j + 1][i + 1] += conductivity * lattice->stiffness[own ^ other];
    }
  }
  *load = 0;
  for (PetscInt k = row.k - reach; k <= row.k + reach; k++) {
    for (PetscInt j = row.j - 1; j <= row.j + 1; j++) {
      for (PetscInt i = row.i - 1; i <= row.i + 1; i++) {
        const PetscReal value = stencil[k - row.k + 1][j - row.j + 1][i - row.i + 1];

        if (i < 0 || j < 0 || k < 0 || i == nodes[0] || j == nodes[1] || k == nodes[2]) *load -= value * (PetscReal)(i + 1) * lattice->h[0];
        else {
          columns[count]  = (MatStencil){.i = i, .j = j, .k = k};
          values[count++] = value;
        }
      }
    }
  }
  PetscCall(MatSetValuesStencil(A, 1, &row, count, columns, values, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InclusionsAssemble(MPI_Comm comm, PetscInt dimension, const PetscInt nodes[], Mat *A, Vec *b)
{
  const DMBoundaryType none    = DM_BOUNDARY_NONE;
  const PetscInt       any     = PETSC_DECIDE;
  Lattice              lattice = {.dimension = dimension, .corners = 1 << dimension, .nodes = {1, 1, 1}};
  DMDALocalInfo        info;
  DM                   da;
  PetscScalar         *loads;
  PetscInt             row = 0;

  PetscFunctionBeginUser;
  PetscCheck(dimension == 2 || dimension == 3, comm, PETSC_ERR_USER_INPUT, "-inclusions takes NX,NY or NX,NY,NZ");
  for (PetscInt d = 0; d < dimension; d++) {
    lattice.nodes[d] = nodes[d];
    lattice.h[d]     = 1 / (PetscReal)(nodes[d] + 1);
  }
  for (PetscInt differing = 0; differing < lattice.corners; differing++) lattice.stiffness[differing] = Stiffness(&lattice, differing);
  if (dimension == 2) PetscCall(DMDACreate2d(comm, none, none, DMDA_STENCIL_BOX, nodes[0], nodes[1], any, any, 1, 1, NULL, NULL, &da));
  else PetscCall(DMDACreate3d(comm, none, none, none, DMDA_STENCIL_BOX, nodes[0], nodes[1], nodes[2], any, any, any, 1, 1, NULL, NULL, NULL, &da));
  PetscCall(DMSetUp(da));
  PetscCall(DMSetMatrixPreallocateOnly(da, PETSC_TRUE));
  PetscCall(DMCreateMatrix(da, A));
  /* The solvers get a bare matrix */
  PetscCall(MatSetDM(*A, NULL));
  PetscCall(MatCreateVecs(*A, NULL, b));
  PetscCall(DMDAGetLocalInfo(da, &info));
  PetscCall(VecGetArrayWrite(*b, &loads));
  for (PetscInt k = info.zs; k < info.zs + info.zm; k++)
    for (PetscInt j = info.ys; j < info.ys + info.ym; j++)
      for (PetscInt i = info.xs; i < info.xs + info.xm; i++, row++) {
        const PetscInt node[] = {i, j, k};

        PetscCall(AssembleRow(&lattice, node, *A, &loads[row]));
      }
  PetscCall(VecRestoreArrayWrite(*b, &loads));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(DMDestroy(&da));
  PetscFunctionReturn(PETSC_SUCCESS);
}
