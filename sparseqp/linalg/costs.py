"""What things cost, in seconds of a nominal machine. Every choice by cost counts with these, and never with a clock,
so the same input gives the same answer. Only their ratios matter."""

from __future__ import annotations

CALL = 2e-6  # of a kernel or of NumPy, from Python
ENTRY = 1e-9  # of a sparse matrix or a vector, read once
FLOP = 2e-11  # in BLAS's matrix products
DENSE_ENTRY = 3e-10  # of a dense matrix or a factor's panel, read once
INTERIOR_ENTRY = 2e-9  # of an unknown or a limit, in one of the interior method's passes
SOLVE_COLUMN, SOLVE_ENTRY = 6e-9, 4e-10  # of a sparse factor, both ways
ORDERING_NODE, ORDERING_ENTRY = 2e-7, 3e-8  # minimum degree, with the factor's layout
DISSECTION_NODE, DISSECTION_ENTRY = 2e-6, 2e-7
INTERIOR_STEPS, INTERIOR_SOLVES = 20, 3  # about what the interior method and its finish need, and each step


def ordering(order: int, entries: int) -> float:
    return 100 * CALL + ORDERING_NODE * order + ORDERING_ENTRY * entries


def dissection(order: int, entries: int) -> float:
    return DISSECTION_NODE * order + DISSECTION_ENTRY * entries


def sparse_factor(order: int, entries: float, flops: float) -> float:
    """`entries` are the factor's."""
    return 5 * CALL + ENTRY * (6 * order + 3 * entries) + FLOP * flops


def sparse_solve(order: int, entries: float) -> float:
    return CALL + SOLVE_COLUMN * order + SOLVE_ENTRY * entries


def dense_factor(order: int) -> float:
    return 10 * CALL + 2 * ENTRY * order**2 + FLOP * order**3 / 3


def dense_solve(order: int) -> float:
    return 2 * CALL + DENSE_ENTRY * order**2


def interior_passes(order: int, entries: int) -> float:
    """What goes with each refined solve in an interior step."""
    return 25 * CALL + ENTRY * (8 * order + 1.2 * entries)


def product(order: int, entries: float) -> float:
    return CALL + ENTRY * (order + entries)


def gradient_passes(order: int, groups: int) -> float:
    """What goes with each product in the projection method."""
    return 6 * CALL + ENTRY * order * (12 if groups else 4)
