"""The sheet that every figure is drawn on, and its heading."""

from __future__ import annotations

import io
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from marine_xr.plots import labels


class Page(Figure):
    """A figure that a notebook can show though pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def new_page(height: float, width: float = 12.0) -> Figure:
    return Page(figsize=(width, height), layout="constrained")


def add_axes(figure: Figure, place: SubplotSpec, **options: Any) -> Axes:
    axes: Axes = figure.add_subplot(place, **options)
    axes.tick_params(labelsize=9)
    axes.grid(color="0.9", linewidth=0.6)
    axes.set_axisbelow(True)
    return axes


def say_empty(axes: Axes, text: str = "No values") -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="0.4")
    axes.set_yticks([])


def add_heading(figure: Figure, dataset: xr.Dataset) -> None:
    """What recorded the data, and then when, where, and whether any were lost."""
    attrs = dataset.attrs
    serial = attrs.get("serial_number", attrs.get("imei"))
    instrument = _joined(" ", attrs.get("instrument"), serial and f"({serial})")
    first = _joined(" · ", attrs.get("input_name"), attrs.get("group"), instrument)
    damage = attrs.get("damage_count") and f"damage count {attrs['damage_count']}"
    second = _joined(" · ", _period(dataset), _position(dataset), damage)
    figure.suptitle(_joined("\n", labels.literal(first), second), fontsize=11, wrap=True)


def _joined(separator: str, *parts: object) -> str:
    return separator.join(str(part) for part in parts if part)


def _period(dataset: xr.Dataset) -> str:
    times = dataset.variables["time"].values if "time" in dataset.variables else np.empty(0)
    if times.dtype.kind != "M" or np.isnat(times).all():
        return "no date"
    ends = dict.fromkeys(map(labels.moment, (np.fmin.reduce(times), np.fmax.reduce(times))))
    return f"{' to '.join(ends)} UTC"


def _position(dataset: xr.Dataset) -> str:
    place = [dataset.variables.get(name) for name in ("latitude", "longitude")]
    fixed = [float(each.values.item()) for each in place if each is not None and each.size == 1]
    if len(fixed) < 2 or np.isnan(fixed).any():
        return ""
    return f"{labels.latitude(round(fixed[0], 3))} {labels.longitude(round(fixed[1], 3))}"
