/*
   A pack is one SIMD register of scalars, with real and imaginary parts interleaved.
   The file that includes this defines WITH_AVX2 and WITH_NARROW, each as 0 or 1.
*/
#ifndef LMG_PACK_H
#define LMG_PACK_H

#include "kernels/sliced/sliced.h"

#if WITH_AVX2
  #include <immintrin.h>
  #define TARGET     __attribute__((target("avx2,fma")))
  #define PACK_BYTES 32
#else
  #define TARGET
  #define PACK_BYTES 16
#endif
#define INLINE static inline TARGET __attribute__((always_inline))

#if WITH_NARROW
typedef float Real;
#else
typedef double Real;
#endif
typedef Real Pack __attribute__((vector_size(PACK_BYTES)));
typedef Real Unaligned __attribute__((vector_size(PACK_BYTES), aligned(sizeof(Real)), may_alias));

/*
  FLUSHING treats subnormal floats as zero, to the end of its block. The tail of a decaying solution is full of them, each costs an x86
  processor a hundred cycles, and they are 1e-38 of the vectors' unit.
*/
#if WITH_NARROW && defined(__x86_64__)
  #include <pmmintrin.h>
static inline void RestoreMode(const unsigned *mode)
{
  _mm_setcsr(*mode);
}
  #define FLUSHING                                                                                                                                             \
    const unsigned mode __attribute__((cleanup(RestoreMode))) = _mm_getcsr();                                                                                  \
    _mm_setcsr(mode | _MM_FLUSH_ZERO_ON | _MM_DENORMALS_ZERO_ON)
#else
  #define FLUSHING (void)0
#endif

#define REALS   ((int)(PACK_BYTES / sizeof(Real)))
#define SCALARS (REALS / PARTS)

/* A real-linear map of each scalar: direct * x + crossed * (x with its parts swapped) */
typedef struct {
  Pack direct, crossed;
} Map;

INLINE Pack Load(const Real *x)
{
  return *(const Unaligned *)x;
}

INLINE void Store(Real *x, Pack pack)
{
  *(Unaligned *)x = pack;
}

INLINE Pack Alternate(double even, double odd)
{
  Pack pack = {0};

  for (int l = 0; l < REALS; l++) pack[l] = (Real)(l % 2 && PARTS == 2 ? odd : even);
  return pack;
}

#if WITH_AVX2 && WITH_NARROW
  #define Swap(x)      ((Pack)_mm256_permute_ps(x, 0xB1))
  #define RealParts(x) ((Pack)_mm256_moveldup_ps(x))
  #define ImagParts(x) ((Pack)_mm256_movehdup_ps(x))
  #define Widen(a)     ((Pack)_mm256_loadu_ps(a))
#elif WITH_AVX2
  #define Swap(x)      ((Pack)_mm256_permute_pd(x, 0x5))
  #define RealParts(x) ((Pack)_mm256_permute_pd(x, 0x0))
  #define ImagParts(x) ((Pack)_mm256_permute_pd(x, 0xF))
  #define Widen(a)     ((Pack)_mm256_cvtps_pd(_mm_loadu_ps(a)))
#else
INLINE Pack Shuffle(Pack x, int keep, int flip)
{
  Pack pack = {0};

  for (int l = 0; l < REALS; l++) pack[l] = x[(l & keep) ^ flip];
  return pack;
}
  #define Swap(x)      Shuffle(x, ~0, 1)
  #define RealParts(x) Shuffle(x, ~1, 0)
  #define ImagParts(x) Shuffle(x, ~1, 1)

/* Stored scalars, in the vectors' precision */
INLINE Pack Widen(const float *a)
{
  Pack pack = {0};

  for (int l = 0; l < REALS; l++) pack[l] = a[l];
  return pack;
}
#endif

/* Stored reals, one for each scalar of the pack */
INLINE Pack Spread(const float *a)
{
  Pack pack = {0};

  if (PARTS == 1) return Widen(a);
#if WITH_AVX2 && WITH_NARROW
  pack = _mm256_permutevar8x32_ps(_mm256_castps128_ps256(_mm_loadu_ps(a)), _mm256_setr_epi32(0, 0, 1, 1, 2, 2, 3, 3));
#else
  for (int l = 0; l < REALS; l++) pack[l] = a[l / 2];
#endif
  return pack;
}

INLINE const Real *Pick(const Real *x, const void *index, PetscBool near, int lane)
{
#if WITH_AVX2
  /* Loads are what a gather waits for, so four short numbers come in one */
  if (near && SCALARS >= 4) {
    int64_t four;

    memcpy(&four, (const int16_t *)index + (lane & ~3), sizeof(four));
    __asm__("" : "+r"(four));
    return x + (ptrdiff_t)PARTS * (lane % 4 == 3 ? four >> 48 : lane % 4 == 1 ? (int32_t)four >> 16 : (int16_t)(four >> 16 * (lane % 4)));
  }
#endif
  return x + (ptrdiff_t)PARTS * (near ? ((const int16_t *)index)[lane] : ((const int32_t *)index)[lane]);
}

/* The scalars of x at 16- or 32-bit numbers. Plain loads and blends, since the gather instructions are slow on many processors. */
INLINE Pack Gather(const Real *x, const void *index, PetscBool near)
{
  Pack pack = {0};

#if WITH_AVX2
  #define SINGLE(lane) _mm256_broadcast_ss((const float *)Pick(x, index, near, lane))
  #define DOUBLE(lane) _mm256_castpd_ps(_mm256_broadcast_sd((const double *)Pick(x, index, near, lane)))
  #define PAIR(lane)   (SCALARS == 8 ? _mm256_blend_ps(SINGLE(2 * (lane)), SINGLE(2 * (lane) + 1), 0xAA) : DOUBLE(lane))
  if (SCALARS >= 4) return (Pack)_mm256_blend_ps(_mm256_blend_ps(PAIR(0), PAIR(1), 0xCC), _mm256_blend_ps(PAIR(2), PAIR(3), 0xCC), 0xF0);
#endif
  for (int l = 0; l < REALS; l++) pack[l] = Pick(x, index, near, l / PARTS)[l % PARTS];
  return pack;
}

/* Adds a pack to the scalars of y at 32-bit numbers, which may repeat */
INLINE void ScatterAdd(Pack pack, const int32_t *index, Real *y)
{
  typedef Real Scalar __attribute__((vector_size(PARTS * sizeof(Real)), aligned(sizeof(Real)), may_alias));
  Real         reals[REALS];

  Store(reals, pack);
  for (int l = 0; l < SCALARS; l++) {
    if (PARTS == 1) y[index[l]] += pack[l];
    else ((Scalar *)y)[index[l]] += ((const Scalar *)reals)[l];
  }
}

typedef __typeof__((Pack){0} != (Pack){0}) Bits;

INLINE Pack Absolute(Pack x)
{
  return (Pack)((Bits)x & ~(Bits)(-(Pack){0}));
}

/* x where a is not zero, and zero elsewhere */
INLINE Pack Where(Pack a, Pack x)
{
  return (Pack)((Bits)x & (a != 0));
}

/* The product of scalars, lane by lane */
INLINE Pack Times(Pack a, Pack x)
{
  return PARTS == 1 ? a * x : RealParts(a) * x + Alternate(-1, 1) * ImagParts(a) * Swap(x);
}

INLINE Map MapOfMatrix(const double m[4])
{
  return (Map){Alternate(m[0], m[3]), Alternate(m[1], m[2])};
}

INLINE Map MapOfScalar(PetscScalar a)
{
  return (Map){Alternate(PetscRealPart(a), PetscRealPart(a)), Alternate(-PetscImaginaryPart(a), PetscImaginaryPart(a))};
}

INLINE Pack Apply(Map map, Pack x)
{
  return PARTS == 1 ? map.direct * x : map.direct * x + map.crossed * Swap(x);
}

#endif
