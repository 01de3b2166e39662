"""The work of `jaxlz diagnose`, from its options to its exit status."""

import argparse
import contextlib
import json
import math

from jaxlz._support.atomic import atomic_write
from jaxlz.cli._reading import FileLoop, reading_keywords
from jaxlz.cli.diagnose import pictures
from jaxlz.cli.diagnose.predicting import predict
from jaxlz.cli.diagnose.recordings import Reader
from jaxlz.cli.diagnose.summary import as_text, describe
from jaxlz.cli.diagnose.training import train
from jaxlz.diagnosis import Bearing, Diagnoser, Examples, _model_file
from jaxlz.diagnosis._methods import name_of

_TRAINING_OPTIONS = ("test", "save", "method", "classifier", "split", "window")
_ALARM_STATUS = 3


def diagnose(args: argparse.Namespace) -> int:
    _check_options(args)
    bearing = None if args.bearing is None else _bearing(args.bearing)
    channels = list(dict.fromkeys(args.channel or []))
    if args.report:
        pictures.prepare(args.report)
    loop = FileLoop()
    examples: list[Examples] = []
    with Reader(loop, args.rpm, reading_keywords(args)) as reader:
        if args.train:
            with atomic_write(args.save) if args.save else contextlib.nullcontext() as file:
                models, examples, summary = train(args, channels, reader)
                if file:
                    file.write(_model_file.encode(models))
        elif args.model:
            models = [Diagnoser(**fields) for fields in _model_file.decode(args.model)]
            summary = describe(models[0])
        else:
            models, summary = [], describe(None)
        if args.fail_on_alarm and not bearing and len(summary["classes"]) > 1:
            raise ValueError("--fail-on-alarm needs one class, or --bearing. Leave it out.")
        entries = reader.unlabelled(args.predict, in_order=len(summary["classes"]) == 1)
        if bearing and entries and not (args.rpm or any(entry.rpm for entry in entries)):
            raise ValueError("--bearing needs the shaft speed. Give it with --rpm, or in a list.")
        predictions = predict(entries, channels, models, bearing, reader, loop)

    summary = {"method": name_of(models[0].features) if models else None} | summary
    summary["predictions"] = [prediction.as_json() for prediction in predictions]
    print(json.dumps(summary) if args.json else as_text(summary, predictions, models, bearing))
    if args.report:
        pictures.save(args.report, summary, examples, predictions, bearing)
    loop.failed = list(dict.fromkeys(loop.failed))  # Each channel of a file may have failed.
    status = loop.finish(len({p.file for p in predictions} - set(loop.failed)))
    in_trouble = any(p.alarm or p.names_a_fault for p in predictions)
    return _ALARM_STATUS if args.fail_on_alarm and in_trouble else status


def _check_options(args: argparse.Namespace) -> None:
    if not args.train and (given := [n for n in _TRAINING_OPTIONS if getattr(args, n) is not None]):
        why = "--model is trained" if args.model else "there is no TRAIN"
        raise ValueError(f"--{given[0]} is for training, and {why}. Leave it out.")
    for name in ("model", "bearing", "fail_on_alarm"):
        if getattr(args, name) and not args.predict:
            flag = name.replace("_", "-")
            raise ValueError(f"--{flag} needs recordings to work on. Give them with --predict.")
    if args.test and args.split in ("paper", "unit"):
        raise ValueError("with --test nothing is split. Leave out --split or --test.")
    if not 0 <= args.seed < 2**32:
        raise ValueError(f"--seed must lie between 0 and {2**32 - 1}, got {args.seed}.")
    if args.rpm is not None and not 0 < args.rpm < math.inf:
        raise ValueError(f"--rpm must be a positive number, got {args.rpm:g}.")
    in_the_way = args.save and args.save.is_file() and args.save.stat().st_size
    if in_the_way and not _model_file.is_model(args.save):
        raise ValueError(f"{args.save} exists and is no model. Give --save another name.")


def _bearing(text: str) -> Bearing:
    try:
        balls, *sizes = map(float, text.split(","))
    except ValueError:
        sizes = []
    if len(sizes) not in (2, 3) or not balls.is_integer():
        raise ValueError(
            "--bearing takes BALLS,BALL_DIAMETER,PITCH_DIAMETER[,DEGREES], such as 9,7.94,39.04; "
            f"got {text!r}."
        )
    return Bearing(int(balls), *sizes)
