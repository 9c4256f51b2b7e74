"""Mk4 messages, from the formulae of the Datawell Waverider Transmission Protocol."""

import numpy as np

BUOY = 31007
FREQUENCIES = np.r_[
    0.025 + 0.005 * np.arange(46), 0.26 + 0.01 * np.arange(33), 0.6 + 0.02 * np.arange(21)
]
PERCENTILES = [1, 3, *range(5, 100, 5), 97, 99]


def pack(*fields):
    """Pairs of a width in bits and a code or a list of codes, most significant bit first."""
    number = size = 0
    for bits, codes in fields:
        for code in np.ravel(codes).tolist():
            number, size = number << bits | int(code) % 2**bits, size + bits
    return (number << -size % 8).to_bytes(-(-size // 8))


def _remainder(number, bits):
    for bit in range(bits - 1, 3, -1):
        if number >> bit & 1:
            number ^= 0b10011 << bit - 4
    return number


_BYTE_STEP = [[_remainder(held << 8 ^ byte << 4, 12) for byte in range(256)] for held in range(16)]


def with_crc(data):
    """`data` with its second nibble set to the remainder of the rest under x^4 + x + 1."""
    held = _remainder(data[0] & 0xF0, 8)
    for byte in data[1:]:
        held = _BYTE_STEP[held][byte]
    return bytes([data[0] & 0xF0 | held]) + data[1:]


def message(key, seconds, body, buoy=BUOY):
    return with_crc(bytes([0xF0, key & 0xFF]) + int(seconds).to_bytes(4) + buoy.to_bytes(2) + body)


def packet(data):
    return data.replace(b"\x7d", b"\x7d\x5d").replace(b"\x7e", b"\x7d\x5e") + b"\x7e"


def linear(values, a, b=0):
    return np.floor((np.asarray(values) - b) / a + 0.5).astype(np.int64)


def exponential(values, a, b, largest=4094):
    return linear(b * np.log1p(np.asarray(values) / a * np.expm1(largest / b)), 1)


def angle(degrees):
    return linear(np.asarray(degrees) % 360, 360 / 4095) % 4095


def displacement_bytes(metres):
    """Rows of heave, north and west, as nine bytes for every two."""
    codes = linear(457 * np.arcsinh(np.nan_to_num(metres) / 0.457), 1)
    pairs = (np.where(np.isnan(metres), -2048, codes) % 4096).reshape(-1, 2)
    high, low = pairs.T
    return np.stack([high >> 4, high << 4 | low >> 8, low], axis=1).astype(np.uint8).reshape(-1, 9)


def sync_body(vector, samples=4608):
    return pack((24, 2**17 - 1), (16, samples)) + bytes(vector)


def position_body(latitude, longitude):
    return pack((24, linear([latitude / 180, longitude / 360], 1 / (2**24 - 1))))


def temperature_body(celsius):
    return pack((16, linear(celsius + 273.15, 0.01)))


def current_body(speed, direction, celsius):
    flow = pack((12, [linear(speed, 0.001), angle(direction)]), (8, [21, 34, -52, -50, -53]))
    return b"1.1.0\0\0\0" + flow + temperature_body(celsius) + pack((8, [2, 3, 18]))


def system_body(uptime):
    shared = pack((48, [0x1A2B3C4D, 0x5E6F7081]), (32, [uptime, uptime * 0.35, 0]))
    batteries = pack((8, [85, 152, 15, 3, 27]))
    sensors = pack((12, 40), (4, 0), (8, 0), (12, [-25, 31]), (8, [0, 0]))
    compass = pack((12, [1500, 900, 1480, 60, 1560, 700]), (8, [0, 0, 86]))
    return b"4.2.1\0\0\0\0\0" + shared + batteries + sensors + compass


def wave_bodies(spectrum, upcross):
    """The bodies of a record's messages, by id, from the analyses of waverider_sea."""
    density, direction, spread = (spectrum[name] for name in ("density", "direction", "spread"))
    moment = {n: (density * FREQUENCIES**n) @ np.gradient(FREQUENCIES) for n in range(-2, 5)}
    peak = density.argmax()
    peak_code = exponential(density[peak], 5000, 200)
    angles = np.stack([angle(direction), linear(spread, 90 / 4095).clip(0, 4094)], axis=1)
    second = [linear(spectrum[name], 1 / 2047) for name in ("m2", "n2")]
    second.append(exponential(spectrum["check_factor"].clip(0, 25), 25, 2124.5841))
    ratios = [(-2, 0), (-1, 0), (0, 1), (0, 2), (1, 3), (2, 4)]
    periods = [(moment[a] / moment[b]) ** (1 / (b - a)) for a, b in ratios]
    peakedness = 2 * (density**2 * FREQUENCIES) @ np.gradient(FREQUENCIES) / moment[0] ** 2
    parameters = [
        *linear([4 * moment[0] ** 0.5, *periods], 0.01),
        min(round(4094 / peakedness), 4095),
    ]
    parameters += [linear(1 / FREQUENCIES[peak], 0.01), peak_code, *angles[peak]]
    relative = exponential(density / density[peak], 1, 200)
    return {
        0xF20: pack((8, 17), (12, peak_code), (4, 0), (12, relative)),
        0xF21: pack((8, 17), (12, angles)),
        0xF25: pack((8, 17), (12, parameters)),
        0xF28: pack((8, 17), (12, np.stack(second, axis=1))),
        **_upcross_bodies(*upcross),
    }


def _upcross_bodies(heights, periods, crests):
    count, order, longest = len(heights), np.argsort(-heights), periods.argmax()
    coverage = periods.sum() / 1800
    bandwidth = linear(max(1 - (count / crests) ** 2, 0) ** 0.5, 1 / 4094)
    highest = [heights[order[0]], periods[order[0]]]
    means = [heights.mean(), periods.mean()]
    rms = (2 * (heights**2).mean()) ** 0.5
    online = linear([*highest, periods[longest], heights[longest], *means, rms], 0.01)
    shares = [each[order[: count // n]].mean() for n in (10, 3) for each in (heights, periods)]
    quantiles = linear([*highest, *shares, *means, *np.percentile(heights, PERCENTILES)], 0.01)
    return {
        0xF26: pack((12, [*online, count, crests, bandwidth, linear(coverage / 100, 1 / 4094)])),
        0xF29: pack((12, [linear(coverage, 1 / 4094), count, bandwidth, *quantiles])),
    }


def argos(stamp, position=(0x200000, -0x100000), temperature=2000, waves=range(100, 110)):
    """The 31 bytes, from codes. `stamp` counts three hours from the start of the month."""
    first = pack((8, 0x50), (24, position), (8, 77), (4, [1, -2, -8, 0]))
    second = pack((8, 0x60), (12, temperature), (4, 1), (8, [stamp, 10, 51, 20, 102, 255, 255]))
    return b"".join(map(with_crc, (first, second, pack((8, [0x30, *waves])))))
