"""GPS times, whose week number starts again every 1,024 weeks. Times are Unix seconds."""

from __future__ import annotations

import calendar
from collections.abc import Iterable
from typing import TypeVar

import numpy as np

from marine_xr.core.layout import Array
from marine_xr.readers.spray import layouts
from marine_xr.readers.spray.framing import Block, field_of

DAY = 86400
ERA = 1024 * 7 * DAY

_GPS_EPOCH = calendar.timegm((1980, 1, 6, 0, 0, 0))

Seconds = TypeVar("Seconds", float, Array)


def first_era_times(week: Array, weekday: Array, hour: Array, minute: Array) -> Array:
    """The times that fixes would have had before the first rollover; NaN where there is none."""
    days = week.astype(np.int64) % 1024 * 7 + weekday
    seconds = _GPS_EPOCH + days * DAY + hour * 3600.0 + minute * 60.0
    return np.where((weekday < 7) & (hour < 24) & (minute < 60), seconds, np.nan)


def apart(later: Seconds, earlier: float) -> Seconds:
    """The difference of two times, either of which may be in the wrong era."""
    return (later - earlier + ERA / 2) % ERA - ERA / 2


def fix_day(blocks: Iterable[Block]) -> float | None:
    """The start of the day of the first valid fix, in the first era."""
    for block in blocks:
        if block.kind in layouts.FIXES and field_of(block, layouts.FIX, "hemisphere", 1):
            week = field_of(block, layouts.FIX, "week")
            return _GPS_EPOCH + (week % 1024 * 7 + field_of(block, layouts.FIX, "weekday", 1)) * DAY
    return None


def mission_id(block: Block) -> int:
    """An engineering block's year, month and number, as the two bytes that they share."""
    return field_of(block, layouts.ENGINEERING_FIELDS, "mission_year") % 2**16


def mission_start(mission: int | None) -> float | None:
    """The start of the month that a mission id names, if it names one."""
    if mission is None or mission >> 8 > 99 or not 1 <= mission >> 4 & 15 <= 12:
        return None
    return calendar.timegm((2000 + (mission >> 8), mission >> 4 & 15, 1, 0, 0, 0))


def era_reference(
    mission: int | None, sessions: Array, start: float | None
) -> tuple[float | None, str]:
    """A time within ten years of the mission, and what gave it."""
    named = mission_start(mission)
    known = sessions[np.isfinite(sessions)]
    # An id from years after its messages arrived is not a date.
    if named is not None and not (known.size and named > known.max() + ERA / 4):
        return named, "the mission id"
    if known.size:
        return float(np.median(known)), "the Iridium session time"
    return start, "the start option"
