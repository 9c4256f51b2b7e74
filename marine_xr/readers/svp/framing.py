"""Find the messages in payloads, each of which may hold one or many, with bytes between them."""

from __future__ import annotations

import numpy as np

from marine_xr.core.layout import Array, gather
from marine_xr.readers.svp.checks import LONGEST_PAYLOAD, SOUND, Payloads, Spans
from marine_xr.readers.svp.layouts import HEADER

# Inside a message, a fresh fix reads as the start of another that is dated 2000 to 2006.
LIKELY_TIMES = (np.datetime64("2007", "ns"), np.datetime64("2061", "ns"))
NEAR_IN_TIME = np.timedelta64(10, "D")
_MINUTE = np.timedelta64(1, "m")
_NEAR_IN_BYTES = 128
_NEIGHBOURS = 6
_BLOCK = 2**20
_SHORTEST_MESSAGE = 12


def find_messages(payloads: Payloads, single: Array) -> Spans:
    """The sound messages, in order. `single` marks the payloads that came in one session each."""
    first = payloads.check(np.arange(len(payloads.starts)), payloads.starts)
    left = payloads.ends - first.end
    alone = (first.fault == SOUND) & ((left == 0) | (single & (left < _SHORTEST_MESSAGE)))
    if alone.all():
        return first
    tiled = _tile(payloads, first[~alone & (first.fault == SOUND)])
    unsolved = ~alone
    unsolved[tiled.payload] = False
    found = first[alone].merged(tiled) if alone.any() else tiled
    return found.merged(_search(payloads, first, unsolved, single)) if unsolved.any() else found


def _tile(payloads: Payloads, first: Spans) -> Spans:
    """The messages of those payloads that are filled exactly by messages of one size."""
    size = first.end - first.start
    count, left = np.divmod(payloads.ends[first.payload] - first.start, size)
    count[left > 0] = 0
    payload, step = np.repeat(first.payload, count), np.repeat(size, count)
    within = np.arange(count.sum()) - np.repeat(np.cumsum(count) - count, count)
    spans = payloads.check(payload, payloads.starts[payload] + within * step)
    misfits = payload[(spans.fault != SOUND) | (spans.end - spans.start != step)]
    return spans[~np.isin(payload, misfits)] if misfits.size else spans


def _search(payloads: Payloads, first: Spans, unsolved: Array, single: Array) -> Spans:
    """Try every byte. Many that begin no message pass the checks, so neighbours must agree."""
    spans = _candidates(payloads, unsolved)
    likely = (spans.time >= LIKELY_TIMES[0]) & (spans.time < LIKELY_TIMES[1])
    likely |= np.abs(spans.time - first.time[spans.payload]) < 36 * NEAR_IN_TIME
    outnumbered = _outnumbered(spans, first, likely)
    likely &= ~outnumbered
    vouched = np.zeros(len(spans), bool)
    vouched[likely] = _has_kin(payloads, spans[likely])
    kept = vouched | ~_out_of_place(payloads, spans, first, vouched, single)
    spans = spans[kept]
    spans = spans[_walk(payloads, spans, likely[kept], vouched[kept], outnumbered[kept])]
    return spans[~_by_chance(payloads, spans)[spans.payload]]


def _candidates(payloads: Payloads, unsolved: Array) -> Spans:
    known = np.isin(np.arange(256), list(payloads.formats))
    wanted = np.repeat(unsolved, payloads.ends - payloads.starts)
    blocks = []
    for at in range(0, len(wanted), _BLOCK):
        inside = wanted[at : at + _BLOCK]
        start = at + np.flatnonzero(inside & known.take(payloads.buffer[at : at + len(inside)]))
        month = HEADER.codes(gather(payloads.buffer, start, HEADER.size), "month")
        start = start[(month >= 1) & (month <= 12)]
        spans = payloads.check(np.searchsorted(payloads.ends, start, "right"), start)
        blocks.append(vars(spans[spans.fault == SOUND]).values())
    return Spans(*map(np.concatenate, zip(*blocks, strict=True)))


def _outnumbered(spans: Spans, first: Spans, likely: Array) -> Array:
    """Which overlap another whose date has twice the company in their payload.

    Fields that change slowly read as the start of a message in one real message after another.
    """
    reach = NEAR_IN_TIME // _MINUTE
    keys = spans.payload << 32 | spans.time.astype("datetime64[m]").view(np.int64)
    dates = np.unique(keys)
    company = np.searchsorted(dates, keys + reach) - np.searchsorted(dates, keys - reach)
    company[np.abs(spans.time - first.time[spans.payload]) < NEAR_IN_TIME] *= 2
    rival = company * likely
    found = np.zeros(len(spans), bool)
    for shift in range(1, _NEIGHBOURS + 1):
        overlap = spans.start[shift:] < spans.end[:-shift]
        found[:-shift] |= overlap & (rival[shift:] >= 2 * company[:-shift])
        found[shift:] |= overlap & (rival[:-shift] >= 2 * company[shift:])
    return found


def _has_kin(payloads: Payloads, spans: Spans) -> Array:
    """Which have another message close by, both in the payload and in time."""
    found = np.zeros(len(spans), bool)
    ids = payloads.buffer[spans.start]
    for shift in range(1, _NEIGHBOURS + 1):
        one, other = spans[:-shift], spans[shift:]
        between = other.start - one.end
        alike = (ids[:-shift] == ids[shift:]) & (one.time != other.time)
        kin = (between == 0) | (alike & (between < _NEAR_IN_BYTES))
        kin &= (one.payload == other.payload) & (np.abs(one.time - other.time) < NEAR_IN_TIME)
        found[:-shift] |= kin
        found[shift:] |= kin
    return found


def _out_of_place(
    payloads: Payloads, spans: Spans, first: Spans, vouched: Array, single: Array
) -> Array:
    """Which are unlike their payload's first message, and do not fit between others.

    A maker's extra bytes can pass every check, alone or with the start of the next message.
    """
    head = first[spans.payload]
    far = (head.fault == SOUND) & ~(np.abs(spans.time - head.time) < 36 * NEAR_IN_TIME)
    other_format = payloads.buffer[spans.start] != payloads.buffer[head.start]
    lone = (single & (np.bincount(spans.payload, vouched, len(single)) == 0))[spans.payload]
    loose = ~np.isin(spans.end, spans.start) & (spans.end != payloads.ends[spans.payload])
    anchors = np.append(spans.start[vouched], len(payloads.buffer))
    covers = anchors[np.searchsorted(anchors, spans.start, "right")] < spans.end
    misplaced: Array = far & (lone | (other_format & (loose | covers)))
    return misplaced


def _walk(
    payloads: Payloads, spans: Spans, likely: Array, vouched: Array, doubtful: Array
) -> Array:
    """Take each message that follows the last one taken, or that its neighbours vouch for."""
    anchors = np.append(spans.start[vouched], len(payloads.buffer))
    followed = anchors[np.searchsorted(anchors, spans.end)] == spans.end
    followed |= spans.end == payloads.ends[spans.payload]
    # A message that was cut short would take the start of the next for its own end.
    cut = anchors[np.searchsorted(anchors, spans.start, "right")] < spans.end
    cut = (cut | doubtful) & ~followed
    origin = payloads.starts[spans.payload]
    in_step = likely & (payloads.buffer[spans.start] == payloads.buffer[origin])
    columns = (np.arange(len(spans)), spans.start, spans.end, origin, vouched, in_step)
    taken, cursor = [], 0
    for index, start, end, floor, sure, alike in zip(
        *(column[~cut].tolist() for column in columns), strict=True
    ):
        skipped = start - (cursor if cursor > floor else floor)
        if skipped == 0 or (skipped > 0 and (sure or (alike and skipped == end - start))):
            taken.append(index)
            cursor = end
    return np.array(taken, np.int64)


def _by_chance(payloads: Payloads, spans: Spans) -> Array:
    """Which payloads are long files of something else, where a few bytes happen to pass."""
    lengths = payloads.ends - payloads.starts
    covered = np.bincount(spans.payload, spans.end - spans.start, len(lengths))
    chance: Array = (lengths > LONGEST_PAYLOAD) & (4 * covered < lengths)
    touching = spans.start[1:] == spans.end[:-1]
    chance[spans.payload[1:-1][touching[1:] & touching[:-1]]] = False
    return chance
