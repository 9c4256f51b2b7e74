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
    assert np.mean(every[every != 9] == 1) > 0.7
    assert_compliant(default, tmp_path)


def test_from_the_command_line(shared, tmp_path):
    line = ["convert", shared / "apmt/float_526b", "--qc", "--group", "sbe41", "-o", tmp_path]
    line += ["--metadata", shared / "archive/metadata.yaml"]
    assert CliRunner().invoke(app, list(map(str, line))).exit_code == 0
    with xr.open_dataset(tmp_path / "float_526b_sbe41.nc") as stored:
        assert (stored["temperature_qc"] == 1).all()
        assert ((stored["salinity_qc"] == 3) == (stored["pressure"] < 4.9)).all()
        assert "real-time tests" in stored.attrs["processing_level"]
