"""The records of a tape, shared out among the configurations that they were measured under."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from marine_xr.readers.nortek.configuration import Configuration
from marine_xr.readers.nortek.currents import PROFILES, fits
from marine_xr.readers.nortek.framing import Id
from marine_xr.readers.nortek.records import Records, Stock
from marine_xr.readers.nortek.scanning import Index
from marine_xr.readers.nortek.tape import Tape

_PARTS = {Id.HARDWARE: "hardware", Id.HEAD: "head", Id.USER: "user"}
_ALL_THREE = 784
_UNKNOWN = Configuration()


@dataclass
class Deployment:
    """`joined` has the equal configurations, of which there is at least an empty one."""

    joined: list[Configuration]
    stock: Stock
    address: int

    @property
    def config(self) -> Configuration:
        return self.joined[0]


def configurations(tape: Tape, index: Index) -> list[tuple[int, Configuration]]:
    """Each configuration and its address."""
    parts = sorted(
        (address, _PARTS[Id(each.id)], bytes(row))
        for each in index.records.values()
        if each.id in _PARTS
        for address, row in zip(each.addresses().tolist(), each.rows(), strict=True)
    )
    addresses = [part[0] for part in parts]
    measured = sum(
        (each.addresses.rank(addresses) for each in _measurements(index)), 0 * np.array(addresses)
    )
    groups: list[tuple[int, dict[str, bytes]]] = []
    for number, (address, name, record) in enumerate(parts):
        if not groups or name in groups[-1][1] or measured[number] != measured[number - 1]:
            groups.append((address, {}))
        groups[-1][1][name] = record
    found: list[tuple[int, Configuration]] = []
    for address, records in groups:
        config = Configuration(**records)
        if found and len(records) < 3:
            near = np.searchsorted(index.gaps.starts, [address - _ALL_THREE, address + _ALL_THREE])
            config = _completed(config, found[-1][1], damaged=bool(np.diff(near)[0]))
        found.append((address, config))
    if len(found) > 1 and (first := found[0][1]).user and (first.hardware or first.head):
        found[0] = found[0][0], _completed(first, found[1][1], damaged=True)
    return found


def split(tape: Tape, index: Index, given: Configuration | None) -> list[Deployment]:
    """Those that have records, in order. `given` serves where the tape has no configuration."""
    stretches = dict(configurations(tape, index))
    whole = {each.identity: each for each in stretches.values()}
    only = next(iter(whole.values())) if len(whole) == 1 else _UNKNOWN
    configured = {tape.file_number(address) for address in stretches}
    addresses, known = list(stretches), list(stretches.values())
    for number, edge in enumerate(tape.edges[:-1]):
        # What precedes a file's own configuration may have been measured under another,
        # unless the same was in force before.
        around = known[max((at := bisect_left(addresses, edge)) - 1, 0) : at + 1]
        unchanged = len(around) == 2 and around[0].identity == around[1].identity
        assumed = around[0] if unchanged else _UNKNOWN if number in configured else only
        stretches.setdefault(edge, given or assumed)
    edges: defaultdict[object, list[int]] = defaultdict(list)
    joined: defaultdict[object, list[Configuration]] = defaultdict(list)
    starts = sorted(stretches)
    for start, stop in zip(starts, [*starts[1:], tape.size], strict=True):
        config = stretches[start]
        if given and config.user is None and config.serial_number in (None, given.serial_number):
            config = given
        edges[config.identity] += [start, stop]
        joined[config.identity].append(config)
    found = []
    for identity, bounds in edges.items():
        records = [each.between(np.array(bounds)) for each in _measurements(index)]
        found += _by_shape(joined[identity], [each for each in records if len(each)])
    return sorted(found, key=lambda each: each.address)


def _measurements(index: Index) -> list[Records]:
    return [each for each in index.records.values() if each.id not in _PARTS]


def _completed(config: Configuration, other: Configuration, damaged: bool) -> Configuration:
    """Part of a configuration, with the rest from its neighbour if that is the same instrument.

    A controller may ask for one record alone. A user record lost to damage may have differed.
    """
    same = config.serial_number in (None, other.serial_number)
    if not same or config.head not in (None, other.head):
        return config
    return replace(
        config,
        hardware=config.hardware or other.hardware,
        head=config.head or other.head,
        user=config.user or (None if damaged else other.user),
    )


def _by_shape(joined: list[Configuration], records: list[Records]) -> list[Deployment]:
    """Profiles of a size that the configuration cannot explain were measured under another."""
    profiles = sorted((each for each in records if each.id in PROFILES), key=len, reverse=True)
    own = next((each for each in profiles if fits(each, joined[0])), None)
    strangers = [each for each in profiles if each is not own]
    rest = [each for each in records if each.id not in PROFILES or each is own]
    if strangers and own is None:
        joined, rest = [_UNKNOWN], [*rest, strangers.pop(0)]
    shares = [(joined, rest), *(([_UNKNOWN], [each]) for each in strangers)]
    return [
        Deployment(
            configs,
            Stock({(each.id, each.size): each for each in share}),
            min(int(each.addresses.firsts[0]) for each in share),
        )
        for configs, share in shares
        if share
    ]
