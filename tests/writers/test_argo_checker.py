"""The tests' own checker accepts what the data centres accepted, and notices faults."""

import shutil

import netCDF4
import numpy as np
import pytest

from marine_xr.core import templates
from tests.support import argo

CORE, BIO = "R2903996_001.nc", "BR6990526_136.nc"


@pytest.mark.parametrize("name", [CORE, BIO])
def test_accepts_real_files(shared, name):
    assert argo.problems(shared / "archive/argo/profiles" / name) == []


def put(name, at, value):
    return lambda file: file[name].__setitem__(at, value)


@pytest.mark.parametrize(
    ("name", "spoil", "said"),
    [
        (CORE, lambda file: file.createDimension("STRING3", 3), "STRING3 is not in"),
        (CORE, lambda file: file.renameVariable("TEMP_ADJUSTED", "T"), "TEMP_ADJUSTED is absent"),
        (CORE, lambda file: file["PSAL"].setncattr("units", "1"), "PSAL has units"),
        (CORE, lambda file: file["TEMP"].setncattr("valid_max", np.float32(41)), "valid_max"),
        (CORE, lambda file: file.delncattr("institution"), "institution"),
        (BIO, lambda file: file.createVariable("MTIME", "f8", argo.LEVELS), "MTIME is not in"),
        (CORE, put("PI_NAME", (0, 60), b"\0"), "NUL"),
        (CORE, put("CYCLE_NUMBER", 1, 2), "name should be"),
        (CORE, put("WMO_INST_TYPE", (0, 0), b"1"), "WMO_INST_TYPE"),
        (CORE, put("VERTICAL_SAMPLING_SCHEME", (1, 0), b"X"), "scheme"),
        (CORE, put("JULD", 0, 100), "JULD is"),
        (CORE, put("JULD_LOCATION", 0, 999999), "JULD_LOCATION"),
        (CORE, put("TEMP", (0, 0), np.nan), "not finite"),
        (CORE, put("TEMP_QC", (0, 0), b"0"), "TEMP_QC does not fit"),
        (CORE, put("TEMP_QC", (0, 0), b"4"), "should be 'B'"),
        (CORE, put("PSAL_ADJUSTED", (0, 0), 35), "not empty"),
        (BIO, put("DOXY", (0, 0), 200), "profile 0 lists"),
        (BIO, put("PARAMETER_DATA_MODE", (0, 0), b"A"), "PARAMETER_DATA_MODE"),
    ],
)
def test_notices(shared, tmp_path, name, spoil, said):
    path = tmp_path / name
    shutil.copyfile(shared / "archive/argo/profiles" / name, path)
    with netCDF4.Dataset(path, "a") as file:
        spoil(file)
    assert said in "\n".join(argo.problems(path))


@pytest.mark.parametrize(("number", "name"), [(8, "R08"), (23, "R23")])
def test_the_layouts_codes_are_argos(number, name):
    assert set(templates.read("argo")["tables"][number].split()) == set(argo.table(name))
