"""What a file's name says: `526b_045_01_sbe41#02.hex` is float, cycle, pattern, subject, part."""

from __future__ import annotations

import re
from dataclasses import dataclass

# In the order of a tree's groups. The last two have no published layout.
SENSOR_NAMES = (
    *("sbe41", "do", "ocr", "eco", "ecov2", "crover", "sbeph", "suna"),
    *("uvp6_lpm", "uvp6_txo", "uvp6_blk", "ext_trig", "ramses", "ramses2", "opus_lgt", "opus_blk"),
    *("mpe", "hydroc_m", "hydroc_c", "imu", "wave", "pal", "tridente", "fltrider", "senso"),
)
REPORTS = ("technical", "autotest", "default")

# Data centres and browsers add to a name: a time of reception, ".linux", " (1)".
_SUBJECT = "|".join((*SENSOR_NAMES, *REPORTS, "apmt", "metadata"))
_FULL = re.compile(
    r"(?<![0-9a-z])([0-9a-f]{4})_(\d{3,5})_(?:(\d\d)_|(?=autotest))"
    rf"(?:({_SUBJECT})(?![0-9a-z])(?:_(\d{{5}})(?!\d))?)?"
)
_BARE = re.compile(rf"(?<![0-9a-z])({_SUBJECT})(?:_([0-9a-f]{{4}}))?(?:#\d+)?\.")
_PART = re.compile(r"#(\d{1,4})(?!\d)")

Profile = tuple[int, int]


@dataclass(frozen=True, slots=True)
class FileName:
    """`whole` is the name less its part number; `number` counts self-test and default files."""

    whole: str
    serial: str | None = None
    profile: Profile | None = None
    subject: str | None = None
    number: int = 0
    part: int | None = None


def parse_name(name: str) -> FileName:
    name = name.lower()
    split = _PART.search(name)
    part = int(split[1]) if split else None
    whole = _PART.sub("", name)
    if full := _FULL.search(name):
        serial, cycle, pattern, subject, number = full.groups()
        if split:  # Each part may carry its own time of reception.
            whole = name[: split.start()] + "." + name.rpartition(".")[2]
        profile = int(cycle), int(pattern or 0)
        return FileName(whole, serial, profile, subject, int(number or 0), part)
    if bare := _BARE.search(name):
        return FileName(whole, bare[2] if bare[1] == "apmt" else None, None, bare[1], part=part)
    return FileName(whole, part=part)
