/* Arrays that are spread over the ranks, reached by global number. Nearly all numbers are the rank's own, and only the rest go through PetscSF. */
#include "hierarchy/hierarchy.h"

/* From the places of the other ranks' numbers in `index` to their owners; NULL on one rank */
static PetscErrorCode CreateRemote(PetscLayout layout, PetscInt n, const PetscInt index[], PetscSF *sf)
{
  const PetscInt first = layout->rstart, end = layout->rend;
  PetscInt       count = 0, *place, *remote;

  PetscFunctionBegin;
  *sf = NULL;
  if (layout->size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(n, &place, n, &remote));
  for (PetscInt i = 0; i < n; i++) {
    if (index[i] < 0 || (index[i] >= first && index[i] < end)) continue;
    place[count]    = i;
    remote[count++] = index[i];
  }
  PetscCall(PetscSFCreate(layout->comm, sf));
  PetscCall(PetscSFSetGraphLayout(*sf, layout, count, place, PETSC_COPY_VALUES, remote));
  PetscCall(PetscFree2(place, remote));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces each index that is not negative with table[index] */
PetscErrorCode LayoutLookUp(PetscLayout layout, const PetscInt table[], PetscInt n, PetscInt index[])
{
  const PetscInt first = layout->rstart, end = layout->rend;
  PetscSF        sf = NULL;

  PetscFunctionBegin;
  PetscCall(CreateRemote(layout, n, index, &sf));
  for (PetscInt i = 0; i < n; i++)
    if (index[i] >= first && index[i] < end) index[i] = table[index[i] - first];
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
  PetscSF        sf = NULL;

  PetscFunctionBegin;
  PetscCall(CreateRemote(layout, n, index, &sf));
  PetscCall(PetscArrayzero(sums, layout->n));
  for (PetscInt i = 0; i < n; i++)
    if (index[i] >= first && index[i] < end) sums[index[i] - first] += terms[i];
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
