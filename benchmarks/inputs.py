"""The signals that the benchmark measures."""

from pathlib import Path

import numpy as np
import scipy.io
import scipy.signal

CWRU_0HP = [278, 274, 270, 282, 286, 290, 294, 313, 315, 298, 310, 302]


def noise(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal(shape)


def eeg_windows(rows: int, n: int) -> np.ndarray:
    """Noise with most of its power at low frequencies."""
    return scipy.signal.lfilter([1], [1, -0.9], noise(rows, n))


def bearing_recordings(cwru: Path | None) -> list[np.ndarray]:
    """The paper's 12 recordings, or 12 resonances driven by noise."""
    if cwru:
        return [scipy.io.loadmat(cwru / f"{k}.mat")[f"X{k}_FE_time"][:, 0] for k in CWRU_0HP]
    return [
        scipy.signal.lfilter([1], [1, -1.8 * np.cos(angle), 0.81], row)
        for angle, row in zip(np.linspace(0.3, 2.5, 12), noise(12, 120_000), strict=True)
    ]


def bearing_windows(cwru: Path | None, per_recording: int) -> np.ndarray:
    starts = np.random.default_rng(0).integers(0, 115_000, (per_recording, 1))
    return np.concatenate([x[starts + np.arange(5000)] for x in bearing_recordings(cwru)])


def sleep_eeg(data: Path | None) -> np.ndarray:
    """Half an hour at 200 Hz from the DREAMS Spindles Database, or a stand-in."""
    if data:
        return np.loadtxt(data / "sleep/excerpt5.txt", skiprows=1)
    return scipy.signal.lfilter([1], [1, -1.6, 0.61], noise(360_000))


def bonn_eeg(data: Path | None) -> list[np.ndarray]:
    """Segments of 4,097 whole numbers from Andrzejak et al. (2001), or stand-ins."""
    if data:
        return [np.loadtxt(path) for path in sorted(data.glob("bonn/*/*"))]
    return list(np.round(20 * eeg_windows(100, 4097)))


def some_windows(recordings: list[np.ndarray], rows: int, n: int) -> np.ndarray:
    """An even sample of the recordings' windows."""
    windows = np.concatenate([x[: len(x) // n * n].reshape(-1, n) for x in recordings])
    return windows[np.linspace(0, len(windows) - 1, rows, dtype=int)]


def structured(rows: int, n: int) -> dict[str, np.ndarray]:
    """Noise, and signals whose long matches slow many parses down."""
    t, random = np.arange(n), noise(rows, n)
    periodic = np.ascontiguousarray(random[:, t % 12])
    return {
        "noise": random,
        "constant": np.ones((rows, n)),
        "period 2": np.ascontiguousarray(random[:, t % 2]),
        "period 12": periodic,
        "glitches": np.where(random > 3, random, periodic),
        "spikes": np.where(random > 2.3, 1.0, 0.0),
        "slow sine": np.sin(20 * t / n + random[:, :1]),
    }
