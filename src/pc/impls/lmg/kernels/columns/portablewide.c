/* The loops on columns for any processor, in double precision. */
#define WITH_AVX2    0
#define WITH_NARROW  0
#define LOOPS        PortableWideColumns
#define SINGLE_LOOPS PortableWide
#include "kernels/columns/loops.h"
