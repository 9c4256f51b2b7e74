"""Every family's files, flagged and then written as an archive gets them."""

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

from marine_xr import add_qc
from marine_xr.cli import app
from tests.support.compliance import METADATA, assert_compliant
from tests.support.shared import SAMPLES


def flag_names(dataset):
    return [name for name in dataset.variables if name.endswith("_qc")]


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("synthetic_*")), ids=lambda path: path.name)
def test_samples(path, tmp_path):
    tree = xr.open_datatree(path, metadata=METADATA)
    flagged = add_qc(tree)
    chunked = add_qc(xr.open_datatree(path, metadata=METADATA, chunks={}))
    for name, group in tree.children.items():
        dataset = flagged[name].to_dataset()
        xr.testing.assert_equal(dataset.drop_vars(flag_names(dataset)), group.to_dataset())
        xr.testing.assert_equal(chunked[name].to_dataset(), dataset)
    default = flagged[next(iter(tree.children))].to_dataset()
    every = np.concatenate([default[name].values.ravel() for name in flag_names(default)])
    # A profiler's last cells are in the air.
    assert np.mean(every[every != 9] == 1) > (0.6 if "cell" in default.dims else 0.8)
    assert_compliant(default, tmp_path)


def test_from_the_command_line(shared, tmp_path):
    line = ["convert", shared / "apmt/float_526b", "--qc", "--group", "sbe41", "-o", tmp_path]
    line += ["--metadata", shared / "archive/metadata.yaml"]
    assert CliRunner().invoke(app, list(map(str, line))).exit_code == 0
    with xr.open_dataset(tmp_path / "float_526b_sbe41.nc") as stored:
        assert (stored["temperature_qc"] == 1).all()
        assert ((stored["salinity_qc"] == 3) == (stored["pressure"] < 4.9)).all()
        assert "real-time tests" in stored.attrs["processing_level"]


@pytest.mark.parametrize("name", ["DEB2301.prf", "ST182101.wpr", "vector_data_imu01.VEC"])
def test_sound_real_deployments_pass(shared, name):
    flagged = add_qc(xr.open_dataset(shared / "nortek/core" / name, on_damage="ignore"))
    assert (flagged["velocity_x_qc"] == 1).mean() > 0.95


def test_a_real_profiler_fails_on_deck(shared):
    flagged = add_qc(xr.open_dataset(shared / "nortek/core/AWAC_test01.wpr", on_damage="ignore"))
    found, pressure = flagged["velocity_east_qc"], flagged["pressure"]
    assert (found[pressure < 0.5] == 4).all()
    assert (found[pressure > 50] == 1).mean() > 0.95


def test_a_real_buoy_near_the_shore_keeps_its_swell(shared):
    path = shared / "waverider/older/Vizag_000003_S09-2009.SDT"
    flagged = add_qc(xr.open_dataset(path, on_damage="ignore"))
    energy = flagged["energy_density"]
    assert energy.where(flagged["energy_density_qc"] == 1).sum() > 0.9 * energy.sum()
