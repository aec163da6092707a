/*
   Two passes over a matrix for the memory traffic of one. The rows are cut into stretches, and the second pass takes each as soon as the first has
   written all that it reads, while its entries are still in the cache.
*/
#ifndef LMG_TRAIL_H
#define LMG_TRAIL_H

#include "kernels/kernels.h"

#define TRAILED 100000 /* entries on a rank, under which they stay in the cache anyway */

typedef struct {
  PetscInt count;
  int32_t *reach; /* for each stretch the last that it reads, or more than any if it waits for other ranks */
} Trail;

typedef void (*StretchPass)(const void *context, PetscInt stretch);

/* It reads so far ahead, as across a periodic boundary, that the others do not wait for it */
static inline PetscBool IsLeftBehind(const Trail *trail, PetscInt stretch)
{
  return (PetscBool)(trail->reach[stretch] >= PetscMin(trail->count, stretch + 1 + trail->count / 2));
}

/* All of the first pass, and the second but for the stretches that are left behind */
static inline void TrailRun(const Trail *trail, StretchPass pass, const void *first, const void *second)
{
  for (PetscInt lead = 0, next = 0; lead < trail->count; lead++) {
    pass(first, lead);
    for (; next <= lead && (trail->reach[next] <= lead || IsLeftBehind(trail, next)); next++)
      if (!IsLeftBehind(trail, next)) pass(second, next);
  }
}

static inline void TrailFinish(const Trail *trail, StretchPass pass, const void *second)
{
  for (PetscInt stretch = 0; stretch < trail->count; stretch++)
    if (IsLeftBehind(trail, stretch)) pass(second, stretch);
}

#endif
