"""A result as a .npz archive, with its certificate and history."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from sparseqp.errors import InputError
from sparseqp.inputs.labels import Labels, texts_of
from sparseqp.inputs.tables import Axes
from sparseqp.io import archive
from sparseqp.io.text import quoted
from sparseqp.result import Certificate, Iteration, Result, Status

__all__ = ["load", "save"]

_MEASURES = ("objective", "primal_residual", "dual_residual", "duality_gap", "seconds")
_LABELS = {"method": str, "backend": str, "iterations": int, "factorisations": int}
_HISTORY_NUMBERS = {"iteration": np.int64, "active": np.int64, **dict.fromkeys((*_MEASURES, "step_length"), np.float64)}
_HISTORY_TEXTS = ("method", "event")


def save(result: Result, path: Path) -> None:
    header: dict[str, Any] = {
        "status": str(result.status),
        **{key: kind(getattr(result, key)) for key, kind in _LABELS.items()},
    }
    header["message"] = result.message
    arrays = {key: np.asarray(getattr(result, key), np.float64) for key in "xyz"}
    arrays |= {key: np.asarray(getattr(result, key), np.int8) for key in ("active_rows", "active_bounds")}
    # These may be infinite or NaN, which JSON cannot hold.
    arrays |= {key: np.array([getattr(result, key)], np.float64) for key in _MEASURES}
    if result.certificate is not None:
        arrays |= {f"certificate_{key}": getattr(result.certificate, key) for key in "xyz"}
    for key, dtype in _HISTORY_NUMBERS.items():
        arrays[f"history_{key}"] = np.array([getattr(record, key) for record in result.history], dtype)
    for key in _HISTORY_TEXTS:
        header[f"history_{key}"] = [getattr(record, key) for record in result.history]
    for key, labels in (("variable_labels", result._axes.variables), ("row_labels", result._axes.rows)):
        if labels is not None and labels.names is not None:  # an older release passes over them
            header[key] = _storable(labels)
    archive.save(path, "result", header, arrays)


def _storable(labels: Labels) -> Any:
    """Whole numbers stay numbers. Any other label is saved as text."""
    if labels.originals and all(type(label) is int for label in labels.originals):
        return labels.originals
    return labels.names


def load(path: Path) -> Result:
    stored = archive.load(archive.members(path), "result")
    status = stored.value("status", str)
    if status not in Status.__members__:
        raise InputError(f"{quoted(status)} is not a status")
    x = stored.vector("x", np.float64)
    y = stored.vector("y", np.float64)
    result = Result(
        status=Status(status),
        x=x,
        y=y,
        z=stored.vector("z", np.float64, x.size),
        active_rows=stored.vector("active_rows", np.int8, y.size),
        active_bounds=stored.vector("active_bounds", np.int8, x.size),
        certificate=_certificate(stored, x.size, y.size),
        history=_history(stored),
        message=stored.value("message", str) if "message" in stored.header else "",  # version 1 may lack it
        **{key: stored.vector(key, np.float64, 1).item() for key in _MEASURES},
        **{key: stored.value(key, kind) for key, kind in _LABELS.items()},
    )
    result._set_axes(Axes(_labels(stored, "variable_labels", x.size), _labels(stored, "row_labels", y.size)))
    return result


def _labels(stored: archive.Archive, key: str, size: int) -> Labels | None:
    if key not in stored.header:
        return None
    labels = stored.value(key, list)
    if len(labels) != size or not all(type(label) in (int, str) for label in labels):
        raise InputError(f"the header's {key!r} must hold {size} names or whole numbers")
    return Labels(key, texts_of(labels), tuple(labels))


def _certificate(stored: archive.Archive, n: int, m: int) -> Certificate | None:
    sizes = {"certificate_x": n, "certificate_y": m, "certificate_z": n}
    if stored.arrays.keys().isdisjoint(sizes):
        return None
    return Certificate(*(stored.vector(key, np.float64, size) for key, size in sizes.items()))


def _history(stored: archive.Archive) -> tuple[Iteration, ...]:
    columns: dict[str, Any] = {key: stored.texts(f"history_{key}") or [] for key in _HISTORY_TEXTS}
    columns |= {key: stored.vector(f"history_{key}", dtype).tolist() for key, dtype in _HISTORY_NUMBERS.items()}
    if len({len(column) for column in columns.values()}) > 1:
        raise InputError("the columns of the history differ in length")
    return tuple(Iteration(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True))
