#include "helmholtz/wavesolver.h"
#include "common/arguments.h"
#include "helmholtz/barycentric.h"
#include "helmholtz/galerkin.h"
#include "helmholtz/meshing.h"

#if defined(PETSC_USE_COMPLEX)

  #define DEFAULT_LEVELS 5

  /* Restarts stall on indefinite problems, and the basis grows only as it is used */
  #define RESTART 300

PetscErrorCode WaveSolverIsMultigrid(KSP ksp, PetscBool *multigrid)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, multigrid, PCMG, PCLMG, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpCycle(const Wave *wave, PC pc)
{
  PetscInt nlevels = PetscMin(DEFAULT_LEVELS, wave->max_levels);

  PetscFunctionBeginUser;
  PetscCall(OptionsLevels(&nlevels));
  PetscCheck(nlevels >= 1 && nlevels <= wave->max_levels, wave->comm, PETSC_ERR_USER_INPUT,
             "-pc_mg_levels is %" PetscInt_FMT ", but this mesh allows 1 to %" PetscInt_FMT "; %s", nlevels, wave->max_levels,
             wave->domain == WAVE_GMSH ? "each -refine adds a level" : "the coarsest edges must fit in the domain");
  PetscCall(PCMGSetLevels(pc, nlevels, NULL));
  PetscCall(PCMGSetType(pc, PC_MG_FULL));
  PetscCall(PCLMGSetWaveResolution(pc, wave->ktypical * wave->h));
  PetscCall(PCLMGSetConvBlock(pc, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WaveCreateSolver(const Wave *wave, KSP *ksp)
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
  PetscCall(WaveSolverIsMultigrid(*ksp, &multigrid));
  if (multigrid) PetscCall(SetUpCycle(wave, pc));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WaveSetLevels(const Wave *wave, DM dm, const TriMesh *finest, PetscReal shift, KSP ksp)
{
  TriMesh  previous = {.comm = wave->comm};
  PetscInt nlevels;
  PC       pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCMGGetLevels(pc, &nlevels));
  for (PetscInt depth = 1; depth < nlevels; depth++) {
    const PetscInt level = nlevels - 1 - depth;
    TriMesh        coarse;
    KSP            smoother;
    Mat            P, A;

    /* PCMG restricts with the transpose of P */
    PetscCall(WaveCreateCoarseMesh(wave, dm, depth, &coarse));
    PetscCall(TriMeshCreateInterpolation(&coarse, depth == 1 ? finest : &previous, &P));
    PetscCall(PCMGSetInterpolation(pc, level + 1, P));
    PetscCall(MatDestroy(&P));
    PetscCall(TriMeshDestroy(&previous));

    PetscCall(WaveAssembleOperator(wave, &coarse, shift, &A));
    PetscCall(PCMGGetSmoother(pc, level, &smoother));
    PetscCall(KSPSetOperators(smoother, A, A));
    PetscCall(MatDestroy(&A));
    previous = coarse;
  }
  PetscCall(TriMeshDestroy(&previous));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
