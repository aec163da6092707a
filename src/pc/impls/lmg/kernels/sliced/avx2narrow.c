/* The tuned loops for AVX2, on single-precision vectors. */
#include "kernels/sliced/sliced.h"

#if defined(__x86_64__)
  #define WITH_AVX2   1
  #define WITH_NARROW 1
  #define LOOPS       Avx2Narrow
  #define LOOPS_NAME  "tuned avx2 float"
  #include "kernels/sliced/loops.h"
#endif
