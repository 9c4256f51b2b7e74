"""Long columns of text, converted quickly where they are plain and by `core.tables` where not."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from marine_xr.core.layout import Array
from marine_xr.core.tables import parse_numbers, parse_times

_EARLIEST, _LATEST = (np.frombuffer(clock, np.uint8) for clock in (b"00:00:00", b"29:59:59"))
_SECONDS = np.array([36000, 3600, 0, 600, 60, 0, 10, 1], np.int32)


def to_numbers(cells: Sequence[str]) -> Array:
    joined = " ".join(cells)
    if joined.isascii() and not joined.encode().translate(None, b" 0123456789"):
        whole = np.fromstring(joined, np.int64, sep=" ")
        if len(whole) == len(cells) == joined.count(" ") + 1:
            return whole.astype(np.float64)
    return parse_numbers([cell or "nan" for cell in cells])


def to_times(cells: Sequence[str], dayfirst: bool | None) -> Array:
    """Where all cells have one width and end in hh:mm:ss, only each day's first is parsed."""
    text = "\n".join([*cells, ""]).encode("ascii", "replace")
    width = text.find(b"\n") + 1
    if width < len("1/1/24 00:00:00") or len(text) != width * len(cells):
        return parse_times(cells, dayfirst)
    rows = np.frombuffer(text, np.uint8).reshape(-1, width)
    at = width - len("00:00:00\n") - cells[0].endswith("Z")
    digits = rows[:, at : at + len(_SECONDS)] - _EARLIEST
    seconds = digits @ _SECONDS
    clocks = (digits <= _LATEST - _EARLIEST).all() and seconds.max() < 86400
    if not clocks or (rows[:, at + len(_SECONDS) :] != rows[0, at + len(_SECONDS) :]).any():
        return parse_times(cells, dayfirst)
    days = rows[:, :at].view(f"S{at}")[:, 0]
    firsts = np.flatnonzero(np.append(True, days[1:] != days[:-1]))
    clock = seconds.astype("timedelta64[s]")
    midnights = parse_times([cells[row] for row in firsts.tolist()], dayfirst) - clock[firsts]
    found: Array = np.repeat(midnights, np.diff(firsts, append=len(cells))) + clock
    return found


def objects(items: Sequence[object]) -> Array:
    """An array of the items themselves: numpy's own strings would lose trailing NULs."""
    return np.fromiter(items, object, len(items))
