/* Many vectors at once: PCMatApply() against PCApply(), and KSPLMG's KSPMatSolve() against the true residual and KSPSolve(). */
// test: np=1
// test: np=3 -malloc_debug false
#include <petsc/private/kspimpl.h>
#include "support/bodies.h"
#include "support/core.h"
#include "support/gallery.h"

#define SIDE  40
#define LMG   "-ksp_type lmg "
#define GMRES "-mg_levels_ksp_type gmres -mg_levels_ksp_max_it 3 "

typedef struct {
  Testbed     bed;
  PetscBool   together; /* whether the kernels are to take the columns so */
  PetscReal   scale;    /* of the matrix; 0 for 1 */
  const char *options;
} Case;

static const Case cases[] = {
    {{.n = 33, .levels = 4}, PETSC_TRUE, 0, "-pc_lmg_conv_order 0 -pc_mg_cycle_type w"},
    {{.n = 33, .levels = 3, .skew = PETSC_TRUE, .restriction = PETSC_TRUE}, PETSC_TRUE, 0, "-pc_lmg_conv sage -mg_coarse_pc_type jacobi"},
    {{.n = 18, .levels = 3, .seed = 1, .shuffled = PETSC_TRUE}, PETSC_TRUE, 1e30, "-pc_lmg_conv sage -pc_lmg_conv_weighted false -pc_lmg_symmetric"},
    {{.n = 18, .levels = 3, .seed = 5, .skew = PETSC_TRUE, .irregular = PETSC_TRUE}, PETSC_TRUE, 0, "-pc_lmg_conv cheb -pc_lmg_conv_order 3 -pc_mg_type full"},
    {{.n = 19, .levels = 3, .seed = 7, .rediscretised = PETSC_TRUE, .shuffled = PETSC_TRUE}, PETSC_TRUE, 0, "-pc_lmg_conv graph -pc_lmg_conv_block"},
    {{.n = 50, .unphased = PETSC_TRUE}, PETSC_TRUE, 0, "-pc_lmg_conv_order 0"},
    {{.n = 33, .levels = 3, .seed = 3, .skew = PETSC_TRUE, .hubs = PETSC_TRUE}, PETSC_TRUE, 0, "-pc_lmg_conv sage"},
    {{.n = 190, .levels = 6, .shuffled = PETSC_TRUE}, PETSC_TRUE, 0, "-pc_lmg_conv_order 0 -mg_levels_ksp_max_it 1"},
#if defined(PETSC_HAVE_MUMPS)
    {{.n = 50, .unphased = PETSC_TRUE}, PETSC_TRUE, 0, "-pc_lmg_conv_order 0 -mg_coarse_pc_type lu -mg_coarse_pc_factor_mat_solver_type mumps"},
#endif
    {{.n = 17, .levels = 3}, PETSC_FALSE, 0, GMRES "-mg_levels_pc_type jacobi"},
    {{.n = 17, .levels = 3}, PETSC_FALSE, 0, "-mg_levels_pc_type sor"},
    {{.n = 17, .levels = 3}, PETSC_FALSE, 0, "-pc_mg_type additive"},
};

static PetscBool WentTogether(PC pc, Precision precision)
{
  const Multigrid *mg = ContextOf(pc)->mg;

  return (PetscBool)(mg && mg->level->grid.columnpool[precision]);
}

/* A times noise, or noise. The array has more rows than the matrix, as that of a part of another does. */
static PetscErrorCode CreateBlock(Mat A, PetscInt count, PetscBool consistent, Mat *B)
{
  PetscInt rows;
  Vec      noise, column;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  PetscCall(MatCreate(PETSC_COMM_WORLD, B));
  PetscCall(MatSetSizes(*B, rows, PETSC_DECIDE, PETSC_DETERMINE, count));
  PetscCall(MatSetType(*B, MATDENSE));
  PetscCall(MatDenseSetLDA(*B, rows + 3));
  PetscCall(MatSetUp(*B));
  PetscCall(MatAssemblyBegin(*B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(A, &noise, NULL));
  for (PetscInt c = 0; c < count; c++) {
    PetscCall(FillWithNoise(noise, 11 + c));
    PetscCall(MatDenseGetColumnVecWrite(*B, c, &column));
    PetscCall(consistent ? MatMult(A, noise, column) : VecCopy(noise, column));
    PetscCall(MatDenseRestoreColumnVecWrite(*B, c, &column));
  }
  PetscCall(VecDestroy(&noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScaleColumn(Mat B, PetscInt c, PetscReal factor)
{
  Vec column;

  PetscFunctionBegin;
  PetscCall(MatDenseGetColumnVec(B, c, &column));
  PetscCall(VecScale(column, factor));
  PetscCall(MatDenseRestoreColumnVec(B, c, &column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckApply(PC pc, PetscInt count, PetscBool together)
{
  Mat B, X;
  Vec b, x, expected;

  PetscFunctionBegin;
  PetscCall(CreateBlock(pc->pmat, count, PETSC_FALSE, &B));
  PetscCall(CreateBlock(pc->pmat, count, PETSC_FALSE, &X));
  PetscCall(ScaleColumn(B, 1, 1e-100));
  PetscCall(PCMatApply(pc, B, X));
  Verify(WentTogether(pc, WIDE) == together, "The columns went the other way");
  PetscCall(MatCreateVecs(pc->pmat, &expected, NULL));
  for (PetscInt c = 0; c < count; c++) {
    PetscCall(MatDenseGetColumnVecRead(B, c, &b));
    PetscCall(MatDenseGetColumnVec(X, c, &x));
    PetscCall(PCApply(pc, b, expected));
    PetscCall(VerifyClose(x, expected, 1e-11, "A column"));
    PetscCall(MatDenseRestoreColumnVec(X, c, &x));
    PetscCall(MatDenseRestoreColumnVecRead(B, c, &b));
  }
  PetscCall(VecDestroy(&expected));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCase(const Case *c, PetscBool portable)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(CaseSetOptions("-pc_lmg_learn none %s", c->options));
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &c->bed, PCLMG, &pc));
  if (c->scale != 0) PetscCall(MatScale(pc->pmat, c->scale));
  ContextOf(pc)->settings.portable = portable;
  PetscCall(PCSetUp(pc));
  if (c->together) PetscCall(PerturbWeights(pc, 0.1, PETSC_FALSE));
  PetscCall(CheckApply(pc, portable ? 9 : 13, c->together));
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every column but `spoilt` meets the tolerance, and all together take about the steps of the slowest alone */
static PetscErrorCode VerifySolutions(KSP ksp, Mat B, Mat X, PetscInt spoilt)
{
  PetscInt           count, steps, most = 0;
  KSPConvergedReason reason;
  Vec                b, x;

  PetscFunctionBegin;
  PetscCall(KSPGetIterationNumber(ksp, &steps));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  Verify((reason > 0) == (spoilt < 0), "It ends with %s", KSPConvergedReasons[reason]);
  PetscCall(MatGetSize(B, NULL, &count));
  PetscCall(MatCreateVecs(ksp->pc->mat, &x, &b));
  PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_FALSE));
  for (PetscInt c = 0; c < count; c++) {
    PetscReal size, left;

    if (c == spoilt) continue;
    PetscCall(MatGetColumnVector(B, b, c));
    PetscCall(MatGetColumnVector(X, x, c));
    PetscCall(VecNorm(b, NORM_2, &size));
    PetscCall(size > 0 ? GalleryResidual(ksp->pc->mat, PETSC_FALSE, b, x, &left) : VecNorm(x, NORM_2, &left));
    Verify(left <= 1.001e-8, "Column %" PetscInt_FMT " is left with %g", c, (double)left);
    PetscCall(KSPSolve(ksp, b, x));
    most = PetscMax(most, ksp->its);
  }
  Verify(PetscAbsInt(steps - most) <= 1, "It takes %" PetscInt_FMT " steps, and %" PetscInt_FMT " column by column", steps, most);
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* More columns than lanes, and of all sizes. A is destroyed. */
static PetscErrorCode CheckSolve(const char name[], Mat A, const char options[], PetscBool portable, PetscBool together)
{
  Mat B, X;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(CaseSetOptions("-case %s", name));
  PetscCall(GalleryCreateSolver(A, options, &ksp));
  ContextOf(ksp->pc)->settings.portable = portable;
  PetscCall(CreateBlock(A, 11, PETSC_TRUE, &B));
  PetscCall(CreateBlock(A, 11, PETSC_FALSE, &X));
  PetscCall(ScaleColumn(B, 0, 0));
  PetscCall(ScaleColumn(B, 2, 1e-60));
  PetscCall(ScaleColumn(B, 5, 1e60));
  PetscCall(KSPMatSolve(ksp, B, X));
  Verify((WentTogether(ksp->pc, NARROW) || WentTogether(ksp->pc, WIDE)) == together, "The columns went the other way");
  PetscCall(VerifySolutions(ksp, B, X, -1));
  if (together && ContextOf(ksp->pc)->mg->nonlinear < 0) PetscCall(CheckApply(ksp->pc, 5, PETSC_TRUE));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSpecimen(const char name[], Specimen specimen, const char options[], PetscBool together)
{
  Mat A;

  PetscFunctionBegin;
  specimen.side = SIDE;
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &specimen, &A));
  PetscCall(CheckSolve(name, A, options, specimen.shuffled, together));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountSolves(PETSC_UNUSED KSP ksp, PetscInt step, PETSC_UNUSED PetscReal norm, void *solves)
{
  *(PetscInt *)solves += !step;
  return PETSC_SUCCESS;
}

/* One KSP through what may come before and around a KSPMatSolve() */
static PetscErrorCode CheckCircumstances(void)
{
  PetscInt solves = 0;
  Mat      A, B, X;
  Vec      b, x;
  KSP      ksp;

  PetscFunctionBegin;
  PetscCall(CaseSetOptions("-case circumstances"));
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &(Specimen){.side = SIDE, .wind = 0.5}, &A));
  PetscCall(GalleryCreateSolver(A, LMG, &ksp));
  PetscCall(CreateBlock(A, 6, PETSC_TRUE, &B));
  PetscCall(CreateBlock(A, 6, PETSC_FALSE, &X));
  PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
  PetscCall(KSPMatSolve(ksp, B, X));
  Verify(ksp->reason > 0 && ksp->its == 0, "Guesses that are the solutions take %" PetscInt_FMT " steps", ksp->its);
  PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_FALSE));

  PetscCall(GalleryCreateLoad(A, PETSC_TRUE, &b));
  PetscCall(VecDuplicate(b, &x));
  PetscCall(KSPSolveTranspose(ksp, b, x));
  PetscCall(KSPMatSolve(ksp, B, X));
  PetscCall(VerifySolutions(ksp, B, X, -1));

  PetscCall(KSPSetReusePreconditioner(ksp, PETSC_TRUE));
  PetscCall(MatScale(A, 5));
  PetscCall(ScaleColumn(B, 1, 1e-60));
  PetscCall(GridFreeFields(&ContextOf(ksp->pc)->mg->level->grid));
  PetscCall(KSPMatSolve(ksp, B, X));
  Verify(WentTogether(ksp->pc, NARROW), "A kept preconditioner takes the columns apart");
  PetscCall(VerifySolutions(ksp, B, X, -1));
  PetscCall(KSPSetReusePreconditioner(ksp, PETSC_FALSE));

  PetscCall(MatShift(A, 0.01));
  PetscCall(ScaleColumn(B, 3, (PetscReal)NAN));
  PetscCall(KSPMatSolve(ksp, B, X));
  PetscCall(VerifySolutions(ksp, B, X, 3));

  PetscCall(KSPMonitorSet(ksp, CountSolves, &solves, NULL));
  PetscCall(KSPMatSolve(ksp, B, X));
  Verify(solves == 5, "A monitor saw %" PetscInt_FMT " solves begin", solves);
  PetscCall(VerifySolutions(ksp, B, X, 3));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const PetscBool real = (PetscBool)!PetscDefined(USE_COMPLEX);

  PetscCall(CasesBegin(&argc, &argv));
  GalleryLadder = PETSC_FALSE;
  for (PetscInt c = 0; c < 2 * LENGTH(cases); c++) PetscCall(CheckCase(&cases[c / 2], (PetscBool)(c % 2)));
  PetscCall(CheckSpecimen("islands", (Specimen){.islands = 1e4, .scale = 1e30}, LMG, PETSC_TRUE));
  PetscCall(CheckSpecimen("portable", (Specimen){.stencil = GALLERY_P2, .shuffled = PETSC_TRUE}, LMG, PETSC_TRUE));
  PetscCall(CheckSpecimen("singular", (Specimen){.boundary = GALLERY_NEUMANN, .modes = PETSC_TRUE, .partition = GALLERY_FIRST_EMPTY}, LMG, PETSC_TRUE));
  PetscCall(CheckSpecimen("penalty", (Specimen){.boundary = GALLERY_IDENTITY_ROWS, .identity = 1e20}, LMG, PETSC_TRUE));
  PetscCall(CheckSpecimen("restarts", (Specimen){.wind = 2, .recirculating = PETSC_TRUE}, LMG "-ksp_gmres_restart 3", PETSC_TRUE));
  PetscCall(CheckSpecimen("GMRES-smoother", (Specimen){.wind = 1}, LMG GMRES "-pc_lmg_learn none", PETSC_TRUE));
  PetscCall(CheckSpecimen("waves", (Specimen){.mass = ScalarOf(-0.05, 0.002)}, LMG, PETSC_TRUE));
  PetscCall(CheckSpecimen("SOR", (Specimen){0}, LMG "-mg_levels_pc_type sor -pc_lmg_learn none", PETSC_FALSE));
  PetscCall(CheckSpecimen("plate", (Specimen){.stencil = GALLERY_ELASTICITY, .modes = PETSC_TRUE}, LMG, real));
  for (int portable = 0; real && portable < 2; portable++) {
    Mat A;
    Vec coordinates;

    PetscCall(BodyCreate(&(Body){.nodes = {12, 10, 10}}, &A, &coordinates));
    PetscCall(VecDestroy(&coordinates));
    PetscCall(CheckSolve("cube", A, LMG, (PetscBool)portable, PETSC_TRUE));
  }
  PetscCall(CheckCircumstances());
  PetscCall(CasesEnd());
  return 0;
}
