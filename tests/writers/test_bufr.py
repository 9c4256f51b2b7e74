"""Every message is decoded by pybufrkit, which shares no code or tables with ecCodes."""

import re
import sys
import warnings
from collections import defaultdict
from functools import cache

import numpy as np
import pytest
import xarray as xr
from pybufrkit.decoder import Decoder, generate_bufr_message
from typer.testing import CliRunner

from marine_xr import MetadataError, add_qc, write_argo, write_bufr
from marine_xr.cli import app
from tests.encoders import iridium, svp
from tests.support.shared import SAMPLES

HOURS = svp.START + 60 * np.arange(3)
METADATA = {"platform": {"wmo": "6201234", "name": "Bouée 7"}, "bufr": {"centre": 85}}
nan = np.nan


class Decoded:
    """A message's header, and its values by descriptor, with NaN for a missing number."""

    def __init__(self, message):
        self.header = {each.name: each.value for section in message.sections for each in section}
        data, self._values = message.template_data.value, defaultdict(list)
        [descriptors], [values] = (
            data.decoded_descriptors_all_subsets,
            data.decoded_values_all_subsets,
        )
        for descriptor, value in zip(descriptors, values, strict=True):
            self._values[f"{descriptor.id:06}"].append(nan if value is None else value)

    def __getitem__(self, descriptor):
        return self._values[descriptor]

    def holds(self, expected):
        for descriptor, values in expected.items():
            np.testing.assert_allclose(self[descriptor], values, atol=1e-7, err_msg=descriptor)
        return True


def decode(path):
    return [Decoded(each) for each in generate_bufr_message(Decoder(), path.read_bytes())]


def written(data, folder, **sections):
    [path] = write_bufr(data, folder, METADATA | sections)
    return decode(path)


def flagged(dataset, name, where, flag=4):
    flags = np.ones(dataset[name].shape, np.int8)
    flags[where] = flag
    return dataset.assign({f"{name}_qc": (dataset[name].dims, flags)})


def drifter(format_id=0, **values):
    values = {"latitude": -22.5, "longitude": -23.25, "fix_delay": 0} | values
    sent = svp.hourly_sessions(svp.encode(format_id, HOURS, **values))
    return xr.open_dataset(iridium.directip(sent), engine="svp")


def test_a_drifter(tmp_path):
    data = drifter(
        20,
        temperature=[27.97, nan, -1.5],
        air_pressure=1013.2,
        salinity=35.12,
        ct_error=[0, 0, 1],
        battery_voltage=9.6,
        submergence=50,
        fix_delay=[0, 90, nan],
    )
    before = data.copy(deep=True)
    first, stale, old = written(data, tmp_path, bufr={"centre": 85, "drogue_depth": 15})
    header = {
        "edition": 4,
        "unexpanded_descriptors": [315009],
        "originating_centre": 85,
        "data_category": 1,
        "data_i18n_subcategory": 25,
        "year": 2024,
        "hour": 13,
    }
    assert {name: stale.header[name] for name in header} == header
    assert first["001019"] == [b"Bouee 7".ljust(32)]
    assert first["001051"] == [b"300000000000010 "]
    assert first.holds({"001087": 6201234, "005001": -22.5, "006001": -23.25, "022043": 301.12})
    assert first.holds({"010004": 101320, "010051": 101320, "022059": 35.12, "025026": 9.6})
    assert first.holds({"002190": 50, "007070": 15, "033023": 0, "002149": 1, "002148": 8})
    assert stale.holds({"008021": [26, 25], "004004": [11, 13], "004005": [30, 0], "033023": 1})
    assert stale.holds({"022043": nan, "004001": 2024, "004002": 3, "004003": 15})
    assert old.holds({"004001": [nan, 2024], "022043": 271.65, "022059": nan})
    xr.testing.assert_identical(data, before)


def test_a_chain_follows_the_surface_temperature(tmp_path):
    data = drifter(30, temperature=16, probes=[(20, [14, nan, 13]), (10, 15), ([40, 40, nan], 9)])
    whole, gap, short = written(data, tmp_path)
    assert whole.holds({"007062": [10, 20, 40], "022043": [289.15, 288.15, 287.15, 282.15]})
    assert gap.holds({"022043": [289.15, 288.15, nan, 282.15], "022062": nan})
    assert short.holds({"007062": [10, 20], "022043": [289.15, 288.15, 286.15]})


def test_an_ice_buoys_hull_is_not_the_sea(tmp_path):
    first, *_ = written(drifter(40, hull_temperature=-8, air_temperature=-21.3), tmp_path)
    assert first.holds({"012101": [251.85], "022043": [nan], "002149": 4})


def test_what_is_flagged_bad_is_withheld(tmp_path):
    data = flagged(drifter(temperature=10, air_pressure=1000), "temperature", 0)
    data = flagged(flagged(flagged(data, "latitude", 1), "air_pressure", 0, 3), "time", 2)
    with pytest.warns(UserWarning) as caught:
        first, second = written(data, tmp_path)
    assert first.holds({"022043": nan, "010051": 100000, "005001": -22.5})
    assert second.holds({"022043": 283.15, "005001": nan, "006001": nan})
    assert [re.search("usable (time|position)", str(each.message))[1] for each in caught] == [
        "time",
        "position",
    ]


def test_add_qcs_flags_are_heeded(tmp_path):
    found = written(add_qc(drifter(temperature=[10, -4.9, 10])), tmp_path)
    assert found[1].holds({"022043": nan})


def test_a_value_that_bufr_cannot_hold_is_missing_and_said(tmp_path):
    data = drifter(temperature=10)
    data["temperature"] = data.temperature.copy(data=[10, 99, np.inf])
    data["longitude"] = data.longitude + 360
    with pytest.warns(UserWarning, match=r"oceanographicWaterTemperature \(2\)"):
        found = written(data, tmp_path)
    assert found[1].holds({"022043": nan, "006001": -23.25})


def test_other_units_are_refused(tmp_path):
    data = drifter(temperature=10)
    data.temperature.attrs["units"] = "K"
    with pytest.raises(ValueError, match="temperature is in K"):
        write_bufr(data, tmp_path, METADATA)


def test_one_selected_record(tmp_path):
    [found] = written(drifter(30, probes=[(10, 15)]).isel(time=1), tmp_path)
    assert found.holds({"004004": [13, 13], "007062": [10]})


@pytest.mark.parametrize("opener", [xr.open_dataset, xr.open_datatree])
def test_a_fleet_needs_a_number_for_each_buoy(opener, tmp_path):
    sent = [
        *svp.hourly_sessions(svp.encode(0, HOURS, latitude=1, longitude=2), "300000000000010"),
        *svp.hourly_sessions(svp.encode(0, HOURS[0], latitude=3, longitude=4), "300000000000020"),
    ]
    fleet = opener(iridium.directip(sent), engine="svp")
    with pytest.raises(MetadataError, match=r"wmo.300000000000010, platform.wmo.300000000000020$"):
        write_bufr(fleet, tmp_path, METADATA)
    numbers = {300000000000010: 62501, "300000000000020": "6200501"}
    with pytest.raises(MetadataError, match="a number for each"):
        write_bufr(fleet, tmp_path, METADATA | {"platform": {"wmo": numbers}})
    numbers["300000000000020"] = "6200502"
    one, other = map(decode, write_bufr(fleet, tmp_path, METADATA | {"platform": {"wmo": numbers}}))
    assert (len(one), len(other)) == (3, 1)
    assert one[0].holds({"001087": 6200501, "005001": 1})
    assert other[0].holds({"001087": 6200502, "005001": 3})


def test_all_that_is_lacking_or_wrong_is_said_before_anything_is_written(tmp_path):
    with pytest.raises(MetadataError, match=r"platform.wmo, bufr.centre, site.latitude, site.lon"):
        write_bufr(sea().drop_vars(["latitude", "longitude"]), tmp_path / "out")
    wrong = {"platform": {"wmo": "999"}, "bufr": {"centre": "x", "heading": "IOB", "center": 1}}
    with pytest.raises(MetadataError, match=r"wmo is '999'.*centre is.*heading is.*bufr.center"):
        write_bufr(drifter(), tmp_path / "out", wrong)
    assert not (tmp_path / "out").exists()


def test_other_data_are_refused(tmp_path):
    with pytest.raises(ValueError, match="these data hold: currents"):
        write_bufr(xr.Dataset({"time": HOURS}, attrs={"group": "currents"}), tmp_path, METADATA)


def test_a_missing_extra_gives_the_line_that_installs_it(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "eccodes", None)
    with pytest.raises(ImportError, match=r"marine-xr\[bufr\]"):
        write_bufr(drifter(), tmp_path, METADATA)


def test_bulletins_wrap_the_same_messages(tmp_path):
    [plain] = write_bufr(drifter(), tmp_path / "plain", METADATA)
    [wrapped] = write_bufr(
        drifter(), tmp_path, METADATA | {"bufr": {"centre": 85, "heading": "IOBX02 LFPW"}}
    )
    form = rb"\x01\r\r\n(\d{3})\r\r\nIOBX02 LFPW (\d{6})\r\r\n(BUFR.*?7777)\r\r\n\x03"
    numbers, times, messages = zip(*re.findall(form, wrapped.read_bytes(), re.S), strict=True)
    assert (numbers, times) == ((b"001", b"002", b"003"), (b"151200", b"151300", b"151400"))
    assert b"".join(messages) == plain.read_bytes()
    assert re.sub(form, b"", wrapped.read_bytes(), flags=re.S) == b""


def test_a_message_does_not_depend_on_those_before_it(tmp_path):
    data = drifter(20, temperature=[10, nan, 12], salinity=[35, nan, nan], fix_delay=[0, nan, 5])
    [together] = write_bufr(data, tmp_path, METADATA)
    apart = [write_bufr(data.isel(time=[n]), tmp_path / str(n), METADATA)[0] for n in range(3)]
    assert together.read_bytes() == b"".join(each.read_bytes() for each in apart)
    with pytest.raises(FileExistsError):
        write_bufr(data, tmp_path, METADATA)


def sea():
    """Two records of three bands, from magnetic north. The second has no spectrum."""
    direction = np.radians([[350, 90, 200], [nan] * 3])
    magnetic = {"north_reference": "magnetic"}
    degrees = magnetic | {"units": "degree"}
    bands = {
        "a1": 0.8 * np.cos(direction),
        "b1": 0.8 * np.sin(direction),
        "a2": 0.5 * np.cos(2 * direction + np.radians(10)),
        "b2": 0.5 * np.sin(2 * direction + np.radians(10)),
    }
    return xr.Dataset(
        {
            **{name: (("time", "frequency"), each, magnetic) for name, each in bands.items()},
            "energy_density": (("time", "frequency"), [[0, 215.25, 1.234e-6], [nan] * 3]),
            "spread": (("time", "frequency"), [[30, 20, 60], [nan] * 3]),
            "peak_direction": ("time", [90, 355], degrees),
            "direction": (("time", "frequency"), np.degrees(direction), degrees),
            "time_bounds": (("time", "bound"), HOURS[:2, None] + [0, 30]),
            "hm0": ("time", [2.34, nan]),
            "tp": ("time", [10.8, 9]),
            "tm02": ("time", [8.5, 7]),
            "hmax": ("time", [4.4, 3]),
        },
        {
            "time": HOURS[:2],
            "frequency": [0.05, 0.095, 0.58],
            "latitude": -27.5,
            "longitude": 153.6,
        },
        {"featureType": "timeSeries", "engine": "waverider"},
    )


def test_waves_from_before_the_clock_was_set_are_not_sent_as_of_1970(tmp_path):
    for stamp in (1800, 1_707_264_000):
        with (tmp_path / "site{0xF25}2024-02.csv").open("a") as file:
            print(stamp, 7, 17, 1.5, *[6] * 6, 0.5, 8, 2, 1, 0.4, sep="\t", file=file)
    data = xr.open_dataset(tmp_path / "site{0xF25}2024-02.csv")
    site = {"latitude": 50, "longitude": -6, "declination": 0}
    with pytest.warns(UserWarning, match="1 records of 6201234 have no usable time"):
        [path] = write_bufr(data, tmp_path, {**METADATA, "site": site})
    assert [each["004001"] for each in decode(path)] == [[2024]]


def test_waves(tmp_path):
    sections = {"site": {"declination": 10}, "platform": {"wmo": 55017}}
    full, bare = written(sea(), tmp_path, **sections)
    assert full.header["unexpanded_descriptors"] == [308015]
    assert full.holds({"001003": 5, "001020": 5, "001005": 17, "005001": -27.5, "022076": 100})
    assert full.holds({"022070": [2.34, nan], "022071": [10.8, nan], "022073": [4.4, nan]})
    assert full.holds({"022074": [8.5, nan], "022094": 3, "022084": 2, "022108": [0, 100, 0]})
    assert full.holds({"022080": [0.05, 0.095, 0.58], "022086": [360, 100, 210]})
    assert full.holds({"022087": [5, 105, 215], "022088": 0.8, "022089": 0.5})
    assert full.holds({"022186": [360, 100, 210], "022187": [30, 20, 60]})
    assert np.isnan(full["008090"][1::2]).all()
    densities = np.array(full["022102"] + full["022104"]) * 10.0 ** np.array(full["008090"][::2])
    np.testing.assert_allclose(densities, [215.25, 0, 215.25, 1.234e-6], rtol=3e-4)
    assert bare.holds({"022076": 5, "022078": 1800, "022070": nan, "031001": [0]})


def test_without_a_declination_the_igrf_gives_it(tmp_path):
    # Off Brisbane it is 11 degrees east.
    assert written(sea(), tmp_path)[0].holds({"022076": 101})


def test_a_bad_band_loses_its_directions_too(tmp_path):
    full, _ = written(flagged(sea(), "energy_density", (0, 1)), tmp_path, site={"declination": 0})
    assert full.holds({"022086": [350, nan, 200], "022088": [0.8, nan, 0.8], "022084": 3})
    assert np.isnan(full["022104"][1])


def test_a_direction_from_no_known_north_is_withheld(tmp_path):
    data = sea()[["hm0", "peak_direction"]]
    data.peak_direction.attrs = {}
    with pytest.warns(UserWarning, match="north_reference: peak_direction"):
        assert written(data, tmp_path)[0].holds({"022076": nan, "022070": [2.34, nan]})


def glider():
    true = {"north_reference": "true"}
    levels = ("profile", "level")
    return xr.Dataset(
        {
            "pressure": (levels, [[100.4, 50, 2, -0.2], [20, 4, nan, nan]]),
            "temperature": (levels, [[9.123, 12, 15, 15], [14, nan, nan, nan]]),
            "salinity": (levels, [[34.001, 33.8, 33.5, 0], [33.6, 33.5, nan, nan]]),
            "start_time": ("profile", HOURS[:2] - 45),
            "end_time": ("profile", HOURS[:2] + 15),
            "velocity_east": ("profile", [-0.3, nan], true),
            "velocity_north": ("profile", [0.4, nan], true),
        },
        {
            "depth": (levels, [[99.7, 49.6, 2, -0.2], [19.9, 4, nan, nan]]),
            "dive": ("profile", [7, 8]),
            "time": ("profile", HOURS[:2] + np.timedelta64(42, "s")),
            "latitude": ("profile", [32.5, 32.6]),
            "longitude": ("profile", [-117.5, -117.6]),
        },
        {"serial_number": "37"},
    )


def test_a_glider(tmp_path):
    first, second = written(
        flagged(glider(), "salinity", (0, 1)), tmp_path, platform={"wmo": 8901037}
    )
    assert first.header["unexpanded_descriptors"] == [315012]
    assert first["001086"] == [b"37".ljust(32)]
    assert first.holds({"001087": 8901037, "005068": 7, "022056": 0, "004006": 42, "005001": 32.5})
    assert first.holds({"022031": 0.5, "022004": 323, "022065": [20e3, 500e3, 1004e3]})
    assert first.holds({"007062": [2, 49.6, 99.7], "022045": [288.15, 285.15, 282.273]})
    assert first.holds({"022064": [33.5, nan, 34.001], "022066": nan})
    assert first["008080"][7:14] == [20, 13, 10, 11, 25, 12, 26]
    np.testing.assert_array_equal(first["033050"][7:14], [8, 0, 0, 0, nan, 4, nan])
    assert second.holds({"022031": nan, "004025": 60, "022004": nan, "022045": [nan, 287.15]})


ARGO = {
    "DATA_CENTRE": "IF",
    "PROJECT_NAME": "A test",
    "PI_NAME": "A test",
    "PLATFORM_TYPE": "PROVOR_V",
    "WMO_INST_TYPE": "834",
    "FLOAT_SERIAL_NO": "1",
    "FIRMWARE_VERSION": "1",
}


@cache
def sample_float():
    return xr.open_datatree(SAMPLES / "synthetic_float")


def test_a_floats_messages_agree_with_its_argo_files(tmp_path):
    sections = {"platform": {"wmo": 6901234}, "argo": ARGO}
    found = written(sample_float(), tmp_path, **sections)
    with warnings.catch_warnings(action="ignore"):
        paths = [
            each for each in write_argo(sample_float(), tmp_path, sections) if each.name[0] == "R"
        ]
    by_name = {
        f"R6901234_{each['022055'][0]:03}{'D' * each['022056'][0]}.nc": each for each in found
    }
    assert sorted(by_name) == sorted(each.name for each in paths)
    for path in paths:
        primary = xr.load_dataset(path, engine="netcdf4").isel(N_PROF=0)
        primary, message = primary.dropna("N_LEVELS", subset=["PRES"]), by_name[path.name]
        np.testing.assert_allclose(message["007065"], primary.PRES * 1e4, atol=501)
        np.testing.assert_allclose(message["022045"], primary.TEMP + 273.15, atol=0.00055)
        np.testing.assert_allclose(message["022064"], primary.PSAL, atol=0.00055)
        np.testing.assert_allclose(message["005001"], primary.LATITUDE, atol=1e-5)
        assert message.holds({"022067": 834, "004004": primary.JULD.dt.hour, "002149": 26})
        assert message["008080"][:4] == [20, 10, 11, 12]


def test_a_floats_flags_are_sent_and_its_bad_values_are_not(tmp_path):
    ctd = sample_float()["sbe41"].to_dataset()
    deep = (ctd.pressure > 500).values
    data = flagged(flagged(ctd, "salinity", deep), "temperature", deep, 3)
    for message in written(data, tmp_path):
        below = np.array(message["007065"]) > 500e4
        flags = np.reshape(message["033050"][1:], (-1, 3))
        np.testing.assert_array_equal(flags, np.where(below[:, None], [0, 3, 4], [0, 1, 1]))
        np.testing.assert_array_equal(np.isnan(message["022064"]), below)
        assert np.isfinite(message["022045"]).all()


@pytest.mark.parametrize(
    ("name", "template", "descriptor", "variable", "offset"),
    [
        ("svp/format_020.sbd", 315009, "022043", "temperature", 273.15),
        ("apmt/float_526b", 315003, "022064", "salinity", 0),
        ("spray/mission.sbd", 315012, "022045", "temperature", 273.15),
        ("waverider/mk4/clean.bva", 308015, "022070", "hm0", 0),
    ],
)
def test_the_command_on_shared_files(
    shared, tmp_path, name, template, descriptor, variable, offset
):
    command = ["convert", str(shared / name), "--to", "bufr", "-o", str(tmp_path)]
    command += ["--metadata", str(shared / "archive" / "metadata.yaml")]
    result = CliRunner().invoke(app, command)
    assert result.exit_code == 0, result.output
    [path] = tmp_path.iterdir()
    messages = decode(path)
    assert {each.header["unexpanded_descriptors"][0] for each in messages} == {template}
    sent = np.concatenate([each[descriptor] for each in messages])
    recorded = xr.open_dataset(shared / name)[variable].values.ravel() + offset
    assert np.isfinite(sent).any()
    assert np.nanmin(abs(sent[np.isfinite(sent), None] - recorded), axis=1).max() < 0.0051
    assert "up to date" in CliRunner().invoke(app, command).output
