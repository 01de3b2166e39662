"""The lines in a recording's envelope spectrum, and how well a comb of harmonics fits them."""

import dataclasses
import functools

import numpy as np
from scipy import fft, ndimage, signal

from jaxlz.diagnosis._orders import envelope, envelope_lines, whitened

HARMONICS = np.arange(1, 4)
STEP = 2e-4  # between the speeds that are tried, as a share of the stated one

_PADDING = 4  # points for each line that the window resolves
_FLOOR_ORDERS, _FLOOR_LINES = 2, 40  # The floor is a running median over the wider of the two.
_LEAST_ORDERS = 50  # so that the harmonics of other bearings show too
_WORST_SPEED = 0.06
_SHAFT_HEIGHT = 4
_LEAD = 0.3  # how far a comb's logarithmic height may exceed that of its first line


def lines_by_band(x: np.ndarray, revolutions: float, top: float) -> np.ndarray:
    """`(bands, points)`: the envelope spectra of a centred window, for lines up to the order `top`.

    Where a fault rings is not known, and the rest of the spectrum only adds noise. So the bands
    are the whole, its halves and quarters, and the two lowest of each finer split.
    """
    # Without the taper, whitening turns the window's ends into clicks.
    spectrum = whitened(x * signal.windows.tukey(len(x), 0.05), revolutions)
    bands, parts = [spectrum], 2
    while len(spectrum) / parts >= 1.5 * top * revolutions:
        bands += np.array_split(spectrum, parts)[: 4 if parts <= 4 else 2]
        parts *= 2
    points = 2 * fft.next_fast_len(int(max(top, _LEAST_ORDERS) * revolutions))
    envelopes = [envelope(band, fft.next_fast_len(2 * len(band)), points) for band in bands]
    return envelope_lines(np.stack(envelopes), _PADDING)


@dataclasses.dataclass(frozen=True, eq=False)
class Rhythms:
    """What `lines_by_band` gives for windows of so many `revolutions`, at the stated speed."""

    lines: np.ndarray
    revolutions: float

    @property
    def orders(self) -> np.ndarray:
        return np.arange(self.lines.shape[1]) / (_PADDING * self.revolutions)

    @functools.cached_property
    def heights(self) -> np.ndarray:
        """`(bands, points)`: each line over the median of those around it."""
        span = int(_PADDING * max(_FLOOR_ORDERS * self.revolutions, _FLOOR_LINES)) | 1
        return self.lines / [ndimage.median_filter(row, span, mode="mirror") for row in self.lines]

    @functools.cached_property
    def shaft(self) -> float | None:
        """The true speed over the stated one, if the envelope shows the shaft's harmonics."""
        speeds = 1 + np.arange(-_WORST_SPEED, _WORST_SPEED, STEP)
        lines = self.at(np.log(self.heights.max(axis=0).clip(1)), speeds[:, None] * [1, 2, 3, 4])
        fits = comb(lines, weights=(2, 2, 1, 1))
        return speeds[fits == fits.max()].mean() if fits.max() > np.log(_SHAFT_HEIGHT) else None

    def peaks(self, *, of_shaft: bool) -> np.ndarray:
        """`(bands, points)`: the logarithm of the height of a peak within half a line, or 0.

        Imbalance, looseness and gears strike at whole orders. Those count only with `of_shaft`.
        """
        logs = np.log(self.heights.clip(1))
        kept = logs == ndimage.maximum_filter1d(logs, 3)
        if not of_shaft:
            turns = self.orders / (self.shaft or 1)
            # A peak is placed to within a third of a line, and the speed to within 0.2%.
            kept &= np.abs(turns - turns.round()) > 0.3 / self.revolutions + 0.002 * turns
        return ndimage.maximum_filter1d(np.where(kept, logs, 0), _PADDING + 1)

    def at(self, values: np.ndarray, orders: np.ndarray) -> np.ndarray:
        """Look `orders` up in the last axis of `values`."""
        return values.take(
            np.rint(orders * _PADDING * self.revolutions).astype(int), -1, mode="clip"
        )


def comb(logs: np.ndarray, weights: tuple[int, ...] | None = None) -> np.ndarray:
    """The mean of the harmonics' logarithmic heights `(..., harmonics)`, if the first is there.

    The others alone do not count: in many bearings, three times outer is about twice inner.
    """
    return np.minimum(np.average(logs, axis=-1, weights=weights), logs[..., 0] + _LEAD)
