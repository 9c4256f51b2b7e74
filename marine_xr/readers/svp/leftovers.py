"""The bytes that belong to no message: a maker's additions to one, padding, or a loss."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from marine_xr.core.damage import Report
from marine_xr.core.layout import Array, gather
from marine_xr.readers.svp import checks
from marine_xr.readers.svp.checks import LONGEST_PAYLOAD, Payloads, Spans, header_times
from marine_xr.readers.svp.framing import NEAR_IN_TIME
from marine_xr.readers.svp.layouts import HEADER, LATER_FORMATS

# The file and the place of a byte of the buffer, given its payload and its offset in that.
Locate = Callable[[int, int], tuple[str, str]]

_PADDING = np.isin(np.arange(256), list(b"\0\xff\r\n\x1a"))
_KINDS = {
    checks.OTHER_FORMAT: "messages_of_other_formats",
    checks.CUT_SHORT: "short_messages",
    checks.NO_DATE: "messages_with_no_date",
    checks.OFF_THE_EARTH: "impossible_positions",
    checks.STRAY: "unreadable_stretches",
}
_MOST_IDS_NAMED = 12
_FARTHEST_DRIFT = 1.0  # degrees of a great circle, from one message to the next


@dataclass
class Messages:
    """Sound messages, and how many extra bytes follow each."""

    spans: Spans
    extra: Array

    def __getitem__(self, which: Array) -> Messages:
        return Messages(self.spans[which], self.extra[which])


def with_extras(payloads: Payloads, spans: Spans, senders: Array) -> Messages:
    """Tell extra bytes from damage, and drop the messages that the damage discredits."""
    same = spans.payload[1:] == spans.payload[:-1]
    limit = payloads.ends[spans.payload]
    limit[:-1][same] = spans.start[1:][same]
    after = limit - spans.end
    if not after.any():
        return Messages(spans, after)
    # A maker adds as many bytes to every message; damage comes in any length.
    company, regular = np.zeros((2, len(spans)), bool)
    for side in (slice(1, None), slice(-1)):
        company[side] |= same
        regular[side] |= same & (after[1:] == after[:-1])
    is_extra = (regular | ~company) & (limit - spans.start <= LONGEST_PAYLOAD)
    begins = _begins_a_message(payloads, spans, after)
    # Among many additions of one length, a few look like the start of a message by chance.
    lengths = np.minimum(after, LONGEST_PAYLOAD)
    is_extra &= ~begins | (4 * np.bincount(lengths, begins) < np.bincount(lengths))[lengths]
    keep = ~_from_another_instrument(payloads, spans, after, senders)
    for index in np.flatnonzero(company & ~is_extra & (after > 0)).tolist():
        keep[index] &= not _is_astray(payloads, spans, index)
    return Messages(spans, after * is_extra)[keep]


def _begins_a_message(payloads: Payloads, spans: Spans, after: Array) -> Array:
    own, next_ = (gather(payloads.buffer, at, HEADER.size) for at in (spans.start, spans.end))
    as_long = (after > 0) & (after % (spans.end - spans.start) == 0)
    alike = (own[:, 0] == next_[:, 0]) & (as_long | ((after > 1) & (own[:, 1] == next_[:, 1])))
    dated = (after >= HEADER.size) & (np.abs(header_times(next_) - spans.time) < NEAR_IN_TIME)
    begins: Array = (alike & next_.any(axis=1)) | dated
    return begins


def _from_another_instrument(
    payloads: Payloads, spans: Spans, after: Array, senders: Array
) -> Array:
    """Messages of a sender whose payloads mostly fail the checks, and never have a known length."""
    size = senders.max() + 1
    own = senders[spans.payload]
    mostly_fails = 2 * np.bincount(own, minlength=size) < np.bincount(senders)
    foreign: Array = mostly_fails & (np.bincount(own[after == 0], minlength=size) == 0)
    return foreign.take(own)


def _is_astray(payloads: Payloads, spans: Spans, index: int) -> bool:
    """Whether a date or position is far from both neighbours', as after inserted bytes."""
    near = [at for at in (index - 1, index + 1) if 0 <= at < len(spans)]
    near = [at for at in near if spans.payload[at] == spans.payload[index]]
    here = payloads.position(spans.start[index])
    steps = np.array([payloads.position(spans.start[at]) for at in near]) - here
    east = ((steps[:, 1] + 180) % 360 - 180) * np.cos(np.radians(here[0]))
    far = np.hypot(steps[:, 0], east) > _FARTHEST_DRIFT
    return bool((far | (np.abs(spans.time[near] - spans.time[index]) > NEAR_IN_TIME)).all())


def report_losses(payloads: Payloads, messages: Messages, locate: Locate, report: Report) -> None:
    """Report every stretch that is no part of a message, by what is wrong at its start."""
    spans = messages.spans
    if (spans.end - spans.start + messages.extra).sum() == (payloads.ends - payloads.starts).sum():
        return
    start = np.sort(np.concatenate([payloads.starts, spans.end + messages.extra]), kind="stable")
    limit = np.sort(np.concatenate([payloads.ends, spans.start]), kind="stable")
    start, limit = start[start < limit], limit[start < limit]
    payload = np.searchsorted(payloads.ends, start, "right")
    whole = limit - start == (payloads.ends - payloads.starts)[payload]
    filled = ~_PADDING.take(payloads.buffer)
    lost = whole | np.logical_or.reduceat(filled, np.stack([start, limit], 1).ravel())[::2]
    gaps, limit = payloads.check(payload[lost], start[lost], limit[lost]), limit[lost]
    dated = ~np.isnat(header_times(gather(payloads.buffer, gaps.start, HEADER.size)))
    named = whole[lost] | (dated & (limit - gaps.start > 2 * HEADER.size))
    stray = (gaps.fault == checks.SOUND) | ((gaps.fault == checks.OTHER_FORMAT) & ~named)
    gaps.fault[stray] = checks.STRAY
    for first in np.sort(np.unique(gaps.fault, return_index=True)[1]):
        alike = gaps[gaps.fault == gaps.fault[first]]
        at = int(alike.start[0] - payloads.starts[alike.payload[0]])
        cause = _cause(payloads, alike, int(limit[first] - alike.start[0]))
        kind = _KINDS[int(alike.fault[0])]
        report.damage(kind, *locate(int(alike.payload[0]), at), cause, len(alike))


def _cause(payloads: Payloads, gaps: Spans, length: int) -> str:
    start, fault = gaps.start[0], gaps.fault[0]
    if fault == checks.OTHER_FORMAT:
        return _other_formats(payloads, payloads.buffer[gaps.start])
    head = payloads.buffer[start : start + min(length, HEADER.size)].tobytes().hex(" ")
    found = f"found {length} bytes that begin {head}"
    message = f"a message of format #{payloads.buffer[start]:03}"
    return {
        checks.CUT_SHORT: f"{found}; expected {gaps.end[0] - start} for {message}",
        checks.NO_DATE: f"{found}; expected a valid date in {message}",
        checks.OFF_THE_EARTH: f"{found}; expected a position on the Earth in {message}",
        checks.STRAY: f"{found}; expected an SVP message",
    }[fault]


def _other_formats(payloads: Payloads, ids: Array) -> str:
    found = [
        f"#{number:03}" + (f" ({LATER_FORMATS[number]})" if number in LATER_FORMATS else "")
        for number in dict.fromkeys(ids.tolist())
    ]
    found[_MOST_IDS_NAMED:] = ["..."] * (len(found) > _MOST_IDS_NAMED)
    known = ", ".join(f"#{number:03}" for number in sorted(payloads.formats))
    return (
        f"found format {', '.join(found)}; expected one of {known}, "
        "or another's bit table in formats="
    )
