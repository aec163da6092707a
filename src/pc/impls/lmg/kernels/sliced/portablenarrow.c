/* The tuned loops for any processor, on single-precision vectors. */
#define WITH_AVX2   0
#define WITH_NARROW 1
#define LOOPS       PortableNarrow
#define LOOPS_NAME  "tuned portable float"
#include "kernels/sliced/loops.h"
