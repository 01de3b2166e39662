"""Simulated recordings and quick features that the tests of diagnosis share."""

import numpy as np
import scipy.signal

from jaxlz import diagnosis
from jaxlz.diagnosis import Bearing, Run

# Calls of 28 such windows or more share their compiled kernels.
WINDOW = 5000

# The sampling rate of `ringing_impacts`, and the fault frequencies of `bearing_set` in orders.
RATE = 8000
ORDERS = {"outer": 3.6, "inner": 5.4}

# `impacts_in_noise` has 400 samples a revolution, which corresponds to this rate and speed.
IMPACTS_RATE = 12_000
IMPACTS_RPM = 1800
BEARING = Bearing(9, 7.94, 39.04)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def first_samples(windows):
    """Return features that cost nothing, and that show where a window came from."""
    return windows[:, :8]


def cheap_examples(recordings, *, window=200, **options):
    """Return examples with `first_samples` as their features."""
    return diagnosis.extract(recordings, first_samples, window=window, **options)


def separable_classes(*shape, gap=10, seed=0):
    """Return two classes of noise whose means differ by `gap`, which `first_samples` shows."""
    return {"low": noise(*shape, seed=seed), "high": gap + noise(*shape, seed=seed + 1)}


def recording_around(centre, windows=20, seed=0):
    """Return a recording whose `first_samples` scatter around the 8 values in `centre`."""
    length = 200 * windows
    return np.resize(centre, length) + noise(length, seed=seed)


def resonant_noise(frequency, seed, windows=14):
    """Return noise with a sharp resonance at `frequency`, in cycles per sample."""
    x = noise(windows * WINDOW, seed=seed)
    return scipy.signal.lfilter([1], [1, -1.96 * np.cos(2 * np.pi * frequency), 0.98**2], x)


def ringing_impacts(order, resonance=0.2, rpm=1500, revolutions=100, seed=0):
    """Return noise with `order` impacts a revolution, each of which rings a resonance."""
    length = int(revolutions * 60 * RATE / rpm)
    impacts_so_far = np.floor(np.arange(length + 1) * order * rpm / 60 / RATE)
    resonator = [1, -1.6 * np.cos(2 * np.pi * resonance), 0.8**2]
    return scipy.signal.lfilter([8], resonator, np.diff(impacts_so_far)) + noise(length, seed=seed)


def bearing_set():
    """Return three bearings of each fault.

    Both faults have the same resonances, so a resonance says nothing about the fault. Two of the
    three stated speeds are off by 3%.
    """
    # Each bearing has a resonance, a true speed, and the factor by which that speed is misstated.
    conditions = [(0.1, 1200, 0.97), (0.25, 1500, 1.03), (0.4, 1800, 1)]
    classes = {fault: [] for fault in ORDERS}
    for fault, order in ORDERS.items():
        for index, (resonance, rpm, error) in enumerate(conditions):
            x = ringing_impacts(order, resonance, rpm, seed=index)
            classes[fault].append(Run(x, rate=RATE, rpm=rpm * error, unit=f"{fault}{index}"))
    return classes


def impacts_in_noise(order, modulation_order=0, revolutions=80, strength=6):
    """Return noise with impacts at `order`, which swell and fade at `modulation_order`."""
    turns = np.arange(revolutions * 400 + 1) / 400
    modulation = 1 + 0.8 * np.sin(2 * np.pi * modulation_order * turns[1:])
    impacts = np.diff(np.floor(turns * order)) * modulation
    return scipy.signal.lfilter([strength], [1, 0, 0.8], impacts) + noise(len(impacts))


def faulty_bearing(place, bearing=BEARING, **options):
    """Return the vibration of a fault, modulated by the shaft or the cage if either carries it."""
    modulation_order = {"outer": 0, "inner": 1, "ball": bearing.orders["cage"]}[place]
    return impacts_in_noise(bearing.orders[place], modulation_order, **options)
