"""Run `jaxlz diagnose`: check the flags, call `jaxlz.diagnosis`, print, and choose the status."""

from __future__ import annotations

import argparse
import contextlib
import json
import math
from collections.abc import Sequence
from pathlib import Path

from jaxlz._support.atomic import atomic_write
from jaxlz._support.extras import require
from jaxlz.cli._messages import say
from jaxlz.cli._reading import FileLoop, reading_keywords
from jaxlz.cli.diagnose.summary import as_text
from jaxlz.diagnosis import Bearing
from jaxlz.diagnosis._diagnoser import load_models
from jaxlz.diagnosis._model_file import encode_models, is_model_file
from jaxlz.diagnosis._workflow.entries import labelled_entries
from jaxlz.diagnosis._workflow.lists import Entry
from jaxlz.diagnosis._workflow.pictures import write_report
from jaxlz.diagnosis._workflow.predicting import Prediction, entries_to_predict, predict
from jaxlz.diagnosis._workflow.reader import Reader
from jaxlz.diagnosis._workflow.summary import (
    complete_summary,
    empty_summary,
    summarise_training_data,
)
from jaxlz.diagnosis._workflow.training import Training, train_sensors

_FLAGS_THAT_NEED_TRAIN = ("test", "save", "method", "classifier", "split", "window")
_FLAGS_THAT_NEED_PREDICT = ("model", "bearing", "fail_on_alarm")
_LARGEST_SEED = 2**32 - 1  # scikit-learn accepts no larger seed.
_ALARM_STATUS = 3


class _TerminalReporter(FileLoop):
    """The workflow's `Reporter`, which writes remarks and failures to standard error."""

    def say(self, message: str) -> None:
        say(message)


def diagnose(args: argparse.Namespace) -> int:
    """Do what the parsed arguments ask for, and return the exit status."""
    _check_flags(args)
    bearing = None if args.bearing is None else _parse_bearing(args.bearing)
    channels = list(dict.fromkeys(args.channel or []))
    if args.report:
        _prepare_report_folder(args.report)

    reporter = _TerminalReporter()
    with Reader(reporter, rpm=args.rpm, read_options=reading_keywords(args)) as reader:
        if args.train:
            training = _train_and_save(args, channels, reader, reporter)
        elif args.model:
            training = _load_training(args.model)
        else:
            training = Training(models=[], examples=[], summary=empty_summary())
        models = training.models
        entries = _checked_entries_to_predict(args, len(training.summary["classes"]), reporter)
        predictions = predict(
            entries, reader, reporter, channels=channels, models=models, bearing=bearing
        )

    summary = complete_summary(training.summary, models, predictions)
    print(json.dumps(summary) if args.json else as_text(summary, predictions, models, bearing))
    if args.report:
        for note in write_report(args.report, summary, training.examples, predictions, bearing):
            say(note)
    return _finish(reporter, predictions, fail_on_alarm=args.fail_on_alarm)


def _check_flags(args: argparse.Namespace) -> None:
    """Refuse flags that do not go together, and values that are out of range."""
    for name in _FLAGS_THAT_NEED_TRAIN:
        if getattr(args, name) is not None and not args.train:
            why = "--model is trained" if args.model else "there is no TRAIN"
            raise ValueError(f"--{name} is for training, and {why}. Leave it out.")
    for name in _FLAGS_THAT_NEED_PREDICT:
        if getattr(args, name) and not args.predict:
            flag = name.replace("_", "-")
            raise ValueError(f"--{flag} needs recordings to work on. Give them with --predict.")
    if args.test and args.split in ("paper", "unit"):
        raise ValueError("with --test nothing is split. Leave out --split or --test.")
    if not 0 <= args.seed <= _LARGEST_SEED:
        raise ValueError(f"--seed must lie between 0 and {_LARGEST_SEED}, got {args.seed}.")
    if args.rpm is not None and not 0 < args.rpm < math.inf:
        raise ValueError(f"--rpm must be a positive number, got {args.rpm:g}.")
    would_overwrite = args.save and args.save.is_file() and args.save.stat().st_size > 0
    if would_overwrite and not is_model_file(args.save):
        raise ValueError(f"{args.save} exists and is no model. Give --save another name.")


def _parse_bearing(text: str) -> Bearing:
    """Return the bearing that the value of --bearing describes."""
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) not in (3, 4) or not numbers[0].is_integer():
        raise ValueError(
            "--bearing takes BALLS,BALL_DIAMETER,PITCH_DIAMETER[,DEGREES], such as 9,7.94,39.04; "
            f"got {text!r}."
        )
    return Bearing(int(numbers[0]), *numbers[1:])


def _prepare_report_folder(folder: Path) -> None:
    """Make the folder for --report, so that a report that cannot be written fails before work."""
    require("matplotlib", "diagnosis")
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. Give --report a folder.")
    folder.mkdir(parents=True, exist_ok=True)


def _train_and_save(
    args: argparse.Namespace, channels: Sequence[str], reader: Reader, reporter: _TerminalReporter
) -> Training:
    """Train on TRAIN, and write the models to the file of --save if there is one."""
    # The file is opened first, so that a path that cannot be written fails before the training.
    output = atomic_write(args.save) if args.save else contextlib.nullcontext()
    with output as file:
        require("sklearn", "diagnosis")
        training_entries, test_entries = _training_and_test_entries(args, reporter)
        training = train_sensors(
            training_entries,
            test_entries,
            reader,
            reporter,
            channels=channels,
            method=args.method,
            kind=args.classifier,
            split=args.split,
            window=args.window,
            seed=args.seed,
        )
        if file:
            file.write(encode_models(training.models))
    return training


def _training_and_test_entries(
    args: argparse.Namespace, reporter: _TerminalReporter
) -> tuple[list[Entry], list[Entry]]:
    """Return the entries of TRAIN and of --test, and refuse classes that the flags cannot use."""
    # No accuracy can be measured on a single class. So a single class is allowed only if the model
    # is applied or saved, and is not tested.
    allow_one_class = bool(args.predict or args.save) and not args.test
    outputs = [args.report, args.save]
    training_entries = labelled_entries(
        args.train,
        reporter,
        encoding=args.encoding,
        ignore=[args.test, *outputs],
        allow_one_class=allow_one_class,
    )
    test_entries = []
    if args.test:
        test_entries = labelled_entries(args.test, reporter, encoding=args.encoding, ignore=outputs)

    labels = {entry.label for entry in training_entries}
    if len(labels) == 1 and not allow_one_class:
        raise ValueError(
            f"{args.train} holds one class, {training_entries[0].label}, so there is no accuracy "
            "to measure. Add a second class, or use --predict or --save without --test."
        )
    for entry in test_entries:
        if entry.label not in labels:
            raise ValueError(
                f"{entry.label} in {args.test} is no class of {args.train}. Give it the name of "
                "one, or pass its recordings to --predict."
            )
    return training_entries, test_entries


def _load_training(path: Path) -> Training:
    """Return the models in the file of --model as a `Training`, with no examples or accuracy."""
    if not is_model_file(path):
        raise ValueError(f"{path} is no model of jaxlz. Make one with --save or `Diagnoser.save`.")
    models = load_models(path)
    return Training(models, examples=[], summary=summarise_training_data(models[0]))


def _checked_entries_to_predict(
    args: argparse.Namespace, class_count: int, reporter: _TerminalReporter
) -> list[Entry]:
    """Return the entries of --predict, and refuse flags that the model or the entries rule out."""
    if args.fail_on_alarm and not args.bearing and class_count > 1:
        raise ValueError("--fail-on-alarm needs one class, or --bearing. Leave it out.")
    entries = entries_to_predict(args.predict, class_count, reporter, encoding=args.encoding)
    has_speed = args.rpm or any(entry.rpm for entry in entries)
    if args.bearing and entries and not has_speed:
        raise ValueError("--bearing needs the shaft speed. Give it with --rpm, or in a list.")
    return entries


def _finish(
    reporter: _TerminalReporter, predictions: Sequence[Prediction], *, fail_on_alarm: bool
) -> int:
    """Print a summary of the files that failed, and return the exit status.

    With --fail-on-alarm, an alarm or a named fault gives status 3 even if some files failed.
    """
    # A file counts once, even if several of its channels failed.
    reporter.failed = list(dict.fromkeys(reporter.failed))
    succeeded = {prediction.file for prediction in predictions} - set(reporter.failed)
    status = reporter.finish(len(succeeded))
    needs_attention = any(prediction.needs_attention for prediction in predictions)
    return _ALARM_STATUS if fail_on_alarm and needs_attention else status
