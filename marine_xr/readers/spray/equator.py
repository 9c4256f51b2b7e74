"""The hemisphere of fixes within a degree of the equator, whose 0 degrees carry no sign."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from marine_xr.core.layout import Array

METRES_A_DEGREE = np.radians(6_378_000.0)

# A northward speed in m/s that a current can give any glider.
_DRIFT = 0.5
_SPEED_MARGIN = 1.5
_NEIGHBOURS = 3
_LONGEST_BRIDGE = 3 * 86400
_UNSTATED_RADIUS, _UNSTATED_DELAY = 10.0, 6 * 3600.0


def gateway_signs(size: Array, latitude: Array, radius: Array, delay: Array) -> Array:
    """The sign of the gateway's latitude where it rules out the other hemisphere, else 0.

    size: the fixes' unsigned latitudes. radius: the gateway's error in km. delay: the seconds
    from the fix to the session.
    """
    doubt = 3000 * np.where(np.isnan(radius), _UNSTATED_RADIUS, radius)
    doubt += _DRIFT * np.where(np.isnan(delay), _UNSTATED_DELAY, np.minimum(np.abs(delay), 86400))
    near, far = np.abs(np.abs(latitude) - size), np.abs(latitude) + size
    return np.where((far * METRES_A_DEGREE > doubt) & (2 * near < far), np.sign(latitude), 0)


def track_signs(seconds: Array, size: Array, recorded: Array, gateway: Array) -> Array:
    """The sign of each latitude of a track in order of time, or 0 where nothing settles it.

    A stretch in which the glider cannot have crossed has one sign, which any fix beyond one degree
    gives, or else the gateway. The few fixes around a crossing follow from those on both sides.
    """
    if recorded.all():
        return recorded
    stretch = np.concatenate([[0], np.cumsum(_may_cross(seconds, size))])
    signs = recorded.astype(float)
    for evidence in (recorded, gateway):
        north, south = (np.bincount(stretch, evidence == side) for side in (1, -1))
        verdict = (north > 4 * south).astype(int) - (south > 4 * north)
        signs = np.where(signs == 0, verdict[stretch], signs)
    signs = np.where(signs == 0, gateway, signs)
    signs[size == 0] = 1
    known = np.flatnonzero(signs)
    if len(known) < 2:
        return signs
    expected = np.interp(seconds, seconds[known], (signs * size)[known])
    after = np.searchsorted(known, np.arange(len(signs)))
    inside = (after > 0) & (after < len(known))
    after = after.clip(1, len(known) - 1)
    bridged = inside & (seconds[known[after]] - seconds[known[after - 1]] <= _LONGEST_BRIDGE)
    # Between two fixes of one sign, a glider may have crossed and come back.
    bridged &= signs[known[after]] != signs[known[after - 1]]
    agrees = 2 * np.abs(np.abs(expected) - size) < np.abs(expected) + size
    return np.where((signs == 0) & bridged & agrees, np.sign(expected), signs)


def _may_cross(seconds: Array, size: Array) -> Array:
    """Whether each step is long enough to reach the other side, at the speeds seen around it."""
    if len(size) < 2:
        return np.zeros(0, bool)
    durations = np.maximum(np.diff(seconds), 3600)
    speeds = np.pad(np.abs(np.diff(size)) * METRES_A_DEGREE / durations, _NEIGHBOURS)
    fastest = sliding_window_view(speeds, 2 * _NEIGHBOURS + 1).max(axis=1)
    reach = np.maximum(_SPEED_MARGIN * fastest, _DRIFT) * durations
    return np.asarray((size[:-1] + size[1:]) * METRES_A_DEGREE <= reach)
