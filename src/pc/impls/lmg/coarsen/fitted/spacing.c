/*
   Keeps rows that lie some distance apart, where the partition has scattered neighbours over the ranks, so that no rank can walk out
   from a row alone. In each round, every row that is not yet near a kept one claims its surroundings, and the claim of higher priority
   wins. Rows that still hold their own claim are kept. That is Luby's independent set, on a graph that is never stored.
*/
#include "coarsen/fitted/fitted.h"

/* A whole number of scalars, so that it can be sent as such */
typedef struct {
  Sample  unit; /* the claimant's samples, of length 1 */
  float   radius, priority;
  int64_t row; /* its global number, or -1 for no claim */
} Claim;

typedef struct {
  Rows   *rows;
  PetscSF halo;
  Claim  *own; /* what each row would claim, and then each ghost */
} Claimants;

static inline float Distance(const Claim *a, const Claim *b)
{
  return 1 - SampleDot(&a->unit, &b->unit);
}

static PetscErrorCode FetchClaims(const Claimants *all, Claim claims[])
{
  return ShareBlocks(all->halo, SCATTER_FORWARD, sizeof(Claim) / sizeof(PetscScalar), (PetscScalar *)claims, (PetscScalar *)(claims + all->rows->n));
}

static PetscErrorCode ClaimantsCreate(Rows *rows, const Sample samples[], PetscReal apart, Claimants *all)
{
  const Block *parts[] = {&rows->own, &rows->far};

  PetscFunctionBegin;
  all->rows = rows;
  PetscCall(RowsGetHalo(rows, &all->halo));
  PetscCall(PetscCalloc1(rows->n + rows->nghosts, &all->own));
  for (PetscInt i = 0; i < rows->n; i++) {
    const float square = SampleDot(&samples[i], &samples[i]);

    all->own[i].row      = square > 0 ? rows->columns->rstart + i : -1;
    all->own[i].priority = (float)Noise(0, rows->columns->rstart + i);
    if (square > 0) SampleAdd(1 / sqrtf(square), &samples[i], &all->own[i].unit);
  }
  PetscCall(FetchClaims(all, all->own));
  for (PetscInt i = 0; i < rows->n; i++) {
    PetscReal sum = 0, total = 0;

    for (int far = 0; far < (rows->nghosts ? 2 : 1); far++)
      for (PetscInt k = parts[far]->start[i]; k < parts[far]->start[i + 1]; k++) {
        const PetscInt  j      = parts[far]->column[k] + far * rows->n;
        const PetscReal weight = j == i ? 0 : Magnitude(parts[far]->value[k]);

        sum += weight * Distance(&all->own[i], &all->own[j]);
        total += weight;
      }
    all->own[i].radius = (float)KeptRadius(sum, total, apart);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a row takes the offered claim in place of the one that it holds: the nearer if both are of kept rows, and else the higher in priority */
static inline PetscBool Prefers(const Claim *row, const Claim *offered, const Claim *held, PetscBool kept)
{
  if (row->row < 0 || offered->row < 0 || offered->row == held->row) return PETSC_FALSE;
  if (held->row >= 0 && (kept ? held->row == row->row : offered->priority <= held->priority)) return PETSC_FALSE;

  const float distance = Distance(row, offered);

  return (PetscBool)(distance < offered->radius && (!kept || held->row < 0 || distance < Distance(row, held)));
}

static PetscErrorCode Spread(const Claimants *all, PetscBool kept, Claim claims[])
{
  const PetscInt hops    = 16; /* that a claim spreads, at the most */
  const Rows    *rows    = all->rows;
  const Block   *parts[] = {&rows->own, &rows->far};

  PetscFunctionBegin;
  for (int hop = 0, changed = 1; changed && hop < hops; hop++) {
    PetscCall(FetchClaims(all, claims));
    changed = 0;
    for (PetscInt i = 0; i < rows->n; i++)
      for (int far = 0; far < (rows->nghosts ? 2 : 1); far++)
        for (PetscInt k = parts[far]->start[i]; k < parts[far]->start[i + 1]; k++) {
          const Claim *offered = &claims[parts[far]->column[k] + far * rows->n];

          if (!Prefers(&all->own[i], offered, &claims[i], kept)) continue;
          claims[i] = *offered;
          changed   = 1;
        }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &changed, 1, MPI_INT, MPI_MAX, rows->comm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SelectAcrossRanks(Rows *rows, const Sample samples[], PetscReal apart, PetscInt nearest[], PetscInt kept[], PetscLayout *layout)
{
  const PetscInt first = rows->columns->rstart;
  Claimants      all;
  Claim         *bids, *cover;
  PetscInt      *number, count = 0;

  PetscFunctionBegin;
  PetscCall(ClaimantsCreate(rows, samples, apart, &all));
  PetscCall(PetscCalloc3(rows->n + rows->nghosts, &bids, rows->n + rows->nghosts, &cover, rows->n, &number));
  for (PetscInt i = 0; i < rows->n; i++) cover[i].row = -1;
  for (;;) {
    int open = 0;

    for (PetscInt i = 0; i < rows->n; i++) {
      bids[i] = all.own[i];
      if (cover[i].row >= 0) bids[i].row = -1;
      open |= bids[i].row >= 0;
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &open, 1, MPI_INT, MPI_MAX, rows->comm));
    if (!open) break;
    PetscCall(Spread(&all, PETSC_FALSE, bids));
    for (PetscInt i = 0; i < rows->n; i++)
      if (bids[i].row == first + i) cover[i] = bids[i];
    PetscCall(Spread(&all, PETSC_TRUE, cover));
  }
  for (PetscInt i = 0; i < rows->n; i++) {
    nearest[i] = (PetscInt)cover[i].row;
    if (nearest[i] == first + i) kept[count++] = i;
  }
  PetscCall(PetscLayoutDestroy(layout));
  PetscCall(PetscLayoutCreateFromSizes(rows->comm, count, PETSC_DETERMINE, 1, layout));
  for (PetscInt c = 0; c < count; c++) number[kept[c]] = (*layout)->rstart + c;
  PetscCall(LayoutLookUp(rows->columns, number, rows->n, nearest));
  PetscCall(PetscFree3(bids, cover, number));
  PetscCall(PetscFree(all.own));
  PetscFunctionReturn(PETSC_SUCCESS);
}
