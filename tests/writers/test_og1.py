from datetime import timedelta

import netCDF4
import numpy as np
import pytest
import xarray as xr
import yaml
from compliance_checker.suite import CheckSuite
from numpy.testing import assert_allclose, assert_array_equal
from typer.testing import CliRunner

from marine_xr import MetadataError, add_qc, write_og1
from marine_xr.cli import app
from tests.encoders import iridium
from tests.encoders import spray as enc
from tests.support.shared import SAMPLES

OWNER = {
    "contributor_name": "Test group",
    "contributor_email": "test@example.org",
    "contributor_role": "Operator",
    "contributing_institutions": "Test institute",
    "contributing_institutions_role": "Operator",
}
METADATA = {"attributes": OWNER, "platform": {"wmo": 4801234}}
DIVES = enc.dives(3)


def tree(data=None, **options):
    return xr.open_datatree(data or enc.stream(DIVES), engine="spray", **options)


def written(data, folder, **sections):
    [path] = write_og1(data, folder, METADATA | sections)
    return xr.load_dataset(path)


def findings(path):
    suite = CheckSuite()
    suite.load_all_available_checkers()
    with netCDF4.Dataset(path) as file:
        # That one check asks the NERC vocabulary server.
        results, crashes = suite.run_all(file, ["og"], skip_checks=["check_variables_og1_url"])[
            "og"
        ]
    assert len(results) == 7 and not crashes
    return [message for result in results for message in result.msgs]


def cast(pressures, dive=DIVES[0]):
    counts = enc.SURFACE + 25 * np.array(pressures)
    return enc.frame([*dive.blocks()[:2], enc.series(0x10, counts), enc.engineering()])


def test_the_sample_passes_the_checker_with_every_value(tmp_path):
    mission = xr.open_datatree(SAMPLES / "synthetic_glider.sbd")
    [path] = write_og1(
        mission, tmp_path, METADATA | {"attributes": OWNER | {"DOI": "x", "id": "m1"}}
    )
    assert path.name == "sp037_20210614T174800_R.nc"
    assert findings(path) == []
    found, profiles = xr.load_dataset(path), mission["profiles"]
    assert (found.id, found.internal_mission_identifier, found.doi) == (path.stem, "m1", "x")
    assert (found.WMO_IDENTIFIER, found.TEMP.sensor) == ("4801234", "SENSOR_CTD_UNKNOWN")
    assert (np.diff(found.TIME) > np.timedelta64(0)).all()
    assert "constant vertical speed" in found.TIME.interpolation_methodology
    pairs = {"TEMP": "temperature", "PSAL": "salinity", "WATERCURRENTS_V": "velocity_north"}
    for name, own in pairs.items():
        assert_array_equal(found[name].dropna("N_MEASUREMENTS"), profiles[own].values.ravel())
    assert_array_equal(found.LATITUDE_GPS.dropna("N_MEASUREMENTS"), mission["gps"].latitude)
    assert set(found.TEMP_QC.values) == {0, 9} and found.rtqc_method == "No QC applied"


@pytest.mark.parametrize(
    ("pressures", "hours", "phases"),
    [
        ([4, 2, 1], [2, 3, 3.5], [1, 1, 1]),
        ([1, 2, 4], [2, 3, 3.5], [1, 1, 1]),
        ([1, 4, 1], [0.5, 2, 3.5], [2, 1, 1]),
    ],
)
def test_sample_times(pressures, hours, phases, tmp_path):
    found = written(tree(cast(pressures)), tmp_path)
    elapsed = (found.TIME - np.datetime64(enc.LAUNCH)) / np.timedelta64(1, "h")
    assert_allclose(elapsed, [0, *hours, 4])
    assert_allclose(found.LATITUDE, 36.5 + 0.005 * elapsed)
    assert_array_equal(found.PHASE, [3, *phases, 3])
    assert_array_equal(found.TIME_QC, [0, 8, 8, 8, 0])
    assert found.PRES[np.argmin(np.abs(elapsed.values - 2))] == 4


def test_the_date_line(tmp_path):
    dive = enc.Dive(1, (enc.LAUNCH, 5, 179.98), (enc.LAUNCH + timedelta(hours=4), 5, -179.9))
    found = written(tree(cast([4, 2], dive)), tmp_path)
    assert_allclose(found.LONGITUDE, [179.98, -179.96, -179.93, -179.9])
    assert found.geospatial_lon_min > found.geospatial_lon_max


@pytest.mark.parametrize("options", [{}, {"decode_times": False}, {"mask_and_scale": False}])
def test_the_profiles_alone_give_the_same_track(options, tmp_path):
    alone = xr.open_dataset(enc.stream(DIVES), engine="spray", **options)
    xr.testing.assert_equal(written(alone, tmp_path / "a"), written(tree(), tmp_path / "b"))


def test_one_profile(tmp_path):
    found = written(tree()["profiles"].to_dataset().isel(profile=1), tmp_path)
    assert_array_equal(found.DIVE_NUMBER, [np.nan, *[2] * 30, np.nan])


def test_flags_are_carried(tmp_path):
    blocks = DIVES[0].blocks()
    blocks[3] = enc.series(0x20, [60000, *[40000] * 29])
    found = written(add_qc(tree(enc.frame(blocks))), tmp_path)
    assert_array_equal(found.TEMP_QC[:2], [9, 4])
    assert found.LATITUDE_GPS_QC[0] == 1 and "Argo" in found.rtqc_method


def test_samples_with_no_time_are_reported_and_invalid_fixes_unused(tmp_path):
    blocks = DIVES[2].blocks()
    blocks[1] = enc.fix(2, *DIVES[2].end, valid=False)
    with pytest.warns(UserWarning, match=r"30 samples \(dives: 3\)"):
        found = written(tree(enc.stream(DIVES[:2]) + enc.frame(blocks, 3)), tmp_path)
    assert (found.TEMP.count(), found.TIME_GPS.count()) == (60, 5)
    assert "30 samples" in found.samples_left_out


def test_what_the_owner_adds(tmp_path):
    og1 = {
        "ctd": {"serial_number": "41-7"},
        "optical": {"parameter": "CHLA", "model": "Test fluorometer"},
        "deployment": {"time": "2021-06-13T09:30", "latitude": 36.8},
    }
    mailbox = iridium.mbox(iridium.sessions([enc.stream(DIVES)]))
    mission = tree(mailbox, calibration={"optical": {"gain": 0.01, "units": "mg m-3"}})
    found = written(mission, tmp_path, og1=og1, platform={"wmo": {iridium.IMEI: 4809999}})
    assert findings(tmp_path / "sp037_20210613T093000_R.nc") == []
    assert (found.PSAL.sensor, found.WMO_IDENTIFIER) == ("SENSOR_CTD_41_7", "4809999")
    assert found[found.CHLA.sensor].sensor_model == "Test fluorometer"
    assert (found.CHLA[1], found.CHLA.units) == (0.51, "mg m-3")
    assert (found.DEPLOYMENT_LATITUDE, found.DEPLOYMENT_LONGITUDE) == (36.8, -122.5)


def test_all_that_is_lacking_is_listed_before_writing(tmp_path):
    with pytest.raises(MetadataError) as error:
        write_og1(tree(), tmp_path / "out")
    assert all(name in str(error.value) for name in (*OWNER, "platform.wmo"))
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"og1": {"oxygen": {}}}, "unknown key og1.oxygen"),
        ({"og1": {"deployment": {"time": "June"}}}, "og1.deployment.time"),
        ({"og1": {"optical": {"parameter": "CHLA"}}}, "needs an optical calibration"),
        ({"platform": {"wmo": "../x"}}, "expected a WMO number"),
    ],
)
def test_bad_metadata(sections, words, tmp_path):
    with pytest.raises(MetadataError, match=words):
        written(tree(), tmp_path, **sections)


def test_other_data_are_refused(tmp_path):
    with pytest.raises(ValueError, match="profiles of a Spray mission; found the groups: gps"):
        written(tree()["gps"], tmp_path)
    with pytest.raises(ValueError, match="no dive has a fix"):
        written(tree(enc.frame(DIVES[0].blocks()[2:])), tmp_path)


def test_an_old_file_is_kept(tmp_path):
    written(tree(), tmp_path)
    with pytest.raises(FileExistsError):
        written(tree(), tmp_path)
    assert write_og1(tree(), tmp_path, METADATA, overwrite=True) == list(tmp_path.iterdir())


def convert(source, folder, metadata):
    arguments = ["convert", source, "-o", folder, "--to", "og1", "--metadata", metadata]
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    [path] = folder.iterdir()
    return path


def test_a_rerun_of_the_command_skips_the_file(tmp_path):
    (metadata := tmp_path / "deployment.yaml").write_text(yaml.safe_dump(METADATA))
    arguments = SAMPLES / "synthetic_glider.sbd", tmp_path / "out", metadata
    assert convert(*arguments).stat().st_ino == convert(*arguments).stat().st_ino


@pytest.mark.parametrize("name", ["mission.sbd", "rollover.sbd", "attachments", "inbox.mbox"])
def test_the_command_on_shared_data(name, shared, tmp_path):
    path = convert(shared / "spray" / name, tmp_path, shared / "archive" / "metadata.yaml")
    assert findings(path) == []
