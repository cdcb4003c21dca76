"""Which of a problem's arguments run along its variables and its rows, and pairing them all by label."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from sparseqp.inputs import labels, partial, sizes
from sparseqp.inputs.labels import Labels
from sparseqp.inputs.vectors import names

# The arguments that run along the variables, along the rows of A, and along those of G, as `labels.align` takes them.
ALONG: dict[str, dict[str, Any]] = {
    "variable": {"leading": ["G"], "square": ["P"], "vectors": ["q", "groups", "lb", "ub"], "columns": ["A"]},
    "row": {"rows": ["A"], "vectors": ["l", "u"]},
}
ALONG_EQUALITIES = {**ALONG, "row": {"rows": ["A"], "vectors": ["b"]}}
ALONG_G: dict[str, Any] = {"rows": ["G"], "vectors": ["b", "weights"]}
LIMITS = {"variable": ("lb", "ub"), "row": ("l", "u")}  # these may name only some labels


def has_labels(data: Mapping[str, Any]) -> bool:
    """Whether any argument is a pandas object or a mapping."""
    given = [value for value in data.values() if value is not None]
    return labels.present(*given) or any(map(labels.is_mapping, given))


def pair_by_label(
    data: dict[str, Any],
    variable_names: Iterable[str] | None,
    row_names: Iterable[str] | None,
    dimensions: dict[str, dict[str, Any]] = ALONG,
) -> dict[str, Any]:
    """Put a new problem's labelled data in one order, in place. Returns the problem's names and labels, by attribute.

    The labels become the names, unless the caller gave some.
    """
    state: dict[str, Any] = {
        "variable_names": names("variable_names", variable_names),
        "row_names": names("row_names", row_names),
    }
    if not has_labels(data):
        return state
    counts = {"variable": sizes.variable_count(data, state["variable_names"]), "row": sizes.row_count(data.get("A"))}
    for kind, along in dimensions.items():
        given = state[f"{kind}_names"]
        limits = partial.set_aside(data, LIMITS[kind], counts[kind])
        found = state[f"_{kind}_labels"] = labels.align(data, **along, names=given)
        data.update(partial.completed(limits, chosen_labels(kind, found, given), counts[kind]))
        if given is None and found is not None:
            state[f"{kind}_names"] = found.names
    return state


def chosen_labels(kind: str, found: Labels | None, given_names: tuple[str, ...] | None) -> Labels | None:
    """What later data are matched against: the labels that the data had, or else the caller's names."""
    source = f"the problem's {kind}s"
    if found is None or (given_names and found.names is None):
        return None if given_names is None else Labels(source, given_names)
    return found._replace(source=source)
