/* The block loops for any processor, on double-precision vectors. */
#define WITH_AVX2   0
#define WITH_NARROW 0
#define LOOPS       PortableWideBlocks
#include "kernels/block/loops.h"
