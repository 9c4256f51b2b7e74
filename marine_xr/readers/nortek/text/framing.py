"""NMEA sentences, found in any text and held to their checksums."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import reduce
from operator import xor

import numpy as np

from marine_xr.core.damage import Report

# The dollar sign is outside the checksum, so a sentence that has lost it is still whole. A match
# with no body is the end of a sentence that has lost its start. "!" starts an AIS sentence.
_SENTENCE = re.compile(
    r"(?:\$|!(?=AI)|(?=PNOR[A-Z],))(?P<body>[^$*]*)(?:\*(?P<sum>[0-9A-Fa-f]{2}))?"
    r"|\*[0-9A-Fa-f]{2}(?!\w)"
)
_REST = re.compile(r"[^$\n]*")


class Framer:
    """Takes a source's files in turn, since a logger may start a file inside a sentence."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._unfinished = ""

    def verified(self, text: str, file: str) -> Iterator[tuple[int, str]]:
        """The line, and the text between $ and *, of each sentence whose checksum holds."""
        text = self._mended(text)
        codes = np.frombuffer(b"\0" + text.encode("latin-1", "replace"), np.uint8)
        running = np.bitwise_xor.accumulate(codes).tobytes()
        line, seen, length = 1, 0, len(text.rstrip())
        for number, match in enumerate(_SENTENCE.finditer(text)):
            line, seen = line + text.count("\n", seen, match.start()), match.start()
            body, (start, end) = match["body"], match.span("body")
            if body is None and not number:
                self._report.note("cut_sentences")
            elif body is None:
                cause = f"found the checksum {match[0]} with no $ before it"
                self._report.damage("incomplete_sentences", file, f"line {line}", cause)
            elif match["sum"]:
                stated, computed = int(match["sum"], 16), running[start] ^ running[end]
                if (whole := _whole(body, stated, computed)) is not None:
                    yield line, whole
                else:
                    cause = (
                        f"found the checksum {stated:02X} on {body[:20]!r}; expected {computed:02X}"
                    )
                    self._report.damage("bad_checksums", file, f"line {line}", cause)
            elif length - end <= 2 and "\n" not in text[start:]:
                self._unfinished = text[match.start() :]
                self._report.note("cut_sentences")
            elif body.startswith("PNOR"):
                cause = f"found {body[:20]!r} with no checksum; expected it to end in *hh"
                self._report.damage("incomplete_sentences", file, f"line {line}", cause)

    def _mended(self, text: str) -> str:
        """`text` after the last file's unfinished sentence, if it holds the rest of that."""
        start, self._unfinished = self._unfinished, ""
        rest = _REST.match(text)
        match = _SENTENCE.match(start + rest[0]) if start and rest else None
        if match and match["sum"] and _checksum(match["body"]) == int(match["sum"], 16):
            return start + text
        return text


def _whole(body: str, stated: int, computed: int) -> str | None:
    """The body as it was sent: mail and terminals wrap a spectrum's long line."""
    if stated == computed and "\n" not in body:
        return body
    unwrapped = "".join(body.split())
    return unwrapped if unwrapped != body and _checksum(unwrapped) == stated else None


def _checksum(body: str) -> int:
    return reduce(xor, body.encode("latin-1", "replace"), 0)
