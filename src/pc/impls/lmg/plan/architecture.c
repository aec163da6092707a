/* The form of the convolutions, from the settings, the given weights and the levels. */
#include "plan/plan.h"

/* A choice of the user's, which must agree with any given weights; else theirs; else the default */
static PetscErrorCode Resolve(MPI_Comm comm, const Model *weights, const char option[], PetscInt chosen, PetscInt given, PetscInt fallback, PetscInt *value)
{
  PetscFunctionBegin;
  PetscCheck(!weights || chosen == PETSC_DECIDE || chosen == given, comm, PETSC_ERR_ARG_INCOMP,
             "The weights were trained with another %s; leave that option out to take theirs", option);
  *value = weights ? given : chosen == PETSC_DECIDE ? fallback : chosen;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChooseArchitecture(const Settings *settings, const Plan *plan, Multigrid *mg, const Model *weights, Architecture *arch)
{
  MPI_Comm           comm   = mg->level->grid.comm;
  const Architecture given  = weights ? weights->arch : (Architecture){0};
  const PetscBool    paper  = (PetscBool)(settings->learn == PC_LMG_LEARN_RP || settings->learn == PC_LMG_LEARN_RPS);
  PetscBool          mirror = mg->symmetric;
  PetscInt           conv, weighted, shared, symmetric, bs, order;

  PetscFunctionBegin;
  if (mirror && !OwnLevels(mg) && !weights && settings->learn != PC_LMG_LEARN_NONE) PetscCall(GridIsHermitian(&mg->level->grid, &mirror));
  PetscCall(Resolve(comm, weights, "-pc_lmg_conv", settings->conv, given.conv, PC_LMG_CONV_SAGE, &conv));
  PetscCall(Resolve(comm, weights, "-pc_lmg_conv_weighted", settings->weighted, given.weighted, PETSC_TRUE, &weighted));
  PetscCall(Resolve(comm, weights, "-pc_lmg_share_transfers", settings->shared, given.shared, paper, &shared));
  PetscCall(Resolve(comm, weights, "-pc_lmg_symmetric", settings->symmetric, given.symmetric, mirror, &symmetric));

  /* Neighbour weights cost a pass over the matrix each. Except for waves that is more than they save, so they wait to be asked for. */
  order = conv == PC_LMG_CONV_CHEB ? 2 : paper || settings->conv != PETSC_DECIDE || settings->resolution > 0 || plan->resolution > 0;
  order = settings->order != PETSC_DECIDE ? settings->order : weights ? given.order : order;
  PetscCheck(order >= given.order, comm, PETSC_ERR_ARG_INCOMP, "The weights have convolutions of order %" PetscInt_FMT ", so -pc_lmg_conv_order cannot be less",
             given.order);
  *arch = (Architecture){(PCLMGConvType)conv, order, 1, (PetscBool)weighted, (PetscBool)shared, (PetscBool)symmetric};

  /* Scalar weights serve a block view too */
  if (given.features > 1) PetscCall(Resolve(comm, weights, "-pc_lmg_conv_block", settings->block, PETSC_TRUE, PETSC_TRUE, &bs));
  if (weights ? given.features == 1 : settings->block == PETSC_DECIDE ? !plan->block : !settings->block) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetBlockSize(mg->level->grid.entries, &bs));
  arch->features = bs * (PetscDefined(USE_COMPLEX) ? 2 : 1);
  PetscCheck(!weights || given.features == arch->features, comm, PETSC_ERR_ARG_INCOMP,
             "The weights mix %" PetscInt_FMT " real unknowns at a node, but this matrix has %" PetscInt_FMT
             "; they belong to another block size or scalar type",
             given.features, arch->features);
  PetscCheck(arch->features <= MAX_FEATURES, comm, PETSC_ERR_SUP, "-pc_lmg_conv_block takes at most %d real unknowns at a node, not %" PetscInt_FMT,
             MAX_FEATURES, arch->features);
  for (const Level *level = mg->level; level; level = level->coarser) {
    PetscInt levelbs;

    PetscCall(MatGetBlockSize(level->grid.entries, &levelbs));
    PetscCheck(levelbs % bs == 0, comm, PETSC_ERR_SUP,
               "-pc_lmg_conv_block needs the block size %" PetscInt_FMT " on every level, and one has %" PetscInt_FMT "; use geometric or GAMG levels", bs,
               levelbs);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
