import fsspec
import pytest
import xarray as xr

from tests.encoders.nortek.records import configuration, join
from tests.support.commands import FAMILIES, METADATA, run
from tests.support.nortek import awac_pieces, elapsed, profiler

FILE = join(configuration(cells=4), profiler())


@pytest.fixture
def raw(tmp_path):
    (path := tmp_path / "a.prf").write_bytes(FILE)
    return path


def convert(*arguments, into):
    return run("convert", *arguments, "-o", into, "--metadata", METADATA)


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("jobs", [1, 2])
def test_one_bad_input_does_not_stop_the_others(tmp_path, raw, jobs):
    (bad := tmp_path / "bad.prf").write_text("Not an instrument's.")
    (waves := tmp_path / "b.wpr").write_bytes(join(*awac_pieces()))
    result = convert(bad, raw, waves, "--jobs", jobs, into=tmp_path / "out")
    assert result.exit_code == 1
    assert names(tmp_path / "out") == ["a_currents.nc", "b_currents.nc", "b_wave_bursts.nc"]
    assert [line.partition(":")[0] for line in result.stderr.splitlines()] == ["error", "error"]
    assert "bad.prf" in result.stderr


def test_a_rerun_skips_only_what_came_from_the_same_input(tmp_path, raw):
    out = tmp_path / "out"
    convert(raw, into=out)
    written = (out / "a_currents.nc").read_bytes()
    assert "skipped" in convert(raw, into=out).stdout
    assert "other metadata or options" in convert(raw, "--qc", into=out).stderr
    raw.write_bytes(join(FILE, profiler([1800])))
    refused = convert(raw, into=out)
    assert (refused.exit_code, "--overwrite" in refused.stderr) == (1, True)
    assert (out / "a_currents.nc").read_bytes() == written
    assert convert(raw, "--overwrite", into=out).exit_code == 0
    assert xr.load_dataset(out / "a_currents.nc").sizes["time"] == 4


def test_inputs_that_would_write_one_name_are_refused_before_any_work(tmp_path, raw):
    (tmp_path / "b").mkdir()
    (twin := tmp_path / "b" / "A.wpr").write_bytes(FILE)
    result = convert(FAMILIES["svp"], raw, twin, into=tmp_path / "out")
    assert result.exit_code == 1
    assert "would both write" in result.stderr
    assert not (tmp_path / "out").exists()


def test_one_group_and_the_readers_options(tmp_path):
    (raw := tmp_path / "b.wpr").write_bytes(join(*awac_pieces()))
    (metadata := tmp_path / "m.yaml").write_text("open: {utc_offset: 1, dayfirst: true}")
    run("convert", raw, "-o", tmp_path / "out", "--group", "wave_bursts", "--metadata", metadata)
    assert names(tmp_path / "out") == ["b_wave_bursts.nc"]
    assert elapsed(xr.load_dataset(tmp_path / "out" / "b_wave_bursts.nc"))[0] == 61 - 3600
    wrong = run("convert", raw, "-o", tmp_path / "out", "--group", "imu")
    assert "its groups are: currents, wave_bursts" in wrong.stderr


def test_a_url_is_an_input(tmp_path):
    fsspec.filesystem("memory").pipe("/convert/remote.prf", FILE)
    assert convert("memory://convert/remote.prf", into=tmp_path).exit_code == 0
    assert names(tmp_path) == ["remote_currents.nc"]


def test_bad_metadata_is_one_line_that_names_the_section(tmp_path, raw):
    (metadata := tmp_path / "m.yaml").write_text("sight: {depth: 3}")
    result = run("convert", raw, "-o", tmp_path / "out", "--metadata", metadata)
    assert result.exit_code == 1
    assert len(result.stderr.splitlines()) == 1
    assert "m.yaml" in result.stderr
    assert "sight" in result.stderr


@pytest.mark.parametrize(
    ("family", "archive", "pattern"),
    [
        ("apmt", "argo", "R6990000_001.nc"),
        ("spray", "og1", "*.nc"),
        *((family, "bufr", "*.bufr") for family in ("apmt", "spray", "svp", "waverider")),
    ],
)
def test_the_samples_reach_each_archive_once(tmp_path, family, archive, pattern):
    arguments = (FAMILIES[family], "--to", archive, "--qc")
    assert convert(*arguments, into=tmp_path).exit_code == 0
    assert list(tmp_path.glob(pattern))
    again = convert(*arguments, into=tmp_path)
    assert (again.exit_code, "wrote" in again.stdout) == (0, False)


@pytest.mark.parametrize("archive", ["argo", "og1", "bufr"])
def test_an_archive_that_does_not_take_the_family_says_so(tmp_path, raw, archive):
    result = convert(raw, "--to", archive, into=tmp_path / "out")
    assert result.exit_code == 1
    assert len(result.stderr.splitlines()) == 1
    assert not (tmp_path / "out").exists()
