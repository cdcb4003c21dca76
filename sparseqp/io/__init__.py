"""Problems and results as files."""

from sparseqp.io.files import read_result, write_result

__all__ = ["read_result", "write_result"]
