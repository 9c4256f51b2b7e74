"""Which packets were sent together.

A header names the glider and the dive but not the mission, and every mission has a dive 1.
"""

from __future__ import annotations

from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

from marine_xr.readers.spray import clock, layouts
from marine_xr.readers.spray.packets import Packet
from marine_xr.readers.spray.payloads import Payloads

_MONTH = 31 * clock.DAY
_TYPICAL_DIVE = 4 * 3600
# Rivals are compared in pairs, so they are taken this many at a time.
_MOST_RIVALS = 32


@dataclass(slots=True, eq=False)
class Clues:
    """What ties a packet to others. None is unknown.

    rank: its place among the glider's packets. sizes: those of its CTD series.
    mission: what it says, or, if `guessed`, what its date suggests.
    """

    packet: Packet
    rank: int
    session: float | None
    day: float | None
    sizes: set[int]
    mission: int | None
    guessed: bool = False


@dataclass(frozen=True, slots=True)
class Transmission:
    """Packets in order, and the indexes up to the last of them that never arrived."""

    clues: list[Clues]
    lost: set[int]


def transmissions(packets: list[Packet], payloads: Payloads) -> Iterator[Transmission]:
    """One glider's packets, in the groups that they were sent in."""
    sessions = payloads.stated("session_time", [packet.at for packet in packets]).tolist()
    everything = list(map(_clues, packets, range(len(packets)), sessions))
    missions = {each.mission for each in everything if each.mission is not None}
    if len(missions) > 1:
        _guess_missions(everything, missions)
    by_dive = defaultdict(list)
    for each in everything:
        by_dive[each.packet.dive].append(each)
    for dive, group in by_dive.items():
        arrived = {each.packet.index for each in group}
        if lost := set(range(max(arrived))) - arrived:
            cause = f"packet {min(lost)} of dive {dive} is missing"
            payloads.damage("missing_packets", group[0].packet.at, cause, len(lost))
        loose = [each for each in group if not _has_dive_data(each.packet)]
        yield from (Transmission([each], set()) for each in loose)
        spare = {each.packet.index for each in loose}
        parts = [each for each in group if _has_dive_data(each.packet)]
        for first in range(0, len(parts), _MOST_RIVALS):
            for chain in _chains(parts[first : first + _MOST_RIVALS], len(missions) > 1):
                absent = set(range(max(chain))) - chain.keys() - spare
                yield Transmission([chain[index] for index in sorted(chain)], absent)


def _has_dive_data(packet: Packet) -> bool:
    return any(block.kind in layouts.OF_A_DIVE for block in packet.blocks)


def _clues(packet: Packet, rank: int, session: float) -> Clues:
    blocks = packet.blocks
    missions = (clock.mission_id(block) for block in blocks if block.kind == layouts.ENGINEERING)
    sizes = {len(block.data) for block in blocks if block.kind in layouts.CTD}
    known = session if session == session else None
    return Clues(packet, rank, known, clock.fix_day(blocks), sizes, next(missions, None))


def _guess_missions(everything: list[Clues], missions: set[int]) -> None:
    """Go by a dated packet that names its mission, or else by the months that the ids name."""
    landmarks = sorted(
        (each.day, each.packet.dive, each.mission)
        for each in everything
        if each.day is not None and each.mission is not None
    )
    starts = sorted(
        (start % clock.ERA, mission)
        for mission in missions
        if (start := clock.mission_start(mission)) is not None
    )
    for each in everything:
        if each.mission is None and each.day is not None:
            at = bisect(landmarks, (each.day, each.packet.dive))
            distance, nearest = min(
                (
                    (abs(day - each.day) + _TYPICAL_DIVE * abs(dive - each.packet.dive), mission)
                    for day, dive, mission in landmarks[max(at - 8, 0) : at + 8]
                ),
                default=(_MONTH, None),
            )
            each.guessed = True
            if distance < 3 * clock.DAY:
                each.mission = nearest
            elif len(starts) == len(missions):
                each.mission = _under_way(starts, each.day % clock.ERA)


def _under_way(starts: list[tuple[float, int]], day: float) -> int | None:
    """The last mission to have started, unless another started with it or is about to."""
    at = bisect(starts, (day + 1,))
    (before, _), (start, mission), (after, _) = (
        starts[(at + k) % len(starts)] for k in (-2, -1, 0)
    )
    return None if before == start or (after - day) % clock.ERA < _MONTH / 2 else mission


def _chains(group: list[Clues], several_missions: bool) -> list[dict[int, Clues]]:
    """Join the likeliest pairs first. A packet that fits two others equally joins neither."""
    chain = {each: {each.packet.index: each} for each in group}
    claims = Counter((each.packet.index, each.mission) for each in group)
    for each in group:
        if each.guessed and claims[each.packet.index, each.mission] > 1:
            each.mission = None
    contested = several_missions or len({each.packet.index for each in group}) < len(group)
    pairs = [pair for pair in combinations(group, 2) if _may_join(*pair, contested)]
    for one, other in sorted(pairs, key=lambda pair: (_doubt(*pair), pair[1].rank - pair[0].rank)):
        ours, theirs = chain[one], chain[other]
        if not all(_may_join(a, b, False) for a in ours.values() for b in theirs.values()):
            continue
        in_a_row = other.rank - one.rank <= abs(other.packet.index - one.packet.index)
        if in_a_row or not (_has_rival(one, other, chain) or _has_rival(other, one, chain)):
            ours.update(theirs)
            chain.update(dict.fromkeys(theirs.values(), ours))
    return list({id(each): each for each in chain.values()}.values())


def _may_join(one: Clues, other: Clues, by_size: bool) -> bool:
    if one.packet.index == other.packet.index:
        return False
    if by_size and one.sizes and other.sizes and not one.sizes & other.sizes:
        return False
    for ours, theirs in ((one.session, other.session), (one.day, other.day)):
        if ours is not None and theirs is not None and abs(clock.apart(ours, theirs)) > _MONTH:
            return False
    return one.mission == other.mission or None in (one.mission, other.mission)


def _doubt(one: Clues, other: Clues) -> tuple[bool, bool, bool]:
    together = one.session and other.session and abs(one.session - other.session) < 3600
    same_mission = one.mission is not None and one.mission == other.mission
    return not same_mission, not one.sizes & other.sizes, not together


def _has_rival(one: Clues, other: Clues, chain: dict[Clues, dict[int, Clues]]) -> bool:
    """Whether a different packet could as well take the place of `one` beside `other`."""
    sent = {block.data for block in one.packet.blocks if block.kind in layouts.SERIES}
    return any(
        rival is not one
        and rival.packet.index == one.packet.index
        and other.packet.index not in chain[rival]
        and _may_join(rival, other, True)
        and _doubt(rival, other) <= _doubt(one, other)
        and not any(block.data in sent for block in rival.packet.blocks)
        for rival in chain
    )
