"""What the maker's file names tell: the site, the time, and an export's message."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from marine_xr.core.times import civil_times, unix_seconds

DISPLACEMENT = 0

_TIME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_]?(\d\d)[-_]?(\d\d)[T_ -](\d\d)[h:_.-]?(\d\d)(?:[m:]?(\d\d))?(?!\d)",
    re.IGNORECASE,
)
_SDT_SITE = r"(?i)(.+?)(?:_\d{6})?[ _-]S\d\d-\d{4}\.SDT$"
_EXPORT = re.compile(
    r"(?:0x(?P<id>[0-9a-f]{3})(?![0-9a-z])|-(?P<low>[28bce][0-9a-f])\.csv$"
    r"|(?:\{|%7b|_)disp(?:\}|%7d|_)|-displacement\.csv$)",
    re.IGNORECASE,
)


def site_in(name: str) -> str:
    """The site of site{0xF25}2020-02.csv, site}2020-02-01T00h00Z.raw or site_S02-2020.SDT."""
    match = re.match(r"([^{}]*)[{}]", name) or re.match(_SDT_SITE, name)
    return match[1].strip() if match and match[1].isprintable() else ""


def export_id(name: str) -> int | None:
    """The message that a CSV file holds, or DISPLACEMENT."""
    if not (match := _EXPORT.search(name)):
        return None
    digits = match["id"] or (match["low"] and f"f{match['low']}")
    return int(digits, 16) if digits else DISPLACEMENT


def seconds_in(name: str) -> float:
    """The time in a name, or NaN. A date alone does not say when a file starts."""
    match = _TIME.search(name)
    if not match or match[1] < "1980":
        return np.nan
    return float(unix_seconds(civil_times(*(int(each or 0) for each in match.groups()))))


def start_times(names: Sequence[str], start: float | None) -> list[float]:
    """When files with no clock start, or NaN. `start` is the first's, and moves the rest along."""
    named = [seconds_in(name) for name in names]
    if start is None:
        return named
    if np.isnan(named).all():
        return [start, *named[1:]]
    shift = start - float(np.nanmin(named))
    return [each + shift for each in named]
