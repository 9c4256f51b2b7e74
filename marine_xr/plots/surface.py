"""Samples of the sea surface: the whole record, and the minutes about its highest crest."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from marine_xr.plots import panels
from marine_xr.plots.page import new_page
from marine_xr.plots.timeline import Summary, Timeline
from marine_xr.plots.values import numbers, present

_LEVELS = ("heave", "ast_distance1", "pressure")
_SAMPLES_ABOUT = 256


def suits(dataset: xr.Dataset) -> bool:
    is_surface = dataset.keys() & {"heave", "ast_distance1"} or (
        dataset.attrs.get("group") == "wave_bursts" and "pressure" in dataset
    )
    return bool(is_surface) and all(
        dataset.variables[name].dims == ("time",) for name in present(dataset, _LEVELS)
    )


def draw(dataset: xr.Dataset) -> Figure:
    names = present(dataset, _LEVELS)
    timeline = Timeline(dataset, "time")
    found = timeline.summarise(dataset, names)
    guide = next((name for name in names if np.isfinite(found[name].mean).any()), names[0])
    near = dataset.isel(time=_about_crest(dataset, timeline, guide, found[guide]))
    close = Timeline(near, "time")
    rows = [[name] for name in names] + list(filter(None, [present(near, ["north", "west"])]))
    found_near = close.summarise(near, [name for row in rows for name in row])

    figure = new_page(1.6 + 1.7 * (len(names) + len(rows)))
    grid = figure.add_gridspec(2, 1, height_ratios=[len(names), len(rows)])
    whole = panels.stack(figure, grid[0], timeline, [1.0] * len(names))
    for panel, name in zip(whole, names, strict=True):
        panels.series(panel, timeline, dataset, found, [name])
        panel.axvspan(close.left[0], close.right[-1], color="#d9730d", alpha=0.4, linewidth=0)
    detail = panels.stack(figure, grid[1], close, [1.0] * len(rows))
    for panel, row in zip(detail, rows, strict=True):
        panels.series(panel, close, near, found_near, row, "displacement")
    detail[0].set_title("About the highest crest, shaded above", loc="left", fontsize=9)
    figure.align_ylabels()
    return figure


def _about_crest(dataset: xr.Dataset, timeline: Timeline, name: str, level: Summary) -> slice:
    """The samples about the greatest rise over the mean of a stretch, within that stretch."""
    stretch = np.searchsorted(timeline.gaps, np.arange(len(timeline.x)), "right")
    known = np.isfinite(level.mean)
    means = np.bincount(stretch, np.nan_to_num(level.mean)) / np.bincount(stretch, known).clip(1)
    column = int(np.nan_to_num(level.high - means[stretch], nan=-np.inf).argmax())
    starts = np.append(timeline.starts, len(timeline.rows))
    rows = timeline.rows[starts[column] : starts[column + 1]]
    crest = rows[np.nan_to_num(numbers(dataset.isel(time=rows), name), nan=-np.inf).argmax()]
    columns = np.flatnonzero(stretch == stretch[column])
    own = timeline.rows[starts[columns[0]] : starts[columns[-1] + 1]]
    if "burst" in dataset.variables:
        burst = dataset.variables["burst"]
        own = own[burst[own].values == burst[crest].values]
    return slice(max(crest - _SAMPLES_ABOUT, own.min()), min(crest + _SAMPLES_ABOUT, own.max()) + 1)
