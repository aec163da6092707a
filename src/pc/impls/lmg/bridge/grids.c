/* A DM's hierarchy: as many grids as it can give, their interpolations, and the operators that its callbacks assemble on them. */
#include <petsc/private/dmdaimpl.h>
#include <petsc/private/snesimpl.h>
#include <petsc/private/tsimpl.h>
#include "bridge/state.h"

/* One direction of a DMDA, whose ranks must each keep a stencil's width */
static PetscBool DividesAxis(const DM_DA *da, PetscInt size, PetscInt factor, DMBoundaryType boundary, PetscInt ranks, const PetscInt owned[])
{
  const PetscBool periodic = (PetscBool)(boundary == DM_BOUNDARY_PERIODIC);
  const PetscInt  ends = !periodic && da->interptype != DMDA_Q0, coarse = (size - ends) / factor + ends;
  const PetscInt  width = ranks > 1 || periodic ? PetscMax(da->s, 1) : 1;

  if (factor == 1 || (size == 1 && ends)) return PETSC_TRUE;
  for (PetscInt rank = 0; rank < ranks; rank++)
    if (owned[rank] + factor - 1 < factor * width) return PETSC_FALSE;
  return (PetscBool)((size - ends) % factor == 0 && coarse >= PetscMax(ranks * width, 2));
}

/* Whether the program has put an interpolation of its own in the place of the type's */
static PetscErrorCode HasCustomInterpolation(DM dm, PetscBool *custom)
{
  DM bare;

  PetscFunctionBegin;
  PetscCall(DMCreate(PETSC_COMM_SELF, &bare));
  PetscCall(DMSetType(bare, ((PetscObject)dm)->type_name));
  *custom = (PetscBool)(dm->ops->createinterpolation != bare->ops->createinterpolation);
  PetscCall(DMDestroy(&bare));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A DMPlex's interpolation needs discretised fields on both meshes, and not just a section */
static PetscBool SharesFields(DM coarse, DM fine)
{
  for (PetscInt field = 0; field < fine->Nf; field++)
    if (!fine->fields[field].disc || fine->fields[field].disc->classid == PETSC_CONTAINER_CLASSID) return PETSC_FALSE;
  return (PetscBool)(fine->Nf > 0 && coarse->Nf == fine->Nf);
}

/* DMCoarsen() rounds a DMDA's sizes down, and takes a DMPlex with no coarser mesh to a mesh generator */
static PetscErrorCode MayCoarsen(DM dm, PetscBool *may)
{
  const DM_DA *da = dm->data;

  PetscFunctionBegin;
  *may = (PetscBool)(dm->ops->coarsen != NULL);
  if (IsOfType(dm, DMDA))
    *may = (PetscBool)(da->M * da->N * da->P > 1 && DividesAxis(da, da->M, da->coarsen_x, da->bx, da->m, da->lx) &&
                       (dm->dim < 2 || DividesAxis(da, da->N, da->coarsen_y, da->by, da->n, da->ly)) &&
                       (dm->dim < 3 || DividesAxis(da, da->P, da->coarsen_z, da->bz, da->p, da->lz)));
  if (IsOfType(dm, DMPLEX)) *may = (PetscBool)(dm->coarseMesh != NULL);
  if (IsOfType(dm, DMPLEX) && *may && !SharesFields(dm->coarseMesh, dm)) PetscCall(HasCustomInterpolation(dm->coarseMesh, may));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CountOwned(DM dm, PetscInt *n)
{
  Vec vector;

  PetscFunctionBegin;
  if (IsOfType(dm, DMDA)) *n = ((DM_DA *)dm->data)->Nlocal;
  else {
    PetscCall(DMGetGlobalVector(dm, &vector));
    PetscCall(VecGetLocalSize(vector, n));
    PetscCall(DMRestoreGlobalVector(dm, &vector));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DropGrids(PC pc)
{
  Grids *grids = &BridgeOf(pc)->grids;

  PetscFunctionBegin;
  for (PetscInt depth = 0; depth < grids->count; depth++) {
    PetscCall(DMDestroy(&grids->dm[depth]));
    PetscCall(MatDestroy(&grids->P[depth]));
    PetscCall(VecDestroy(&grids->scale[depth]));
    PetscCall(MatDestroy(&grids->injection[depth]));
    PetscCall(KSPDestroy(&grids->assembler[depth]));
  }
  *grids = (Grids){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Up to so many. A DM of another type can only be tried. One that is not the matrix's gives none. */
PetscErrorCode CreateGrids(PC pc, PetscInt wanted)
{
  Grids   *grids = &BridgeOf(pc)->grids;
  PetscInt rows, owned;
  int      going;

  PetscFunctionBegin;
  if (grids->dm[0] == pc->dm && grids->wanted == wanted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DropGrids(pc));
  PetscCall(PetscObjectReference((PetscObject)pc->dm));
  *grids = (Grids){.count = 1, .wanted = wanted, .dm = {pc->dm}};
  PetscCall(MatGetLocalSize(pc->pmat, &rows, NULL));
  PetscCall(CountOwned(pc->dm, &owned));
  going = rows == owned;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &going, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)pc)));
  while (going && grids->count < wanted) {
    PetscBool may;
    DM        coarse = NULL;

    PetscCall(MayCoarsen(grids->dm[grids->count - 1], &may));
    PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
    going = may && !DMCoarsen(grids->dm[grids->count - 1], MPI_COMM_NULL, &coarse);
    PetscCall(PetscPopErrorHandler());
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &going, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)pc)));
    if (going) grids->dm[grids->count++] = coarse;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateInterpolation(DM coarse, DM fine, Mat *P)
{
  PetscBool other = PETSC_TRUE;

  PetscFunctionBegin;
  if (IsOfType(coarse, DMDA) && ((DM_DA *)coarse->data)->interptype == DMDA_Q1) PetscCall(HasCustomInterpolation(coarse, &other));
  PetscCall(other ? DMCreateInterpolation(coarse, fine, P, NULL) : CreateLatticeInterpolation(coarse, fine, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's, or else the DM's, which is made once */
PetscErrorCode GetTransfer(PC pc, PetscInt depth, Mat *P)
{
  Grids *grids = &BridgeOf(pc)->grids;

  PetscFunctionBegin;
  *P = HasTransfers(pc) ? LevelOf(pc, depth)->interpolate : NULL;
  if (*P || HasTransfers(pc)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!grids->P[depth]) PetscCall(CreateInterpolation(grids->dm[depth + 1], grids->dm[depth], &grids->P[depth]));
  *P = grids->P[depth];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A nonlinear problem's functions are written for any grid only if they are a DMDA's local ones. Others may go by the finest grid's arrays. */
PetscErrorCode CanAssemble(DM dm, PetscBool *can)
{
  PetscErrorCode (*compute)(KSP, Mat, Mat, void *) = NULL;

  PetscFunctionBegin;
  PetscCall(DMKSPGetComputeOperators(dm, &compute, NULL));
  *can = (PetscBool)(compute && IsOfType(dm, DMDA) && (dm->dmts ? ((DMTS)dm->dmts)->data != NULL : !dm->dmsnes || ((DMSNES)dm->dmsnes)->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hands down what the callbacks need, such as the state that a Jacobian is taken at */
static PetscErrorCode RestrictState(Grids *grids, PetscInt depth)
{
  const DM          fine = grids->dm[depth], coarse = grids->dm[depth + 1];
  DMCoarsenHookLink link = fine->coarsenhook;

  PetscFunctionBegin;
  while (link && !link->restricthook) link = link->next;
  if (!link) PetscFunctionReturn(PETSC_SUCCESS);
  if (!grids->scale[depth]) PetscCall(DMCreateInterpolationScale(coarse, fine, grids->P[depth], &grids->scale[depth]));
  if (!grids->injection[depth]) PetscCall(DMCreateInjection(coarse, fine, &grids->injection[depth]));
  PetscCall(DMRestrict(fine, grids->P[depth], grids->scale[depth], grids->injection[depth], coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The callbacks find their grid in a KSP, which solves nothing */
PetscErrorCode AssembleOnGrid(void *pc, PetscInt depth, Mat *A)
{
  Grids *grids = &BridgeOf(pc)->grids;
  KSP   *ksp   = &grids->assembler[depth];
  void  *context;
  PetscErrorCode (*compute)(KSP, Mat, Mat, void *);

  PetscFunctionBegin;
  PetscCall(RestrictState(grids, depth - 1));
  if (!*ksp) {
    PetscCall(KSPCreate(PetscObjectComm((PetscObject)grids->dm[depth]), ksp));
    PetscCall(KSPSetDM(*ksp, grids->dm[depth]));
    PetscCall(DMCreateMatrix(grids->dm[depth], A));
    PetscCall(KSPSetOperators(*ksp, *A, *A));
    PetscCall(MatDestroy(A));
  }
  PetscCall(KSPGetOperators(*ksp, NULL, A));
  PetscCall(DMKSPGetComputeOperators(grids->dm[depth], &compute, &context));
  PetscCall(compute(*ksp, *A, *A, context));
  PetscFunctionReturn(PETSC_SUCCESS);
}
