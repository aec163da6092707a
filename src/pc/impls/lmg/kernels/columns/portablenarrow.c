/* The loops on columns for any processor, in single precision. */
#define WITH_AVX2    0
#define WITH_NARROW  1
#define LOOPS        PortableNarrowColumns
#define SINGLE_LOOPS PortableNarrow
#include "kernels/columns/loops.h"
