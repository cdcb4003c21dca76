"""Dense and banded matrices: their products and Cholesky factors."""
