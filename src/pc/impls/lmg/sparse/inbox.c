/* A gather to the few roots that other ranks name. On the PetscSF itself, it would take several arrays over all the roots. */
#include "sparse/rows.h"

/* The roots that have a leaf, ascending */
static PetscErrorCode ListUsedRoots(PetscSF sf, PetscInt *count, PetscInt **used)
{
  const PetscInt *offset, *roots;
  RankCount       ranks;

  PetscFunctionBegin;
  PetscCall(PetscSFSetUp(sf));
  PetscCall(PetscSFGetLeafRanks(sf, &ranks, NULL, &offset, &roots));
  *count = offset[ranks];
  PetscCall(PetscMalloc1(*count, used));
  PetscCall(PetscArraycpy(*used, roots, *count));
  PetscCall(PetscSortRemoveDupsInt(count, *used));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The leaves are contiguous. */
PetscErrorCode InboxCreate(PetscSF sf, Inbox *inbox)
{
  const PetscSFNode *remote;
  const PetscInt    *degree;
  PetscSFNode       *compact;
  PetscSF            multi;
  PetscInt           nroots, nleaves, nused = 0, *used = NULL, *number, *received;

  PetscFunctionBegin;
  PetscCall(ListUsedRoots(sf, &nused, &used));
  PetscCall(PetscSFGetGraph(sf, &nroots, &nleaves, NULL, &remote));
  PetscCall(PetscMalloc2(nroots, &number, nleaves, &received));
  for (PetscInt u = 0; u < nused; u++) number[used[u]] = u;
  PetscCall(PetscSFBcastBegin(sf, MPIU_INT, number, received, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, MPIU_INT, number, received, MPI_REPLACE));
  PetscCall(PetscMalloc1(nleaves, &compact));
  for (PetscInt l = 0; l < nleaves; l++) compact[l] = (PetscSFNode){.rank = remote[l].rank, .index = received[l]};
  PetscCall(PetscFree2(number, received));

  PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)sf), &inbox->sf));
  PetscCall(PetscSFSetGraph(inbox->sf, nused, nleaves, NULL, PETSC_OWN_POINTER, compact, PETSC_OWN_POINTER));
  PetscCall(PetscSFGetMultiSF(inbox->sf, &multi));
  PetscCall(PetscSFSetUp(multi));
  PetscCall(PetscSFComputeDegreeBegin(inbox->sf, &degree));
  PetscCall(PetscSFComputeDegreeEnd(inbox->sf, &degree));
  PetscCall(PetscSFComputeMultiRootOriginalNumbering(inbox->sf, degree, &inbox->count, &inbox->root));
  for (PetscInt k = 0; k < inbox->count; k++) inbox->root[k] = used[inbox->root[k]];
  PetscCall(PetscFree(used));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective */
PetscErrorCode InboxGather(const Inbox *inbox, MPI_Datatype type, const void *leaves, void *arrivals)
{
  PetscFunctionBegin;
  PetscCall(PetscSFGatherBegin(inbox->sf, type, leaves, arrivals));
  PetscCall(PetscSFGatherEnd(inbox->sf, type, leaves, arrivals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InboxDestroy(Inbox *inbox)
{
  PetscFunctionBegin;
  PetscCall(PetscSFDestroy(&inbox->sf));
  PetscCall(PetscFree(inbox->root));
  PetscFunctionReturn(PETSC_SUCCESS);
}
