"""Problems and results as files."""

from sparseqp.io.errors import DialectWarning
from sparseqp.io.files import read, read_result, write, write_result

__all__ = ["DialectWarning", "read", "read_result", "write", "write_result"]
