/* The block loops for any processor, on single-precision vectors. */
#define WITH_AVX2   0
#define WITH_NARROW 1
#define LOOPS       PortableNarrowBlocks
#include "kernels/block/loops.h"
