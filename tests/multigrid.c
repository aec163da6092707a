/* A Multigrid with no PC around it, against the adjoint's identity, its own error and another that was made afresh. */
// test: np=1
// test: np=3 -malloc_debug false
#include "support/core.h"
#include "support/gallery.h"

static const Coarsening aggregates = {.coarsener = &Aggregation, .maxlevels = MAX_LEVELS, .hermitian = PETSC_TRUE, .bs = 1, .plain = MAX_LEVELS};

static PetscErrorCode SetUp(Multigrid *mg, PetscInt sweeps)
{
  CycleSpec cycle = {.repeats = 1, .kernels = PC_LMG_KERNELS_PETSC};
  PetscBool reshaped;

  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < MAX_LEVELS; depth++) {
    cycle.smoother[depth][PRE] = cycle.smoother[depth][POST] = (SolverType){KSPRICHARDSON, PCJACOBI, .steps = sweeps, .scale = 0.7};
    cycle.visits[depth]                                      = 1;
  }
  PetscCall(MultigridSetUp(mg, &cycle, &reshaped));
  Verify(!mg->failed, "Set-up failed");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By how much each of ten cycles reduces the error of a manufactured solution */
static PetscErrorCode FindRate(Multigrid *mg, PetscReal *rate)
{
  const Mat A = mg->level->grid.A;
  PetscReal first, last;
  Vec       error, r, z;

  PetscFunctionBegin;
  PetscCall(GalleryCreateLoad(A, PETSC_FALSE, &error));
  PetscCall(MatCreateVecs(A, &z, &r));
  PetscCall(VecNorm(error, NORM_2, &first));
  for (int k = 0; k < 10; k++) {
    PetscCall(MatMult(A, error, r));
    PetscCall(MultigridApply(mg, PETSC_FALSE, r, z));
    PetscCall(VecAXPY(error, -1, z));
  }
  PetscCall(VecNorm(error, NORM_2, &last));
  *rate = PetscPowReal(last / first, 0.1);
  PetscCall(VecDestroy(&error));
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y^T M x = x^T M^T y */
static PetscErrorCode CheckAdjoint(const Testbed *bed)
{
  PetscScalar forward, backward;
  Multigrid  *mg;
  Mat         A;
  Vec         x, y, z;

  PetscFunctionBegin;
  PetscCall(TestbedCreateMat(PETSC_COMM_WORLD, bed, 0, &A));
  PetscCall(MultigridCreate(&(Coarsening){.coarsener = &Splitting, .variant.twosided = PETSC_TRUE, .maxlevels = MAX_LEVELS, .bs = 1}, 1,
                            &(GivenLevel){.A = A, .entries = A}, &mg));
  PetscCall(SetUp(mg, 2));
  Verify(mg->levels > 1 && mg->adjoint, "It has %" PetscInt_FMT " levels, or no adjoint", mg->levels);
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(VecDuplicate(x, &z));
  PetscCall(FillWithNoise(x, 1));
  PetscCall(FillWithNoise(y, 2));
  PetscCall(MultigridApply(mg, PETSC_FALSE, x, z));
  PetscCall(VecTDot(y, z, &forward));
  PetscCall(MultigridApply(mg, PETSC_TRUE, y, z));
  PetscCall(VecTDot(x, z, &backward));
  Verify(PetscAbsScalar(forward - backward) < 1e-11 * PetscAbsScalar(forward), "The transpose is off by %g", (double)PetscAbsScalar(forward - backward));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&z));
  PetscCall(MultigridDestroy(&mg));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two live at once. Under a multiple of the matrix the aggregates are the same, so the refreshed one must equal the new one. */
static PetscErrorCode CheckRefresh(void)
{
  Multigrid *old, *fresh;
  PetscBool  stale;
  Mat        A;
  Vec        b, x, expected;

  PetscFunctionBegin;
  PetscCall(GalleryCreate(PETSC_COMM_WORLD, &(Specimen){.side = 40, .mass = 0.05}, &A));
  PetscCall(GalleryCreateLoad(A, PETSC_FALSE, &b));
  PetscCall(MatCreateVecs(A, &x, &expected));
  PetscCall(MultigridCreate(&aggregates, 1, &(GivenLevel){.A = A, .entries = A}, &old));
  PetscCall(SetUp(old, 1));
  PetscCall(MatScale(A, 8));
  PetscCall(MultigridCreate(&aggregates, 1, &(GivenLevel){.A = A, .entries = A}, &fresh));
  PetscCall(SetUp(fresh, 1));
  PetscCall(MultigridRefresh(old, &(GivenLevel){.A = A, .entries = A}, &stale));
  Verify(!stale, "A multiple of the matrix made the levels stale");
  PetscCall(SetUp(old, 1));
  PetscCall(MultigridApply(old, PETSC_FALSE, b, x));
  PetscCall(MultigridApply(fresh, PETSC_FALSE, b, expected));
  PetscCall(VerifyClose(x, expected, 1e-12, "The refreshed cycle"));
  PetscCall(GalleryRefill(&(Specimen){.side = 40, .mass = 0.05, .anisotropy = 1e3}, A));
  PetscCall(MultigridRefresh(old, &(GivenLevel){.A = A, .entries = A}, &stale));
  Verify(stale, "Aggregates of an isotropic matrix were kept for an anisotropic one");
  PetscCall(MultigridDestroy(&old));
  PetscCall(MultigridDestroy(&fresh));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&expected));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two given levels, and aggregates below them. A V-cycle with s sweeps a side reads each matrix 2 s times, and the coarsest once. */
static PetscErrorCode CheckMixedLevels(PetscInt sweeps, PetscReal bound)
{
  PetscReal  rate, entries = 0;
  Multigrid *mg;
  Mat        A, P, coarse;
  PC         source;

  PetscFunctionBegin;
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &(Testbed){.n = 65, .levels = 2, .unphased = PETSC_TRUE}, PCMG, &source));
  PetscCall(PCGetOperators(source, &A, NULL));
  PetscCall(PCMGGetInterpolation(source, 1, &P));
  PetscCall(MatPtAP(A, P, MAT_INITIAL_MATRIX, 2, &coarse));
  PetscCall(MultigridCreate(&aggregates, 2, (GivenLevel[]){{.A = A, .entries = A, .P = P, .R = P}, {.A = coarse, .entries = coarse}}, &mg));
  PetscCall(MatDestroy(&coarse));
  PetscCall(PCDestroy(&source));
  PetscCall(SetUp(mg, sweeps));
  Verify(mg->given == 2 && mg->levels > 2, "It has %" PetscInt_FMT " levels", mg->levels);
  PetscCall(FindRate(mg, &rate));
  Verify(rate < bound, "The error falls by %g a cycle", (double)rate);
  for (const Level *level = mg->level; level; level = level->coarser) {
    MatInfo info;

    PetscCall(MatGetInfo(level->grid.A, MAT_GLOBAL_SUM, &info));
    entries += info.nz_used * (PetscReal)(level->coarser ? 2 * sweeps : 1);
  }
  Verify(PetscAbsReal(mg->work / (10 * entries) - 1) < 1e-12, "Ten cycles count %g entries, and not %g", (double)mg->work, (double)(10 * entries));
  PetscCall(MultigridDestroy(&mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesBegin(&argc, &argv));
  for (PetscInt seed = 0; seed < 3; seed++) PetscCall(CheckAdjoint(&(Testbed){.n = 30, .seed = seed, .skew = PETSC_TRUE, .irregular = (PetscBool)(seed > 1)}));
  PetscCall(CheckRefresh());
  PetscCall(CheckMixedLevels(1, 0.65));
  PetscCall(CheckMixedLevels(3, 0.45));
  PetscCall(CasesEnd());
  return 0;
}
