/* A solve that reports convergence has a small error, under PETSc's default norms and inside other solvers. */
// test: np=1
// test: np=2 -malloc_debug false
#include "support/bodies.h"
#include "support/core.h"
#include "support/gallery.h"
#include "support/helmholtz.h"

/* The error against a direct solve, for a uniform load */
static PetscErrorCode CheckError(Mat A, const char options[], PetscReal tolerance)
{
  PetscReal error, size;
  Vec       b, x[2];

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, NULL, &b));
  PetscCall(VecSet(b, 1));
  for (int ours = 0; ours < 2; ours++) {
    KSPConvergedReason reason;
    KSP                ksp;

    PetscCall(GalleryCreateSolver(A, ours ? options : "-ksp_type preonly -pc_type redundant -redundant_pc_type lu", &ksp));
    PetscCall(VecDuplicate(b, &x[ours]));
    PetscCall(KSPSolve(ksp, b, x[ours]));
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    Verify(reason > 0, "%s: %s", options, KSPConvergedReasons[reason]);
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(VecAXPY(x[1], -1, x[0]));
  PetscCall(VecNorm(x[1], NORM_2, &error));
  PetscCall(VecNorm(x[0], NORM_2, &size));
  Verify(error < tolerance * size, "%s: the error is %g", options, (double)(error / size));
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&x[k]));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDefinite(void)
{
  Mat A;
  Vec coordinates;

  PetscFunctionBegin;
  PetscCall(BodyCreate(&(Body){.nodes = {3, 3, 400}}, &A, &coordinates));
  PetscCall(CheckError(A, "-ksp_rtol 1e-5 -ksp_type gmres -ksp_max_it 1000", 1e-2));
  PetscCall(VecDestroy(&coordinates));
  PetscCall(MatDestroy(&A));
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &(Specimen){.side = 60, .boundary = GALLERY_NEUMANN, .mass = 1e-9}, &A));
  PetscCall(CheckError(A, "-ksp_rtol 1e-5 -ksp_type minres", 1e-2));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Absorbing layers would get GMRES steps for a smoother, under a method that is known to bear them */
static PetscErrorCode CheckHiddenMethod(void)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(HelmholtzCreate(PETSC_COMM_WORLD, &(Medium){2, 64, 12, .walls = WALLS_PML}, &A));
  PetscCall(CheckError(A, "-ksp_type gmres -pc_type asm -sub_pc_type lmg -sub_pc_lmg_ladder false -ksp_max_it 500", 1e-6));
  PetscCall(CheckError(A, "-ksp_type gmres -pc_type ksp -ksp_ksp_type preonly -ksp_pc_type lmg -ksp_pc_lmg_ladder false", 1e-6));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MUMPS factors the coarsest level, which is singular, and at some sizes just not by round-off */
static PetscErrorCode CheckSingular(PetscInt side)
{
  Mat A;
  Vec b;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &(Specimen){.side = side, .boundary = GALLERY_NEUMANN}, &A));
  PetscCall(GalleryCreateLoad(A, PETSC_TRUE, &b));
  PetscCall(GalleryCreateSolver(A, "-ksp_type gmres -pc_mg_levels 2 -mg_coarse_pc_type lu -mg_coarse_pc_factor_mat_solver_type mumps", &ksp));
  PetscCall(GallerySolve("a singular coarsest level", ksp, b, 1e-6, 15, NULL));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckNonlinearIsRefused(Mat A, Vec b, const char type[])
{
  char options[128];
  KSP  ksp;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(options, sizeof(options), "-ksp_type gmres -mg_levels_ksp_type gmres -pc_mg_type %s", type));
  PetscCall(GalleryCreateSolver(A, options, &ksp));
  PetscCall(GalleryExpectError(ksp, b, "fgmres"));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A time stepper tries again after a NaN */
static PetscErrorCode CheckRecovery(const Specimen *specimen, Mat A, Vec b, const char options[])
{
  KSPConvergedReason reason;
  Transcript         notices;
  FILE              *errors = PETSC_STDERR;
  Vec                x;
  KSP                ksp;

  PetscFunctionBegin;
  PetscCall(GalleryCreateSolver(A, options, &ksp));
  PetscCall(GallerySolve("before a NaN", ksp, b, 1e-8, 60, NULL));
  PetscCall(MatSetValue(A, 0, 0, (PetscReal)NAN, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(VecDuplicate(b, &x));
  PetscCall(TranscriptOpen(&notices));
  PETSC_STDERR = notices.file;
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSolve(ksp, b, x));
  PETSC_STDERR = errors;
  PetscCall(TranscriptVerify(&notices, "PCLMG", "row 0 of the matrix has a NaN"));
  PetscCall(TranscriptClose(&notices));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  Verify(reason < 0, "%s: a NaN ends in %s", options, KSPConvergedReasons[reason]);
  PetscCall(GalleryRefill(specimen, A));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(GallerySolve("after a NaN", ksp, b, 1e-8, 60, NULL));
  PetscCall(VecDestroy(&x));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Specimen    plate   = {.side = 40};
  const char *const types[] = {"multiplicative", "full", "additive", "kaskade"};
  Mat               A;
  Vec               b;

  PetscCall(CasesBegin(&argc, &argv));
  GalleryLadder = PETSC_FALSE;
  PetscCall(CheckDefinite());
  if (PetscDefined(USE_COMPLEX)) PetscCall(CheckHiddenMethod());
  for (PetscInt side = 30; PetscDefined(HAVE_MUMPS) && side < 80; side += 7) PetscCall(CheckSingular(side));
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &plate, &A));
  PetscCall(GalleryCreateLoad(A, PETSC_FALSE, &b));
  for (PetscInt k = 0; k < LENGTH(types); k++) PetscCall(CheckNonlinearIsRefused(A, b, types[k]));
  PetscCall(CheckRecovery(&plate, A, b, "-ksp_type fgmres -pc_type bjacobi -sub_pc_type lmg"));
  PetscCall(CheckRecovery(&plate, A, b, "-ksp_type fgmres -pc_type composite -pc_composite_pcs jacobi,lmg"));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(CasesEnd());
  return GalleryFailures() > 0;
}
