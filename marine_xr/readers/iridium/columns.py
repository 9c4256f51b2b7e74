"""What providers call the columns of their exports, and the sessions in such columns."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from marine_xr.core.layout import Array
from marine_xr.readers.iridium.cells import (
    halves,
    reworded,
    select,
    to_codes,
    to_numbers,
    to_payloads,
)
from marine_xr.readers.iridium.hexadecimal import all_from_hex, not_hex, spreadsheet_number
from marine_xr.readers.iridium.sessions import Sessions, is_blank

Columns = dict[str, Sequence[str]]

# Names are compared in lower case, by their letters alone and less a time zone. The first wins.
NAMES = {
    "payload": (
        "payloadhex hexpayload hexdata datahex hex payload reportbody rawpayload rawdata rawhex "
        "sbdpayload sbddata messagehex hexmessage data message raw"
    ),
    "imei": "imei deviceimei modemimei imeinumber unitimei commid",
    "name": (
        "assetid device devicename deviceid assetname asset buoy buoyid buoyname platform "
        "platformid unit unitid modem serial serialnumber"
    ),
    "momsn": "momsn",
    "session_time": (
        "sessiontime timeofsession transmittime sessionat txat sentdate datetime receiveddate "
        "received receivedat timestamp date time"
    ),
    "clock": "time",
    "status": "iridiumsessionstatus sessionstatus status",
    "latitude": "iridiumlatitude iridiumlat unitlatitude latitude lat",
    "longitude": "iridiumlongitude iridiumlon unitlongitude longitude long lon lng",
    "position": "approxlatlng",
    "cep_radius": "iridiumcep cepradius cepradiuskm cep cepkm",
    "size": "lengthbytes messagesizebytes messagesize sizebytes payloadlength payloadsize",
    "direction": "direction",
}
_OUTGOING = ("MT", "MOBILE TERMINATED")
_ZONE = re.compile(r"(utc|gmt)$")
_SHORT_YEAR = re.compile(r"\d\d-\d\d-\d\d[ T]")
_ROUNDED = re.compile(r"[1-9]\d{14}0{5,}")
_SIZE = re.compile(r"\s*(\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?)")
_STATUS = re.compile(r"\s*(\d+)")


def plain_name(name: str) -> str:
    return _ZONE.sub("", re.sub(r"[^a-z]", "", name.lower()))


def roles(header: Sequence[str]) -> dict[str, int]:
    """The position in a header of each column that we use."""
    plain = [plain_name(name) for name in header]
    found = {}
    for role, names in NAMES.items():
        if name := next((name for name in names.split() if name in plain), None):
            found[role] = plain.index(name)
    if "date" not in plain or found["session_time"] != plain.index("date"):
        found.pop("clock", None)
    if "fmtid" in plain:  # The provider has decoded the payload: these are not the gateway's.
        for role in ("latitude", "longitude"):
            if role in found and plain[found[role]].startswith("l"):
                del found[role]
    if "transmittime" in plain and found["session_time"] == plain.index("transmittime"):
        found["short_time"] = found.pop("session_time")
    return found


def add_columns(
    columns: Columns, file: str, unit: str, numbers: Sequence[int], sessions: Sessions
) -> None:
    """Add the rows that hold a session from a device, and report those that are unreadable."""
    columns = dict(columns)
    codes, directions = to_codes(columns.pop("direction", ()))
    outgoing = np.array([cell.strip().upper() in _OUTGOING for cell in directions], bool)[codes]
    sessions.report.note("messages_to_device", int(outgoing.sum()))
    if outgoing.any():
        numbers, columns = _kept(numbers, columns, ~outgoing)
    texts = columns.pop("payload")
    plain = to_payloads(texts)
    payloads: Sequence[bytes | None] = plain or all_from_hex(list(texts))
    found = plain or [payload or b"" for payload in payloads]
    problems = _wrong_sizes(found, columns.pop("size", ()))
    problems |= {} if plain else _problems(list(texts), payloads)
    for row in sorted(problems):
        sessions.report.damage("unreadable_messages", file, f"{unit} {numbers[row]}", problems[row])
    if problems:
        keep = ~np.isin(np.arange(len(found)), list(problems))
        (numbers, columns), found = _kept(numbers, columns, keep), list(compress(found, keep))
    sessions.add(file, unit, numbers, found, **_cells(columns))


def _kept(numbers: Sequence[int], columns: Columns, keep: Array) -> tuple[list[int], Columns]:
    kept = {role: select(cells, keep) for role, cells in columns.items()}
    return list(compress(numbers, keep.tolist())), kept


def _problems(texts: Sequence[str], payloads: Sequence[bytes | None]) -> dict[int, str]:
    problems = {
        row: not_hex(texts[row])
        for row, payload in enumerate(payloads)
        if payload is None and not is_blank(texts[row]) and texts[row].lower() != "no data"
    }
    for row in compress(range(len(texts)), map(str.isdigit, texts)):
        if _ROUNDED.fullmatch(texts[row]):
            problems[row] = spreadsheet_number(texts[row])
    return problems


def _wrong_sizes(payloads: Sequence[bytes], sizes: Sequence[str]) -> dict[int, str]:
    problems = {}
    lengths = np.fromiter(map(len, payloads), np.int64, len(sizes))
    for row in np.flatnonzero(to_numbers(sizes) != lengths).tolist():
        size, stated = len(payloads[row]), _SIZE.match(sizes[row])
        if stated and float(stated[1].replace(",", ".")) != size:
            cause = f"found a payload of {size} bytes; its row announces {stated[1][:20]}"
            problems[row] = cause
    return problems


def _cells(columns: Columns) -> Mapping[str, Sequence[str]]:
    """The columns as `Sessions` takes them."""
    if "short_time" in columns:  # RockBLOCK puts a year of two digits first.
        times = columns.pop("short_time")
        columns["session_time"] = ["20" * bool(_SHORT_YEAR.match(time)) + time for time in times]
    if "clock" in columns:
        pairs = zip(columns["session_time"], columns.pop("clock"), strict=True)
        columns["session_time"] = [
            f"{date.strip()} {clock.strip()}".strip() for date, clock in pairs
        ]
    if "position" in columns:
        columns["latitude"], columns["longitude"] = halves(columns.pop("position"))
    if "status" in columns:
        columns["status"] = reworded(columns["status"], _status)
    return columns


def _status(cell: str) -> str:
    if match := _STATUS.match(cell):
        return match[1]
    return "0" if cell.strip().upper() in ("OK", "TRANSFER OK", "SESSION_STATUS_OK") else ""
