/* What a Krylov method relies on, over seeded random systems and partitions, with default and with trained weights. */
// test: np=1,3 -malloc_debug false
#include "support/core.h"

#define TRAIN "-pc_lmg_train -pc_lmg_tao_max_it 4 -pc_lmg_loss_steps 3 -pc_lmg_check false "

static const char *const variants[] = {
    "", "-pc_lmg_kernels petsc", TRAIN, TRAIN "-pc_lmg_conv sage -pc_mg_cycle_type v", TRAIN "-pc_lmg_conv cheb -pc_lmg_kernels petsc",
};

static PetscErrorCode (*allocate)(size_t, PetscBool, int, const char[], const char[], void **);
static const char *allocator;

static PetscErrorCode SpyOnAllocation(size_t size, PetscBool clear, int line, const char function[], const char file[], void **result)
{
  /* PETSc asks again and again for the empty arrays of an empty rank */
  if (size) allocator = function;
  return allocate(size, clear, line, function, file, result);
}

static PetscErrorCode ApplyWithoutAllocating(PC pc, Vec b, Vec x)
{
  PetscFunctionBegin;
  allocate      = PetscTrMalloc;
  PetscTrMalloc = SpyOnAllocation;
  PetscCall(PCApply(pc, b, x));
  PetscTrMalloc = allocate;
  Verify(!allocator, "%s allocates in an apply", allocator);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VerifyEqual(PetscScalar a, PetscScalar b, PetscReal tolerance, const char what[])
{
  PetscFunctionBegin;
  Verify(PetscAbsScalar(a - b) <= tolerance, "%s fails by %g, where %g is allowed", what, (double)PetscAbsScalar(a - b), (double)tolerance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(const Testbed *bed)
{
  const PetscScalar alpha = ScalarOf(-0.7, 1.3);
  PetscScalar       yMx, other;
  PetscReal         xnorm, ynorm, tolerance;
  Vec               x, y, Mx, My, work;
  PC                pc;

  PetscFunctionBegin;
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, bed, PCLMG, &pc));
  PetscCall(ApplyToNoise(pc, PETSC_FALSE, &Mx));
  Verify(ContextOf(pc)->mg->levels > 1, "There is only one level");
  PetscCall(CreateNoiseFor(pc, 1, &x));
  PetscCall(CreateNoiseFor(pc, 3, &y));
  PetscCall(VecDuplicate(x, &My));
  PetscCall(VecDuplicate(x, &work));
  PetscCall(ApplyWithoutAllocating(pc, y, My));

  /* The tuned kernels round each matrix and its transpose to single precision separately */
  PetscCall(VecNorm(Mx, NORM_2, &xnorm));
  PetscCall(VecNorm(y, NORM_2, &ynorm));
  tolerance = (ContextOf(pc)->mg->level->grid.kernels != &GenericKernels ? 1e-6 : 1e-13) * xnorm * ynorm;
  PetscCall(PCApplyTranspose(pc, y, work));
  PetscCall(VecTDot(Mx, y, &yMx));
  PetscCall(VecTDot(x, work, &other));
  PetscCall(VerifyEqual(yMx, other, tolerance, "The adjoint identity"));
  if (!bed->skew) {
    PetscCall(VecDot(Mx, y, &yMx));
    PetscCall(VecDot(x, My, &other));
    PetscCall(VerifyEqual(yMx, other, tolerance, "Symmetry"));
  }

  PetscCall(VecAXPY(y, alpha, x));
  PetscCall(VecAXPY(My, alpha, Mx));
  PetscCall(PCApply(pc, y, work));
  PetscCall(VerifyClose(work, My, 1e-11, "The apply to a sum"));
  PetscCall(PCDestroy(&pc));
  PetscCall(VecDestroy(&work));

  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, bed, PCLMG, &pc));
  PetscCall(ApplyToNoise(pc, PETSC_FALSE, &work));
  /* A BLAS may round differently at another address, and that can move an entry stored in single precision */
  PetscCall(VerifyClose(work, Mx, 1e-6, "A second run"));
  PetscCall(PCDestroy(&pc));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&Mx));
  PetscCall(VecDestroy(&My));
  PetscCall(VecDestroy(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows of this matrix differ in their patterns, but its columns come in like pairs, which PETSc would sweep together in the transpose */
static PetscErrorCode CheckTransposedSweeps(void)
{
  const PetscInt n = 40;
  PetscScalar    forward, backward;
  Mat            A;
  Vec            x, y, z;
  PC             pc;

  PetscFunctionBegin;
  PetscCall(CaseSetOptions("-pc_mg_levels 1 -mg_levels_pc_type sor -pc_lmg_learn none -pc_lmg_kernels petsc"));
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, n, n, 4, NULL, &A));
  for (PetscInt i = 0; i < n; i++)
    for (PetscInt k = 0; k < 4; k++) {
      const PetscInt j = (i - i % 2 + k + (k < 2 ? 0 : 2 * (i % 2))) % n;

      PetscCall(MatSetValue(A, i, j, i == j ? 5 : Noise(k, i), INSERT_VALUES));
    }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(PCCreate(PETSC_COMM_SELF, &pc));
  PetscCall(PCSetType(pc, PCLMG));
  PetscCall(PCSetOperators(pc, A, A));
  PetscCall(PCSetFromOptions(pc));
  PetscCall(CreateNoiseFor(pc, 1, &x));
  PetscCall(CreateNoiseFor(pc, 3, &y));
  PetscCall(VecDuplicate(x, &z));
  PetscCall(PCApply(pc, x, z));
  PetscCall(VecTDot(z, y, &forward));
  PetscCall(PCApplyTranspose(pc, y, z));
  PetscCall(VecTDot(z, x, &backward));
  PetscCall(VerifyEqual(forward, backward, 1e-13, "The adjoint identity of SOR"));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&z));
  PetscCall(PCDestroy(&pc));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesBegin(&argc, &argv));
  for (PetscInt seed = 1; seed <= 2 * LENGTH(variants); seed++) {
    PetscCall(CaseSetOptions("-pc_lmg_seed %" PetscInt_FMT " %s", seed, variants[seed % LENGTH(variants)]));
    PetscCall(Check(&(Testbed){
        .n = 28 + seed, .seed = seed, .mass = 1e-3, .skew = seed % 4 == 2, .unphased = seed % 3 > 0, .shuffled = seed % 2, .irregular = PETSC_TRUE}));
  }
  PetscCall(CheckTransposedSweeps());
  PetscCall(CasesEnd());
  return 0;
}
