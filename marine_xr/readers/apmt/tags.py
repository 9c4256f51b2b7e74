"""The text tags that divide a .hex file into phases and treatments."""

from __future__ import annotations

import re
from difflib import SequenceMatcher

from marine_xr.readers.apmt.records import ASCENT, DRIFTS, PHASES, TREATMENTS

PHASE_TAGS = {f"[{name}]".encode(): index for index, name in enumerate(PHASES)}
TREATMENT_TAGS = {tags.encode(): index for index, tags in enumerate(TREATMENTS)}

_ANY = b"|".join(map(re.escape, sorted([*PHASE_TAGS, *TREATMENT_TAGS], key=len, reverse=True)))
_TAG = re.compile(_ANY)
_TAGS = re.compile(b"(?:" + _ANY + b"){1,12}")
_REMAINS = re.compile(rb"\[[A-Z]|[A-Z]\]|[A-Z_]{3}")
_LONGEST = max(map(len, PHASE_TAGS))
_SHORTEST_RECORD = 6
_LIKENESS = 0.6


def find_tags(data: bytes) -> dict[int, bytes]:
    """Everything that reads like a tag, by its offset. Some of it may lie inside records."""
    return {tag.start(): tag[0] for tag in _TAG.finditer(data)}


def cut_tag(data: bytes, end: int) -> int | None:
    """Where a phase tag starts that `end` cuts. What is left can be as long as a record."""
    start = data.rfind(b"[", max(end - _LONGEST, 0), end)
    left = data[start:end]
    is_cut = start >= 0 and any(tag != left and tag.startswith(left) for tag in PHASE_TAGS)
    return start if is_cut and len(left) >= _SHORTEST_RECORD else None


def leads(first: bytes, second: bytes) -> bool:
    """Whether a section of records starts with these two tags."""
    return PHASE_TAGS.get(first) not in (None, *DRIFTS) and second in TREATMENT_TAGS


def end_of_tags(data: bytes, at: int) -> int:
    tags = _TAGS.match(data, at)
    return tags.end() if tags else at


def first_known(data: bytes, phase: int | None) -> int:
    """Where reading can resume after a gap that began in `phase`.

    Only the surface follows the ascent, so there a treatment tag will do.
    """
    usable = (tag for tag in _TAG.finditer(data) if phase == ASCENT or tag[0] in PHASE_TAGS)
    return next((tag.start() for tag in usable), len(data))


def broken_phase(data: bytes, end: int) -> int | None:
    """The phase whose damaged tag the bytes before `end` look like."""
    if not _REMAINS.search(data, max(end - _LONGEST, 0), end):
        return None
    likeness, phase = max(
        (SequenceMatcher(None, tag, data[max(end - len(tag), 0) : end]).ratio(), index)
        for tag, index in PHASE_TAGS.items()
    )
    return phase if likeness >= _LIKENESS else None
