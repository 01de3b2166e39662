"""Train a model for each sensor from labelled entries, and measure how well the models do.

A sensor is one channel that all the recordings have, such as the horizontal accelerometer.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxlz._support.options import option
from jaxlz._support.rates import common_rate
from jaxlz._support.wording import count
from jaxlz.diagnosis._classifiers import Kind, classifier
from jaxlz.diagnosis._diagnoser import Diagnoser, train
from jaxlz.diagnosis._evaluation import Evaluation, evaluate
from jaxlz.diagnosis._examples import Examples, extract
from jaxlz.diagnosis._methods import METHODS, default_method, is_weighted
from jaxlz.diagnosis._runs import LabelledRun, Run, label_runs
from jaxlz.diagnosis._splits import Split, default_split
from jaxlz.diagnosis._workflow.lists import Entry
from jaxlz.diagnosis._workflow.reader import Reader
from jaxlz.diagnosis._workflow.reporter import Reporter
from jaxlz.diagnosis._workflow.summary import summarise, summarise_training_data

if TYPE_CHECKING:
    from sklearn.pipeline import Pipeline

_RunsByClass = Mapping[str, list[Run]]

# Jiang and Shang draw 100 windows of each class, and classify three principal components.
_PAPER_DRAWS = 100
_PAPER_COMPONENTS = 3


class Training(NamedTuple):
    """The result of training.

    Attributes:
        models: A model for each sensor.
        examples: The examples that each of the models was trained on.
        summary: The training data and the accuracy over all sensors, as `summarise` lays them out.
    """

    models: list[Diagnoser]
    examples: list[Examples]
    summary: dict[str, Any]


def train_sensors(
    training_entries: Sequence[Entry],
    test_entries: Sequence[Entry],
    reader: Reader,
    reporter: Reporter,
    *,
    channels: Sequence[str] = (),
    method: str | None = None,
    kind: Kind | None = None,
    split: Split | None = None,
    window: int | None = None,
    seed: int = 0,
) -> Training:
    """Train a model for each sensor and, if there are several classes, measure the accuracy.

    One bad file stops the work, because an accuracy on whichever files could be read would mislead.

    Args:
        training_entries: The labelled recordings to train on.
        test_entries: The labelled recordings to test on. With none, the training data are split.
        reader: Opens the recordings.
        reporter: Receives remarks on the choices that were made, and on what was left out.
        channels: The channel of each sensor. With none, there is one sensor.
        method: A name in `METHODS`, or None to choose one that suits all the recordings.
        kind: The kind of classifier, or None for the method's own.
        split: How to hold out test windows, or None for the default of `evaluate`.
        window: The length of a window in samples, or None for the default of `extract`.
        seed: Seeds the draws, the splits and the classifier.
    """
    sensor_entries = _entries_by_sensor(training_entries, channels, reader)
    training_runs = [_read_runs(entries, reader) for entries in sensor_entries]
    sensor_test_entries = _entries_by_sensor(test_entries, channels, reader)
    test_runs = [_read_runs(entries, reader) for entries in sensor_test_entries]

    all_training_runs = _flatten_runs(training_runs)
    all_test_runs = _flatten_runs(test_runs)
    common_rate((run.name, run.rate) for run in all_training_runs + all_test_runs)
    method = method or _choose_method(all_training_runs, all_test_runs, reporter)
    features = METHODS[method]
    pipeline = _choose_classifier(method, kind, seed)
    draws = _PAPER_DRAWS if split == "paper" else None

    models = []
    sensor_examples = []
    evaluations = []
    for entries, runs_by_class, runs_to_test in zip(
        sensor_entries, training_runs, test_runs, strict=True
    ):
        examples = extract(runs_by_class, features, window=window, draws=draws, seed=seed)
        # The first sensor settles the window and the split, so that results can be pooled.
        window = examples.window
        split = split or default_split(examples)
        test = extract(runs_to_test, features, window=window) if test_entries else None
        _report_doubtful_windows(examples, test, reporter)
        _report_pooled_channels(entries, reporter)
        models.append(train(examples, pipeline, channel=_common_channel(entries)))
        sensor_examples.append(examples)
        if len(runs_by_class) > 1:
            evaluations.append(evaluate(examples, pipeline, test=test, split=split, seed=seed))

    # `examples` and `test` are now those of the last sensor. They serve for the summary, because
    # all the sensors share their classes, rate and window.
    if evaluations:
        protocol = "test" if test else str(split)
        summary = summarise(examples, _pool_evaluations(evaluations), protocol, test)
    else:
        summary = summarise_training_data(examples)
    summary["windows"] = sum(len(examples.labels) for examples in sensor_examples)
    return Training(models, sensor_examples, summary)


def _entries_by_sensor(
    entries: Sequence[Entry], channels: Sequence[str], reader: Reader
) -> list[list[Entry]]:
    """Return the entries of each sensor, with the channel to read filled in.

    With several `channels`, an entry that names its own channel belongs only to that sensor, and
    any other entry belongs to every sensor.
    """
    if len(channels) < 2:
        default = channels[0] if channels else None
        return [[dataclasses.replace(entry, channel=entry.channel or default) for entry in entries]]

    labels = list(dict.fromkeys(entry.label for entry in entries))
    sensors = []
    for channel in channels:
        members = [
            entry for entry in entries if not entry.channel or reader.is_channel(entry, channel)
        ]
        missing_labels = set(labels) - {entry.label for entry in members}
        if missing_labels:
            raise ValueError(
                f"no row of {min(missing_labels)} has the channel {channel!r}. Add one."
            )
        # The confusion matrices of the sensors are added, so their classes need one order.
        members.sort(key=lambda entry: labels.index(entry.label))
        sensors.append([dataclasses.replace(entry, channel=channel) for entry in members])
    return sensors


def _read_runs(entries: Sequence[Entry], reader: Reader) -> _RunsByClass:
    """Open the entries, and return their runs by class."""
    runs: dict[str, list[Run]] = {}
    for entry in entries:
        runs.setdefault(entry.label, []).append(reader.read_run(entry))
    return runs


def _flatten_runs(sensors: Sequence[_RunsByClass]) -> list[LabelledRun]:
    """Check the runs of all sensors and classes, and return them in one list."""
    all_runs = []
    for runs_by_class in sensors:
        if runs_by_class:
            all_runs += label_runs(runs_by_class)
    return all_runs


def _choose_method(training: list[LabelledRun], test: list[LabelledRun], reporter: Reporter) -> str:
    """Return the default method for the training runs, or "bands" if a test run rules it out."""
    method, obstacle = default_method(training)
    if method == "orders":
        method, obstacle = default_method(training + test)
    if obstacle:
        reporter.say(f"{obstacle} Using 'bands', which does not carry to other bearings.")
    return method


def _choose_classifier(method: str, kind: Kind | None, seed: int) -> Pipeline:
    """Return the unfitted classifier of a method, with `kind` in place of its own if given."""
    standardize = not is_weighted(METHODS[method])
    if method == "paper":
        return classifier(
            kind or "knn", components=_PAPER_COMPONENTS, standardize=standardize, seed=seed
        )
    return classifier(kind or "lda", standardize=standardize, seed=seed)


def _common_channel(entries: Sequence[Entry]) -> str | None:
    """Return the channel that all the entries name, or None if they differ."""
    channels = {entry.channel for entry in entries}
    return channels.pop() if len(channels) == 1 else None


def _pool_evaluations(evaluations: Sequence[Evaluation]) -> Evaluation:
    """Average the sensors' accuracies on each split, and add their confusion matrices."""
    accuracies = np.mean([evaluation.accuracies for evaluation in evaluations], axis=0)
    confusion = np.sum([evaluation.confusion for evaluation in evaluations], axis=0)
    return Evaluation(evaluations[-1].classes, accuracies, confusion)


def _report_pooled_channels(entries: Sequence[Entry], reporter: Reporter) -> None:
    """Tell the user if one model learns a class from several channels of the same file."""
    files_and_labels = {(entry.path, entry.label) for entry in entries}
    if len(files_and_labels) < len(entries):
        reporter.say(
            "the channels of one file are pooled. To watch each sensor, name it with "
            f"{option('channel')}."
        )


def _report_doubtful_windows(examples: Examples, test: Examples | None, reporter: Reporter) -> None:
    """Tell the user of test windows that also occur in training, and of windows left out."""
    skipped = examples.skipped
    if test:
        skipped += test.skipped
        training_rows = {row.tobytes() for row in examples.values}
        repeated = sum(row.tobytes() in training_rows for row in test.values)
        if repeated:
            windows = count(repeated, "test window")
            reporter.say(f"warning: {windows} also in the training recordings.")
    if skipped:
        reporter.say(f"left out {count(skipped, 'window')} with missing or infinite samples.")
