"""Runs of like records, as .hex and .csv files both yield them, and the form of each."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from marine_xr.core.layout import Array, Field, Layout, spare
from marine_xr.readers.apmt.layouts import SENSORS, Items, Sensor, Series

# A record's `phase` and `treatment` are positions in these, as the template's flags say.
PHASES = ("DESCENT", "PARK", "DEEP_PROFILE", "SHORT_PARK", "ASCENT", "SURFACE")
TREATMENTS = ("(RW)", "(DW)", "(AM)", "(AM)(SD)", "(AM)(MD)", "(AM)(SD)(MD)", "(SS)")
DESCENT, PARK, DEEP_PROFILE, SHORT_PARK, ASCENT, SURFACE = range(len(PHASES))
DRIFTS = (PARK, SHORT_PARK, SURFACE)
RAW, SUBSURFACE = TREATMENTS.index("(RW)"), TREATMENTS.index("(SS)")


class Form(NamedTuple):
    """All that decides a record's layout. `counts` are the lengths of its series."""

    sensor_id: int
    treatment: int
    drifting: bool
    printed: bool = False
    counts: tuple[int, ...] = ()

    @property
    def sensor(self) -> Sensor:
        return SENSORS[self.sensor_id]


class Run(NamedTuple):
    """Records of one form. `order` ranks them in their file; `times` are Unix seconds or NaN.

    rows: the bytes after each record's time; from a .csv, the numbers after it.
    """

    form: Form
    phase: int
    order: Array
    times: Array
    rows: Array


class Fault(NamedTuple):
    kind: str
    place: str | None
    cause: str
    number: int = 1


@dataclass
class Content:
    """What was read from one sensor file."""

    runs: list[Run] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)

    def __len__(self) -> int:
        return sum(len(run.times) for run in self.runs)


@lru_cache(maxsize=4096)
def items_of(form: Form) -> Items:
    """A record's fields in order; none if the sensor has no such treatment."""
    sensor, tags = form.sensor, TREATMENTS[form.treatment]
    items = sensor.items
    if form.printed and sensor.printed is not None:
        items = sensor.printed
    elif "(AM)" in tags:
        items = sensor.averaged or items
    elif form.drifting:
        items = sensor.drifting or items
    if "(SD)" not in tags and "(MD)" not in tags:
        return items
    if not sensor.deviations:
        return ()
    medians = [replace(each, name=f"{each.name}_median") for each in fields_of(items)]
    return (*items, *sensor.deviations * ("(SD)" in tags), *medians * ("(MD)" in tags))


def fields_of(items: Items) -> Iterator[Field]:
    for item in items:
        yield from item.fields if isinstance(item, Series) else (item,)


def bits_of(item: Field | Series, printed: bool) -> int:
    """The size of a field, or of one item of a series. Each number of a .csv is a float64."""
    return sum((64 if printed else each.width) * each.count for each in fields_of((item,)))


@lru_cache(maxsize=4096)
def layout_of(form: Form) -> Layout:
    fields: list[Field] = []
    counts = iter(form.counts)
    at = 0
    for item in items_of(form):
        step = bits_of(item, form.printed)
        if isinstance(item, Field):
            fields.append(replace(_stored(item, form.printed), at_bit=at))
            at += step
            continue
        count = next(counts) if item.counter else item.most
        if item.counter:
            at += 64 if form.printed else 8 * np.dtype(item.counter).itemsize
        within = at
        for each in item.fields:
            stored = _stored(each, form.printed)
            fields.append(replace(stored, at_bit=within, shape={item.dim: count}, step=step))
            within += stored.width
        at += count * step
    # An empty series at the end leaves its count as the last byte.
    return Layout(*fields, replace(spare(bits=1), at_bit=at - 1))


def _stored(each: Field, printed: bool) -> Field:
    return Field(each.name, "<f8", shape=each.shape) if printed else each
