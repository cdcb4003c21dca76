"""Bridges to modelling tools. Import `sparseqp.interfaces.cvxpy` or `sparseqp.interfaces.qpsolvers` by name."""
