/* The block loops for AVX2, on single-precision vectors. */
#include "kernels/block/block.h"

#if defined(__x86_64__)
  #define WITH_AVX2   1
  #define WITH_NARROW 1
  #define LOOPS       Avx2NarrowBlocks
  #include "kernels/block/loops.h"
#endif
