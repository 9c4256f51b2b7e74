"""The records of a .hex file: tags, then records of one layout until the next tag."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections import defaultdict
from difflib import SequenceMatcher
from functools import cache
from typing import NamedTuple

import numpy as np

from marine_xr.core.layout import Array, Field, gather
from marine_xr.readers.apmt import slips
from marine_xr.readers.apmt.layouts import SENSORS, Series
from marine_xr.readers.apmt.records import (
    DRIFTS,
    PHASES,
    RAW,
    SUBSURFACE,
    TREATMENTS,
    Content,
    Fault,
    Form,
    Run,
    bits_of,
    items_of,
    layout_of,
)

PADDING = b"\x1a"

_PHASES = {f"[{name}]".encode(): index for index, name in enumerate(PHASES)}
_TREATMENTS = {tags.encode(): index for index, tags in enumerate(TREATMENTS)}
_ANY = b"|".join(map(re.escape, sorted([*_PHASES, *_TREATMENTS], key=len, reverse=True)))
_TAG = re.compile(_ANY)
_TAGS = re.compile(b"(?:" + _ANY + b"){1,12}")
_TIME = 4
_STEP = 2


class _Section(NamedTuple):
    """Records from `start` on. With a `reference` time they hold steps, else whole times."""

    form: Form
    phase: int
    start: int
    reference: int | None

    @property
    def clock(self) -> int:
        return _TIME if self.reference is None else _STEP


def frame(data: bytes, sensor_id: int, content: Content, offset: int = 0, start: int = 1) -> None:
    """Add to `content` the records of a file, or of a piece of one that begins at `offset`."""
    _Framer(data, sensor_id, content, offset).read(start)


def first_phase(data: bytes) -> int:
    """Where reading can resume in a piece that follows a gap."""
    return next((tag.start() for tag in _TAG.finditer(data) if tag[0] in _PHASES), len(data))


@cache
def _steps(form: Form) -> tuple[tuple[tuple[int, int, int, Series], ...], int]:
    """For each series the bytes before it, of its count and of an item; then the bytes left."""
    steps, bits = [], 0
    for item in items_of(form):
        if isinstance(item, Field):
            bits += bits_of(item, False)
        else:
            counter = np.dtype(item.counter).itemsize
            steps.append((bits // 8, counter, bits_of(item, False) // 8, item))
            bits = 0
    return tuple(steps), bits // 8


class _Framer:
    def __init__(self, data: bytes, sensor_id: int, content: Content, offset: int) -> None:
        self.data, self.sensor_id, self.content, self.offset = data, sensor_id, content, offset
        self.bytes = np.frombuffer(data, np.uint8)
        # Padding only bounds where a record may start: the last one can end in the same byte.
        self.end = len(data.rstrip(PADDING))
        self.tags = {tag.start(): tag[0] for tag in _TAG.finditer(data)}
        self.places = list(self.tags)
        self.phase: int | None = None

    def read(self, at: int) -> None:
        while at < self.end:
            treatment = None
            while (tag := self.tags.get(at)) is not None:
                treatment = _TREATMENTS.get(tag)
                self.phase = _PHASES.get(tag, self.phase)
                at += len(tag)
            if at < self.end:
                at = self._section(at, treatment)

    def _section(self, at: int, treatment: int | None) -> int:
        drifting = self.phase in DRIFTS
        absolute = drifting or SENSORS[self.sensor_id].absolute
        if self.phase is None or (treatment is None and not absolute):
            return self._skip(at, "expected a tag such as [ASCENT] or (AM)")
        form = Form(self.sensor_id, treatment or RAW, drifting)
        if not items_of(form):
            tags = TREATMENTS[form.treatment]
            return self._skip(at, f"{form.sensor.name} has no known layout for {tags}")
        if absolute or treatment == SUBSURFACE:
            section = _Section(form, self.phase, at, None)
        elif at + _TIME > len(self.data):
            return self._cut(at)
        else:
            section = _Section(form, self.phase, at + _TIME, self._time(at))
        return self._varied(section) if _steps(form)[0] else self._even(section)

    def _even(self, section: _Section) -> int:
        """Read records of one size. Returns where the next tag is."""
        start, size = section.start, section.clock + _steps(section.form)[1]
        stop = self.end
        for index in range(bisect_left(self.places, start), len(self.places)):
            place = self.places[index]
            into = (place - start) % size
            if not into or self._is_real_tag(section, place, place - into, place - into + size):
                stop = place
                break
        stop = max(stop, start)
        starts = np.arange(start, min(stop, len(self.data) - size + 1), size)
        uneven = bool((stop - start) % size)
        marks = self._marks(section, starts)
        if (uneven and stop < self.end) or slips.is_scrambled(marks, uneven):
            self._salvage(section, size, stop)
            return self._resume(stop)
        self._keep(section, starts, marks, {(): np.arange(len(starts))})
        after = start + len(starts) * size
        return self._cut(after) if after < stop else stop

    def _varied(self, section: _Section) -> int:
        """Read records that each say how long they are. Returns where the next tag is."""
        at, starts = section.start, list[int]()
        by_counts: dict[tuple[int, ...] | None, list[int]] = defaultdict(list)
        index, stop = bisect_left(self.places, at), None
        while at < self.end and at not in self.tags and stop is None:
            after, counts = self._measure(section, at)
            while stop is None and index < len(self.places) and self.places[index] < after:
                if self._is_real_tag(section, self.places[index], at, after):
                    stop = self.places[index]
                index += 1
            if after > len(self.data):
                break
            if stop is None:
                by_counts[counts].append(len(starts))
                starts.append(at)
                at = after
        found = np.array(starts, np.intp)
        marks = self._marks(section, found)
        is_cut = at < self.end and at not in self.tags
        if stop is not None or slips.is_scrambled(marks, at != self.end and at not in self.tags):
            stop = stop or min(at if not is_cut else self.end, self.end)
            sound = slips.sound_head(marks)
            self._slipped(starts[sound] if sound < len(starts) else at)
            by_counts = {key: [i for i in each if i < sound] for key, each in by_counts.items()}
            self._keep(section, found[:sound], marks.head(sound), by_counts)
            return self._resume(stop)
        self._keep(section, found, marks, by_counts)
        return self._cut(at) if is_cut else at

    def _measure(self, section: _Section, at: int) -> tuple[int, tuple[int, ...] | None]:
        """Where the record at `at` ends, and its counts; None for impossible ones."""
        steps, rest = _steps(section.form)
        at += section.clock
        counts, possible = [], True
        for before, counter, item, series in steps:
            at += before + counter
            count = int.from_bytes(self.data[at - counter : at], "little")
            indices = self.data[at : at + count * item : item] if series.indexed else b""
            possible &= count <= series.most and max(indices, default=0) < series.most
            counts.append(count)
            at += count * item
        return at + rest, tuple(counts) if possible else None

    def _is_real_tag(self, section: _Section, place: int, record: int, following: int) -> bool:
        """Whether tag text inside a record is a tag after all, which shows that bytes slipped.

        It is if a time of the same year follows it, and the records around it make no sense.
        """
        now = self._time(section.start) if section.reference is None else section.reference
        tags = _TAGS.match(self.data, place)
        if not tags or not slips.is_near(self._time(tags.end()), now):
            return False
        if section.reference is not None:
            return True
        goes_on = following in self.tags or slips.is_near(self._time(following), now)
        ends = self.end <= following <= len(self.data)
        return not ((goes_on or ends) and slips.is_near(self._time(record), now))

    def _marks(self, section: _Section, starts: Array) -> slips.Marks:
        clock = gather(self.bytes, starts, section.clock).view(f"<u{section.clock}")[:, 0]
        layout = layout_of(section.form._replace(counts=(0,) * len(_steps(section.form)[0])))
        codes = None
        if "pressure" in layout:
            at = section.clock + layout.bit_offset("pressure") // 8
            codes = gather(self.bytes, starts + at, 2).view("<u2")[:, 0].astype(np.int64)
        return slips.Marks(clock.astype(np.int64), section.reference is None, codes)

    def _salvage(self, section: _Section, size: int, stop: int) -> None:
        """Keep what lines up with the section's start, and what lines up with its end."""
        starts = np.arange(section.start, stop - size + 1, size)
        marks = self._marks(section, starts)
        sound = slips.sound_head(marks)
        self._slipped(section.start + sound * size)
        self._keep(section, starts[:sound], marks.head(sound), {(): np.arange(sound)})
        back = np.arange(stop - size, section.start + (sound + 1) * size - 1, -size)
        tail = back[: slips.sound_tail(self._marks(section, back))][::-1]
        # A lost step leaves every later time unknown.
        self._keep(section, tail, self._marks(section, tail), {(): np.arange(len(tail))}, True)

    def _keep(
        self,
        section: _Section,
        starts: Array,
        marks: slips.Marks,
        by_counts: slips.Groups,
        step_lost: bool = False,
    ) -> None:
        times = marks.clock.astype(np.float64)
        if section.reference is not None:
            # The manual counts each step from the reference; floats count from the last record.
            times = np.cumsum(times) + (np.nan if step_lost else section.reference)
        bad = slips.spikes(marks)
        for counts, members in by_counts.items():
            chosen = np.asarray(members, np.intp)
            if counts is None:
                bad[chosen] = True
                continue
            form = section.form._replace(counts=counts)
            rows = gather(self.bytes, starts[chosen] + section.clock, layout_of(form).size)
            bad[chosen] |= ~rows.any(axis=1)
            good = ~bad[chosen]
            if len(kept := chosen[good]):
                order = starts[kept] + self.offset
                self.content.runs.append(Run(form, section.phase, order, times[kept], rows[good]))
        if bad.any():
            cause = "a record is all zeros, or has an impossible pressure or count"
            self._fault("bad_records", starts[bad.argmax()], cause, int(bad.sum()))

    def _skip(self, at: int, cause: str) -> int:
        self._fault("unreadable_sections", at, cause)
        index = bisect_left(self.places, at)
        return self._resume(self.places[index] if index < len(self.places) else self.end)

    def _resume(self, at: int) -> int:
        """After damage, a treatment tag may be what is left of the start of another phase."""
        if self.tags.get(at) in _TREATMENTS:
            likeness, phase = max(
                (SequenceMatcher(None, tag, self.data[max(at - len(tag), 0) : at]).ratio(), index)
                for tag, index in _PHASES.items()
            )
            if likeness >= 0.6:
                self.phase = phase
            elif self.phase in DRIFTS:
                self.phase = None
        return at

    def _slipped(self, at: int) -> None:
        cause = "bytes were lost or added near here, so records do not line up with the next tag"
        self._fault("broken_sections", at, cause)

    def _cut(self, at: int) -> int:
        self._fault("cut_records", at, "the data end inside a record")
        return self.end

    def _fault(self, kind: str, at: int, cause: str, number: int = 1) -> None:
        self.content.faults.append(Fault(kind, f"byte {at + self.offset}", cause, number))

    def _time(self, at: int) -> int:
        return int.from_bytes(self.data[at : at + _TIME], "little")
