/* What the Krylov method around the cycle needs. A PC meets the method only as a solve begins. */
#include "plan/plan.h"

static PetscBool IsAmong(const char type[], const char *const types[])
{
  for (; *types; types++)
    if (!strcmp(type, *types)) return PETSC_TRUE;
  return PETSC_FALSE;
}

/*
  Single-precision vectors make the cycle nonlinear by 1e-7. CG and the flexible methods update their solution and its residual from
  the very same vector, so they cannot be misled; GMRES and the rest assume a fixed operator, and get double precision.
*/
static Method MethodOf(const char type[])
{
  static const char *const stationary[] = {KSPRICHARDSON, NULL};
  static const char *const symmetric[]  = {KSPCG,      KSPGROPPCG, KSPPIPECG, KSPPIPECGRR, KSPPIPELCG, KSPPIPEPRCG,
                                           KSPPIPECG2, KSPCR,      KSPPIPECR, KSPMINRES,   KSPSYMMLQ,  NULL};
  static const char *const flexible[]   = {KSPFGMRES, KSPPIPEFGMRES, KSPGCR,     KSPPIPEGCR, KSPFCG, KSPPIPEFCG, KSPFBCGS,
                                           KSPFBCGSR, KSPRICHARDSON, KSPPREONLY, "none",     KSPLMG, NULL};
  static const char *const narrow[]     = {KSPCG, KSPFCG, KSPFGMRES, KSPGCR, KSPLMG, NULL};
  static const char *const watchable[]  = {KSPFGMRES, KSPLMG, NULL};

  return (Method){IsAmong(type, stationary), IsAmong(type, symmetric), IsAmong(type, flexible), IsAmong(type, narrow), IsAmong(type, watchable), PETSC_FALSE};
}

/* Set-up goes by -ksp_type, if no solve has shown the method yet. A wrong guess is put right as the solve begins. */
PetscErrorCode MethodGuess(PC pc, Method *method)
{
  PetscOptions options;
  const char  *prefix;
  char         type[64];
  PetscBool    set;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetOptions((PetscObject)pc, &options));
  PetscCall(PCGetOptionsPrefix(pc, &prefix));
  PetscCall(PetscOptionsGetString(options, prefix, "-ksp_type", type, sizeof(type), &set));
  if (set && !method->certain) *method = MethodOf(type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MethodOfSolver(KSP ksp, Method *method)
{
  KSPType type;

  PetscFunctionBegin;
  PetscCall(KSPGetType(ksp, &type));
  *method         = MethodOf(type);
  method->certain = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
