"""The samples in a session with a Sea-Bird inductive modem, held to their CRCs."""

from __future__ import annotations

import re
import zlib
from collections.abc import Iterator

from marine_xr.core.damage import Report

# A match with no CRC is the end of a sample whose start is damaged.
_SAMPLE = re.compile(
    r"<SampleData\s[^<>]{0,80}CRC='0x(?P<crc>[0-9a-f]{1,8})'>(?P<space>\s*+)(?P<data>[^<]*+)"
    r"(?P<end></SampleData>)?|</SampleData>",
    re.IGNORECASE,
)
_START = re.compile(r"<SampleData\s", re.IGNORECASE)


def is_log(text: str) -> bool:
    return bool(_START.search(text))


def verified_lines(text: str, file: str, report: Report) -> Iterator[tuple[int, str]]:
    """The number and the text of each line of each sample whose CRC holds."""
    number, seen = 1, 0
    for count, match in enumerate(_SAMPLE.finditer(text)):
        start = max(match.start(), match.start("data"))
        number, seen = number + text.count("\n", seen, start), start
        if not match["crc"] and count:
            cause = "found the end of a sample that has no start"
            report.damage("unreadable_lines", file, f"line {number}", cause)
        elif match["crc"] and _holds(match):
            yield from enumerate(match["data"].rstrip().split("\n"), number)
        elif not match["crc"] or match.end() == len(text):
            report.note("cut_lines")
        else:
            cause = f"found a sample that does not match its CRC, 0x{match['crc']}"
            report.damage("bad_checksums", file, f"line {number}", cause)


def _holds(match: re.Match[str]) -> bool:
    # A terminal changes the line ends, and with them what the modem summed.
    forms = (
        (match["space"] + match["data"]).replace("\n", "\r\n"),
        "".join(f" {' '.join(line.split())}\r\n" for line in match["data"].strip().split("\n")),
    )
    # It is the usual CRC-32 without the last inversion.
    return any(zlib.crc32(form.encode()) ^ 0xFFFFFFFF == int(match["crc"], 16) for form in forms)
