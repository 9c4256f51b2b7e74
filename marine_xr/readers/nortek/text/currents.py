"""The `currents` group, under the names that the binary records have."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from marine_xr.core.datasets import PACKING, assemble
from marine_xr.core.layout import Array
from marine_xr.readers.nortek.text.instrument import Instrument
from marine_xr.readers.nortek.text.layouts import CELLS, MEASUREMENTS
from marine_xr.readers.nortek.text.records import Record, tables, times_of

_AXES = {"ENU": ("east", "north", "up"), "XYZ": ("x", "y", "z")}
_MAGNETIC = ("heading", "velocity_east", "velocity_north", "current_direction")
_COUNTS: dict[str, type[np.unsignedinteger[Any]]] = {
    **dict.fromkeys(("amplitude", "correlation", "status", "orientation"), np.uint8),
    **dict.fromkeys(("error", "analog_input1", "analog_input2"), np.uint16),
}
# The least that 16 bits hold, in m/s, which marks a velocity as invalid.
_INVALID = -32.76


def currents(records: Sequence[Record], instrument: Instrument, shift: int) -> xr.Dataset:
    """A row for each record, with NaN for a part that did not arrive."""
    columns = _columns(records, instrument)
    _mask_invalid(columns)
    ranges = _ranges(columns.pop("range", None), instrument)
    variables = {"time": xr.Variable("time", times_of(records, shift))}
    variables |= _velocities(columns, instrument)
    for name in ("amplitude", "correlation"):
        stacked = _by_beam(columns, name, "beam", instrument.beams)
        if stacked is not None and stacked.notnull().any():
            variables[name] = stacked
    variables |= {name: each for name, each in columns.items() if each.notnull().any()}
    if "status" in variables:
        variables["orientation"] = variables["status"] % 2
    for name, each in variables.items():
        if name in _MAGNETIC:
            each.attrs["north_reference"] = "magnetic"
        if name in _COUNTS and _fits(each.values, _COUNTS[name]):
            variables[name] = xr.Variable(each.dims, each.values.astype(_COUNTS[name]))
    constants: dict[str, Any] = {}
    if any("beam" in each.dims for each in variables.values()):
        constants["beam"] = ("beam", np.arange(1, instrument.beams + 1, dtype=np.int8))
        constants |= {name: (("component", "beam"), m) for name, m in instrument.matrices.items()}
    if ranges is not None and any("cell" in each.dims for each in variables.values()):
        attrs = {"direction": "horizontal" if instrument.is_horizontal else "vertical"}
        constants["range"] = xr.Variable("cell", ranges, attrs)
    return assemble(variables | constants, instrument.geometry)


def _columns(records: Sequence[Record], instrument: Instrument) -> dict[str, xr.Variable]:
    found: dict[str, xr.Variable] = {}
    for table in tables(records, MEASUREMENTS + CELLS).values():
        sizes, at = {"time": len(records)}, [table.record]
        cell = table.columns.pop("cell", None)
        if cell is not None and instrument.cells:
            sizes["cell"] = instrument.cells
            at.append(cell.astype(int) - 1)
        for name, values in table.columns.items():
            if name not in found:
                empty = np.full(tuple(sizes.values()), np.nan)
                found[name] = xr.Variable(
                    sizes, empty, encoding={PACKING: (table.steps[name], 0.0)}
                )
            found[name].values[tuple(at)] = values
    return found


def _mask_invalid(columns: dict[str, xr.Variable]) -> None:
    """A speed and a direction are no better than the components that they come from."""
    for name in ("velocity1", "velocity2", "velocity3"):
        if name in columns:
            invalid = ~(columns[name].values > _INVALID)
            for each in (name,) if name == "velocity3" else (name, "speed", "direction"):
                columns[each].values[invalid] = np.nan


def _velocities(columns: dict[str, xr.Variable], instrument: Instrument) -> dict[str, xr.Variable]:
    """The velocities, speed and direction, which are taken out of `columns`."""
    if "speed" not in columns:
        return {}
    frame, speed, direction = instrument.frame, columns.pop("speed"), columns.pop("direction")
    whole = _by_beam(
        columns, "velocity", "beam" if frame == "BEAM" else "component", instrument.beams
    )
    found: dict[str, xr.Variable] = {}
    if whole is not None and frame in _AXES:
        axes = _AXES[frame][: instrument.beams]
        found = {f"velocity_{axis}": whole.isel(component=n) for n, axis in enumerate(axes)}
    elif whole is not None:
        found = {"velocity_beam" if frame else "velocity": whole}
    elif frame == "ENU":
        angle = np.radians(direction.values)
        found = {"velocity_east": speed * np.sin(angle), "velocity_north": speed * np.cos(angle)}
    # They are worked out from the first two components, so only in ENU are they the current's.
    prefix = "current" if frame == "ENU" else "recorded"
    return found | {f"{prefix}_speed": speed, f"{prefix}_direction": direction}


def _by_beam(
    columns: dict[str, xr.Variable], name: str, dim: str, beams: int
) -> xr.Variable | None:
    if f"{name}1" not in columns:
        return None
    parts = [columns.pop(f"{name}{beam}") for beam in "123"][:beams]
    values = np.stack([each.values for each in parts], axis=-1)
    return xr.Variable((*parts[0].dims, dim), values, encoding=parts[0].encoding)


def _ranges(written: xr.Variable | None, instrument: Instrument) -> Array | None:
    """A disk's lines give each cell's range, but to fewer decimals than a configuration does."""
    if written is None or instrument.ranges is not None or written.isnull().all("time").any():
        return instrument.ranges
    return np.asarray(np.nanmedian(written.values, axis=0))


def _fits(values: Array, dtype: type[np.unsignedinteger[Any]]) -> bool:
    return bool(((values >= 0) & (values <= np.iinfo(dtype).max) & (values % 1 == 0)).all())
