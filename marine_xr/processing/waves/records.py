"""A series of samples cut into records: its bursts, or the clock's half hours."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import xarray as xr

from marine_xr.core.layout import Array
from marine_xr.core.times import unix_seconds
from marine_xr.processing.waves.gaps import SHORTEST_STRETCH

HALF_HOUR = 1800.0
LEAST_SHARE = 1 / 3

_SLOWEST_RATE = 0.5
_LONGEST_BURST = 2.5 * HALF_HOUR
_ROWS_AT_ONCE = 2**18


@dataclass(frozen=True)
class Record:
    """`due` is how many of its seconds lie between the first and last samples of the series."""

    start: float
    seconds: float
    due: float
    rows: range | Array


@dataclass(frozen=True)
class Clock:
    """Each sample's time, in seconds since 1970 if `dated`."""

    dim: str
    seconds: Array
    rate: float
    dated: bool


def read_clock(dataset: xr.Dataset) -> Clock:
    stated = dataset.attrs.get("sample_rate")
    name = next((each for each in ("time", "elapsed", "burst_time") if each in dataset), None)
    if name is None or (name == "burst_time" and not stated):
        raise ValueError(
            "the samples' times are unknown; open the file with config= naming one that holds "
            "its configuration, or set the attribute sample_rate (Hz)"
        )
    variable = dataset.variables[name]
    dated = variable.dtype.kind == "M"
    seconds = unix_seconds(variable.values) if dated else variable.values.astype(float)
    if name == "burst_time":
        seconds = seconds + dataset["burst_sample"].values / stated
    steps = np.diff(seconds.ravel()[:_ROWS_AT_ONCE])
    if variable.ndim != 1 or not (steps > 0).any():
        raise ValueError(f"{name} has {variable.size} values; expected a series of rising times")
    rate = 1 / float(np.median(steps[steps > 0]))
    # Times may be rounded, so the attribute is better, unless the user has thinned the samples.
    if stated and rate > 0.98 * stated:
        rate = float(stated) if rate < 1.02 * stated or _overlaps(steps, stated) else rate
    if rate < _SLOWEST_RATE:
        raise ValueError(
            f"the samples are {1 / rate:.4g} s apart; waves need one every "
            f"{1 / _SLOWEST_RATE:g} s at least, as in the group wave_bursts or displacement"
        )
    return Clock(str(variable.dims[0]), seconds, rate, dated)


def _overlaps(steps: Array, rate: float) -> bool:
    """Whether short steps come from two series laid over each other, as after a clock jump."""
    return bool(np.isclose(steps * rate, 1, atol=0.02).any())


def find_records(dataset: xr.Dataset, clock: Clock) -> tuple[list[Record], int]:
    """The records in order of time, and how many half hours between them have no sample."""
    records, empty = [], 0
    has_bursts = "burst" in dataset.variables and dataset.variables["burst"].ndim == 1
    for rows in _series(clock.seconds, dataset["burst"].values if has_bursts else None):
        seconds = clock.seconds[_key(rows)]
        span = seconds[-1] - seconds[0] + 1 / clock.rate
        if has_bursts and span <= _LONGEST_BURST:
            records.append(Record(seconds[0], span, span, rows))
        else:
            found = _half_hours(rows, seconds, clock.rate)
            records += found
            empty += sum(round((b.start - a.start) / HALF_HOUR) - 1 for a, b in pairwise(found))
    if (longest := max((each.due for each in records), default=0)) < SHORTEST_STRETCH:
        raise ValueError(
            f"the longest {'burst' if has_bursts else 'record'} lasts {longest:.3g} s; "
            f"a spectrum needs {SHORTEST_STRETCH:g} s at least"
        )
    return sorted(records, key=lambda each: each.start), empty


def _series(seconds: Array, bursts: Array | None) -> list[range | Array]:
    """The rows of each burst in order of time. After a clock jump, two bursts' rows alternate."""
    rows: range | Array = range(len(seconds))
    keys = [seconds] if bursts is None else [seconds, bursts]
    if not all((key[1:] >= key[:-1]).all() for key in keys):
        rows = np.lexsort(keys)
        rows = rows[np.isfinite(seconds[rows])]
    if bursts is None:
        return [rows]
    # Files that were opened one by one and joined each number their bursts from 0.
    ends = (np.diff(bursts[_key(rows)]) != 0) | (np.diff(seconds[_key(rows)]) > HALF_HOUR / 3)
    return [rows[a:b] for a, b in pairwise([0, *np.flatnonzero(ends) + 1, len(rows)])]


def _half_hours(rows: range | Array, seconds: Array, rate: float) -> list[Record]:
    first, last = seconds[0], seconds[-1] + 1 / rate
    records, at = [], 0
    while at < len(rows):
        start = (seconds[at] + 0.5 / rate) // HALF_HOUR * HALF_HOUR
        stop = max(int(np.searchsorted(seconds, start + HALF_HOUR - 0.5 / rate)), at + 1)
        due = min(start + HALF_HOUR, last) - max(start, first)
        if due >= LEAST_SHARE * min(HALF_HOUR, last - first):
            records.append(Record(start, HALF_HOUR, due, rows[at:stop]))
        at = stop
    return records


def batches(records: list[Record]) -> Iterator[tuple[slice | Array, list[tuple[Record, slice]]]]:
    """Rows to read at once, and where each record lies among them."""
    held: list[tuple[Record, slice]] = []
    count = 0
    for record in records:
        held.append((record, slice(count, count := count + len(record.rows))))
        if count >= _ROWS_AT_ONCE or record is records[-1]:
            rows = np.concatenate([np.r_[_key(each.rows)] for each, _ in held])
            yield (slice(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else rows), held
            held, count = [], 0


def _key(rows: range | Array) -> slice | Array:
    return slice(rows.start, rows.stop) if isinstance(rows, range) else rows
