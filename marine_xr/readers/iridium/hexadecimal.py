"""Payloads written in hexadecimal, and files of one to a line."""

from __future__ import annotations

import re
from collections.abc import Sequence

from marine_xr.readers.iridium.senders import imei_in
from marine_xr.readers.iridium.sessions import Sessions

_PAIRS = re.compile(r"(?:(?:0x|\\x)?[0-9a-f]{2}(?:[\s:,-]+|(?=\\x)|$)){4,}+", re.IGNORECASE)
_MARKS = re.compile(r"0x|\\x|[\s:,-]", re.IGNORECASE)
_LONG_RUN = re.compile(r"[0-9a-f]{16}|(?:[0-9a-f]{2} ){8}", re.IGNORECASE)
_SCIENTIFIC = re.compile(r"\d([.,]\d+)?E\+\d+", re.IGNORECASE)
_COMMENTS = ("#", "//", "%")


def from_hex(text: str) -> bytes | None:
    """The bytes of 0a1b, 0x0A1B, 0A 1B, 0a:1b:..., quoted or not; None for anything else."""
    text = text.strip("=\"' \t\u00a0,;")
    if _PAIRS.fullmatch(text):
        text = _MARKS.sub("", text)
    try:
        return bytes.fromhex(text[2:] if text[:2] in ("0x", "0X", "\\x") else text)
    except ValueError:
        return None


def all_from_hex(cells: Sequence[str]) -> list[bytes | None]:
    payloads: list[bytes | None] = []
    plain = map(bytes.fromhex, cells)
    while len(payloads) < len(cells):
        try:
            payloads.extend(plain)
        except ValueError:  # What came before it has been added, and `plain` goes on after it.
            payloads.append(from_hex(cells[len(payloads)]))
    return payloads


def not_hex(text: str) -> str:
    """Why `text` is no payload."""
    if _SCIENTIFIC.fullmatch(text.strip()):
        return spreadsheet_number(text)
    return f"found {text.strip()[:40]!r}; expected a payload as pairs of hexadecimal digits"


def spreadsheet_number(text: str) -> str:
    return (
        f"a spreadsheet has turned the payload into the number {text.strip()[:40]}; "
        "export again, with that column as text"
    )


def are_hex_lines(lines: Sequence[str]) -> bool:
    """Whether the first lines of a file are payloads, rather than rows or prose."""
    filled = [line for line in lines if line.strip() and not line.lstrip().startswith(_COMMENTS)]
    whole = [bool(from_hex(_less_comment(line))) for line in filled]
    if not any(whole):
        return False
    rows = sum(
        bool(_LONG_RUN.search(line)) for line, ok in zip(filled, whole, strict=True) if not ok
    )
    return sum(whole) >= rows and 2 * sum(whole) >= len(whole) - min(whole.index(True), 20)


def read_hex_lines(lines: Sequence[str], file: str, sessions: Sessions) -> None:
    """Add one payload a line. A title or comment with an IMEI names the sender of what follows."""
    payloads = all_from_hex(lines)
    if all(payloads):
        sessions.add(file, "line", range(1, len(lines) + 1), list(filter(None, payloads)))
        return
    titles: set[str] = set()
    numbers: list[int] = []
    kept, imeis, imei = [], [], ""
    for number, (line, whole) in enumerate(zip(lines, payloads, strict=True), 1):
        if payload := whole or from_hex(_less_comment(line)):
            numbers.append(number)
            kept.append(payload)
            imeis.append(imei)
        elif not _LONG_RUN.search(line) and imei_in(line):
            imei = imei_in(line)
        elif payload is None and line not in titles:
            if numbers or _LONG_RUN.search(line) or _SCIENTIFIC.fullmatch(line.strip()):
                sessions.report.damage("unreadable_messages", file, f"line {number}", not_hex(line))
            else:
                titles.add(line)
    sessions.add(file, "line", numbers, kept, **({"imei": imeis} if imei else {}))


def _less_comment(line: str) -> str:
    for mark in _COMMENTS:
        line = line.partition(mark)[0] if line.lstrip().startswith(mark) else line
    return line.partition(" #")[0].partition("\t#")[0]
