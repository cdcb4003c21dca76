"""Equality-constrained problems: the three methods of Fantasia ("Quadratic programming with equality constraints"),
and a direct LDL' of the KKT matrix.

Each supplies an approximate inverse of the KKT matrix. One loop refines against the true residual, and reads a
certificate from its corrections when the system has no solution.
"""
