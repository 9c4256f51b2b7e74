"""The CTD's temperature and salinity where another sensor measured."""

from __future__ import annotations

import numpy as np

from marine_xr.core.layout import Array
from marine_xr.readers.apmt.decoding import Table
from marine_xr.readers.apmt.records import ASCENT, PARK, SHORT_PARK

_REACH = 50  # dbar beyond the CTD's last point, over which its values are held


def water_at(table: Table, ctd: Table) -> tuple[Array, Array] | None:
    """Temperature and salinity for each row, from the same profile; None if no row has them."""
    by_profile = {
        each.file.name.profile: rows
        for each, rows in zip(ctd.files, ctd.rows_by_file(), strict=True)
    }
    measured = np.stack([ctd.columns[name] for name in ("pressure", "temperature", "salinity")], 1)
    found = np.full((len(table.file), 2), np.nan)
    for each, rows in zip(table.files, table.rows_by_file(), strict=True):
        profile = each.file.name.profile
        if (own := by_profile.get(profile)) is None or (not profile and len(ctd.files) > 1):
            continue
        usable = np.isfinite(measured[own]).all(axis=1)
        points, times, phases = (
            values[own][usable] for values in (measured, ctd.seconds, ctd.phase)
        )
        for phase in np.unique(table.phase[rows]):
            at = rows.start + np.flatnonzero(table.phase[rows] == phase)
            pressure = table.columns["pressure"][at]
            same = phases == phase
            if phase in (PARK, SHORT_PARK):
                values = _by_time(points[same], times[same], table.seconds[at], pressure)
            else:
                values = _by_pressure(points[same], pressure)
            for others in (phases == ASCENT, slice(None)):
                if (lacking := np.isnan(values[:, 0])).any():
                    values[lacking] = _by_pressure(points[others], pressure[lacking])
            found[at] = values
    return None if np.isnan(found).all() else (found[:, 0], found[:, 1])


def _by_pressure(points: Array, pressure: Array) -> Array:
    if not len(points):
        return np.full((len(pressure), 2), np.nan)
    levels, *values = points[np.argsort(points[:, 0])].T
    found = np.stack([np.interp(pressure, levels, each) for each in values], 1)
    found[(pressure < levels[0] - _REACH) | (pressure > levels[-1] + _REACH)] = np.nan
    return found


def _by_time(points: Array, times: Array, wanted: Array, pressure: Array) -> Array:
    """A drifting float passes the same pressure many times, so time tells which point is meant."""
    if not len(points):
        return np.full((len(wanted), 2), np.nan)
    order = np.argsort(times)
    found = np.stack([np.interp(wanted, times[order], each) for each in points[order].T], 1)
    found[np.abs(found[:, 0] - pressure) > _REACH] = np.nan
    return found[:, 1:]
