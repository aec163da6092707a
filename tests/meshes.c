/* Levels that a refined DMShell or DMPlex gives, against PCMG on the same DM; and meshes that are refined but have none to give. */
// test: np=1
// test: np=2 scalar=real -malloc_debug false
#include <petscdmda.h>
#include <petscdmplex.h>
#include <petscdmshell.h>
#include <petscds.h>
#include <petscsnes.h>
#include "support/core.h"
#include "support/gallery.h"

#define CG "-ksp_type cg -ksp_norm_type unpreconditioned -ksp_rtol 1e-9 "

/* What a KSP's callback is */
typedef PetscErrorCode Compute(KSP, Mat, Mat, void *);

/* The recipe is NULL for PCMG */
static PetscErrorCode Solve(const char name[], DM dm, Compute *compute, const char recipe[], PetscInt levels, PetscInt cap, PetscInt *iterations)
{
  PetscInt count;
  KSP      ksp;
  PC       pc;
  Mat      A;
  Vec      b;

  PetscFunctionBegin;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetDM(ksp, dm));
  PetscCall(KSPSetComputeOperators(ksp, compute, NULL));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, recipe ? PCLMG : PCMG));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSetUp(ksp));
  PetscCall(PCMGGetLevels(pc, &count));
  Verify(!levels || count == levels, "%s has %" PetscInt_FMT " levels", name, count);
  Verify(!recipe || !strcmp(ContextOf(pc)->plan.recipe->name, recipe), "%s is taken for %s", name, ContextOf(pc)->plan.recipe->name);
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(GalleryCreateLoad(A, PETSC_TRUE, &b));
  PetscCall(GallerySolve(name, ksp, b, 1e-8, cap, iterations));
  PetscCall(VecDestroy(&b));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A DMShell around a DMDA. Its operators have no entries, but for the coarsest. */

static PetscErrorCode Multiply(Mat shell, Vec x, Vec y)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)shell, "inner", (PetscObject *)&A));
  PetscCall(MatMult(A, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Diagonal(Mat shell, Vec d)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)shell, "inner", (PetscObject *)&A));
  PetscCall(MatGetDiagonal(A, d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Five points, and a mass */
static PetscErrorCode CreateMatrix(DM shell, Mat *matrix)
{
  DMDALocalInfo info;
  DM            grid;
  Mat           A;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)shell, "inner", (PetscObject *)&grid));
  PetscCall(DMDAGetLocalInfo(grid, &info));
  PetscCall(DMCreateMatrix(grid, &A));
  for (PetscInt j = info.ys; j < info.ys + info.ym; j++)
    for (PetscInt i = info.xs; i < info.xs + info.xm; i++) {
      const MatStencil  at[]     = {{.i = i, .j = j}, {.i = i - 1, .j = j}, {.i = i + 1, .j = j}, {.i = i, .j = j - 1}, {.i = i, .j = j + 1}};
      const PetscScalar values[] = {4 + 10 / (PetscReal)(info.mx * info.my), -1, -1, -1, -1};

      PetscCall(MatSetValuesStencil(A, 1, at, 5, at, values, INSERT_VALUES));
    }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatSetDM(A, NULL));
  *matrix = A;
  if (info.mx == 8) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, info.xm * info.ym, info.xm * info.ym, PETSC_DETERMINE, PETSC_DETERMINE, NULL, matrix));
  PetscCall(MatShellSetOperation(*matrix, MATOP_MULT, (void (*)(void))Multiply));
  PetscCall(MatShellSetOperation(*matrix, MATOP_GET_DIAGONAL, (void (*)(void))Diagonal));
  PetscCall(PetscObjectCompose((PetscObject)*matrix, "inner", (PetscObject)A));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Interpolate(DM coarse, DM fine, Mat *P, Vec *scale)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)coarse, "inner", (PetscObject *)&coarse));
  PetscCall(PetscObjectQuery((PetscObject)fine, "inner", (PetscObject *)&fine));
  PetscCall(DMCreateInterpolation(coarse, fine, P, scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Coarsen(DM, MPI_Comm, DM *);

/* Takes over the grid */
static PetscErrorCode Wrap(DM grid, DM *shell)
{
  PetscInt n;
  Vec      vector;

  PetscFunctionBegin;
  PetscCall(DMShellCreate(PETSC_COMM_WORLD, shell));
  PetscCall(DMGetGlobalVector(grid, &vector));
  PetscCall(VecGetLocalSize(vector, &n));
  PetscCall(DMRestoreGlobalVector(grid, &vector));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, n, PETSC_DETERMINE, &vector));
  PetscCall(DMShellSetGlobalVector(*shell, vector));
  PetscCall(VecDestroy(&vector));
  PetscCall(DMShellSetCreateMatrix(*shell, CreateMatrix));
  PetscCall(DMShellSetCoarsen(*shell, Coarsen));
  PetscCall(DMShellSetCreateInterpolation(*shell, Interpolate));
  PetscCall(PetscObjectCompose((PetscObject)*shell, "inner", (PetscObject)grid));
  PetscCall(DMDestroy(&grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Coarsen(DM fine, PETSC_UNUSED MPI_Comm comm, DM *coarse)
{
  DM grid;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)fine, "inner", (PetscObject *)&grid));
  PetscCall(DMCoarsen(grid, PETSC_COMM_WORLD, &grid));
  PetscCall(Wrap(grid, coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Keep(PETSC_UNUSED KSP ksp, PETSC_UNUSED Mat A, PETSC_UNUSED Mat P, PETSC_UNUSED void *context)
{
  return PETSC_SUCCESS;
}

static PetscErrorCode CheckShell(void)
{
  PetscInt theirs = 12;
  DM       dm;

  PetscFunctionBegin;
  for (int ours = 0; ours < 2; ours++) {
    PetscCall(CaseSetOptions(CG "%s", ours ? "" : "-mg_levels_pc_type jacobi"));
    PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC, DMDA_STENCIL_STAR, 64, 64, PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL,
                           NULL, &dm));
    PetscCall(DMSetUp(dm));
    PetscCall(Wrap(dm, &dm));
    PetscCall(DMSetRefineLevel(dm, 3));
    PetscCall(Solve("shell", dm, Keep, ours ? "given levels" : NULL, 4, theirs + 1, &theirs));
    PetscCall(DMDestroy(&dm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bilinear elements on a DMPlex, for the Laplacian or for elasticity */

#define POINTWISE                                                                                                                                              \
  PetscInt dim, PETSC_UNUSED PetscInt Nf, PETSC_UNUSED PetscInt NfAux, const PetscInt offsets[], PETSC_UNUSED const PetscInt uOff_x[],                         \
      PETSC_UNUSED const PetscScalar u[], PETSC_UNUSED const PetscScalar u_t[], PETSC_UNUSED const PetscScalar u_x[], PETSC_UNUSED const PetscInt aOff[],      \
      PETSC_UNUSED const PetscInt aOff_x[], PETSC_UNUSED const PetscScalar a[], PETSC_UNUSED const PetscScalar a_t[], PETSC_UNUSED const PetscScalar a_x[],    \
      PETSC_UNUSED PetscReal t, PETSC_UNUSED PetscReal shift, PETSC_UNUSED const PetscReal x[], PETSC_UNUSED PetscInt count,                                   \
      PETSC_UNUSED const PetscScalar constants[]

static void Stiffness(POINTWISE, PetscScalar g[])
{
  const PetscInt n = offsets[1];

  for (PetscInt c = 0; c < n; c++)
    for (PetscInt d = 0; d < dim; d++) {
      g[((c * n + c) * dim + d) * dim + d] += 1;
      if (n == 1) continue;
      g[((c * n + d) * dim + d) * dim + c] += 1;
      g[((c * n + d) * dim + c) * dim + d] += 1;
    }
}

static PetscErrorCode AssembleElements(KSP ksp, Mat A, Mat P, PETSC_UNUSED void *context)
{
  DM  dm;
  Vec state;

  PetscFunctionBegin;
  PetscCall(KSPGetDM(ksp, &dm));
  PetscCall(DMGetLocalVector(dm, &state));
  PetscCall(VecZeroEntries(state));
  PetscCall(DMPlexSNESComputeJacobianFEM(dm, state, A, P, NULL));
  PetscCall(DMRestoreLocalVector(dm, &state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMesh(const char options[], DM *dm)
{
  PetscFunctionBegin;
  PetscCall(CaseSetOptions(CG "-dm_plex_simplex 0 -dm_plex_box_faces 3,3 -petscpartitioner_type simple %s", options));
  PetscCall(DMPlexCreate(PETSC_COMM_WORLD, dm));
  PetscCall(DMSetFromOptions(*dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Discretise(DM dm, PetscInt components)
{
  const PetscInt wall = 1;
  PetscFE        element;
  PetscDS        system;
  DMLabel        label;

  PetscFunctionBegin;
  PetscCall(PetscFECreateLagrange(PETSC_COMM_SELF, 2, components, PETSC_FALSE, 1, PETSC_DETERMINE, &element));
  PetscCall(DMSetField(dm, 0, NULL, (PetscObject)element));
  PetscCall(PetscFEDestroy(&element));
  PetscCall(DMCreateDS(dm));
  PetscCall(DMGetDS(dm, &system));
  PetscCall(PetscDSSetJacobian(system, 0, 0, NULL, NULL, NULL, Stiffness));
  PetscCall(DMGetLabel(dm, "marker", &label));
  PetscCall(DMAddBoundary(dm, DM_BC_ESSENTIAL, "wall", label, 1, &wall, 0, 0, NULL, NULL, NULL, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckHierarchy(PetscInt components)
{
  PetscInt theirs = 12;
  DM       dm;

  PetscFunctionBegin;
  PetscCall(CreateMesh("-dm_refine_hierarchy 3", &dm));
  for (DM level = dm; level;) {
    PetscCall(Discretise(level, components));
    PetscCall(DMGetCoarseDM(level, &level));
  }
  PetscCall(Solve("mesh under PCMG", dm, AssembleElements, NULL, 4, theirs, &theirs));
  PetscCall(Solve("mesh", dm, AssembleElements, components > 1 ? "elasticity on given levels" : "given levels", 4, theirs + 2, NULL));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The graph Laplacian of the edges, and a mass */
static PetscErrorCode AssembleEdges(KSP ksp, Mat A, PETSC_UNUSED Mat P, PETSC_UNUSED void *context)
{
  const PetscScalar values[] = {1.001, -1, -1, 1.001};
  PetscInt          first, end;
  DM                dm;

  PetscFunctionBegin;
  PetscCall(KSPGetDM(ksp, &dm));
  PetscCall(DMPlexGetDepthStratum(dm, 1, &first, &end));
  for (PetscInt edge = first; edge < end; edge++) PetscCall(DMPlexMatSetClosure(dm, NULL, NULL, A, edge, values, ADD_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An unknown at each vertex, in a section with so many fields */
static PetscErrorCode NumberVertices(DM dm, PetscInt fields)
{
  PetscSection section;
  PetscInt     first, end;

  PetscFunctionBegin;
  PetscCall(PetscSectionCreate(PETSC_COMM_WORLD, &section));
  if (fields) PetscCall(PetscSectionSetNumFields(section, fields));
  PetscCall(DMPlexGetChart(dm, &first, &end));
  PetscCall(PetscSectionSetChart(section, first, end));
  PetscCall(DMPlexGetDepthStratum(dm, 0, &first, &end));
  for (PetscInt vertex = first; vertex < end; vertex++) {
    PetscCall(PetscSectionSetDof(section, vertex, 1));
    if (fields) PetscCall(PetscSectionSetFieldDof(section, vertex, 0, 1));
  }
  PetscCall(PetscSectionSetUp(section));
  PetscCall(DMSetLocalSection(dm, section));
  PetscCall(PetscSectionDestroy(&section));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCMG stops with an error on each of these */
static PetscErrorCode CheckBareMeshes(void)
{
  DM dm;

  PetscFunctionBegin;
  for (int orphan = 0; orphan < 2; orphan++) {
    PetscCall(CreateMesh("-dm_refine_hierarchy 3", &dm));
    if (orphan) PetscCall(DMSetCoarseDM(dm, NULL));
    PetscCall(Discretise(dm, 1));
    PetscCall(Solve(orphan ? "no coarse mesh" : "no coarse field", dm, AssembleElements, "diffusion", 0, 14, NULL));
    PetscCall(DMDestroy(&dm));
  }
  for (PetscInt fields = 0; fields < 2; fields++) {
    PetscCall(CreateMesh("-dm_refine_hierarchy 3", &dm));
    for (DM level = dm; level;) {
      PetscCall(NumberVertices(level, fields));
      PetscCall(DMGetCoarseDM(level, &level));
    }
    PetscCall(Solve("a section alone", dm, AssembleEdges, "diffusion", 0, 18, NULL));
    PetscCall(DMDestroy(&dm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesBegin(&argc, &argv));
  PetscCall(CheckShell());
  for (PetscInt components = 1; components <= 2; components++) PetscCall(CheckHierarchy(components));
  PetscCall(CheckBareMeshes());
  PetscCall(CasesEnd());
  return GalleryFailures();
}
