#include "common/peers.h"

#define SCALAR     (1u << SYSTEM_SCALAR)
#define ELASTICITY (1u << SYSTEM_ELASTICITY)
#define CONVECTION (1u << SYSTEM_CONVECTION)
#define WAVES      (1u << SYSTEM_WAVES)
#define DEFINITE   (SCALAR | ELASTICITY)
#define ANY        (SCALAR | ELASTICITY | CONVECTION | WAVES)

#define HAS_HYPRE  ((PetscBool)PetscDefined(HAVE_HYPRE))
#define HAS_ML     ((PetscBool)PetscDefined(HAVE_ML))
#define HAS_MUMPS  ((PetscBool)PetscDefined(HAVE_MUMPS))
#define HAS_SINGLE ((PetscBool)(HAS_MUMPS && PetscDefined(HAVE_MUMPS_MIXED_PRECISION)))
#define HAS_FILTER ((PetscBool)PETSC_VERSION_GE(3, 26, 0))

#define BOOMER     "-pc_hypre_boomeramg_"
#define HMIS       BOOMER "coarsen_type HMIS " BOOMER "interp_type ext+i " BOOMER "P_max 4 " BOOMER "no_CF 1"
#define AGGRESSIVE " " BOOMER "agg_nl 1"
#define STRONG     " " BOOMER "strong_threshold 0.5"
/* Gauss-Seidel forward on the way down and backward on the way up is still symmetric, at half the work of the default */
#define ONE_WAY " " BOOMER "relax_type_down SOR/Jacobi " BOOMER "relax_type_up backward-SOR/Jacobi"
#define AIR     BOOMER "restriction_type 1"

#define BLOCKS     "-pc_gamg_threshold 0.01 -pc_gamg_coarse_eq_limit 1000"
#define FILTERED   "-pc_gamg_prolongator_filter 0.025 -mg_levels_pc_type pbjacobi"
#define UNSMOOTHED "-pc_gamg_agg_nsmooths 0 -mg_levels_ksp_type richardson -mg_levels_pc_type sor"
#define MUMPS      "-pc_factor_mat_solver_type mumps"

/* BoomerAMG coarsens by component when the matrix has a block size. Those likeliest to be fastest on a scalar problem come first. */
/* clang-format off */
const Peer Peers[] = {
  /* name                   title                                -compare    benchmarks */
  {"hypre_agg_oneway",      "BoomerAMG aggressive, one-way",     SCALAR,     SCALAR,              HAS_HYPRE,  PCHYPRE,    HMIS AGGRESSIVE ONE_WAY},
  {"hypre_agg",             "BoomerAMG aggressive",              SCALAR,     SCALAR,              HAS_HYPRE,  PCHYPRE,    HMIS AGGRESSIVE},
  {"hypre_hmis_oneway",     "BoomerAMG HMIS, one-way",           SCALAR,     SCALAR | CONVECTION, HAS_HYPRE,  PCHYPRE,    HMIS ONE_WAY},
  {"hypre_hmis",            "BoomerAMG HMIS",                    SCALAR,     SCALAR | CONVECTION, HAS_HYPRE,  PCHYPRE,    HMIS},
  {"hypre_strong_agg_1way", "BoomerAMG aggressive 0.5, one-way", 0,          DEFINITE,            HAS_HYPRE,  PCHYPRE,    HMIS STRONG AGGRESSIVE ONE_WAY},
  {"hypre_strong_agg",      "BoomerAMG aggressive 0.5",          DEFINITE,   DEFINITE,            HAS_HYPRE,  PCHYPRE,    HMIS STRONG AGGRESSIVE},
  {"hypre_strong_1way",     "BoomerAMG HMIS 0.5, one-way",       0,          DEFINITE,            HAS_HYPRE,  PCHYPRE,    HMIS STRONG ONE_WAY},
  {"hypre_strong",          "BoomerAMG HMIS 0.5",                DEFINITE,   DEFINITE,            HAS_HYPRE,  PCHYPRE,    HMIS STRONG},
  {"hypre_air",             "BoomerAMG AIR",                     CONVECTION, CONVECTION,          HAS_HYPRE,  PCHYPRE,    AIR},
  {"hypre_hmis_air",        "BoomerAMG HMIS AIR",                0,          CONVECTION,          HAS_HYPRE,  PCHYPRE,    HMIS " " AIR},
  {"hypre",                 "BoomerAMG",                         ANY,        SCALAR | CONVECTION, HAS_HYPRE,  PCHYPRE,    ""},
  {"ml_threshold",          "ML 0.02",                           SCALAR,     SCALAR,              HAS_ML,     PCML,       "-pc_ml_Threshold 0.02"},
  {"ml",                    "ML",                                ANY,        DEFINITE,            HAS_ML,     PCML,       ""},
  {"gamg_threshold",        "GAMG 0.02",                         SCALAR,     SCALAR,              PETSC_TRUE, PCGAMG,     "-pc_gamg_threshold 0.02"},
  {"gamg_threshold",        "GAMG 0.01",                         ELASTICITY, ELASTICITY,          PETSC_TRUE, PCGAMG,     BLOCKS},
  {"gamg_filtered",         "GAMG filtered",                     0,          ELASTICITY,          HAS_FILTER, PCGAMG,     FILTERED},
  {"gamg",                  "GAMG",                              ANY,        DEFINITE,            PETSC_TRUE, PCGAMG,     ""},
  {"gamg_unsmoothed",       "unsmoothed GAMG, SOR",              CONVECTION, CONVECTION,          PETSC_TRUE, PCGAMG,     UNSMOOTHED},
  {"ilu",                   "block Jacobi, ILU",                 CONVECTION, CONVECTION,          PETSC_TRUE, PCBJACOBI,  "-sub_pc_type ilu"},
  {"lu",                    "MUMPS LU",                          ANY,        0,                   HAS_MUMPS,  PCLU,       MUMPS},
  {"ldlt_amf",              "MUMPS LDLT, AMF",                   WAVES,      WAVES,               HAS_MUMPS,  PCCHOLESKY, MUMPS " -mat_mumps_icntl_7 2"},
  {"ldlt",                  "MUMPS LDLT",                        WAVES,      WAVES,               HAS_MUMPS,  PCCHOLESKY, MUMPS},
  {"ldlt_single",           "MUMPS LDLT, single",                0,          WAVES,               HAS_SINGLE, PCCHOLESKY, MUMPS " -pc_precision single"},
  {0}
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
