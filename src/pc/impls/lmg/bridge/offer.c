/* The levels that the user or a DM offers: how many there can be, and whether lmg may make their operators. */
#include <petsc/private/dmdaimpl.h>
#include "bridge/state.h"

static PetscErrorCode HasOption(PC pc, const char start[], PetscBool *has)
{
  char *all, name[256];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(name, sizeof(name), "-%s%s", ((PetscObject)pc)->prefix ? ((PetscObject)pc)->prefix : "", start));
  PetscCall(PetscOptionsGetAll(((PetscObject)pc)->options, &all));
  *has = (PetscBool)(strstr(all, name) != NULL);
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the user has said anything of the levels, their solvers or the cycle */
static PetscErrorCode FindNamed(PC pc, const Settings *settings, Offer *offer)
{
  const CycleSettings cycle = BridgeCycleSettings(pc);
  PetscBool           smoothers;

  PetscFunctionBegin;
  PetscCall(HasOption(pc, "mg_levels_", &smoothers));
  PetscCall(HasOption(pc, "mg_coarse_", &offer->coarsest));
  offer->named = (PetscBool)(settings->levels > 0 || HasTransfers(pc) || settings->hierarchy == PC_LMG_HIERARCHY_GEOMETRIC || settings->resolution > 0 ||
                             smoothers || offer->coarsest || BridgeOf(pc)->galerkin || cycle.typed || cycle.sweeps || cycle.visits[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BridgeIsNamed(PC pc, const Settings *settings, PetscBool *named)
{
  Offer offer;

  PetscFunctionBegin;
  PetscCall(FindNamed(pc, settings, &offer));
  PetscCall(HasUsersSolver(pc, named));
  *named = (PetscBool)(*named || offer.named);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What would be lost if the levels were nothing but the products of Pmat */
static PetscBool NeedsOwnOperators(PC pc, PetscBool named)
{
  const Bridge *bridge = BridgeOf(pc);
  const PC_MG  *mg     = pc->data;

  if ((bridge->galerkin && (mg->galerkin == PC_MG_GALERKIN_NONE || mg->galerkin == PC_MG_GALERKIN_EXTERNAL)) || mg->adaptInterpolation) return PETSC_TRUE;
  if ((named && pc->useAmat && pc->mat != pc->pmat) || (mg->am != PC_MG_MULTIPLICATIVE && mg->am != PC_MG_FULL)) return PETSC_TRUE;
  for (PetscInt depth = 0; !bridge->shown && !bridge->borrowed && depth < CountLevels(pc); depth++) {
    const PC_MG_Levels *level = LevelOf(pc, depth);

    if (level->residual || (level->restrct && level->restrct != level->interpolate) || HasUsersOperator(pc, depth)) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* Whether the user smooths some level by an incomplete factorisation, as block Jacobi and Schwarz do by default */
static PetscErrorCode FindIncomplete(PC pc, PetscInt levels, PetscBool *found)
{
  static const char *const incomplete[] = {PCILU, PCICC, PCBJACOBI, PCASM, PCGASM};

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  for (PetscInt depth = 0; !*found && depth + 1 < levels; depth++) {
    char     prefix[256], type[64] = PCNONE;
    PetscInt which;

    if (depth + 1 < CountLevels(pc)) PetscCall(PetscStrncpy(type, ((PetscObject)SolverOf(pc, depth, PRE)->pc)->type_name, sizeof(type)));
    PetscCall(PetscSNPrintf(prefix, sizeof(prefix), "%smg_levels_%" PetscInt_FMT "_", ((PetscObject)pc)->prefix ? ((PetscObject)pc)->prefix : "",
                            levels - 1 - depth));
    PetscCall(PetscOptionsGetString(((PetscObject)pc)->options, prefix, "-pc_type", type, sizeof(type), NULL));
    PetscCall(PetscEListFind(PETSC_STATIC_ARRAY_LENGTH(incomplete), incomplete, type, &which, found));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt CommonDivisor(PetscInt a, PetscInt b)
{
  return b ? CommonDivisor(b, a % b) : a;
}

/* Of one transfer. A DMDA's and a DMPlex's are assembled, and are not made until they are needed. */
static PetscErrorCode ReadTransfer(PC pc, PetscInt depth, PetscInt *rows, Offer *offer)
{
  const DM  fine = HasTransfers(pc) ? NULL : BridgeOf(pc)->grids.dm[depth];
  PetscBool assembled, restricts = PETSC_FALSE;
  PetscInt  m;
  MatInfo   info = {0};
  Mat       P;

  PetscFunctionBegin;
  if (fine && (IsOfType(fine, DMDA) || IsOfType(fine, DMPLEX))) {
    const DM_DA *da = IsOfType(fine, DMDA) ? fine->data : NULL;

    offer->cells = (PetscBool)(da && da->interptype == DMDA_Q0);
    if (da && fine->dim == 3 && (da->coarsen_x == 1 || da->coarsen_y == 1 || da->coarsen_z == 1)) offer->partial = PETSC_TRUE;
    PetscCall(CountOwned(BridgeOf(pc)->grids.dm[depth + 1], rows));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (fine) PetscCall(DMHasCreateRestriction(fine, &restricts));
  offer->products = (PetscBool)(!restricts && (fine || LevelOf(pc, depth)->interpolate));
  if (!offer->products) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetTransfer(pc, depth, &P));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)P, &assembled, MATSEQAIJ, MATMPIAIJ, ""));
  if (assembled) PetscCall(MatGetInfo(P, MAT_LOCAL, &info));
  else PetscCall(PetscObjectTypeCompareAny((PetscObject)P, &assembled, MATSEQMAIJ, MATMPIMAIJ, ""));
  PetscCall(MatGetLocalSize(P, &m, NULL));
  offer->products = (PetscBool)(assembled && m == *rows);
  if (!depth) offer->cells = (PetscBool)(info.nz_used <= (PetscLogDouble)m);
  PetscCall(MatGetLocalSize(P, NULL, rows));
  offer->version = offer->version * 1000003 + (uint64_t)((PetscObject)P)->id * 1009 + (uint64_t)((PetscObject)P)->state;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountCoarsest(PC pc, PetscInt depth, PetscInt *rows)
{
  const Grids *grids = &BridgeOf(pc)->grids;
  PetscInt     columns;

  PetscFunctionBegin;
  if (!HasTransfers(pc) && depth < grids->count) {
    PetscCall(CountOwned(grids->dm[depth], rows));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, rows, 1, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)pc)));
  } else if (LevelOf(pc, depth - 1)->interpolate) {
    PetscCall(MatGetSize(LevelOf(pc, depth - 1)->interpolate, rows, &columns));
    *rows = PetscMin(*rows, columns);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTransfers(PC pc, Offer *offer)
{
  PetscBool together, delegated;
  PetscInt  rows, divisor;
  int       all[MAX_BLOCK + 2];

  PetscFunctionBegin;
  PetscCall(BridgeFindWhoRuns(pc, &together, &delegated));
  if (together && offer->levels > 1) PetscCall(CountCoarsest(pc, offer->levels - 1, &offer->rows));
  all[0] = together && (HasTransfers(pc) || offer->version) && !NeedsOwnOperators(pc, offer->named);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, all, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)pc)));
  PetscCall(MatGetLocalSize(pc->pmat, &rows, NULL));
  divisor = rows;
  for (PetscInt depth = 0; all[0] && depth + 1 < offer->levels; depth++) {
    offer->products = PETSC_TRUE;
    PetscCall(ReadTransfer(pc, depth, &rows, offer));
    divisor = CommonDivisor(divisor, rows);
    all[0]  = offer->products;
    all[1]  = offer->cells;
    for (int bs = 2; bs <= MAX_BLOCK; bs++) all[bs] = divisor % bs == 0;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, all, MAX_BLOCK + 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)pc)));
    offer->cells = (PetscBool)all[1];
    for (int bs = 2; bs <= MAX_BLOCK; bs++) offer->nodes[bs] = (PetscBool)all[bs];
  }
  offer->products = (PetscBool)(all[0] && offer->levels > 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A count of the user's limits lmg's own levels only where there is no DM to take it for */
PetscErrorCode BridgeFindOffer(PC pc, const Settings *settings, Offer *offer)
{
  const PetscBool geometric = (PetscBool)(settings->hierarchy == PC_LMG_HIERARCHY_GEOMETRIC);
  const PetscBool allowed   = (PetscBool)(geometric || settings->hierarchy == PC_LMG_HIERARCHY_AUTO);
  const PetscBool gridded   = (PetscBool)(allowed && pc->dm && pc->dm->ops->coarsen);
  const PetscInt  wanted    = settings->levels > 0 ? settings->levels : gridded ? PetscMin(pc->dm->levelup - pc->dm->leveldown + 1, MAX_LEVELS) : 0;
  PetscBool       assembles = PETSC_FALSE, incomplete = PETSC_FALSE;

  PetscFunctionBegin;
  *offer = (Offer){.limit = settings->levels > 0 ? settings->levels : MAX_LEVELS};
  PetscCheck(!geometric || gridded || settings->levels > 0, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "Geometric levels need PCMGSetLevels() and PCMGSetInterpolation(), or a DM; for levels from the matrix use -pc_lmg_hierarchy auto");
  PetscCall(HandOverLevels(pc));
  if (allowed && HasTransfers(pc)) offer->levels = CountLevels(pc);
  else if (allowed && (settings->levels == 1 || (geometric && !gridded))) offer->levels = settings->levels;
  else if (gridded && wanted > 1) {
    PetscCall(CreateGrids(pc, wanted));
    offer->levels       = BridgeOf(pc)->grids.count > 1 ? BridgeOf(pc)->grids.count : 0;
    offer->limit        = IsOfType(pc->dm, DMDA) ? MAX_LEVELS : offer->limit;
    offer->unstructured = IsOfType(pc->dm, DMPLEX);
    offer->version      = (uint64_t)((PetscObject)pc->dm)->id;
  }
  if (!offer->levels) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindNamed(pc, settings, offer));
  PetscCall(ReadTransfers(pc, offer));
  /* A piecewise-constant P keeps an M-matrix one, and a widened P does not, so that incomplete factors can turn indefinite */
  if (offer->products && offer->cells) PetscCall(FindIncomplete(pc, offer->levels, &incomplete));
  if (incomplete) offer->products = PETSC_FALSE;
  if (offer->products && !offer->cells && !HasTransfers(pc) && !BridgeOf(pc)->galerkin) PetscCall(CanAssemble(pc->dm, &assembles));
  if (assembles) offer->assembler = (Assembler){AssembleOnGrid, pc};
  PetscFunctionReturn(PETSC_SUCCESS);
}
