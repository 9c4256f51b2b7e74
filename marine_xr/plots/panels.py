"""Panels against time: lines, dots of direction, and sections."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from marine_xr.core.layout import Array
from marine_xr.plots import labels
from marine_xr.plots.page import add_axes, say_empty
from marine_xr.plots.timeline import Summary, Timeline
from marine_xr.plots.values import INK, LINES, colours, scale

_MARKED_UP_TO = 60
_THICKEST_STEP = 3
_NO_DATA = "0.82"


def stack(
    figure: Figure, place: SubplotSpec, timeline: Timeline, heights: Sequence[float]
) -> list[Axes]:
    """Panels one above another, which share the timeline."""
    grid = place.subgridspec(len(heights), 1, height_ratios=heights)
    panels = [add_axes(figure, grid[0])]
    panels += [add_axes(figure, grid[row], sharex=panels[0]) for row in range(1, len(heights))]
    for axes in panels[:-1]:
        axes.tick_params(labelbottom=False)
        axes.xaxis.get_offset_text().set_visible(False)
    timeline.format(panels[-1])
    return panels


def trace(
    axes: Axes, timeline: Timeline, values: Summary, colour: str = INK, name: str | None = None
) -> None:
    """A line that stops at gaps. Of columns of several records: the mean, over their range."""
    x, y = timeline.broken(timeline.x), timeline.broken(values.mean)
    if timeline.thinned:
        ends = timeline.broken(np.stack([values.low, values.high], axis=1))
        axes.plot(x.repeat(2), ends.ravel(), color=colour, alpha=0.3, linewidth=0.8)
    known = np.pad(np.isfinite(y), 1)
    is_sparse = len(x) <= _MARKED_UP_TO or 3 * len(timeline.gaps) > len(timeline.x)
    marked = known[1:-1] & (is_sparse | ~(known[:-2] | known[2:]))
    axes.plot(x, y, ".-", color=colour, label=name, linewidth=1, markersize=4, markevery=marked)


def series(
    axes: Axes,
    timeline: Timeline,
    dataset: xr.Dataset,
    found: Mapping[str, Summary],
    names: Sequence[str],
    title: str | None = None,
) -> None:
    """Variables of one unit in a panel, with a line for each beam or channel that they have."""
    first = dataset[names[0]]
    axes.set_ylabel(labels.label(first, 14, title if len(names) > 1 else None), fontsize=9)
    axes.ticklabel_format(axis="y", useOffset=False)
    if not any(np.isfinite(found[name].mean).any() for name in names):
        say_empty(axes)
        return
    if is_bearing(first) and found[names[0]].mean.ndim == 1:
        # A mean of bearings, or a line between two, would cross the circle at north.
        axes.plot(timeline.x, found[names[0]].sample, ".", color=INK, markersize=3, clip_on=False)
        axes.set(ylim=(0, 360), yticks=range(0, 361, 90))
        return
    lines = [line for name in names for line in _lines(dataset[name], timeline, found[name])]
    for number, (name, values) in enumerate(lines):
        trace(axes, timeline, values, LINES[number % len(LINES)], name)
    if 1 < len(lines) <= len(LINES):
        legend(axes)
    if first.name in ("pressure", "depth"):
        axes.yaxis.set_inverted(True)


def legend(axes: Axes) -> None:
    """In a row above the panel, where it hides nothing."""
    style: dict[str, Any] = {"fontsize": 8, "frameon": False, "borderaxespad": 0, "borderpad": 0.1}
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, **style)


def is_bearing(variable: xr.DataArray) -> bool:
    name = str(variable.name)
    return name.endswith(("heading", "direction")) and variable.attrs.get("units") == "degree"


def channel_names(variable: xr.DataArray, dim: object) -> list[str]:
    """A name for each place along the variable's other dimension."""
    [other] = [each for each in variable.dims if each != dim]
    named = [variable[each].values for each in (f"{other}_name", other) if each in variable.coords]
    keys = named[0] if named else range(1, variable.sizes[other] + 1)
    return [labels.literal(f"{other} {key}".replace("_", " ")) for key in keys]


def _lines(
    variable: xr.DataArray, timeline: Timeline, values: Summary
) -> list[tuple[str, Summary]]:
    if variable.name == "roll":
        values = _past_half_a_turn(values)
    if values.mean.ndim == 1:
        return [(labels.literal(variable.attrs.get("long_name", variable.name)), values)]
    return [
        (name, Summary(*(each[:, column] for each in vars(values).values())))
        for column, name in enumerate(channel_names(variable, timeline.dim))
    ]


def _past_half_a_turn(roll: Summary) -> Summary:
    """An instrument that is upside down rolls about 180 degrees, where the sign flips."""
    flips = roll.high - roll.low > 180
    parts = [np.where(flips, roll.sample, each) for each in vars(roll).values()]
    is_inverted = (np.abs(roll.sample) > 90).mean() > 0.5
    return Summary(*(each % 360 if is_inverted else each for each in parts))


def section(
    axes: Axes,
    timeline: Timeline,
    levels: Array,
    values: Array,
    variable: xr.DataArray,
    norm: Normalize | None = None,
) -> None:
    """Colour each (column, level) where it was measured. Grey is where nothing was."""
    name = str(variable.name)
    order = np.argsort(levels, axis=1)
    levels, values = (np.take_along_axis(each, order, axis=1) for each in (levels, values))
    values = np.where(np.isfinite(levels), values, np.nan)
    if not np.isfinite(values).any():
        say_empty(axes, f"No values of {labels.literal(variable.attrs.get('long_name', name))}")
        return
    # Every cell has its own four corners, and the quadrilaterals between cells are left empty.
    y = np.nan_to_num(_edges(levels), nan=np.nanmax(levels)).repeat(2, axis=0)
    x = np.stack([timeline.left, timeline.right], axis=1).reshape(-1, 1)
    cells = np.full((y.shape[0] - 1, y.shape[1] - 1), np.nan)
    cells[::2, ::2] = values
    norm = norm or scale(values, signed="velocity" in name)
    axes.grid(visible=False)
    axes.set_facecolor(_NO_DATA)
    mesh = axes.pcolormesh(
        np.broadcast_to(x, y.shape), y, cells, cmap=colours(name), norm=norm, rasterized=True
    )
    drawn = y[::2][np.isfinite(values).repeat(2, axis=1)]
    axes.set_ylim(drawn.min(), drawn.max())
    colour_bar(axes, mesh, labels.label(variable, 20))


def colour_bar(axes: Axes, shown: ScalarMappable, title: str, *, below: bool = False) -> None:
    """Beside the panel, which keeps its width. Its ends are pointed where values go beyond it."""
    values, norm = shown.get_array(), shown.norm
    under = values is not None and bool(values.min() < norm.vmin)
    over = values is not None and bool(values.max() > norm.vmax)
    ends: Literal["both", "min", "max", "neither"]
    ends = "both" if under and over else "min" if under else "max" if over else "neither"
    figure = axes.get_figure()
    assert figure is not None
    if below:
        bar = figure.colorbar(shown, ax=axes, location="bottom", extend=ends, aspect=30, pad=0.02)
    else:
        bar = figure.colorbar(shown, cax=axes.inset_axes((1.012, 0, 0.018, 1)), extend=ends)
    bar.set_label(title, fontsize=9)
    bar.ax.tick_params(labelsize=8)


def _edges(levels: Array) -> Array:
    """The two ends of each of the sorted levels. One far from the next does not reach to it."""
    steps = np.pad(np.diff(levels, axis=1), ((0, 0), (2, 2)), constant_values=np.nan)
    own, beside = steps[:, 1:-1], np.fmax(steps[:, :-2], steps[:, 2:])
    apart = np.isnan(own) | ((own > _THICKEST_STEP * beside) & (beside > 0))
    half = np.nan_to_num(np.where(apart, beside, own), nan=1.0) / 2
    ends = np.stack([levels - half[:, :-1], levels + half[:, 1:]], axis=2)
    return ends.reshape(len(levels), -1)
