"""The names of `osqp.interface`.

Under the name `osqp`, Python may load this file a second time. So it defines nothing, and each class stays one class.
"""

from sparseqp.interfaces.osqp.codes import OSQPException, SolverError, SolverStatus, constant
from sparseqp.interfaces.osqp.model import OSQP
from sparseqp.interfaces.osqp.options import algebra_available, algebras_available, default_algebra

__all__ = [
    "OSQP",
    "OSQPException",
    "SolverError",
    "SolverStatus",
    "algebra_available",
    "algebras_available",
    "constant",
    "default_algebra",
]
