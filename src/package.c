/* Registers the types, for programs that link the library and for -dll_append. */
#include "ksp/impls/lmg/lmgksp.h"
#include "lmgimpl.h"
#include "tao/impls/rprop/rprop.h"

PetscLogEvent LMG_Levels, LMG_Kernels, LMG_Check, LMG_Train, LMG_Apply;

static PetscBool initialised = PETSC_FALSE;

static PetscErrorCode FinalizePackage(void)
{
  initialised = PETSC_FALSE;
  return PETSC_SUCCESS;
}

/*
  The dynamic loader binds a plugin to whichever PETSc the program has, however it was built. These calls ask that PETSc, and mean
  the same in all its builds. Its integers may be of either width, so each output is two zeroed words, of which one gets the number.
*/
static PetscErrorCode CheckHost(void)
{
  _Alignas(int64_t) int32_t words[2][2] = {{0}};
  size_t                    bytes       = 0;
  PetscDataType             scalar      = PETSC_SCALAR;
  PetscBool                 found[8]    = {PETSC_FALSE};

  PetscFunctionBegin;
  PetscCall(PetscGetVersionNumber((PetscInt *)words[0], (PetscInt *)words[1], NULL, NULL));

  const int version[2] = {words[0][0] | words[0][1], words[1][0] | words[1][1]};

  PetscCheck(version[0] == PETSC_VERSION_MAJOR && version[1] == PETSC_VERSION_MINOR, PETSC_COMM_SELF, PETSC_ERR_LIB,
             "This libpetsclmg was built for PETSc %d.%d, but the program runs %d.%d; build it again with the program's PETSC_DIR", PETSC_VERSION_MAJOR,
             PETSC_VERSION_MINOR, version[0], version[1]);
  PetscCall(PetscDataTypeFromString("scalar", &scalar, found));
  PetscCheck(scalar == PETSC_SCALAR, PETSC_COMM_SELF, PETSC_ERR_LIB,
             "This libpetsclmg was built for %s scalars, but the program's PETSc has another scalar type; use the %s build of the library",
             PetscDefined(USE_COMPLEX) ? "complex" : "real", PetscDefined(USE_COMPLEX) ? "real" : "complex");
  PetscCall(PetscDataTypeGetSize(PETSC_INT, &bytes));
  PetscCheck(bytes == sizeof(PetscInt), PETSC_COMM_SELF, PETSC_ERR_LIB,
             "This libpetsclmg was built for %d-bit indices, but the program's PETSc has %d-bit ones; build it again with the program's PETSC_DIR",
             (int)(8 * sizeof(PetscInt)), (int)(8 * bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCLMGInitializePackage - Registers `PCLMG`, `KSPLMG` and `TAORPROP`

  Not Collective

  Level: beginner

  Note:
  A program that links the library calls this after `PetscInitialize()`. With -dll_append, PETSc calls it. Calling it again is harmless.

.seealso: `PCLMG`, `KSPLMG`, `TAORPROP`
@*/
PetscErrorCode PCLMGInitializePackage(void)
{
  PetscFunctionBegin;
  if (initialised) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckHost());
  PetscCall(PCRegister(PCLMG, PCCreate_LMG));
  PetscCall(KSPRegister(KSPLMG, KSPCreate_LMG));
  PetscCall(TaoRegister(TAORPROP, TaoCreate_Rprop));
  PetscCall(PetscLogEventRegister("PCLMGLevels", PC_CLASSID, &LMG_Levels));
  PetscCall(PetscLogEventRegister("PCLMGKernels", PC_CLASSID, &LMG_Kernels));
  PetscCall(PetscLogEventRegister("PCLMGCheck", PC_CLASSID, &LMG_Check));
  PetscCall(PetscLogEventRegister("PCLMGTrain", PC_CLASSID, &LMG_Train));
  PetscCall(PetscLogEventRegister("PCLMGApply", PC_CLASSID, &LMG_Apply));
  PetscCall(PetscRegisterFinalize(FinalizePackage));
  initialised = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc derives this name from the library's file name */
PETSC_EXTERN PetscErrorCode PetscDLLibraryRegister_petsclmg(void);

PetscErrorCode PetscDLLibraryRegister_petsclmg(void)
{
  return PCLMGInitializePackage();
}
