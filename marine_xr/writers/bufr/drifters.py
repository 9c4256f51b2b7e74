"""Template 315009: one message for each observation of a drifting buoy."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from marine_xr.core.layout import Array
from marine_xr.core.metadata import Metadata
from marine_xr.writers.bufr.messages import (
    COUNTS,
    SWITCHES,
    Groups,
    Message,
    Platform,
    clock,
    columns,
    layout,
    row_of,
    usable,
    with_dimension,
)

_LAGRANGIAN, _ON_ICE = 1, 4
_IRIDIUM, _IRIDIUM_AND_GPS = 7, 8
_WITHOUT_GPS, _ICE_BUOY = 1, 40


def find(groups: Groups, metadata: Metadata) -> list[Platform]:
    """Each buoy once: in a tree, the buoys' own groups repeat `drifters`."""
    datasets = [groups["drifters"]] if "drifters" in groups else groups.values()
    buoys = [each for dataset in datasets if _is_drifter(dataset) for each in _buoys(dataset)]
    return [Platform("drifter", name, each, partial(_messages, each)) for name, each in buoys]


def _is_drifter(dataset: xr.Dataset) -> bool:
    marked = dataset.attrs.get("engine") == "svp" or "format_id" in dataset.variables
    return marked and "time" in dataset.variables


def _buoys(dataset: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    if "trajectory" not in dataset.dims and "rowsize" not in dataset.variables:
        named = dataset["trajectory_id"].item() if "trajectory_id" in dataset.variables else ""
        yield str(dataset.attrs.get("imei", named)), with_dimension(dataset, "time")
        return
    sizes = dataset.get("rowsize")
    if sizes is None or not sizes.ndim or sizes.sum() != dataset.sizes.get("obs"):
        raise ValueError(
            "this fleet's rowsize does not add up to its observations, so their buoys are unknown; "
            "select from a buoy's own group, or with clouddrift.ragged.subset"
        )
    ends = np.cumsum(sizes.values).astype(int).tolist()
    for index, (start, end) in enumerate(zip([0, *ends], ends, strict=False)):
        buoy = dataset.isel(trajectory=index, obs=slice(start, end))
        yield str(buoy["trajectory_id"].item()), buoy.assign_attrs(imei=buoy["imei"].item())


def _messages(dataset: xr.Dataset) -> Iterator[Message]:
    dims = dataset["time"].dims
    time, fix_time, formats = (usable(dataset, n, dims) for n in ("time", "fix_time", "format_id"))
    held = columns(dataset, layout("drifter")["variables"], *dims)
    held["seaSurfaceSalinity"][usable(dataset, "ct_error", dims) == 1] = np.nan
    placed = np.isfinite(held["latitude"] + held["longitude"])
    # A position with no time is one that is too old for the buoy to say.
    held["qualityOfBuoyLocation"] = np.where(placed, ~(fix_time >= time), np.nan)
    held["dataBuoyType"] = np.where(formats == _ICE_BUOY, _ON_ICE, _LAGRANGIAN)
    held["dataCollectionLocationSystem"] = np.where(
        formats == _WITHOUT_GPS, _IRIDIUM, _IRIDIUM_AND_GPS
    )
    held |= clock(np.stack([fix_time, time], axis=1))
    air = usable(dataset, "air_temperature", dims)
    if has_air := not np.isnan(air).all():
        held["airTemperature"] = air
    imei = dataset.attrs.get("imei")
    named = {"platformTransmitterIdNumber": str(imei)} if imei else {}
    for row, (depths, temperatures) in enumerate(_chains(dataset)):
        values = row_of(held, row) | named
        replications = {SWITCHES: [int(len(depths) > 0), int(has_air), 0, 0]}
        if len(depths):
            replications[COUNTS] = [len(depths)]
            surface = values["oceanographicWaterTemperature"]
            values["oceanographicWaterTemperature"] = np.append(surface, temperatures)
            values |= {"depthBelowWaterSurface": depths, "indicatorForDigitization": 0}
        yield Message(time[row], values, replications)


def _chains(dataset: xr.Dataset) -> Iterator[tuple[Array, Array]]:
    """Each record's probes that have a depth, from the top down."""
    if "chain_temperature" not in dataset.variables:
        yield from [(np.empty(0), np.empty(0))] * dataset["time"].size
        return
    dims = dict.fromkeys([*dataset["time"].dims, *dataset["chain_temperature"].dims])
    found = (usable(dataset, name, list(dims)) for name in ("depth", "chain_temperature"))
    for depths, temperatures in zip(*found, strict=True):
        order = np.argsort(depths, kind="stable")[: np.isfinite(depths).sum()]
        yield np.atleast_1d(depths)[order], np.atleast_1d(temperatures)[order]
