"""What the stamps of messages say about the time of the vectors that they came in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from marine_xr.core.layout import Array
from marine_xr.readers.waverider.layouts import NO_TIME, RECORD_SECONDS, RECORD_VECTORS
from marine_xr.readers.waverider.messages import NEIGHBOURS, Heard

# In seconds: how early any message may seem, and how late a wave message or a prompt one may be.
EARLY = 60
_LATE = RECORD_SECONDS + 300
_PROMPT = 120
_LONGEST_DELAY = 165

_TEMPERATURE = 0xF81
_PROMPT_IDS = (0xF80, _TEMPERATURE, 0xF83)
_LONGEST_INTERVAL = 720
_STEADY_SECONDS = 30
_SAMPLED_RECORDS = 48


@dataclass(frozen=True)
class Bounds:
    """For each message: its vector, the least offset that it allows, and how much more."""

    index: Array
    offset: Array
    slack: Array

    def between(self, start: int, stop: int) -> Bounds:
        rows = slice(*np.searchsorted(self.index, (start, stop)))
        return Bounds(self.index[rows], self.offset[rows], self.slack[rows])


def bounds_of(heard: Heard, elapsed: Array) -> Bounds:
    """`elapsed` is each copy's position in the stream, in seconds."""
    ready = heard.ready
    offsets = ready - elapsed
    # A wave message is repeated for a half hour. One that is older than those around it is stale.
    padded = np.pad(ready, NEIGHBOURS, constant_values=(ready[0], NO_TIME))
    newest = np.lib.stride_tricks.sliding_window_view(padded, NEIGHBOURS + 1).max(axis=1)
    is_fresh = ready >= np.minimum(newest[:-NEIGHBOURS], newest[NEIGHBOURS:]) - RECORD_SECONDS
    is_whole = ready - heard.stamps == RECORD_SECONDS
    slack = np.where(heard.is_wave & is_fresh, _LATE + RECORD_SECONDS * ~is_whole, np.inf)
    for key in _PROMPT_IDS:
        # New values that come as far apart as they were measured were sent without delay.
        own = np.flatnonzero(heard.ids == key)
        own = own[np.diff(heard.stamps[own], prepend=-1) != 0]
        steady = np.abs(np.diff(offsets[own])) < _STEADY_SECONDS
        steady &= np.abs(np.diff(heard.stamps[own])) <= _LONGEST_INTERVAL
        slack[own[1:][steady]] = slack[own[:-1][steady]] = _PROMPT
    return Bounds(heard.first, offsets, slack)


def allowing_for_delay(bounds: Bounds, ends: Sequence[tuple[int, float]]) -> Bounds:
    """For a stream too short to hold a whole record, given its anchors' vectors and offsets.

    Prompt stamps that lead an anchor by less than a turn of the counter show the buoy's filter.
    """
    lead = 0.0
    for last, offset in ends[:_SAMPLED_RECORDS]:
        own = bounds.between(last - RECORD_VECTORS, last + RECORD_VECTORS)
        leads = own.offset[own.slack == _PROMPT] - offset
        lead = max(lead, leads[leads < _LONGEST_DELAY].max(initial=0))
    slack = np.where(bounds.slack == _PROMPT, _PROMPT, bounds.slack + lead)
    return Bounds(bounds.index, bounds.offset - lead, slack)


def calibrated(
    bounds: Bounds, ids: Array, records: Sequence[tuple[int, int, float]]
) -> tuple[Bounds, float]:
    """Allow for what this buoy does in records whose ends and offset are beyond doubt.

    Also gives the seconds by which the prompt stamps lead the samples, which a filter delays.
    """
    leads, prompt, temperatures = [], [np.empty(0)], [np.empty(0)]
    is_temperature = ids == _TEMPERATURE
    measured = Bounds(*(each[is_temperature] for each in astuple(bounds)))
    for first, last, offset in records[:: len(records) // _SAMPLED_RECORDS + 1]:
        own = bounds.between(max(first, last - RECORD_VECTORS), last)
        leads.append(own.offset.max(initial=-np.inf) - offset)
        prompt.append(own.offset[own.slack == _PROMPT] - offset)
        temperatures.append(measured.between(first, last).offset - offset)
    lead = max(float(np.quantile(leads, 0.5, method="lower")), 0) if leads else 0
    found = np.concatenate(prompt)
    is_prompt = bounds.slack == _PROMPT
    # A position goes stale while there is no fix, but a temperature is always measured afresh.
    if found.size and (delays := np.concatenate(temperatures)).size:
        is_prompt |= is_temperature & (delays.min() > found.min() - _STEADY_SECONDS)
    slack = np.where(is_prompt, _PROMPT + lead - found.min(initial=lead), bounds.slack + lead)
    ahead = float(np.median(found)) if found.size else 0
    return Bounds(bounds.index, bounds.offset - lead, slack), ahead
