"""Matrices as things to multiply by: CSR and CSC helpers, the G of least squares, and Hessians."""
