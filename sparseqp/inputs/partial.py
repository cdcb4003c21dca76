"""Limits that name only some of the variables or rows: a mapping, or a labelled Series that is too short."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sparseqp.errors import InputError
from sparseqp.inputs import labels
from sparseqp.inputs.labels import Labels


class PartialLimit(NamedTuple):
    """Some labels as text, and the limit for each."""

    texts: tuple[str, ...]
    values: list[Any]


def set_aside(data: dict[str, Any], keys: Sequence[str], size: int) -> dict[str, PartialLimit]:
    """Take the partial limits among these keys out of `data`, and leave None in their place."""
    found = {key: limit for key in keys if (limit := _partial(key, data.get(key), size)) is not None}
    data.update(dict.fromkeys(found))
    return found


def completed(limits: Mapping[str, PartialLimit], known: Labels | None, size: int) -> dict[str, list[Any]]:
    """Each limit as a whole list, with None for what it does not name. Without labels, it names positions."""
    if not limits:
        return {}
    if known is None:
        known = Labels(f"the positions 0 to {size - 1}, and the other data have no labels", range(size))
    texts = known.names or labels.texts_of(known.texts)
    counts = Counter(texts)
    whole = {}
    for key, limit in limits.items():
        for text, count in Counter(limit.texts).items():
            if text not in counts:
                raise InputError(f"the label {text!r} is in {key} but not in {known.source}")
            if count > 1 or counts[text] > 1:
                source = key if count > 1 else known.source
                raise InputError(f"{source} repeats the label {text!r}, so {key} cannot be matched")
        by_text = dict(zip(limit.texts, limit.values, strict=True))
        whole[key] = [by_text.get(text) for text in texts]
    return whole


def _partial(key: str, value: Any, size: int) -> PartialLimit | None:
    if labels.is_mapping(value):
        return PartialLimit(labels.texts_of(value), list(value.values()))
    if not labels.present(value) or value.size >= size or (value.ndim == 2 and 1 not in value.shape):
        return None
    own = labels.along_vector(key, value)
    if own.names is None and value.size:  # a default index names nothing, so this is a vector of the wrong length
        return None
    return PartialLimit(own.names or (), value.to_numpy().ravel().tolist())
