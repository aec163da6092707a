/* The solvers that lmg is compared with */
#ifndef TUTORIALS_PEERS_H
#define TUTORIALS_PEERS_H

#include "common/system.h"

typedef struct {
  const char *name;  /* of its line, and with an underscore its options prefix */
  unsigned    kinds; /* the SystemKinds that it runs on, a bit for each */
  PetscBool   present;
  PCType      type;
  const char *options; /* pairs of a name and a value */
} Peer;

/* Ends with a NULL name */
extern const Peer Peers[];

/* Puts the peer's options in the database, under its prefix. Those that the user has given stand. */
PetscErrorCode PeerSetOptions(const Peer *peer);

#endif
