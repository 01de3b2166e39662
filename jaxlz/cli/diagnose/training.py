"""From TRAIN to a model for each sensor, and how well they do."""

import argparse
import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxlz import diagnosis
from jaxlz._support.extras import require
from jaxlz._support.rates import common_rate
from jaxlz._support.wording import count
from jaxlz.cli._messages import say
from jaxlz.cli.diagnose.lists import Entry
from jaxlz.cli.diagnose.recordings import Reader
from jaxlz.cli.diagnose.summary import describe, summarise
from jaxlz.diagnosis import Diagnoser, Evaluation, Examples, Run
from jaxlz.diagnosis._methods import METHODS, default_method, share_one_scale
from jaxlz.diagnosis._runs import by_class
from jaxlz.diagnosis._splits import default_split

Classes = Mapping[str, list[Run]]

_PAPER_DRAWS = 100
_PAPER_COMPONENTS = 3


def train(
    args: argparse.Namespace, channels: Sequence[str], reader: Reader
) -> tuple[list[Diagnoser], list[Examples], dict[str, Any]]:
    """The models, what each learnt from, and a summary of all."""
    require("sklearn", "diagnosis")
    training, testing = _entries(args, reader)
    sensors = _by_sensor(training, channels, reader)
    # One bad file stops the work: an accuracy on whichever could be read would mislead.
    trained = [_classes(entries, reader) for entries in sensors]
    tested = [_classes(entries, reader) for entries in _by_sensor(testing, channels, reader)]
    features = METHODS[_method(args.method, trained, tested)]
    paper = args.method == "paper"
    classifier = diagnosis.classifier(
        args.classifier or ("knn" if paper else "lda"),
        components=_PAPER_COMPONENTS if paper else None,
        standardize=not share_one_scale(features),
        seed=args.seed,
    )

    models, learnt, results = [], [], []
    window, draws = args.window, _PAPER_DRAWS if args.split == "paper" else None
    for entries, classes, test_classes in zip(sensors, trained, tested, strict=True):
        examples = diagnosis.extract(classes, features, window=window, draws=draws, seed=args.seed)
        window = examples.window
        test = diagnosis.extract(test_classes, features, window=window) if testing else None
        _remark_on(examples, test)
        models.append(diagnosis.train(examples, classifier, channel=_channel(entries)))
        learnt.append(examples)
        if len(classes) > 1:
            split = args.split or default_split(learnt[0])
            options = {"test": test, "split": split, "seed": args.seed}
            results.append(diagnosis.evaluate(examples, classifier, **options))
    summary = describe(examples)
    if results:
        accuracies = np.mean([result.accuracies for result in results], axis=0)
        confusion = np.sum([result.confusion for result in results], axis=0)
        pooled = Evaluation(examples.classes, accuracies, confusion)
        summary = summarise(examples, pooled, "test" if test else split, test)
    return models, learnt, summary | {"windows": sum(len(own.labels) for own in learnt)}


def _entries(args: argparse.Namespace, reader: Reader) -> tuple[list[Entry], list[Entry]]:
    has_use_for_one_class = bool(args.predict or args.save) and not args.test
    outputs = [args.report, args.save]
    training = reader.labelled(args.train, ignore=[args.test, *outputs], flat=has_use_for_one_class)
    testing = reader.labelled(args.test, ignore=outputs) if args.test else []
    labels = {entry.label for entry in training}
    if len(labels) == 1 and not has_use_for_one_class:
        raise ValueError(
            f"{args.train} holds one class, {training[0].label}, so there is no accuracy to "
            "measure. Add a second class, or use --predict or --save without --test."
        )
    if unknown := [entry.label for entry in testing if entry.label not in labels]:
        raise ValueError(
            f"{unknown[0]} in {args.test} is no class of {args.train}. Give it the name of one, "
            "or pass its recordings to --predict."
        )
    return training, testing


def _by_sensor(
    entries: Sequence[Entry], channels: Sequence[str], reader: Reader
) -> list[list[Entry]]:
    """With several `channels`, a row that names its own goes to the sensor that it is."""
    if len(channels) < 2:
        default = next(iter(channels), None)
        return [[dataclasses.replace(e, channel=e.channel or default) for e in entries]]
    sensors = []
    labels = list(dict.fromkeys(entry.label for entry in entries))
    for key in channels:
        own = [entry for entry in entries if not entry.channel or reader.is_channel(entry, key)]
        if missing := set(labels) - {entry.label for entry in own}:
            raise ValueError(f"no row of {min(missing)} has the channel {key!r}. Add one.")
        own.sort(key=lambda entry: labels.index(entry.label))
        sensors.append([dataclasses.replace(entry, channel=key) for entry in own])
    return sensors


def _classes(entries: Sequence[Entry], reader: Reader) -> Classes:
    classes: dict[str, list[Run]] = {}
    for entry in entries:
        classes.setdefault(entry.label, []).append(reader.run(entry))
    return classes


def _channel(entries: Sequence[Entry]) -> str | None:
    """The one that all entries name."""
    if len({(entry.path, entry.label) for entry in entries}) < len(entries):
        say("the channels of one file are pooled. To watch each sensor, name it with --channel.")
    names = {entry.channel for entry in entries}
    return names.pop() if len(names) == 1 else None


def _method(chosen: str | None, trained: Sequence[Classes], tested: Sequence[Classes]) -> str:
    """One that suits all recordings, which must have one rate."""
    training, testing = (
        list(itertools.chain(*(runs for own in part if own for runs in by_class(own).values())))
        for part in (trained, tested)
    )
    common_rate((run.name, run.rate) for run in training + testing)
    if chosen:
        return chosen
    method, obstacle = default_method(training)
    if method == "orders":
        method, obstacle = default_method(training + testing)
    if obstacle:
        say(f"{obstacle} Using 'bands', which does not carry to other bearings.")
    return method


def _remark_on(examples: Examples, test: Examples | None) -> None:
    trained = {row.tobytes() for row in examples.values}
    if test and (seen := sum(row.tobytes() in trained for row in test.values)):
        say(f"warning: {count(seen, 'test window')} also in the training recordings.")
    if skipped := examples.skipped + (test.skipped if test else 0):
        say(f"left out {count(skipped, 'window')} with missing or infinite samples.")
