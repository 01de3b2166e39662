"""Save what a release must be held to, in a folder named after it:

python -m tests.released.record
"""

import contextlib
import json
import os
import pickle
import shutil
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import jaxlz
from jaxlz import diagnosis
from jaxlz._measures.catalog import MEASURES
from jaxlz.cli import main
from jaxlz.sklearn import LempelZivFeatures
from tests.released import shapes, surface

HERE = Path(__file__).parent
SIGNALS = np.load(HERE / "0.1.0/signals.npy")
MIXED = diagnosis.Run(np.r_[SIGNALS[0, :2048], SIGNALS[1, 2048:]], rate=2000)
FLAGS = "--rate 1000 --band 5 200 --resample 500 --events --window 2s --measure lzc --levels 1"
LZC = {"measures": "lzc", "levels": 1}
FAST = {"fast": partial(jaxlz.lzc, threshold="median", threshold_window=21)}
STREAM = {"measures": FAST, "levels": 1, "window": 1000, "step": 500}


def lay_out_inputs():
    """With a fixed time of change, by which a folder of parts knows them again."""
    shutil.copy(HERE / "0.1.0/signals.npy", "signals.npy")
    Path("signals_events.csv").write_bytes(b"onset,duration,label\n0,4,=rest\n4,2,task\n")
    for name in ("signals.npy", "signals_events.csv"):
        os.utime(name, (1e9, 1e9))


def write_table(output):
    assert main(["featurize", "signals.npy", "-o", output, *FLAGS.split()]) == 0


def values(objects):
    """What the pickled objects compute, as plain data."""
    verdict = objects["diagnoser"].predict(MIXED)
    return {
        "features": objects["features"].to_pandas().to_numpy().tolist(),
        "transformer": objects["transformer"].transform(SIGNALS).tolist(),
        "stream": objects["stream"].push(SIGNALS[0, 1700:3000]).values.tolist(),
        "verdict": [verdict.agreement, verdict.windows, verdict.distance, verdict.level],
    }


def _objects():
    stream = jaxlz.FeatureStream(**STREAM)
    stream.push(SIGNALS[0, :1700])
    examples = diagnosis.extract({"healthy": [diagnosis.Run(SIGNALS[0], rate=2000)]}, window=256)
    return {
        "features": jaxlz.featurize([SIGNALS, SIGNALS[:, :5000]], window=2048, **LZC),
        "transformer": LempelZivFeatures(**LZC, rate=1000, band=(5, 200)).fit(SIGNALS),
        "stream": stream,
        "diagnoser": diagnosis.train(examples),
        "names": {name: getattr(jaxlz, name) for name in jaxlz.__all__},
        "streams": {name: jaxlz.FeatureStream(measures=name, window=100) for name in MEASURES},
    }


def _write_lines(name, entries):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    Path(name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    # Elsewhere, since a part records where its recordings lay.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        _write_lines("surface.json", surface.names() | surface.flags())
        _write_lines("shapes.json", shapes.shapes())
        lay_out_inputs()
        for output in ("table.csv", "table.npz", "table.parquet", "parts/"):
            write_table(output)
        for path in (*Path().glob("signals*"), *Path("parts").glob(".*")):
            path.unlink()
        objects = _objects()
        Path("objects.pickle").write_bytes(pickle.dumps(objects))
        objects["diagnoser"].save("model.json")
        _write_lines("values.json", values(objects))
        shutil.copytree(folder, HERE / jaxlz.__version__)
