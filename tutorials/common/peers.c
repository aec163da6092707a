#include "common/peers.h"

#define SCALAR     (1u << SYSTEM_SCALAR)
#define ELASTICITY (1u << SYSTEM_ELASTICITY)
#define CONVECTION (1u << SYSTEM_CONVECTION)
#define WAVES      (1u << SYSTEM_WAVES)
#define ANY        (SCALAR | ELASTICITY | CONVECTION | WAVES)

#define HAS_HYPRE ((PetscBool)PetscDefined(HAVE_HYPRE))
#define HAS_ML    ((PetscBool)PetscDefined(HAVE_ML))
#define HAS_MUMPS ((PetscBool)PetscDefined(HAVE_MUMPS))

#define BOOMER     "-pc_hypre_boomeramg_"
#define HMIS       BOOMER "coarsen_type HMIS " BOOMER "interp_type ext+i " BOOMER "P_max 4 " BOOMER "no_CF 1"
#define AGGRESSIVE " " BOOMER "agg_nl 1"
#define STRONG     " " BOOMER "strong_threshold 0.5"
/* Gauss-Seidel forward on the way down and backward on the way up is still symmetric, at half the work of the default */
#define ONE_WAY " " BOOMER "relax_type_down SOR/Jacobi " BOOMER "relax_type_up backward-SOR/Jacobi"
#define MUMPS   "-pc_factor_mat_solver_type mumps"

/* BoomerAMG coarsens by component when the matrix has a block size */
/* clang-format off */
const Peer Peers[] = {
  {"gamg",              ANY,                 PETSC_TRUE, PCGAMG,     ""},
  {"gamg_threshold",    SCALAR,              PETSC_TRUE, PCGAMG,     "-pc_gamg_threshold 0.02"},
  {"gamg_threshold",    ELASTICITY,          PETSC_TRUE, PCGAMG,     "-pc_gamg_threshold 0.01 -pc_gamg_coarse_eq_limit 1000"},
  {"gamg_unsmoothed",   CONVECTION,          PETSC_TRUE, PCGAMG,     "-pc_gamg_agg_nsmooths 0 -mg_levels_ksp_type richardson -mg_levels_pc_type sor"},
  {"hypre",             ANY,                 HAS_HYPRE,  PCHYPRE,    ""},
  {"hypre_hmis",        SCALAR,              HAS_HYPRE,  PCHYPRE,    HMIS},
  {"hypre_hmis_oneway", SCALAR,              HAS_HYPRE,  PCHYPRE,    HMIS ONE_WAY},
  {"hypre_agg",         SCALAR,              HAS_HYPRE,  PCHYPRE,    HMIS AGGRESSIVE},
  {"hypre_agg_oneway",  SCALAR,              HAS_HYPRE,  PCHYPRE,    HMIS AGGRESSIVE ONE_WAY},
  {"hypre_strong",      SCALAR | ELASTICITY, HAS_HYPRE,  PCHYPRE,    HMIS STRONG},
  {"hypre_strong_agg",  SCALAR | ELASTICITY, HAS_HYPRE,  PCHYPRE,    HMIS STRONG AGGRESSIVE},
  {"hypre_air",         CONVECTION,          HAS_HYPRE,  PCHYPRE,    BOOMER "restriction_type 1"},
  {"ml",                ANY,                 HAS_ML,     PCML,       ""},
  {"ml_threshold",      SCALAR,              HAS_ML,     PCML,       "-pc_ml_Threshold 0.02"},
  {"ilu",               CONVECTION,          PETSC_TRUE, PCBJACOBI,  "-sub_pc_type ilu"},
  {"lu",                ANY,                 HAS_MUMPS,  PCLU,       MUMPS},
  {"ldlt",              WAVES,               HAS_MUMPS,  PCCHOLESKY, MUMPS},
  {"ldlt_amf",          WAVES,               HAS_MUMPS,  PCCHOLESKY, MUMPS " -mat_mumps_icntl_7 2"},
  {NULL,                0,                   PETSC_FALSE, NULL,      NULL}
};
/* clang-format on */

PetscErrorCode PeerSetOptions(const Peer *peer)
{
  char **words, name[256];
  int    count;

  PetscFunctionBeginUser;
  PetscCall(PetscStrToArray(peer->options, ' ', &count, &words));
  for (int w = 0; w + 1 < count; w += 2) {
    PetscBool given;

    PetscCall(PetscSNPrintf(name, sizeof(name), "-%s_%s", peer->name, words[w] + 1));
    PetscCall(PetscOptionsHasName(NULL, NULL, name, &given));
    if (!given) PetscCall(PetscOptionsSetValue(NULL, name, words[w + 1]));
  }
  PetscCall(PetscStrToArrayDestroy(count, words));
  PetscFunctionReturn(PETSC_SUCCESS);
}
