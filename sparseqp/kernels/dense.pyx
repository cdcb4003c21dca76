"""Large dense factors and products, cut into blocks that any thread may take with the same result.

Both work on the upper triangle of a square, Fortran-ordered matrix.
"""

import numpy as np

from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm, dsyrk, dtrsm
from scipy.linalg.cython_lapack cimport dpotrf

from sparseqp.kernels.common cimport index_t
from sparseqp.kernels.crew cimport TASK_DONE, TASK_FAILED, Job, first_unfinished

cdef enum:
    BLOCK = 128  # rows of a tile of the factor, or columns of a block of the product
    TILE = 4 * BLOCK  # columns of a tile: enough for BLAS to repay packing the block that multiplies them


cdef class Cholesky(Job):
    """Turns the matrix into R with R'R equal to it, tile by tile and row after row. It fails if there is no R."""

    cdef double[::1, :] matrix
    cdef index_t[::1] applied  # for each tile, the rows of tiles above it that have been subtracted
    cdef int order, across

    def __init__(self, matrix):
        self.matrix = matrix
        self.order = matrix.shape[0]
        self.across = (self.order + TILE - 1) // TILE
        tiles = self.across * ((self.order + BLOCK - 1) // BLOCK)
        self.applied = np.zeros(tiles, np.int32)
        self.plan([tiles], 0)

    cdef index_t work(self, index_t task, index_t lane) noexcept nogil:
        cdef int row = task // self.across
        cdef int column = task % self.across
        cdef int top = row * BLOCK
        cdef int height = min(BLOCK, self.order - top)
        cdef int diagonal = top // TILE  # the column of the tile that has this row's diagonal block
        cdef int left = max(column * TILE, top + height)
        cdef int width = min((column + 1) * TILE, self.order) - left
        cdef int order = self.order
        cdef int depth = BLOCK
        cdef int failed = 0
        cdef int above, j
        cdef index_t awaited
        cdef double one = 1
        cdef double minus = -1
        cdef double *corner = &self.matrix[top, top]
        if column < diagonal:
            return TASK_DONE
        for above in range(self.applied[task], row):
            awaited = self.unfinished_tile(above, column)
            if awaited == TASK_DONE:
                awaited = self.unfinished_tile(above, diagonal)
            if awaited != TASK_DONE:
                return awaited
            if column == diagonal:
                dsyrk(b"U", b"T", &height, &depth, &minus, &self.matrix[above * BLOCK, top], &order, &one, corner,
                      &order)
            if width:
                dgemm(b"T", b"N", &height, &width, &depth, &minus, &self.matrix[above * BLOCK, top], &order,
                      &self.matrix[above * BLOCK, left], &order, &one, &self.matrix[top, left], &order)
            self.applied[task] = above + 1
        if column == diagonal:
            dpotrf(b"U", &height, corner, &order, &failed)
            if failed:
                return TASK_FAILED
            for j in range(top, top + height):
                memset(&self.matrix[j, j] + 1, 0, (order - j - 1) * sizeof(double))
        else:
            awaited = self.unfinished_tile(row, diagonal)
            if awaited != TASK_DONE:
                return awaited
        if width:
            dtrsm(b"L", b"U", b"T", b"N", &height, &width, &one, corner, &order, &self.matrix[top, left], &order)
        return TASK_DONE

    cdef inline index_t unfinished_tile(self, int row, int column) noexcept nogil:
        cdef index_t task = row * self.across + column
        return first_unfinished(self.finished, task, task + 1)


cdef class Gram(Job):
    """Sets the matrix to factor factor', by blocks of columns from the longest to the shortest."""

    cdef double[::1, :] matrix
    cdef const double[::1, :] factor

    def __init__(self, matrix, factor):
        self.matrix = matrix
        self.factor = factor
        self.plan([(matrix.shape[0] + BLOCK - 1) // BLOCK], 0)

    cdef index_t work(self, index_t task, index_t lane) noexcept nogil:
        cdef int order = self.matrix.shape[0]
        cdef int depth = self.factor.shape[1]
        cdef int high = order - task * BLOCK
        cdef int low = max(high - BLOCK, 0)
        cdef int width = high - low
        cdef double one = 1
        cdef double zero = 0
        dgemm(b"N", b"T", &high, &width, &depth, &one, <double *>&self.factor[0, 0], &order,
              <double *>&self.factor[low, 0], &order, &zero, &self.matrix[0, low], &order)
        return TASK_DONE
