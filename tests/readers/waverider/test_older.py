"""MkIII files and the maker's exports."""

from math import exp, pi

import numpy as np
import pytest

from marine_xr import FormatError
from marine_xr.recognition import guess_engine
from tests.encoders import waverider as buoy
from tests.encoders import waverider_mk3 as mk3
from tests.support.waverider import opened, records, salvaged, seconds, sound

AT = buoy.START
CENTIMETRES = np.rint(100 * records().reshape(-1, 3)[::2]).astype(int)


def saved(folder, files):
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        assert guess_engine(folder / name) == "waverider"
    return folder


def hxv(peaks=(20, 30)):
    words = mk3.cyclic_words(peaks)
    return mk3.hxv_lines(words, CENTIMETRES[: len(words)])


def rows(*lines):
    return "".join("\t".join(map(str, line)) + "\n" for line in lines)


def assert_is_the_spectrum(groups):
    waves, system = (groups[name].isel(time=0) for name in ("waves", "system"))
    expected = {"hm0": 1.5, "tm02": 5, "tp": 1 / 0.15, "peak_direction": 90, "latitude": 52.5}
    assert {name: waves[name].item() for name in expected} == pytest.approx(expected)
    assert waves["longitude"] == -45
    expected = {"energy_density": 5000 * exp(-7.5), "spread": 50.25 * 0.4476, "check_factor": 1.1}
    expected |= {"m2": 192.5 / 128 - 1, "n2": 96.75 / 128 - 1, "frequency": 0.2}
    assert {name: waves[name][25].item() for name in expected} == pytest.approx(expected)
    expected = {"battery_life": 100, "battery_status": 7, "accelerometer_offset_x": -0.05}
    expected |= {
        "heading": 90,
        "magnetic_inclination": 96.5 * 90 / 128,
        "reference_temperature": 25,
    }
    assert {name: system[name].item() for name in expected} == pytest.approx(expected)
    assert groups["temperature"]["temperature"][0] == pytest.approx(12)


def test_hxv(tmp_path):
    groups = opened(saved(tmp_path, {"site}2024-02-07T00h00Z.hxv": buoy.hva(hxv())}))
    assert_is_the_spectrum(groups)
    assert seconds(groups["waves"]).tolist() == [-1800, 0]
    np.testing.assert_allclose(groups["displacement"]["west"], CENTIMETRES[:4608, 2] / 100)
    np.testing.assert_allclose(seconds(groups["displacement"]), np.arange(4608) / 1.28)


def test_hxv_with_no_date_or_with_start():
    data = buoy.hva(hxv()[700:])
    assert "time" not in opened(data)["displacement"].variables
    waves = opened(data, start="2024-02-07T00:00")["waves"]
    assert seconds(waves).tolist() == [-1800 - 700 / 1.28, -700 / 1.28]


def test_hxv_parity_and_lost_lines_cost_their_own_samples():
    lines = hxv()
    lines[3] = lines[3][:5] + "0000" + lines[3][9:]
    del lines[40:140]
    groups = salvaged(buoy.hva(lines))
    assert np.flatnonzero(groups["displacement"]["heave"].isnull()).tolist() == [3, *range(40, 140)]
    assert_is_the_spectrum(groups)


def test_hxv_spectrum_with_blocks_that_never_came():
    waves = opened(buoy.hva(hxv()[: 2304 + 18 * 5]))["waves"].isel(time=1)
    assert waves["energy_density"].notnull().values.tolist() == [True] * 20 + [False] * 44
    assert np.isnan(waves["tp"])


def test_sdt(tmp_path):
    with_air = [*mk3.SYSTEM[:4], 400, 0x400 + 340, *mk3.SYSTEM[6:]]
    data = mk3.sdt_record((2024, 2, 7, 0, 27)) + mk3.sdt_record((2024, 2, 7, 0, 57), with_air)
    groups = opened(saved(tmp_path, {"S02-2024.SDT": data, "copy.SDT": data + bytes(99)}))
    assert_is_the_spectrum(groups)
    assert seconds(groups["waves"]).tolist() == [27 * 60, 57 * 60]
    np.testing.assert_allclose(groups["air"]["air_temperature"], [np.nan, 5])


def test_sdt_finds_its_way_again():
    first, second, third = (mk3.sdt_record((2024, 2, 7, hour, 0)) for hour in range(3))
    waves = salvaged(first + second[:300] + third + mk3.sdt_record((2024, 2, 30, 0, 0)))["waves"]
    assert (seconds(waves).tolist(), waves.attrs["damage_bad_records"]) == ([0, 7200], 2)


def test_raw_files_are_dated_by_their_names(tmp_path):
    files = {
        "site}2024-02-07T00h00Z.raw": mk3.raw_text(CENTIMETRES[:2305]),
        "site}2024-02-07T00h30Z.raw": mk3.raw_text(CENTIMETRES[2305:4607]),
    }
    displacement = opened(saved(tmp_path, files))["displacement"]
    np.testing.assert_allclose(displacement["north"], CENTIMETRES[:4607, 1] / 100)
    assert seconds(displacement)[[0, 2305, 2306]].tolist() == [0, 1800, 1800.78125]
    assert displacement.attrs["sample_rate"] == 1.28


def test_a_bad_raw_line_moves_no_other():
    text = " 0, 1, 2, 3\n 0, 4,\n\n 2, 7, 8, 9\n 1, 10, 11, 12\n 0, 13, 14, 15\n"
    displacement = salvaged(text.encode())["displacement"]
    np.testing.assert_allclose(displacement["heave"], [0.01, np.nan, np.nan, 0.1, 0.13])
    assert displacement["status"].values.tolist() == [0, 3, 2, 1, 0]


def test_a_cut_number_is_not_read_as_a_shorter_one():
    text = mk3.raw_text([(1, 2, -108)] * 20)
    assert opened(text[:-2].encode())["displacement"].sizes["time"] == 20
    assert salvaged(text[:-3].encode())["displacement"]["west"].values.tolist() == [-1.08] * 19


def test_a_bad_first_line_keeps_its_place():
    displacement = salvaged(b" 0, 1, x, 3\n" + b" 0, 4, 5, 6\n" * 3)["displacement"]
    assert displacement["status"].values.tolist() == [3, 0, 0, 0]


@pytest.mark.parametrize("marks", [",.", ";,", "\t,"])
def test_spt(tmp_path, marks):
    text = mk3.spt_text().translate(str.maketrans(",.", marks))
    waves = opened(saved(tmp_path, {"site}2024-02-07T01h15Z.spt": text}))["waves"]
    assert (seconds(waves), waves["hm0"], waves["tp"]) == (4500, 1.5, 1 / 0.15)
    assert waves["energy_density"][0, 21] == pytest.approx(4.5594 / 2)
    assert (waves["skewness"] == -0.25).all()


def test_a_spectrum_in_two_formats_comes_once(tmp_path):
    files = {
        "S.SDT": mk3.sdt_record((2024, 2, 7, 0, 57)),
        "a}2024-02-07T01h15Z.spt": mk3.spt_text(),
    }
    files["a}2024-02-09T01h15Z.spt"] = mk3.spt_text()
    assert opened(saved(tmp_path, files))["waves"]["time"].dt.day.values.tolist() == [7, 9]


def test_two_sites_are_never_mixed(tmp_path):
    saved(tmp_path, {f"{site}}}2024-02-07T01h15Z.spt": mk3.spt_text() for site in "ab"})
    assert opened(tmp_path, deployment="b")["waves"].sizes["time"] == 1
    with pytest.raises(UserWarning, match="2 deployments"):
        opened(tmp_path)


def test_two_loggers_are_never_mixed_in_silence(tmp_path):
    one, other = (mk3.sdt_record((2024, 2, 7, 0, 27), peak=peak) for peak in (20, 30))
    saved(tmp_path, {"north_S02-2024.SDT": one, "south_S02-2024.SDT": other})
    assert opened(tmp_path, deployment="south")["waves"]["tp"] == 4
    assert salvaged([one, other])["waves"].attrs["damage_clock_jumps"] == 1


def test_exports(tmp_path):
    exports = {
        "0xF20": [17, *[2.5] * 100],
        "0xF21": [17, *[pi / 2] * 100, *[pi / 6] * 100],
        "0xF28": [17, *[0.5] * 100, *[-0.25] * 100, *[1.1] * 99, "NaN"],
        "0xF23": [131071, 4608, "123456789012345678"],
        "0xF26": [3.1, 7, 12, 1.5, 1.1, 5.5, 1.7, 320, 500, 0.7, 0.98],
        "0xF80": [-pi / 6, pi / 2],
        "0xF81": [293.15],
        "0xF82": ["1.1.0", 0.4, pi, 0.02, 0.01, -50, -51, -52, 290.15, 2, -0.01, 0.03],
        "0xFC3": [604800 * 30],
    }
    files = {f"s{{{key}}}2024-02.csv": rows(*[[AT, 9, *row]] * 2) for key, row in exports.items()}
    files["s{disp}2024-02-07.csv"] = rows([AT + 0.288, 0, 0.1, 0.2, 0.3], [AT + 0.679, 2, 1, 1, 1])
    groups = salvaged(saved(tmp_path, files))
    waves = groups["waves"].squeeze("time").isel(frequency=3)
    expected = {"energy_density": 2.5, "direction": 90, "spread": 30, "n2": -0.25, "hmax": 3.1}
    expected |= {"check_factor": 1.1, "coverage": 98, "latitude": -30, "longitude": 90}
    assert {name: waves[name].item() for name in expected} == pytest.approx(expected)
    assert waves["sync_vector"] == "123456789012345678"
    assert groups["temperature"]["temperature"] == pytest.approx(20)
    assert groups["currents"]["current_direction"] == pytest.approx(180)
    assert groups["currents"]["signal_strength"].values.tolist() == [[-50, -51, -52]]
    assert groups["system"]["battery_life"] == 30
    np.testing.assert_allclose(groups["displacement"]["west"], [0.3, np.nan])
    np.testing.assert_allclose(seconds(groups["displacement"]), [0.288, 0.679])
    assert waves.attrs["damage_count"] == 1


def test_the_decoders_own_names(tmp_path):
    files = {
        "day-81.csv": rows([AT, 9, 293.15]),
        "day-displacement.csv": rows(*[["g", 1, 2, 3]] * 3),
    }
    saved(tmp_path, files)
    assert opened(tmp_path / "day-81.csv")["temperature"]["temperature"] == pytest.approx(20)
    elapsed = opened(tmp_path / "day-displacement.csv")["displacement"]["elapsed"]
    assert elapsed.values.tolist() == [0, 1 / 2.56, 2 / 2.56]


def test_an_export_in_other_units_is_not_misread(tmp_path):
    saved(tmp_path, {"s{0xF80}2024-02.csv": rows([AT, 9, -30, 90])})
    with pytest.raises(FormatError, match="0xF80"):
        opened(tmp_path)


def test_exports_join_the_stream_that_they_came_from(tmp_path):
    files = {"s}2024-02-07T00h00Z.hva": buoy.hva(buoy.hva_lines(sound()[:3000]))}
    files["s{0xF81}2024-02.csv"] = rows([AT, 31007, 293.15], [AT - 300, 31007, 293.15])
    files["s{disp}2024-02-07.csv"] = rows([AT + 0.288, 0, 0.1, 0.2, 0.3])
    groups = opened(saved(tmp_path, files))
    assert groups["temperature"]["temperature"].round().values[:2].tolist() == [20, 11]
    assert (
        groups["displacement"].sizes["time"],
        groups["exported_displacement"].sizes["time"],
    ) == (6000, 1)
