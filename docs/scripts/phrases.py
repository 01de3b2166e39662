"""Draw the README's picture: python docs/scripts/phrases.py"""

import itertools
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import jaxlz

SAMPLES = 160
ABOVE, BELOW, CUT = "#1f5fa8", "#c9d8ea", "#d9480f"

time = np.arange(SAMPLES)
tone, noise = np.sin(2 * np.pi * (time + 0.5) / 16), np.random.default_rng(0).normal(size=SAMPLES)
signals = {"a tone": tone, "a tone in noise": tone + 0.55 * noise, "noise": noise}

figure = Figure((9, 3.1), layout="constrained")
for ax, (name, x) in zip(figure.subplots(len(signals)), signals.items(), strict=True):
    symbols = np.asarray(jaxlz.binary_symbols(x))
    starts = np.flatnonzero(jaxlz.phrase_starts(symbols))
    ax.plot(time + 0.5, (x - x.mean()) / np.abs(x - x.mean()).max(), color="0.15", linewidth=1)
    ax.hlines(0, 0, SAMPLES, "0.6", linewidth=0.6)
    ax.bar(time, 0.45, 1, -1.6, align="edge", color=np.where(symbols, ABOVE, BELOW))
    for start, stop in itertools.pairwise([*starts, SAMPLES]):
        ends = np.repeat([start + 0.25, stop - 0.25], 2)
        ax.plot(ends, [-1.7, -1.95, -1.95, -1.7], color=CUT, linewidth=1.1)
    ax.text(-2, -0.2, name, ha="right", va="center", size=11)
    ax.text(SAMPLES + 2, -0.2, f"LZC {jaxlz.lzc(x):.2f}", va="center", size=11, weight="bold")
    ax.text(SAMPLES + 2, -1.6, f"{len(starts)} phrases", va="center", size=11, color=CUT)
    ax.set(xlim=(0, SAMPLES), ylim=(-2.2, 1.1))
    ax.set_axis_off()
figure.savefig(Path(__file__).parents[1] / "images/phrases.png", dpi=150)
