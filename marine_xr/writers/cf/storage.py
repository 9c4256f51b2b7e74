"""How a variable's values are held in the file. None of these ways loses any."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from marine_xr.core.layout import Array
from marine_xr.writers.cf.survey import TIME_STEPS, Summary, has_float_flags, pack

_FLAG_ATTRIBUTES = ("flag_masks", "flag_values", "flag_meanings")


@dataclass(frozen=True)
class Storage:
    dtype: Any
    encode: Callable[[Array], Array] = np.asarray
    fill: Any = None
    attributes: dict[str, Any] = field(default_factory=dict)


def choose(variable: xr.Variable, summary: Summary | None, time_step: int) -> Storage:
    kind = variable.dtype.kind
    if kind == "M":
        unit = next(name for name, step in TIME_STEPS.items() if step == time_step)
        attributes = {"units": f"{unit} since 1970-01-01T00:00:00Z", "calendar": "standard"}
        fill = np.iinfo(np.int64).min if summary and summary.missing else None
        return Storage(np.int64, partial(_count, time_step), fill, attributes)
    if kind == "m":
        return Storage(np.float64, _seconds, np.nan, {"units": "s"})
    if kind == "b":  # The attribute is how xarray knows to read it back as booleans.
        return Storage(np.int8, attributes={"dtype": "bool"})
    if kind in "USOT":
        return Storage(str, _strings)
    if summary and has_float_flags(variable):
        if summary.packing:
            return _flags_with_gaps(variable)
        # An average of flags is no flag.
        return Storage(variable.dtype, fill=np.nan, attributes=dict.fromkeys(_FLAG_ATTRIBUTES))
    if kind == "f":
        return (summary and _packed(summary)) or Storage(variable.dtype, fill=np.nan)
    return Storage(variable.dtype)


def _flags_with_gaps(variable: xr.Variable) -> Storage:
    """Masks need an integer type, and the flags must have the same one."""
    names = {"flag_masks", "flag_values"} & variable.attrs.keys()
    attributes = {name: np.array(variable.attrs[name], np.int64) for name in names}
    return Storage(np.int64, partial(_codes, (1, 0), -1, np.int64), -1, attributes)


def _packed(summary: Summary) -> Storage | None:
    if not summary.packing or summary.is_empty:
        return None
    codes = pack(np.array([summary.low, summary.high]), summary.packing)
    scale, offset = summary.packing
    attributes = {"scale_factor": scale} | ({"add_offset": offset} if offset else {})
    for dtype in (np.int8, np.int16, np.int32):
        limits = np.iinfo(dtype)
        if limits.min < codes.min() and codes.max() <= limits.max:
            encode = partial(_codes, summary.packing, limits.min, dtype)
            return Storage(dtype, encode, limits.min, attributes)
    return None


def _codes(packing: tuple[float, float], fill: int, dtype: Any, values: Array) -> Array:
    return np.nan_to_num(pack(values, packing), copy=False, nan=fill).astype(dtype)


def _count(step: int, times: Array) -> Array:
    nanoseconds = times.astype("datetime64[ns]").astype(np.int64)
    return np.where(np.isnat(times), nanoseconds, nanoseconds // step)


def _seconds(durations: Array) -> Array:
    return np.asarray(durations / np.timedelta64(1, "s"))


def _strings(values: Array) -> Array:
    return np.asarray(values.astype(str), object)
