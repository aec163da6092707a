/* Matrices as applications bring them, at about 25,000 rows: each solves to its tolerance by the true residual, with no lmg option. */
// test: np=1,3 scalar=real -malloc_debug 0
// test: np=1,3 scalar=complex -malloc_debug 0 -only complex
#include "support/core.h"
#include "support/gallery.h"

#define SIDE  159
#define CG    "-ksp_type cg -ksp_norm_type unpreconditioned"
#define GMRES "-ksp_type gmres -ksp_pc_side right"

typedef struct {
  const char *name, *recipe;
  PetscInt    cap; /* a quarter above the count */
  const char *method;
  Specimen    specimen;
  PetscReal   tolerance; /* 1e-8 by default. Round-off in A x sets the least that a load of noise allows. */
  PetscBool   consistent;
} Kind;

static const Kind kinds[] = {
    {"Neumann, null space", "diffusion", 31, CG, {.boundary = GALLERY_NEUMANN, .modes = PETSC_TRUE}, 1e-12, PETSC_TRUE},
    {"Neumann, no null space", "diffusion", 31, CG, {.boundary = GALLERY_NEUMANN}, 1e-12, PETSC_TRUE},
    {"Neumann, no null space, GMRES", "diffusion", 30, GMRES, {.boundary = GALLERY_NEUMANN}, 1e-12, PETSC_TRUE},
    {"Neumann, negative", "diffusion", 31, CG, {.boundary = GALLERY_NEUMANN, .scale = -0.3}, 1e-12, PETSC_TRUE},
    {"Neumann, two parts", "diffusion", 30, CG, {.boundary = GALLERY_NEUMANN, .halved = PETSC_TRUE, .scale = 0.7}, 1e-12, PETSC_TRUE},
    {"Neumann, islands", "diffusion", 20, CG, {.boundary = GALLERY_NEUMANN, .islands = 1e6}, 1e-12, PETSC_TRUE},
    {"Neumann, islands of 1e8", "diffusion", 18, CG, {.boundary = GALLERY_NEUMANN, .islands = 1e8}, 1e-12, PETSC_TRUE},
    {"Neumann, one level", "diffusion", 3, CG, {.side = 12, .boundary = GALLERY_NEUMANN, .scale = 0.7}, 1e-12, PETSC_TRUE},
    {"Neumann, GAMG's levels", "diffusion", 23, CG " -pc_lmg_hierarchy gamg", {.boundary = GALLERY_NEUMANN, .scale = 0.7}, 1e-12, PETSC_TRUE},
    {"identity rows", "diffusion", 13, GMRES, {.boundary = GALLERY_IDENTITY_ROWS}, 0, PETSC_FALSE},
    {"identity rows, large", "diffusion", 13, GMRES, {.boundary = GALLERY_IDENTITY_ROWS, .identity = 1e30}, 0, PETSC_FALSE},
    {"identity rows, small", "diffusion", 13, GMRES, {.boundary = GALLERY_IDENTITY_ROWS, .identity = 1e-10}, 0, PETSC_TRUE},
    {"identity rows, other sign", "diffusion", 13, GMRES, {.boundary = GALLERY_IDENTITY_ROWS, .identity = -1}, 0, PETSC_FALSE},
    {"identity rows and columns", "diffusion", 13, CG, {.boundary = GALLERY_IDENTITY_ROWS_AND_COLUMNS}, 0, PETSC_FALSE},
    {"identity rows and columns, large", "diffusion", 13, CG, {.boundary = GALLERY_IDENTITY_ROWS_AND_COLUMNS, .identity = 1e30}, 0, PETSC_FALSE},
    {"identity rows and columns, small", "diffusion", 13, CG, {.boundary = GALLERY_IDENTITY_ROWS_AND_COLUMNS, .identity = 1e-10}, 0, PETSC_FALSE},
    {"identity rows and columns, other sign", "diffusion", 13, GMRES, {.boundary = GALLERY_IDENTITY_ROWS_AND_COLUMNS, .identity = -1}, 0, PETSC_FALSE},
    {"islands of 1e8", "diffusion", 16, CG, {.islands = 1e8}, 1e-5, PETSC_FALSE},
    {"islands of 1e8, tight", "diffusion", 21, CG, {.islands = 1e8}, 1e-12, PETSC_TRUE},
    {"islands of 1e10, tight", "diffusion", 21, CG, {.islands = 1e10}, 1e-12, PETSC_TRUE},
    {"islands of 1e12, tight", "diffusion", 20, CG, {.islands = 1e12}, 1e-12, PETSC_TRUE},
    {"islands of 1e-8", "diffusion", 20, CG, {.islands = 1e-8}, 0, PETSC_FALSE},
    {"anisotropy 1e-3", "diffusion", 33, CG, {.anisotropy = 1e-3}, 0, PETSC_FALSE},
    {"anisotropy 1e6", "diffusion", 28, CG, {.anisotropy = 1e6}, 0, PETSC_FALSE},
    {"convection 1", "convection", 17, GMRES, {.wind = 1}, 0, PETSC_FALSE},
    {"convection 1e4", "convection", 22, GMRES, {.wind = 1e4}, 0, PETSC_FALSE},
    {"convection 1, recirculating", "convection", 15, GMRES, {.wind = 1, .recirculating = PETSC_TRUE}, 0, PETSC_FALSE},
    {"convection 100, recirculating", "convection", 22, GMRES, {.wind = 100, .recirculating = PETSC_TRUE}, 0, PETSC_FALSE},
    {"convection 1e4, recirculating", "convection", 24, GMRES, {.wind = 1e4, .recirculating = PETSC_TRUE}, 0, PETSC_FALSE},
    {"convection 100, recirculating, shuffled", "convection", 27, GMRES, {.wind = 100, .recirculating = PETSC_TRUE, .shuffled = PETSC_TRUE}, 0, PETSC_FALSE},
    {"mass 1", "diffusion", 10, CG, {.mass = 1}, 0, PETSC_FALSE},
    {"mass 1e3", "diffusion", 3, CG, {.mass = 1e3}, 0, PETSC_FALSE},
    {"diagonal", "diffusion", 3, CG, {.stencil = GALLERY_DIAGONAL}, 0, PETSC_FALSE},
    {"1 x 1", "diffusion", 2, CG, {.side = 1}, 0, PETSC_FALSE},
    {"isolated rows", "diffusion", 13, CG, {.isolated = PETSC_TRUE}, 0, PETSC_FALSE},
    {"stored zeros", "diffusion", 13, CG, {.zeros = PETSC_TRUE}, 0, PETSC_FALSE},
    {"shuffled", "diffusion", 25, CG, {.shuffled = PETSC_TRUE}, 0, PETSC_FALSE},
    {"P2", "diffusion", 17, CG, {.stencil = GALLERY_P2}, 0, PETSC_FALSE},
    {"Q2", "diffusion", 15, CG, {.stencil = GALLERY_Q2}, 0, PETSC_FALSE},
    {"rows and columns scaled", "diffusion", 15, CG, {.rescaling = 2}, 0, PETSC_FALSE},
    {"rows scaled", "diffusion", 18, GMRES, {.rescaling = 30, .rowsonly = PETSC_TRUE}, 0, PETSC_FALSE},
    {"bilinear", "diffusion", 19, CG, {.stencil = GALLERY_Q1}, 0, PETSC_FALSE},
    {"bilinear, flat cells", "anisotropy", 17, CG, {.stencil = GALLERY_Q1, .anisotropy = 1e4}, 0, PETSC_FALSE},
    {"bilinear, rotated anisotropy", "anisotropy", 22, CG, {.stencil = GALLERY_Q1, .anisotropy = 1e3, .angle = 0.5}, 0, PETSC_FALSE},
    {"bilinear, rotated anisotropy, scaled", "anisotropy", 23, CG, {.stencil = GALLERY_Q1, .anisotropy = 1e3, .angle = 0.5, .rescaling = 10}, 0, PETSC_FALSE},
    {"Q2, scaled", "diffusion", 24, CG, {.stencil = GALLERY_Q2, .rescaling = 10}, 0, PETSC_FALSE},
    {"islands, not scaled", "diffusion", 18, CG, {.islands = 1e4}, 0, PETSC_FALSE},
    {"islands, scaled", "diffusion", 24, CG, {.islands = 1e4, .rescaling = 10}, 0, PETSC_FALSE},
    {"SUPG, rows scaled",
     "convection",
     43,
     GMRES,
     {.stencil = GALLERY_Q1, .wind = 100, .recirculating = PETSC_TRUE, .rescaling = 10, .rowsonly = PETSC_TRUE},
     0,
     PETSC_FALSE},
    {"discontinuous", "anisotropy with long rows", 25, CG, {.side = 160, .stencil = GALLERY_DG}, 0, PETSC_FALSE},
    {"SUPG", "convection", 37, GMRES, {.stencil = GALLERY_Q1, .wind = 100, .angle = 0.5}, 0, PETSC_FALSE},
    {"SUPG in a vortex", "convection", 38, GMRES, {.stencil = GALLERY_Q1, .wind = 100, .recirculating = PETSC_TRUE}, 0, PETSC_FALSE},
    {"SUPG in a vortex, shuffled",
     "convection",
     33,
     GMRES,
     {.stencil = GALLERY_Q1, .wind = 100, .recirculating = PETSC_TRUE, .shuffled = PETSC_TRUE},
     0,
     PETSC_FALSE},
    {"network", "network", 17, CG, {.bonds = 0.6, .mass = 1e-6}, 0, PETSC_TRUE},
    {"species that react", "diffusion", 18, GMRES, {.stencil = GALLERY_SPECIES}, 0, PETSC_FALSE},
    {"first rank empty", "diffusion", 15, CG, {.partition = GALLERY_FIRST_EMPTY}, 0, PETSC_FALSE},
    {"last rank empty", "diffusion", 15, CG, {.partition = GALLERY_LAST_EMPTY}, 0, PETSC_FALSE},
#if defined(PETSC_USE_COMPLEX)
    {"complex, real entries", "diffusion", 13, CG, {0}, 0, PETSC_FALSE},
    {"complex, Neumann", "diffusion", 31, CG, {.boundary = GALLERY_NEUMANN}, 1e-12, PETSC_TRUE},
    {"complex Hermitian, weak field", "diffusion with phases", 14, CG, {.flux = 1e-3}, 0, PETSC_FALSE},
    {"complex Hermitian, strong field", "diffusion with phases", 13, CG, {.flux = 0.05}, 0, PETSC_FALSE},
    {"complex Hermitian, random gauge", "diffusion with phases", 14, CG, {.flux = 1e-3, .gauged = PETSC_TRUE}, 0, PETSC_FALSE},
    {"complex Hermitian, singular, shuffled",
     "diffusion with phases",
     32,
     CG,
     {.boundary = GALLERY_NEUMANN, .gauged = PETSC_TRUE, .shuffled = PETSC_TRUE},
     1e-12,
     PETSC_TRUE},
    {"complex symmetric, eddy currents", "diffusion", 18, GMRES, {.mass = 0.01 * I}, 0, PETSC_FALSE},
    {"complex symmetric, a long damped wave", "diffusion", 22, GMRES, {.mass = -0.002 + 0.001 * I}, 0, PETSC_FALSE},
    {"complex, tiny identity rows", "diffusion", 15, GMRES, {.boundary = GALLERY_IDENTITY_ROWS, .identity = 1e-200}, 0, PETSC_TRUE},
#endif
};

/* None of these matrices is a wave equation's, so memory must stay linear */
static PetscErrorCode CheckFactored(const char name[], KSP ksp)
{
  KSP       coarsest;
  PC        pc;
  Mat       A;
  PetscInt  rows;
  PetscBool direct;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCMGGetCoarseSolve(pc, &coarsest));
  PetscCall(PetscObjectTypeCompare((PetscObject)coarsest, KSPPREONLY, &direct));
  PetscCall(KSPGetOperators(coarsest, &A, NULL));
  PetscCall(MatGetSize(A, &rows, NULL));
  PetscCheck(!direct || rows <= 5000, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "%s: %" PetscInt_FMT " rows are factored", name, rows);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRecipe(const char name[], KSP ksp, const char recipe[])
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  Verify(!strcmp(ContextOf(pc)->plan.recipe->name, recipe), "%s is taken for %s", name, ContextOf(pc)->plan.recipe->name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
  PetscCall(KSPSetTolerances(ksp, tolerance, 0, 1e30, 150));
  PetscCall(GallerySolve(kind.name, ksp, b, 1.5 * tolerance, kind.cap, iterations));
  PetscCall(CheckFactored(kind.name, ksp));
  PetscCall(CheckRecipe(kind.name, ksp, kind.recipe));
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
    PetscCall(Solve((Kind){"elasticity",
                           modes ? "elasticity" : "coupled fields",
                           37,
                           CG,
                           {.side = 80, .stencil = GALLERY_ELASTICITY, .modes = (PetscBool)modes},
                           0,
                           PETSC_FALSE},
                    &iterations[modes]));
  PetscCheck(iterations[1] < iterations[0], PETSC_COMM_WORLD, PETSC_ERR_PLIB, "The rigid-body modes do not lower the count");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A chain whose rows pull on the one before by 1 to 2, times the drift, and on the next by 1 to 2. A symmetric one has some random links as well. */
static PetscErrorCode CreateChain(PetscInt n, PetscReal drift, PetscReal links, Mat *A)
{
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, 12, NULL, 12, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt  next[2] = {i, i + 1}, far[2] = {i, (PetscInt)((Noise(1, i) + 1) / 2 * (PetscReal)(n - 1))};
    const PetscReal up = 1.5 + Noise(2, i) / 2, down = links > 0 ? up : drift * (1.5 + Noise(3, i) / 2);

    PetscCall(MatSetValue(*A, i, i, 1e-3, ADD_VALUES));
    if (i + 1 < n) PetscCall(MatSetValues(*A, 2, next, 2, next, (PetscScalar[]){up, -up, -down, down}, ADD_VALUES));
    if (Noise(4, i) + 1 < 2 * links) PetscCall(MatSetValues(*A, 2, far, 2, far, (PetscScalar[]){1, -1, -1, 1}, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All its levels together hold at most three times its entries */
static PetscErrorCode CheckChain(const char name[], PetscInt n, PetscReal drift, PetscReal links, PetscInt cap)
{
  PetscReal total = 0;
  PetscInt  levels;
  MatInfo   info = {0};
  Mat       A, level;
  Vec       b;
  KSP       ksp, smoother;
  PC        pc;

  PetscFunctionBegin;
  if (!GalleryIsChosen(name)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateChain(n, drift, links, &A));
  PetscCall(GalleryCreateLoad(A, PETSC_TRUE, &b));
  PetscCall(GalleryCreateSolver(A, links > 0 ? CG : GMRES, &ksp));
  PetscCall(GallerySolve(name, ksp, b, 1.5e-8, cap, NULL));
  PetscCall(CheckRecipe(name, ksp, links > 0 ? "network" : "convection"));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCMGGetLevels(pc, &levels));
  for (PetscInt l = 0; l < levels; l++) {
    PetscCall(PCMGGetSmoother(pc, l, &smoother));
    PetscCall(KSPGetOperators(smoother, &level, NULL));
    PetscCall(MatGetInfo(level, MAT_GLOBAL_SUM, &info));
    total += info.nz_used;
  }
  PetscCheck(total < 3 * info.nz_used, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "%s: the operator complexity is %g", name, (double)(total / info.nz_used));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  GalleryLadder = PETSC_FALSE;
  PetscCall(PCLMGInitializePackage());
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(kinds); k++)
    if (GalleryIsChosen(kinds[k].name)) PetscCall(Solve(kinds[k], NULL));
  PetscCall(CheckChain("chain with many long links", 25000, 1, 0.45, 20));
  PetscCall(CheckChain("chain with some long links", 25000, 1, 0.1, 19));
  PetscCall(CheckChain("chain with a drift", 25000, 3, 0, 20));
  PetscCall(CheckChain("chain with a slight drift", 10000, 1.5, 0, 12));
  PetscCall(CheckChain("chain of two levels", 300, 150, 0, 19));
  if (GalleryIsChosen("elasticity")) PetscCall(CheckElasticity());
  if (GalleryIsChosen("scaled")) {
    PetscCall(CheckScaling((Kind){"scaled", "diffusion", 13, .method = CG}));
    PetscCall(CheckScaling((Kind){"scaled, convection", "convection", 12, .method = GMRES, .specimen = {.side = 60, .wind = 1}}));
  }
  PetscCall(PetscFinalize());
  return GalleryFailures() > 0;
}
