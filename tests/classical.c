/* With nothing learned and PETSc's kernels, an apply is PCMG's on the same levels. */
// test: np=1,3 -malloc_debug false
// test: np=2 scalar=real -malloc_debug false
#include <petscdmda.h>
#include "support/core.h"

/* All that the two types would otherwise default differently */
#define COMMON                                                                                                                                                 \
  "-pc_lmg_learn none -pc_lmg_kernels petsc -pc_mg_cycle_type v -mg_levels_ksp_type richardson -mg_levels_ksp_richardson_scale 0.6 "                           \
  "-mg_levels_ksp_max_it 2 -mg_levels_pc_type jacobi"
#define UP     "-mg_levels_up_ksp_type richardson -mg_levels_up_ksp_richardson_scale 0.5 -mg_levels_up_ksp_max_it 2 -mg_levels_up_pc_type jacobi"
#define GMRES  "-mg_levels_ksp_type gmres -mg_levels_ksp_max_it 5 -mg_levels_ksp_gmres_restart 3"
#define COARSE "-mg_coarse_pc_type jacobi -mg_coarse_ksp_max_it 3 -mg_coarse_ksp_norm_type none -mg_coarse_ksp_convergence_test skip -mg_coarse_ksp_type"

static const char *const cycles[] = {"", "-pc_mg_cycle_type w", "-pc_mg_type full", "-pc_mg_multiplicative_cycles 3", "-pc_mg_type full -pc_mg_cycle_type w"};

static const char *const smoothers[] = {
    "",
    "-mg_levels_pc_type sor -mg_levels_ksp_richardson_scale 1",
    "-mg_levels_pc_type sor -mg_levels_pc_sor_local_forward -mg_levels_pc_sor_omega 1.1",
    "-mg_levels_pc_type bjacobi",
    "-mg_levels_ksp_type chebyshev -mg_levels_ksp_chebyshev_eigenvalues 0.3,2.2 -mg_levels_ksp_max_it 3",
    "-mg_levels_ksp_type chebyshev -mg_levels_pc_type sor -mg_levels_ksp_chebyshev_esteig 0,0.1,0,1.1",
    GMRES " -mg_levels_ksp_pc_side left",
    GMRES " -mg_levels_ksp_pc_side right",
    GMRES " -mg_levels_pc_type none",
    "-mg_levels_1_ksp_type gmres -mg_levels_1_ksp_max_it 2 -mg_levels_2_pc_type sor -mg_levels_3_ksp_max_it 11",
    COARSE " richardson -mg_coarse_ksp_richardson_scale 0.7",
    COARSE " gmres",
};

/* PCMG's second visit would discard the first if the two sides differ, so these run without W-cycles */
static const char *const sides[] = {
    "-mg_levels_up_ksp_max_it 3",
    "-mg_levels_ksp_max_it 0 -mg_levels_up_pc_type sor",
    "-mg_levels_up_ksp_type gmres",
    GMRES " -mg_levels_up_ksp_type gmres -mg_levels_up_ksp_max_it 4 -mg_levels_up_ksp_gmres_restart 2",
};

/* Destroys both */
static PetscErrorCode Compare(PC *lmg, PC *mg)
{
  Vec x, expected;

  PetscFunctionBegin;
  PetscCall(ApplyToNoise(*lmg, PETSC_FALSE, &x));
  PetscCall(ApplyToNoise(*mg, PETSC_FALSE, &expected));
  Verify(ContextOf(*lmg)->mg->model && ContextOf(*lmg)->mg->levels > 2, "The learnable cycle did not run on several levels");
  PetscCall(VerifyKernels(*lmg, "petsc"));
  PetscCall(VerifyClose(x, expected, 1e-12, "The apply"));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&expected));
  PetscCall(PCDestroy(lmg));
  PetscCall(PCDestroy(mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckUserLevels(PetscInt number)
{
  const Testbed bed = {.n = 17, .levels = 4, .seed = number, .mass = 0.1, .skew = number % 2, .rediscretised = number % 3 == 1, .restriction = number % 4 > 1};
  PC            lmg, mg;

  PetscFunctionBegin;
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &bed, PCLMG, &lmg));
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &bed, PCMG, &mg));
  PetscCall(Compare(&lmg, &mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAggregation(void)
{
  const Multigrid *levels;
  PC               lmg, mg;

  PetscFunctionBegin;
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &(Testbed){.n = 64, .mass = 0.1}, PCLMG, &lmg));
  PetscCall(PCSetUp(lmg));
  levels = ContextOf(lmg)->mg;
  PetscCall(PCCreate(PETSC_COMM_WORLD, &mg));
  PetscCall(PCSetType(mg, PCMG));
  PetscCall(PCSetOperators(mg, lmg->mat, lmg->pmat));
  PetscCall(PCMGSetLevels(mg, levels->levels, NULL));
  PetscCall(PCMGSetGalerkin(mg, PC_MG_GALERKIN_BOTH));
  for (PetscInt depth = 0; depth + 1 < levels->levels; depth++) {
    Mat R;

    /* The levels hold R transposed, which PCMG's Galerkin product takes only if it is P itself */
    PetscCall(MatTranspose(levels->level[depth].grid.R, MAT_INITIAL_MATRIX, &R));
    PetscCall(PCMGSetInterpolation(mg, levels->levels - 1 - depth, levels->level[depth].grid.P));
    PetscCall(PCMGSetRestriction(mg, levels->levels - 1 - depth, R));
    PetscCall(MatDestroy(&R));
  }
  PetscCall(PCSetFromOptions(mg));
  PetscCall(Compare(&lmg, &mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeOperator(KSP ksp, PETSC_UNUSED Mat J, Mat A, PETSC_UNUSED void *context)
{
  DMDALocalInfo grid;
  DM            dm;

  PetscFunctionBegin;
  PetscCall(KSPGetDM(ksp, &dm));
  PetscCall(DMDAGetLocalInfo(dm, &grid));
  for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) {
    const PetscReal h = 1 / (PetscReal)(grid.mx - 1);

    PetscCall(MatSetValuesStencil(A, 1, &(MatStencil){.i = i}, i + 1 < grid.mx ? 3 : 2, (MatStencil[]){{.i = i - 1}, {.i = i}, {.i = i + 1}},
                                  (PetscScalar[]){-1 / h, 2 / h + 50 * h, -1 / h}, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDM(void)
{
  PC pc[2];

  PetscFunctionBegin;
  for (int i = 0; i < 2; i++) {
    KSP ksp;
    DM  dm;

    PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, 65, 1, 1, NULL, &dm));
    PetscCall(DMSetUp(dm));
    PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
    PetscCall(KSPSetDM(ksp, dm));
    PetscCall(KSPSetComputeOperators(ksp, ComputeOperator, NULL));
    PetscCall(KSPGetPC(ksp, &pc[i]));
    PetscCall(PCSetType(pc[i], i ? PCMG : PCLMG));
    PetscCall(KSPSetFromOptions(ksp));
    PetscCall(KSPSetUp(ksp));
    PetscCall(PetscObjectReference((PetscObject)pc[i]));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(DMDestroy(&dm));
  }
  PetscCall(Compare(&pc[0], &pc[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt number = 0;

  PetscCall(CasesBegin(&argc, &argv));
  /* Each smoother meets two of the cycles */
  for (PetscInt k = 0; k < 2 * LENGTH(smoothers); k++) {
    PetscCall(CaseSetOptions(COMMON " %s %s", smoothers[k / 2], cycles[k % LENGTH(cycles)]));
    PetscCall(CheckUserLevels(number++));
  }
  for (PetscInt k = 0; k < LENGTH(sides); k++) {
    PetscCall(CaseSetOptions(COMMON " -pc_mg_distinct_smoothup " UP " %s %s", sides[k], k % 2 ? "-pc_mg_type full" : ""));
    PetscCall(CheckUserLevels(3 * number++));
  }
  for (PetscInt k = 0; k < 3; k++) {
    PetscCall(CaseSetOptions(COMMON " %s", cycles[k]));
    PetscCall(CheckAggregation());
    PetscCall(CaseSetOptions(COMMON " %s -pc_mg_levels 4 -pc_mg_galerkin %s", cycles[k], k % 2 ? "both" : "none"));
    PetscCall(CheckDM());
  }
  PetscCall(CasesEnd());
  return 0;
}
