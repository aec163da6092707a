/* Fresh memory, faster. Its first touch is a third of the set-up, when each page faults by itself. */
#include "sparse/rows.h"
#if defined(__linux__)
  #include <sys/mman.h>
#endif

/* For an array that is about to be written in full. It is only a hint, so a system that refuses it loses nothing. */
void Prefault(PETSC_UNUSED void *array, PETSC_UNUSED size_t bytes)
{
#if defined(MADV_POPULATE_WRITE)
  const size_t block = 1 << 16, skipped = -(uintptr_t)array % block; /* a multiple of every page size */

  if (bytes > 4 * block) (void)madvise((char *)array + skipped, (bytes - skipped) / block * block, MADV_POPULATE_WRITE);
#endif
}
