"""C diag(w) C' as a band, for a C made of dense blocks along its diagonal, such as the stages of a controller.

Columns that start within one stride of rows form a dense tile, and one batched product multiplies all the tiles.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import as_strided

from sparseqp.arrays import Sparse, Vector
from sparseqp.linalg.matrices import lengths

CHUNK = 2**17  # entries multiplied at a time, so that they stay in cache


class Tiles:
    def __init__(self, C: Sparse, width: int) -> None:
        self._C, self._width, self._stride = C, width, max((width + 1) // 2, 1)
        filled = np.flatnonzero(lengths(C))
        tile = C.indices[C.indptr[filled]] // self._stride
        order = np.argsort(tile, kind="stable")
        self._columns, self._tile = filled[order], tile[order].astype(np.intp)
        self._slot = np.arange(filled.size) - np.searchsorted(self._tile, self._tile)
        reach = C.indices[C.indptr[self._columns + 1] - 1] // self._stride - self._tile
        self._shape = -(-C.shape[0] // self._stride), int(self._slot.max()) + 1, int(reach.max() + 1) * self._stride
        self._values: np.ndarray | None = None
        self._band: np.ndarray | None = None

    @property
    def entries(self) -> int:
        return int(np.prod(self._shape))

    def _fill(self) -> np.ndarray:
        C, (_, slots, span), starts = self._C, self._shape, np.zeros(self._C.shape[1], dtype=np.intp)
        starts[self._columns] = (self._tile * slots + self._slot) * span - self._tile * self._stride
        values = np.zeros(self._shape)
        values.ravel()[np.repeat(starts, lengths(C)) + C.indices] = C.data
        return values

    def band(self, weights: Vector) -> np.ndarray:
        """`band[j, k]` holds entry (j + k, j). The next call overwrites it."""
        self._values = self._fill() if self._values is None else self._values
        (count, slots, span), stride, wide = self._shape, self._stride, self._width + 1
        placed = np.zeros((count, slots, 1))
        placed[self._tile, self._slot, 0] = weights[self._columns]
        if self._band is None:
            self._band = np.empty((count + span // stride, stride, wide))
        band, step = self._band, max(CHUNK // (span * (slots + span)), 1)
        band.fill(0.0)
        products = np.zeros((step, span, span + wide))  # the padding is what lies beyond a tile's edge
        between, down, along = products.strides
        diagonals = as_strided(products, (step, span, wide), (between, down + along, along))
        for low in range(0, count, step):
            tiles = self._values[low : low + step]
            size = len(tiles)
            np.matmul(tiles.transpose(0, 2, 1), tiles * placed[low : low + size], out=products[:size, :, :span])
            for part in range(span // stride):
                band[low + part : low + part + size] += diagonals[:size, part * stride : (part + 1) * stride]
        return band.reshape(-1, wide)[: self._C.shape[0]]
