/* The tuned loops for any processor, on double-precision vectors. */
#define WITH_AVX2   0
#define WITH_NARROW 0
#define LOOPS       PortableWide
#define LOOPS_NAME  "tuned portable double"
#include "kernels/sliced/loops.h"
