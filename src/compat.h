/* Every difference between the supported PETSc releases, 3.18 and later. The rest of the tree is written against the newest. */
#ifndef LMG_COMPAT_H
#define LMG_COMPAT_H

#include <petscsys.h>

#if PETSC_VERSION_LT(3, 18, 0)
  #error "PCLMG needs PETSc 3.18 or later"
#endif

#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

#if PETSC_VERSION_LT(3, 20, 0)
  #define PetscAssertPointer                  PetscValidPointer
  #define KSPGetMinimumIterations(ksp, count) (*(count) = 0, PETSC_SUCCESS)
  #define KSPSetMinimumIterations(ksp, count) ((void)(count), PETSC_SUCCESS)
  #include <petscmat.h>
PETSC_EXTERN PetscErrorCode MatMPISELLGetSeqSELL(Mat, Mat *, Mat *, const PetscInt *[]);
#endif

/* Whether KSPMatSolve() clears the flag that a transposed solve has left, and heeds -ksp_error_if_not_converged after a method's own matsolve */
#define MATSOLVE_SETS_TRANSPOSE PETSC_VERSION_GE(3, 19, 0)
#define MATSOLVE_CHECKS_REASON  PETSC_VERSION_GE(3, 20, 0)

/* The count in PetscSFGetLeafRanks() */
#if PETSC_VERSION_LT(3, 22, 0)
typedef PetscInt RankCount;
#else
typedef PetscMPIInt      RankCount;
#endif

/* From 3.22 a Tao's type sets its default limits, which are zero otherwise */
#if PETSC_VERSION_LT(3, 22, 0)
  #define TaoParametersInitialize(tao) PETSC_SUCCESS
#endif

/* The argument of a setfromoptions method */
#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *OptionItems;
#else
typedef PetscOptionItems OptionItems;
#endif

#if PETSC_VERSION_LT(3, 23, 0)
  #define PetscContainerSetCtxDestroy PetscContainerSetUserDestroy
  #define PetscCtxDestroyDefault      PetscContainerUserDestroyDefault
#endif

/* What a container's destructor takes. From 3.23 it is the address of the context, and from 3.25 that is a void pointer again. */
#if PETSC_VERSION_LT(3, 23, 0) || PETSC_VERSION_GE(3, 25, 0)
typedef void *DestroyedContext;
#else
typedef void           **DestroyedContext;
#endif

/* Before 3.25 a KSP's DM is active for everything or for nothing */
#if PETSC_VERSION_LT(3, 25, 0)
  #include <petscksp.h>
  #define KSPSetDMActive(ksp, what, flag) KSPSetDMActive(ksp, flag)
#endif

#if PETSC_VERSION_GE(3, 20, 0)
  #define SolversAround(pc) ((pc)->kspnestlevel)
#else
  #define SolversAround(pc) 0
#endif

/* KSPRICHARDSON has no getters, and its header is not installed. Its data has had this form in every supported release. */
typedef struct {
  PetscReal scale;
  PetscBool selfscale;
} RichardsonSettings;

/* From 3.26 a KSP never scales its matrix */
#if PETSC_VERSION_GE(3, 26, 0)
  #define KSPGetDiagonalScale(ksp, scaled) ((void)(ksp), *(scaled) = PETSC_FALSE, PETSC_SUCCESS)
  #define KSPSetDiagonalScaleFix(ksp, fix) PETSC_SUCCESS
  #define ScalesMatrix(ksp)                PETSC_FALSE
#else
  #define ScalesMatrix(ksp) ((ksp)->dscale)
#endif

#if PETSC_VERSION_LT(3, 26, 0)
  #define KSPOrthogonalizationSetCGSRefinementType  KSPGMRESSetCGSRefinementType
  #define KSP_ORTHOGONALIZATION_CGS_REFINE_IFNEEDED KSP_GMRES_CGS_REFINE_IFNEEDED
#endif

#endif
