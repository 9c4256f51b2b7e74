"""Single waves, each from one upward crossing of the mean level to the next."""

from __future__ import annotations

import numpy as np

from marine_xr.core.errors import require
from marine_xr.core.layout import Array
from marine_xr.processing.waves.gaps import Stretch


def wave_statistics(surfaces: list[Stretch]) -> dict[str, float | Array]:
    heights, periods = np.concatenate([_waves(each) for each in surfaces], axis=1)
    found: dict[str, float | Array] = {"wave_count": len(heights)}
    if not len(heights):
        return found
    order = np.argsort(-heights, kind="stable")
    for part in (3, 10):
        if (highest := order[: len(order) // part]).size:
            found |= {f"h{part}": heights[highest].mean(), f"t{part}": periods[highest].mean()}
    found |= {"hmax": heights[order[0]], "thmax": periods[order[0]], "tmax": periods.max()}
    return found | {"hmean": heights.mean(), "tz": periods.mean()}


def _waves(stretch: Stretch) -> Array:
    """Heights and periods, less those of the waves with a guessed part."""
    level = require("scipy.signal", "waves").detrend(stretch.values[0])
    ups = np.flatnonzero((level[:-1] < 0) & (level[1:] >= 0))
    if len(ups) < 2:
        return np.empty((2, 0))
    times = (ups + level[ups] / (level[ups] - level[ups + 1])) / stretch.rate
    heights = np.maximum.reduceat(level, ups + 1) - np.minimum.reduceat(level, ups + 1)
    guessed = np.logical_or.reduceat(stretch.guessed, ups + 1) | stretch.guessed[ups]
    whole: Array = np.stack([heights[:-1], np.diff(times)])[:, ~guessed[:-1]]
    return whole
