"""Sparse LDL' for definite and quasi-definite matrices: the ordering, the layout of the factor, and its numbers."""

from sparseqp.linalg.sparse.analysis import Analysis, first_nodes, guessed_fill
from sparseqp.linalg.sparse.graph import Graph, Symmetric
from sparseqp.linalg.sparse.ldl import HUGE, SparseLDL

__all__ = ["HUGE", "Analysis", "Graph", "SparseLDL", "Symmetric", "first_nodes", "guessed_fill"]
