"""A receiver's lines of hexadecimal digits, and the counter that shows which were lost."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from marine_xr.core.layout import Array, gather
from marine_xr.core.parts import Bytes, MemoryPart, Part
from marine_xr.core.text import decode_text, marked_encoding

# In a pattern, h is a hexadecimal digit and s a status flag.
HVA = "hh,shhhhhhhhhhhhhhhhhh,shhhhhh"
HXV = "hhhh,hhhh,hhhh,hhhh,hhhh"

_BLOCK_BYTES = 2**21
_INVALID = 0xFF


def _table(*alphabets: bytes) -> Bytes:
    table = np.full(256, _INVALID, np.uint8)
    for alphabet in alphabets:
        table[list(alphabet)] = range(len(alphabet))
    return table


_DIGITS = _table(b"0123456789ABCDEF", b"0123456789abcdef")
# The specification names "=" but gives the code of "<", so either means repaired.
_FLAGS = _table(b"-=!", b"-<")
_BLANK = _table(b' \t\r\n\0\x1a",\xef\xbb\xbf') != _INVALID


@dataclass(frozen=True)
class Lines:
    """data: the digits as bytes. flags: 0 good, 1 repaired, 2 beyond repair.

    starts, unreadable: where each line starts, and each run of other text.
    """

    data: Bytes
    flags: Bytes
    starts: Array
    unreadable: Array
    repeats: int


def parse_lines(buffer: Bytes, pattern: str) -> Lines:
    """The lines that fit `pattern`, whatever ends them. A line sent twice running is given once."""
    columns = np.array(list(pattern))
    digit_columns, flag_columns, commas = (np.flatnonzero(columns == each) for each in "hs,")
    room = max(len(buffer) - len(pattern) + 1, 0)
    is_comma = buffer == ord(",")
    starts = np.flatnonzero(np.logical_and.reduce([is_comma[at : at + room] for at in commas]))
    text = gather(buffer, starts, len(pattern))
    digits, flags = _DIGITS.take(text[:, digit_columns]), _FLAGS.take(text[:, flag_columns])
    stops = starts + len(pattern)
    sound = (starts == 0) | _BLANK[buffer[starts - 1]]
    sound &= (stops == len(buffer)) | _BLANK[buffer[np.minimum(stops, len(buffer) - 1)]]
    for values in (digits, flags):
        if values.max(initial=0) == _INVALID:
            sound &= (values != _INVALID).all(axis=1)
    data: Array = digits[:, ::2] << 4 | digits[:, 1::2]
    if not sound.all():
        data, flags, starts = data[sound], flags[sound], starts[sound]
    unreadable = _other_text(buffer, starts, len(pattern))
    again = np.flatnonzero((data[1:, 0] == data[:-1, 0]) & (data[1:, 1] == data[:-1, 1])) + 1
    again = again[(data[again] == data[again - 1]).all(axis=1)]
    if again.size:
        data, flags = (np.delete(each, again, axis=0) for each in (data, flags))
        starts = np.delete(starts, again)
    return Lines(data, flags, starts, unreadable, len(again))


def as_ascii(part: Part) -> Part:
    """The file itself, or a copy in memory of one that was saved as UTF-16 or UTF-32."""
    if marked_encoding(part.read(0, 512)) in (None, "utf-8-sig"):
        return part
    return MemoryPart.of(part.label, decode_text(part.read()).encode("ascii", "replace"))


def line_blocks(part: Part) -> Iterator[tuple[int, Bytes]]:
    """A file in blocks of whole lines, each with its offset."""
    offset = 0
    while offset < part.size:
        block = part.array(offset, _BLOCK_BYTES)
        if offset + len(block) < part.size:
            tail = block[-4096:]
            ends = np.flatnonzero((tail == ord("\r")) | (tail == ord("\n")))
            if ends.size:
                block = block[: len(block) - len(tail) + ends[-1] + 1]
        yield offset, block
        offset += max(len(block), 1)


def counter_gaps(counter: Bytes) -> tuple[Array, Array, Array]:
    """The lines that follow a gap, how many each gap lost, and the lines with a wrong number."""
    after = np.flatnonzero(np.diff(counter) != 1) + 1
    lost = (counter[after] - counter[after - 1] - 1).astype(np.int64)
    wrong = []
    # One wrong number looks like two gaps that add up to a whole turn of the counter.
    for gap in np.flatnonzero(np.diff(after) == 1):
        if lost[gap] + lost[gap + 1] >= 256:
            lost[gap], lost[gap + 1] = 0, lost[gap] + lost[gap + 1] - 256
            wrong.append(after[gap])
    return after[lost > 0], lost[lost > 0], np.array(wrong, np.int64)


def _other_text(buffer: Bytes, starts: Array, width: int) -> Array:
    """Where each line that is neither a vector nor blank starts."""
    begins, ends = np.append(0, starts + width), np.append(starts, len(buffer))
    # The byte on either side of a vector is known to be blank.
    wide = np.flatnonzero(ends - begins > 2)
    sizes = ends[wide] - begins[wide]
    places = np.repeat(begins[wide] - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())
    between = buffer[places]
    line = np.cumsum((between == ord("\r")) | (between == ord("\n")))
    filled = np.flatnonzero(~_BLANK[between])
    found: Array = places[filled[np.diff(line[filled], prepend=-1) > 0]]
    return found
