"""The fields of each sentence and line, as chapter 6 of the guide lists them."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

MOST_CELLS = 128

_REAL = r"[-+]?\d{1,7}(?:\.\d{1,6})?"
_WHOLE = r"\d{1,5}"


@dataclass(frozen=True)
class Column:
    """One field. One with no name is checked and not kept.

    step: its resolution, once scaled.
    nines: -9, -99.99 and the like mean "invalid" from this size up.
    """

    name: str
    pattern: str = _REAL
    step: float = 0.01
    scale: float = 1
    base: int = 10
    nines: float = math.inf


class Row:
    """Columns in order, and the pattern of their text when commas join it."""

    def __init__(self, *columns: Column, repeated: Column | None = None) -> None:
        self.columns, self.repeated = columns, repeated
        pattern = ",".join(f"(?:{each.pattern})" for each in columns)
        self.matches = re.compile(
            pattern + (f"(?:,(?:{repeated.pattern}))+" if repeated else "")
        ).fullmatch


def _sent(name: str, step: float = 0.01, *, nines: float = 9) -> Column:
    """A number in a sentence, which leaves empty what it does not have."""
    return Column(name, f"{_REAL}|", step, nines=nines)


def _hex(name: str, digits: int) -> Column:
    return Column(name, f"[0-9A-Fa-f]{{1,{digits}}}", 1, base=16)


def _whole(name: str, step: float = 1) -> Column:
    return Column(name, _WHOLE, step, scale=step)


def _real(name: str, step: float) -> Column:
    return Column(name, _REAL, step)


_CELL = Column("cell", r"0{0,2}(?:[1-9]\d?|1[01]\d|12[0-8])", 1)
_BASIS, _METHOD = _sent("spectrum_basis", 1), _sent("processing_method", 1)
_HERTZ = r"0?[0-3]\.\d\d0?"
_GRID = (Column("start", _HERTZ), Column("step", _HERTZ), _whole("count"))

# What follows the identifier, the date and the time.
SENTENCES = {
    "PNORS": Row(
        _hex("error", 2),
        _hex("status", 2),
        _sent("battery_voltage", 0.1),
        _sent("sound_speed", 0.1),
        _sent("heading", 0.1),
        _sent("pitch", 0.1, nines=999),  # A tilt of -9.0 is an ordinary one.
        _sent("roll", 0.1, nines=999),
        _sent("pressure", 0.001),
        _sent("temperature"),
        _sent("analog_input1", 1),
        _sent("analog_input2", 1),
    ),
    "PNORC": Row(
        _CELL,
        *(_sent(f"velocity{beam}") for beam in "123"),
        _sent("speed"),
        _sent("direction", 0.1),
        Column("", "C?"),
        *(_sent(f"amplitude{beam}", 1) for beam in "123"),
        *(_sent(f"correlation{beam}", 1) for beam in "123"),
    ),
    "PNORW": Row(
        _BASIS,
        _METHOD,
        *map(_sent, ("hm0", "h3", "h10", "hmax", "tm02", "tp", "tz")),
        *map(_sent, ("peak_direction", "peak_spread", "mean_direction")),
        _sent("unidirectivity"),
        _sent("mean_pressure"),
        _sent("ast_no_detects", 1),
        _sent("ast_bad_detects", 1),
        _sent("current_speed"),
        _sent("current_direction"),
        _hex("wave_error", 8),
    ),
    "PNORB": Row(
        _BASIS,
        _METHOD,
        Column("low", _HERTZ),
        Column("high", _HERTZ),
        *map(_sent, ("hm0", "tm02", "tp", "peak_direction", "peak_spread", "mean_direction")),
        _hex("error", 8),
    ),
    # The guide says cm2/Hz. Its own example and real logs give their Hm0 only as m2/Hz.
    "PNORE": Row(_BASIS, *_GRID, repeated=_sent("", 0.001)),
    "PNORF": Row(_BASIS, *_GRID, repeated=_sent("", 0.0001)),
}
CONFIGURATION = Row(
    Column("model", "[0-3]"),
    Column("head", r"[ -+\--~]{0,20}"),
    Column("beams", "[1-3]"),
    _CELL,
    _real("blanking_distance", 0.01),
    _real("cell_size", 0.01),
    Column("coordinate_system", "[0-2]"),
)
MODELS = {"0": "Aquadopp", "2": "Aquadopp Profiler", "3": "AWAC"}
FRAMES = ("ENU", "XYZ", "BEAM")

_CODES = tuple(Column(name, r"1?\d?\d|2[0-4]\d|25[0-5]", 1) for name in ("error", "status"))
_FLOW = (
    *(_real(f"velocity{beam}", 0.001) for beam in "123"),
    *(Column(f"amplitude{beam}", r"\d{1,3}", 1) for beam in "123"),
)
_SUPPLY = (_real("battery_voltage", 0.1), _real("sound_speed", 0.1))
_ATTITUDE = (*(_real(name, 0.1) for name in ("heading", "pitch", "roll")), _real("pressure", 0.001))
_LAST = (_real("temperature", 0.01), _whole("analog_input1"), _whole("analog_input2"))
_POLAR = (_real("speed", 0.001), _real("direction", 0.01))

# What follows the date and the time.
LINES = {
    "point": Row(*_CODES, *_FLOW, *_SUPPLY, *_ATTITUDE, *_LAST, *_POLAR),
    # Nortek's later software exports two more columns.
    "long point": Row(
        *_CODES,
        *_FLOW,
        *_SUPPLY,
        _real("export_sound_speed", 0.1),
        *_ATTITUDE,
        _real("export_pressure_head", 0.001),
        *_LAST,
        *_POLAR,
    ),
    "profile": Row(*_CODES, *_SUPPLY, *_ATTITUDE, *_LAST),
    "disk profile": Row(
        *_CODES, *_SUPPLY, *_ATTITUDE, *_LAST, Column("", "[1-3]"), Column("", _CELL.pattern)
    ),
    # The guide does not give the order of a disk's columns; the whole numbers tell it.
    "disk cell": Row(_CELL, _real("range", 0.01), *_FLOW, *_POLAR),
    "polar disk cell": Row(_CELL, _real("range", 0.01), *_POLAR, *_FLOW),
    # The guide says degrees; its example has 2328.
    "continental": Row(Column("temperature", r"-?\d{1,4}", scale=0.01), Column("")),
    "cell": Row(
        _CELL,
        _whole("speed", 0.001),
        Column("direction", r"[0-2]?\d{1,3}|3[0-5]\d\d|3600", 0.1, 0.1),
    ),
}
# The kind of line that follows each kind of profile's first.
CELL_LINES = {"profile": "cell", "continental": "cell", "disk profile": "disk cell"}
MEASUREMENTS = ("PNORS", "point", "long point", *CELL_LINES)
CELLS = ("PNORC", "cell", "disk cell", "polar disk cell")
ROWS = SENTENCES | LINES
