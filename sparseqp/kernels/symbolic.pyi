import numpy as np
from numpy.typing import NDArray

from sparseqp.arrays import Indices

def elimination_tree(indptr: Indices, indices: Indices, order: Indices) -> Indices: ...
def postorder(parent: Indices, priority: Indices) -> Indices: ...
def renumbered(
    place: Indices, order: Indices, parent: Indices, counts: Indices
) -> tuple[Indices, Indices, Indices]: ...
def column_counts(indptr: Indices, indices: Indices, order: Indices, parent: Indices) -> Indices: ...
def thin_first(parent: Indices, counts: Indices, most: float) -> tuple[Indices, int]: ...
def supernodes(parent: Indices, counts: Indices, thin: int, free: float, share: float) -> Indices: ...
def row_patterns(
    indptr: Indices, indices: Indices, order: Indices, parent: Indices, firsts: Indices, starts: Indices, thin: int
) -> Indices: ...
def updates(
    firsts: Indices, starts: Indices, heights: Indices, rows: Indices, thin: int
) -> tuple[Indices, Indices, Indices]: ...
def entry_places(
    indptr: Indices,
    indices: Indices,
    order: Indices,
    firsts: Indices,
    starts: Indices,
    heights: Indices,
    offsets: Indices,
    rows: Indices,
    thin: int,
) -> tuple[Indices, Indices, NDArray[np.uint32]]: ...
