"""Factorisations, refinement, Krylov solvers, null-space bases and dense kernels."""
