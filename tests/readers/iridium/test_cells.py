from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from marine_xr.readers.iridium.cells import split_columns, to_codes, to_numbers, to_times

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


@given(
    st.lists(st.tuples(st.text("ab1", max_size=4), st.none() | st.integers(0, 10**9)), min_size=1)
)
def test_a_plain_table_is_split_as_python_would(rows):
    body = "\n".join(f"{text},x,{'' if number is None else number}" for text, number in rows)
    width, (texts, numbers) = split_columns(body, ",", [0, 2])
    codes, distinct = to_codes(texts)
    assert width == 3
    assert list(texts) == list(distinct[codes]) == [text for text, _ in rows]
    np.testing.assert_array_equal(to_numbers(numbers), np.array([n for _, n in rows], float))


def test_rows_of_different_lengths_are_not_split():
    assert split_columns("a,b,c\nd\ne,f", ",", [0]) is None
