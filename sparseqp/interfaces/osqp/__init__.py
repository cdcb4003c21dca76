"""OSQP 1.x's Python interface: change `import osqp` to `from sparseqp.interfaces import osqp`.

For a library that imports OSQP itself, set `sys.modules["osqp"]` to this module first.
"""

from sparseqp.interfaces.osqp import interface
from sparseqp.interfaces.osqp.codes import OSQPException, SolverError, SolverStatus, constant
from sparseqp.interfaces.osqp.model import OSQP
from sparseqp.interfaces.osqp.options import algebra_available, algebras_available, default_algebra

__version__ = "1.1.0"  # of the interface that is followed, by which libraries choose their calls

__all__ = [
    "OSQP",
    "OSQPException",
    "SolverError",
    "SolverStatus",
    "algebra_available",
    "algebras_available",
    "constant",
    "default_algebra",
    "interface",
]
