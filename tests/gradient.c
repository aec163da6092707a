/* On one rank, every weight's gradient against central differences. On more, the gradient against that of one rank. */
// test: np=1,3 -malloc_debug false
// test: np=2 scalar=real -malloc_debug false
#include "support/core.h"

#define SYMMETRIC "-pc_lmg_symmetric "
#define GMRES     "-mg_levels_ksp_type gmres -mg_levels_ksp_max_it 3 -mg_levels_ksp_gmres_restart 2 "
#define CHEBYSHEV "-mg_levels_ksp_type chebyshev -mg_levels_ksp_chebyshev_eigenvalues 0.3,2.2 -mg_levels_ksp_max_it 2 "
#define COARSE    "-mg_coarse_pc_type jacobi -mg_coarse_ksp_max_it 2 -mg_coarse_ksp_richardson_scale 0.6 -mg_coarse_ksp_type "
#define PLAIN     "-pc_lmg_conv_weighted false "

typedef enum {
  LOSS_CG,
  LOSS_ENERGY, /* stationary, in the energy norm */
  LOSS_GMRES,
  LOSS_STATIONARY,
  LOSS_RESIDUAL
} Loss;

typedef struct {
  Loss        loss;
  Testbed     bed; /* the size, and the skew that the loss allows, are filled in */
  const char *options;
} Case;

static const Case cases[] = {
    {LOSS_CG, {.levels = 3}, SYMMETRIC "-pc_lmg_conv sage -mg_levels_ksp_max_it 2"},
    {LOSS_CG, {.levels = 4}, SYMMETRIC "-pc_lmg_conv_order 0 -pc_mg_cycle_type w"},
    {LOSS_CG, {.levels = 3}, SYMMETRIC PLAIN "-pc_lmg_conv cheb -pc_lmg_conv_order 2 -pc_lmg_share_transfers -pc_lmg_conv_block"},
    {LOSS_CG, {.levels = 3}, SYMMETRIC CHEBYSHEV "-pc_lmg_conv graph"},
    {LOSS_CG, {.levels = 2, .block = PETSC_TRUE}, SYMMETRIC "-pc_lmg_conv sage -pc_lmg_conv_block"},
    {LOSS_ENERGY, {.levels = 3}, SYMMETRIC "-pc_lmg_conv cheb -pc_lmg_conv_order 1"},
    {LOSS_GMRES, {.levels = 3, .restriction = PETSC_TRUE}, "-pc_lmg_conv cheb -pc_lmg_conv_order 3 -pc_mg_type full"},
    {LOSS_GMRES, {.levels = 3, .rediscretised = PETSC_TRUE}, PLAIN "-pc_lmg_conv sage -pc_lmg_share_transfers -pc_mg_cycle_type w " COARSE "richardson"},
    {LOSS_GMRES, {.levels = 3}, GMRES "-mg_levels_pc_type none -pc_lmg_conv sage -pc_lmg_conv_block -pc_mg_type full " COARSE "gmres"},
    {LOSS_GMRES, {.levels = 3}, GMRES "-mg_levels_ksp_pc_side left -pc_lmg_conv graph"},
    {LOSS_GMRES, {.levels = 3}, "-mg_levels_pc_type sor -mg_levels_pc_sor_local_forward -pc_lmg_conv sage"},
    {LOSS_GMRES, {.levels = 3}, CHEBYSHEV "-pc_lmg_conv sage"},
    {LOSS_GMRES, {.levels = 3}, CHEBYSHEV "-mg_levels_pc_type sor -pc_lmg_conv sage"},
    {LOSS_STATIONARY, {.levels = 3}, SYMMETRIC PLAIN "-pc_lmg_conv graph -pc_mg_multiplicative_cycles 2"},
    {LOSS_STATIONARY, {.levels = 2, .block = PETSC_TRUE}, "-pc_lmg_conv cheb -pc_lmg_conv_block " COARSE "richardson"},
    {LOSS_STATIONARY, {.levels = 3}, SYMMETRIC "-mg_levels_pc_type sor -mg_levels_pc_sor_omega 1.2 -pc_lmg_conv sage"},
    {LOSS_RESIDUAL, {.levels = 3}, GMRES "-mg_levels_ksp_pc_side right -pc_lmg_conv sage -pc_mg_cycle_type w"},
    {LOSS_RESIDUAL, {.levels = 3}, "-pc_lmg_conv sage -pc_mg_distinct_smoothup -mg_levels_up_ksp_max_it 10"},
    {LOSS_RESIDUAL, {.levels = 3}, "-pc_lmg_conv sage -pc_mg_distinct_smoothup -mg_levels_up_ksp_max_it 2 -mg_levels_ksp_max_it 0"},
};

static PetscErrorCode Evaluate(Problem *problem, Tape *tape, PetscReal *loss)
{
  PetscFunctionBegin;
  /* The residual loss moves its iterate on */
  if (problem->loss == PC_LMG_LOSS_RESIDUAL) PetscCall(GridScale(&problem->mg->level->grid, 0, problem->solution[0]));
  PetscCall(ProblemEvaluate(problem, tape, loss));
  Verify(!PetscIsInfOrNanReal(*loss), "The loss is not finite");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Difference(Problem *problem, PetscReal *weight, PetscReal *slope)
{
  const PetscReal h = 1e-6, value = *weight;
  PetscReal       above, below;

  PetscFunctionBegin;
  *weight = value + h;
  PetscCall(Evaluate(problem, NULL, &above));
  *weight = value - h;
  PetscCall(Evaluate(problem, NULL, &below));
  *weight = value;
  *slope  = (above - below) / (2 * h);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Weights that the adjoint finds idle are many, so they all move at once. Their slopes stay zero. */
static PetscErrorCode Differences(Problem *problem, const PetscReal adjoint[], PetscReal slopes[])
{
  const Model *model = problem->model;
  PetscReal    before, after;

  PetscFunctionBegin;
  for (PetscInt w = 0; w < model->offset[NUM_GROUPS]; w++)
    if (adjoint[w] != 0) PetscCall(Difference(problem, &model->weights[w], &slopes[w]));
  PetscCall(Evaluate(problem, NULL, &before));
  for (PetscInt w = 0; w < model->offset[NUM_GROUPS]; w++)
    if (adjoint[w] == 0) model->weights[w] += Noise(11, w);
  PetscCall(Evaluate(problem, NULL, &after));
  Verify(PetscAbsReal(after - before) < 1e-12, "Weights with no gradient change the loss by %g", (double)(after - before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The gradient, by the adjoint and, if asked for, by differences; and a model that tells its layout */
static PetscErrorCode Differentiate(MPI_Comm comm, const Case *c, const Testbed *bed, PetscReal adjoint[], PetscReal differences[], Model *layout)
{
  const PetscBool definite = (PetscBool)(c->loss <= LOSS_ENERGY);
  Tape            tape     = {.gradient = adjoint, .shift = PETSC_TRUE};
  Problem         problem;
  PetscReal       taped, plain;
  PetscInt        probes;
  PC              pc;

  PetscFunctionBegin;
  PetscCall(TestbedCreatePC(comm, bed, PCLMG, &pc));
  PetscCall(PCSetUp(pc));
  PetscCall(VerifyKernels(pc, ContextOf(pc)->settings.kernels == PC_LMG_KERNELS_TUNED ? "tuned" : "petsc"));
  PetscCall(ProblemCreate(&(Trainee){.mg = ContextOf(pc)->mg}, 0, c->loss == LOSS_RESIDUAL ? PC_LMG_LOSS_RESIDUAL : PC_LMG_LOSS_KRYLOV,
                          c->loss == LOSS_CG ? 3 : 2, &problem));
  problem.stationary = (PetscBool)(c->loss == LOSS_ENERGY || c->loss == LOSS_STATIONARY);
  PetscCall(ProblemSetUp(&problem, NULL, 0));
  Verify(problem.definite == definite, "The loss is not the one meant");
  PetscCall(PerturbWeights(pc, 0.06, definite));
  *layout = *problem.model;
  /* Two probes show how their losses combine */
  probes          = problem.nprobes;
  problem.nprobes = PetscMin(probes, definite ? 2 : 1);
  PetscCall(Evaluate(&problem, &tape, &taped));
  PetscCall(Evaluate(&problem, NULL, &plain));
  Verify(!tape.count, "The adjoint left %zu entries on the tape", tape.count);
  Verify(PetscAbsReal(taped - plain) < 1e-9, "The tape changes the loss from %.12g to %.12g", (double)plain, (double)taped);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, adjoint, (PetscMPIInt)layout->offset[NUM_GROUPS], MPIU_REAL, MPIU_SUM, comm));
  PetscCall(PetscFree(tape.entries));
  if (differences) PetscCall(Differences(&problem, adjoint, differences));
  problem.nprobes = probes;
  PetscCall(ProblemReset(&problem));
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(const Case *c, PetscInt seed, PetscBool tuned)
{
  /* SOR works within each rank, so its cycle depends on the partition */
  const PetscBool local          = (PetscBool)(strstr(c->options, "sor") != NULL);
  PetscReal       gradient[1024] = {0}, expected[1024] = {0}, largest = 0, tolerance = 1e-6;
  Testbed         bed = c->bed;
  Model           layout;
  PetscMPIInt     size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  if (tuned && (local || bed.block || strstr(c->options, "chebyshev"))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CaseSetOptions("-pc_lmg_learn none -pc_lmg_kernels %s -mg_levels_ksp_max_it 1 -mg_levels_ksp_richardson_scale 0.6 "
                           "-mg_levels_up_ksp_richardson_scale 0.5 %s",
                           tuned ? "tuned" : "petsc", c->options));
  bed.n    = bed.block ? 6 : 9;
  bed.seed = seed;
  bed.mass = 0.2;
  bed.skew = (PetscBool)(c->loss > LOSS_ENERGY);
  PetscCall(Differentiate(PETSC_COMM_WORLD, c, &bed, gradient, size == 1 || local ? expected : NULL, &layout));
  if (size > 1 && !local) {
    PetscCall(Differentiate(PETSC_COMM_SELF, c, &bed, expected, NULL, &layout));
    if (!tuned) tolerance = 1e-10;
  }
  for (PetscInt w = 0; w < layout.offset[NUM_GROUPS]; w++) largest = PetscMax(largest, PetscAbsReal(expected[w]));
  Verify(largest > 1e-3, "The loss hardly depends on the weights");
  for (Group group = 0; group < NUM_GROUPS; group++)
    for (PetscInt w = layout.offset[group]; w < layout.offset[group + 1]; w++)
      Verify(PetscAbsReal(gradient[w] - expected[w]) <= tolerance * largest, "%s[%" PetscInt_FMT "] has the gradient %.10g, not %.10g; the largest is %g",
             GroupNames[group], w - layout.offset[group], (double)gradient[w], (double)expected[w], (double)largest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesBegin(&argc, &argv));
  for (PetscInt k = 0; k < 2 * LENGTH(cases); k++) PetscCall(Check(&cases[k / 2], k / 2, (PetscBool)(k % 2)));
  PetscCall(CasesEnd());
  return 0;
}
