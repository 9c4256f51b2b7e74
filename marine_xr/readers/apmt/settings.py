"""`_apmt.ini` and `_metadata.xml`, as attributes.

Both hold the float's Iridium account. Only what is listed here is let through, and no message
quotes either file.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from marine_xr.core.damage import Report
from marine_xr.readers.apmt.files import File

_SECTIONS = re.compile(
    "SYSTEM|END_OF_LIFE|MOTOR|TECHNICAL|SURFACE_ACQUISITION|SURFACE_APPROACH|TEMPORIZATION|CYCLE"
    "|SECURITY|BATTERY|PRESSURE_I|PRESSURE_ACTIVATION|GPS|ALARM|GUI|ICE|ICE_AVOIDANCE|ISA|SPECIAL"
    "|SBE41|DO|OCR|ECO|ECOV2|CROVER|SBEPH|SUNA|UVP6|EXTTRIG|RAMSES2?|OPUS|MPE|HYDROC|IMU|PAL"
    r"|PATTERN_\d\d|SENSOR_\d\d|EMAP_\d"
)
_PARAMETER = re.compile(r"[Pp](\d{1,3}) *= *(\S*)(?: +[;#].*)?")
# Switches, times of day, lists of short numbers, a mission's sequence, separators, a motor's name.
_VALUE = re.compile(
    r"(?i:true|false)|\d\d:\d\d:\d\d|(?:[-+]?\d{1,7}(?:\.\d{1,9})?(?:[;/]|$))+"
    r"|SA->[-A-Z\d>*()]+|[.,][,;\t]|HRL\d"
)

_TAG = re.compile(r"<(/?)([A-Za-z]\w{0,40})([^<>]*)>")
_ATTRIBUTE = re.compile(r"""\s(\w{1,40}) *= *(?:"([^"]*)"|'([^']*)')""")
_BOARDS = re.compile(
    r"profiler|telecom|behaviour|hull|pack_\d+|(?:control|measure|extension)_board"
)
_KEYS = re.compile(
    "sn|id|model|type|firmware|hardware|checksum|sdcard|options|voltage|capacity|spectrum|frame"
    "|length|wavelengths|intensities|path|spintper|pth|cln|sf|dc|im|[ghij]|c[pt]cor|wbotc|poffset"
    "|average|rate|responsivity[aw]|units|gain(?:hm|ml)|offset[hml]|mode|orientation|a[xyz]g"
    r"|(?:[act]|[agm][xyz]|[hs]i|[pt]a|ptc[ab]|ptha)\d{1,2}"
)


@dataclass
class Description:
    """The metadata file: the float's own entries, and each sensor's, such as `phase_coeff_c0`."""

    platform: dict[str, str] = field(default_factory=dict)
    sensors: dict[str, dict[str, str]] = field(default_factory=lambda: defaultdict(dict))

    def of(self, group: str) -> dict[str, str]:
        """The entries of the sensor behind a group: `uvp6_lpm` is the UVP6's, `wave` the IMU's."""
        return self.sensors.get(sensor_of(group), {})


def sensor_of(group: str) -> str:
    return "imu" if group == "wave" else group.partition("_")[0]


def number(entries: dict[str, str], key: str) -> float:
    """An entry as a number; NaN if it is absent or is not one."""
    try:
        value = float(entries.get(key, "nan"))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def read_configuration(files: list[File], report: Report) -> dict[str, str]:
    """The latest configuration, a section an attribute, and how it changed since the first."""
    state: dict[tuple[str, int], str] = {}
    changes = []
    for file in files:
        file.report_missing_parts(report)
        found = {
            key: value for text in file.texts[::-1] for key, value in _parameters(text).items()
        }
        if not found:
            report.damage("unreadable_files", file.label, None, "found no section of settings")
        changed = [
            f"{section} P{index} from {state[section, index]} to {value}"
            for (section, index), value in found.items()
            if state.get((section, index), value) != value
        ]
        if changed:
            when = (
                "cycle {} pattern {}".format(*file.name.profile) if file.name.profile else "later"
            )
            changes.append(f"{when}: {', '.join(changed)}")
        state |= found
    sections = defaultdict(list)
    for (section, index), value in state.items():
        sections[f"configuration_{section.lower()}"].append(f"P{index}={value}")
    attributes = {name: " ".join(entries) for name, entries in sections.items()}
    return attributes | ({"configuration_changes": "\n".join(changes)} if changes else {})


def _parameters(text: str) -> dict[tuple[str, int], str]:
    """A file can hold several configurations; the first is the one in force."""
    found: dict[tuple[str, int], str] = {}
    section, last = None, -1
    for line in map(str.strip, text.split("\n")):
        if "[" in line or "]" in line:
            name = line.removeprefix("[").removesuffix("]").upper()
            section, last = name if _SECTIONS.fullmatch(name) else None, -1
        elif section and (match := _PARAMETER.fullmatch(line)):
            if int(match[1]) <= last:  # A heading is lost, and this may be the account's section.
                section = None
                continue
            last = int(match[1])
            if len(match[2]) < 400 and _VALUE.fullmatch(match[2]):
                found.setdefault((section, last), match[2])
    return found


def read_description(files: list[File], report: Report) -> Description:
    """Later files replace the entries of earlier ones."""
    found = Description()
    for file in files:
        file.report_missing_parts(report)
        texts = [_without_comments(text) for text in file.texts]
        if "</float>" not in texts[-1].lower():
            report.damage("cut_files", file.label, None, "the file ends before </FLOAT>")
        if "<!ENTITY" in texts[0]:
            report.damage("entities", file.label, None, "it declares entities, which are not read")
        changed = False
        for sensor, key, value in (entry for text in texts for entry in _entries(text)):
            entries = found.sensors[sensor] if sensor else found.platform
            changed |= bool(sensor) and entries.get(key, value) != value
            entries[key] = value
        if changed:
            cause = "it describes a sensor otherwise than before; its values serve for every cycle"
            report.damage("conflicting_files", file.label, None, cause)
    return found


def _without_comments(text: str) -> str:
    first, *rest = text.split("<!--")
    return first + "".join(each.partition("-->")[2] for each in rest)


def _entries(text: str) -> Iterator[tuple[str | None, str, str]]:
    """Tags are scanned rather than parsed: floats write bytes that no XML parser accepts."""
    sensor = None
    for closing, tag, rest in _TAG.findall(text):
        element = tag.lower()
        if closing and element == "float":
            return
        if element.startswith("sensor_") and element not in ("sensor_pressure", "sensor_lamp"):
            is_open = not closing and not rest.endswith("/")
            sensor = element.removeprefix("sensor_") if is_open else None
        elif (own := bool(_BOARDS.fullmatch(element))) or sensor:
            stem = element.removeprefix("sensor").removeprefix(sensor or "").lstrip("_")
            for key, value in _attributes(rest, element):
                yield None if own else sensor, f"{stem}_{key}".lstrip("_"), value


def _attributes(text: str, element: str) -> Iterator[tuple[str, str]]:
    for name, double, single in _ATTRIBUTE.findall(text):
        key, value = name.lower(), " ".join((double or single).split())
        is_clean = value.isascii() and value.isprintable() and not {"&", "="} & set(value)
        if value and is_clean and _KEYS.fullmatch(key) and (element != "telecom" or key == "type"):
            yield "serial_number" if key == "sn" else key, value
