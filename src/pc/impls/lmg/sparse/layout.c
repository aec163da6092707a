/* Arrays that are spread over the ranks, reached by global number. Nearly all numbers are the rank's own, and only the rest go through PetscSF. */
#include "sparse/rows.h"

/* The places in an array of indices that hold other ranks' numbers, and those numbers */
typedef struct {
  PetscInt count, *place, *number;
} Remote;

static PetscErrorCode RemoteCreate(PetscLayout layout, PetscInt n, Remote *remote)
{
  remote->count = 0;
  return PetscMalloc2(layout->size > 1 ? n : 0, &remote->place, layout->size > 1 ? n : 0, &remote->number);
}

static inline void RemoteAdd(Remote *remote, PetscInt place, PetscInt number)
{
  if (number < 0) return;
  remote->place[remote->count]    = place;
  remote->number[remote->count++] = number;
}

/* Turns the list into a graph from those places to their owners; NULL on one rank */
static PetscErrorCode RemoteFinish(PetscLayout layout, Remote *remote, PetscSF *sf)
{
  PetscFunctionBegin;
  *sf = NULL;
  if (layout->size > 1) {
    PetscCall(PetscSFCreate(layout->comm, sf));
    PetscCall(PetscSFSetGraphLayout(*sf, layout, remote->count, remote->place, PETSC_COPY_VALUES, remote->number));
  }
  PetscCall(PetscFree2(remote->place, remote->number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces each index that is not negative with table[index] */
PetscErrorCode LayoutLookUp(PetscLayout layout, const PetscInt table[], PetscInt n, PetscInt index[])
{
  const PetscInt first = layout->rstart, end = layout->rend;
  Remote         remote;
  PetscSF        sf = NULL;

  PetscFunctionBegin;
  PetscCall(RemoteCreate(layout, n, &remote));
  for (PetscInt i = 0; i < n; i++) {
    if (index[i] >= first && index[i] < end) index[i] = table[index[i] - first];
    else RemoteAdd(&remote, i, index[i]);
  }
  PetscCall(RemoteFinish(layout, &remote, &sf));
  if (!sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFBcastBegin(sf, MPIU_INT, table, index, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, MPIU_INT, table, index, MPI_REPLACE));
  PetscCall(PetscSFDestroy(&sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* sums[c] = the sum of the terms whose index is c */
PetscErrorCode LayoutSum(PetscLayout layout, PetscInt n, const PetscInt index[], const PetscReal terms[], PetscReal sums[])
{
  const PetscInt first = layout->rstart, end = layout->rend;
  Remote         remote;
  PetscSF        sf = NULL;

  PetscFunctionBegin;
  PetscCall(RemoteCreate(layout, n, &remote));
  PetscCall(PetscArrayzero(sums, layout->n));
  for (PetscInt i = 0; i < n; i++) {
    if (index[i] >= first && index[i] < end) sums[index[i] - first] += terms[i];
    else RemoteAdd(&remote, i, index[i]);
  }
  PetscCall(RemoteFinish(layout, &remote, &sf));
  if (!sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFReduceBegin(sf, MPIU_REAL, terms, sums, MPIU_SUM));
  PetscCall(PetscSFReduceEnd(sf, MPIU_REAL, terms, sums, MPIU_SUM));
  PetscCall(PetscSFDestroy(&sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the rows of each run of ranks to its first, so that at most so many ranks have any. Their numbers stay. */
PetscErrorCode LayoutConcentrate(PetscInt ranks, PetscLayout *layout)
{
  const PetscLayout old = *layout;
  PetscInt          run = 1;

  PetscFunctionBegin;
  while (run * ranks < old->size) run *= 2;
  if (run == 1) PetscFunctionReturn(PETSC_SUCCESS);

  PetscMPIInt rank;

  PetscCallMPI(MPI_Comm_rank(old->comm, &rank));
  PetscCall(PetscLayoutCreateFromSizes(old->comm, rank % run ? 0 : old->range[PetscMin(rank + run, old->size)] - old->rstart, old->N, 1, layout));
  PetscCall(PetscLayoutDestroy(&(PetscLayout){old}));
  PetscFunctionReturn(PETSC_SUCCESS);
}
