/* The answer is right under each Krylov method, with each source of levels, each matrix type, and PCMG's options. */
// test: scalar=real
// test: np=3 scalar=real -malloc_debug 0
// test: np=2 scalar=complex -malloc_debug 0
#include <petscdmda.h>
#include "support/gallery.h"

#define SIDE 49
#define CG   "-ksp_type cg "

/* Methods that measure the preconditioned residual are allowed a true one a hundred times the tolerance. A cap of 0 ends the list. */
static PetscErrorCode CheckMethods(const Specimen *specimen, const PetscInt caps[6])
{
  const char *const methods[] = {"-ksp_type gmres", "-ksp_type fgmres", "-ksp_type bcgs", "-ksp_type richardson", "-ksp_type cg", "-ksp_type minres"};
  Mat               A;
  Vec               b;
  KSP               ksp;

  PetscFunctionBegin;
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, specimen, &A));
  PetscCall(GalleryCreateLoad(A, PETSC_TRUE, &b));
  for (int c = 0; c < 6 && caps[c]; c++) {
    PetscCall(GalleryCreateSolver(A, methods[c], &ksp));
    PetscCall(KSPSetTolerances(ksp, 1e-12, 0, 1e5, caps[c]));
    PetscCall(GallerySolve(methods[c], ksp, b, 1e-10, caps[c], NULL));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTransposeAndBlock(const Specimen *specimen)
{
  Mat       A, B, X, product;
  Vec       b, x;
  KSP       ksp;
  PetscReal residual, norm;
  PetscInt  n;

  PetscFunctionBegin;
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, specimen, &A));
  PetscCall(GalleryCreateLoad(A, PETSC_FALSE, &b));
  PetscCall(VecDuplicate(b, &x));
  PetscCall(GalleryCreateSolver(A, "-ksp_rtol 1e-10 -ksp_max_it 45 -ksp_error_if_not_converged", &ksp));
  PetscCall(KSPSolveTranspose(ksp, b, x));
  PetscCall(GalleryResidual(A, PETSC_TRUE, b, x, &residual));
  PetscCheck(residual < 1e-7, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "KSPSolveTranspose() leaves the residual %g", (double)residual);

  PetscCall(MatGetLocalSize(A, &n, NULL));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, n, PETSC_DECIDE, PETSC_DETERMINE, 3, NULL, &B));
  PetscCall(MatSetRandom(B, NULL));
  PetscCall(MatDuplicate(B, MAT_DO_NOT_COPY_VALUES, &X));
  PetscCall(KSPMatSolve(ksp, B, X));
  PetscCall(MatMatMult(A, X, MAT_INITIAL_MATRIX, 2.0, &product));
  PetscCall(MatAXPY(product, -1, B, SAME_NONZERO_PATTERN));
  PetscCall(MatNorm(product, NORM_FROBENIUS, &residual));
  PetscCall(MatNorm(B, NORM_FROBENIUS, &norm));
  PetscCheck(residual < 1e-7 * norm, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "KSPMatSolve() leaves the residual %g", (double)(residual / norm));
  PetscCall(MatDestroy(&product));
  PetscCall(MatDestroy(&X));
  PetscCall(MatDestroy(&B));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves, scales the matrix, and solves with the refreshed levels, twice since the first refresh makes products that the second reuses */
static PetscErrorCode SolveAndRefresh(const char name[], KSP ksp, PetscInt cap)
{
  Mat A, P;
  Vec b;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &A, &P));
  PetscCall(GalleryCreateLoad(A, PETSC_FALSE, &b));
  for (int round = 0; round < 3; round++) {
    if (round) PetscCall(MatScale(P, round == 1 ? 8 : 0.125));
    PetscCall(GallerySolve(name, ksp, b, 1e-6, cap, NULL));
  }
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What an option must have done: the count of levels, or the PC of the finest smoother or of the coarsest solver. Caps are a quarter above the count. */
typedef struct {
  const char *options;
  PetscInt    cap, levels;
  PCType      finest, coarsest;
} Effect;

static PetscErrorCode CheckEffect(KSP ksp, Effect effect)
{
  const PCType types[2] = {effect.coarsest, effect.finest};
  PC           pc, inner;
  KSP          solver;
  PetscInt     levels;
  PetscBool    same;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCMGGetLevels(pc, &levels));
  PetscCheck(effect.levels ? levels == effect.levels : levels > 2, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "%s: %" PetscInt_FMT " levels", effect.options, levels);
  for (int t = 0; t < 2; t++) {
    if (!types[t]) continue;
    PetscCall(PCMGGetSmoother(pc, t * (levels - 1), &solver));
    PetscCall(KSPGetPC(solver, &inner));
    PetscCall(PetscObjectTypeCompare((PetscObject)inner, types[t], &same));
    PetscCheck(same, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "%s: the PC is not %s", effect.options, types[t]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOptions(Mat A)
{
  const Effect effects[] = {
    {CG "-pc_lmg_hierarchy gamg", 15, 0, NULL, NULL},
#if defined(PETSC_HAVE_HYPRE) && !defined(PETSC_USE_COMPLEX)
    {CG "-pc_lmg_hierarchy boomeramg", 7, 0, NULL, NULL},
#endif
    {CG "-pc_mg_levels 2", 14, 2, NULL, NULL},
    {CG "-pc_mg_levels 2 -pc_lmg_hierarchy gamg", 15, 2, NULL, NULL},
    {CG "-pc_mg_levels 1", 119, 1, PCJACOBI, NULL},
    {CG "-pc_mg_cycle_type v", 19, 0, PCJACOBI, NULL},
    {CG "-pc_mg_type additive", 58, 0, NULL, NULL},
    {"-pc_mg_type kaskade", 30, 0, NULL, NULL},
    {"-pc_mg_type full", 10, 0, NULL, NULL},
    {CG "-mg_levels_pc_type sor", 10, 0, PCSOR, NULL},
    {CG "-mg_levels_ksp_type chebyshev -mg_levels_ksp_max_it 3", 13, 0, PCJACOBI, NULL},
    {CG "-mg_levels_pc_type bjacobi", 10, 0, PCBJACOBI, NULL},
    {"-pc_mg_distinct_smoothup -mg_levels_up_pc_type sor", 10, 0, PCJACOBI, NULL},
    {CG "-mg_coarse_pc_type redundant", 15, 0, NULL, PCREDUNDANT},
    {CG "-mg_coarse_pc_type svd", 15, 0, NULL, PCSVD},
    {"-ksp_type fgmres -mg_coarse_ksp_type cg -mg_coarse_ksp_max_it 20 -mg_coarse_pc_type jacobi", 20, 0, NULL, PCJACOBI},
    {"-ksp_type fgmres -mg_levels_ksp_type gmres", 12, 0, NULL, NULL},
  };
  KSP ksp;
  Vec b;

  PetscFunctionBegin;
  for (size_t e = 0; e < PETSC_STATIC_ARRAY_LENGTH(effects); e++) {
    if (!GalleryIsChosen(effects[e].options)) continue;
    PetscCall(GalleryCreateSolver(A, effects[e].options, &ksp));
    PetscCall(SolveAndRefresh(effects[e].options, ksp, effects[e].cap));
    PetscCall(CheckEffect(ksp, effects[e]));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(GalleryCreateLoad(A, PETSC_FALSE, &b));
  PetscCall(GalleryCreateSolver(A, "-mg_levels_ksp_type gmres", &ksp));
  for (int attempt = 0; attempt < 3; attempt++) PetscCall(GalleryExpectError(ksp, b, "use -ksp_type fgmres"));
  PetscCall(KSPSetType(ksp, KSPFGMRES));
  PetscCall(GallerySolve("flexible after all", ksp, b, 1e-8, 12, NULL));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeLaplacian(KSP ksp, PETSC_UNUSED Mat A, Mat P, PETSC_UNUSED void *context)
{
  DM            dm;
  DMDALocalInfo grid;

  PetscFunctionBegin;
  PetscCall(KSPGetDM(ksp, &dm));
  PetscCall(DMDAGetLocalInfo(dm, &grid));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++)
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) {
      const MatStencil  columns[] = {{.i = i, .j = j}, {.i = i - 1, .j = j}, {.i = i + 1, .j = j}, {.i = i, .j = j - 1}, {.i = i, .j = j + 1}};
      const PetscScalar values[]  = {4, -(i > 1), -(i + 2 < grid.mx), -(j > 1), -(j + 2 < grid.my)};

      PetscCall(MatSetValuesStencil(P, 1, columns, i && j && i + 1 < grid.mx && j + 1 < grid.my ? 5 : 1, columns, values, INSERT_VALUES));
    }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckGeometric(void)
{
  const Effect effects[] = {{CG "-pc_lmg_hierarchy geometric", 8, 4, NULL, NULL},
                            {CG "-pc_lmg_hierarchy geometric -pc_mg_galerkin", 8, 4, NULL, NULL},
                            {CG "-pc_mg_levels 3", 8, 3, NULL, NULL},
                            {CG "-pc_mg_levels 3 -pc_lmg_hierarchy aggregation", 12, 3, NULL, NULL},
                            {CG "-pc_lmg_hierarchy geometric -pc_mg_type additive", 50, 4, NULL, NULL}};

  PetscFunctionBegin;
  for (size_t e = 0; e < PETSC_STATIC_ARRAY_LENGTH(effects); e++) {
    DM  dm, finer;
    Mat A;
    Vec b;
    KSP ksp;

    PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 7, 7, PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &dm));
    PetscCall(DMSetUp(dm));
    for (int refinement = 0; refinement < 3; refinement++, dm = finer) {
      PetscCall(DMRefine(dm, PETSC_COMM_WORLD, &finer));
      PetscCall(DMDestroy(&dm));
    }
    PetscCall(DMCreateMatrix(dm, &A));
    PetscCall(GalleryCreateLoad(A, PETSC_FALSE, &b));
    PetscCall(GalleryCreateSolver(A, effects[e].options, &ksp));
    PetscCall(KSPSetDM(ksp, dm));
    for (int round = 0; round < 2; round++) {
      PetscCall(KSPSetComputeOperators(ksp, ComputeLaplacian, NULL));
      PetscCall(GallerySolve(effects[e].options, ksp, b, 1e-6, effects[e].cap, NULL));
    }
    PetscCall(CheckEffect(ksp, effects[e]));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(VecDestroy(&b));
    PetscCall(MatDestroy(&A));
    PetscCall(DMDestroy(&dm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTypes(Mat A)
{
  const MatType types[] = {MATBAIJ, MATSBAIJ, MATSELL, MATNEST, MATIS};
  Mat           B, copy, elastic;
  PetscLayout   layouts[2];
  KSP           ksp;

  PetscFunctionBegin;
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &(Specimen){.side = 24, .stencil = GALLERY_ELASTICITY}, &elastic));
  for (int t = 0; t < 7; t++) {
    PetscCall(MatDuplicate(t < 5 ? A : elastic, MAT_COPY_VALUES, &copy));
    PetscCall(MatSetOption(copy, MAT_SYMMETRIC, PETSC_TRUE));
    PetscCall(strcmp(types[t % 5], MATNEST) ? MatConvert(copy, types[t % 5], MAT_INITIAL_MATRIX, &B)
                                            : MatCreateNest(PETSC_COMM_WORLD, 1, NULL, 1, NULL, &copy, &B));
    /* A parallel conversion to MATSELL leaves the layouts unfinished */
    PetscCall(MatGetLayouts(B, &layouts[0], &layouts[1]));
    for (int l = 0; l < 2; l++) PetscCall(PetscLayoutSetUp(layouts[l]));
    PetscCall(GalleryCreateSolver(B, CG, &ksp));
    PetscCall(SolveAndRefresh(types[t % 5], ksp, t < 5 ? 15 : 33));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&B));
    PetscCall(MatDestroy(&copy));
  }
  PetscCall(MatDestroy(&elastic));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operator is a shell, and not quite the matrix that the levels are built from */
static PetscErrorCode CheckShell(PetscInt side, const char options[], PetscInt cap)
{
  Mat A, shell, P;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &(Specimen){.side = side, .anisotropy = 1.2}, &A));
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &(Specimen){.side = side}, &P));
  PetscCall(MatConvert(A, MATSHELL, MAT_INITIAL_MATRIX, &shell));
  PetscCall(GalleryCreateSolver(P, options, &ksp));
  PetscCall(KSPSetOperators(ksp, shell, P));
  PetscCall(SolveAndRefresh("shell", ksp, cap));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&P));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Mat A;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PCLMGInitializePackage());
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &(Specimen){.side = SIDE}, &A));
  if (GalleryIsChosen("methods")) {
    PetscCall(CheckMethods(&(Specimen){.side = SIDE, .islands = 100}, (PetscInt[6]){23, 19, 13, 43, 23, 20}));
    PetscCall(CheckMethods(&(Specimen){.side = SIDE, .boundary = GALLERY_NEUMANN, .modes = PETSC_TRUE}, (PetscInt[6]){23, 22, 14, 54, 24, 22}));
    PetscCall(CheckMethods(&(Specimen){.side = SIDE, .wind = 10, .recirculating = PETSC_TRUE}, (PetscInt[6]){24, 24, 12, 33}));
    PetscCall(CheckTransposeAndBlock(&(Specimen){.side = SIDE, .wind = 1}));
    PetscCall(CheckTransposeAndBlock(&(Specimen){.side = SIDE, .boundary = GALLERY_IDENTITY_ROWS}));
  }
  if (PetscDefined(USE_COMPLEX) && GalleryIsChosen("phases")) {
    Mat H;
    KSP ksp;

    PetscCall(CheckTransposeAndBlock(&(Specimen){.side = SIDE, .flux = 0.01}));
    PetscCall(GalleryCreate(PETSC_COMM_WORLD, &(Specimen){.side = SIDE, .flux = 1e-3}, &H));
    for (int gamg = 0; gamg < 2; gamg++) {
      PetscCall(GalleryCreateSolver(H, gamg ? CG "-pc_lmg_hierarchy gamg" : CG, &ksp));
      PetscCall(SolveAndRefresh("phases", ksp, 15));
      PetscCall(KSPDestroy(&ksp));
    }
    PetscCall(MatDestroy(&H));
  }
  PetscCall(CheckOptions(A));
  if (GalleryIsChosen("geometric")) PetscCall(CheckGeometric());
  if (GalleryIsChosen("types")) PetscCall(CheckTypes(A));
  if (GalleryIsChosen("shell")) {
    PetscCall(CheckShell(SIDE, CG, 15));
    PetscCall(CheckShell(8, CG, 8));
    PetscCall(CheckShell(8, CG "-pc_mg_levels 1", 35));
  }
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return GalleryFailures() > 0;
}
