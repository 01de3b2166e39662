"""What a release saved still opens and gives the same values.

Each folder holds files that its release wrote from `signals.npy`, a row of noise and a row with a
tone. `values.json` is what that release computed from them.
"""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest

import jaxlz
from jaxlz.cli import main
from jaxlz.diagnosis import Diagnoser
from tests.released import record

pytestmark = [
    pytest.mark.usefixtures("one_device"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
]

FIRST = Path(__file__).parent / "0.1.0"
SECOND = Path(__file__).parent / "0.2.0"
SIGNALS = np.load(FIRST / "signals.npy")
MIXED = np.r_[SIGNALS[0, :2048], SIGNALS[1, 2048:]]
RECORDED = sorted(path.parent for path in FIRST.parent.glob("*/objects.pickle"))
VALUES = json.loads((FIRST / "values.json").read_text())


def unpickle(name, release=FIRST):
    return pickle.loads((release / f"{name}.pickle").read_bytes())


def read_table(path):
    """Its columns and its metadata, as the docs say to read them."""
    if path.suffix == ".csv":
        return pd.read_csv(path), {}
    if path.suffix == ".parquet":
        metadata = pyarrow.parquet.read_schema(path).metadata[b"jaxlz"]
        return pd.read_parquet(path), json.loads(metadata)
    with np.load(path) as arrays:
        columns = {name: arrays[name] for name in ("file", "channel", "start", "time")}
        columns |= dict(zip(arrays["names"], arrays["values"].T, strict=True))
        return pd.DataFrame(columns), json.loads(arrays["jaxlz"].item())


@pytest.mark.parametrize("name", ["table.csv", "table.npz", "table.parquet"])
@pytest.mark.parametrize(
    ("release", "flags", "shape"),
    [(FIRST, "", (8, 19)), (SECOND, "--measure signal_diversity --levels 1 --seed 3", (4, 7))],
)
def test_a_table_is_written_again_as_it_was(name, release, flags, shape, tmp_path, monkeypatch):
    monkeypatch.chdir(FIRST)
    options = ["--rate", "1000", "--window", "2048", "-o", str(tmp_path / name), *flags.split()]
    assert main(["featurize", "signals.npy", *options]) == 0
    (old, old_metadata), (new, new_metadata) = map(read_table, (release / name, tmp_path / name))
    assert old.shape == shape
    pd.testing.assert_frame_equal(new, old, rtol=1e-6, atol=0)
    assert new_metadata | {"jaxlz_version": ""} == old_metadata | {"jaxlz_version": ""}


def test_features():
    features = unpickle("features")
    table = features.to_pandas()
    assert [table.index.names, list(map(list, table.index))] == VALUES["index"]
    assert (features.times, features.labels) == (None, None)
    fresh = jaxlz.featurize(SIGNALS, window=2048).to_pandas()
    pd.testing.assert_frame_equal(table, fresh, rtol=1e-6, atol=0)


def test_a_measure():
    np.testing.assert_allclose(unpickle("measure")(SIGNALS), VALUES["measure"], rtol=1e-6)


def test_a_transformer():
    transformer = unpickle("transformer")
    np.testing.assert_allclose(transformer.transform(SIGNALS), VALUES["transformer"], rtol=1e-6)
    assert transformer.get_feature_names_out().tolist() == VALUES["transformer_names"]
    assert transformer.get_params()["measures"] == "lzc"


def test_a_pickled_model_and_the_file_that_it_saves(tmp_path):
    model = unpickle("diagnoser")
    model.save(tmp_path / "model.json")
    for each in (model, Diagnoser.load(tmp_path / "model.json")):
        verdicts = [each.predict(x) for x in (*SIGNALS, MIXED)]
        assert list(map(list, verdicts)) == VALUES["verdicts"]
        assert all(verdict.known and np.isnan(verdict.distance) for verdict in verdicts)


@pytest.mark.parametrize("method", ["bands", "orders", "paper"])
def test_a_model_file(method):
    model = Diagnoser.load(SECOND / f"{method}.json")
    *vote, distance = json.loads((SECOND / "values.json").read_text())[method]
    verdict = model.predict(jaxlz.diagnosis.Run(MIXED, rpm=937.5))
    assert list(verdict) == vote
    assert verdict.distance == pytest.approx(distance, rel=1e-3)


def test_pickled_names():
    names = unpickle("names_and_stream")["names"]
    assert len(names) == 22
    for name, value in names.items():
        assert value is getattr(jaxlz, name)


def test_a_stream_goes_on_where_it_was():
    """It has had the first 25 samples."""
    x, stream = np.arange(100) % 7, unpickle("names_and_stream")["stream"]
    whole = jaxlz.featurize(x, window=40, step=30, measures=["lzc", "plzc", "bt_delzc"], levels=1)
    np.testing.assert_array_equal(stream.push(x[25:]).values, whole.values)


@pytest.mark.parametrize("name", ["table.csv", "table.npz", "table.parquet"])
@pytest.mark.parametrize("release", [FIRST, SECOND], ids=lambda path: path.name)
def test_read_table_opens_it(release, name):
    table, (wanted, _) = jaxlz.io.read_table(release / name), read_table(release / "table.parquet")
    pd.testing.assert_frame_equal(table, wanted, check_exact=True)
    assert table.attrs["jaxlz"] == read_table(release / name)[1]


def test_features_with_labels():
    table = unpickle("features", SECOND).to_pandas()
    assert table.to_csv(lineterminator="\n") == (SECOND / "to_pandas.csv").read_text()


def test_a_stream_with_surrogates_goes_on_where_it_was():
    """It has had the first 1,700 samples of the noise."""
    stream = unpickle("stream", SECOND)
    options = {"measures": "plzc", "levels": 1, "surrogate": "phase", "copies": 2}
    whole = jaxlz.featurize(SIGNALS[0, :3000], window=1000, step=500, **options)
    rest = stream.push(SIGNALS[0, 1700:3000])
    assert rest.starts.tolist() == [1000, 1500, 2000]
    np.testing.assert_allclose(rest.values, whole.values[2:], rtol=1e-6)


def test_a_transformer_of_entropies():
    wanted = jaxlz.hierarchical(SIGNALS, jaxlz.dispersion_entropy, levels=1)
    np.testing.assert_allclose(
        unpickle("transformer", SECOND).transform(SIGNALS), wanted, rtol=1e-6
    )


@pytest.mark.parametrize("method", ["bands", "orders", "paper", "pickle"])
def test_a_model_that_knows_its_rate(method):
    if method == "pickle":
        model, method = unpickle("diagnoser", SECOND), "paper"
    else:
        model = Diagnoser.load(SECOND / f"{method}-at-2000hz.json")
    wanted = json.loads((SECOND / "verdicts.json").read_text())[method]
    verdict = model.predict(jaxlz.diagnosis.Run(MIXED, rpm=1500))
    assert list(verdict) == [wanted["class"], wanted["agreement"], wanted["windows"]]
    assert verdict.distance == pytest.approx(wanted["distance"], rel=1e-3)


@pytest.mark.parametrize("name", ["table.csv", "table.npz", "table.parquet", "parts/"])
@pytest.mark.parametrize("release", RECORDED, ids=lambda path: path.name)
def test_a_recorded_table_is_written_again_as_it_was(release, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record.lay_out_inputs()
    record.write_table(name)
    old, new = jaxlz.io.read_table(release / name), jaxlz.io.read_table(name)
    assert old["event"].tolist() == ["=rest", "=rest", "task", ""] * 2
    pd.testing.assert_frame_equal(new, old, rtol=1e-6, atol=0)
    unversioned = [table.attrs["jaxlz"] | {"jaxlz_version": ""} for table in (old, new)]
    assert unversioned[0] == unversioned[1]


@pytest.mark.parametrize("release", RECORDED, ids=lambda path: path.name)
def test_a_recorded_folder_is_resumed(release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    [part] = shutil.copytree(release / "parts", tmp_path / "parts").iterdir()
    record.lay_out_inputs()
    record.write_table("parts/")
    assert list(part.parent.glob("*.parquet")) == [part]
    assert part.read_bytes() == (release / "parts" / part.name).read_bytes()


@pytest.mark.parametrize("release", RECORDED, ids=lambda path: path.name)
def test_recorded_objects(release):
    wanted = json.loads((release / "values.json").read_text())
    from_file = {"diagnoser": Diagnoser.load(release / "model.json")}
    for replaced in ({}, from_file):
        for name, values in record.values(unpickle("objects", release) | replaced).items():
            np.testing.assert_allclose(
                values, wanted[name], rtol=1e-3 if name == "verdict" else 1e-6
            )


@pytest.mark.slow
@pytest.mark.parametrize("release", [FIRST, SECOND, *RECORDED], ids=lambda path: path.name)
def test_every_name_and_a_stream_of_every_measure(release):
    pickled = unpickle("objects" if release in RECORDED else "every_measure", release)
    assert all(value is getattr(jaxlz, name) for name, value in pickled["names"].items())
    assert len(pickled["streams"]) > 10
    for name, stream in pickled["streams"].items():
        fresh = jaxlz.FeatureStream(measures=name, window=100)
        old, new = (each.push(SIGNALS[:, :100]).to_pandas() for each in (stream, fresh))
        pd.testing.assert_frame_equal(old, new, check_exact=True)
