"""Longitudes, which wrap at the date line."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from marine_xr.core.layout import Array


def wrap_longitude(degrees: ArrayLike) -> Array:
    """Longitudes from -180 to 180. Those already there are not touched, so not rounded."""
    values = np.asarray(degrees, np.float64)
    return np.where(np.abs(values) > 180, (values + 180) % 360 - 180, values)


def longitude_extent(degrees: ArrayLike) -> tuple[float, float]:
    """The west and east ends of the shortest arc that holds them; west > east at the date line."""
    values = np.asarray(degrees, np.float64)
    ordered = np.unique(values[np.isfinite(values)])
    widest = int(np.argmax(np.diff(ordered, prepend=ordered[-1] - 360)))
    return float(ordered[widest]), float(ordered[widest - 1])
