/* The weights that ship with the library. `make weights` trains them, and writes the two tables. */
#include "model/model.h"

typedef struct {
  PetscReal theta[2], prolongation, revisit;
} Row;

/* By visits and depth */
static const Row weights[2][BUILT_IN_DEPTHS] = {
#include "model/diffusion.inc"
};

static inline PetscInt AggregationSweeps(PetscInt depth)
{
  return depth ? 1 : 2;
}

static PetscErrorCode CreateForDiffusion(PETSC_UNUSED const BuiltIn *builtin, const Occasion *occasion, Model **created)
{
  const PetscInt     visits = occasion->classical->trained.visits;
  const Architecture arch   = {.conv = PC_LMG_CONV_SAGE, .order = 0, .features = 1, .weighted = PETSC_TRUE, .symmetric = PETSC_TRUE};
  LevelShape         shape[BUILT_IN_DEPTHS + 1];
  Model             *model;

  PetscFunctionBegin;
  for (PetscInt depth = 0; depth + 1 < occasion->classical->levels; depth++)
    if (!occasion->symmetric || depth >= occasion->jacobi || occasion->classical->shape[depth].sweeps[PRE] != AggregationSweeps(depth))
      PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt depth = 0; depth < BUILT_IN_DEPTHS; depth++)
    shape[depth] = (LevelShape){SMOOTHER_RICHARDSON, {AggregationSweeps(depth), AggregationSweeps(depth)}};
  shape[BUILT_IN_DEPTHS] = (LevelShape){SMOOTHER_DIRECT, {1, 0}};
  PetscCall(ModelCreate(&arch, BUILT_IN_DEPTHS + 1, shape, &model));
  for (PetscInt depth = 0; depth < BUILT_IN_DEPTHS; depth++) {
    const Row *w = &weights[visits - 1][depth];

    PetscCall(PetscArraycpy(model->weights + ModelIndex(model, GROUP_THETA, depth), w->theta, AggregationSweeps(depth)));
    model->weights[ModelIndex(model, GROUP_PROLONGATION, depth)] = w->prolongation;
    model->weights[ModelIndex(model, GROUP_REVISIT, depth)]      = w->revisit;
  }
  model->trained = (Provenance){.learn = PC_LMG_LEARN_ALL, .hierarchy = PC_LMG_HIERARCHY_AGGREGATION, .visits = visits};
  *created       = model;
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define WAVE_JACOBI 2 /* levels of each kind that the wave weights were trained on */
#define WAVE_GMRES  3
#define WAVE_KH     (PETSC_PI / 4) /* on the first of the GMRES levels */

/* A model's whole array of weights */
static const PetscReal waves[] = {
#include "model/waves.inc"
};

/* The weights go by k h, so they line up where the smoother changes. Any finer levels copy the finest. A shift corrects the dispersion, which grows as (k h)^2. */
static PetscErrorCode CreateForWaves(const BuiltIn *builtin, const Occasion *occasion, Model **created)
{
  const PetscInt     jacobi = occasion->jacobi;
  const Architecture arch   = {.conv = PC_LMG_CONV_SAGE, .order = 1, .features = 2, .weighted = PETSC_TRUE};
  const PetscInt     levels = PetscMin(jacobi + WAVE_GMRES, MAX_LEVELS);
  LevelShape         shape[MAX_LEVELS];
  const PetscReal   *table = builtin->table;
  Model             *model;

  PetscFunctionBegin;
  if (!occasion->classical->trained.full) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt depth = 0; depth < levels; depth++)
    shape[depth] = depth < jacobi ? (LevelShape){SMOOTHER_RICHARDSON, {1, 1}} : (LevelShape){SMOOTHER_GMRES, {1, 2}};
  PetscCall(ModelCreate(&arch, levels, shape, &model));
  for (Group group = 0; group < NUM_GROUPS; group++) {
    const size_t width = ModelGroupWidth(model, group);

    for (PetscInt depth = 0; depth < levels; depth++)
      PetscCall(PetscArraycpy(model->weights + ModelIndex(model, group, depth), table + width * PetscMax(depth - jacobi + WAVE_JACOBI, 0), width));
    table += width * (WAVE_JACOBI + WAVE_GMRES);
  }
  for (PetscInt i = model->offset[GROUP_SHIFT]; i < model->offset[GROUP_SHIFT + 1]; i++)
    model->weights[i] *= PetscSqr(ldexp(occasion->resolution, (int)jacobi) / WAVE_KH);
  model->trained = (Provenance){.learn = PC_LMG_LEARN_ALL, .hierarchy = PC_LMG_HIERARCHY_GEOMETRIC, .visits = 1, .full = PETSC_TRUE};
  *created       = model;
  PetscFunctionReturn(PETSC_SUCCESS);
}

const BuiltIn DiffusionWeights = {CreateForDiffusion, weights};
const BuiltIn WaveWeights      = {CreateForWaves, waves};
