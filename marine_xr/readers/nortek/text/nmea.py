"""NMEA sentences, gathered into measurements by their time."""

from __future__ import annotations

import datetime
import re
from functools import lru_cache

from marine_xr.core.damage import Report
from marine_xr.readers.nortek.text import layouts
from marine_xr.readers.nortek.text.framing import Framer
from marine_xr.readers.nortek.text.records import Record, Setup

_STAMP = re.compile(r"\d{6},\d{6}(?:\.\d{1,6})?")
_CURRENTS = ("PNORS", "PNORC")
_HIGHEST_FREQUENCY = 4
# More measurements than this with no PNORI may be from another deployment.
_MOST_BACKDATED = 2
_LONGEST_PAUSE = datetime.timedelta(hours=1)


class Sentences:
    """Reads the files of a source in turn. A configuration holds until the next one."""

    def __init__(self, report: Report) -> None:
        self.records: list[Record] = []
        self._report = report
        self._framer = Framer(report)
        self._setup = Setup()
        self._open: dict[bool, Record] = {}
        self._orphans_from: int | None = 0

    def read(self, text: str, file: str) -> None:
        if self._setup != Setup():
            self._orphans_from = len(self.records)
        for line, body in self._framer.verified(text, file):
            kind, _, fields = body.partition(",")
            try:
                if kind == "PNORI":
                    self._configure(fields)
                elif kind in layouts.SENTENCES:
                    self._add(kind, fields, file, line)
                else:
                    self._report.note("other_sentences")
            except ValueError as error:
                cause = f"found {body[:40]!r}; {error}"
                self._report.damage("malformed_sentences", file, f"line {line}", cause)

    def _configure(self, fields: str) -> None:
        if not layouts.CONFIGURATION.matches(fields):
            raise ValueError("expected the 7 fields of an Aquadopp's or an AWAC's configuration")
        model, head, beams, cells, blanking, size, frame = fields.split(",")
        setup = Setup(
            has_cells=model != "0" or int(cells) > 1,
            model=layouts.MODELS.get(model),
            head_serial_number=head.strip() or None,
            beams=int(beams),
            cells=int(cells),
            blanking_distance=float(blanking) if float(blanking) >= 0 else None,
            cell_size=float(size) if float(size) > 0 else None,
            coordinate_system=layouts.FRAMES[int(frame)],
        )
        if setup != self._setup:
            self._open.clear()
            self._claim_orphans(setup, int(cells))
        self._setup, self._orphans_from = setup, None

    def _claim_orphans(self, setup: Setup, cells: int) -> None:
        """A file that starts inside a measurement has missed that measurement's PNORI."""
        if self._orphans_from is None:
            return
        orphans = self.records[self._orphans_from :]
        few = sum(each.has_currents for each in orphans) <= _MOST_BACKDATED
        if not orphans or not few or max(each.last_cell for each in orphans) > cells:
            return
        earlier = self.records[self._orphans_from - 1] if self._orphans_from else None
        if not earlier or abs(orphans[0].time - earlier.time) > _LONGEST_PAUSE:
            for each in orphans:
                each.setup = setup

    def _add(self, kind: str, fields: str, file: str, line: int) -> None:
        label = ""
        if kind == "PNORF":
            label, _, fields = fields.lower().partition(",")
            if label not in ("a1", "b1", "a2", "b2"):
                raise ValueError("expected A1, B1, A2 or B2")
        stamp = _STAMP.match(fields)
        row = fields[stamp.end() + 1 :] if stamp else ""
        layout = layouts.SENTENCES[kind]
        if not stamp or not layout.matches(row):
            raise ValueError(f"expected a date, a time and the fields of {kind}")
        key, time = (kind, label or self._label(kind, row)), _time(stamp[0])
        if layout.repeated:
            _check_spectrum(row)
        record = self._open.get(kind in _CURRENTS)
        if record and record.time == time and record.rows.get(key) == row:
            self._report.note("repeated_sentences")
            return
        if not record or (record.time, record.setup) != (time, self._setup) or key in record.rows:
            record = self._open[kind in _CURRENTS] = Record(self._setup, time, file, line)
            self.records.append(record)
        record.rows[key] = row

    def _label(self, kind: str, row: str) -> str:
        """What tells a sentence from the others of its kind in one measurement."""
        if kind == "PNORB":
            return ",".join(row.split(",")[2:4])
        if kind != "PNORC":
            return ""
        cell = row.partition(",")[0].lstrip("0")
        if self._setup.cells and int(cell) > self._setup.cells:
            if self._orphans_from is None:
                raise ValueError(f"expected a cell from 1 to {self._setup.cells}, as PNORI says")
            # The PNORI was another file's, and does not speak for this one.
            self._setup = Setup()
            for each in self.records[self._orphans_from :]:
                each.setup = self._setup
        return cell


@lru_cache(maxsize=16)
def _time(stamp: str) -> datetime.datetime:
    month, day, year, hour, minute, second = (int(stamp[at : at + 2]) for at in (0, 2, 4, 7, 9, 11))
    year += 1900 if year >= 90 else 2000
    try:
        return datetime.datetime(year, month, day, hour, minute, second, int(f"{stamp[14:]:0<6}"))
    except ValueError:
        raise ValueError("expected a date as MMDDYY and a time as hhmmss") from None


def _check_spectrum(row: str) -> None:
    _, start, step, count, values = row.split(",", 4)
    if (found := values.count(",") + 1) != int(count):
        raise ValueError(f"it has {found} values and says {count}")
    if not 0 < float(step) <= (_HIGHEST_FREQUENCY - float(start)) / found:
        raise ValueError(f"expected frequencies that rise, and end below {_HIGHEST_FREQUENCY} Hz")
