"""Rows of symbols that try to break a parse."""

import numpy as np


def symbol_rows(lanes, n, alphabet, seed=0):
    """Random, skewed, periodic, nearly periodic, run-length and self-similar rows."""
    rng = np.random.default_rng(seed)

    def row(kind):
        random = rng.integers(0, alphabet, n)
        periodic = np.resize(random[: rng.integers(1, 70)], n)
        return [
            random,
            np.where(rng.random(n) < 0.9, 0, random),
            periodic,
            np.where(rng.random(n) < 0.01, random, periodic),
            random[np.cumsum(rng.random(n) < 0.05) % n],
            np.bitwise_count(np.arange(n)).astype(int) % alphabet,
            np.resize(random[: n - 40], n),
        ][kind % 7]

    return np.array([row(kind) for kind in range(lanes)], np.int32)
