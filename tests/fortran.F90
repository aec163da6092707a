! Registers, trains, saves and loads from Fortran. Prints the iterations with the textbook, the trained and the loaded weights.
program main
#include <petsc/finclude/petscksp.h>
  use petscksp
  implicit none
  PetscInt, parameter :: side = 40, rows = side*side, one = 1
  character(len=80), parameter :: padded = 'two words.h5'
  PetscErrorCode ierr
  PetscInt textbook, trained, loaded
  Mat A
  Vec x, b
  KSP ksp
  PC pc, family(1)

  PetscCallA(PetscInitialize(ierr))
  PetscCallA(PCLMGInitializePackage(ierr))
  call Assemble()
  PetscCallA(MatCreateVecs(A, x, b, ierr))
  PetscCallA(VecSetRandom(b, PETSC_NULL_RANDOM, ierr))

  call CreateSolver('textbook_')
  call SolveAndDestroy(textbook)

  call CreateSolver('trained_')
  PetscCallA(KSPSetUp(ksp, ierr))
  PetscCallA(PCLMGSave(pc, 'built-in.h5', ierr))
  family(1) = pc
  PetscCallA(PCLMGTrainFamily(one, family, ierr))
  PetscCallA(PCLMGSave(pc, 'family.h5', ierr))
  call SolveAndDestroy(trained)

  call CreateSolver('trained_')
  PetscCallA(PCLMGSetTrainingRHS(pc, b, ierr))
  PetscCallA(PCLMGTrain(pc, ierr))
  PetscCallA(PCLMGSave(pc, padded, ierr))
  call SolveAndDestroy(trained)

  call CreateSolver('loaded_')
  PetscCallA(PCLMGLoad(pc, padded, ierr))
  PetscCallA(KSPSetUp(ksp, ierr))
  PetscCallA(PCLMGSave(pc, 'copy.h5', ierr))
  call SolveAndDestroy(loaded)

  print *, textbook, trained, loaded
  PetscCallA(VecDestroy(x, ierr))
  PetscCallA(VecDestroy(b, ierr))
  PetscCallA(MatDestroy(A, ierr))
  PetscCallA(PetscFinalize(ierr))

contains
  ! The five-point Laplacian
  subroutine Assemble()
    PetscScalar, parameter :: centre = 4, coupling = -1
    PetscInt first, last, i

    PetscCallA(MatCreate(PETSC_COMM_WORLD, A, ierr))
    PetscCallA(MatSetSizes(A, PETSC_DECIDE, PETSC_DECIDE, rows, rows, ierr))
    PetscCallA(MatSetUp(A, ierr))
    PetscCallA(MatGetOwnershipRange(A, first, last, ierr))
    do i = first, last - 1
      PetscCallA(MatSetValue(A, i, i, centre, INSERT_VALUES, ierr))
      if (mod(i, side) > 0) then
        PetscCallA(MatSetValue(A, i, i - 1, coupling, INSERT_VALUES, ierr))
        PetscCallA(MatSetValue(A, i - 1, i, coupling, INSERT_VALUES, ierr))
      end if
      if (i >= side) then
        PetscCallA(MatSetValue(A, i, i - side, coupling, INSERT_VALUES, ierr))
        PetscCallA(MatSetValue(A, i - side, i, coupling, INSERT_VALUES, ierr))
      end if
    end do
    PetscCallA(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY, ierr))
    PetscCallA(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY, ierr))
  end subroutine

  subroutine CreateSolver(prefix)
    character(len=*) prefix

    PetscCallA(KSPCreate(PETSC_COMM_WORLD, ksp, ierr))
    PetscCallA(KSPSetOptionsPrefix(ksp, prefix, ierr))
    PetscCallA(KSPSetOperators(ksp, A, A, ierr))
    PetscCallA(KSPSetType(ksp, KSPCG, ierr))
    PetscCallA(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE, ierr))
    PetscCallA(KSPGetPC(ksp, pc, ierr))
    PetscCallA(PCSetType(pc, 'lmg', ierr))
    PetscCallA(KSPSetFromOptions(ksp, ierr))
  end subroutine

  subroutine SolveAndDestroy(iterations)
    PetscInt iterations

    PetscCallA(KSPSolve(ksp, b, x, ierr))
    PetscCallA(KSPGetIterationNumber(ksp, iterations, ierr))
    PetscCallA(KSPDestroy(ksp, ierr))
  end subroutine
end program
