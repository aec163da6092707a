/*
   New values for the finest level alone. A symmetric cycle stays definite, since its finest smoother converges on the new matrix, and the
   coarse correction, however stale, is semidefinite.
*/
#include "mg/multigrid.h"

/* The pattern is the same. The level keeps its transfers, whatever `finest` has, and the weights stay. */
PetscErrorCode MultigridRenewFinest(Multigrid *mg, const GivenLevel *finest)
{
  Level     *level = mg->level;
  GivenLevel given = *finest;
  int        failed;

  PetscFunctionBegin;
  given.P = level->grid.P;
  given.R = level->grid.R;

  const PetscInt levels = mg->levels;

  PetscCall(SetLevel(mg, 0, &given));
  mg->levels = levels;
  /* Training may fold the coarse levels again, from this matrix */
  if (mg->given == 1 && OwnLevels(mg)) {
    PetscCall(HoldMatrix(given.entries, &mg->hierarchy.A[0]));
    mg->hierarchy.survey[0] = level->survey;
  }
  for (Side side = 0; side < SidesOf(level); side++) PetscCall(SetUpSolver(mg, level, side));
  PetscCall(LevelReadSmoothers(mg, level));
  failed = mg->failed;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_MAX, level->grid.comm));
  mg->failed = (PetscBool)failed;
  if (mg->failed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GiveKernels(mg, 1));
  MultigridSetPrecision(mg, mg->narrowest);
  PetscCall(LevelDampSmoothers(mg, level));
  MultigridSetPrecision(mg, WIDE);
  PetscFunctionReturn(PETSC_SUCCESS);
}
