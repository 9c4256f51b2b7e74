"""Technical, self-test and end-of-life files, as numbers, events and alarms."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from datetime import UTC, datetime

from marine_xr.core.damage import Report
from marine_xr.readers.apmt import technical_lines as lines
from marine_xr.readers.apmt.files import File
from marine_xr.readers.apmt.names import SENSOR_NAMES

STAGES = ("descent", "park", "deep_profile", "short_park", "ascent", "surface", "subsurface")

_POWERED = (*SENSOR_NAMES, "uvp6", "opus", "hydroc")
_SETTING = re.compile(r"P\d+ ?=")


@dataclass
class Event:
    seconds: float
    name: str
    description: str
    numbers: dict[str, float]


@dataclass
class Technical:
    file: File
    numbers: dict[str, float] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    points: dict[str, dict[str, int]] = field(default_factory=dict)
    minutes: dict[str, float] = field(default_factory=dict)
    alarms: list[str] = field(default_factory=list)
    other_lines: list[str] = field(default_factory=list)
    maker_id: str = ""
    is_old: bool = False

    @property
    def fix(self) -> Event | None:
        """The last fix: an earlier one may be from the surfacing before."""
        fixes = [event for event in self.events if "latitude" in event.numbers]
        return max(fixes, key=lambda event: event.seconds, default=None)


def read_reports(files: list[File], report: Report) -> list[Technical]:
    """The files that hold something. Of copies, the one that holds most."""
    kept: dict[object, Technical] = {}
    for file in files:
        found = _read(file, report)
        name = file.name
        key = (name.profile, name.subject, name.number) if name.profile else name.whole
        if key in kept:
            report.note("repeated_files")
        if _size(found) > (_size(kept[key]) if key in kept else 0):
            kept[key] = found
    return list(kept.values())


def _size(found: Technical) -> int:
    held = (found.numbers, found.events, found.points, found.minutes, found.alarms)
    return sum(map(len, held)) + len(found.other_lines) + bool(found.maker_id)


def _read(file: File, report: Report) -> Technical:
    file.report_missing_parts(report)
    found = Technical(file)
    section = None
    text = "[\n".join(file.texts)
    for number, raw in enumerate(text.split("\n"), 1):
        line = " ".join(raw.replace("\x1a", " ").split())
        if line.startswith("[") and line.endswith("]"):
            section = line[1:-1].strip().upper()
        elif line and not (line.isprintable() and _take(found, section, line)):
            cause = "a line has not the form that its section and key call for"
            report.damage("bad_lines", file.label, f"line {number}", cause)
            section = None if "[" in line or "]" in line else section
    if not text.strip():
        report.damage("empty_files", file.label, None, "the file is empty")
    return found


def _take(found: Technical, section: str | None, line: str) -> bool:
    """Store a line. False if it is damaged."""
    key, _, value = (each.strip() for each in line.partition("="))
    if key == "UTC" or section in ("PROFILE", "ACTIVATION"):
        return _take_event(found, line)
    if section is None or _SETTING.match(line) or "[" in line or "]" in line:
        return False
    if section == "ALARM":
        found.alarms.append(line)
    elif section == "USER":  # Old firmware also names the Iridium account here.
        found.maker_id = value if key == "WC" else found.maker_id
    elif not _take_numbers(found, section, line) and not _take_sensor(found, section, key, value):
        is_sensor = section in ("DATA", "POWER") and _sensor(key) in _POWERED
        if key.lower() in lines.KEYS.get(section, ()) or is_sensor or not value:
            return False
        if section in lines.SECTIONS or section.startswith("SENSOR_"):
            found.other_lines.append(f"[{section}] {line}")
        else:
            return False
    return True


def _take_numbers(found: Technical, section: str, line: str) -> bool:
    for pattern in lines.NUMBERS.get(section, ()):
        if match := pattern.fullmatch(line):
            found.numbers |= _numbers(match)
            return True
    return False


def _take_sensor(found: Technical, section: str, key: str, value: str) -> bool:
    sensor = _sensor(key)
    if section == "DATA" and sensor in SENSOR_NAMES and (match := lines.POINTS.fullmatch(value)):
        counts = [int(each) for each in match[1].split("/")]
        # Before floats measured at the surface, the CTD's sixth count was its sub-surface point.
        is_old = sensor == "sbe41" and len(counts) == 6
        found.is_old |= is_old
        stages = (*STAGES[:5], STAGES[6]) if is_old else STAGES
        found.points[sensor] = dict(zip(stages, counts, strict=False))
        return True
    if section == "POWER" and sensor in _POWERED and (match := lines.MINUTES.fullmatch(value)):
        found.minutes[sensor] = _numbers(match)["minutes"]
        return True
    return False


def _take_event(found: Technical, line: str) -> bool:
    if not (stamp := lines.STAMP.fullmatch(line)):
        return False
    year, month, day, hour, minute, second = map(int, stamp.groups()[:6])
    try:
        time = datetime(year + 2000 * (year < 100), month, day, hour, minute, second, tzinfo=UTC)
    except ValueError:
        return False
    description = stamp[7]
    title, _, value = description.partition("=")
    name = "_".join(re.findall("[a-z0-9]+", title.lower())).replace("stabliz", "stabiliz")
    if name == "lat":
        name, numbers = "gps_fix", _fix(description)
    else:
        forms = (form.fullmatch(value) for start, form in lines.EVENTS if name.startswith(start))
        numbers = next((_numbers(match) for match in forms if match), {})
    if numbers is None or not name:
        return False
    found.events.append(Event(time.timestamp(), name, description, numbers))
    return True


def _fix(description: str) -> dict[str, float] | None:
    if not (match := lines.FIX.match(description)):
        return None
    numbers = {} if match[7] is None else {"clock_drift": _number(match[7])}
    for name, first, limit in (("latitude", 1, 90), ("longitude", 4, 180)):
        minutes = _number(match[first + 1])
        degrees = int(match[first]) + minutes / 60
        if minutes >= 60 or degrees > limit:
            return None
        numbers[name] = -degrees if match[first + 2] in "SW" else degrees
    # A receiver with no fix reports zeros.
    return numbers if numbers["latitude"] or numbers["longitude"] else {}


def _sensor(key: str) -> str:
    return key.lower().replace("-", "_")


def _numbers(match: re.Match[str]) -> dict[str, float]:
    return {name: _number(text) for name, text in match.groupdict().items() if text is not None}


def _number(text: str) -> float:
    return float(text.replace(",", "."))
