/* The solver of a wave problem and its multigrid levels. These exist in a complex build only, and all are collective. */
#ifndef HELMHOLTZ_WAVESOLVER_H
#define HELMHOLTZ_WAVESOLVER_H

#include <petsclmg.h>
#include "helmholtz/wave.h"

/* FGMRES to 1e-6 with a full multigrid cycle of lmg on up to 5 levels, and then whatever the options say. It has no operators yet. */
PetscErrorCode WaveCreateSolver(const Wave *wave, KSP *ksp);

/* Is the preconditioner mg or lmg, so that it needs levels? */
PetscErrorCode WaveSolverIsMultigrid(KSP ksp, PetscBool *multigrid);

/* Gives the solver's levels their interpolations and rediscretised operators. The finest mesh is dm, and its flat form. */
PetscErrorCode WaveSetLevels(const Wave *wave, DM dm, const TriMesh *finest, PetscReal shift, KSP ksp);

#endif
