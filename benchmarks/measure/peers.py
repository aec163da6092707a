"""The algebraic multigrid peers and their tunings, each kind likeliest to be fastest first."""

HMIS = "-pc_type hypre -pc_hypre_boomeramg_coarsen_type HMIS -pc_hypre_boomeramg_interp_type ext+i"
HMIS += " -pc_hypre_boomeramg_P_max 4 -pc_hypre_boomeramg_no_CF"
AGGRESSIVE = f"{HMIS} -pc_hypre_boomeramg_agg_nl 1"
HALF = "-pc_hypre_boomeramg_strong_threshold 0.5"
# Gauss-Seidel forward on the way down and backward on the way up is still symmetric, at half the work of the default
ONE_WAY = "-pc_hypre_boomeramg_relax_type_down SOR/Jacobi -pc_hypre_boomeramg_relax_type_up backward-SOR/Jacobi"

# Given a block size, BoomerAMG coarsens each component by itself
BOOMERAMG_HALF = {
    "BoomerAMG aggressive 0.5, one-way": f"{AGGRESSIVE} {HALF} {ONE_WAY}",
    "BoomerAMG aggressive 0.5": f"{AGGRESSIVE} {HALF}",
    "BoomerAMG HMIS 0.5, one-way": f"{HMIS} {HALF} {ONE_WAY}",
    "BoomerAMG HMIS 0.5": f"{HMIS} {HALF}",
}
BOOMERAMG = {
    "BoomerAMG aggressive, one-way": f"{AGGRESSIVE} {ONE_WAY}",
    "BoomerAMG aggressive": AGGRESSIVE,
    "BoomerAMG HMIS, one-way": f"{HMIS} {ONE_WAY}",
    "BoomerAMG HMIS": HMIS,
    **BOOMERAMG_HALF,
    "BoomerAMG": "-pc_type hypre",
}
GAMG = "-pc_type gamg"
DIFFUSION = {
    **BOOMERAMG,
    "ML 0.02": "-pc_type ml -pc_ml_Threshold 0.02",
    "ML": "-pc_type ml",
    "GAMG 0.02": f"{GAMG} -pc_gamg_threshold 0.02",
    "GAMG": GAMG,
}

BLOCK_GAMG = {"GAMG 0.01": f"{GAMG} -pc_gamg_threshold 0.01 -pc_gamg_coarse_eq_limit 1000", "GAMG": GAMG}
ELASTICITY = {**BLOCK_GAMG, "ML": "-pc_type ml", **BOOMERAMG_HALF}

CONVECTION = {
    "BoomerAMG HMIS, one-way": BOOMERAMG["BoomerAMG HMIS, one-way"],
    "BoomerAMG HMIS": HMIS,
    "BoomerAMG AIR": "-pc_type hypre -pc_hypre_boomeramg_restriction_type 1",
    "BoomerAMG HMIS AIR": f"{HMIS} -pc_hypre_boomeramg_restriction_type 1",
    "BoomerAMG": BOOMERAMG["BoomerAMG"],
    "unsmoothed GAMG, SOR": f"{GAMG} -pc_gamg_agg_nsmooths 0 -mg_levels_ksp_type richardson -mg_levels_pc_type sor",
    "block Jacobi, ILU": "-pc_type bjacobi -sub_pc_type ilu",
}

# MUMPS's own choice is nested dissection, by Scotch in Debian's build
LDLT = "-ksp_type preonly -pc_type cholesky -pc_factor_mat_solver_type mumps"
DIRECT = {"MUMPS LDLT, AMF": f"{LDLT} -mat_mumps_icntl_7 2", "MUMPS LDLT": LDLT}
