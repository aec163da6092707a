/* Prints the peers for the benchmarks' scripts, a line for each kind of system that one is timed on, if this PETSc has it: the kind, its title and its options */
#include "common/peers.h"

int main(void)
{
  const char *const kinds[] = {[SYSTEM_SCALAR] = "scalar", [SYSTEM_ELASTICITY] = "elasticity", [SYSTEM_CONVECTION] = "convection", [SYSTEM_WAVES] = "waves"};

  for (const Peer *peer = Peers; peer->name; peer++) {
    for (size_t kind = 0; kind < PETSC_STATIC_ARRAY_LENGTH(kinds); kind++) {
      if (peer->timed >> kind & 1 && peer->present) printf("%s\t%s\t-pc_type %s %s\n", kinds[kind], peer->title, peer->type, peer->options);
    }
  }
  return 0;
}
