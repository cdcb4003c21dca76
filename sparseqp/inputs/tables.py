"""The way back from a problem's labels: arrays as pandas objects."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sparseqp.inputs.labels import Labels


class Axes(NamedTuple):
    """The labels of a problem's variables, of its rows, and of the rows of G. None stands for 0, 1, 2 and so on."""

    variables: Labels | None = None
    rows: Labels | None = None
    targets: Labels | None = None


class HasAxes:
    """A frozen record that knows its problem's labels. They are no field of it, as they are no part of the answer."""

    _axes = Axes()

    def _set_axes(self, axes: Axes) -> None:
        if any(axes) or any(self._axes):
            vars(self)["_axes"] = axes


def labelled(array: Any, *axes: Labels | None) -> Any:
    """A vector as a Series, or a dense matrix as a DataFrame. Anything else is returned as it is."""
    try:
        import pandas
    except ModuleNotFoundError:
        raise ModuleNotFoundError("by_label needs pandas: pip install pandas", name="pandas") from None
    if not isinstance(array, np.ndarray):
        return array
    kind = pandas.Series if array.ndim == 1 else pandas.DataFrame
    return kind(array.copy(), *(_index(pandas, labels) for labels in axes))


def _index(pandas: Any, labels: Labels | None) -> Any:
    if labels is None:
        return None
    values = labels.originals or labels.texts
    if len(labels.level_names) > 1 and labels.originals:
        return pandas.MultiIndex.from_tuples(values, names=labels.level_names)
    name = labels.level_names[0] if len(labels.level_names) == 1 else None
    return pandas.Index(values if isinstance(values, range) else list(values), name=name, tupleize_cols=False)
