/* Training a Multigrid, alone or with others. */
#include "learn/learn.h"

/* Full multigrid leaves little to measure after more than three steps */
PetscInt LossSteps(const Multigrid *mg, PetscInt steps)
{
  return steps != PETSC_DECIDE ? steps : mg->cycle.full ? 3 : 6;
}

PetscErrorCode CheckLayout(const Multigrid *mg, Vec v, const char what[])
{
  const Grid *grid = &mg->level->grid;
  PetscInt    n, rows;
  int         fits;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(MatGetLocalSize(grid->A, &rows, NULL));
  fits = n == rows;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fits, 1, MPI_INT, MPI_MIN, grid->comm));
  PetscCheck(fits, grid->comm, PETSC_ERR_ARG_SIZ, "%s is not laid out as the matrix's rows; create it with MatCreateVecs()", what);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckTrainable(const Trainee *trainee, PCLMGLossType loss)
{
  const Grid *grid = &trainee->mg->level->grid;

  PetscFunctionBegin;
  PetscCheck(trainee->mg->adjoint, grid->comm, PETSC_ERR_SUP,
             "The cycle has no adjoint, as a level's solver is neither linear nor a fixed number of GMRES steps, or its PC or a matrix has no transpose; use "
             "-mg_levels_ksp_type richardson or gmres with -mg_levels_pc_type jacobi, and a direct coarsest solve");
  PetscCheck(loss == PC_LMG_LOSS_KRYLOV || trainee->rhs, grid->comm, PETSC_ERR_ARG_WRONGSTATE,
             "The residual loss needs a right-hand side; call PCLMGSetTrainingRHS(), or use the Krylov loss");
  if (trainee->rhs) PetscCall(CheckLayout(trainee->mg, trainee->rhs, "The training right-hand side"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Improves the members' weights as one set. The shift is free only if a member is not definite, as the bounds assume Galerkin levels. */
PetscErrorCode TrainThoroughly(PetscInt n, const Trainee family[], Tao tao, PCLMGLossType loss, PetscInt steps, Freedom freedom, Observer observer)
{
  PetscBool definite = PETSC_TRUE;
  Problem  *problems;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n, &problems));
  for (PetscInt p = 0; p < n; p++) {
    PetscCall(ProblemCreate(&family[p], 0, loss, LossSteps(family->mg, steps), &problems[p]));
    PetscCall(ProblemSetUp(&problems[p], family[p].rhs, 2 * family->seed));
    definite = (PetscBool)(definite && (problems[p].definite || problems[p].bounded));
  }
  freedom.definite = definite;
  freedom.shift    = (PetscBool)(freedom.shift && !definite);
  PetscCall(Train(tao, freedom, observer, n, problems));
  for (PetscInt p = 0; p < n; p++) PetscCall(ProblemReset(&problems[p]));
  PetscCall(PetscFree(problems));
  PetscFunctionReturn(PETSC_SUCCESS);
}
