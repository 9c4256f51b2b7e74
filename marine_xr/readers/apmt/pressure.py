"""Floats older than the USEA board record CTD pressure with no offset, under the same sensor id."""

from __future__ import annotations

import re

import numpy as np

from marine_xr.core.damage import Report
from marine_xr.core.layout import Array
from marine_xr.readers.apmt.decoding import Table
from marine_xr.readers.apmt.settings import Description

_OFFSET = 100
_IMPOSSIBLE = -10  # dbar: a perfect vacuum
_SHALLOW = 50
_FIRST_WITH_OFFSET = (1, 7)
_START_OF_2019 = 1546300800


def is_legacy(description: Description, has_other_sensors: bool) -> bool | None:
    """What the metadata says, if it does. Only a USEA board writes other sensors' files."""
    if description.platform.get("measure_board_model", "").upper() == "USEA":
        return False
    firmware = description.platform.get("control_board_firmware", "")
    version = re.match(r"(\d{1,3})\.(\d{1,3})", firmware)
    if version and (int(version[1]), int(version[2])) < _FIRST_WITH_OFFSET:
        return True
    return False if has_other_sensors else None


def settle(
    table: Table, option: bool | None, described: bool | None, old_reports: bool, report: Report
) -> str:
    """Correct the pressures of an old float, in place. Returns what was done, and why.

    old_reports: the technical files are of the kind that floats wrote before the offset.
    """
    pressure = table.columns["pressure"]
    sizes = np.bincount(table.file, minlength=len(table.files))
    salinity, temperature = table.columns["salinity"], table.columns["temperature"]
    is_sea = (salinity > 1) & (salinity < 45) & (temperature < 40)  # Misplaced bytes seldom are.
    too_low = _by_file(table, (pressure < _IMPOSSIBLE) & is_sea) >= np.clip(sizes, 1, 2)
    shallow = _by_file(table, pressure < _SHALLOW) > 0
    # Every profile of an old float shows it, so one damaged file cannot speak for the rest.
    shows = too_low.any() and 2 * too_low.sum() >= shallow.sum()
    lowest = f"pressures read as low as {np.fmin.reduce(pressure):.0f} dbar"
    taken = "so this is taken for an old float with no 100 dbar offset"
    doubt = None
    if option is not None:
        legacy, reason = option, "as legacy_pressure says"
    elif described is not None:
        legacy, reason = described, "as the float's other files show"
        doubt = f"{lowest}, though the float seems new" if shows and not legacy else None
    elif shows:
        legacy, reason, doubt = True, "as the pressures themselves show", f"{lowest}, {taken}"
    elif old_reports and not shallow.any():
        legacy, reason = True, "as the technical files suggest"
        doubt = f"the technical file is of the old kind, {taken}"
    else:
        legacy, reason = False, "which is assumed; legacy_pressure=True is for old floats"
        is_binary = any(each.file.kind == "hex" for each in table.files)
        if np.count_nonzero(pressure < _IMPOSSIBLE) > 1:
            doubt = lowest
        elif is_binary and not shallow.any() and (table.seconds < _START_OF_2019).any():
            doubt = "floats of this date recorded no 100 dbar offset, but one is assumed"
    if doubt:
        label = table.files[int(too_low.argmax())].file.label
        advice = "pass legacy_pressure=True for an old float, or False for a new one"
        report.damage("pressure_doubts", label, None, f"{doubt}; {advice}")
    if legacy:
        # A .csv that the float wrote itself is right; one from NKE's newer decoder is not.
        is_hex = np.array([each.file.kind == "hex" for each in table.files])
        _shift(table, (is_hex | too_low | (~shallow & bool(option)))[table.file])
    return f"Recorded with {'no' if legacy else 'a 100 dbar'} offset, {reason}."


def _by_file(table: Table, chosen: Array) -> Array:
    return np.bincount(table.file[chosen], minlength=len(table.files))


def _shift(table: Table, rows: Array) -> None:
    for name in {"pressure", "pressure_median"} & table.columns.keys():
        table.columns[name][rows] = np.round(table.columns[name][rows] + _OFFSET, 2)
