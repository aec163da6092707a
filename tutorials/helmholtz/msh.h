/*
   Parses a Gmsh file: formats 2.2 and 4.1, as text or binary. DMPlexCreateGmshFromFile() needs $Entities, which other writers leave out,
   trusts the node numbers that it reads, and takes a cell that format 2.2 lists in two physical groups for two cells.
*/
#ifndef HELMHOLTZ_MSH_H
#define HELMHOLTZ_MSH_H

#include "helmholtz/simplex.h"
#include "io/files.h"

/* Of nodes, and of elements. One rank reads the file, so a larger mesh is made by refining. */
#define MSH_MAX_COUNT 20000000

typedef struct {
  PetscInt64 tag; /* first, so that a node can be searched by it */
  Point      point;
} MshNode;

typedef struct {
  PetscInt   nodes[4]; /* places in the list of nodes, ascending, and then zeros */
  PetscInt64 group;    /* an element is listed once for each of its physical groups, or with 0 */
} MshElement;

typedef struct {
  PetscInt64 dim, group;
  char       name[128];
} MshName;

typedef struct {
  PetscInt    nnodes, nnames, count[4];
  MshNode    *nodes;
  MshName    *names;
  MshElement *elements[4]; /* by their dimension */
} Msh;

/* Nothing here communicates. A fault is left in the text, and the mesh must be destroyed after one too. */
void MshParse(Text *text, File *file, Msh *msh);
void MshDestroy(Msh *msh);

#endif
