"""A directional sea as a buoy follows it, and the analyses that the buoy makes of it."""

import numpy as np

from tests.encoders.waverider_messages import FREQUENCIES

RATE = 2.56
SAMPLES = 4608


def storm(records):
    """Hm0, Tp and direction-from for each half hour, as a gale builds, veers and eases."""
    phase = np.linspace(0, 1, records)
    strength = np.exp(-(((phase - 0.58) / 0.3) ** 2))
    return np.stack([1.2 + 5.6 * strength, 6.2 + 3.6 * strength + 2 * phase, 205 + 70 * phase], 1)


def sea(states, seed=0):
    """Heave, north and west for a half hour of each wind sea, on a swell from the north-west."""
    random = np.random.default_rng(seed)
    length = 2 * SAMPLES
    window = np.sin(np.pi * (np.arange(length) + 0.5) / length)[:, None]
    padded = [states[0], *states, states[-1]]
    total = np.zeros(((len(padded) + 1) * SAMPLES, 3))
    for number, state in enumerate(padded):
        motion = _train(*state, 22, random) + _train(0.8, 14.5, 300, 10, random)
        total[number * SAMPLES :][:length] += window * motion
    return total[3 * SAMPLES // 2 :][: len(states) * SAMPLES]


def _train(height, period, direction, spread, random):
    frequency = np.fft.rfftfreq(2 * SAMPLES, 1 / RATE)
    ratio = np.maximum(frequency * period, 0.2)
    bump = np.exp(-((ratio - 1) ** 2) / (2 * np.where(ratio < 1, 0.07, 0.09) ** 2))
    shape = ratio**-5 * np.exp(-1.25 * ratio**-4) * 3.3**bump
    amplitude = np.sqrt(2 * shape / shape.sum()) * height / 4
    heave = amplitude * SAMPLES * np.exp(2j * np.pi * random.random(len(ratio)))
    width = spread * np.minimum(1 + np.abs(np.log(ratio)), 2.5)
    source = np.radians(direction + width * random.standard_normal(len(ratio)))
    # Under a crest the water moves with the wave, away from where it comes from.
    toward_source = 1j * heave
    parts = [heave, toward_source * np.cos(source), -toward_source * np.sin(source)]
    return np.fft.irfft(parts).T


def spectrum(record):
    """From 17 half-overlapping segments of 512 samples, at the 100 frequencies."""
    window = np.hanning(513)[:-1]
    segments = np.lib.stride_tricks.sliding_window_view(np.nan_to_num(record), 512, axis=0)[::256]
    heave, north, west = np.fft.rfft(segments * window).transpose(1, 0, 2)
    bins = np.rint(FREQUENCIES * 200).astype(int)

    def cross(one, other):
        values = (one.conj() * other).mean(axis=0) * 2 / RATE / (window**2).sum()
        smooth = np.convolve(values, [0.25, 0.5, 0.25], "same")
        return np.where(FREQUENCIES > 0.25, smooth[bins], values[bins])

    vertical, nn, ee = (cross(each, each).real for each in (heave, north, west))
    first = (cross(heave, north).imag - 1j * cross(heave, west).imag) / np.sqrt(
        vertical * (nn + ee)
    )
    second = (nn - ee - 2j * cross(north, west).real) / (nn + ee)
    centred = second * np.exp(-2j * np.angle(first))
    return {
        "density": vertical,
        "direction": np.angle(first, deg=True),
        "spread": np.degrees(np.sqrt(2 - 2 * np.abs(first).clip(0, 1))),
        "m2": centred.real,
        "n2": centred.imag,
        "check_factor": np.sqrt((nn + ee) / vertical),
    }


def upcross(heave):
    """The heights and periods of the zero-upcrossing waves, and the number of crests."""
    heave = np.nan_to_num(heave)
    ups = np.flatnonzero((heave[:-1] < 0) & (heave[1:] >= 0))
    times = (ups + heave[ups] / (heave[ups] - heave[ups + 1])) / RATE
    heights = np.maximum.reduceat(heave, ups + 1) - np.minimum.reduceat(heave, ups + 1)
    crests = ((heave[1:-1] > heave[:-2]) & (heave[1:-1] >= heave[2:])).sum()
    return heights[:-1], np.diff(times), crests
