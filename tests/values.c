/* Large changes of value on one Mat, by MatCopy() and by assembly in place: every recipe does as well as a fresh PC on a fresh Mat. */
// test: np=1,2 scalar=real -malloc_debug 0
// test: np=1 scalar=complex -malloc_debug 0 -only complex
// test: np=2 scalar=real -only elasticity
#include <petscdmda.h>
#include "support/core.h"
#include "support/gallery.h"
#include "support/helmholtz.h"

#define SIDE   48
#define CG     "-ksp_type cg -ksp_norm_type unpreconditioned "
#define GMRES  "-ksp_type gmres -ksp_pc_side right -ksp_gmres_restart 100 "
#define FGMRES "-ksp_type fgmres -ksp_gmres_restart 100 "
#define PLATE  .specimen = {.stencil = GALLERY_ELASTICITY, .modes = PETSC_TRUE}
#define WAVES  .dimension = 2, .cells = SIDE, .points = 17

typedef struct {
  const char *name, *recipe, *options;
  Specimen    specimen;
  Medium      medium; /* in place of the specimen, if it has cells */
  PetscInt    bs;     /* given to a scalar specimen */
  MatType     type;
} Case;

static const Case cases[] = {
    {"diffusion", "diffusion", CG, .specimen = {0}},
    {"diffusion, SOR", "diffusion", CG "-mg_levels_pc_type sor", .specimen = {0}},
    {"diffusion, SOR in blocks", "diffusion", CG "-mg_levels_pc_type bjacobi -mg_levels_sub_pc_type sor -pc_lmg_learn none", .specimen = {0}},
    {"diffusion, GAMG", "diffusion", CG "-pc_lmg_hierarchy gamg", .specimen = {0}},
    {"network", "network", CG, .specimen = {.bonds = 0.6, .mass = 1e-2}},
    {"anisotropy", "anisotropy", CG, .specimen = {.stencil = GALLERY_Q1, .anisotropy = 1e4}},
    {"discontinuous", "anisotropy with long rows", CG, .specimen = {.stencil = GALLERY_DG}},
    {"convection", "convection", GMRES, .specimen = {.wind = 3}},
    {"flow", "convection", GMRES, .specimen = {.wind = 3}, .bs = 2},
    {"flow, BAIJ", "convection", GMRES, .specimen = {.wind = 3}, .bs = 2, .type = MATBAIJ},
    {"large blocks", "system", CG, .specimen = {.mass = 0.01}, .bs = 12},
    {"fields", "coupled fields", CG, .specimen = {.stencil = GALLERY_ELASTICITY}},
    {"elasticity", "elasticity", CG, PLATE},
    {"plate, PETSc's kernels", "elasticity", CG "-pc_lmg_kernels petsc", PLATE},
    {"plate, Chebyshev", "elasticity", CG "-mg_levels_ksp_type chebyshev", PLATE},
    {"plate, SOR on inodes", "elasticity", CG "-mg_levels_pc_type sor", PLATE},
    {"plate, GAMG", "system", CG "-pc_lmg_hierarchy gamg -mg_levels_pc_type pbjacobi", PLATE},
    {"waves", "waves", FGMRES, .medium = {WAVES, .walls = WALLS_DIRICHLET}},
    {"DM, SOR", "given levels", CG "-pc_mg_levels 3 -mg_levels_pc_type sor", .specimen = {.side = SIDE + 1}},
    {"one level, SOR on BAIJ", "coupled fields on given levels", CG "-pc_mg_levels 1 -mg_levels_pc_type sor", .specimen = {.mass = 0.3}, .bs = 2,
     .type = MATBAIJ},
    {"DM, blocks", "elasticity on given levels", CG "-pc_mg_levels 3 -mg_levels_pc_type pbjacobi",
     .specimen = {.side = SIDE + 1, .stencil = GALLERY_ELASTICITY}},
    {"DM, waves", "waves on given levels", FGMRES "-pc_mg_levels 2", .medium = {WAVES, .walls = WALLS_DIRICHLET}},
#if defined(PETSC_USE_COMPLEX)
    {"complex plate", "elasticity", CG, PLATE},
    {"complex phases", "diffusion with phases", CG, .specimen = {.flux = 0.05}},
    {"complex layers", "waves with absorbing layers", FGMRES, .medium = {WAVES, .walls = WALLS_PML}},
    {"complex layers, linear", "waves with absorbing layers, in a linear cycle", GMRES, .medium = {WAVES, .walls = WALLS_PML}},
#endif
};

/* Each call gives a matrix that no PC has met */
static PetscErrorCode CreateMatrix(MPI_Comm comm, Case c, Mat *A)
{
  PetscFunctionBegin;
  if (!c.specimen.side) c.specimen.side = SIDE;
  PetscCall(c.medium.cells ? HelmholtzCreate(comm, &c.medium, A) : GalleryCreate(comm, &c.specimen, A));
  if (c.bs) PetscCall(MatSetBlockSize(*A, c.bs));
  if (c.type) PetscCall(MatConvert(*A, c.type, MAT_INPLACE_MATRIX, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Even steps only rescale, which keeps most levels. Odd ones add a large mass to a third of the rows. */
static PetscErrorCode CreateStep(MPI_Comm comm, const Case *c, PetscInt step, Mat *A)
{
  Vec          diagonal;
  PetscScalar *d;
  PetscInt     first, end, size;

  PetscFunctionBegin;
  PetscCall(CreateMatrix(comm, *c, A));
  PetscCall(MatScale(*A, PetscPowRealInt(30, step)));
  if (step % 2 == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(*A, &diagonal, NULL));
  PetscCall(MatGetDiagonal(*A, diagonal));
  PetscCall(VecGetOwnershipRange(diagonal, &first, &end));
  PetscCall(VecGetSize(diagonal, &size));
  PetscCall(VecGetArray(diagonal, &d));
  for (PetscInt i = first; i < PetscMin(end, size / 3); i++) d[i - first] *= 100;
  PetscCall(VecRestoreArray(diagonal, &d));
  PetscCall(MatDiagonalSet(*A, diagonal, INSERT_VALUES));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(const Case *c, Mat A, KSP *ksp)
{
  PetscInt size, bs;
  DM       dm;

  PetscFunctionBegin;
  PetscCall(GalleryCreateSolver(A, c->options, ksp));
  if (!strstr(c->name, "DM")) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetSize(A, &size, NULL));
  PetscCall(MatGetBlockSize(A, &bs));

  const PetscInt side = (PetscInt)PetscSqrtReal((PetscReal)size / (PetscReal)bs + 0.5);
  PC             pc;

  PetscCall(DMDACreate2d(PETSC_COMM_SELF, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_BOX, side, side, 1, 1, bs, 1, NULL, NULL, &dm));
  PetscCall(DMSetUp(dm));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetDM(pc, dm));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VerifyRecipe(KSP ksp, const Case *c)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  Verify(!strcmp(ContextOf(pc)->plan.recipe->name, c->recipe), "%s is taken for %s", c->name, ContextOf(pc)->plan.recipe->name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With patterns that are not known to be the same, MatCopy() sets the values and assembles */
static PetscErrorCode Check(const Case *c, MatStructure how)
{
  const PetscInt steps[] = {2, 1, 0};
  MPI_Comm       comm    = strstr(c->name, "DM") ? PETSC_COMM_SELF : PETSC_COMM_WORLD;
  Mat            A, B;
  Vec            b;
  KSP            reused, fresh;
  PetscInt       iterations;

  PetscFunctionBegin;
  PetscCall(CreateMatrix(comm, *c, &A));
  PetscCall(GalleryCreateLoad(A, PETSC_FALSE, &b));
  PetscCall(CreateSolver(c, A, &reused));
  PetscCall(GallerySolve(c->name, reused, b, 1e-7, 100, NULL));
  PetscCall(VerifyRecipe(reused, c));
  for (PetscInt s = 0; s < LENGTH(steps); s++) {
    PetscCall(CreateStep(comm, c, steps[s], &B));
    PetscCall(MatCopy(B, A, how));
    PetscCall(CreateSolver(c, B, &fresh));
    PetscCall(GallerySolve(c->name, fresh, b, 1e-7, 100, &iterations));
    PetscCall(GallerySolve(c->name, reused, b, 1e-7, iterations + 1 + iterations / 4, NULL));
    PetscCall(KSPDestroy(&fresh));
    PetscCall(MatDestroy(&B));
  }
  PetscCall(KSPDestroy(&reused));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool chosen[LENGTH(cases)];

  PetscCall(CasesBegin(&argc, &argv));
  GalleryLadder = PETSC_FALSE;
  for (PetscInt k = 0; k < LENGTH(cases); k++) chosen[k] = GalleryIsChosen(cases[k].name);
  for (PetscInt k = 0; k < LENGTH(cases); k++) {
    if (!chosen[k]) continue;
    /* PETSc 3.18 has room for only 512 options */
    PetscCall(CaseSetOptions("%s", ""));
    PetscCall(Check(&cases[k], SAME_NONZERO_PATTERN));
    PetscCall(Check(&cases[k], SUBSET_NONZERO_PATTERN));
  }
  PetscCall(CasesEnd());
  return GalleryFailures() > 0;
}
