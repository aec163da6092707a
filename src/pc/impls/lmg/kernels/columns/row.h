/* One row of a field of columns, in registers. */
#ifndef LMG_COLUMNS_ROW_H
#define LMG_COLUMNS_ROW_H

#include "kernels/columns/columns.h"
#include "kernels/sliced/pack.h"

#define WIDTH ((ptrdiff_t)COLUMNS * PARTS) /* reals in a row */
#define PACKS (COLUMNS / SCALARS)

/* Runs the statement for each pack of a row, with `p` its number and `at` its first real */
#define EACH_PACK for (ptrdiff_t p = 0, at = 0; p < PACKS; p++, at += REALS)

/* A stored scalar times each scalar of a pack */
INLINE Pack Scaled(const float *a, Pack x)
{
  return PARTS == 1 ? (Real)a[0] * x : (Real)a[0] * x + (Real)a[PARTS - 1] * (Alternate(-1, 1) * Swap(x));
}

#endif
