/* The table LOOPS of the loops on columns, for one instruction set and precision. SINGLE_LOOPS names their twins for single vectors. */
#ifndef LMG_COLUMNS_LOOPS_H
#define LMG_COLUMNS_LOOPS_H

#include "kernels/columns/slices.h"
#if !defined(PETSC_USE_COMPLEX)
  #include "kernels/columns/blocks.h"
#endif

static void MixColumns(size_t n, const double mix[4], const void *x, double beta, void *y)
{
  SINGLE_LOOPS.mix(n * COLUMNS, mix, x, beta, y);
}

static void UpdateColumns(size_t n, PetscInt terms, const PetscScalar alpha[], const void *const x[], PetscScalar beta, void *y)
{
  SINGLE_LOOPS.update(n * COLUMNS, terms, alpha, x, beta, y);
}

/* Summed over all columns, so a GMRES smoother finds one polynomial for them. Only the adjoint has weights. */
static void MomentsColumns(size_t n, PETSC_UNUSED const float *weight, const void *y, const void *x, double moments[4])
{
  SINGLE_LOOPS.moments(n * COLUMNS, NULL, y, x, moments);
}

static TARGET void Interleave(size_t rows, const void *restrict tile, void *restrict field)
{
  for (size_t i = 0; i < rows; i++)
    for (size_t l = 0; l < WIDTH; l++) ((Real *)field)[i * WIDTH + l] = ((const Real *)tile)[(l / PARTS * TILE + i) * PARTS + l % PARTS];
}

static TARGET void Separate(size_t rows, const void *restrict field, void *restrict tile)
{
  for (size_t i = 0; i < rows; i++)
    for (size_t l = 0; l < WIDTH; l++) ((Real *)tile)[(l / PARTS * TILE + i) * PARTS + l % PARTS] = ((const Real *)field)[i * WIDTH + l];
}

const ColumnLoops LOOPS = {
    .sliced = {.bytes    = COLUMNS * sizeof(Real),
               .interior = InteriorColumns,
               .border   = BorderColumns,
               .mix      = MixColumns,
               .jacobi   = JacobiColumns,
               .weigh    = WeighColumns,
               .update   = UpdateColumns,
               .moments  = MomentsColumns,
               .scatter  = ScatterColumns,
               .gather   = GatherColumns},
#if !defined(PETSC_USE_COMPLEX)
    .blocks = {.pass = PassBlockColumns, .jacobi = JacobiBlockColumns, .scatter = ScatterBlockColumns, .gather = GatherBlockColumns},
#endif
    .interleave = Interleave,
    .separate   = Separate,
};

#endif
