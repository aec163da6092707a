/* The loops on columns for AVX2, in double precision. */
#include "kernels/columns/columns.h"

#if defined(__x86_64__)
  #define WITH_AVX2    1
  #define WITH_NARROW  0
  #define LOOPS        Avx2WideColumns
  #define SINGLE_LOOPS Avx2Wide
  #include "kernels/columns/loops.h"
#endif
