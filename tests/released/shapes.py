"""The shapes of what the installed jaxlz returns and prints: axes, index levels, columns and keys.

It runs on every release, and leaves out the calls that one does not have.
"""

import contextlib
import dataclasses
import io
import json
import tempfile
from pathlib import Path

import jax
import mne
import numpy as np
import pandas as pd

import jaxlz
from jaxlz.cli import main

X = np.random.default_rng(0).standard_normal((2, 3, 600)).astype(np.float32)
SYMBOLS = (X > 0).astype(np.int32)
OPTIONS = {"measures": "lzc", "levels": 1}
FLAGS = "--measure lzc --levels 1 --window 200"


def outline(value):
    """A result without its values. Lists must stay equal; a dictionary may gain keys."""
    if isinstance(value, pd.DataFrame):
        return [list(value.index.names), list(value.columns), len(value)]
    if isinstance(value, jaxlz.Features):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        arrays = {name: outline(own) for name, own in fields.items() if hasattr(own, "shape")}
        return arrays | {"to_pandas": outline(value.to_pandas())}
    if hasattr(value, "shape"):
        return [np.dtype(value.dtype).kind, *value.shape]
    if isinstance(value, dict):
        return {key: outline(own) for key, own in value.items()}
    if isinstance(value, tuple):
        return list(map(outline, value))
    if isinstance(value, list):
        return {"first": outline(value[0])} if value else {}
    return None


def traceable(release):
    of_samples = (
        "lzc plzc delzc bt_delzc link_complexities multichannel_lzc binary_symbols "
        "ordinal_patterns dispersion_patterns decompose"
    )
    calls = dict.fromkeys(of_samples.split(), (X,))
    calls |= dict.fromkeys(["lz76", "phrase_starts", "lz_distance"], (SYMBOLS,))
    calls["hierarchical"] = (X, jaxlz.lzc)
    if release >= "0.2":
        calls |= dict.fromkeys(["permutation_entropy", "dispersion_entropy"], (X,))
        calls |= dict.fromkeys(["dictionary_size", "pci"], (SYMBOLS,))
    found = {name: jax.eval_shape(lambda n=name: getattr(jaxlz, n)(*calls[n])) for name in calls}
    found["multiscale"] = jax.eval_shape(lambda: jaxlz.multiscale(X, jaxlz.lzc, scales=4))
    found["sliding"] = jax.eval_shape(lambda: jaxlz.sliding(X, jaxlz.lzc, window=200, step=100))
    return found


def featurized(release):
    np.savez("timed.npz", time=np.arange(600) / 100, a=X[0, 0], b=X[0, 1])
    recording = jaxlz.io.read("timed.npz")
    inputs = {"row": X[0, 0], "batch": X, "list": [X[0, 0], X[0, 1, :400]]}
    inputs["channel"] = recording["a"]
    if release >= "0.2":
        info = mne.create_info(["Fz", "Cz", "Pz"], 100, "eeg")
        raw = mne.io.RawArray(X[0], info, verbose="error")
        epochs = mne.EpochsArray(X, info, verbose="error")
        inputs |= {"recording": recording, "raw": raw, "epochs": epochs, "raws": [raw, raw]}
    found = {"stream": jaxlz.FeatureStream(window=200, **OPTIONS).push(X[0])}
    for name, x in inputs.items():
        found[f"{name}, in windows"] = jaxlz.featurize(x, window=200, **OPTIONS)
        found[f"{name}, whole"] = jaxlz.featurize(x, **OPTIONS)
    if release >= "0.3":
        jaxlz.featurize_files("timed.npz", "parts/", window=200, **OPTIONS)
        found["folder"] = jaxlz.io.read_table("parts/")
    recording.close()
    return found


def printed(command):
    with contextlib.redirect_stdout(io.StringIO()) as text:
        assert main(command.split()) == 0, command
    return text.getvalue()


def commands(release):
    np.save("bare.npy", X[0])
    signals = np.load(Path(__file__).parent / "0.1.0/signals.npy")
    for label, signal in zip(["hiss", "tone"], signals, strict=True):
        Path("classes", label).mkdir(parents=True)
        np.save(f"classes/{label}/run.npy", signal)
    tables = [f"featurize bare.npy {FLAGS}", f"featurize timed.npz {FLAGS}"]
    predict = "--predict classes/tone/run.npy --json"
    objects = [f"diagnose classes --method paper --window 500 {predict}"]
    if release >= "0.3":
        Path("timed_events.csv").write_text("onset,duration,label\n0,4,rest\n")
        tables.append(f"featurize timed.npz {FLAGS} --events")
        objects.append(f"diagnose --bearing 9,7.94,39.04 --rpm 1750 --rate 2000 {predict}")
    return {line: pd.read_csv(io.StringIO(printed(line))) for line in tables} | {
        line: json.loads(printed(line)) for line in objects
    }


def shapes():
    release = jaxlz.__version__
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return outline(traceable(release) | featurized(release) | commands(release))
