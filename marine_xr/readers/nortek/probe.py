"""The probe checks of a Vector or a Vectrino: echo amplitude against distance, for each beam."""

from __future__ import annotations

from functools import partial

import numpy as np
import xarray as xr

from marine_xr.core.datasets import assemble
from marine_xr.core.layout import Array, Field, Layout
from marine_xr.core.lazy import lazy_variable
from marine_xr.readers.nortek.clocks import NEVER, clock_times, datetimes
from marine_xr.readers.nortek.columns import layout_columns
from marine_xr.readers.nortek.records import Records

_CHUNK = 2**14


def probe_layout(records: Records) -> Layout | None:
    """None if the number of samples that the first record states does not fit its size."""
    samples = int(records.columns(4, 2, 0, 1).view("<u2")[0, 0])
    beams = (records.size - 10) // samples if samples else 0
    if not 0 < beams <= 4:
        return None
    # A Vectrino has six more bytes ahead of its amplitudes, which end at the checksum.
    at = records.size - 2 - beams * samples - beams * samples % 2
    return Layout(
        Field("first_sample", "<u2", at=6),
        Field("amplitude", "u1", at=at, shape={"beam": beams, "cell": samples}),
    )


def probe_checks(
    records: Records, layout: Layout, headers: Records | None, shift: int
) -> xr.Dataset:
    """A check has no clock. It is made as a burst starts or ends, and has that burst's time."""
    variables = {
        name: lazy_variable({"check": len(records), **each.shape}, each.dtype, each.read, _CHUNK)
        for name, each in layout_columns(records, layout).items()
    }
    beams = layout["amplitude"].shape["beam"]
    variables["beam"] = xr.Variable("beam", np.arange(1, beams + 1, dtype=np.int8))
    if headers:
        times = np.append(NEVER, clock_times(headers))[headers.addresses.rank(records.addresses())]
        read = datetimes(partial(_slice, times), shift)
        variables["burst_time"] = xr.Variable("check", read(0, len(times)))
    return assemble(variables, coords=("burst_time",))


def _slice(values: Array, start: int, stop: int) -> Array:
    return values[start:stop]
