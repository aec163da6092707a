/* Fresh memory, faster. Its first touch is a third of the set-up, when each page faults by itself. These are hints, so a system that refuses them loses nothing. */
#include "sparse/rows.h"
#if defined(__linux__)
  #include <sys/mman.h>
#endif

#if defined(MADV_POPULATE_WRITE)
  #define PAGES     ((size_t)1 << 16) /* a multiple of every small page size */
  #define HUGE_PAGE ((size_t)1 << 21)

/*
  A huge page comes six times as fast as its small ones, if the system has one at hand. It comes far slower if memory must be compacted
  first, or if a virtual machine has to fetch it from its host. After such a wait, small pages serve for a while.
*/
static PetscBool TakeHugePage(char *page)
{
  const double                slow = 2e-3, pause = 200; /* seconds; and times the wait */
  static _Thread_local double resume;
  const double                begin = MPI_Wtime();

  if (begin < resume || madvise(page, HUGE_PAGE, MADV_HUGEPAGE) || madvise(page, HUGE_PAGE, MADV_POPULATE_WRITE)) return PETSC_FALSE;

  const double wait = MPI_Wtime() - begin;

  if (wait > slow) resume = begin + pause * PetscMin(wait, 2 * slow);
  return PETSC_TRUE;
}

/* For an array that is written from its start. So many bytes are `ready`, and it returns how many are now: those `wanted`, and perhaps more. */
size_t PrefaultUpTo(void *array, size_t ready, size_t wanted, size_t capacity)
{
  char *const first = array;

  ready += -(uintptr_t)(first + ready) % PAGES;
  while (ready < wanted && ready + PAGES <= capacity) {
    const size_t left = HUGE_PAGE - (uintptr_t)(first + ready) % HUGE_PAGE;
    size_t       step = left;

    if (left < HUGE_PAGE || ready + left > capacity || !TakeHugePage(first + ready)) {
      step = PetscMin(left, PetscMin(wanted - ready + PAGES - 1, capacity - ready) / PAGES * PAGES);
      (void)madvise(first + ready, step, MADV_POPULATE_WRITE);
    }
    ready += step;
  }
  return PetscMax(ready, wanted);
}
#else
size_t PrefaultUpTo(PETSC_UNUSED void *array, PETSC_UNUSED size_t ready, PETSC_UNUSED size_t wanted, size_t capacity)
{
  return capacity;
}
#endif
