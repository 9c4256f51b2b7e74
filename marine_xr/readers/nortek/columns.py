"""Variables that are not yet decoded: each is a function from a range of rows to their values."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from marine_xr.core.layout import Array, Field, Layout
from marine_xr.core.lazy import ReadRows
from marine_xr.core.series import spans
from marine_xr.readers.nortek.records import Records

_AXES = {"ENU": ("east", "north", "up"), "XYZ": ("x", "y", "z", "z2")}
_MAGNETIC = ("heading", "attitude_matrix", "velocity_east", "velocity_north")


@dataclass(frozen=True)
class Column:
    """`shape` has the dimensions after time; `step` is the resolution, where there is one."""

    read: ReadRows
    dtype: DTypeLike = np.float64
    shape: Mapping[str, int] = field(default_factory=dict)
    step: float | None = None
    attrs: Mapping[str, Any] = field(default_factory=dict)

    def then(self, function: Callable[..., Array], *others: Column, **changes: Any) -> Column:
        """`function` of the values of this column and the `others`. It must pickle."""
        reads = tuple(each.read for each in (self, *others))
        return replace(self, read=partial(_apply, function, reads), **changes)

    def any(self, size: int) -> bool:
        """Whether one of the `size` rows is not zero."""
        return any(self.read(start, stop).any() for start, stop in spans(size))


Columns = dict[str, Column]


def field_column(records: Records, layout: Layout, name: str, beam: int | None = None) -> Column:
    """A field, or one beam's part of it. Records go beam by beam; Datasets have beams last."""
    each, at = layout[name], layout.bit_offset(name) // 8
    if beam is not None:
        each = replace(each, shape={dim: n for dim, n in each.shape.items() if dim != "beam"})
        at += beam * each.count * each.width // 8
    shape = dict(sorted(each.shape.items(), key=lambda item: item[0] == "beam"))
    dtype = np.dtype(each.type) if each.is_plain else np.float64
    step = each.packing[0] if each.packing else None
    return Column(partial(_decode, records, each, at), dtype, shape, step)


def layout_columns(records: Records, layout: Layout) -> Columns:
    """Every field but the velocities, with those that are stored in two pieces made whole."""
    columns = {
        each.name: field_column(records, layout, each.name)
        for each in layout
        if not each.name.endswith("velocity") or not each.is_plain
    }
    if "pressure" in layout and layout["pressure"].is_plain:
        columns["pressure"] = columns["pressure"].then(_pressure, dtype=np.float64, step=0.001)
    if split := columns.pop("split_input2", None):
        columns["analog_input2"] = split.then(_outer_bytes, dtype=np.uint16)
    return columns


def velocity_columns(
    records: Records, layout: Layout, frame: str | None, scale: float | Column | None
) -> Columns:
    """The velocities under the names of their frame. `scale` is as `in_metres` takes it."""
    whole = field_column(records, layout, "velocity")
    if frame == "BEAM" and scale:
        return {"velocity_beam": in_metres(whole, scale)}
    if frame is not None and scale:
        return {
            f"velocity_{axis}": in_metres(field_column(records, layout, "velocity", beam), scale)
            for beam, axis in enumerate(_AXES[frame][: whole.shape["beam"]])
        }
    shape = {"component" if dim == "beam" else dim: size for dim, size in whole.shape.items()}
    whole = replace(whole, shape=shape)
    return {"velocity": in_metres(whole, scale)} if scale else {"velocity_counts": whole}


def in_metres(counts: Column, scale: float | Column) -> Column:
    """`scale` is in m/s a count, or a column that is true where that is 0.0001, not 0.001."""
    if isinstance(scale, Column):
        return counts.then(_scale_each, scale, dtype=np.float64, step=0.0001)
    return counts.then(partial(np.multiply, scale), dtype=np.float64, step=scale)


def velocity_scale(status: Column, bit: int, size: int) -> float | Column:
    """The scale that a status bit selects: one number, unless the bit changes."""
    fine = status.then(partial(np.bitwise_and, 1 << bit))
    if not fine.any(size):
        return 0.001
    return fine if fine.then(np.logical_not).any(size) else 0.0001


def orientation(status: Column) -> Column:
    return status.then(partial(np.bitwise_and, 1))


def stepwise(firsts: Array, values: Array, like: Column | None = None) -> Column:
    """A column that has `values[n]` from row `firsts[n]` on. The first of `firsts` is 0."""
    read = partial(_repeat, firsts, values)
    return replace(like, read=read, dtype=values.dtype) if like else Column(read, values.dtype)


def from_headers(headers: Records | None, layout: Layout, firsts: Array, which: Array) -> Columns:
    """For the rows from `firsts[n]` on, the fields of header `which[n]`; NaN where that is -1."""
    if headers is None:
        return {}
    columns = {}
    for name, column in layout_columns(headers.hold(), layout).items():
        # Counts of 16 bits are exact in single precision, which halves these long repeats.
        values = column.read(0, len(headers))[which].astype(np.result_type(column.dtype, "f4"))
        values[which < 0] = np.nan
        columns[name] = stepwise(firsts, values, column)
    return columns


def with_north(columns: Columns) -> Columns:
    """Nortek's instruments know only their compass's north."""
    return {
        name: replace(each, attrs={**each.attrs, "north_reference": "magnetic"})
        if name in _MAGNETIC
        else each
        for name, each in columns.items()
    }


def run_lengths(firsts: Array, start: int, stop: int) -> tuple[slice, Array]:
    """Of runs that begin at rows `firsts`: those with rows from `start` to `stop`, and how many."""
    runs = slice(int(np.searchsorted(firsts, start, "right")) - 1, np.searchsorted(firsts, stop))
    return runs, np.diff(np.maximum(firsts[runs], start), append=stop)


def _apply(
    function: Callable[..., Array], reads: tuple[ReadRows, ...], start: int, stop: int
) -> Array:
    return function(*(read(start, stop) for read in reads))


def _decode(records: Records, each: Field, at: int, start: int, stop: int) -> Array:
    codes = records.columns(at, each.count * each.width // 8, start, stop).view(str(each.type))
    codes = codes.reshape(len(codes), *each.shape.values())
    if list(each.shape) == ["beam", "cell"]:
        codes = codes.swapaxes(1, 2)
    return each.physical(codes)


def _repeat(firsts: Array, values: Array, start: int, stop: int) -> Array:
    runs, lengths = run_lengths(firsts, start, stop)
    return np.repeat(values[runs], lengths, axis=0)


def _pressure(codes: Array) -> Array:
    return np.asarray(((codes & 255) << 16 | codes >> 16).view(np.int32) * 0.001)


def _outer_bytes(codes: Array) -> Array:
    return np.asarray(codes >> 24 << 8 | codes & 255, np.uint16)


def _scale_each(counts: Array, fine: Array) -> Array:
    scaled: Array = (counts.T * np.where(fine, 1, 10)).T * 0.0001
    return scaled
