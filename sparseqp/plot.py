"""Pictures of a solve and of a problem. Drawing one needs matplotlib, which the extra `plot` installs.

Each function returns a figure: a new one from pyplot, or the one passed as `figure`.
"""

from __future__ import annotations

from importlib import import_module
from itertools import groupby, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Mask, Sparse, Vector
from sparseqp.io.text import printable
from sparseqp.problem import Problem, kind_of, unchanged
from sparseqp.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["convergence", "overview", "sparsity"]

CELLS = 250  # a pattern is counted on a grid no finer than the pixels that show it, so no entry vanishes
STIPPLE = 0.12  # the share of a scattered region's cells that are drawn: few enough to read as dots
REGION = 11  # cells across; anything under half as wide is a line or a band, and is drawn whole
MARKED_POINTS = 60  # beyond this, markers would merge into a thick line
LABELLED_PHASES = 6  # beyond this, the methods' names would overlap
ZERO_LEVEL = 1e-17  # just below the rounding error of numbers near one
TITLE_LENGTH = 40  # of a problem's name: what fits beside the outcome
_ROW_SIZE = (10.0, 3.8)  # inches
_MEASURES = {  # colours and markers that stay apart in grey and for the colour-blind
    "primal_residual": ("#0072b2", "o"),
    "dual_residual": ("#d55e00", "s"),
    "duality_gap": ("#009e73", "^"),
}


def convergence(result: Result, figure: Figure | None = None) -> Figure:
    """The errors and the size of the active set, by iteration."""
    figure = _canvas(figure, rows=1)
    _draw_history(result, *figure.subplots(1, 2))
    figure.suptitle(_outcome(result))
    return figure


def sparsity(problem: Problem, figure: Figure | None = None) -> Figure:
    """Where the entries of P, A and any G are. In a large matrix, a darker cell holds more of them.

    A region that is sparse, yet has entries in most cells, is stippled, so that it does not pass for dense.
    """
    problem = unchanged(problem)
    figure = _canvas(figure, rows=1)
    _draw_patterns(problem, figure.add_gridspec(1, 1)[0])
    figure.suptitle(_name(problem), parse_math=False)
    return figure


def overview(problem: Problem, result: Result, figure: Figure | None = None) -> Figure:
    """`convergence` above `sparsity`."""
    problem = unchanged(problem)
    figure = _canvas(figure, rows=2)
    grid: Any = figure.add_gridspec(2, 1)
    _draw_history(result, *grid[0].subgridspec(1, 2).subplots())
    _draw_patterns(problem, grid[1])
    figure.suptitle(": ".join(filter(None, (_name(problem), _outcome(result)))), parse_math=False)
    return figure


def require_matplotlib() -> None:
    """Not checked at import, so that `from sparseqp import *` works without it."""
    try:
        import_module("matplotlib.axes")
    except ImportError as error:
        advice = 'plots need matplotlib: pip install ".[plot]" in the checkout of sparseqp'
        raise ImportError(advice, name="matplotlib") from error


def _canvas(figure: Figure | None, rows: int) -> Figure:
    require_matplotlib()
    if figure is None:
        from matplotlib import pyplot  # it picks a window system, which a caller with a figure may not want

        figure = pyplot.figure()
    figure.set_size_inches(_ROW_SIZE[0], rows * _ROW_SIZE[1])
    figure.set_layout_engine("constrained")
    return figure


def _name(problem: Problem) -> str:
    return printable(problem.name[:TITLE_LENGTH])


def _outcome(result: Result) -> str:
    iterations = f"{result.iterations:,} iteration{'' if result.iterations == 1 else 's'}"
    return f"{result.status}, objective {result.objective:.10g}, after {iterations}"


def _column(result: Result, field: str) -> Vector:
    return np.array([getattr(record, field) for record in result.history], dtype=float)


def _draw_history(result: Result, errors: Axes, active: Axes) -> None:
    errors.set_title("Convergence")
    active.set_title("Active set")
    if not result.history:
        for axes in (errors, active):
            _remark(axes, "no iterations")
        return
    steps = _column(result, "iteration")
    if (np.diff(steps) <= 0).any():
        steps = np.arange(1.0, steps.size + 1)
    size = 4.0 if steps.size <= MARKED_POINTS else 0.0
    _draw_errors(errors, result, steps, size)
    counts = _column(result, "active")
    active.plot(steps, counts, "o-", color="#333333", markersize=size)
    active.set(ylabel="rows and bounds at a limit", ylim=(0, 1.08 * max(counts.max(), 1)))
    _whole_numbers(active.yaxis)
    for axes in (errors, active):
        margin = max(0.5, 0.03 * (steps[-1] - steps[0]))
        axes.set(xlabel="iteration", xlim=(steps[0] - margin, steps[-1] + margin))
        axes.grid(color="#e8e8e8")
        _whole_numbers(axes.xaxis)
        _mark_phases(axes, result, steps, labelled=axes is active)


def _draw_errors(axes: Axes, result: Result, steps: Vector, size: float) -> None:
    """A logarithmic axis has no zero, and active-set methods do reach it: it gets a line below all else."""
    curves = {field.replace("_", " "): (_column(result, field), *style) for field, style in _MEASURES.items()}
    if np.isfinite(result.objective) and steps.size > 1:
        curves["objective, from final"] = np.abs(_column(result, "objective") - result.objective), "#777777", "D"
    known = np.concatenate([values[np.isfinite(values)] for values, _, _ in curves.values()])
    if known.size == 0:
        _remark(axes, "no estimates")
        return
    zero = min(ZERO_LEVEL, known[known > 0].min(initial=1.0) / 10)
    for label, (values, colour, marker) in curves.items():
        if (drawn := np.isfinite(values)).any():
            heights = np.maximum(values[drawn], zero)
            axes.plot(steps[drawn], heights, color=colour, marker=marker, markersize=size, label=label)
    axes.set(yscale="log", ylabel="error")
    if (known == 0).any():
        axes.axhline(zero, color="#999999", linestyle="--", linewidth=0.8, label="exactly zero", zorder=1)
    axes.legend(fontsize="small")


def _mark_phases(axes: Axes, result: Result, steps: Vector, labelled: bool) -> None:
    """Show where one method handed over to another."""
    methods = [record.method for record in result.history]
    starts = np.cumsum([0, *(len(list(run)) for _, run in groupby(methods))])
    if starts.size > LABELLED_PHASES + 1:
        return
    for start, end in pairwise(starts):
        if start:
            axes.axvline((steps[start - 1] + steps[start]) / 2, color="#999999", linestyle=":")
        if labelled:
            middle = (steps[start] + steps[end - 1]) / 2
            place = axes.get_xaxis_transform()
            style: dict[str, Any] = {"rotation": 90 if starts.size > 2 else 0, "ha": "center", "va": "bottom"}
            axes.text(middle, 0.03, methods[start], transform=place, color="#555555", fontsize="small", **style)


def _draw_patterns(problem: Problem, place: Any) -> None:
    *first, left, right = place.subgridspec(1, 2 if problem.G is None else 3).subplots()
    if first and kind_of(problem.G) == "operator":
        first[0].set_title(_size("G", problem.G))
        _remark(first[0], "an operator")
    elif first:
        _draw_pattern(first[0], "G", sp.coo_array(problem.G), "residual", "#009e73")
    _draw_pattern(left, "P", problem.P, "variable", "#0072b2")
    _draw_pattern(right, "A", problem.A, "row", "#d55e00")
    for axes in (*first, left, right) if first else ():
        title, label = axes.get_title(), axes.get_xlabel()  # too long for a third of the width
        axes.set(title=title.replace(", ", "\n"), xlabel=label.replace(" (", "\n("))


def _size(letter: str, matrix: Any) -> str:
    return f"{letter}: {matrix.shape[0]:,} \N{MULTIPLICATION SIGN} {matrix.shape[1]:,}"


def _draw_pattern(axes: Axes, letter: str, matrix: Sparse, row_label: str, colour: str) -> None:
    from matplotlib.colors import LinearSegmentedColormap, LogNorm

    m, n = matrix.shape
    entries = matrix.tocoo()
    stored = entries.data != 0
    axes.set_title(f"{_size(letter, matrix)}, nonzeros: {stored.sum():,}")
    if not stored.any():
        _remark(axes, "no entries" if m else "no rows")
        return
    height = min(m, CELLS)
    width = min(n, CELLS)
    rows = entries.row[stored].astype(np.int64)
    columns = entries.col[stored].astype(np.int64)
    counts = np.bincount(rows * height // m * width + columns * width // n, minlength=height * width)
    counts = counts.reshape(height, width)
    hidden = _stippled(counts, capacity=(m // height) * (n // width))
    shades = LinearSegmentedColormap.from_list(letter, [(colour, 0.45), (colour, 1.0)])
    norm = LogNorm(1, counts.max()) if counts.max() > 1 else LogNorm(0.1, 1)
    image = np.ma.masked_where(hidden | (counts == 0), counts)
    extent = (-0.5, n - 0.5, m - 0.5, -0.5)
    axes.imshow(image, shades, norm, aspect="equal" if m == n else "auto", interpolation="nearest", extent=extent)
    axes.set(xlabel="variable" + " (scattered entries are thinned out)" * bool(hidden.any()), ylabel=row_label)
    _whole_numbers(axes.xaxis, most=4)
    _whole_numbers(axes.yaxis, most=4)


def _stippled(counts: np.ndarray, capacity: int) -> Mask:
    """Cells to leave blank inside regions where most are occupied. The fuller a cell, the likelier it is to stay."""
    from scipy.ndimage import uniform_filter

    inside: Mask = (counts > 0) & (uniform_filter((counts > 0).astype(float), REGION) > 0.5)
    if not inside.any():
        return inside
    chance = np.maximum(counts / capacity, STIPPLE * counts / np.median(counts[inside]))
    return inside & (np.random.default_rng(0).random(counts.shape) > chance)


def _whole_numbers(axis: Any, most: int = 6) -> None:
    from matplotlib.ticker import MaxNLocator, StrMethodFormatter

    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    axis.set_major_formatter(StrMethodFormatter("{x:z,.0f}"))


def _remark(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="#555555")
    axes.set(xticks=[], yticks=[])
