import pickle
import warnings

import pytest

from marine_xr import DamagedDataWarning, FormatError
from marine_xr.core.damage import Report
from marine_xr.core.errors import require


def filled(policy):
    report = Report(policy)
    report.damage("bad_checksums", "a.vec", "byte 24", "the checksum fails", count=2)
    report.damage("bad_checksums", "b.vec", "byte 48", "the checksum fails")
    report.damage("cut_records", "b.vec", "byte 96", "the file ends in a record")
    report.note("repeated_messages", 5)
    return report


def test_one_warning_names_the_first_place_of_each_kind():
    with pytest.warns(DamagedDataWarning, match=r"a\.vec, byte 24.*: 3.*b\.vec, byte 96") as caught:
        filled("warn").warn()
    assert [each.filename for each in caught] == [__file__]


def test_ignored_damage_is_still_counted():
    report = filled("ignore")
    with warnings.catch_warnings(action="error"):
        report.warn()
    counts = {"damage_count": 4, "damage_bad_checksums": 3, "repeated_messages": 5}
    assert counts.items() <= report.attributes().items()


def test_raise_stops_at_the_first_damage_with_an_error_that_pickles():
    with pytest.raises(FormatError) as caught:
        filled("raise")
    assert str(pickle.loads(pickle.dumps(caught.value))) == "a.vec, byte 24: the checksum fails"


def test_an_unknown_policy_is_refused():
    with pytest.raises(ValueError, match="warn, raise, ignore"):
        Report("skip")


def test_messages_hold_no_control_codes():
    assert str(FormatError("a\x1b[2J.aqd", "bad\r")) == r"a\x1b[2J.aqd: bad\r"


def test_a_missing_extra_gives_the_line_that_installs_it():
    with pytest.raises(ImportError, match=r'pip install "marine-xr\[bufr\]"'):
        require("no_such_module", "bufr")
