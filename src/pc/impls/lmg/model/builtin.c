/* The starting weights for levels from aggregation. */
#include "model/model.h"

typedef struct {
  PetscReal theta[2], prolongation, revisit;
} BuiltIn;

/* By visits and depth */
static const BuiltIn weights[2][BUILT_IN_DEPTHS] = {
#include "model/builtin.inc"
};

PetscErrorCode ModelCreateBuiltIn(PetscInt visits, Model **created)
{
  const Architecture arch = {.conv = PC_LMG_CONV_SAGE, .order = 0, .features = 1, .weighted = PETSC_TRUE, .symmetric = PETSC_TRUE};
  LevelShape         shape[BUILT_IN_DEPTHS + 1];
  Model             *model;

  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < BUILT_IN_DEPTHS; depth++)
    shape[depth] = (LevelShape){SMOOTHER_RICHARDSON, {AggregationSweeps(depth), AggregationSweeps(depth)}};
  shape[BUILT_IN_DEPTHS] = (LevelShape){SMOOTHER_DIRECT, {1, 0}};
  PetscCall(ModelCreate(&arch, BUILT_IN_DEPTHS + 1, shape, &model));
  for (PetscInt depth = 0; depth < BUILT_IN_DEPTHS; depth++) {
    const BuiltIn *w = &weights[visits - 1][depth];

    PetscCall(PetscArraycpy(model->weights + ModelIndex(model, GROUP_THETA, depth), w->theta, AggregationSweeps(depth)));
    model->weights[ModelIndex(model, GROUP_PROLONGATION, depth)] = w->prolongation;
    model->weights[ModelIndex(model, GROUP_REVISIT, depth)]      = w->revisit;
  }
  model->trained = (Provenance){.learn = PC_LMG_LEARN_ALL, .hierarchy = PC_LMG_HIERARCHY_AGGREGATION, .visits = visits};
  *created       = model;
  PetscFunctionReturn(PETSC_SUCCESS);
}
