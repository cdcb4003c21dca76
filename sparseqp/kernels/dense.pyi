import numpy as np
from numpy.typing import NDArray

from sparseqp.kernels.crew import Job

class Cholesky(Job):
    def __init__(self, matrix: NDArray[np.float64]) -> None: ...

class Gram(Job):
    def __init__(self, matrix: NDArray[np.float64], factor: NDArray[np.float64]) -> None: ...
