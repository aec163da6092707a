/*
   A row's sum over whole blocks in AVX2 registers, for the usual sizes in single precision. A block is taken as it lies in memory,
   against its node's unknowns spread to match, and the lanes are sorted into rows only at the row's end.
*/
#ifndef LMG_BLOCK_WHOLE_H
#define LMG_BLOCK_WHOLE_H

#include "kernels/block/block.h"
#include "kernels/sliced/pack.h"

#if WITH_AVX2 && WITH_NARROW
  #define WHOLE_BLOCKS(size) ((size) == 2 || (size) == 3 || (size) == 6)

/* Lane l gets the unknown that entry first + l of a block multiplies */
INLINE __m256 SpreadFor(int size, int first, __m256 x)
{
  return _mm256_permutevar8x32_ps(x, _mm256_setr_epi32(first / size, (first + 1) / size, (first + 2) / size, (first + 3) / size, (first + 4) / size,
                                                       (first + 5) / size, (first + 6) / size, (first + 7) / size));
}

/* Adds A_ij (x_j - x_i) over row i to the first lanes of `sum`, which has room for 8. Up to 2 unknowns past a node are read. */
INLINE void AddWholeBlocks(int size, const Blocks *A, size_t i, const float *x, float *sum)
{
  const size_t end   = A->start[i + 1];
  const float *block = A->value + (size_t)A->start[i] * size * size;

  if (size == 2) {
    const __m128 own   = _mm_loadu_ps(x + 2 * i);
    __m128       total = _mm_setzero_ps();

    __builtin_prefetch(block + 512);
    __builtin_prefetch(block + 528);
    for (size_t k = A->start[i]; k < end; k++, block += 4) total += _mm_loadu_ps(block) * _mm_permute_ps(_mm_loadu_ps(x + A->column[k]) - own, 0x50);
    _mm_storeu_ps(sum, _mm_loadu_ps(sum) + total + _mm_movehl_ps(total, total));
  } else if (size == 3) {
    const __m128 own  = _mm_loadu_ps(x + 3 * i);
    __m256       head = _mm256_setzero_ps();
    __m128       last = _mm_setzero_ps(); /* only its third lane counts */

    for (size_t k = A->start[i]; k < end; k++, block += 9) {
      const __m128 step = _mm_loadu_ps(x + A->column[k]) - own;

      __builtin_prefetch(block + 512);
      head += _mm256_loadu_ps(block) * SpreadFor(3, 0, _mm256_castps128_ps256(step));
      last += _mm_loadu_ps(block + 6) * step;
    }

    const __m256 others = _mm256_permutevar8x32_ps(head, _mm256_setr_epi32(3, 4, 5, 0, 6, 7, 0, 0));

    _mm_storeu_ps(sum, (_mm_loadu_ps(sum) + _mm256_castps256_ps128(head)) +
                           (_mm256_castps256_ps128(others) + _mm_blend_ps(_mm256_extractf128_ps(others, 1), last, 4)));
  } else {
    const __m256 own      = _mm256_loadu_ps(x + 6 * i);
    __m256       total[3] = {_mm256_loadu_ps(sum)};

    /* Here each column has a register, with two lanes to spare */
    for (size_t k = A->start[i]; k < end; k++, block += 36) {
      const __m256 step = _mm256_loadu_ps(x + A->column[k]) - own;

      for (int line = 0; line < 36; line += 16) __builtin_prefetch(block + line + 512);
      for (int b = 0; b < 6; b++) total[b % 3] += _mm256_loadu_ps(block + 6 * b) * SpreadFor(8, 8 * b, step);
    }
    _mm256_storeu_ps(sum, total[0] + total[1] + total[2]);
  }
}
#else
  #define WHOLE_BLOCKS(size)                 0
  #define AddWholeBlocks(size, A, i, x, sum) (void)0
#endif

#endif
