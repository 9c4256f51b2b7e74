"""What providers post to a web server or export as JSON: RockBLOCK's fields, and Cloudloop's."""

from __future__ import annotations

import binascii
import json
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any
from urllib.parse import parse_qsl

from marine_xr.readers.iridium.columns import add_columns, roles
from marine_xr.readers.iridium.sessions import Sessions

_OBJECT = re.compile(r'\{\s*"')
_LONGEST_RECORD = 2**14
_CLOCK = ("year", "month", "day", "hour", "minute", "second")
_roles = lru_cache(256)(roles)


def read_posts(text: str, file: str, sessions: Sessions) -> bool:
    """Add the sessions in JSON or in form posts, and say whether there are any."""
    broken: list[int] = []
    records = list(_records(list(_documents(text, broken))))
    # "data" alone is too common a name to vouch for a file.
    if not any(len(each) > 1 or len(each["payload"]) >= 16 for each in records):
        return False
    if broken:
        line = text.count("\n", 0, broken[0]) + 1
        cause = f"found {text[broken[0] : broken[0] + 40]!r}; expected a whole JSON record"
        sessions.report.damage("unreadable_messages", file, f"line {line}", cause, len(broken))
    for each in records:
        if "short_time" not in each and "session_time" in each:
            each["short_time"] = each.pop("session_time")
    names = {role for each in records for role in each}
    columns = {role: [each.get(role, "") for each in records] for role in names}
    add_columns({**columns}, file, "record", range(1, len(records) + 1), sessions)
    return True


def _documents(text: str, broken: list[int]) -> Iterator[Any]:
    """The file as one document, or else each object in it that is whole."""
    if not text.lstrip().startswith(("{", "[")):
        yield from (dict(parse_qsl(line, keep_blank_values=True)) for line in text.split("\n"))
        return
    # Numbers stay as they were written: a payload of digits alone may have lost its quotes.
    decoder = json.JSONDecoder(parse_int=str, parse_float=str, strict=False)
    try:
        yield decoder.decode(text)
        return
    except (ValueError, RecursionError):
        at = 0
    while match := _OBJECT.search(text, at):
        if text[at : match.start()].strip("[], \t\n") and not (broken and broken[-1] == at - 1):
            broken.append(at)
        at = match.start()
        try:
            document, length = decoder.raw_decode(text[at : at + _LONGEST_RECORD])
            yield document
        except (ValueError, RecursionError) as error:
            length = 1 if isinstance(error, ValueError) else _LONGEST_RECORD
            broken.append(at)
        at += length
    if text[at:].strip("[], \t\n") and not (broken and broken[-1] == at - 1):
        broken.append(at)


def _records(documents: list[Any]) -> Iterator[dict[str, str]]:
    """The cells of each object that has a payload, at any depth."""
    waiting = documents[::-1]
    while waiting:
        item = waiting.pop()
        if isinstance(item, list):
            waiting += reversed(item)
        elif isinstance(item, dict):
            flat = _lingo(item) if isinstance(item.get("sbd"), dict) else item
            values = list(flat.values())
            found = {role: values[at] for role, at in _roles(tuple(flat)).items()}
            nested = [each for each in values if isinstance(each, list | dict)]
            payload = found.get("payload", [])
            if isinstance(payload, str | None) and (len(found) > 1 or not nested):
                yield {role: "" if cell is None else str(cell) for role, cell in found.items()}
            elif "momsn" in found:
                yield {"payload": "a record with no payload", "momsn": ""}
            else:
                waiting += reversed(nested)


def _lingo(record: dict[str, Any]) -> dict[str, Any]:
    """A Cloudloop LingoMO record, flat and with its payload in hexadecimal."""
    flat = dict(record["sbd"])
    if isinstance(location := flat.pop("location", None), dict):
        flat |= location
    if isinstance(time := flat.get("sessionAt"), dict):
        parts = (str(time.get(name, 0)).zfill(2) for name in _CLOCK)
        flat["sessionAt"] = "{}-{}-{}T{}:{}:{}".format(*parts)
    message = str(record.get("message") or "")
    try:
        return flat | {"payload": binascii.a2b_base64(message, strict_mode=True).hex()}
    except ValueError:
        return flat | {"payload": f"not base64: {message}"}
