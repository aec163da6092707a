/* A linear system as a Krylov method sees it: vectors, an operator and a preconditioner. A PC may offer one in its own kernels. */
#ifndef LMG_SYSTEM_H
#define LMG_SYSTEM_H

#include <fenv.h>
#include "cycle/cycle.h"

typedef struct {
  Grid     *grid; /* whose fields the vectors are; NULL if the PC has none to offer */
  void     *context;
  FieldMap  multiply, precondition; /* by the operator over the grid's scale, and by about its inverse */
  PetscReal floor;                  /* the share of a residual below which the operator's rounding would begin to show, or 0 */
  PetscBool hermitian;              /* both are, and may be definite */
  PetscReal spread;                 /* the operator's largest diagonal entry over its smallest, or 0 if that is not known */
  PetscBool columns;                /* the PC gains by taking several vectors at once, and the two maps take fields of them. It is set even with no grid. */

  /* Likewise set: whether the PC would rather change for the rest of a solve, and that change, after which the system is to be asked for again */
  PetscErrorCode (*judge)(PC, KSP, PetscBool *);
  PetscErrorCode (*move)(PC);
} System;

/* Runs a call whose overflows are expected and dealt with, out of the reach of -fp_trap */
#define CALL_UNTRAPPED(call)                                                                                                                                   \
  do {                                                                                                                                                         \
    fenv_t environment;                                                                                                                                        \
                                                                                                                                                               \
    (void)feholdexcept(&environment);                                                                                                                          \
    const PetscErrorCode outcome = (call);                                                                                                                     \
    (void)fesetenv(&environment);                                                                                                                              \
    PetscCall(outcome);                                                                                                                                        \
  } while (0)

#endif
