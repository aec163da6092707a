/* Every reach into the private state of PETSc's objects. */
#include <petsc/private/dmimpl.h>
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcmgimpl.h>
#include "pcmg.h"
#include "sparse/rows.h"

/* Hangs from PCMG's innerctx */
typedef struct {
  struct _PCOps ops; /* PCMG's methods */
  PetscErrorCode (*setlevels)(PC, PetscInt, MPI_Comm *), (*override)(PC, PetscInt, MPI_Comm *);
  void *context;
} Parent;

static inline PC_MG *DataOf(PC pc)
{
  return (PC_MG *)pc->data;
}

static inline Parent *ParentOf(PC pc)
{
  return (Parent *)DataOf(pc)->innerctx;
}

/* PCMG counts its levels from the coarsest */
static inline PC_MG_Levels *LevelOf(PC pc, PetscInt depth)
{
  return DataOf(pc)->levels[DataOf(pc)->nlevels - 1 - depth];
}

/* Makes the PC a PCMG of one level with the given methods. That level keeps PCMG from counting a DM's levels unasked. */
PetscErrorCode ParentCreate(PC pc, const Overrides *own, void *context)
{
  Parent *parent;

  PetscFunctionBegin;
  PetscCall(PCSetType(pc, PCMG));
  PetscCall(PetscObjectChangeTypeName((PetscObject)pc, PCLMG));
  PetscCall(PetscNew(&parent));
  *parent              = (Parent){.ops = *pc->ops, .override = own->setlevels, .context = context};
  DataOf(pc)->innerctx = parent;
  PetscCall(PetscObjectQueryFunction((PetscObject)pc, "PCMGSetLevels_C", &parent->setlevels));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCMGSetLevels_C", own->setlevels));
  *pc->ops = (struct _PCOps){
      .setup          = own->setup,
      .apply          = own->apply,
      .applytranspose = own->applytranspose,
      .setfromoptions = own->setfromoptions,
      .presolve       = own->presolve,
      .postsolve      = own->postsolve,
      .view           = own->view,
      .reset          = own->reset,
      .destroy        = own->destroy,
  };
  PetscCall(ParentSetLevels(pc, 1, NULL));
  LevelOf(pc, 0)->cycles = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New levels, even if there are that many already. The cycle's settings stay. */
PetscErrorCode ParentSetLevels(PC pc, PetscInt levels, MPI_Comm *comms)
{
  PC_MG              *mg    = DataOf(pc);
  const CycleSettings cycle = mg->levels ? ParentCycle(pc) : (CycleSettings){.repeats = 1};

  PetscFunctionBegin;
  if (mg->nlevels == levels) PetscCall(ParentOf(pc)->setlevels(pc, levels + 1, NULL));
  PetscCall(ParentOf(pc)->setlevels(pc, levels, comms));
  mg->cyclesperpcapply     = cycle.repeats;
  mg->default_smoothd      = cycle.sweeps;
  pc->ops->applyrichardson = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepLevels(PETSC_UNUSED PC pc, PETSC_UNUSED PetscInt levels, PETSC_UNUSED MPI_Comm *comms)
{
  return PETSC_SUCCESS;
}

/* PCMG restates its count of levels whenever it reads its options, which is not the user's doing */
PetscErrorCode ParentSetFromOptions(PC pc, OptionItems items)
{
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCMGSetLevels_C", KeepLevels));
  error = ParentOf(pc)->ops.setfromoptions(pc, items);
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCMGSetLevels_C", ParentOf(pc)->override));
  pc->ops->applyrichardson = NULL;
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's settings, while PCMG has others on loan */
typedef struct {
  PCMGGalerkinType galerkin;
  PetscBool        useamat;
  PetscInt         cycles[MAX_LEVELS];
} Pledge;

static Pledge Lend(PC pc, const Loan *loan)
{
  Pledge pledge = {DataOf(pc)->galerkin, pc->useAmat, {0}};

  DataOf(pc)->galerkin = loan->galerkin;
  pc->useAmat          = loan->useamat;
  for (PetscInt depth = 0; depth < ParentLevels(pc); depth++) {
    pledge.cycles[depth] = LevelOf(pc, depth)->cycles;
    if (!pledge.cycles[depth]) LevelOf(pc, depth)->cycles = loan->visits;
  }
  return pledge;
}

static PetscErrorCode Repay(PC pc, const Pledge *pledge, PetscErrorCode outcome)
{
  DataOf(pc)->galerkin = pledge->galerkin;
  pc->useAmat          = pledge->useamat;
  for (PetscInt depth = 0; depth < ParentLevels(pc); depth++) LevelOf(pc, depth)->cycles = pledge->cycles[depth];
  return outcome;
}

/* PCMG builds its products and reads its solvers' options only while the PC says that it has never been set up */
PetscErrorCode ParentSetUp(PC pc, const Loan *loan, PetscBool fresh)
{
  const Pledge pledge = Lend(pc, loan);

  pc->setupcalled = (PetscBool)!fresh;

  const PetscErrorCode outcome = ParentOf(pc)->ops.setup(pc);

  PCForgetSetUp(pc);
  return Repay(pc, &pledge, outcome);
}

PetscErrorCode ParentApply(PC pc, const Loan *loan, PetscBool transpose, Vec b, Vec x)
{
  const Pledge pledge = Lend(pc, loan);

  return Repay(pc, &pledge, (transpose ? ParentOf(pc)->ops.applytranspose : ParentOf(pc)->ops.apply)(pc, b, x));
}

PetscErrorCode ParentView(PC pc, const Loan *loan, PetscViewer viewer)
{
  const Pledge pledge = Lend(pc, loan);

  return Repay(pc, &pledge, ParentOf(pc)->ops.view(pc, viewer));
}

PetscErrorCode ParentReset(PC pc)
{
  return ParentOf(pc)->ops.reset(pc);
}

PetscErrorCode ParentDestroy(PC pc)
{
  Parent *parent = ParentOf(pc);

  PetscFunctionBegin;
  PetscCall(parent->ops.destroy(pc));
  PetscCall(PetscFree(parent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void *ParentContext(PC pc)
{
  return ParentOf(pc)->context;
}

PetscInt ParentLevels(PC pc)
{
  return DataOf(pc)->nlevels;
}

KSP ParentSmoother(PC pc, PetscInt depth, Side side)
{
  return side == PRE ? LevelOf(pc, depth)->smoothd : LevelOf(pc, depth)->smoothu;
}

Mat ParentTransfer(PC pc, PetscInt depth, PetscBool restriction)
{
  return restriction ? LevelOf(pc, depth)->restrct : LevelOf(pc, depth)->interpolate;
}

PetscInt ParentVisits(PC pc, PetscInt depth)
{
  return LevelOf(pc, depth)->cycles;
}

CycleSettings ParentCycle(PC pc)
{
  return (CycleSettings){DataOf(pc)->am, DataOf(pc)->cyclesperpcapply, DataOf(pc)->default_smoothd};
}

/* A hash of what the user can change in the cycle without telling the PC. Whether it has changed is the same on every rank. */
uint64_t ParentSignature(PC pc)
{
  uint64_t hash = Scramble((uint64_t)DataOf(pc)->am) + (uint64_t)DataOf(pc)->cyclesperpcapply;

  for (PetscInt depth = 0; depth < ParentLevels(pc); depth++)
    for (Side side = PRE; side <= POST; side++) {
      const KSP ksp   = ParentSmoother(pc, depth, side);
      double    scale = 0;
      uint64_t  words[5];

      if (!ksp) continue;
      if (((PetscObject)ksp)->type_name && !strcmp(((PetscObject)ksp)->type_name, KSPRICHARDSON)) scale = (double)KSPGetRichardson(ksp).scale;
      memcpy(&words[0], &scale, sizeof(scale));
      words[1] = (uint64_t)ksp->max_it;
      words[2] = (uint64_t)(uintptr_t)ksp->ops->solve;
      words[3] = ksp->pc ? (uint64_t)(uintptr_t)ksp->pc->ops->destroy : 0;
      words[4] = (uint64_t)((PetscObject)ksp)->id * 4 + (uint64_t)ParentVisits(pc, depth);
      for (int w = 0; w < 5; w++) hash = Scramble(hash + words[w]);
    }
  return hash;
}

/* Whether the PC has a DM from which PCMG can make coarser levels */
PetscBool ParentCanCoarsen(PC pc)
{
  return (PetscBool)(pc->dm && pc->dm->ops->coarsen);
}

/* PETSc's word for it, which some changes of pattern escape */
PetscBool PCMayKeepPattern(PC pc)
{
  return (PetscBool)(pc->setupcalled && pc->flag == SAME_NONZERO_PATTERN);
}

PetscBool PCIsSetUp(PC pc)
{
  return (PetscBool)(pc->setupcalled != 0);
}

PetscBool PCRaisesFailures(PC pc)
{
  return pc->erroriffailure;
}

void PCForgetSetUp(PC pc)
{
  pc->setupcalled = PETSC_FALSE;
}

/*
  PETSc counts the solves under way, and would refuse all further ones after two had ended in an error, so a solve counts afresh. This is
  also the last moment to remove PCMG's own Richardson loop, which PCMGSetType() installs and which would bypass the learnable cycle.
*/
void ParentBeginSolve(PC pc)
{
  pc->presolvedone         = 1;
  pc->ops->applyrichardson = NULL;
}

/* Returns the one that it had */
PCApplier PCSwapTranspose(PC pc, PCApplier transpose)
{
  const PCApplier own = pc->ops->applytranspose;

  pc->ops->applytranspose = transpose;
  return own;
}

/* As far as this rank knows */
PetscBool PCHasFailed(PC pc)
{
  return (PetscBool)(pc->failedreason != PC_NOERROR);
}

PetscBool KSPHasFixedCount(KSP ksp)
{
  return (PetscBool)(ksp->normtype == KSP_NORM_NONE || ksp->converged == KSPConvergedSkip);
}

PetscBool KSPHasDM(KSP ksp)
{
  return (PetscBool)(ksp->dm != NULL);
}

/* For a KSPRICHARDSON */
RichardsonSettings KSPGetRichardson(KSP ksp)
{
  return *(const RichardsonSettings *)ksp->data;
}

/* A KSP that is set up does not look at its matrix's values again unless told to */
void KSPExpectNewMatrix(KSP ksp)
{
  if (ksp->setupstage != KSP_SETUP_NEW) ksp->setupstage = KSP_SETUP_NEWMATRIX;
}

/* Whether its PC has failed */
void KSPSetFailed(KSP ksp, PetscBool failed)
{
  if (failed) ksp->reason = KSP_DIVERGED_PC_FAILED;
  else if (ksp->reason == KSP_DIVERGED_PC_FAILED) ksp->reason = KSP_CONVERGED_ITERATING;
}
