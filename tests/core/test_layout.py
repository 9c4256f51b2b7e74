import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from marine_xr.core.layout import ALL_ONES, Field, Layout, gather, spare


def rows(*records):
    return np.array([list(record) for record in records], np.uint8)


def test_byte_fields_follow_each_other_or_say_where_they_are():
    layout = Layout(
        Field("pitch", "<i2", at=1, scale=0.1),
        spare(1),
        Field("count", ">u2"),
        Field("amplitude", "u1", shape={"beam": 2, "cell": 2}),
    )
    found = layout.decode(rows(b"\0" + struct.pack("<h", -114) + b"\0\x01\x02abcd"))
    assert layout.size == 10
    assert found["pitch"] == pytest.approx([-11.4])
    assert found["count"].tolist() == [258]
    assert found["count"].dtype == np.dtype("=u2")
    assert found["amplitude"].tolist() == [[[97, 98], [99, 100]]]


@given(st.lists(st.tuples(st.integers(1, 57), st.booleans()), min_size=1, max_size=6), st.randoms())
def test_bit_fields_agree_with_integer_arithmetic(widths, random):
    values = [random.randrange(2**bits) - signed * 2 ** (bits - 1) for bits, signed in widths]
    text = "".join(f"{v % 2**bits:0{bits}b}" for v, (bits, _) in zip(values, widths, strict=True))
    layout = Layout(*(Field(f"f{n}", bits=b, signed=s) for n, (b, s) in enumerate(widths)))
    record = int(text.ljust(8 * layout.size, "0"), 2).to_bytes(layout.size)
    assert [int(each[0]) for each in layout.decode(rows(record)).values()] == values


def test_interleaved_arrays():
    layout = Layout(
        Field("high", bits=12, shape={"n": 2}, step=16),
        Field("low", bits=4, shape={"n": 2}, step=16),
        Field("word", "<u2", at=0, shape={"n": 2}, step=24),
    )
    found = layout.decode(rows(bytes.fromhex("abc1def234")))
    assert found["high"].tolist() == [[0xABC, 0xDEF]]
    assert found["low"].tolist() == [[1, 2]]
    assert found["word"].tolist() == [[0xC1AB, 0x34F2]]


def test_missing_codes_become_nan():
    layout = Layout(
        Field("a", bits=11, scale=0.1, offset=850, missing=ALL_ONES),
        Field("b", bits=5, missing=(0, 30)),
    )
    found = layout.decode(rows(b"\xff\xe0", b"\x00\x3f"))
    np.testing.assert_allclose(found["a"], [np.nan, 850.1])
    np.testing.assert_array_equal(found["b"], [np.nan, 31])


def test_no_records_give_empty_arrays():
    layout = Layout(Field("a", "<i2", shape={"n": 3}), Field("b", bits=3))
    found = layout.decode(gather(np.empty(0, np.uint8), [], layout.size))
    assert {name: each.shape for name, each in found.items()} == {"a": (0, 3), "b": (0,)}


def test_gather_takes_records_at_any_offset():
    assert gather(np.arange(9, dtype=np.uint8), [6, 1], 3).tolist() == [[6, 7, 8], [1, 2, 3]]


def test_a_table_with_a_slip_is_refused():
    with pytest.raises(ValueError, match="'b'"):
        Layout(Field("a", bits=3), Field("b", "u1"))
