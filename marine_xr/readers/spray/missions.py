"""A glider's dives, sorted into missions."""

from __future__ import annotations

from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from marine_xr.readers.spray import clock
from marine_xr.readers.spray.dives import Dive
from marine_xr.readers.spray.layouts import DIVE_START

_TURNAROUND = 30 * clock.DAY
_LONGEST_SILENCE = 180 * clock.DAY


@dataclass
class Mission:
    """`id` is that of the engineering blocks. Dives are in order of number."""

    serial: int
    id: int | None
    dives: list[Dive]

    @property
    def glider(self) -> str:
        return f"sp{self.serial:03}"

    @property
    def label(self) -> str | None:
        """The id as its year, month and number."""
        if self.id is None:
            return None
        return f"{self.id >> 8:02}-{self.id >> 4 & 15:02}-{self.id & 15}"

    @property
    def name(self) -> str:
        return f"{self.glider}_{self.label}" if self.label else self.glider


def missions_of(serial: int, dives: list[Dive]) -> list[Mission]:
    """One glider's missions, in order of id and then of time."""
    named = [dive for dive in dives if dive.is_named]
    nearest = _nearest(named) if named else None
    by_id = defaultdict(list)
    for dive in dives:
        mission = nearest(dive).mission if nearest and dive.mission is None else dive.mission
        by_id[mission].append(dive)
    return [
        Mission(serial, each, sorted(part, key=lambda dive: (dive.number, dive.at)))
        for each in sorted(by_id, key=lambda each: each or 0)
        for part in _restarts(by_id[each])
    ]


def _nearest(dives: list[Dive]) -> Callable[[Dive], Dive]:
    """Finds the one of `dives` that is nearest in date or, with no date, in the source."""
    by_day = sorted(((day, each) for each in dives if (day := each.day)), key=lambda pair: pair[0])
    by_place = sorted(((float(each.at), each) for each in dives), key=lambda pair: pair[0])

    def find(dive: Dive) -> Dive:
        day = dive.day
        pairs, value = (by_day, day) if day and by_day else (by_place, float(dive.at))
        at = bisect(pairs, value, key=lambda pair: pair[0])
        return min(pairs[max(at - 1, 0) : at + 1], key=lambda pair: abs(pair[0] - value))[1]

    return find


def _restarts(dives: list[Dive]) -> list[list[Dive]]:
    """Part the missions that share an id, because nobody changed it between them."""
    days = {
        dive: day
        for dive in dives
        if dive.number > 0 and (day := clock.fix_day(dive.blocks.get(DIVE_START, ())))
    }
    origin = next(iter(days.values()), 0)
    days = {dive: clock.apart(day, origin) for dive, day in days.items()}
    stretches: list[list[Dive]] = []
    for dive in sorted(days, key=lambda each: (days[each], each.number)):
        last = stretches[-1][-1] if stretches else dive
        gap = days[dive] - days[last]
        if last is dive or gap > _LONGEST_SILENCE or (gap and dive.number <= last.number):
            stretches.append([])
        stretches[-1].append(dive)
    parts: list[list[Dive]] = []
    numbers: set[int] = set()
    for stretch in stretches:
        is_later = parts and days[stretch[0]] - days[parts[-1][-1]] > _TURNAROUND
        own = {dive.number for dive in stretch if dive.is_named or is_later}
        # One dive out of place is a wrong date, not a mission.
        if not parts or own & numbers or (is_later and min(len(stretch), len(parts[-1])) > 1):
            parts.append([])
            numbers = set()
        parts[-1] += stretch
        numbers |= own
    if len(parts) < 2:
        return [dives]
    nearest, home = _nearest(list(days)), {dive: part for part in parts for dive in part}
    for dive in dives:
        if dive not in days:
            home[nearest(dive)].append(dive)
    return parts


def rival_dives(mission: Mission) -> list[Dive]:
    """Dives whose number an earlier, different dive of the mission has too."""
    seen: Counter[int] = Counter()
    rivals = []
    for dive in mission.dives:
        if dive.is_named and dive.has_series:
            rivals += [dive] * bool(seen[dive.number])
            seen[dive.number] += 1
    return rivals
