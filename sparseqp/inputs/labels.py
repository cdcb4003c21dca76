"""Pair pandas data by their labels, not by position. pandas is never imported: its data cannot exist without it."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparseqp.errors import InputError

_PORTABLE = ("builtins", "datetime", "decimal", "uuid", "numpy", "pandas")  # the packages whose types stay labels


class Labels(NamedTuple):
    """The labels of the variables or the rows, as text, and where they came from. A range is a positional index."""

    source: str
    texts: tuple[str, ...] | range
    originals: tuple[Any, ...] | None = None  # the labels as the caller has them, such as numbers or dates
    level_names: tuple[Any, ...] = ()  # the name of the pandas index, or of each of its levels

    @property
    def names(self) -> tuple[str, ...] | None:
        return None if isinstance(self.texts, range) else self.texts


def present(*values: Any) -> bool:
    """Whether any of these is a Series or a DataFrame."""
    if (pandas := sys.modules.get("pandas")) is None:
        return False
    kinds = pandas.Series, pandas.DataFrame
    return any(isinstance(value, kinds) for value in values)


def is_mapping(value: Any) -> bool:
    """Whether this is a mapping from labels. SciPy's DOK format is a dict too, but of positions."""
    return isinstance(value, Mapping) and not sp.issparse(value)


def texts_of(labels: Iterable[Any]) -> tuple[str, ...]:
    """Labels as text, in which 1, 1.0 and "1" agree: a table read from a file has text above and numbers beside it."""
    return tuple(str(int(each) if isinstance(each, float) and each.is_integer() else each) for each in labels)


def align(
    data: dict[str, Any],
    vectors: Sequence[str],
    *,
    leading: Sequence[str] = (),
    square: Sequence[str] = (),
    columns: Sequence[str] = (),
    rows: Sequence[str] = (),
    known: Labels | None = None,
    names: tuple[str, ...] | None = None,
) -> Labels | None:
    """Put the labelled entries of `data` in one order along one dimension, and return the labels in that order.

    The dimension runs along the `vectors`, both sides of the `square` matrices, and the `columns` and `rows` of others.
    The columns of the `leading` matrices are looked at before all those.
    The order is the `known` one, or that of the caller's `names` if they are these labels, or else the first found.
    """
    axes = [(key, 1) for key in leading if _rank(data.get(key)) == 2]
    axes += [(key, axis) for key in square for axis in range(_rank(data.get(key)))]  # a Series is a diagonal
    axes += [(key, 0) for key in rows if _rank(data.get(key)) == 2]
    axes += [(key, _long_axis(data[key])) for key in vectors if _rank(data.get(key))]
    axes += [(key, data[key].ndim - 1) for key in columns if _rank(data.get(key))]
    found = [_labels(key, data[key], axis) for key, axis in axes]
    if not found:
        return known
    leader = _leader(found if known is None else [known, *found])
    if names is not None and known is None and leader.names and sorted(names) == sorted(leader.names):
        leader = _in_order_of(leader, names)
    for (key, axis), labels in zip(axes, found, strict=True):
        if (order := _order(labels, leader)) is not None:
            data[key] = data[key].take(order, axis=axis)
    return leader


def keyed(name: str, value: Any, known: Labels) -> Any:
    """A mapping's or a labelled vector's values in the known order. Anything else is returned as it is."""
    if isinstance(value, Mapping):
        values = list(value.values())
        order = _order(Labels(name, texts_of(value)), known)
        return values if order is None else [values[at] for at in order]
    data = {name: value}
    align(data, [name], known=known)
    return data[name]


def portable(originals: tuple[Any, ...]) -> tuple[Any, ...] | None:
    """The labels, or None if they are of the caller's own classes, which a worker process could not unpickle."""
    kinds = set(map(type, originals))
    if tuple in kinds:  # a MultiIndex
        kinds |= {type(part) for label in originals if type(label) is tuple for part in label}
    return originals if all(kind.__module__.partition(".")[0] in _PORTABLE for kind in kinds) else None


def along_vector(name: str, value: Any) -> Labels:
    """The labels of a Series, or of a DataFrame with one row or one column."""
    return _labels(name, value, _long_axis(value))


def _in_order_of(labels: Labels, texts: tuple[str, ...]) -> Labels:
    if labels.originals is None:
        return labels._replace(texts=texts)
    original = dict(zip(labels.texts, labels.originals, strict=True))
    return labels._replace(texts=texts, originals=tuple(original[text] for text in texts))


def _rank(value: Any) -> int:
    return int(value.ndim) if present(value) else 0


def _long_axis(vector: Any) -> int:
    return int(vector.ndim == 2 and vector.shape[0] < vector.shape[1])


def _labels(key: str, value: Any, axis: int) -> Labels:
    index = value.axes[axis]
    source = key if value.ndim == 1 else f"{key}.{('index', 'columns')[axis]}"
    if index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index))):
        return Labels(source, range(len(index)), level_names=tuple(index.names))
    originals = tuple(index.tolist())
    return Labels(source, texts_of(originals), portable(originals), tuple(index.names))


def _are_positions(labels: Labels) -> bool:
    """Whether the labels are 0, 1, 2 and so on in some order, as after sorting a Series that had no labels."""
    return labels.names is None or set(labels.names) == set(texts_of(range(len(labels.names))))


def _leader(found: list[Labels]) -> Labels:
    """The first labels, unless they are only a positional index and later ones say more."""
    if found[0].names is not None:
        return found[0]
    return next((labels for labels in found if not _are_positions(labels)), found[0])


def _order(labels: Labels, leader: Labels) -> list[int] | None:
    """Where each of the leader's labels stands among these, or None if they pair by position."""
    if labels.texts == leader.texts:
        return None
    if labels.names is None and (len(labels.texts) != len(leader.texts) or not _are_positions(leader)):
        return None
    own = labels.names or texts_of(labels.texts)
    wanted = leader.names or texts_of(leader.texts)
    if own == wanted:
        return None
    remedy = "; to pair them by position, pass plain arrays"
    for one, texts, other, others in ((labels, own, leader, set(wanted)), (leader, wanted, labels, set(own))):
        if (odd := next((text for text in texts if text not in others), None)) is not None:
            raise InputError(f"the label {odd!r} is in {one.source} but not in {other.source}{remedy}")
    for one, texts, other in ((labels, own, leader), (leader, wanted, labels)):
        text, count = Counter(texts).most_common(1)[0]
        if count > 1:
            raise InputError(f"{one.source} repeats the label {text!r}, so {other.source} cannot be matched{remedy}")
    position = {text: at for at, text in enumerate(own)}
    return [position[text] for text in wanted]
