/* Output of a P1 function for ParaView. Both are collective. */
#ifndef HELMHOLTZ_VTU_H
#define HELMHOLTZ_VTU_H

#include <petscdmplex.h>
#include "compat.h"

/* Refuses a name that PlexWriteVertexField() could not write, while there is no solve to lose */
PetscErrorCode PlexCheckOutput(MPI_Comm comm, const char path[]);

/* u has a value for each owned vertex, in their order. A complex one is written as u.Re and u.Im. Replaces the section of dm. */
PetscErrorCode PlexWriteVertexField(DM dm, Vec u, const char path[]);

#endif
