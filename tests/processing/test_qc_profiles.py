"""Argo's real-time tests."""

import numpy as np
import pytest
import xarray as xr

from marine_xr import add_qc
from tests.support import argo

PRESSURE = [900.0, 800, 700, 600, 400, 300, 200, 100]
PHASES = {"flag_values": [0, 1, 4], "flag_meanings": "descent park ascent"}
TREATMENTS = {"flag_values": [0, 6], "flag_meanings": "raw subsurface"}


def cast(pressure=PRESSURE, phase=4, cycle=1):
    pressure = np.array(pressure, float)
    each = np.ones(len(pressure), int)
    time = np.datetime64("2024-03-01", "ns") + np.arange(len(each)) * np.timedelta64(60, "s")
    return xr.Dataset(
        {
            "pressure": ("obs", pressure),
            "temperature": ("obs", 20 - pressure / 100),
            "salinity": ("obs", 35 + pressure / 10000),
        },
        {
            "time": ("obs", time),
            "latitude": ("obs", 10.0 * each),
            "longitude": ("obs", 20.0 * each),
            "cycle": ("obs", cycle * each),
            "phase": ("obs", phase * each, PHASES),
            "treatment": ("obs", 0 * each, TREATMENTS),
        },
        {"engine": "apmt", "group": "sbe41"},
    )


def flags(dataset, *names):
    flagged = add_qc(dataset)
    names = names or ("pressure", "temperature", "salinity")
    return " ".join("".join(map(str, flagged[f"{name}_qc"].values.ravel())) for name in names)


@pytest.mark.parametrize(
    ("name", "at", "value", "expected"),
    [
        ("temperature", 0, 11.01, "11111111 11111111 11111111"),
        ("temperature", 2, 41, "11111111 11411111 11411111"),
        ("salinity", 2, 1.9, "11111111 11111111 11411111"),
        ("salinity", 2, np.nan, "11111111 11111111 11911111"),
        # A spike of 3 degrees is too much at 700 dbar. At 300 dbar it is only an inversion.
        ("temperature", 2, 17, "11111111 11411111 11411111"),
        ("temperature", 5, 21, "11111111 11111441 11111441"),
        ("temperature", 5, 25, "11111111 11111411 11111411"),
        ("salinity", 2, 35.5, "11111111 11111111 11411111"),
        ("salinity", 7, 36, "11111111 11111144 11111144"),
        ("salinity", slice(None), 35, "11111111 11111111 44444444"),
        ("pressure", 3, 700, "11141111 11141111 11141111"),
        ("pressure", 2, 5, "11411111 11411111 11411111"),
        ("pressure", 2, np.nan, "11911111 11411111 11411111"),
        ("pressure", 7, -3, "11111113 11111113 11111113"),
        ("pressure", 7, -6, "11111114 11111114 11111114"),
    ],
)
def test_levels(name, at, value, expected):
    dataset = cast()
    dataset[name][at] = value
    assert flags(dataset) == expected


def test_sorting_by_pressure_is_no_reversal():
    assert flags(cast().sortby("pressure")) == "11111111 11111111 11111111"


def test_each_cast_is_tested_alone_and_the_drift_only_for_range():
    parts = [cast([5, 50], 0), cast([400, 400, 390, 400], 1), cast(), cast(cycle=2)]
    assert set(flags(xr.concat(parts, "obs"))) == {"1", " "}


@pytest.mark.parametrize(
    ("pressure", "last_pumped", "expected"),
    [
        ([20, 10, 5, 3, 1], 2, "11111 11133"),
        ([20, 10, 3, 1, 5], 4, "11111 11331"),
        ([20, 10, 5, 5.2, 1], 2, "11111 11133"),
    ],
)
def test_salinity_after_the_pump_stops_is_suspect(pressure, last_pumped, expected):
    dataset = cast(pressure)
    dataset["treatment"][last_pumped] = 6
    assert flags(dataset, "pressure", "salinity") == expected


def test_dates_and_positions():
    dataset = cast(PRESSURE[:4])
    dataset["time"][:3] = np.array(["1996-12-31", "2200-01-01", "NaT"], "datetime64[ns]")
    dataset["latitude"][:2], dataset["longitude"][1:3] = [91, np.nan], [np.nan, 181]
    assert flags(dataset, "time", "latitude") == "4491 4941"
    assert add_qc(dataset)["time_qc"].conventions == "Argo reference table 2"


def test_a_gliders_profiles_go_either_way_and_are_padded():
    pressure = np.array([[10, 20, 30, 40], [30, 20, 10, np.nan]])
    temperature = 20 - pressure / 10
    temperature[0, 1] = 30
    dims = ("profile", "level")
    glider = xr.Dataset({"pressure": (dims, pressure), "temperature": (dims, temperature)})
    assert flags(glider, "pressure", "temperature") == "11111119 14111119"


def test_a_data_centres_profile_gets_the_data_centres_flags(shared):
    file = argo.read(shared / "archive/argo/profiles/R2903996_001.nc")
    dataset = cast(file["PRES"][0, ::-1])
    dataset["temperature"][:], dataset["salinity"][:] = file["TEMP"][0, ::-1], file["PSAL"][0, ::-1]
    theirs = ("".join(file[f"{name}_QC"][0, ::-1]) for name in ("PRES", "TEMP", "PSAL"))
    assert flags(dataset) == " ".join(theirs)
