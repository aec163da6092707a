#include <petsclmg.h>
#include "common/arguments.h"
#include "helmholtz/helmholtz.h"

#define DEFAULT_LEVELS 5

/* Restarts stall on indefinite problems, and the basis grows only as it is used */
#define RESTART 300

/* The cycle only smooths on its coarsest mesh. That will do if the mesh is small, or too coarse to carry the wave. */
#define SMALL_MESH 1500
#define COARSE_KH  1.5

/* The paper's cycle. With one mesh there is nothing to set, and lmg finds its own levels in the matrix. */
static PetscErrorCode SetUpCycle(const Wave *wave, PetscBool lmg, PC pc, PetscInt *levels)
{
  const PetscInt  usual  = PetscMin(DEFAULT_LEVELS, wave->max_levels);
  const PetscReal factor = PetscPowRealInt(2, usual - 1);
  const int       suits  = wave->ktypical * wave->h * factor >= COARSE_KH || wave->nvertices / PetscPowRealInt(factor, wave->dim) <= SMALL_MESH;

  PetscFunctionBeginUser;
  *levels = lmg && wave->file && !suits ? 1 : usual;
  PetscCall(OptionsLevels(levels));
  PetscCheck(*levels <= wave->max_levels, wave->comm, PETSC_ERR_USER_INPUT,
             "-pc_mg_levels is %" PetscInt_FMT ", but this mesh allows 1 to %" PetscInt_FMT "; %s", *levels, wave->max_levels,
             wave->file ? "each -refine adds a level" : "the coarsest edges must fit in the domain");
  if (*levels == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCMGSetLevels(pc, *levels, NULL));
  PetscCall(PCMGSetType(pc, PC_MG_FULL));
  PetscCall(PCLMGSetWaveResolution(pc, wave->ktypical * wave->h));
  PetscCall(PCLMGSetConvBlock(pc, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WaveCreateSolver(const Wave *wave, KSP *ksp, PetscInt *levels)
{
  char      type[256] = PCLMG, method[256] = KSPLMG;
  PetscBool multigrid, lmg;
  PCMGType  cycle = PC_MG_FULL;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(PCLMGInitializePackage());
  /* The types are settled first, since a change of type would discard the defaults. KSPLMG is FGMRES for the cycles that PCLMG runs. */
  PetscCall(PetscOptionsGetString(NULL, NULL, "-pc_type", type, sizeof(type), NULL));
  PetscCall(PetscOptionsGetEnum(NULL, NULL, "-pc_mg_type", PCMGTypes, (PetscEnum *)&cycle, NULL));
  PetscCall(PetscStrcmp(type, PCLMG, &lmg));
  if (!lmg || (cycle != PC_MG_FULL && cycle != PC_MG_MULTIPLICATIVE)) PetscCall(PetscStrncpy(method, KSPFGMRES, sizeof(method)));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-ksp_type", method, sizeof(method), NULL));
  PetscCall(KSPCreate(wave->comm, ksp));
  PetscCall(KSPSetType(*ksp, method));
  PetscCall(KSPGMRESSetRestart(*ksp, RESTART));
  PetscCall(KSPSetTolerances(*ksp, 1e-6, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, type));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &multigrid, PCMG, PCLMG, ""));
  *levels = 1;
  if (multigrid) PetscCall(SetUpCycle(wave, lmg, pc, levels));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
