/* The default cycle, and one with any weights of the user's, is positive definite on any definite matrix: the dense eigenvalues of M A over seeded families, and the bounds themselves. */
// test: np=1 -malloc_debug false
// test: np=2 scalar=real -malloc_debug false -seeds 4
#include "support/core.h"
#include <petscblaslapack.h>

#define SIDE 26

/*
  A sum of element matrices on the cells of a grid. Each is a Laplacian, plus a penalty on one random combination of its corners, as for
  incompressibility, which gives positive couplings. Their sizes range over so many decades.
*/
static PetscErrorCode CreateMatrix(PetscInt seed, PetscReal penalty, PetscReal decades, Mat *A)
{
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, SIDE * SIDE, SIDE * SIDE, 9, NULL, 9, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt cell = first; cell < end; cell++) {
    const PetscInt  corners[4] = {cell, cell + 1, cell + SIDE, cell + SIDE + 1};
    const PetscReal size       = PetscPowReal(10, decades * Noise(seed, cell) / 2);
    PetscScalar     element[4][4];
    PetscReal       v[4], mean = 0;

    if (cell % SIDE == SIDE - 1 || cell / SIDE == SIDE - 1) continue;
    for (int a = 0; a < 4; a++) mean += (v[a] = Noise(seed + 100, 4 * cell + a)) / 4;
    for (int a = 0; a < 4; a++)
      for (int b = 0; b < 4; b++) element[a][b] = size * ((a == b) * (cell % SIDE ? 1 : 2) - 0.25 + penalty * (v[a] - mean) * (v[b] - mean));
    PetscCall(MatSetValues(*A, 4, corners, 4, corners, &element[0][0], ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The whole of a matrix or of a PC, on every rank */
static PetscErrorCode Densify(Mat A, PC pc, PetscScalar dense[])
{
  PetscInt           first, end, n;
  const PetscScalar *column;
  Vec                unit, result;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &unit, &result));
  PetscCall(VecGetSize(unit, &n));
  PetscCall(VecGetOwnershipRange(unit, &first, &end));
  PetscCall(PetscArrayzero(dense, n * n));
  for (PetscInt j = 0; j < n; j++) {
    PetscScalar *entries;

    PetscCall(VecGetArrayWrite(unit, &entries));
    for (PetscInt i = first; i < end; i++) entries[i - first] = i == j;
    PetscCall(VecRestoreArrayWrite(unit, &entries));
    PetscCall(pc ? PCApply(pc, unit, result) : MatMult(A, unit, result));
    PetscCall(VecGetArrayRead(result, &column));
    PetscCall(PetscArraycpy(dense + j * n + first, column, end - first));
    PetscCall(VecRestoreArrayRead(result, &column));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, dense, (PetscMPIInt)(n * n), MPIU_SCALAR, MPIU_SUM, PETSC_COMM_WORLD));
  PetscCall(VecDestroy(&unit));
  PetscCall(VecDestroy(&result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The least and the largest eigenvalue of M A, by LAPACK. The matrices are real. */
static PetscErrorCode FindExtremes(Mat A, PC pc, PetscReal extremes[2])
{
  PetscBLASInt n, size, type = 2, info = 0;
  PetscScalar *dense[2], *work;
  PetscReal   *values;
  PetscInt     rows;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &rows, NULL));
  n    = (PetscBLASInt)rows;
  size = 64 * n;
  PetscCall(PetscMalloc4(n * n, &dense[0], n * n, &dense[1], size, &work, 4 * n, &values));
  for (int m = 0; m < 2; m++) PetscCall(Densify(A, m ? NULL : pc, dense[m]));
#if defined(PETSC_USE_COMPLEX)
  PetscCallBLAS("LAPACKsygv", LAPACKsygv_(&type, "N", "L", &n, dense[0], &n, dense[1], &n, values, work, &size, values + n, &info));
#else
  PetscCallBLAS("LAPACKsygv", LAPACKsygv_(&type, "N", "L", &n, dense[0], &n, dense[1], &n, values, work, &size, &info));
#endif
  Verify(!info, "LAPACK failed with %d", (int)info);
  extremes[0] = values[0];
  extremes[1] = values[n - 1];
  PetscCall(PetscFree4(dense[0], dense[1], work, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreatePC(Mat A, PC *pc)
{
  PetscFunctionBegin;
  PetscCall(PCCreate(PETSC_COMM_WORLD, pc));
  PetscCall(PCSetType(*pc, PCLMG));
  PetscCall(PCSetOperators(*pc, A, A));
  PetscCall(PCSetFromOptions(*pc));
  PetscCall(PCSetUp(*pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each smoother's reach must cover the true spectrum of its B A */
static PetscErrorCode CheckReach(const Level *level)
{
  const Smoother *smoother = &level->smoother[PRE];
  PetscReal       extremes[2];
  PC              jacobi;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(smoother->B.ksp, &jacobi));
  PetscCall(FindExtremes(level->grid.A, jacobi, extremes));
  Verify(smoother->B.scale * extremes[1] <= smoother->reach * (1 + 1e-6), "B A reaches %g at depth %" PetscInt_FMT ", not %g",
         (double)(smoother->B.scale * extremes[1]), level->depth, (double)smoother->reach);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the check off, nothing but the bounds stands behind the weights. Then those are moved far out, and drawn back within the bounds. */
static PetscErrorCode Check(PetscInt seed)
{
  const PetscReal penalty = PetscPowRealInt(30, seed % 4), decades = 4 * (PetscReal)(seed % 3);
  PetscReal       extremes[2];
  Mat             A;
  PC              pc;

  PetscFunctionBegin;
  PetscCall(CaseSetOptions("-pc_lmg_ladder false -pc_lmg_check false -pc_lmg_seed %" PetscInt_FMT " %s", seed, seed % 5 == 3 ? "-pc_mg_cycle_type w" : ""));
  PetscCall(CreateMatrix(seed, penalty, decades, &A));
  PetscCall(CreatePC(A, &pc));

  PC_LMG *const lmg   = ContextOf(pc);
  Model *const  model = lmg->mg->model;

  Verify(lmg->mg->levels > 1 && lmg->weights.origin == FROM_LIBRARY, "The weights are %s", lmg->weights.story);
  for (const Level *level = lmg->mg->level; level->coarser; level = level->coarser) PetscCall(CheckReach(level));
  PetscCall(FindExtremes(A, pc, extremes));
  Verify(extremes[0] > 0, "M A has the eigenvalue %g", (double)extremes[0]);
  if (seed % 2) {
    for (PetscInt i = 0; i < model->offset[GROUP_SHIFT]; i++)
      if (i < model->offset[GROUP_ETA] || i >= model->offset[GROUP_PROLONGATION]) model->weights[i] *= 2 + Noise(seed, i);
    ModelSetClassical(model, GROUP_THETA, model->levels - 1);
    Verify(BoundsViolation(lmg->mg) > 0, "The bounds accept absurd weights");
    BoundsEnforce(lmg->mg, 0);
    Verify(BoundsViolation(lmg->mg) < 1e-12, "The weights are still outside the bounds");
    PetscCall(FindExtremes(A, pc, extremes));
    Verify(extremes[0] > 0, "Within the bounds, M A has the eigenvalue %g", (double)extremes[0]);
  }
  PetscCall(PCDestroy(&pc));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Through the public setter, with neighbour weights of each kind, on levels that are Galerkin's or not. Each weight is far from any that would serve. */
static PetscErrorCode CheckUsersWeights(PetscInt seed)
{
  const char *const cycles[] = {"-pc_lmg_conv sage", "-pc_lmg_conv cheb", "-pc_lmg_conv graph -pc_lmg_conv_order 2",
                                "-pc_lmg_conv sage -pc_lmg_conv_weighted false"};
  const Testbed     bed      = {
               .n = 17, .levels = 4, .seed = seed, .unphased = PETSC_TRUE, .irregular = (PetscBool)(seed % 3 > 0), .rediscretised = (PetscBool)(seed % 3 == 0)};
  PetscReal extremes[2];
  PC        pc;

  PetscFunctionBegin;
  PetscCall(CaseSetOptions("%s -pc_mg_cycle_type %s -pc_lmg_seed %" PetscInt_FMT, cycles[seed % 4], seed % 5 ? "w" : "v", seed));
  PetscCall(TestbedCreatePC(PETSC_COMM_WORLD, &bed, PCLMG, &pc));
  PetscCall(PCSetUp(pc));
  for (Group group = 0; group <= GROUP_SHIFT; group++) {
    const Model   *model = ContextOf(pc)->mg->model;
    const PetscInt n     = model->offset[group + 1] - model->offset[group];
    PetscReal      values[MAX_LEVELS * 2 * MAX_SWEEPS];

    for (PetscInt i = 0; i < n; i++) values[i] = model->weights[model->offset[group] + i] + (seed % 2 ? 3 : 0.5) * Noise(seed, model->offset[group] + i);
    PetscCall(PCLMGSetWeights(pc, GroupNames[group], n, values));
  }
  Verify(BoundsCover(ContextOf(pc)->mg), "No bound covers the cycle");
  PetscCall(FindExtremes(pc->pmat, pc, extremes));
  Verify(extremes[0] > 0, "M A has the eigenvalue %g", (double)extremes[0]);
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt seeds = PetscDefined(USE_COMPLEX) ? 2 : 12;

  PetscCall(CasesBegin(&argc, &argv));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seeds", &seeds, NULL));
  for (PetscInt seed = 0; seed < seeds; seed++) PetscCall(Check(seed));
  for (PetscInt seed = 0; seed < 2 * seeds; seed++) PetscCall(CheckUsersWeights(seed));
  PetscCall(CasesEnd());
  return 0;
}
