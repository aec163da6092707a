/* KSPLMG, against PETSc's CG and FGMRES and the true residual. */
// test: np=1
// test: np=3 -malloc_debug false
#include "ksp/impls/lmg/runs.h"
#include "support/core.h"
#include "support/gallery.h"

#define SIDE 40
#define LMG  "-ksp_type lmg "

/* The norm that the method reports must be that of the solution that it would build */
static PetscErrorCode Watch(KSP ksp, PetscInt iteration, PetscReal reported, void *calls)
{
  PetscReal norm;
  Vec       r;

  PetscFunctionBegin;
  Verify(iteration == (*(PetscInt *)calls)++, "The monitor met step %" PetscInt_FMT " out of turn", iteration);
  PetscCall(KSPBuildResidual(ksp, NULL, NULL, &r));
  PetscCall(VecNorm(r, NORM_2, &norm));
  Verify(PetscAbsReal(norm - reported) < 0.3 * norm, "Step %" PetscInt_FMT " reports %g for %g", iteration, (double)reported, (double)norm);
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Going on from the true residual may cost it two steps */
static PetscErrorCode CheckAgainstPetsc(const char name[], const Specimen *specimen, PetscReal load)
{
  const PetscBool definite   = (PetscBool)(specimen->wind == 0 && specimen->identity == 0);
  PetscInt        iterations = 60, calls = 0;
  Mat             A;
  Vec             b;
  KSP             ksp;

  PetscFunctionBegin;
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, specimen, &A));
  PetscCall(GalleryCreateLoad(A, PETSC_TRUE, &b));
  PetscCall(VecScale(b, load));
  for (int ours = 0; ours < 2; ours++) {
    PetscCall(GalleryCreateSolver(A, "", &ksp));
    PetscCall(KSPSetType(ksp, ours ? KSPLMG : definite ? KSPCG : KSPFGMRES));
    PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
    PetscCall(KSPSetTolerances(ksp, 1e-11, 0, 1e5, 100));
    if (ours) PetscCall(KSPMonitorSet(ksp, Watch, &calls, NULL));
    PetscCall(GallerySolve(name, ksp, b, ours ? 1e-11 : 2e-11, iterations + 2, &iterations));
    Verify(!ours || ((KSP_LMG *)ksp->data)->cg.usable == definite, "%s: it took the other method", name);
    PetscCall(KSPDestroy(&ksp));
  }
  Verify(calls == iterations + 1, "%s: the monitor ran %" PetscInt_FMT " times", name, calls);
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The kernels hold a matrix that is five times too small, so restarts alone would diverge */
static PetscErrorCode CheckOtherOperator(Mat A, Vec b)
{
  Mat B;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &B));
  PetscCall(GalleryCreateSolver(B, LMG, &ksp));
  PetscCall(GallerySolve("before the change", ksp, b, 1e-8, 20, NULL));
  PetscCall(KSPSetReusePreconditioner(ksp, PETSC_TRUE));
  PetscCall(MatScale(B, 5));
  PetscCall(GallerySolve("a kept preconditioner", ksp, b, 1e-8, 20, NULL));
  PetscCall(KSPSetReusePreconditioner(ksp, PETSC_FALSE));
  PetscCall(KSPSetOperators(ksp, B, A));
  PetscCall(GallerySolve("a separate Pmat", ksp, b, 1e-8, 20, NULL));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VerifyEnd(Mat A, Vec b, Vec x, const char options[], KSPConvergedReason expected, PetscInt most)
{
  KSPConvergedReason reason;
  PetscInt           iterations;
  KSP                ksp;

  PetscFunctionBegin;
  PetscCall(GalleryCreateSolver(A, options, &ksp));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  Verify((reason == expected || (reason > 0 && expected > 0)) && iterations <= most, "%s: %s after %" PetscInt_FMT " steps", options,
         KSPConvergedReasons[reason], iterations);
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckEnds(Mat A, Vec b)
{
  Vec x, zero;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(b, &x));
  PetscCall(VecDuplicate(b, &zero));
  PetscCall(VecZeroEntries(zero));
  PetscCall(VerifyEnd(A, zero, x, LMG, KSP_CONVERGED_ATOL, 0));
  PetscCall(VerifyEnd(A, b, x, LMG "-ksp_max_it 2", KSP_DIVERGED_ITS, 2));
  PetscCall(VerifyEnd(A, b, x, LMG "-ksp_max_it 2 -ksp_norm_type none -ksp_convergence_test skip", KSP_CONVERGED_ITS, 2));
  PetscCall(VerifyEnd(A, b, x, LMG "-ksp_max_it 60 -ksp_norm_type none -ksp_convergence_test skip", KSP_CONVERGED_ITS, 60));
  PetscCall(VerifyEnd(A, b, x, LMG "-ksp_gmres_restart 1", KSP_CONVERGED_RTOL, 30));
  /* No solution has so small a residual, although GMRES's own estimate would get there */
  PetscCall(VerifyEnd(A, b, x, LMG "-ksp_rtol 1e-20", KSP_DIVERGED_BREAKDOWN, 100));
  PetscCall(VerifyEnd(A, b, x, LMG "-ksp_initial_guess_nonzero", KSP_CONVERGED_RTOL, 0));
  PetscCall(VecDestroy(&zero));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It sets the reason only once it has one */
static PetscErrorCode Lazily(PETSC_UNUSED KSP ksp, PETSC_UNUSED PetscInt step, PetscReal norm, KSPConvergedReason *reason, void *stale)
{
  *(PetscBool *)stale = (PetscBool)(*(PetscBool *)stale || *reason != KSP_CONVERGED_ITERATING);
  if (norm < 1e-8) *reason = KSP_CONVERGED_ATOL;
  return PETSC_SUCCESS;
}

static PetscErrorCode CheckOwnTest(Mat A, Vec b)
{
  PetscBool stale = PETSC_FALSE;
  KSP       ksp;

  PetscFunctionBegin;
  PetscCall(GalleryCreateSolver(A, LMG, &ksp));
  PetscCall(KSPSetConvergenceTest(ksp, Lazily, &stale, NULL));
  PetscCall(GallerySolve("a test of the user's", ksp, b, 1e-8, 18, NULL));
  Verify(!stale, "The test was handed a reason");
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckNullSpace(const Specimen *specimen)
{
  PetscScalar sum;
  PetscReal   norm;
  Mat         A;
  Vec         b, x;

  PetscFunctionBegin;
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, specimen, &A));
  PetscCall(GalleryCreateLoad(A, PETSC_TRUE, &b));
  PetscCall(VecDuplicate(b, &x));
  PetscCall(VerifyEnd(A, b, x, LMG, KSP_CONVERGED_RTOL, 20));
  PetscCall(VecSum(x, &sum));
  PetscCall(VecNorm(x, NORM_1, &norm));
  Verify(PetscAbsScalar(sum) < 1e-12 * norm, "The solution sums to %g", (double)PetscAbsScalar(sum));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One eigenvalue is negative, which nothing but CG's own steps can tell */
static PetscErrorCode CheckIndefinite(void)
{
  Mat A;
  Vec b;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &(Specimen){.side = SIDE, .mass = 0.01}, &A));
  PetscCall(MatSetValue(A, 100, 100, 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(GalleryCreateLoad(A, PETSC_FALSE, &b));
  PetscCall(GalleryCreateSolver(A, LMG, &ksp));
  PetscCall(GallerySolve("indefinite", ksp, b, 1e-8, 30, NULL));
  Verify(!ContextOf(ksp->pc)->facts.waves && !((KSP_LMG *)ksp->data)->cg.usable, "GMRES did not take over from CG");
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Any preconditioner serves, and so does the transposed system */
static PetscErrorCode CheckLikeFGMRES(const Specimen *specimen, const char options[], PetscBool transpose)
{
  PetscInt its[2];
  Mat      A;
  Vec      b, x;

  PetscFunctionBegin;
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, specimen, &A));
  PetscCall(GalleryCreateLoad(A, PETSC_FALSE, &b));
  PetscCall(VecDuplicate(b, &x));
  for (int ours = 0; ours < 2; ours++) {
    PetscReal residual;
    KSP       ksp;

    PetscCall(GalleryCreateSolver(A, options, &ksp));
    PetscCall(KSPSetType(ksp, ours ? KSPLMG : KSPFGMRES));
    PetscCall(transpose ? KSPSolveTranspose(ksp, b, x) : KSPSolve(ksp, b, x));
    PetscCall(KSPGetIterationNumber(ksp, &its[ours]));
    PetscCall(GalleryResidual(A, transpose, b, x, &residual));
    Verify(residual < 1.1e-8, "%s: the residual is %g", options, (double)residual);
    PetscCall(KSPDestroy(&ksp));
  }
  Verify(its[1] <= its[0] + 2 + its[0] / 10, "%s: %" PetscInt_FMT " steps against %" PetscInt_FMT, options, its[1], its[0]);
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows of a far greater scale swamp the residual, so the error is what counts */
static PetscErrorCode CheckError(const Specimen *specimen, PetscReal tolerance)
{
  Mat A;
  Vec b, x, expected;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, specimen, &A));
  PetscCall(GalleryCreateLoad(A, PETSC_TRUE, &b));
  PetscCall(GalleryCreateLoad(A, PETSC_FALSE, &expected));
  PetscCall(VecDuplicate(b, &x));
  PetscCall(GalleryCreateSolver(A, LMG, &ksp));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(VerifyClose(x, expected, tolerance, "The solution"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&expected));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Mat A;
  Vec b;

  PetscCall(CasesBegin(&argc, &argv));
  PetscCall(CheckAgainstPetsc("a tiny load", &(Specimen){.side = SIDE}, 1e-60));
  PetscCall(CheckAgainstPetsc("a huge matrix", &(Specimen){.side = SIDE, .islands = 1e4, .scale = 1e30}, 1));
  PetscCall(CheckAgainstPetsc("singular", &(Specimen){.side = SIDE, .boundary = GALLERY_NEUMANN, .modes = PETSC_TRUE}, 1));
  PetscCall(CheckAgainstPetsc("PETSc's kernels", &(Specimen){.side = SIDE, .wind = 10, .recirculating = PETSC_TRUE}, 1));
  PetscCall(CheckAgainstPetsc("not symmetric", &(Specimen){.side = SIDE, .boundary = GALLERY_IDENTITY_ROWS, .identity = 2}, 1));
  PetscCall(CheckIndefinite());
  PetscCall(CheckAgainstPetsc("one level", &(Specimen){.side = 5}, 1));
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &(Specimen){.side = SIDE}, &A));
  PetscCall(GalleryCreateLoad(A, PETSC_FALSE, &b));
  PetscCall(CheckOtherOperator(A, b));
  PetscCall(CheckEnds(A, b));
  PetscCall(CheckOwnTest(A, b));
  PetscCall(CheckLikeFGMRES(&(Specimen){.side = SIDE, .mass = 0.5}, "-pc_type jacobi", PETSC_FALSE));
  PetscCall(CheckLikeFGMRES(&(Specimen){.side = SIDE, .mass = 0.01}, "-pc_mg_type additive", PETSC_FALSE));
  PetscCall(CheckLikeFGMRES(&(Specimen){.side = SIDE, .wind = 2, .recirculating = PETSC_TRUE}, "", PETSC_TRUE));
  PetscCall(CheckError(&(Specimen){.side = SIDE, .boundary = GALLERY_IDENTITY_ROWS, .identity = 1e20}, 1e-4));
  PetscCall(CheckError(&(Specimen){.side = SIDE, .islands = 1e12}, 1e-2));
  PetscCall(CheckError(&(Specimen){.side = SIDE, .rescaling = 1e6, .rowsonly = PETSC_TRUE}, 1e-4));
  PetscCall(CheckNullSpace(&(Specimen){.side = SIDE, .boundary = GALLERY_NEUMANN, .modes = PETSC_TRUE}));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(CasesEnd());
  return GalleryFailures() > 0;
}
