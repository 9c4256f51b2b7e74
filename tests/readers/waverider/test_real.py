"""The shared cases, the real files, and conversion."""

import json

import numpy as np
import pytest
import xarray as xr

from tests.encoders import waverider as buoy
from tests.encoders import waverider_messages as mk4
from tests.encoders import waverider_mk3 as mk3
from tests.readers.waverider.test_messages import MESSAGES, encoded
from tests.support.compliance import ATTRIBUTES, METADATA, assert_compliant
from tests.support.shared import SAMPLES, case_problems, cases
from tests.support.waverider import heard, opened, records, salvaged, sound


@pytest.mark.parametrize("case", cases("waverider"))
def test_case(case):
    assert case_problems(case) == []


def test_a_real_sync_vector_gives_the_makers_displacements(shared):
    values = json.loads((shared / "waverider/mk4/real_values.json").read_text())
    item = values["0xF23_sync_payloads"]["items"][0]
    found = opened(f"00,-{item['hex']},-7E7E7E\r".encode())["displacement"]
    metres = found[["heave", "north", "west"]].to_dataarray().values.T.ravel()
    np.testing.assert_allclose(metres, item["h0_n0_w0_h1_n1_w1"], atol=1e-5)


@pytest.mark.parametrize(
    ("name", "worst"), [("brisbane", 0.012), ("Vizag_000003_S09-2009.SDT", 0.08), ("*.spt", 0.02)]
)
def test_real_spectra_integrate_to_the_buoys_own_height(shared, name, worst):
    waves = opened(str(shared / "waverider/older" / name))["waves"]
    widths = waves["frequency_bounds"].diff("bound").squeeze("bound")
    height = 4 * np.sqrt((waves["energy_density"] * widths).sum("frequency"))
    assert abs(height - waves["hm0"]).max() < worst


def test_a_real_mk3_stream_passes_its_parity_and_gives_its_spectra(shared):
    groups = salvaged(shared / "waverider/older/DWTestSample.hxv")
    assert (groups["displacement"]["status"] == 0).all()
    assert groups["waves"]["elapsed"].diff("time").values.tolist() == [1800] * 5
    assert groups["waves"]["energy_density"][:5].notnull().all()


def test_the_samples_messages_agree_with_its_displacements():
    groups = opened(SAMPLES / "synthetic_storm.bva")
    heave = groups["displacement"]["heave"].resample(time="30min").std()
    np.testing.assert_allclose(groups["waves"]["hm0"], 4 * heave[:-1], rtol=0.03)


@pytest.mark.filterwarnings("ignore::marine_xr.DamagedDataWarning")
@pytest.mark.parametrize("kind", ["every message", "adrift", "clock jump", "no date", "sdt"])
def test_conversion(tmp_path, kind):
    data = {
        "every message": lambda: heard(*map(encoded, MESSAGES), encoded(0xF25, at=1800)),
        "adrift": lambda: buoy.stream(records(3), drift=0.1).tobytes(),
        "clock jump": lambda: np.concatenate([sound(), buoy.stream(records(3)[::-1])]).tobytes(),
        "no date": lambda: mk4.argos(5),
        "sdt": lambda: mk3.sdt_record((2024, 2, 7, 0, 27)),
    }[kind]()
    tree = xr.open_datatree(data, engine="waverider")
    if kind != "every message":
        wanted = "displacement" if kind in ("adrift", "clock jump") else "waves"
        tree = tree.filter(lambda node: node.name == wanted)
    verdicts = assert_compliant(tree, tmp_path, {"attributes": ATTRIBUTES})
    assert not any(each.lacking for each in verdicts.values())


def test_a_file_with_no_position_takes_the_sites(tmp_path):
    waves = xr.open_dataset(mk3.spt_text().encode(), engine="waverider", start="2024-02-07")
    assert assert_compliant(waves, tmp_path, METADATA)["waves"].lacking == []
