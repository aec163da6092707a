"""Finite-element systems, assembled by DOLFINx and saved as PETSc binary files."""
