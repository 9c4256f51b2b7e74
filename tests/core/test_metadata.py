import pytest

from marine_xr import MetadataError
from marine_xr.core.metadata import load_metadata

TEXT = """\
attributes:
  institution: Université
  date_issued: 2024-03-01
  keywords: [tides, currents]
  comment:
  public: yes
site: {latitude: 38.9, longitude: 284.5}
argo: {FLOAT_SERIAL_NO: 0123}
qc:
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_in_any_usual_encoding(encoding, tmp_path):
    (tmp_path / "m.yaml").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    metadata = load_metadata(tmp_path / "m.yaml")
    assert metadata.attributes == {
        "institution": "Université",
        "date_issued": "2024-03-01",
        "keywords": "tides, currents",
        "public": "true",
    }
    assert metadata.site == {"latitude": 38.9, "longitude": -75.5}
    assert metadata.argo == {"FLOAT_SERIAL_NO": "0123"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"sight": {}}, "unknown section 'sight'"),
        ({"site": [1]}, "section 'site' is"),
        ({"site": {"lat": 1}}, r"unknown key site\.lat"),
        ({"site": {"latitude": 91, "longitude": 0}}, r"site\.latitude is 91"),
        ({"site": {"depth": "12 m"}}, r"site\.depth is '12 m'"),
        ({"site": {"latitude": 1}}, "both latitude and longitude"),
        ({"attributes": {"creator": {"name": "x"}}}, r"attributes\.creator"),
        ({"attributes": {"a/b": 1}}, "netCDF does not allow"),
        (["site"], "found a list"),
    ],
)
def test_mistakes_are_named(content, message):
    with pytest.raises(MetadataError, match=message):
        load_metadata(content)


def test_bad_yaml_names_the_line(tmp_path):
    (tmp_path / "m.yaml").write_text("site:\n  latitude: 1\n\tlongitude: 2\n")
    with pytest.raises(MetadataError, match=r"m\.yaml, line 3"):
        load_metadata(tmp_path / "m.yaml")


def test_a_code_page_is_guessed_aloud(tmp_path):
    (path := tmp_path / "m.yaml").write_bytes("attributes: {institution: Tromsø}".encode("cp1252"))
    with pytest.warns(UserWarning, match="not UTF-8"):
        assert load_metadata(path).attributes["institution"] == "Tromsø"
