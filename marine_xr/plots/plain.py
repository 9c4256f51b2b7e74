"""Any other group: its first quantities record by record, and its positions."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from marine_xr.plots import panels, tracks
from marine_xr.plots.page import add_axes, new_page
from marine_xr.plots.timeline import Timeline, record_dim
from marine_xr.plots.values import measured, numbers, quantities

_MOST_PANELS = 7


def draw(dataset: xr.Dataset) -> Figure:
    note = ""
    if dataset.sizes.get("check") and "cell" in dataset.dims:
        note = f"The last of {dataset.sizes['check']} checks of the probe"
        dataset = dataset.isel(check=-1)
    dim = record_dim(dataset)
    names = quantities(dataset, dim)
    place = measured(dataset, ["longitude", "latitude"])
    has_track = len(place) == 2 and all(dataset[name].dims == (dim,) for name in place)
    if not (names or has_track) or not dataset.sizes[dim]:
        raise ValueError(
            f"there is nothing to draw in {dataset.attrs.get('group', 'this Dataset')}: found no "
            f"numbers along a dimension among: {', '.join(map(str, dataset)) or 'no variables'}"
        )
    if len(names) > _MOST_PANELS:
        note = f"{_MOST_PANELS} of {len(names)} variables; select others with ds[[name, ...]]"
    names = names[:_MOST_PANELS] or place
    timeline = Timeline(dataset, dim)
    found = timeline.summarise(dataset, names)

    figure = new_page(max(1.4 + 1.25 * len(names), 4.5))
    grid = figure.add_gridspec(1, 1 + has_track, width_ratios=[1.5, 1][: 1 + has_track])
    axes = panels.stack(figure, grid[0], timeline, [1.0] * len(names))
    axes[0].set_title(note, loc="left", fontsize=9)
    for panel, name in zip(axes, names, strict=True):
        panels.series(panel, timeline, dataset, found, [name])
    if has_track:
        x, y = (numbers(dataset, name)[timeline.rows] for name in place)
        if np.isfinite(x + y).any():
            tracks.track(add_axes(figure, grid[1]), x, y)
    figure.align_ylabels(axes)
    return figure
