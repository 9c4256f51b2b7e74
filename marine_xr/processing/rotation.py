"""Nortek velocities in the frame that the user asks for."""

from __future__ import annotations

from functools import partial
from typing import TypeVar

import xarray as xr

from marine_xr.core import provenance, rotation, templates
from marine_xr.processing.groups import map_groups

Data = TypeVar("Data", xr.Dataset, xr.DataTree)


def rotate(data: Data, coordinate_system: str) -> Data:
    """Turn velocities to "BEAM", "XYZ" (the instrument's axes) or "ENU" (east, north, up).

    Each record is turned by the head's matrix and its own attitude. The result is as lazy as
    `data`, which is left unchanged. In a tree, every group that has velocities is turned.
    Raises ValueError, with the reason, where the data lack what the turn needs.
    """
    frame = rotation.parse_frame(coordinate_system)
    groups = [data] if isinstance(data, xr.Dataset) else [node.dataset for node in data.subtree]
    if not any(rotation.has_velocities(group) for group in groups):
        raise ValueError(
            f"cannot rotate to {frame}: found no velocities in a frame of an instrument; "
            "expected a Nortek group with the attribute coordinate_system"
        )
    if isinstance(data, xr.Dataset):
        return _rotate(data, frame)
    tree = map_groups(data, partial(_rotate, frame=frame))
    for node in tree.subtree:
        if "coordinate_system" in node.attrs:
            node.attrs["coordinate_system"] = frame
    return tree


def _rotate(dataset: xr.Dataset, frame: str) -> xr.Dataset:
    rotated = rotation.rotate(dataset, frame)
    if not (made := rotated.variables.keys() - dataset.variables.keys()):
        return rotated
    template, group = templates.load("nortek"), dataset.attrs.get("group", "")
    for name in made:
        templates.describe_variable(rotated.variables[name], template.variable(str(name), group))
    action = f"rotated velocities from {dataset.attrs['coordinate_system']} to {frame}"
    return provenance.derive(rotated, dataset, action)
