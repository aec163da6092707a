/*
   Several vectors at once, for the sliced and the block kernels.

   While a grid has `columns`, each row of a field holds COLUMNS scalars side by side. The kernels stay as they are, and run the loops of
   this folder, which read an entry of a matrix once for the whole row. To the loops over vectors, such a field is one long vector.
*/
#ifndef LMG_COLUMNS_H
#define LMG_COLUMNS_H

#include "kernels/block/block.h"

#define TILE 64 /* rows that are interleaved at a time */

typedef struct {
  Loops      sliced;
  BlockLoops blocks;
  /* Between rows of a field and a tile, which has TILE scalars for each column in turn */
  void (*interleave)(size_t rows, const void *tile, void *field);
  void (*separate)(size_t rows, const void *field, void *tile);
} ColumnLoops;

PETSC_INTERN const ColumnLoops PortableWideColumns, PortableNarrowColumns;
#if defined(__x86_64__)
PETSC_INTERN const ColumnLoops Avx2WideColumns, Avx2NarrowColumns;
#endif

#endif
