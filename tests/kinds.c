/* Matrices as applications bring them, at about 25,000 rows: each solves to its tolerance by the true residual, with no lmg option. */
// test: np=1,3 scalar=real -malloc_debug 0
// test: np=1,3 scalar=complex -malloc_debug 0 -only complex
#include "support/gallery.h"

#define SIDE  159
#define CAP   45
#define CG    "-ksp_type cg -ksp_norm_type unpreconditioned"
#define GMRES "-ksp_type gmres -ksp_pc_side right"

typedef struct {
  const char *name, *method;
  Specimen    specimen;
  PetscReal   tolerance; /* 1e-8 by default. Round-off in A x sets the least that a load of noise allows. */
  PetscBool   consistent;
} Kind;

static const Kind kinds[] = {
    {"Neumann, null space", CG, {.boundary = GALLERY_NEUMANN, .modes = PETSC_TRUE}, 1e-12, PETSC_TRUE},
    {"Neumann, no null space", CG, {.boundary = GALLERY_NEUMANN}, 1e-12, PETSC_TRUE},
    {"Neumann, no null space, GMRES", GMRES, {.boundary = GALLERY_NEUMANN}, 1e-12, PETSC_TRUE},
    {"Neumann, negative", CG, {.boundary = GALLERY_NEUMANN, .scale = -0.3}, 1e-12, PETSC_TRUE},
    {"Neumann, two parts", CG, {.boundary = GALLERY_NEUMANN, .halved = PETSC_TRUE, .scale = 0.7}, 1e-12, PETSC_TRUE},
    {"Neumann, islands", CG, {.boundary = GALLERY_NEUMANN, .islands = 1e6}, 1e-12, PETSC_TRUE},
    {"Neumann, islands of 1e8", CG, {.boundary = GALLERY_NEUMANN, .islands = 1e8}, 1e-12, PETSC_TRUE},
    {"Neumann, one level", CG, {.side = 12, .boundary = GALLERY_NEUMANN, .scale = 0.7}, 1e-12, PETSC_TRUE},
    {"Neumann, GAMG's levels", CG " -pc_lmg_hierarchy gamg", {.boundary = GALLERY_NEUMANN, .scale = 0.7}, 1e-12, PETSC_TRUE},
    {"identity rows", GMRES, {.boundary = GALLERY_IDENTITY_ROWS}, 0, PETSC_FALSE},
    {"identity rows, large", GMRES, {.boundary = GALLERY_IDENTITY_ROWS, .identity = 1e30}, 0, PETSC_FALSE},
    {"identity rows, small", GMRES, {.boundary = GALLERY_IDENTITY_ROWS, .identity = 1e-10}, 0, PETSC_TRUE},
    {"identity rows, other sign", GMRES, {.boundary = GALLERY_IDENTITY_ROWS, .identity = -1}, 0, PETSC_FALSE},
    {"identity rows and columns", CG, {.boundary = GALLERY_IDENTITY_ROWS_AND_COLUMNS}, 0, PETSC_FALSE},
    {"identity rows and columns, large", CG, {.boundary = GALLERY_IDENTITY_ROWS_AND_COLUMNS, .identity = 1e30}, 0, PETSC_FALSE},
    {"identity rows and columns, small", CG, {.boundary = GALLERY_IDENTITY_ROWS_AND_COLUMNS, .identity = 1e-10}, 0, PETSC_FALSE},
    {"identity rows and columns, other sign", GMRES, {.boundary = GALLERY_IDENTITY_ROWS_AND_COLUMNS, .identity = -1}, 0, PETSC_FALSE},
    {"islands of 1e8", CG, {.islands = 1e8}, 1e-5, PETSC_FALSE},
    {"islands of 1e8, tight", CG, {.islands = 1e8}, 1e-12, PETSC_TRUE},
    {"islands of 1e10, tight", CG, {.islands = 1e10}, 1e-12, PETSC_TRUE},
    {"islands of 1e12, tight", CG, {.islands = 1e12}, 1e-12, PETSC_TRUE},
    {"islands of 1e-8", CG, {.islands = 1e-8}, 0, PETSC_FALSE},
    {"anisotropy 1e-3", CG, {.anisotropy = 1e-3}, 0, PETSC_FALSE},
    {"anisotropy 1e6", CG, {.anisotropy = 1e6}, 0, PETSC_FALSE},
    {"convection 1", GMRES, {.wind = 1}, 0, PETSC_FALSE},
    {"convection 1e4", GMRES, {.wind = 1e4}, 0, PETSC_FALSE},
    {"convection 1, recirculating", GMRES, {.wind = 1, .recirculating = PETSC_TRUE}, 0, PETSC_FALSE},
    {"convection 100, recirculating", GMRES, {.wind = 100, .recirculating = PETSC_TRUE}, 0, PETSC_FALSE},
    {"convection 1e4, recirculating", GMRES, {.wind = 1e4, .recirculating = PETSC_TRUE}, 0, PETSC_FALSE},
    {"convection 100, recirculating, shuffled", GMRES, {.wind = 100, .recirculating = PETSC_TRUE, .shuffled = PETSC_TRUE}, 0, PETSC_FALSE},
    {"mass 1", CG, {.mass = 1}, 0, PETSC_FALSE},
    {"mass 1e3", CG, {.mass = 1e3}, 0, PETSC_FALSE},
    {"diagonal", CG, {.stencil = GALLERY_DIAGONAL}, 0, PETSC_FALSE},
    {"1 x 1", CG, {.side = 1}, 0, PETSC_FALSE},
    {"isolated rows", CG, {.isolated = PETSC_TRUE}, 0, PETSC_FALSE},
    {"stored zeros", CG, {.zeros = PETSC_TRUE}, 0, PETSC_FALSE},
    {"shuffled", CG, {.shuffled = PETSC_TRUE}, 0, PETSC_FALSE},
    {"P2", CG, {.stencil = GALLERY_P2}, 0, PETSC_FALSE},
    {"Q2", CG, {.stencil = GALLERY_Q2}, 0, PETSC_FALSE},
    {"first rank empty", CG, {.partition = GALLERY_FIRST_EMPTY}, 0, PETSC_FALSE},
    {"last rank empty", CG, {.partition = GALLERY_LAST_EMPTY}, 0, PETSC_FALSE},
#if defined(PETSC_USE_COMPLEX)
    {"complex, real entries", CG, {0}, 0, PETSC_FALSE},
    {"complex, Neumann", CG, {.boundary = GALLERY_NEUMANN}, 1e-12, PETSC_TRUE},
    {"complex Hermitian, weak field", CG, {.flux = 1e-3}, 0, PETSC_FALSE},
    {"complex Hermitian, strong field", CG, {.flux = 0.05}, 0, PETSC_FALSE},
    {"complex Hermitian, random gauge", CG, {.flux = 1e-3, .gauged = PETSC_TRUE}, 0, PETSC_FALSE},
    {"complex Hermitian, singular, shuffled", CG, {.boundary = GALLERY_NEUMANN, .gauged = PETSC_TRUE, .shuffled = PETSC_TRUE}, 1e-12, PETSC_TRUE},
    {"complex symmetric, eddy currents", GMRES, {.mass = 0.01 * I}, 0, PETSC_FALSE},
    {"complex symmetric, a long damped wave", GMRES, {.mass = -0.002 + 0.001 * I}, 0, PETSC_FALSE},
#endif
};

static PetscErrorCode Solve(Kind kind, PetscInt *iterations)
{
  const PetscReal tolerance = kind.tolerance != 0 ? kind.tolerance : 1e-8;
  Mat             A;
  Vec             b;
  KSP             ksp;

  PetscFunctionBegin;
  if (!kind.specimen.side) kind.specimen.side = SIDE;
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &kind.specimen, &A));
  PetscCall(GalleryCreateLoad(A, kind.consistent, &b));
  PetscCall(GalleryCreateSolver(A, kind.method, &ksp));
  PetscCall(KSPSetTolerances(ksp, tolerance, 0, 1e30, 2 * CAP));
  PetscCall(GallerySolve(kind.name, ksp, b, 1.5 * tolerance, CAP, iterations));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckScaling(Kind kind)
{
  const PetscReal scales[] = {1, -1, 1e40, 1e-40};
  PetscInt        iterations[4];

  PetscFunctionBegin;
  for (int s = 0; s < 4; s++) {
    kind.specimen.scale = scales[s];
    PetscCall(Solve(kind, &iterations[s]));
    PetscCheck(iterations[s] == iterations[0], PETSC_COMM_WORLD, PETSC_ERR_PLIB, "%s: %g A takes %" PetscInt_FMT " iterations, and A %" PetscInt_FMT, kind.name,
               (double)scales[s], iterations[s], iterations[0]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckElasticity(void)
{
  PetscInt iterations[2];

  PetscFunctionBegin;
  for (int modes = 0; modes < 2; modes++)
    PetscCall(Solve((Kind){"elasticity", CG, {.side = 80, .stencil = GALLERY_ELASTICITY, .modes = (PetscBool)modes}, 0, PETSC_FALSE}, &iterations[modes]));
  PetscCheck(iterations[1] < iterations[0], PETSC_COMM_WORLD, PETSC_ERR_PLIB, "The rigid-body modes do not lower the count");
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PCLMGInitializePackage());
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(kinds); k++)
    if (GalleryIsChosen(kinds[k].name)) PetscCall(Solve(kinds[k], NULL));
  if (GalleryIsChosen("elasticity")) PetscCall(CheckElasticity());
  if (GalleryIsChosen("scaled")) {
    PetscCall(CheckScaling((Kind){.name = "scaled", .method = CG}));
    PetscCall(CheckScaling((Kind){.name = "scaled, convection", .method = GMRES, .specimen = {.side = 60, .wind = 1}}));
  }
  PetscCall(PetscFinalize());
  return GalleryFailures() > 0;
}
