/* Sets up the solvers of the levels, and finds what they can do and whether they failed. */
#include "levels/levels.h"

/* Additive and Kaskade cycles, and levels on other communicators, are left to PCMG */
PetscErrorCode SolversAreLearnable(PC pc, PetscBool *learnable)
{
  MPI_Comm comm  = PetscObjectComm((PetscObject)pc);
  int      local = ParentCycle(pc).type == PC_MG_MULTIPLICATIVE || ParentCycle(pc).type == PC_MG_FULL;

  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < ParentLevels(pc); depth++) {
    const KSP ksp        = ParentSmoother(pc, depth, PRE);
    int       comparison = MPI_UNEQUAL;

    if (ksp) PetscCallMPI(MPI_Comm_compare(comm, PetscObjectComm((PetscObject)ksp), &comparison));
    if (comparison != MPI_IDENT && comparison != MPI_CONGRUENT) local = 0;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &local, 1, MPI_INT, MPI_MIN, comm));
  *learnable = (PetscBool)local;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's solvers inside a PC of blocks or copies that is set up. `single` is room for one. */
static PetscErrorCode GetInnerSolvers(PC pc, PetscBool *nested, PetscInt *count, KSP *single, KSP **inner)
{
  PetscBool blocks, overlapping, redundant;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCBJACOBI, &blocks));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCASM, &overlapping));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCREDUNDANT, &redundant));
  *nested = (PetscBool)((blocks || overlapping || redundant) && PCIsSetUp(pc));
  *count  = *nested;
  *inner  = single;
  if (*nested && redundant) PetscCall(PCRedundantGetKSP(pc, single));
  else if (*nested) PetscCall((blocks ? PCBJacobiGetSubKSP : PCASMGetSubKSP)(pc, count, NULL, inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClearFailure(KSP ksp)
{
  PetscBool nested;
  PetscInt  count;
  KSP       single, *inner;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  KSPSetFailed(ksp, PETSC_FALSE);
  PetscCall(GetInnerSolvers(pc, &nested, &count, &single, &inner));
  for (PetscInt i = 0; i < count; i++) PetscCall(ClearFailure(inner[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's solvers remember a failure, on the ranks that met it, through new values and even a reset */
PetscErrorCode SolversClearFailures(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  for (PetscInt depth = 0; depth < ParentLevels(pc); depth++)
    for (Side side = PRE; side <= POST && ParentSmoother(pc, depth, side); side++) PetscCall(ClearFailure(ParentSmoother(pc, depth, side)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As far as this rank can tell */
PetscErrorCode SolverFindAdjoint(KSP ksp, Adjoint *adjoint)
{
  PetscBool offered, simple, nested;
  PetscInt  count;
  KSP       single, *inner;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCApplyTransposeExists(pc, &offered));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &simple, PCNONE, PCJACOBI, PCPBJACOBI, PCVPBJACOBI, PCSOR, PCLU, PCILU, PCCHOLESKY, PCICC, PCSVD,
                                      PCSHELL, ""));
  PetscCall(GetInnerSolvers(pc, &nested, &count, &single, &inner));
  *adjoint = !offered ? ADJOINT_NONE : simple || nested ? ADJOINT_CERTAIN : ADJOINT_OFFERED;
  for (PetscInt i = 0; i < count; i++) {
    Adjoint part;

    PetscCall(SolverFindAdjoint(inner[i], &part));
    *adjoint = PetscMin(*adjoint, part);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasAllMatrices(PC pc, const Levels *levels, PetscBool *all)
{
  DM dm;

  PetscFunctionBegin;
  PetscCall(PCGetDM(pc, &dm));
  *all = (PetscBool)(levels->hierarchy.levels || (!dm && levels->loan.galerkin >= PC_MG_GALERKIN_NONE));
  for (PetscInt depth = 0; *all && !levels->hierarchy.levels && depth < ParentLevels(pc); depth++) {
    const KSP ksp = ParentSmoother(pc, depth, PRE);

    PetscCall(KSPGetOperatorsSet(ksp, NULL, all));
    if (KSPHasDM(ksp) || (depth + 1 < ParentLevels(pc) && !ParentTransfer(pc, depth, PETSC_FALSE) && !ParentTransfer(pc, depth, PETSC_TRUE)))
      *all = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Levels that have all their matrices need of PCMG's set-up only that of their solvers. Its work vectors and Richardson's would add a sixth to the
  memory, and the learnable cycle uses none of them. A smoother that the user runs sets itself up then. `fresh` is NULL unless the levels are new.
*/
static PetscErrorCode SetUpLevel(PC pc, PetscInt depth, const Hierarchy *fresh)
{
  const KSP ksp[2] = {ParentSmoother(pc, depth, PRE), ParentSmoother(pc, depth, POST)};
  PetscBool set;
  Mat       A, P;

  PetscFunctionBegin;
  if (depth) PetscCall(PCMGGetRestriction(pc, ParentLevels(pc) - depth, NULL));
  if (depth) PetscCall(PCMGGetInterpolation(pc, ParentLevels(pc) - depth, NULL));
  PetscCall(KSPGetOperators(ksp[PRE], &A, &P));
  PetscCall(KSPGetOperatorsSet(ksp[POST], NULL, &set));
  if (!set) PetscCall(KSPSetOperators(ksp[POST], A, P));
  for (int side = 0; side < (ksp[PRE] == ksp[POST] ? 1 : 2); side++) {
    PetscBool richardson;
    PC        inner;

    if (fresh) PetscCall(KSPSetFromOptions(ksp[side]));
    if (fresh && depth + 1 == fresh->levels) PetscCall(CoarsestTune(ksp[side], fresh));
    PetscCall(PetscObjectTypeCompare((PetscObject)ksp[side], KSPRICHARDSON, &richardson));
    PetscCall(KSPGetPC(ksp[side], &inner));
    KSPExpectNewMatrix(ksp[side]);
    PetscCall(SmootherRenewInverses(ksp[side]));
    PetscCall(richardson ? PCSetUp(inner) : KSPSetUp(ksp[side]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Blocks are factored now, and not in the first cycle, so that every rank hears of a failure on one */
static PetscErrorCode GatherFailures(PC pc, PetscInt *failed)
{
  PetscFunctionBegin;
  *failed = MAX_LEVELS;
  for (PetscInt depth = 0; depth < ParentLevels(pc); depth++)
    for (Side side = PRE; side <= POST && ParentSmoother(pc, depth, side); side++) {
      PC inner;

      PetscCall(KSPGetPC(ParentSmoother(pc, depth, side), &inner));
      PetscCall(PCSetUpOnBlocks(inner));
      if (PCHasFailed(inner)) *failed = PetscMin(*failed, depth);
    }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, failed, 1, MPIU_INT, MPI_MIN, PetscObjectComm((PetscObject)pc)));
  if (*failed == MAX_LEVELS) *failed = -1;
  PetscCall(PCSetFailedReason(pc, *failed < 0 ? PC_NOERROR : PC_SUBPC_ERROR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolversSetUp(PC pc, Levels *levels, PetscBool fresh, PetscInt *failed)
{
  const KSP coarsest = ParentSmoother(pc, ParentLevels(pc) - 1, PRE);
  PetscBool alone;
  Mat       P;

  PetscFunctionBegin;
  PetscCall(SmoothersShareDamping(pc));
  PetscCall(SolversAreLearnable(pc, &alone));
  if (alone) PetscCall(HasAllMatrices(pc, levels, &alone));
  for (PetscInt depth = 0; alone && depth < ParentLevels(pc); depth++) PetscCall(SetUpLevel(pc, depth, fresh ? &levels->hierarchy : NULL));
  for (PetscInt depth = 0; !alone && depth < ParentLevels(pc); depth++)
    for (Side side = PRE; side <= POST && ParentSmoother(pc, depth, side); side++) PetscCall(SmootherRenewInverses(ParentSmoother(pc, depth, side)));
  if (!alone) PetscCall(ParentSetUp(pc, &levels->loan, fresh));
  if (coarsest && levels->loan.galerkin < PC_MG_GALERKIN_NONE) {
    PetscCall(KSPGetOperators(coarsest, NULL, &P));
    PetscCall(PetscObjectGetId((PetscObject)P, &levels->coarsest));
  }
  PetscCall(GatherFailures(pc, failed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For solvers that the user has changed, on matrices that stay */
PetscErrorCode SolversAdapt(PC pc)
{
  PetscFunctionBegin;
  PetscCall(SmoothersShareDamping(pc));
  for (PetscInt depth = 0; depth < ParentLevels(pc); depth++) PetscCall(SetUpLevel(pc, depth, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
