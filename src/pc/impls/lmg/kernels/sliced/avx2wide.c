/* The tuned loops for AVX2, on double-precision vectors. */
#include "kernels/sliced/sliced.h"

#if defined(__x86_64__)
  #define WITH_AVX2   1
  #define WITH_NARROW 0
  #define LOOPS       Avx2Wide
  #define LOOPS_NAME  "tuned avx2 double"
  #include "kernels/sliced/loops.h"
#endif
