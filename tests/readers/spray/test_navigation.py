"""Time, place and the depth-mean current."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.encoders import iridium
from tests.encoders import spray as enc


def read(data, group=None, **options):
    return xr.open_dataset(data, engine="spray", group=group, **options)


def times(dives):
    return np.array([end[0] for dive in dives for end in (dive.start, dive.end)], "M8[ns]")


def latitudes(dives):
    return np.array([end[1] for dive in dives for end in (dive.start, dive.end)])


def test_profile_and_current_across_the_date_line():
    dive = enc.Dive(1, (enc.LAUNCH, 60, 179.98), (enc.LAUNCH + timedelta(hours=4), 60.02, -179.98))
    found = read(enc.frame(dive.blocks(drx=1000, dry=-500))).isel(profile=0)
    assert found.time == np.datetime64("2021-06-14T21:00")
    assert_allclose([found.latitude, found.longitude], [60.015, -179.99])
    # A degree is 111,317 m, and half of that in longitude here.
    expected = np.array([2226 - 1000, 2226 + 500]) / 14400
    assert_allclose([found.velocity_east, found.velocity_north], expected, atol=1e-4)


@pytest.mark.parametrize(
    ("launch", "mission"),
    [(datetime(2019, 4, 6, 15), 0x1341), (datetime(2038, 11, 20, 15), 0x26B1)],
)
def test_rollover(launch, mission):
    dives = enc.dives(4, launch, mission=mission)
    gps = read(enc.stream(dives), "gps", start="1999-01-01")
    assert set(gps.gps_week.values) == {1023, 0}
    assert_array_equal(gps.time, times(dives))


@pytest.mark.parametrize("mission", [0, 0x15D1, 0xFF51, 0x6351])
def test_era_from_the_session(mission):
    dives = enc.dives(2, mission=mission)
    sent = iridium.sessions([enc.stream(dives)], start=datetime(2021, 6, 16, tzinfo=UTC))
    assert_array_equal(read(iridium.mbox(sent), "gps", start="2002-01-01").time, times(dives))


def test_era_from_start_or_no_date():
    dives = enc.dives(2, mission=0)
    assert_array_equal(read(enc.stream(dives), "gps", start="2024-01-01").time, times(dives))
    with pytest.warns(UserWarning, match="pass start="):
        found = read(enc.stream(dives))
    assert "time" not in found.variables
    assert_array_equal(found.elapsed, [180 * 60, 440 * 60])


@pytest.mark.parametrize(
    ("change", "quality"),
    [
        ({"valid": False, "latitude": 10}, 1),
        ({"latitude": 95}, 2),
        ({"hdop": 120, "latitude": 36.6}, 3),
        ({"longitude": 122.58}, 4),
    ],
)
def test_a_poor_fix_is_flagged_and_not_used(change, quality):
    first, dive, last = enc.dives(3)
    blocks = dive.blocks()
    blocks[1] = enc.fix(
        2, **dict(zip(("time", "latitude", "longitude"), dive.end, strict=True)) | change
    )
    data = enc.stream([first, last]) + enc.frame(blocks, 2)
    gps, found = read(data, "gps"), read(data).isel(profile=1)
    assert_array_equal(gps.fix_quality, [0, 0, 0, quality, 0, 0])
    assert gps.latitude[3].isnull() == (quality < 3)
    assert found.dive_status == 4 and found.velocity_east.isnull()
    assert found.end_time == np.datetime64(last.start[0])
    assert_allclose([found.latitude, found.longitude], [36.535, -122.57])


def test_a_receiver_with_no_time_gives_no_date():
    dive = enc.Dive()
    blocks = [dive.blocks()[0], enc.block(2, bytes(19)), *dive.blocks()[2:]]
    assert_array_equal(read(enc.frame(blocks), "gps").time.isnull(), [False, True])
    found = read(enc.frame(blocks))
    assert found.time == np.datetime64(enc.LAUNCH) and found.latitude == 36.5
    assert found.dive_status == 4 and found.end_time.isnull()


@pytest.mark.parametrize("end", [(0, 36.5), (-60, 36.5), (240, 38)])
def test_an_implausible_dive_has_no_current(end):
    dive = enc.Dive(end=(enc.LAUNCH + timedelta(minutes=end[0]), end[1], -122.5))
    found = read(enc.stream([dive]))
    assert found.dive_status == 16 and found.velocity_north.isnull()


@pytest.mark.parametrize(
    ("start", "step", "count"),
    [(-1.03, 0.03, 8), (-0.8, -0.03, 8), (1.02, -0.04, 53), (-1.1, 0.25, 9)],
)
def test_the_track_gives_the_hemisphere(start, step, count):
    dives = enc.dives(count, place=(start, -90), step=(step, 0.01))
    assert_allclose(read(enc.stream(dives), "gps").latitude, latitudes(dives), atol=1e-4)


def test_the_gateway_gives_the_hemisphere():
    dives = enc.dives(12, place=(0.2, -90), step=(-0.035, 0.01))
    sent = [
        iridium.Session(enc.stream([dive]), momsn=dive.number, time=dive.end[0].replace(tzinfo=UTC))
        for dive in dives
    ]
    sent = [
        replace(a, latitude=b.end[1] + 0.02, longitude=-90)
        for a, b in zip(sent, dives, strict=True)
    ]
    assert_allclose(read(iridium.mbox(sent), "gps").latitude, latitudes(dives), atol=1e-4)
    vague = iridium.mbox([replace(each, cep_radius=200) for each in sent])
    assert read(vague, "gps").latitude.isnull().all()


def test_an_unknown_hemisphere_is_flagged():
    data = enc.stream(enc.dives(2, place=(-0.5, -90)))
    gps, found = read(data, "gps"), read(data)
    assert (gps.fix_quality == 5).all() and gps.latitude.isnull().all()
    assert gps.unsigned_latitude[0] == 0.5
    assert (found.dive_status == 8).all() and found.longitude.notnull().all()


@given(st.floats(0.03, 0.1), st.integers(-8, 8), st.integers(1, 30))
def test_a_glider_that_turns_back_gets_no_wrong_sign(step, beyond, back):
    count = int(1.05 / step) + beyond
    south = enc.dives(count, place=(1.05, -90), step=(-step, 0), levels=1)
    time, *place = south[-1].end
    north = enc.dives(back, time + timedelta(minutes=20), place, (step, 0), levels=1)
    dives = south + [replace(dive, number=count + dive.number) for dive in north]
    error = np.abs(read(enc.stream(dives), "gps").latitude - latitudes(dives))
    assert error[0] < 1e-3 and not (error > 1e-3).any()
