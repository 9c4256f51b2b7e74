from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from marine_xr.readers.iridium.cells import to_numbers, to_times

FORMS = ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ", "%d/%b/%Y %H:%M:%S", "%d/%m/%Y %I:%M:%S %p"]


@given(
    st.sampled_from(FORMS),
    st.lists(st.datetimes(datetime(2024, 2, 28), datetime(2024, 3, 2)), max_size=12),
)
def test_times_are_read_back(form, times):
    expected = np.array(times, "datetime64[s]")
    np.testing.assert_array_equal(to_times([f"{time:{form}}" for time in times], True), expected)


@pytest.mark.parametrize(
    "bad", ["2024-03-01 25:00:00", "2024-03-01 1x:00:00", "2024-02-30 10:00:00"]
)
def test_a_bad_time_moves_no_other(bad):
    found = to_times([bad, "2024-03-01 11:00:00"], None)
    np.testing.assert_array_equal(found, np.array(["NaT", "2024-03-01T11"], "datetime64[s]"))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["007", "12"], [7, 12]),
        (["1 2", ""], [np.nan] * 2),
        (["", "3"], [np.nan, 3]),
        ([""], [np.nan]),
    ],
)
def test_numbers(cells, expected):
    np.testing.assert_array_equal(to_numbers(cells), expected)
