/* The loops on columns for AVX2, in single precision. */
#include "kernels/columns/columns.h"

#if defined(__x86_64__)
  #define WITH_AVX2    1
  #define WITH_NARROW  1
  #define LOOPS        Avx2NarrowColumns
  #define SINGLE_LOOPS Avx2Narrow
  #include "kernels/columns/loops.h"
#endif
