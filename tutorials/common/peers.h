/* The solvers that lmg is compared with, by -compare and by the benchmarks */
#ifndef TUTORIALS_PEERS_H
#define TUTORIALS_PEERS_H

#include "common/system.h"

typedef struct {
  const char *name;  /* of its line, and with an underscore its options prefix */
  const char *title; /* in the tables of the demo and the benchmarks */
  unsigned    kinds; /* the SystemKinds that -compare runs it on, a bit for each */
  unsigned    timed; /* those that the benchmarks run it on */
  PetscBool   present;
  PCType      type;
  const char *options; /* pairs of a name and a value */
} Peer;

/* Ends with a NULL name */
extern const Peer Peers[];

/* Puts the peer's options in the database, under its prefix. Those that the user has given stand. */
PetscErrorCode PeerSetOptions(const Peer *peer);

#endif
