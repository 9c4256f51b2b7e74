"""The records of a .hex file: tags, then records of one layout until the next tag."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from marine_xr.core.layout import Array, gather
from marine_xr.readers.apmt import slips, tags
from marine_xr.readers.apmt.layouts import SENSORS
from marine_xr.readers.apmt.records import (
    DRIFTS,
    RAW,
    SUBSURFACE,
    TREATMENTS,
    Content,
    Fault,
    Form,
    Run,
    items_of,
    layout_of,
)
from marine_xr.readers.apmt.sections import TIME, Counts, Section

_PADDING = b"\x1a"
_CLOCK_AND_PRESSURE = 4
_LOOKING_BACK = 256

# A long life has 100,000 sections, and an object for each keeps the garbage collector busy.
_form = cache(Form)


def frame(pieces: Sequence[tuple[int, bytes]], sensor_id: int) -> Content:
    """The records of a file, whose pieces each come with their offset. Gaps lie between them."""
    content, phase = Content(), None
    for index, (offset, data) in enumerate(pieces):
        framer = _Framer(data, sensor_id, content, offset, phase)
        framer.read(tags.first_known(data, phase) if index else 1)
        phase = framer.phase
    return content


class _Framer:
    def __init__(
        self, data: bytes, sensor_id: int, content: Content, offset: int, phase: int | None
    ) -> None:
        self.data, self.sensor_id, self.content, self.offset = data, sensor_id, content, offset
        self.bytes = np.frombuffer(data, np.uint8)
        # Padding only bounds where a record may start: the last one can end in the same byte.
        self.end = len(data.rstrip(_PADDING))
        self.tags = tags.find_tags(data)
        self.places = list(self.tags)
        self.cut_tag = tags.cut_tag(data, self.end)
        self.phase = phase

    def read(self, at: int) -> None:
        while at < self.end:
            treatment = None
            while (tag := self.tags.get(at)) is not None:
                treatment = tags.TREATMENT_TAGS.get(tag)
                self.phase = tags.PHASE_TAGS.get(tag, self.phase)
                at += len(tag)
            if at == self.cut_tag:
                at = self._cut(at, "a tag")
            elif at < self.end:
                at = self._section(at, treatment)

    def _section(self, at: int, treatment: int | None) -> int:
        drifting = self.phase in DRIFTS
        absolute = drifting or SENSORS[self.sensor_id].absolute
        if self.phase is None or (treatment is None and not absolute):
            return self._skip(at, "expected a tag such as [ASCENT] or (AM)")
        form = _form(self.sensor_id, treatment or RAW, drifting)
        if not items_of(form):
            tag = TREATMENTS[form.treatment]
            return self._skip(at, f"{form.sensor.name} has no known layout for {tag}")
        if absolute or treatment == SUBSURFACE:
            section = Section(form, self.phase, at, None)
        elif at + TIME > len(self.data):
            return self._cut(at)
        else:
            section = Section(form, self.phase, at + TIME, self._time(at))
        return self._even(section, size) if (size := section.size) else self._varied(section)

    def _even(self, section: Section, size: int) -> int:
        """Read records of one size. Returns where the next tag is."""
        start, stop = section.start, self.end
        if self.cut_tag is not None and not (self.cut_tag - start) % size:
            stop = self.cut_tag
        for index in range(bisect_left(self.places, start), len(self.places)):
            place = self.places[index]
            into = (place - start) % size
            if not into or self._is_real_tag(section, place, place - into, place - into + size):
                stop = place
                break
        stop = max(stop, start)
        starts = np.arange(start, min(stop, len(self.data) - size + 1), size)
        marks = section.marks(self.bytes, starts)
        whole, spare = divmod(stop - start, size)
        has_slipped = (spare and stop < self.end) or slips.is_scrambled(marks, bool(spare))
        if has_slipped or spare:
            head = marks.part(slice(whole))
            tail = section.marks(self.bytes, starts[:whole] + spare)
            if has_slipped or slips.fits_the_end(head, tail):
                before, after = slips.sound_ends(head, tail)
                self._slipped(start + before * size)
                self._keep(section, starts[:before], head.part(slice(before)))
                last = slice(whole - after, whole)
                self._keep(section, starts[last] + spare, tail.part(last), step_lost=True)
                return self._resume(stop)
        self._keep(section, starts, marks)
        following = start + len(starts) * size
        return self._cut(following) if following < stop else stop

    def _varied(self, section: Section) -> int:
        """Read records that each say how long they are. Returns where the next tag is."""
        at, starts = section.start, list[int]()
        by_counts: dict[Counts, list[int]] = defaultdict(list)
        index, stop = bisect_left(self.places, at), None
        while at < self.end and at not in self.tags and stop is None:
            after, counts = section.measure(self.data, at)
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
        marks = section.marks(self.bytes, found)
        is_cut = at < self.end and at not in self.tags
        if stop is not None or slips.is_scrambled(marks, at != self.end and at not in self.tags):
            stop = stop or min(at if not is_cut else self.end, self.end)
            sound = slips.sound_head(marks)
            self._slipped(starts[sound] if sound < len(starts) else at)
            by_counts = {key: [i for i in each if i < sound] for key, each in by_counts.items()}
            self._keep(section, found[:sound], marks.part(slice(sound)), by_counts)
            return self._resume(stop)
        self._keep(section, found, marks, by_counts)
        return self._cut(at) if is_cut else at

    def _is_real_tag(self, section: Section, place: int, record: int, following: int) -> bool:
        """Whether tag text inside a record is a tag after all, which shows that bytes slipped.

        It is if a time soon after this one follows it, and the records around it make no sense.
        """
        if following in self.tags and not tags.leads(self.tags[place], self.tags[following]):
            return False
        if tags.PHASE_TAGS.get(self.tags[place]) == section.phase:
            return False
        now = self._time(section.start) if section.reference is None else section.reference
        if not slips.may_follow(self._time(tags.end_of_tags(self.data, place)), now):
            return False
        is_last = following in self.tags or self.end <= following <= len(self.data)
        if section.reference is None:
            goes_on = is_last or slips.is_near(self._time(following), now)
            return not (goes_on and slips.is_near(self._time(record), now))
        size = section.size or following - record
        first = max(section.start, record - _LOOKING_BACK * size) if section.size else record
        starts = np.arange(first, following + (not is_last), size)
        if starts[-1] + _CLOCK_AND_PRESSURE > len(self.data):
            return True
        is_steady = slips.sound_head(section.marks(self.bytes, starts)) == len(starts) - 1
        return place < record + _CLOCK_AND_PRESSURE or not is_steady

    def _keep(
        self,
        section: Section,
        starts: Array,
        marks: slips.Marks,
        by_counts: Mapping[Counts, Sequence[int]] | None = None,
        step_lost: bool = False,
    ) -> None:
        times = marks.clock.astype(np.float64)
        if section.reference is not None:
            # The manual counts each step from the reference; floats count from the last record.
            times = np.cumsum(times) + (np.nan if step_lost else section.reference)
        bad = slips.spikes(marks)
        groups = by_counts.items() if by_counts else [((), np.arange(len(starts)))]
        for counts, members in groups if len(starts) else ():
            chosen = np.asarray(members, np.intp)
            if counts is None:
                bad[chosen] = True
                continue
            form = section.form._replace(counts=counts) if counts else section.form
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
        if self.tags.get(at) in tags.TREATMENT_TAGS:
            phase = tags.broken_phase(self.data, at)
            if phase is not None or self.phase in DRIFTS:
                self.phase = phase
        return at

    def _slipped(self, at: int) -> None:
        cause = "bytes were lost or added near here, so records do not line up with the next tag"
        self._fault("broken_sections", at, cause)

    def _cut(self, at: int, what: str = "a record") -> int:
        self._fault("cut_records", at, f"the data end inside {what}")
        return self.end

    def _fault(self, kind: str, at: int, cause: str, number: int = 1) -> None:
        self.content.faults.append(Fault(kind, f"byte {at + self.offset}", cause, number))

    def _time(self, at: int) -> int:
        return int.from_bytes(self.data[at : at + TIME], "little")
