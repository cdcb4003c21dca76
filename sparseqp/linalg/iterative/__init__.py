"""Solvers that repeat a product: Krylov methods, multigrid and iterative refinement."""
