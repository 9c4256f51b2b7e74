"""Who sent a message: IMEIs in file names, and in cells that a spreadsheet has been at."""

from __future__ import annotations

import re

_NUMBERED = re.compile(r"(?<!\d)(\d{15})[_-](\d{1,6})(?!\d)")
_IMEI = re.compile(r"(?<!\d)30\d{13}(?!\d)")
_WHOLE = re.compile(r"(\d{15})(?:[.,]0*)?", re.ASCII)
_SCIENTIFIC = re.compile(r"(\d)(?:[.,](\d*))?[eE]\+?0?14", re.ASCII)


def attachment_name(name: str) -> tuple[str, str]:
    """The IMEI and MOMSN in a name that the gateway gave, or empty strings."""
    match = _NUMBERED.search(name)
    return (match[1], match[2]) if match else ("", "")


def imei_in(text: str) -> str:
    """The last IMEI in a path or a title, or an empty string."""
    found = _IMEI.findall(text)
    return str(found[-1]) if found else ""


def imei_of(cell: str) -> str:
    """A cell's IMEI, or an empty string unless all of its digits are there."""
    cell = cell.strip("=\"' \t")
    if match := _SCIENTIFIC.fullmatch(cell):
        # The last digit of a modem's IMEI is 0, which a spreadsheet does not print.
        digits = match[1] + (match[2] or "")
        return digits.ljust(15, "0")[:15] if len(digits) >= 14 and not _padded(digits) else ""
    match = _WHOLE.fullmatch(re.sub(r"[ \u00a0\u202f'-]|[.,](?=\d{3})", "", cell))
    return match[1] if match and not _padded(match[1]) else ""


def is_rounded(cell: str) -> bool:
    """Whether a cell is an IMEI that has lost its last digits, as 3.00234E+14 has."""
    return not imei_of(cell) and bool(_SCIENTIFIC.fullmatch(cell) or _WHOLE.fullmatch(cell))


def _padded(digits: str) -> bool:
    """Whether these are the digits of 3.00234E+14 written out again."""
    return not digits[9:].strip("0")
