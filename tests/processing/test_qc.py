"""QARTOD flags, and what every scale shares."""

import pickle
import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from ioos_qc import qartod

from marine_xr import MetadataError, add_qc
from marine_xr.core.lazy import lazy_variable

HOUR = np.timedelta64(3600, "s")
START = np.datetime64("2024-03-01", "ns")


def series(engine="svp", step=HOUR, **variables):
    held = {name: ("time", np.array(values, float)) for name, values in variables.items()}
    time = START + step * np.arange(len(next(iter(variables.values()))))
    return xr.Dataset(held, {"time": time}, {"engine": engine})


def flags(dataset, name, **overrides):
    found = add_qc(dataset, {"qc": overrides})[f"{name}_qc"].values
    return "".join(map(str, found.ravel()))


def only(**tests):
    return {**dict.fromkeys(["range", "spike", "rate_of_change", "flat_line"], False), **tests}


def test_flags_are_linked_and_described_and_nothing_else_changes():
    dataset = series(temperature=[10, 11, 50, np.nan, np.inf], battery_voltage=[12] * 5)
    dataset["temperature"].attrs["ancillary_variables"] = "battery_voltage"
    before = dataset.copy(deep=True)
    flagged = add_qc(add_qc(dataset))
    xr.testing.assert_identical(dataset, before)
    xr.testing.assert_equal(flagged.drop_vars("temperature_qc"), before)
    assert flagged["temperature"].attrs["ancillary_variables"] == "battery_voltage temperature_qc"
    found = flagged["temperature_qc"]
    meanings = dict(zip(found.flag_values, found.flag_meanings.split(), strict=True))
    assert [meanings[flag] for flag in found.values] == ["pass", "pass", "fail", "missing", "fail"]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([10, 10.1, 13, 10.1, 10], "11311"),
        ([10, 10.1, 20, 10.1, 10], "11411"),
        ([10, 10.1, 14, 14.1, 14], "11111"),
        ([10, 10.1, 17, 17.1, 17], "11311"),
        ([10, 10.1, 99, 10.1, 10], "11411"),
        ([10], "1"),
        ([], ""),
    ],
)
def test_spikes_and_steps(values, expected):
    assert flags(series(temperature=values), "temperature") == expected


def test_a_slow_change_is_no_fault():
    assert flags(series(step=24 * HOUR, temperature=[10, 17, 24]), "temperature") == "111"


def test_a_stuck_sensor():
    found = flags(series(air_pressure=[1001] + [1000] * 80), "air_pressure")
    assert found == "1" * 24 + "3" * 48 + "4" * 9


@given(st.lists(st.sampled_from([0, 0, 0, 0, 0.25, 1, 3, -4]), min_size=8, max_size=40))
def test_each_test_gives_what_ioos_qc_gives_on_the_whole_series(values):
    dataset = series(temperature=values)
    values, time = dataset["temperature"].values, dataset["time"].values
    with warnings.catch_warnings(action="ignore"):
        expected = {
            "spike": qartod.spike_test(values, 0.6, 2.5, method="differential"),
            "rate_of_change": qartod.rate_of_change_test(values, time, 0.6 / 3600, 2.5 / 3600),
            "flat_line": qartod.flat_line_test(values, time, 2 * 3600, 4 * 3600, 0.3),
        }
    for test, theirs in expected.items():
        limits = {"suspect": 0.6, "bad": 2.5}
        if test == "flat_line":
            limits = {"suspect": 3, "bad": 5, "tolerance": 0.3}
        ours = flags(dataset, "temperature", temperature=only(**{test: limits}))
        assert ours.replace("2", "1") == "".join(map(str, theirs)).replace("2", "1")


@pytest.mark.parametrize(
    ("latitude", "expected"),
    [
        ([10, 10.01, 11, 10.03, 10.04], "11411"),
        ([11, 10.01, 10.02, 10.03, 10.04], "41111"),
        ([10, 10.01, 11, 11.01, 11.02], "13311"),
        ([10, 95, np.nan, 10.03, 10.04], "14411"),
        ([10, 10, 10, 10.2, 10.21], "11111"),
    ],
)
def test_positions(latitude, expected):
    track = series(latitude=latitude, longitude=[5] * 5)
    assert flags(track, "latitude") == flags(track, "longitude") == expected


def test_the_date_line_is_no_jump_and_zero_is_no_fix():
    track = series(latitude=[5, 5, 0, np.nan], longitude=[179.99, -179.99, 0, np.nan])
    assert flags(track, "longitude") == "1149"


def test_one_buoy_of_a_fleet_is_no_neighbour_of_the_next():
    fleet = xr.Dataset(
        {
            "rowsize": ("trajectory", [2, 1, 2], {"sample_dimension": "obs"}),
            "temperature": ("obs", [5, 5.1, 28, 5, 5.1]),
            "latitude": ("obs", [60, 60.01, 1, 61, 61.01]),
            "longitude": ("obs", np.ones(5)),
            "time": ("obs", START + HOUR * np.array([0, 1, 0, 0, 1])),
        }
    )
    assert flags(fleet, "temperature") == flags(fleet, "latitude") == "11111"
    with pytest.raises(ValueError, match="rowsize no longer counts"):
        add_qc(fleet.isel(obs=slice(3)))


def profiler(times=1, orientation=0):
    """Ten cells of 1 m, looking up from 8.2 m."""
    shape, distance = (times, 10, 3), np.arange(1.0, 11)
    cube = ("time", "cell", "beam")
    return xr.Dataset(
        {
            "velocity_east": (cube[:2], np.full(shape[:2], 0.5)),
            "velocity_beam": (cube, np.full(shape, 0.5)),
            "amplitude": (cube, np.full(shape, 100, np.uint8)),
            "correlation": (cube, np.full(shape, 95, np.uint8)),
            "pitch": ("time", np.zeros(times)),
            "roll": ("time", np.full(times, 180.0 * orientation)),
            "orientation": ("time", np.full(times, orientation)),
        },
        {
            "time": START + HOUR * np.arange(times),
            "range": ("cell", distance),
            "depth": (cube[:2], np.tile(8.2 + distance * (2 * orientation - 1), (times, 1))),
        },
        {"engine": "nortek", "cell_size": 1.0},
    )


def test_cells_in_the_side_lobe_and_beyond_the_surface():
    # 8.2 cos 25 = 7.43 m, and the cell at 7 m reaches to 7.5 m.
    assert flags(profiler(), "velocity_east") == "1111114444"
    assert flags(profiler(), "velocity_east", surface={"side_lobe": False}) == "1111111144"
    assert flags(profiler(), "velocity_east", surface={"side_lobe": {"beam_angle": 20}}) == (
        "1111111444"
    )
    assert flags(profiler(orientation=1), "velocity_east") == "1" * 10


def test_a_weak_beam_spoils_itself_and_what_is_made_from_it():
    dataset = profiler().isel(cell=slice(4))
    dataset["amplitude"][0, 1, 2], dataset["correlation"][0, 2, 0] = 10, 60
    assert flags(dataset, "velocity_east") == "1431"
    assert flags(dataset, "velocity_beam") == "111114311111"
    assert flags(dataset, "velocity_east", amplitude={"range": [5, 255]}) == "1131"


def test_tilt_is_pitch_and_roll_together():
    dataset = profiler(4).isel(cell=[0])
    dataset["pitch"][:], dataset["roll"][:] = [20, 16, -35, 0], [0, 16, 0, 175]
    assert flags(dataset, "velocity_east") == "1341"


def test_the_check_factor_flags_its_own_frequency():
    dims = ("time", "frequency")
    spectrum = xr.Dataset(
        {"energy_density": (dims, [[1, 1, 1, -1.0]]), "check_factor": (dims, [[1, 5, np.nan, 1]])},
        {"time": [START]},
        {"engine": "waverider"},
    )
    assert flags(spectrum, "energy_density") == "1314"


def rough_profiler():
    dataset = profiler(400)
    random = np.random.default_rng(1)
    dataset["velocity_east"] += random.choice([0, 0.1, 1.5, 3], (400, 10), p=[0.5, 0.4, 0.05, 0.05])
    dataset["velocity_east"][100:300, 2] = 0.25
    dataset["amplitude"][::17, 3] = 25
    return dataset


@pytest.mark.parametrize("chunks", [{"time": 150}, {"time": 7, "cell": 4}])
def test_chunks_do_not_change_the_flags(chunks):
    dataset = rough_profiler()
    flagged = add_qc(dataset.chunk(chunks))
    assert flagged["velocity_east_qc"].chunks
    xr.testing.assert_identical(flagged.compute(), add_qc(dataset))


def test_the_order_of_dimensions_does_not_change_the_flags():
    dataset = rough_profiler()
    xr.testing.assert_identical(add_qc(dataset.transpose()), add_qc(dataset).transpose())


class Rows:
    def __init__(self, values):
        self.values, self.asked = values, []

    def __call__(self, start, stop):
        self.asked.append(stop - start)
        return self.values[start:stop]


def test_lazy_data_are_read_only_as_far_as_flags_are_asked_for():
    dataset = rough_profiler()
    rows = Rows(dataset["velocity_east"].values)
    lazy = lazy_variable({"time": 400, "cell": 10}, float, rows, 1000)
    found = add_qc(dataset.assign(velocity_east=lazy))["velocity_east_qc"]
    expected = add_qc(dataset)["velocity_east_qc"]
    assert rows.asked == []
    xr.testing.assert_identical(found[240:250], expected[240:250])
    assert max(rows.asked) < 300
    xr.testing.assert_identical(pickle.loads(pickle.dumps(found)), expected)
    found[0, 0] = 2
    assert found.values[0, 0] == 2


def test_the_metadata_changes_adds_and_removes_tests():
    dataset = series(temperature=[10, 10.1, 20, 10], battery_voltage=[12, 12, 9, 5])
    assert flags(dataset, "temperature", temperature={"spike": {"bad": 20}}) == "1133"
    voltage = {"range": {"suspect": [10, 15], "bad": [6, 15]}}
    assert flags(dataset, "battery_voltage", battery_voltage=voltage) == "1134"
    assert "temperature_qc" not in add_qc(dataset, {"qc": {"temperature": False}})


@pytest.mark.parametrize(
    ("section", "said"),
    [
        ({"temprature": {"spike": 1}}, "qc.temprature names no variable"),
        ({"temperature": 5}, "expected false, or tests"),
        ({"temperature": {"spik": 1}}, "unknown test qc.temperature.spik"),
        ({"temperature": {"range": [30, 0]}}, r"expected \[lowest, highest\]"),
        ({"temperature": {"spike": {"suspect": 3, "bad": 1}}}, "suspect must not exceed bad"),
        ({"temperature": {"flat_line": 1}}, "from 3 up"),
    ],
)
def test_faults_in_the_metadata_are_named(section, said):
    with pytest.raises(MetadataError, match=said):
        add_qc(series(temperature=[10]), {"qc": section})


def test_a_side_looking_head_has_two_beams_and_no_surface():
    dataset = profiler().assign_attrs(head_beams=2)
    dataset["range"].attrs["direction"] = "horizontal"
    dataset["depth"][:], dataset["amplitude"][..., 2] = 2, 14
    assert flags(dataset, "velocity_east") == "1" * 10
    assert flags(dataset, "velocity_beam") == "114" * 10


def test_the_heads_own_angle_and_amplitudes_that_were_not_measured():
    dataset = profiler().assign_attrs(beam_angles=[45, 45, 45])
    dataset["amplitude"][:] = 0
    assert flags(dataset, "velocity_east") == "1111144444"


def test_a_fix_that_the_glider_doubts():
    track = series("spray", latitude=[5, 5.01, np.nan], longitude=[1, 1, np.nan])
    assert flags(track.assign(fix_quality=("time", [0, 3, 1])), "latitude") == "139"
