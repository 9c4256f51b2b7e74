"""Floats older than the USEA board record CTD pressure with no offset, under the same sensor id."""

from __future__ import annotations

import re

import numpy as np

from marine_xr.core.damage import Report
from marine_xr.readers.apmt.decoding import Table
from marine_xr.readers.apmt.settings import Description

_OFFSET = 100
_IMPOSSIBLE = -10  # dbar: a perfect vacuum
_FIRST_WITH_OFFSET = (1, 7)


def is_legacy(description: Description, has_other_sensors: bool) -> bool | None:
    """What the metadata says; None if it does not. Only a USEA board writes other sensors' files."""
    if description.platform.get("measure_board_model", "").upper() == "USEA":
        return False
    firmware = description.platform.get("control_board_firmware", "")
    if version := re.match(r"(\d{1,3})\.(\d{1,3})", firmware):
        if (int(version[1]), int(version[2])) < _FIRST_WITH_OFFSET:
            return True
        if "measure_board_model" not in description.platform:
            return None
    return False if has_other_sensors else None


def settle(table: Table, option: bool | None, described: bool | None, report: Report) -> str:
    """Correct the pressures of an old float, in place. Returns what was done, and why."""
    impossible = table.columns["pressure"] < _IMPOSSIBLE
    shows = np.count_nonzero(impossible) >= min(2, len(impossible))
    label = table.files[table.file[impossible.argmax()]].file.label
    lowest = f"pressures read as low as {np.nanmin(table.columns['pressure']):.0f} dbar"
    rows = np.ones(len(impossible), bool)
    if option is not None:
        legacy, reason = option, "as legacy_pressure says"
    elif described is not None:
        legacy, reason = described, "as the float's other files show"
        # A .csv that the float wrote itself is right; one from NKE's newer decoder is not.
        rows = np.array([each.file.kind == "hex" or shows for each in table.files])[table.file]
        if shows and not legacy:
            cause = f"{lowest}; if this float has no 100 dbar offset, pass legacy_pressure=True"
            report.damage("pressure_doubts", label, None, cause)
    elif shows:
        legacy, reason = True, "as the pressures themselves show"
        cause = (
            f"{lowest}, so this is taken for an old float with no 100 dbar offset; "
            "pass legacy_pressure=True to confirm that, or False to deny it"
        )
        report.damage("pressure_doubts", label, None, cause)
    else:
        legacy, reason = False, "which is assumed; legacy_pressure=True is for floats before 2019"
    for name in {"pressure", "pressure_median"} & table.columns.keys() if legacy else ():
        table.columns[name][rows] = np.round(table.columns[name][rows] + _OFFSET, 2)
    return f"Recorded with {'no' if legacy else 'a 100 dbar'} offset, {reason}."
