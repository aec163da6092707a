/* The setters of the public interface. Each takes effect when the levels are next built, or at PCLMGTrain() and PCLMGLoad(). */
#include "lmgimpl.h"

const char *const PCLMGKindTypes[] = {"auto", "diffusion", "anisotropy", "network", "convection", "waves", "elasticity", "PCLMGKindType", "PC_LMG_KIND_", NULL};
const char *const PCLMGKernelsTypes[] = {"tuned", "petsc", "PCLMGKernelsType", "PC_LMG_KERNELS_", NULL};

/* The names of the choices are followed by that of their type, and their prefix */
static PetscErrorCode CheckChoice(PC pc, const char *const names[], int choice)
{
  int count = 0;

  PetscFunctionBegin;
  while (names[count + 2]) count++;
  PetscCheck(choice >= 0 && choice < count, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE, "%d is not a %s; petsclmg.h lists them", choice,
             names[count]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGSetKind - Names the kind of problem, in place of the guess from the matrix

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
- kind - the kind

  Options Database Key:
. -pc_lmg_kind <auto,diffusion,anisotropy,network,convection,waves,elasticity>

  Level: intermediate

  Note:
  The kind decides the levels, the smoother and the built-in weights. Elasticity stands for any system of several unknowns at a node. All
  other kinds but convection take the matrix for scalar, whatever its block size.

.seealso: `PCLMG`, `PCLMGKindType`, `PCLMGSetHierarchy()`
@*/
PetscErrorCode PCLMGSetKind(PC pc, PCLMGKindType kind)
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGQuery(pc, &lmg));
  PetscValidLogicalCollectiveEnum(pc, kind, 2);
  PetscCall(CheckChoice(pc, PCLMGKindTypes, kind));
  if (lmg) lmg->settings.kind = kind;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGSetHierarchy - Chooses where the levels come from

  Logically Collective

  Input Parameters:
+ pc        - the preconditioner
- hierarchy - the source

  Options Database Key:
. -pc_lmg_hierarchy <auto,aggregation,geometric,gamg,boomeramg,splitting,fitted>

  Level: intermediate

  Note:
  The automatic choice is geometric if `PCMGSetLevels()` was called and there are interpolations or a `DM`. Otherwise it goes by the
  matrix: aggregation for diffusion and elasticity, splitting for convection, anisotropy and networks, fitted levels for waves, and GAMG's
  for the systems that are left. -ksp_view prints the choice and its reason.

.seealso: `PCLMG`, `PCLMGHierarchyType`, `PCMGSetLevels()`, `PCMGSetInterpolation()`
@*/
PetscErrorCode PCLMGSetHierarchy(PC pc, PCLMGHierarchyType hierarchy)
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGQuery(pc, &lmg));
  PetscValidLogicalCollectiveEnum(pc, hierarchy, 2);
  PetscCall(CheckChoice(pc, PCLMGHierarchyTypes, hierarchy));
  if (lmg) lmg->settings.hierarchy = hierarchy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGSetKernels - Chooses the kernels that run the cycle

  Logically Collective

  Input Parameters:
+ pc      - the preconditioner
- kernels - the kernels

  Options Database Key:
. -pc_lmg_kernels <tuned,petsc>

  Level: advanced

  Note:
  PETSc's kernels also run wherever the tuned ones do not apply.

.seealso: `PCLMG`, `PCLMGKernelsType`, `KSPLMG`
@*/
PetscErrorCode PCLMGSetKernels(PC pc, PCLMGKernelsType kernels)
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGQuery(pc, &lmg));
  PetscValidLogicalCollectiveEnum(pc, kernels, 2);
  PetscCall(CheckChoice(pc, PCLMGKernelsTypes, kernels));
  if (lmg) lmg->settings.kernels = kernels;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGSetWaveResolution - Overrides the resolution by which geometric levels are smoothed for a wave equation

  Logically Collective

  Input Parameters:
+ pc         - the preconditioner
- resolution - the wavenumber times the finest mesh size, or 0 to have it found from the matrix

  Options Database Key:
. -pc_lmg_wave_resolution <kh>

  Level: intermediate

  Note:
  With the mesh size doubling on each level, Jacobi smooths while k h <= 0.5 and GMRES below, down to the coarsest level.
  The cycle is then nonlinear, and needs `KSPLMG` or `KSPFGMRES`. For a wavenumber that varies, take its root mean square, but at
  least half its largest value. Without this call, a wave equation under a method that is not flexible gets a linear cycle.

.seealso: `PCLMG`, `PCLMGSetHierarchy()`, `PCMGGetSmoother()`
@*/
PetscErrorCode PCLMGSetWaveResolution(PC pc, PetscReal resolution)
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGQuery(pc, &lmg));
  PetscValidLogicalCollectiveReal(pc, resolution, 2);
  PetscCheck(resolution >= 0 && resolution <= PETSC_MAX_REAL, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "The wave resolution k h must be finite and not negative, not %g", (double)resolution);
  if (lmg) lmg->settings.resolution = resolution;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGSetLearn - Chooses which parts of the cycle are learned

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
- learn - the parts

  Options Database Key:
. -pc_lmg_learn <none,rp,rps,all>

  Level: intermediate

  Note:
  Other parts stay classical, even if loaded weights have them.

.seealso: `PCLMG`, `PCLMGLearnType`, `PCLMGSetTrain()`, `PCLMGLoad()`
@*/
PetscErrorCode PCLMGSetLearn(PC pc, PCLMGLearnType learn)
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGQuery(pc, &lmg));
  PetscValidLogicalCollectiveEnum(pc, learn, 2);
  PetscCall(CheckChoice(pc, PCLMGLearnTypes, learn));
  if (lmg) lmg->settings.learn = learn;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGSetConv - Chooses the graph convolution

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
- conv - the convolution

  Options Database Key:
. -pc_lmg_conv <sage,cheb,graph>

  Level: advanced

  Note:
  Choosing one also turns on its neighbour weights.

.seealso: `PCLMG`, `PCLMGConvType`, `PCLMGSetConvOrder()`, `PCLMGSetConvWeighted()`, `PCLMGSetConvBlock()`
@*/
PetscErrorCode PCLMGSetConv(PC pc, PCLMGConvType conv)
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGQuery(pc, &lmg));
  PetscValidLogicalCollectiveEnum(pc, conv, 2);
  PetscCall(CheckChoice(pc, PCLMGConvTypes, conv));
  if (lmg) lmg->settings.conv = conv;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGSetConvOrder - Sets how many hops a convolution reaches

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
- order - from 0, the self weight alone, to 8; or `PETSC_DECIDE`

  Options Database Key:
. -pc_lmg_conv_order <k>

  Level: advanced

  Note:
  Each hop with a weight that is not zero costs a pass over the matrix.

.seealso: `PCLMG`, `PCLMGSetConv()`, `PCLMGSetConvWeighted()`
@*/
PetscErrorCode PCLMGSetConvOrder(PC pc, PetscInt order)
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGQuery(pc, &lmg));
  PetscValidLogicalCollectiveInt(pc, order, 2);
  PetscCheck(order >= PETSC_DECIDE && order <= MAX_ORDER, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "The order of a convolution is from 0 to %d, not %" PetscInt_FMT, MAX_ORDER, order);
  if (lmg) lmg->settings.order = order;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGSetConvWeighted - Weighs each neighbour by |a_ij|, as is the default, or all alike as the paper does

  Logically Collective

  Input Parameters:
+ pc       - the preconditioner
- weighted - whether to weigh

  Options Database Key:
. -pc_lmg_conv_weighted <bool>

  Level: advanced

.seealso: `PCLMG`, `PCLMGSetConv()`, `PCLMGSetConvOrder()`
@*/
PetscErrorCode PCLMGSetConvWeighted(PC pc, PetscBool weighted)
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGQuery(pc, &lmg));
  PetscValidLogicalCollectiveBool(pc, weighted, 2);
  if (lmg) lmg->settings.weighted = weighted;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGSetConvBlock - Treats the unknowns of a block, and the parts of a complex unknown, as features of one node that the weights mix

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
- block - whether to

  Options Database Key:
. -pc_lmg_conv_block <bool>

  Level: advanced

  Note:
  With complex scalars the cycle is then linear only over the reals, and needs a flexible method.

.seealso: `PCLMG`, `PCLMGSetConv()`, `MatSetBlockSize()`
@*/
PetscErrorCode PCLMGSetConvBlock(PC pc, PetscBool block)
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGQuery(pc, &lmg));
  PetscValidLogicalCollectiveBool(pc, block, 2);
  if (lmg) lmg->settings.block = block;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGSetShareTransfers - Gives all levels the same restriction and prolongation weights

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
- shared - whether to share

  Options Database Key:
. -pc_lmg_share_transfers <bool>

  Level: advanced

  Note:
  The default is to share for `PC_LMG_LEARN_RP` and `PC_LMG_LEARN_RPS`, as the paper does.

.seealso: `PCLMG`, `PCLMGSetLearn()`, `PCLMGSetSymmetric()`
@*/
PetscErrorCode PCLMGSetShareTransfers(PC pc, PetscBool shared)
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGQuery(pc, &lmg));
  PetscValidLogicalCollectiveBool(pc, shared, 2);
  if (lmg) lmg->settings.shared = shared;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGSetSymmetric - Makes restriction and post-smoothing the transposes of prolongation and pre-smoothing, as `KSPCG` needs

  Logically Collective

  Input Parameters:
+ pc        - the preconditioner
- symmetric - whether to

  Options Database Key:
. -pc_lmg_symmetric <bool>

  Level: advanced

  Note:
  The default is true wherever the classical cycle is symmetric.

.seealso: `PCLMG`, `PCLMGSetShareTransfers()`, `KSPCG`
@*/
PetscErrorCode PCLMGSetSymmetric(PC pc, PetscBool symmetric)
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGQuery(pc, &lmg));
  PetscValidLogicalCollectiveBool(pc, symmetric, 2);
  if (lmg) lmg->settings.symmetric = symmetric;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGSetTrain - Asks for a thorough training at the first set-up

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
- train - whether to train

  Options Database Key:
. -pc_lmg_train <bool>

  Level: beginner

  Note:
  Later operators take the trained weights without training again.

.seealso: `PCLMG`, `PCLMGTrain()`, `PCLMGSetLoss()`, `PCLMGSetSaveFile()`
@*/
PetscErrorCode PCLMGSetTrain(PC pc, PetscBool train)
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGQuery(pc, &lmg));
  PetscValidLogicalCollectiveBool(pc, train, 2);
  if (!lmg) PetscFunctionReturn(PETSC_SUCCESS);
  lmg->settings.train = train;
  if (train && !lmg->weights.trained) lmg->weights.served = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGSetLoss - Chooses what a thorough training minimises

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
- loss - the loss

  Options Database Key:
. -pc_lmg_loss <krylov,residual>

  Level: advanced

  Note:
  The residual loss is Algorithm 3 of the paper. Without `PCLMGSetTrainingRHS()` it trains as the first solve begins.

.seealso: `PCLMG`, `PCLMGLossType`, `PCLMGSetLossSteps()`, `PCLMGSetTrainingRHS()`
@*/
PetscErrorCode PCLMGSetLoss(PC pc, PCLMGLossType loss)
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGQuery(pc, &lmg));
  PetscValidLogicalCollectiveEnum(pc, loss, 2);
  PetscCall(CheckChoice(pc, PCLMGLossTypes, loss));
  if (lmg) lmg->settings.loss = loss;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGSetLossSteps - Sets how many Krylov steps the Krylov loss takes

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
- steps - from 1 to 62, or `PETSC_DECIDE`

  Options Database Key:
. -pc_lmg_loss_steps <n>

  Level: advanced

.seealso: `PCLMG`, `PCLMGSetLoss()`, `PCLMGTrain()`
@*/
PetscErrorCode PCLMGSetLossSteps(PC pc, PetscInt steps)
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGQuery(pc, &lmg));
  PetscValidLogicalCollectiveInt(pc, steps, 2);
  PetscCheck(steps == PETSC_DECIDE || (steps >= 1 && steps <= MAX_KRYLOV), PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "The loss takes 1 to %d steps, not %" PetscInt_FMT, MAX_KRYLOV, steps);
  if (lmg) lmg->settings.steps = steps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGSetRandomInit - Starts a thorough training from seeded random weights, not the classical ones

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
- random - whether to

  Options Database Key:
. -pc_lmg_random_init <bool>

  Level: advanced

.seealso: `PCLMG`, `PCLMGSetSeed()`, `PCLMGTrain()`
@*/
PetscErrorCode PCLMGSetRandomInit(PC pc, PetscBool random)
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGQuery(pc, &lmg));
  PetscValidLogicalCollectiveBool(pc, random, 2);
  if (lmg) lmg->settings.random = random;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGSetSeed - Sets the seed of the probes and of random weights

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
- seed - from 0 to 10^8

  Options Database Key:
. -pc_lmg_seed <n>

  Level: advanced

.seealso: `PCLMG`, `PCLMGSetRandomInit()`, `PCLMGSetCheck()`
@*/
PetscErrorCode PCLMGSetSeed(PC pc, PetscInt seed)
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGQuery(pc, &lmg));
  PetscValidLogicalCollectiveInt(pc, seed, 2);
  PetscCheck(seed >= 0 && seed <= 100000000, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE, "The seed is from 0 to 10^8, not %" PetscInt_FMT,
             seed);
  if (lmg) lmg->settings.seed = seed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGSetCheck - Turns on or off the bounds on the weights, and their comparisons with the built-in and the classical ones

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
- check - whether to check

  Options Database Key:
. -pc_lmg_check <bool>

  Level: intermediate

  Note:
  It is on by default. With it off, the cycle runs whatever weights it is given, and may be indefinite.

.seealso: `PCLMG`, `PCLMGLoad()`, `PCLMGTrain()`
@*/
PetscErrorCode PCLMGSetCheck(PC pc, PetscBool check)
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGQuery(pc, &lmg));
  PetscValidLogicalCollectiveBool(pc, check, 2);
  if (lmg) lmg->settings.check = check;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGSetTrainingRHS - Gives a thorough training a right-hand side like those to be solved for

  Logically Collective

  Input Parameters:
+ pc  - the preconditioner
- rhs - the vector, of which a reference is kept; or NULL

  Level: intermediate

  Note:
  The Krylov loss needs none, and makes its first probe from one that it is given.

.seealso: `PCLMG`, `PCLMGSetLoss()`, `PCLMGTrain()`
@*/
PetscErrorCode PCLMGSetTrainingRHS(PC pc, Vec rhs)
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGQuery(pc, &lmg));
  if (rhs) PetscValidHeaderSpecific(rhs, VEC_CLASSID, 2);
  if (!lmg) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)rhs));
  PetscCall(VecDestroy(&lmg->settings.rhs));
  lmg->settings.rhs = rhs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGSetLadder - Lets the preconditioner move to a cheaper or a stronger method, by what trials and solves show

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
- flag - whether it may

  Options Database Key:
. -pc_lmg_ladder <bool>

  Level: intermediate

  Note:
  It is on by default. With it off, the matrix always gets its recipe's cycle, and new values always reach every level.

.seealso: `PCLMG`, `PCLMGSetDirect()`
@*/
PetscErrorCode PCLMGSetLadder(PC pc, PetscBool flag)
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGQuery(pc, &lmg));
  PetscValidLogicalCollectiveBool(pc, flag, 2);
  if (lmg) lmg->settings.ladder = flag;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGSetDirect - Allows a direct factorisation of the whole matrix as the last step of the ladder

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
- flag - whether to allow it

  Options Database Key:
. -pc_lmg_direct <bool>

  Level: intermediate

  Note:
  It is on by default. The factors are predicted to have at most 40 times the matrix's entries, or 4 million.

.seealso: `PCLMG`, `PCLMGSetLadder()`
@*/
PetscErrorCode PCLMGSetDirect(PC pc, PetscBool flag)
{
  PC_LMG *lmg;

  PetscFunctionBegin;
  PetscCall(PCLMGQuery(pc, &lmg));
  PetscValidLogicalCollectiveBool(pc, flag, 2);
  if (lmg) lmg->settings.direct = flag;
  PetscFunctionReturn(PETSC_SUCCESS);
}
