"""Products with compressed matrices, and what is read off their entries."""

import numpy as np

from libc.math cimport INFINITY, fabs

from sparseqp.kernels.common cimport index_t, larger, position_t
from sparseqp.kernels.crew cimport TASK_DONE, Job

cdef object as_array = np.ascontiguousarray
cdef object INT32 = np.dtype(np.int32)
cdef object INT64 = np.dtype(np.int64)
cdef object FLOAT64 = np.dtype(np.float64)


cdef class Lines:
    """The rows of a CSR array or the columns of a CSC array: `count` lines, with indices below `length`.

    `@` takes the lines as its rows, or as its columns if `transposed`.
    """

    def __init__(self, indptr, indices, data, index_t length, bint transposed=False):
        self.arrays = as_array(indptr, INT64), as_array(indices, INT32), as_array(data, FLOAT64)
        self.indptr, self.indices, self.data = self.arrays
        self.count = self.indptr.shape[0] - 1
        self.length = length
        self.transposed = transposed

    def __reduce__(self):
        return Lines, (*self.arrays, self.length, self.transposed)

    @property
    def indptr(self):
        return self.arrays[0]

    @property
    def indices(self):
        return self.arrays[1]

    @property
    def data(self):
        return self.arrays[2]

    cdef void gather(self, const double *x, double *out, index_t low, index_t high) noexcept nogil:
        cdef const position_t *indptr = &self.indptr[0]
        cdef const index_t *indices = &self.indices[0]
        cdef const double *data = &self.data[0]
        cdef index_t i
        for i in range(low, high):
            fetch_lines(indices, data, indptr[i] + AHEAD)
            out[i] = sparse_dot(indices, data, indptr[i], indptr[i + 1], x)

    def __matmul__(self, const double[::1] x):
        cdef const index_t *indices = &self.indices[0]
        cdef const double *data = &self.data[0]
        cdef index_t i
        cdef position_t p
        cdef double value
        if x.shape[0] != (self.count if self.transposed else self.length):
            raise ValueError("the vector does not fit the matrix")
        result = np.zeros(self.length) if self.transposed else np.empty(self.count)
        cdef double[::1] view = result
        cdef double *out = &view[0]
        with nogil:
            if not self.transposed:
                self.gather(&x[0], out, 0, self.count)
            else:
                for i in range(self.count):
                    value = x[i]
                    if value != 0:
                        for p in range(self.indptr[i], self.indptr[i + 1]):
                            out[indices[p]] += value * data[p]
        return result

    def bordering(self, const double[::1] Px, const double[::1] w):
        """(Px + A'y, Ax) at w = (x, y), in one pass over the lines, which are the columns of A."""
        cdef const index_t *indices = &self.indices[0]
        cdef const double *data = &self.data[0]
        cdef const double *y = &w[0] + self.count
        cdef index_t j
        cdef position_t p
        cdef double value, total
        result = np.empty(self.count + self.length)
        cdef double[::1] image = result
        cdef double *rows = &image[0] + self.count
        with nogil:
            for j in range(self.length):
                rows[j] = 0
            for j in range(self.count):
                value = w[j]
                total = Px[j]
                fetch_lines(indices, data, self.indptr[j] + AHEAD)
                for p in range(self.indptr[j], self.indptr[j + 1]):
                    total += data[p] * y[indices[p]]
                    rows[indices[p]] += data[p] * value
                image[j] = total
        return result

    def weighted_square(self, const double[::1] weights, const double[::1] x):
        """M' diag(weights) M x, where the lines are the rows of M."""
        cdef index_t i
        cdef position_t p
        cdef double value
        result = np.zeros(self.length)
        cdef double[::1] out = result
        with nogil:
            for i in range(self.count):
                value = weights[i] * sparse_dot(
                    &self.indices[0], &self.data[0], self.indptr[i], self.indptr[i + 1], &x[0]
                )
                for p in range(self.indptr[i], self.indptr[i + 1]):
                    out[self.indices[p]] += value * self.data[p]
        return result

    def magnitudes(self, const double[::1] x):
        """The product of the magnitudes: the size of the terms that `@` sums."""
        cdef index_t i
        cdef position_t p
        result = np.zeros(self.length if self.transposed else self.count)
        cdef double[::1] out = result
        with nogil:
            for i in range(self.count):
                for p in range(self.indptr[i], self.indptr[i + 1]):
                    if self.transposed:
                        out[self.indices[p]] += fabs(self.data[p] * x[i])
                    else:
                        out[i] += fabs(self.data[p] * x[self.indices[p]])
        return result

    def norms(self, const double[::1] outer, const double[::1] inner):
        """The largest magnitude in each line, and at each index, once lines and indices are scaled."""
        cdef index_t i
        cdef position_t p
        cdef double entry, most
        cdef double[::1] along = np.empty(self.count)
        cdef double[::1] across = np.zeros(self.length)
        with nogil:
            for i in range(self.count):
                most = 0
                for p in range(self.indptr[i], self.indptr[i + 1]):
                    entry = fabs(self.data[p]) * inner[self.indices[p]] * outer[i]
                    most = larger(most, entry)
                    across[self.indices[p]] = larger(across[self.indices[p]], entry)
                along[i] = most
        return along.base, across.base

    def scaled(self, const double[::1] outer, const double[::1] inner):
        """The values, once lines and indices are scaled."""
        cdef index_t i
        cdef position_t p
        result = np.empty(self.indptr[self.count])
        cdef double[::1] values = result
        with nogil:
            for i in range(self.count):
                for p in range(self.indptr[i], self.indptr[i + 1]):
                    values[p] = self.data[p] * inner[self.indices[p]] * outer[i]
        return result

    def diagonal(self):
        cdef index_t i
        cdef position_t p, low, high
        result = np.zeros(self.count)
        cdef double[::1] found = result
        with nogil:
            for i in range(self.count):
                low = self.indptr[i]
                high = self.indptr[i + 1]
                while high - low > 8:
                    p = (low + high) // 2
                    if self.indices[p] <= i:
                        low = p
                    else:
                        high = p
                for p in range(low, high):
                    if self.indices[p] == i:
                        found[i] = self.data[p]
        return result

    def band(self, index_t width):
        """`band[j, k]` holds entry (j + k, j) of a symmetric matrix, up to this half-bandwidth."""
        cdef index_t j
        cdef position_t p
        result = np.zeros((self.count, width + 1))
        cdef double[:, ::1] found = result
        with nogil:
            for j in range(self.count):
                for p in range(self.indptr[j], self.indptr[j + 1]):
                    if 0 <= self.indices[p] - j <= width:
                        found[j, self.indices[p] - j] = self.data[p]
        return result

    def nonzeros(self):
        """(indptr, indices, data) without the stored zeros."""
        cdef index_t i
        cdef position_t filled = 0
        cdef position_t most = self.indptr[self.count] + 1
        cdef position_t p
        cdef position_t[::1] indptr = np.zeros(self.count + 1, np.int64)
        cdef index_t[::1] indices = np.empty(most, np.int32)
        cdef double[::1] data = np.empty(most)
        with nogil:
            for i in range(self.count):
                for p in range(self.indptr[i], self.indptr[i + 1]):
                    indices[filled] = self.indices[p]
                    data[filled] = self.data[p]
                    filled += data[filled] != 0
                indptr[i + 1] = filled
        return indptr.base, indices.base[:filled], data.base[:filled]

    def part(self, const position_t[::1] lines, const position_t[::1] kept):
        """(indptr, indices, data) of some lines, at some ascending indices."""
        cdef index_t k
        cdef position_t filled = 0
        cdef position_t p
        cdef index_t[::1] number = np.full(self.length + 1, -1, np.int32)
        for k in range(lines.shape[0]):
            filled += self.indptr[lines[k] + 1] - self.indptr[lines[k]]
        cdef position_t[::1] indptr = np.zeros(lines.shape[0] + 1, np.int64)
        cdef index_t[::1] indices = np.empty(filled + 1, np.int32)
        cdef double[::1] data = np.empty(filled + 1)
        with nogil:
            filled = 0
            for k in range(kept.shape[0]):
                number[kept[k]] = k
            for k in range(lines.shape[0]):
                for p in range(self.indptr[lines[k]], self.indptr[lines[k] + 1]):
                    indices[filled] = number[self.indices[p]]
                    data[filled] = self.data[p]
                    filled += indices[filled] >= 0
                indptr[k + 1] = filled
        return indptr.base, indices.base[:filled], data.base[:filled]

    def crossing(self):
        """The lines that cross these, with their indices in order."""
        cdef Py_ssize_t size = self.indptr[self.count]
        cdef Py_ssize_t i, k, to
        indptr = np.zeros(self.length + 2, np.int64)
        indices = np.empty(size, np.int32)
        data = np.empty(size)
        cdef position_t[::1] start = indptr
        cdef index_t[::1] at = indices
        cdef double[::1] value = data
        with nogil:
            for k in range(size):
                start[self.indices[k] + 2] += 1
            for i in range(self.length):
                start[i + 2] += start[i + 1]
            for i in range(self.count):
                for k in range(self.indptr[i], self.indptr[i + 1]):
                    to = start[self.indices[k] + 1]
                    start[self.indices[k] + 1] = to + 1
                    at[to] = <index_t>i
                    value[to] = self.data[k]
        return Lines(indptr[:self.length + 1], indices, data, self.count)

    def take(self, const Py_ssize_t[::1] which, const unsigned char[::1] live, bint renumber=False):
        """Some of the lines, with their entries at live indices. Those may be numbered anew, from zero."""
        cdef Py_ssize_t size = 0
        cdef Py_ssize_t width = 0
        cdef Py_ssize_t i, k
        with nogil:
            for i in range(which.shape[0]):
                size += self.indptr[which[i] + 1] - self.indptr[which[i]]
        indptr = np.empty(which.shape[0] + 1, np.int64)
        indices = np.empty(size, np.int32)
        data = np.empty(size)
        cdef position_t[::1] start = indptr
        cdef index_t[::1] at = indices
        cdef index_t[::1] numbers = np.empty(self.length if renumber else 0, np.int32)
        cdef double[::1] value = data
        with nogil:
            for i in range(numbers.shape[0]):
                numbers[i] = <index_t>width
                width += live[i]
            size = start[0] = 0
            for i in range(which.shape[0]):
                for k in range(self.indptr[which[i]], self.indptr[which[i] + 1]):
                    at[size] = numbers[self.indices[k]] if renumber else self.indices[k]
                    value[size] = self.data[k]
                    size += live[self.indices[k]]
                start[i + 1] = size
        return Lines(indptr, indices[:size], data[:size], width if renumber else self.length)

    def times(self, const double[::1] x, bint absolute=False):
        """Each line's product with x, or the sum of the magnitudes of that product's terms."""
        cdef Py_ssize_t i, k
        cdef double total, term
        products = np.empty(self.count)
        cdef double[::1] out = products
        with nogil:
            for i in range(self.count):
                total = 0
                for k in range(self.indptr[i], self.indptr[i + 1]):
                    term = self.data[k] * x[self.indices[k]]
                    total += fabs(term) if absolute else term
                out[i] = total
        return products

    def add_to(self, double[::1] out, const double[::1] weights, bint absolute=False):
        """Add each line times its weight to `out`, or the magnitudes of those terms."""
        cdef Py_ssize_t i, k
        cdef double term
        with nogil:
            for i in range(self.count):
                if weights[i] != 0:
                    for k in range(self.indptr[i], self.indptr[i + 1]):
                        term = weights[i] * self.data[k]
                        out[self.indices[k]] += fabs(term) if absolute else term

    def extremes(self):
        """The least and the largest magnitude in each line: infinity and zero in an empty one."""
        cdef Py_ssize_t i, k
        cdef double[::1] least = np.full(self.count, INFINITY)
        cdef double[::1] most = np.zeros(self.count)
        with nogil:
            for i in range(self.count):
                for k in range(self.indptr[i], self.indptr[i + 1]):
                    least[i] = min(least[i], fabs(self.data[k]))
                    most[i] = max(most[i], fabs(self.data[k]))
        return least.base, most.base


cdef class Product(Job):
    """Puts each line's product with x in `image`, in pieces with about equally many entries."""

    cdef Lines lines
    cdef const double[::1] x
    cdef double[::1] out
    cdef readonly object image

    def __init__(self, Lines lines not None, x, index_t pieces):
        self.lines = lines
        self.x = x
        if self.x.shape[0] != lines.length:
            raise ValueError("the vector does not fit the matrix")
        self.out = self.image = np.empty(lines.count)
        self.plan([pieces], 0)

    cdef index_t first_line(self, index_t piece) noexcept nogil:
        cdef position_t entries = self.lines.indptr[self.lines.count] * piece // self.sizes[0]
        cdef index_t low = 0
        cdef index_t high = self.lines.count
        cdef index_t middle
        if piece == self.sizes[0]:
            return high
        while low < high:
            middle = low + (high - low) // 2
            if self.lines.indptr[middle] < entries:
                low = middle + 1
            else:
                high = middle
        return low

    cdef index_t work(self, index_t task, index_t lane) noexcept nogil:
        self.lines.gather(&self.x[0], &self.out[0], self.first_line(task), self.first_line(task + 1))
        return TASK_DONE


def largest(*vectors):
    """The largest magnitude in any of the vectors: 0 if they are empty, infinity if one holds a NaN."""
    cdef const double[:] view
    cdef double found = 0
    for vector in vectors:
        view = vector
        if view.strides[0] != sizeof(double):
            view = as_array(vector)
        with nogil:
            found = larger(found, largest_of(view.shape[0], &view[0]))
    return found


def extent(*vectors):
    """The least nonzero and the largest finite magnitude in any of the vectors; infinity and zero if there is none."""
    cdef const double[::1] vector
    cdef Py_ssize_t i
    cdef double least = INFINITY
    cdef double most = 0
    cdef double size
    for vector in vectors:
        with nogil:
            for i in range(vector.shape[0]):
                size = fabs(vector[i])
                if size < least and size > 0:
                    least = size
                if size > most and size < INFINITY:
                    most = size
    return least, most
