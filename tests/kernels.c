/* The tuned kernels against PETSc's, with weights that are far from classical. */
// test: np=1
// test: np=3 -malloc_debug false
#include <float.h>
#include "kernels/sliced/sliced.h"
#include "support/core.h"

#define GMRES "-mg_levels_ksp_type gmres -mg_levels_ksp_max_it 3 -mg_levels_ksp_gmres_restart 2"

typedef struct {
  Testbed     bed;
  Indexing    indexing; /* that some slice must have */
  PetscReal   scale;    /* of the matrix; 0 for 1 */
  const char *options;
} Case;

static const Case cases[] = {
    {{.n = 33, .levels = 4}, BANDED, 0, "-pc_lmg_conv_order 0 -pc_mg_cycle_type w"},
    {{.n = 33, .levels = 3, .skew = PETSC_TRUE, .restriction = PETSC_TRUE}, BANDED, 0, "-pc_lmg_conv sage"},
    {{.n = 18, .levels = 3, .seed = 1, .shuffled = PETSC_TRUE}, NEAR, 1e30, "-pc_lmg_conv sage -pc_lmg_conv_weighted false -pc_lmg_symmetric"},
    {{.n = 18, .levels = 3, .seed = 5, .skew = PETSC_TRUE, .irregular = PETSC_TRUE}, NEAR, 0, "-pc_lmg_conv cheb -pc_lmg_conv_order 3 -pc_mg_type full"},
    {{.n = 19, .levels = 3, .seed = 7, .rediscretised = PETSC_TRUE, .shuffled = PETSC_TRUE}, NEAR, 0, "-pc_lmg_conv graph -pc_lmg_conv_block"},
    {{.n = 33, .levels = 3, .skew = PETSC_TRUE}, BANDED, 0, GMRES " -mg_levels_pc_type none -pc_lmg_conv graph -pc_lmg_conv_weighted false"},
    {{.n = 33, .levels = 3, .skew = PETSC_TRUE}, BANDED, 1e-30, GMRES " -pc_lmg_conv cheb -pc_lmg_conv_block"},
    {{.n = 50, .unphased = PETSC_TRUE}, BANDED, 0, "-pc_lmg_conv_order 0"},
    {{.n = 45, .seed = 2, .skew = PETSC_TRUE, .shuffled = PETSC_TRUE, .irregular = PETSC_TRUE}, NEAR, 0, "-pc_lmg_conv sage"},
    {{.n = 33, .levels = 3, .seed = 3, .skew = PETSC_TRUE, .hubs = PETSC_TRUE}, NEAR, 0, "-pc_lmg_conv sage"},
    {{.n = 37, .levels = 3, .unphased = PETSC_TRUE, .hubs = PETSC_TRUE}, NEAR, 0, "-pc_lmg_conv graph -pc_lmg_conv_weighted false -pc_lmg_symmetric"},
    {{.n = 190, .levels = 6, .shuffled = PETSC_TRUE}, FAR, 0, "-pc_lmg_conv sage -mg_levels_ksp_max_it 1"},
    /* Large enough for a pass to trail another */
    {{.n = 290, .unphased = PETSC_TRUE}, BANDED, 0, "-pc_lmg_conv_order 0"},
    {{.n = 289, .levels = 6, .seed = 3, .skew = PETSC_TRUE, .hubs = PETSC_TRUE}, NEAR, 0, "-pc_lmg_conv_order 0 -mg_levels_ksp_max_it 3 -pc_mg_type full"},
    {{.n = 190, .levels = 6, .shuffled = PETSC_TRUE}, FAR, 0, "-pc_lmg_conv_order 0 -pc_mg_cycle_type w"},
};

static PetscErrorCode VerifyIndexing(PC pc, Indexing indexing, PetscBool sorted)
{
  Sliced A     = {0};
  int    found = 0;

  PetscFunctionBegin;
  PetscCall(SlicedSetUp(pc->pmat, ContextOf(pc)->mg->level->grid.scale, &A));
  for (PetscInt s = 0; s < A.nslices; s++) found |= A.slice[s].indexing == indexing && (A.order || !sorted);
  PetscCall(SlicedDestroy(&A));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &found, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
  Verify(found, "No slice has the indexing %d", (int)indexing);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(const Case *c, PCLMGKernelsType kernels, PetscBool portable, PC *pc)
{
  PetscFunctionBegin;
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &c->bed, PCLMG, pc));
  if (c->scale != 0) PetscCall(MatScale((*pc)->pmat, c->scale));
  PetscCall(PCLMGSetKernels(*pc, kernels));
  ContextOf(*pc)->settings.portable = portable;
  PetscCall(PCSetUp(*pc));
  PetscCall(PerturbWeights(*pc, 0.1, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *FastestKernels(void)
{
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return "tuned avx2";
#endif
  return "tuned portable";
}

static PetscBool HasSubnormals(void)
{
  const volatile float least = FLT_MIN;

  return (PetscBool)(least / 4 > 0);
}

/* Single precision could not hold these loads as they are */
static PetscErrorCode CheckUnits(PC pc, Vec expected)
{
  const PetscReal units[] = {1e60, 1e-60, 1};
  Vec             b, x;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < LENGTH(units); k++) {
    PetscCall(CreateNoiseFor(pc, 1, &b));
    PetscCall(VecDuplicate(b, &x));
    PetscCall(VecScale(b, units[k]));
    PetscCall(PCApply(pc, b, x));
    PetscCall(VecScale(x, 1 / units[k]));
    PetscCall(VerifyClose(x, expected, 2e-5, "The apply to a scaled load"));
    PetscCall(VecDestroy(&b));
    PetscCall(VecDestroy(&x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(const Case *c)
{
  Vec expected[2] = {NULL, NULL}, x;
  PC  pc;

  PetscFunctionBegin;
  PetscCall(CaseSetOptions("-pc_lmg_learn none -mg_levels_pc_type jacobi %s", c->options));
  PetscCall(Create(c, PC_LMG_KERNELS_PETSC, PETSC_FALSE, &pc));
  PetscCall(VerifyKernels(pc, "petsc"));
  for (int t = 0; t < (ContextOf(pc)->mg->nonlinear < 0 ? 2 : 1); t++) PetscCall(ApplyToNoise(pc, (PetscBool)t, &expected[t]));
  PetscCall(PCDestroy(&pc));
  for (int portable = 0; portable < 2; portable++) {
    PetscCall(Create(c, PC_LMG_KERNELS_TUNED, (PetscBool)portable, &pc));
    PetscCall(VerifyKernels(pc, portable ? "tuned portable" : FastestKernels()));
    PetscCall(VerifyIndexing(pc, c->indexing, c->bed.hubs));
    Verify(c->bed.n < 190 || ContextOf(pc)->mg->level->grid.trails, "No pass trails another");
    for (Precision precision = WIDE; precision <= NARROW; precision++) {
      MultigridSetPrecision(ContextOf(pc)->mg, precision);
      PetscCall(VerifyKernels(pc, precision == WIDE ? "double" : "float"));
      for (int t = 0; t < 2 && expected[t]; t++) {
        PetscCall(ApplyToNoise(pc, (PetscBool)t, &x));
        PetscCall(VerifyClose(x, expected[t], precision == WIDE ? 2e-6 : 2e-5, t ? "The transposed apply" : "The apply"));
        PetscCall(VecDestroy(&x));
      }
    }
    if (c->bed.n < 190) PetscCall(CheckUnits(pc, expected[0]));
    Verify(HasSubnormals(), "The kernels left the processor flushing to zero");
    PetscCall(PCDestroy(&pc));
  }
  for (int t = 0; t < 2; t++) PetscCall(VecDestroy(&expected[t]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gauss-Seidel on some levels leaves those to PETSc's kernels, and the others tuned and stored scaled */
static PetscErrorCode CheckMixed(PetscInt level)
{
  const Case c = {{.n = 33, .levels = 4, .skew = PETSC_TRUE, .restriction = PETSC_TRUE}, BANDED, 1e20, ""};
  Vec        expected[2], x;
  PC         pc;

  PetscFunctionBegin;
  PetscCall(CaseSetOptions("-pc_lmg_learn none -pc_lmg_conv sage -pc_mg_cycle_type w -mg_levels_%" PetscInt_FMT "_pc_type sor", level));
  PetscCall(Create(&c, PC_LMG_KERNELS_PETSC, PETSC_FALSE, &pc));
  for (int t = 0; t < 2; t++) PetscCall(ApplyToNoise(pc, (PetscBool)t, &expected[t]));
  PetscCall(PCDestroy(&pc));
  PetscCall(Create(&c, PC_LMG_KERNELS_TUNED, PETSC_FALSE, &pc));
  for (PetscInt depth = 0; depth < 3; depth++)
    Verify((ContextOf(pc)->mg->level[depth].grid.kernels == &GenericKernels) == (depth == 3 - level), "Depth %" PetscInt_FMT " has the wrong kernels", depth);
  for (int k = 0; k < 4; k++) {
    MultigridSetPrecision(ContextOf(pc)->mg, k < 2 ? WIDE : ContextOf(pc)->mg->narrowest);
    PetscCall(ApplyToNoise(pc, (PetscBool)(k % 2), &x));
    PetscCall(VerifyClose(x, expected[k % 2], 2e-5, "The apply with mixed kernels"));
    PetscCall(VecDestroy(&x));
  }
  for (int t = 0; t < 2; t++) PetscCall(VecDestroy(&expected[t]));
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScaleSomeRows(Mat A, PetscScalar factor)
{
  PetscInt rows;
  Vec      factors;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &rows, NULL));
  PetscCall(MatCreateVecs(A, NULL, &factors));
  PetscCall(VecSet(factors, 1));
  for (PetscInt i = 0; i < rows; i += 37) PetscCall(VecSetValue(factors, i, factor, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(factors));
  PetscCall(VecAssemblyEnd(factors));
  PetscCall(MatDiagonalScale(A, factors, NULL));
  PetscCall(VecDestroy(&factors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New values give a real matrix phases in some of its slices, which then need more room */
static PetscErrorCode CheckNewPhases(void)
{
  const Case c = {{.n = 50, .unphased = PETSC_TRUE}, BANDED, 0, "-pc_lmg_learn none -pc_lmg_conv sage"};
  Vec        x[2];
  Mat        P = NULL;
  PC         pc;

  PetscFunctionBegin;
  PetscCall(CaseSetOptions("%s", c.options));
  for (PCLMGKernelsType kernels = PC_LMG_KERNELS_TUNED; kernels <= PC_LMG_KERNELS_PETSC; kernels++) {
    PetscCall(Create(&c, kernels, PETSC_FALSE, &pc));
    /* A matrix that ceases to be Hermitian gets new levels, so that comes first */
    PetscCall(ScaleSomeRows(pc->pmat, 1.01));
    PetscCall(PCSetUp(pc));
    PetscCall(HoldMatrix(ContextOf(pc)->mg->level->grid.P, &P));
    PetscCall(ScaleSomeRows(pc->pmat, ScalarOf(1, 0.3)));
    PetscCall(ApplyToNoise(pc, PETSC_FALSE, &x[kernels]));
    Verify(ContextOf(pc)->mg->level->grid.P == P, "The levels were built again");
    PetscCall(MatDestroy(&P));
    PetscCall(VerifyKernels(pc, kernels == PC_LMG_KERNELS_TUNED ? "tuned" : "petsc"));
    PetscCall(PCDestroy(&pc));
  }
  PetscCall(VerifyClose(x[0], x[1], 2e-6, "The apply with new phases"));
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&x[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscMPIInt size;

  PetscCall(CasesBegin(&argc, &argv));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  /* Only a rank with more than 2^15 rows needs 32 bits an entry */
  for (PetscInt k = 0; k < LENGTH(cases); k++)
    if (size == 1 || cases[k].indexing != FAR) PetscCall(Check(&cases[k]));
  for (PetscInt level = 1; level <= 3; level++) PetscCall(CheckMixed(level));
  if (PetscDefined(USE_COMPLEX)) PetscCall(CheckNewPhases());
  PetscCall(CasesEnd());
  return 0;
}
