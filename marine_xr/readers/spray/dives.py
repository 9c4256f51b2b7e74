"""One glider's blocks, gathered into dives. An engineering block names the data before it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import takewhile

from marine_xr.readers.spray import clock, layouts
from marine_xr.readers.spray.framing import Block, field_of
from marine_xr.readers.spray.joining import Transmission, transmissions
from marine_xr.readers.spray.layouts import CTD, DIVE_START, ENGINEERING, OF_A_DIVE, SERIES
from marine_xr.readers.spray.packets import Packet
from marine_xr.readers.spray.payloads import Payloads

_MEASURED = OF_A_DIVE - {ENGINEERING}
_MOST_COPIES = 16


@dataclass(slots=True, eq=False)
class Dive:
    """Blocks by kind. Without an engineering block, `number` is that of the packet's header.

    at: the place of its first block. mission: its id, or a guess at it, or None.
    """

    number: int
    at: int
    mission: int | None
    blocks: dict[int, list[Block]] = field(default_factory=dict)

    @property
    def is_named(self) -> bool:
        return ENGINEERING in self.blocks

    @property
    def has_series(self) -> bool:
        return not SERIES.isdisjoint(self.blocks)

    @property
    def day(self) -> float | None:
        return clock.fix_day(block for kind in (1, 2, 3, 0) for block in self.blocks.get(kind, ()))

    def add(self, block: Block) -> None:
        held = self.blocks.setdefault(block.kind, [])
        if not held or all(block.data != each.data for each in held[-_MOST_COPIES:]):
            held.append(block)

    def absorb(self, other: Dive) -> None:
        """Take what another copy or part of this dive has in addition."""
        for kind, blocks in other.blocks.items():
            if kind not in OF_A_DIVE or kind not in self.blocks:
                for block in blocks:
                    self.add(block)


def gather_dives(packets: list[Packet], payloads: Payloads) -> list[Dive]:
    named = {
        _number(block) for packet in packets for block in packet.blocks if block.kind == ENGINEERING
    }
    pieces = [dive for sent in transmissions(packets, payloads) for dive in _cut(sent, named)]
    dives = _merge_copies(pieces)
    payloads.report.note("repeated_dives", len(pieces) - len(dives))
    for dive in dives:
        # A source with no engineering block at all is an excerpt, and has lost nothing.
        if named and dive.has_series and not dive.is_named:
            cause = f"data sent with dive {dive.number} have no engineering block to name them"
            payloads.damage("incomplete_dives", dive.at, cause)
    return dives


def _number(block: Block) -> int:
    return field_of(block, layouts.ENGINEERING_FIELDS, "dive")


def _cut(sent: Transmission, named: set[int]) -> list[Dive]:
    header = sent.clues[0].packet.dive
    mission = next((each.mission for each in sent.clues if each.mission is not None), None)
    dives: list[Dive] = []
    for run, follows in _runs(sent, named):
        dive = Dive(header, run[0].at, mission)
        for block in run:
            dive.add(block)
        if dive.is_named:
            dive.number, dive.mission = _number(run[-1]), clock.mission_id(run[-1])
        elif follows and dives and dives[-1].is_named:
            last = dives[-1]
            if last.number == header and _MEASURED.isdisjoint(dive.blocks.keys() & last.blocks):
                last.absorb(dive)
                continue
            dive.number = last.number + (not _MEASURED.isdisjoint(dive.blocks))
        dives.append(dive)
    return dives


def _runs(sent: Transmission, named: set[int]) -> Iterator[tuple[list[Block], bool]]:
    """The blocks of each dive, and whether nothing is lost between them and those before."""
    run: list[Block] = []
    follows = True
    for clues in sent.clues:
        packet = clues.packet
        if packet.index - 1 in sent.lost and not (run and _bridges(run, packet, named)):
            if run:
                yield run, follows
            run, follows = [], False
        sampled = any(block.kind in SERIES for block in run)
        started = any(block.kind == DIVE_START for block in run)
        for block in packet.blocks:
            # A second start, after samples, shows that an engineering block was unreadable.
            if block.kind == DIVE_START and started and sampled:
                yield run, follows
                run, follows, sampled = [], False, False
            run.append(block)
            sampled, started = sampled or block.kind in SERIES, started or block.kind == DIVE_START
            if block.kind == ENGINEERING:
                yield run, follows
                run, follows, sampled, started = [], True, False, False
    if run:
        yield run, follows


def _bridges(before: list[Block], packet: Packet, named: set[int]) -> bool:
    """Whether the blocks on both sides of a lost packet are of one dive.

    They are not if the lost packet held the end of an earlier dive that was sent late.
    """
    after = list(takewhile(lambda block: block.kind != ENGINEERING, packet.blocks))
    number = _number(packet.blocks[len(after)]) if len(after) < len(packet.blocks) else packet.dive
    if _MEASURED & {block.kind for block in before} & {block.kind for block in after}:
        return False
    if len({len(block.data) for block in before + after if block.kind in CTD}) > 1:
        return False
    return number <= 1 or number - 1 in named or named <= {number}


def _merge_copies(pieces: list[Dive]) -> list[Dive]:
    """A dive can come twice in different packets, as when it is sent again with the next."""
    dives = []
    earlier: dict[int | bytes, list[Dive]] = defaultdict(list)
    for piece in sorted(pieces, key=lambda each: (not each.is_named, each.at)):
        fixes = [block.data for block in piece.blocks.get(DIVE_START, ()) if clock.fix_day([block])]
        rivals = earlier[piece.number][-_MOST_COPIES:]
        if fixes and not piece.is_named:
            rivals += earlier[fixes[0]][-_MOST_COPIES:]
        if original := next((each for each in rivals if _is_copy(piece, each)), None):
            original.absorb(piece)
        else:
            dives.append(piece)
            earlier[piece.number].append(piece)
            for key in fixes[:1]:
                earlier[key].append(piece)
    return dives


def _is_copy(one: Dive, other: Dive) -> bool:
    if one.is_named and other.is_named and one.mission != other.mission:
        return False
    shared = one.blocks.keys() & other.blocks.keys()
    # The engineering block counts the tries at sending, so it may differ between copies.
    kinds = shared & _MEASURED or shared & {ENGINEERING}
    return bool(kinds) and all(
        [block.data for block in one.blocks[kind]] == [block.data for block in other.blocks[kind]]
        for kind in kinds
    )
