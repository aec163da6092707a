/* What the Krylov method around the cycle needs. */
#include "plan/plan.h"

static PetscBool IsAmong(const char type[], const char *const types[])
{
  for (; *types; types++)
    if (!strcmp(type, *types)) return PETSC_TRUE;
  return PETSC_FALSE;
}

/*
  Single-precision vectors make the cycle nonlinear by 1e-7. CG and the flexible methods update their solution and its residual from
  the very same vector, so they cannot be misled; GMRES and the rest assume a fixed operator, and get double precision. Richardson's
  method is a solver, unless it is `brief`: a few steps are some outer method's preconditioner.
*/
Method MethodOf(const char type[], PetscBool brief)
{
  static const char *const symmetric[] = {KSPCG,      KSPGROPPCG, KSPPIPECG, KSPPIPECGRR, KSPPIPELCG, KSPPIPEPRCG,
                                          KSPPIPECG2, KSPCR,      KSPPIPECR, KSPMINRES,   KSPSYMMLQ,  NULL};
  static const char *const flexible[]  = {KSPFGMRES, KSPPIPEFGMRES, KSPGCR, KSPPIPEGCR, KSPFCG, KSPPIPEFCG, KSPFBCGS, KSPFBCGSR, KSPLMG, NULL};
  static const char *const narrow[]    = {KSPCG, KSPFCG, KSPFGMRES, KSPGCR, KSPLMG, NULL};
  static const char *const once[]      = {KSPPREONLY, "none", NULL};
  const PetscBool          stationary  = (PetscBool)!strcmp(type, KSPRICHARDSON);

  return (Method){.stationary = stationary,
                  .symmetric  = IsAmong(type, symmetric),
                  .flexible   = (PetscBool)(stationary ? !brief : IsAmong(type, flexible)),
                  .narrow     = IsAmong(type, narrow),
                  .hidden     = (PetscBool)(stationary ? brief : IsAmong(type, once))};
}
