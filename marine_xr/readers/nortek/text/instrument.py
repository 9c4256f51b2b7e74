"""What is known of the instrument: what its text says, and then what `config=` adds."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from marine_xr.core.errors import FormatError
from marine_xr.core.layout import Array
from marine_xr.readers.nortek.attributes import attributes
from marine_xr.readers.nortek.configuration import Configuration
from marine_xr.readers.nortek.framing import Id
from marine_xr.readers.nortek.text.records import Setup

_RECORDS = {"Aquadopp": Id.AQUADOPP, "Continental": Id.CONTINENTAL}
_Z_CELL_MATRIX_AT = 200


@dataclass
class Instrument:
    """`cells` is 0 for a current meter, whose velocities have no such dimension."""

    frame: str | None
    beams: int
    cells: int
    is_horizontal: bool
    attrs: dict[str, Any]
    geometry: dict[str, float | None]
    ranges: Array | None = None
    matrices: dict[str, Array] = field(default_factory=dict)


def identify(label: str, setup: Setup, last_cell: int, given: Configuration | None) -> Instrument:
    """`last_cell` is the highest that the records hold."""
    config, model = given or Configuration(), setup.model or "instrument"
    attrs = attributes([config], model)
    if given and (conflict := _conflict(setup, last_cell, given, attrs)):
        problem = f"its records do not fit the configuration that config= names: {conflict}"
        raise FormatError(label, problem)
    for name in ("serial_number", "head_serial_number", "coordinate_system"):
        if value := getattr(setup, name):
            attrs[name] = value
    size, blanking = setup.cell_size, setup.blanking_distance
    if size is None or blanking is None:
        size, blanking = config.geometry(_RECORDS.get(model, Id.PROFILER)) or (size, blanking)
    beams = min(setup.beams or config["beams"] or 3, 3)
    found = Instrument(
        frame=attrs.get("coordinate_system"),
        beams=beams,
        cells=0 if setup.has_cells is False else setup.cells or config["cells"] or last_cell,
        is_horizontal=(config["head_beams"] or beams) == 2,
        attrs=attrs,
        geometry={"cell_size": size, "blanking_distance": blanking},
    )
    if (matrix := config.matrix(beams)) is not None:
        found.matrices["beam_matrix"] = matrix
    if found.cells and size is not None and blanking is not None:
        found.ranges = blanking + size * np.arange(1, found.cells + 1)
        if config.has_z_cell and (matrix := config.matrix(beams, _Z_CELL_MATRIX_AT)) is not None:
            found.ranges = np.append(0, found.ranges[:-1])
            found.matrices["z_cell_beam_matrix"] = matrix
    return found


def _conflict(setup: Setup, last_cell: int, given: Configuration, attrs: dict[str, Any]) -> str:
    for name in ("serial_number", "head_serial_number"):
        own, other = getattr(setup, name), attrs.get(name)
        if own and other and _plain(own) != _plain(other):
            return f"they are from {own}, and it is of {other}"
    cells = setup.cells or (1 if setup.has_cells is False else None)
    if given["cells"] != cells if cells else last_cell > given["cells"]:
        return f"their number of cells is {cells or last_cell}, and its number is {given['cells']}"
    return ""


def _plain(serial_number: str) -> str:
    return "".join(serial_number.split()).upper()
