/* The weights that ship with the library. `make weights` trains them, and writes their tables. */
#include "model/model.h"

/* Each has a table for every cycle that it was trained in */
static const Table vertices[] = {
#include "model/vertices.inc"
};
static const Table cells[] = {
#include "model/cells.inc"
};
static const Table nodes[] = {
#include "model/nodes.inc"
};
static const Table unfolded[] = {
#include "model/unfolded.inc"
};
static const Table plain[] = {
#include "model/plain.inc"
};
static const Table diffusion[] = {
#include "model/diffusion.inc"
};
static const Table longrows[] = {
#include "model/longrows.inc"
};
static const Table split[] = {
#include "model/split.inc"
};
static const Table fitted[] = {
#include "model/fitted.inc"
};
static const Table strong[] = {
#include "model/strong.inc"
};
static const Table elasticity[] = {
#include "model/elasticity.inc"
};

/* Given levels that nothing is folded into have the same weights, whoever makes their operators */
static PetscBool SuitsTable(const BuiltIn *builtin, const Table *table, const CycleSummary *summary)
{
  const Model *cycle = summary->classical;

  for (PetscInt depth = 0; depth + 1 < cycle->levels; depth++)
    if (depth >= summary->usual || cycle->shape[depth].sweeps[PRE] != table->depth[PetscMin(depth, BUILT_IN_DEPTHS - 1)].sweeps) return PETSC_FALSE;
  return (PetscBool)(summary->symmetric && (cycle->trained.plain == table->plain || builtin == &UnfoldedWeights) &&
                     (cycle->trained.full ? 0 : cycle->trained.visits) == table->visits);
}

static PetscErrorCode CreateFromTable(const BuiltIn *builtin, const CycleSummary *cycle, PETSC_UNUSED PetscReal key, Model **created)
{
  const Architecture arch  = {.conv = PC_LMG_CONV_SAGE, .order = 0, .features = 1, .weighted = PETSC_TRUE, .symmetric = cycle->classical->arch.symmetric};
  const Table       *table = builtin->tables;
  LevelShape         shape[BUILT_IN_DEPTHS + 1];
  Model             *model;

  PetscFunctionBegin;
  while (table < builtin->tables + builtin->count && !SuitsTable(builtin, table, cycle)) table++;
  if (table == builtin->tables + builtin->count) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt depth = 0; depth < BUILT_IN_DEPTHS; depth++)
    shape[depth] = (LevelShape){SMOOTHER_RICHARDSON, {table->depth[depth].sweeps, table->depth[depth].sweeps}};
  shape[BUILT_IN_DEPTHS] = (LevelShape){SMOOTHER_DIRECT, {1, 0}};
  PetscCall(ModelCreate(&arch, BUILT_IN_DEPTHS + 1, shape, &model));
  for (PetscInt depth = 0; depth < BUILT_IN_DEPTHS; depth++) {
    const PetscInt sweeps = table->depth[depth].sweeps;
    PetscReal     *theta  = model->weights + ModelIndex(model, GROUP_THETA, depth);

    PetscCall(PetscArraycpy(theta, table->depth[depth].theta, sweeps));
    for (PetscInt j = 0; !arch.symmetric && j < sweeps; j++) theta[MAX_SWEEPS + j] = theta[sweeps - 1 - j];
    if (!arch.symmetric) model->weights[ModelIndex(model, GROUP_RESTRICTION, depth)] = table->depth[depth].prolongation;
    model->weights[ModelIndex(model, GROUP_PROLONGATION, depth)] = table->depth[depth].prolongation;
    model->weights[ModelIndex(model, GROUP_REVISIT, depth)]      = table->depth[depth].revisit;
    model->weights[ModelIndex(model, GROUP_FOLD, depth)]         = depth < table->plain ? 0 : table->fold;
    PetscCall(PetscArraycpy(model->weights + ModelIndex(model, GROUP_HOPS, depth), table->hops, MAX_HOPS));
  }
  model->trained = (Provenance){.learn     = PC_LMG_LEARN_ALL,
                                .hierarchy = cycle->classical->trained.hierarchy,
                                .visits    = cycle->classical->trained.visits,
                                .plain     = cycle->classical->trained.plain,
                                .full      = cycle->classical->trained.full};
  *created       = model;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Plain aggregates fall short by much the same under any smoother, so a classical model may take that much of a table. False if none has its cycle. */
PetscBool BuiltInLendTransfers(const BuiltIn *builtin, Model *model)
{
  const Table *table = builtin->tables, *end = table + builtin->count;

  while (table < end && (table->plain != model->trained.plain || table->visits != model->trained.visits)) table++;
  for (PetscInt depth = 0; table < end && depth < PetscMin(table->plain, model->levels - 1); depth++) {
    const PetscInt place = PetscMin(depth, BUILT_IN_DEPTHS - 1);

    model->weights[ModelIndex(model, GROUP_PROLONGATION, depth)] = table->depth[place].prolongation;
    model->weights[ModelIndex(model, GROUP_REVISIT, depth)]      = table->depth[place].revisit;
    if (!model->arch.symmetric) model->weights[ModelIndex(model, GROUP_RESTRICTION, depth)] = table->depth[place].prolongation;
  }
  return (PetscBool)(table < end);
}

#define WAVE_JACOBI 1 /* levels of each kind that the wave weights were trained on */
#define WAVE_GMRES  4
#define WAVE_WIDTH  (2 * MAX_SWEEPS + 3 * 8 + 4) /* weights of a level, without the folded ones */

/* A model's whole array of weights, for each k h on the first of the GMRES levels */
static const struct {
  PetscReal kh, weights[(WAVE_JACOBI + WAVE_GMRES) * WAVE_WIDTH];
} waves[] = {
#include "model/waves.inc"
};

/* The key is k h on the finest level: the nearest table is lined up where the smoother changes. Any finer levels copy the finest. A shift corrects the dispersion, which grows as (k h)^2. */
static PetscErrorCode CreateForWaves(PETSC_UNUSED const BuiltIn *builtin, const CycleSummary *cycle, PetscReal key, Model **created)
{
  const PetscInt     jacobi = cycle->usual;
  const Architecture arch   = {.conv = PC_LMG_CONV_SAGE, .order = 1, .features = 2, .weighted = PETSC_TRUE};
  const PetscInt     levels = PetscMin(jacobi + WAVE_GMRES, MAX_LEVELS);
  LevelShape         shape[MAX_LEVELS];
  const PetscReal    kh      = ldexp(key, (int)jacobi);
  size_t             nearest = 0;
  Model             *model;

  PetscFunctionBegin;
  if (!cycle->classical->trained.full) PetscFunctionReturn(PETSC_SUCCESS);
  while (nearest + 1 < PETSC_STATIC_ARRAY_LENGTH(waves) && kh * kh > waves[nearest].kh * waves[nearest + 1].kh) nearest++;

  const PetscReal *table = waves[nearest].weights;

  for (PetscInt depth = 0; depth < levels; depth++)
    shape[depth] = depth < jacobi ? (LevelShape){SMOOTHER_RICHARDSON, {1, 1}} : (LevelShape){SMOOTHER_GMRES, {1, 2}};
  PetscCall(ModelCreate(&arch, levels, shape, &model));
  for (Group group = 0; group < NUM_GROUPS; group++) {
    const size_t width = IsFolded(group) ? 0 : ModelGroupWidth(model, group);

    for (PetscInt depth = 0; depth < levels; depth++)
      PetscCall(PetscArraycpy(model->weights + ModelIndex(model, group, depth), table + width * PetscMax(depth - jacobi + WAVE_JACOBI, 0), width));
    table += width * (WAVE_JACOBI + WAVE_GMRES);
  }
  for (PetscInt i = model->offset[GROUP_SHIFT]; i < model->offset[GROUP_SHIFT + 1]; i++) model->weights[i] *= PetscSqr(kh / waves[nearest].kh);
  model->trained = (Provenance){.learn = PC_LMG_LEARN_ALL, .hierarchy = PC_LMG_HIERARCHY_GEOMETRIC, .visits = 1, .plain = MAX_LEVELS, .full = PETSC_TRUE};
  *created       = model;
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define TABLES(tables) CreateFromTable, tables, PETSC_STATIC_ARRAY_LENGTH(tables)

const BuiltIn VertexWeights    = {TABLES(vertices), PETSC_TRUE, PETSC_FALSE};
const BuiltIn CellWeights      = {TABLES(cells), PETSC_TRUE, PETSC_FALSE};
const BuiltIn NodeWeights      = {TABLES(nodes), PETSC_TRUE, PETSC_TRUE};
const BuiltIn UnfoldedWeights  = {TABLES(unfolded), PETSC_TRUE, PETSC_FALSE};
const BuiltIn PlainWeights     = {TABLES(plain), PETSC_FALSE, PETSC_FALSE};
const BuiltIn DiffusionWeights = {TABLES(diffusion), PETSC_FALSE, PETSC_FALSE};
const BuiltIn ElasticWeights   = {TABLES(elasticity), PETSC_FALSE, PETSC_FALSE};
const BuiltIn StrongWeights    = {TABLES(strong), PETSC_TRUE, PETSC_TRUE};
const BuiltIn SplitWeights     = {TABLES(split), PETSC_TRUE, PETSC_FALSE};
const BuiltIn FittedWeights    = {TABLES(fitted), PETSC_TRUE, PETSC_FALSE};
const BuiltIn WaveWeights      = {CreateForWaves, NULL, 0, PETSC_FALSE, PETSC_FALSE};
const BuiltIn LongRowWeights   = {TABLES(longrows), PETSC_FALSE, PETSC_FALSE};
