"""A first pass over the data: their extents, and how each variable can be stored exactly."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from marine_xr.core.datasets import PACKING
from marine_xr.core.layout import Array
from marine_xr.writers.cf.blocks import blocks

TIME_STEPS = {"seconds": 10**9, "milliseconds": 10**6, "microseconds": 10**3, "nanoseconds": 1}

_EXTENTS = ("latitude", "longitude", "depth")


@dataclass
class Summary:
    """What one variable's values are like. Times are counted in nanoseconds.

    packing: the scale and offset, for as long as every value is an integer under them.
    time_step: the largest of TIME_STEPS that divides every time.
    directions: the signs of the steps between the values of a one-dimensional variable.
    """

    packing: tuple[float, float] | None
    low: float = np.inf
    high: float = -np.inf
    missing: bool = False
    time_step: int = max(TIME_STEPS.values())
    directions: set[int] = field(default_factory=set)
    typical_steps: list[float] = field(default_factory=list)
    last: Array | None = None

    @property
    def is_empty(self) -> bool:
        return self.low > self.high

    @property
    def is_monotonic(self) -> bool:
        return not self.missing and self.directions in (set(), {1}, {-1})

    def add(self, values: Array, ordered: bool) -> None:
        known = values[~np.isnan(values)]
        self.missing |= known.size < values.size
        if not known.size:
            return
        if known.dtype.kind == "M":
            known = known.astype("datetime64[ns]").astype(np.int64)
            steps = (step for step in TIME_STEPS.values() if step <= self.time_step)
            self.time_step = next(step for step in steps if not (known % step).any())
        self.low, self.high = min(self.low, known.min().item()), max(self.high, known.max().item())
        if self.packing:
            scale, offset = self.packing
            if not np.array_equal(pack(known, self.packing) * scale + offset, known):
                self.packing = None
        if ordered:
            self._add_steps(known if known.dtype.kind == "f" else known.astype(np.int64))

    def _add_steps(self, known: Array) -> None:
        steps = np.diff(known if self.last is None else np.concatenate([self.last, known]))
        self.directions.update(sign for sign in (-1, 0, 1) if (np.sign(steps) == sign).any())
        if (moves := np.abs(steps[steps != 0])).size:
            self.typical_steps.append(float(np.median(moves)))
        self.last = known[-1:].copy()


Survey = dict[Hashable, Summary]


def survey(dataset: xr.Dataset) -> Survey:
    """Summarise the times, the coordinates and whatever may pack into integers."""
    found = {
        name: Summary(packing)
        for name, variable in dataset.variables.items()
        if variable.dtype.kind in "Mfiu"
        for packing in [_packing_hint(variable)]
        if packing or variable.dtype.kind == "M" or name in dataset.dims or name in _EXTENTS
    }
    for name, _, values in blocks({name: dataset.variables[name] for name in found}):
        found[name].add(values, ordered=name in dataset.dims or name == "time")
    return found


def pack(values: Array, packing: tuple[float, float]) -> Array:
    """The nearest codes, still as floats."""
    scale, offset = packing
    codes: Array = np.rint((values - offset) / scale)
    return codes


def has_float_flags(variable: xr.Variable) -> bool:
    """Whether flags that must be integers are floats, as they are after `where` or a mean."""
    values = np.asarray(variable.attrs.get("flag_values", np.empty(0, variable.dtype)))
    mismatched = "flag_masks" in variable.attrs or values.dtype != variable.dtype
    return variable.dtype.kind == "f" and mismatched


def _packing_hint(variable: xr.Variable) -> tuple[float, float] | None:
    if has_float_flags(variable):
        return 1, 0
    if variable.dtype != np.float64 or not variable.ndim:
        return None
    if "scale_factor" in variable.encoding:  # The Dataset was read from a netCDF file.
        return float(variable.encoding["scale_factor"]), float(
            variable.encoding.get("add_offset", 0)
        )
    hint: tuple[float, float] | None = variable.encoding.get(PACKING)
    return hint
