"""Records along a horizontal axis: in order, no more than a figure can show, with their gaps."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from marine_xr.core.layout import Array
from marine_xr.plots import labels
from marine_xr.plots.values import numbers

COLUMNS = 1200
_LONGEST_STEP = 1.8
_NEIGHBOURS = np.arange(-5, 6)
_VALUES_AT_ONCE = 2**18
_HOUR = 1 / 24
_LENGTHS = ((86400, "days"), (3600, "h"), (60, "min"))
_EPOCH = np.datetime64("1970-01-01")
# For ticks that are years, months, days, hours, minutes and seconds apart.
_TICKS = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S.%f"]
_FIRST_TICKS = ["%Y", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M:%S.%f"]
_OFFSETS = ["", "%Y", "%Y", "%Y-%m-%d", "%Y-%m-%d", "%Y-%m-%d"]


@dataclass(frozen=True)
class Summary:
    """A variable's values in each column of a timeline."""

    mean: Array
    low: Array
    high: Array
    sample: Array


class Timeline:
    """Columns, each one record or, above `limit` records, those of an equal stretch of time.

    x, left, right: each column's middle and edges. gaps: the columns that follow a gap.
    """

    def __init__(
        self, dataset: xr.Dataset, dim: Hashable, *, by: str | None = None, limit: int = COLUMNS
    ) -> None:
        self.dim = dim
        places, self.title, self.unit = _places(dataset, dim, by)
        self.rows = np.flatnonzero(np.isfinite(places))
        self.undated = len(places) - len(self.rows)
        if self.undated or (np.diff(places) < 0).any():
            self.rows = self.rows[np.argsort(places[self.rows], kind="stable")]
            places = places[self.rows]
        width = (places[-1] - places[0]) / limit if len(places) > limit else 0.0
        self.starts = (
            np.unique(np.searchsorted(places, places[0] + width * np.arange(limit)))
            if width
            else np.arange(len(places))
        )
        self.width, self.thinned = width, len(self.starts) < len(places)
        first, last = places[self.starts], places[np.append(self.starts[1:], len(places)) - 1]
        usual = _usual_steps(places, self.starts, _HOUR if self.unit == "date" else 1.0)
        is_gap = first[1:] - last[:-1] > np.maximum(_LONGEST_STEP * usual[1:], width)
        self.gaps = np.flatnonzero(is_gap) + 1
        self.x = (first + last) / 2
        reach = np.maximum(usual, width) / 2
        between = (first[1:] + last[:-1]) / 2
        self.left, self.right = first - reach, last + reach
        self.left[1:] = np.where(is_gap, np.maximum(self.left[1:], between), between)
        self.right[:-1] = np.where(is_gap, np.minimum(self.right[:-1], between), between)

    def broken(self, values: Array) -> Array:
        """One value a column, with NaN put in at each gap."""
        return np.insert(values, self.gaps, np.nan, axis=0)

    def summarise(
        self,
        dataset: xr.Dataset,
        names: Sequence[str],
        prepare: Callable[[xr.Dataset], xr.Dataset] | None = None,
    ) -> dict[str, Summary]:
        """Read every record, a block at a time. `names` are those that `prepare` gives."""
        parts: dict[str, list[tuple[Array, ...]]] = {name: [] for name in names}
        for rows, starts in self._blocks(dataset):
            block = dataset.isel({self.dim: rows})
            block = prepare(block) if prepare else block
            for name in names:
                parts[name].append(_totals(numbers(block, name, self.dim), starts))
        cuts = np.searchsorted(self._cuts(dataset), self.starts)
        return {name: _summary(each, cuts) for name, each in parts.items()}

    def _block_size(self, dataset: xr.Dataset) -> int:
        return max(_VALUES_AT_ONCE // dataset.sizes.get("cell", 1), 1)

    def _cuts(self, dataset: xr.Dataset) -> Array:
        """Where columns start, and where blocks do, since a column may outgrow a block."""
        return np.union1d(self.starts, np.arange(0, len(self.rows), self._block_size(dataset)))

    def _blocks(self, dataset: xr.Dataset) -> Iterator[tuple[slice | Array, Array]]:
        size, cuts = self._block_size(dataset), self._cuts(dataset)
        for start in range(0, len(self.rows), size):
            rows = self.rows[start : start + size]
            starts = cuts[(cuts >= start) & (cuts < start + size)] - start
            yield slice(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else rows, starts

    def format(self, axes: Axes) -> None:
        """Make this the horizontal axis."""
        axes.set_xlim(self.left[0], self.right[-1])
        if self.unit == "date":
            locator = dates.AutoDateLocator(minticks=4, maxticks=9, tz="UTC")  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_locator(locator)
            words = dates.ConciseDateFormatter(locator, "UTC", _TICKS, _OFFSETS, _FIRST_TICKS)  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_formatter(words)
        elif self.unit == "number":
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        left_out = f"; {self.undated} records that have none are left out" * bool(self.undated)
        merged = f"; means over {_length(self.width, self.unit)}" * self.thinned
        axes.set_xlabel(self.title + merged + left_out, fontsize=9)
        axes.xaxis.get_offset_text().set_fontsize(9)


def record_dim(dataset: xr.Dataset) -> Hashable | None:
    """The dimension of the clock, or else the first of the first variable that has any."""
    for name in ("time", "elapsed", *dataset.data_vars, "latitude"):
        if name in dataset.variables and (dims := dataset.variables[name].dims):
            return dims[0]
    return None


def _places(dataset: xr.Dataset, dim: Hashable, by: str | None) -> tuple[Array, str, str]:
    """Each record's place on the axis, the axis's title, and the kind of its numbers."""
    for name in [by] if by else ["time", "elapsed", "dive"]:
        variable = dataset.variables.get(name)
        if variable is None or variable.dims != (dim,) or not variable.notnull().any():
            continue
        if variable.dtype.kind == "M":
            # date2num takes several times as long over millions of samples.
            days = (variable.values - _EPOCH) / np.timedelta64(1, "D") + dates.date2num(_EPOCH)  # type: ignore[no-untyped-call]
            return days, "Time (UTC)", "date"
        if name == "elapsed":
            return variable.values / 3600, "Time elapsed (h)", "hours"
        if variable.dtype.kind in "fiu":
            return variable.values.astype(float), labels.label(dataset[name], 80), "number"
    title = f"{str(dim).capitalize()} index"
    return np.arange(dataset.sizes[dim], dtype=float), title, "number"


def _length(width: float, unit: str) -> str:
    if unit == "number":
        return f"steps of {width:.3g}"
    seconds = width * (86400 if unit == "date" else 3600)
    size, name = next((each for each in _LENGTHS if seconds >= each[0]), (1, "s"))
    return f"{float(f'{seconds / size:.2g}'):g} {name}"


def _usual_steps(places: Array, starts: Array, default: float) -> Array:
    """The median step about each start, so that a change of sampling rate is not a gap."""
    near = starts[:, None] + _NEIGHBOURS
    steps = places[near.clip(0, len(places) - 1)] - places[(near - 1).clip(0, len(places) - 1)]
    steps = np.sort(np.where(steps > 0, steps, np.inf), axis=1)
    middle = (np.isfinite(steps).sum(axis=1) - 1).clip(0) // 2
    usual = steps[np.arange(len(starts)), middle]
    return np.where(np.isfinite(usual), usual, default)


def _totals(values: Array, starts: Array) -> tuple[Array, ...]:
    known = np.isfinite(values)
    return (
        np.add.reduceat(np.where(known, values, 0), starts),
        np.add.reduceat(known, starts, dtype=np.int64),
        np.fmin.reduceat(values, starts),
        np.fmax.reduceat(values, starts),
        values[starts],
    )


def _summary(parts: list[tuple[Array, ...]], cuts: Array) -> Summary:
    total, count, low, high, sample = (np.concatenate(each) for each in zip(*parts, strict=True))
    count = np.add.reduceat(count, cuts)
    mean = np.add.reduceat(total, cuts) / np.where(count, count, np.nan)
    return Summary(mean, np.fmin.reduceat(low, cuts), np.fmax.reduceat(high, cuts), sample[cuts])
