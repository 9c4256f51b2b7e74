"""The ASCII modes: lines of numbers, from a terminal, a logger or an inductive modem."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterator
from itertools import islice, pairwise, starmap
from typing import NamedTuple

from marine_xr.core.damage import Report
from marine_xr.readers.nortek.text import modem
from marine_xr.readers.nortek.text.layouts import CELL_LINES, LINES, MOST_CELLS
from marine_xr.readers.nortek.text.records import Record, Setup

# A logger's own time stamp, or the echo of the start command and its acknowledgement.
_PREFIX = re.compile(r"\s*+(?:\[?\d{4}[-/]\d\d[-/]\d\d[ T]\d\d:[\d:.]++Z?\]?|(?:AS|MA)?\x06++)")
_DATE = re.compile(r"(\d\d?),(\d\d?),((?:19|20)\d\d),(\d\d?),(\d\d?),(\d\d?),(.*)")
_SERIAL_AND_DATE = re.compile(r"([A-Z]{3}),?(\d{3,6}),((?:19|20)\d\d(?:,\d\d?){5}),(.*)")
_LARGEST_LAST_VALUES = {
    "point": 360,
    "long point": 360,
    "profile": 65535,
    "cell": 3600,
    "disk cell": 360,
    "polar disk cell": 255,
}
# An export spells the codes in binary, and a spreadsheet drops their leading zeros.
_BINARY_CODES = re.compile(r"([01]{1,8}),([01]{4,8}),")


class _Line(NamedTuple):
    """`kind` is a key of LINES, or "" for what looks like data and is none of them."""

    number: int
    kind: str
    row: str
    time: datetime.datetime | None = None
    serial_number: str | None = None

    @property
    def cell(self) -> int:
        return int(self.row.partition(",")[0]) if self.kind.endswith("cell") else 0


def holds_measurements(text: str) -> bool:
    lines = list(_lines(text, "", Report("ignore")))
    if 2 * sum(not line.kind for line in lines) > len(lines):
        return False
    return any(line.kind.endswith("point") for line in lines) or any(
        line.time and following.cell == 1 for line, following in pairwise(lines)
    )


class Lines:
    """Reads the files of a source in turn, since a logger may start a file inside a profile."""

    def __init__(self, report: Report) -> None:
        self.records: list[Record] = []
        self._report = report
        self._profile: _Profile | None = None

    def read(self, text: str, file: str) -> None:
        lines = list(_lines(text, file, self._report))
        in_turn, begun = not modem.is_log(text), False
        if _has_cut_month(lines):
            self._report.note("cut_lines")
            lines, self._profile = lines[1:], None
        if not (lines and self._profile and self._profile.goes_on_with(lines[0])):
            self._profile = None
        for line, following in pairwise([*lines, _Line(0, "", "")]):
            place = f"line {line.number}"
            if line.time:
                rows, begun = {(line.kind, ""): line.row}, True
                record = Record(_setup(line), line.time, file, line.number, rows, in_turn)
                self.records.append(record)
                kind = CELL_LINES.get(line.kind)
                self._profile = _Profile(record, kind) if kind else None
            elif not line.kind:
                cause = f"found {line.row[:40].replace(',', ' ')!r}; expected a whole measurement"
                self._report.damage("unreadable_lines", file, place, cause)
                begun = True
                if self._profile:
                    self._profile.pass_over(line, following)
            elif not (begun or self._profile):
                self._report.note("cut_lines")
            else:
                self._add_cell(line, following, file)

    def _add_cell(self, line: _Line, following: _Line, file: str) -> None:
        place, due = f"line {line.number}", self._profile.reach if self._profile else 1
        if not (self._profile and self._profile.take(line, following)):
            cause = f"found cell {line.cell} out of turn; expected a profile's first line"
            self._report.damage("stray_cells", file, place, cause)
        elif line.cell > due:
            cause = f"found cell {line.cell}; expected cell {due}"
            self._report.damage("missing_cells", file, place, cause, line.cell - due)


class _Profile:
    """Cell lines have no time, so their order alone ties them to the line before them.

    `reach` is the highest cell that may come next, given the bad lines already reported.
    """

    def __init__(self, record: Record, kind: str) -> None:
        self._record, self._kind = record, kind
        self._last, self.reach = 0, 1
        self._most = record.setup.cells or MOST_CELLS

    def goes_on_with(self, line: _Line) -> bool:
        return line.cell == self._last + 1

    def take(self, line: _Line, following: _Line) -> bool:
        in_turn = line.cell <= self.reach or following.cell == line.cell + 1
        if line.kind.removeprefix("polar ") != self._kind or not (
            self._last < line.cell <= self._most and in_turn
        ):
            self.pass_over(line, following)
            return False
        self._record.rows[line.kind, str(line.cell)] = line.row
        self._last, self.reach = line.cell, line.cell + 1
        return True

    def pass_over(self, line: _Line, following: _Line) -> None:
        """Allow for the cells that a bad line held, and take no more if another profile began."""
        self.reach += 2
        is_long = line.row.count(",") >= len(LINES[self._kind].columns) + 3
        starts_again = 0 < line.cell <= self._last and following.cell == line.cell + 1
        if is_long or starts_again:
            self._most = 0


def _has_cut_month(lines: list[_Line]) -> bool:
    """Whether the file starts between the two digits of November or December."""
    first, second = [*islice((line.time for line in lines if line.time), 2), None, None][:2]
    if not (first and second and lines[0].time and lines[0].number == 1):
        return False
    return second.year == first.year and second.month == first.month + 10


def _setup(line: _Line) -> Setup:
    if line.kind == "disk profile":
        beams, cells = map(int, line.row.split(",")[-2:])
        return Setup(has_cells=True, beams=beams, cells=cells)
    model = {"profile": None, "continental": "Continental"}.get(line.kind, "Aquadopp")
    return Setup(line.kind in CELL_LINES, model, line.serial_number)


def _lines(text: str, file: str, report: Report) -> Iterator[_Line]:
    """The lines that are, or look like, data."""
    if modem.is_log(text):
        yield from starmap(_parse, modem.verified_lines(text, file, report))
        return
    texts, form = text.split("\n"), ""
    for number, each in enumerate(texts, 1):
        line = _parse(number, each)
        if not line.kind and 2 * sum(map(str.isdigit, line.row)) <= len(line.row.replace(",", "")):
            report.note("other_lines", bool(line.row))
        elif number == len(texts) and (
            not line.kind or (line.time and form not in ("", line.kind))
        ):
            report.note("cut_lines")
        elif number == len(texts):
            yield _without_cut_value(line, file, report)
        elif number == 1 and not line.kind and not _DATE.match(line.row):
            report.note("cut_lines")
        else:
            form = line.kind if line.time else form
            yield line


def _parse(number: int, text: str) -> _Line:
    prefix = _PREFIX.match(text)
    row = _with_commas(text[prefix.end() :] if prefix else text)
    for kind in ("cell", "polar disk cell", "disk cell"):
        if LINES[kind].matches(row) and (kind != "polar disk cell" or _speed_comes_first(row)):
            return _Line(number, kind, row)
    try:
        if match := _SERIAL_AND_DATE.fullmatch(row):
            if LINES["continental"].matches(match[4]):
                year, month, day, hour, minute, second = map(int, match[3].split(","))
                time = datetime.datetime(year, month, day, hour, minute, second)
                return _Line(number, "continental", match[4], time, f"{match[1]}{match[2]}")
        elif match := _DATE.fullmatch(row):
            month, day, year, hour, minute, second = map(int, match.groups()[:6])
            time, rest = datetime.datetime(year, month, day, hour, minute, second), match[7]
            if codes := _BINARY_CODES.match(rest):
                rest = f"{int(codes[1], 2)},{int(codes[2], 2)},{rest[codes.end() :]}"
            for kind in ("point", "long point", "profile", "disk profile"):
                if LINES[kind].matches(rest):
                    return _Line(number, kind, rest, time)
    except ValueError:  # A date that does not exist.
        pass
    return _Line(number, "", row)


def _speed_comes_first(row: str) -> bool:
    speed, _, first, second = map(float, row.split(",")[2:6])
    return abs(speed - math.hypot(first, second)) < 0.015


def _with_commas(text: str) -> str:
    """Fields joined by commas, whether an instrument or a spreadsheet separated them."""
    text = text.replace('"', "").replace("\u2212", "-").strip("\0 \t\xa0,;")
    if ", " not in text and re.search(r"[\s;|]", text):
        text = text.replace(",", ".")
    return ",".join(re.findall(r"[^\s;|,]+", text))


def _without_cut_value(line: _Line, file: str, report: Report) -> _Line:
    """The last line of a file, if it has no line end, may have lost digits of its last value."""
    rest, _, value = line.row.rpartition(",")
    largest = _LARGEST_LAST_VALUES.get(line.kind)
    if not largest or "." in value or not 0 < 10 * int(value) <= largest:
        return line
    cause = f"found {value} with no line end after it, so it may have lost digits"
    report.damage("cut_values", file, f"line {line.number}", cause)
    return line._replace(row=f"{rest},")
