"""A Vector's inertial sensor, in the Vector's own axes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from marine_xr.core.layout import Array, Layout
from marine_xr.core.lazy import ReadRows, take_rows
from marine_xr.core.series import Series, SeriesBuilder, spans
from marine_xr.readers.nortek import layouts
from marine_xr.readers.nortek.clocks import SECOND
from marine_xr.readers.nortek.columns import Column, Columns, layout_columns
from marine_xr.readers.nortek.counters import COUNTER_AT
from marine_xr.readers.nortek.records import Records
from marine_xr.readers.nortek.tables import Table

_STEP = 0.01


@dataclass(frozen=True)
class Imu:
    """Record n was taken `lags[n]` samples after that at `rows[n]`: 0 unless its own was lost."""

    records: Records
    columns: Columns
    rows: Series
    lags: Series

    def step(self) -> float | None:
        """The microseconds from one sample to the next, by the sensor's own timer."""
        size = min(len(self.records), 4096)
        consecutive = np.diff(self.columns["ensemble"].read(0, size)) == 1
        steps = np.diff(self.columns["imu_timer"].read(0, size))[consecutive] * SECOND
        steps = steps[(steps > SECOND / 128) & (steps < 2 * SECOND)]
        if not steps.size:
            return None
        typical = np.sort(steps)[len(steps) // 2]
        return float(np.rint(steps[np.abs(steps / typical - 1) < 0.1].mean()))

    def table(self, samples: Table, step: float) -> Table:
        columns = dict(self.columns)
        pressure = samples.columns["pressure"]
        columns["pressure"] = replace(pressure, read=partial(self._of_sample, pressure.read))
        times = samples.times and partial(self._times, samples.times, step)
        return Table(self.records, columns, times, clocked=False)

    def attitude(self, orientation: Column | None) -> Columns:
        """For each sample, the matrix and the angles that say the same, if this type has one."""
        if "attitude_matrix" not in self.columns:
            return {}
        own = self.columns["attitude_matrix"]
        matrix = replace(own, read=partial(self._at_samples, own.read))
        found = {
            "attitude_matrix": matrix,
            "heading": matrix.then(_heading, dtype=np.float64, shape={}, step=_STEP),
            "pitch": matrix.then(_pitch, dtype=np.float64, shape={}, step=_STEP),
        }
        if orientation:
            found["roll"] = matrix.then(_roll, orientation, dtype=np.float64, shape={}, step=_STEP)
        return found

    def _times(self, read: ReadRows, step: float, start: int, stop: int) -> Array:
        lags = np.rint(self.lags(start, stop) * step).astype(np.int64)
        times: Array = take_rows(read, self.rows(start, stop)) + lags
        return times

    def _of_sample(self, read: ReadRows, start: int, stop: int) -> Array:
        return np.where(self.lags(start, stop), np.nan, take_rows(read, self.rows(start, stop)))

    def _at_samples(self, read: ReadRows, start: int, stop: int) -> Array:
        first, last = self.rows.rank([start, stop]).tolist()
        own = self.lags(first, last) == 0
        rows = self.rows(first, last)[own] - start
        if len(own) == len(rows) == stop - start and (np.diff(rows) == 1).all():
            return read(first, last)
        values = np.full((stop - start, 3, 3), np.nan, np.float32)
        values[rows] = read(first, last)[own]
        return values


def imu_layout(records: Records) -> tuple[Records, Layout] | None:
    """The records of the commonest type and its layout, or None for a type that is not known."""
    types = np.concatenate(
        [records.columns(layouts.IMU_TYPE_AT, 1, *span)[:, 0] for span in spans(len(records))]
    )
    commonest = int(np.argmax(np.bincount(types)))
    layout = layouts.IMU.get(commonest)
    if layout is None or layout.size + 2 > records.size:
        return None
    return records.only(types == commonest), layout


def match(records: Records, layout: Layout, samples: Records) -> Imu:
    """Each record follows its sample, and has its counter."""
    columns = layout_columns(records, layout)
    for name, column in columns.items():
        if name == "attitude_matrix":
            shape = {"earth_axis": 3, "instrument_axis": 3}
            columns[name] = column.then(_to_earth, shape=shape)
        elif column.shape:
            columns[name] = column.then(_to_vector_axes)
    rows, lags = SeriesBuilder(), SeriesBuilder()
    counter = partial(samples.columns, COUNTER_AT, 1)
    for start, stop in spans(len(records)):
        following = samples.addresses.rank(records.addresses(start, stop))
        ensemble = columns["ensemble"].read(start, stop)
        row = np.maximum(following - 1, 0)
        lag = (ensemble - take_rows(counter, row)[:, 0]).view(np.int8).astype(np.int64)
        if lag.any():
            after = np.minimum(following, len(samples) - 1)
            lead = (ensemble - take_rows(counter, after)[:, 0]).view(np.int8).astype(np.int64)
            nearer = (lead <= 0) & ((lag < 0) | (-lead < lag))
            row, lag = (
                np.maximum.accumulate(np.where(nearer, after, row)),
                np.where(nearer, lead, lag),
            )
        rows.add(row)
        lags.add(lag)
    return Imu(records, columns, rows.done(), lags.done())


def _to_vector_axes(values: Array) -> Array:
    """The Vector's x, y and z are the sensor's -z, y and x."""
    return np.stack([-values[:, 2], values[:, 1], values[:, 0]], axis=1)


def _to_earth(matrices: Array) -> Array:
    """From the sensor's matrix out of north, east and down, the Vector's into east, north, up."""
    flat = matrices.reshape(-1, 9).take([7, 4, 1, 6, 3, 0, 8, 5, 2], axis=1)
    with np.errstate(invalid="ignore"):
        flat *= np.array([-1, 1, 1, -1, 1, 1, 1, -1, -1], np.float32)
    return flat.reshape(-1, 3, 3)


def _heading(matrices: Array) -> Array:
    return _angle(matrices[:, 0, 0], matrices[:, 1, 0], turn=True)


def _pitch(matrices: Array) -> Array:
    with np.errstate(all="ignore"):
        return _angle(matrices[:, 2, 0], np.hypot(matrices[:, 0, 0], matrices[:, 1, 0]))


def _roll(matrices: Array, down: Array) -> Array:
    with np.errstate(invalid="ignore"):
        sign = 1 - 2 * down.astype(np.float32)
        return _angle(sign * matrices[:, 2, 1], sign * matrices[:, 2, 2])


def _angle(sine: Array, cosine: Array, turn: bool = False) -> Array:
    with np.errstate(invalid="ignore"):
        steps: Array = np.rint(np.degrees(np.arctan2(sine, cosine)) / _STEP).astype(np.float64)
    if turn:
        steps[steps < 0] += round(360 / _STEP)
    return steps * _STEP
