import pytest

from tests.encoders import apmt


@pytest.fixture
def write(tmp_path):
    """Write a file of the float 5a01, named such as "001_01_sbe41.hex"."""

    def written(name, content):
        path = tmp_path / f"{apmt.SERIAL}_{name}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return written


@pytest.fixture
def life(tmp_path):
    return apmt.write_float(tmp_path, 3)
