"""A Vector's once-a-second sensors, at the times of its samples."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from marine_xr.core.layout import Array
from marine_xr.core.lazy import ReadRows
from marine_xr.core.series import Series
from marine_xr.readers.nortek.clocks import SECOND
from marine_xr.readers.nortek.columns import Column

# A reading serves samples this near to it, and two readings this near are interpolated.
_REACH = 2.5 * SECOND
_BRIDGED = 5 * SECOND
_STEP = 0.01
_TURN = 360 / _STEP


@dataclass(frozen=True)
class Readings:
    """`rows` has how many samples precede each reading."""

    rows: Series
    times: ReadRows
    sample_times: ReadRows | None

    def held(self, column: Column) -> Column:
        """The last reading before each sample, or the first for the samples before that."""
        return replace(column, read=partial(self._hold, column.read))

    def angle(self, column: Column, lowest: float) -> Column:
        """Interpolated the short way round, and NaN for a sample that is far from any reading."""
        if self.sample_times is None:
            return self.held(column)
        read = partial(self._interpolate, column.read, self.sample_times, lowest / _STEP)
        return replace(column, read=read, step=_STEP)

    def _around(self, start: int, stop: int) -> tuple[int, int, Array]:
        """The readings from the one before `start` to the one after `stop`, and their samples."""
        first, last = self.rows.rank([start + 1, stop]).tolist()
        first, last = max(first - 1, 0), min(last + 1, len(self.rows))
        rows = self.rows(first, last).clip(start, stop)
        rows[0] = start
        return first, last, np.diff(rows, append=stop)

    def _hold(self, read: ReadRows, start: int, stop: int) -> Array:
        first, last, counts = self._around(start, stop)
        return np.repeat(read(first, last), counts)

    def _interpolate(
        self, read: ReadRows, sample_times: ReadRows, lowest: float, start: int, stop: int
    ) -> Array:
        first, last, counts = self._around(start, stop)
        times, values = self.times(first, last), np.rint(read(first, last) / _STEP)
        intervals = np.diff(times, append=times[-1])
        bridged = (intervals > 0) & (intervals <= _BRIDGED)
        turns = np.diff(values, append=values[-1])
        turns -= _TURN * np.rint(turns / _TURN)
        # Single precision is twice as fast, and exact to a hundredth of a step.
        slopes = (np.where(bridged, turns, 0) / np.where(bridged, intervals, 1)).astype(np.float32)
        values = values.astype(np.float32)
        since = sample_times(start, stop)
        since -= np.repeat(times, counts)
        angles = since.astype(np.float32)
        if angles.min() >= 0 and angles.max() <= SECOND:
            angles *= np.repeat(slopes, counts)
            angles += np.repeat(values, counts)
        else:
            own = np.repeat(np.arange(len(counts)), counts)
            span = np.where(bridged, intervals, 0)[own]
            angles = since.clip(0, span).astype(np.float32) * slopes[own] + values[own]
            far = np.flatnonzero((since < -_REACH) | (since > span + _REACH))
            near_next = np.abs(since[far] - intervals[own[far]]) <= _REACH
            angles[far] = np.where(near_next, values.take(own[far] + 1, mode="clip"), np.nan)
        np.rint(angles, out=angles)
        if not lowest <= angles.min() <= angles.max() < lowest + _TURN:
            angles[np.flatnonzero(angles < lowest)] += _TURN
            angles[np.flatnonzero(angles >= lowest + _TURN)] -= _TURN
        return np.multiply(angles, _STEP, dtype=np.float64)
