"""The work of `jaxlz diagnose`."""

import argparse
import contextlib
import itertools
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxlz import diagnosis
from jaxlz._support.atomic import atomic_write
from jaxlz._support.extras import require
from jaxlz.cli._messages import count, say
from jaxlz.cli._reading import FileLoop, reading_keywords
from jaxlz.cli.diagnose import pictures
from jaxlz.cli.diagnose.lists import Entry
from jaxlz.cli.diagnose.recordings import Reader
from jaxlz.cli.diagnose.summary import as_text, describe, summarise
from jaxlz.diagnosis import Diagnoser, Examples, Run, _model_file
from jaxlz.diagnosis._methods import METHODS, default_method, name_of, share_one_scale
from jaxlz.diagnosis._runs import by_class
from jaxlz.diagnosis._splits import default_split

Classes = Mapping[str, list[Run]]

_PAPER_DRAWS = 100
_PAPER_COMPONENTS = 3
_TRAINING_OPTIONS = ("test", "save", "method", "classifier", "split", "window")
_SAMPLES_AT_ONCE = 2**20


def diagnose(args: argparse.Namespace) -> int:
    _check_options(args)
    if args.report:
        pictures.prepare(args.report)
    loop, examples = FileLoop(), None
    with Reader(loop, args.channel, args.rpm, reading_keywords(args)) as reader:
        if args.model:
            model = Diagnoser.load(args.model)
            reader.expect_rate("the training recordings", model.rate)
            summary = describe(model)
        else:
            with atomic_write(args.save) if args.save else contextlib.nullcontext() as file:
                model, examples, summary = _train(args, reader)
                if file:
                    file.write(model._as_json())
        for entry in reader.unlabelled(args.predict, in_order=len(model.classes) == 1):
            with loop.attempt(entry.path):
                summary["predictions"].append(_predict(model, entry, reader.run(entry), loop))

    summary = {"method": name_of(model.features)} | summary
    print(json.dumps(summary) if args.json else as_text(summary))
    if args.report:
        pictures.save(args.report, summary, examples)
    return loop.finish(len(summary["predictions"]))


def _check_options(args: argparse.Namespace) -> None:
    if args.model:
        if given := [name for name in _TRAINING_OPTIONS if getattr(args, name) is not None]:
            raise ValueError(f"--{given[0]} is for training, and --model is trained. Leave it out.")
        if not args.predict:
            raise ValueError("--model needs recordings to work on. Give them with --predict.")
    if args.test and args.split in ("paper", "unit"):
        raise ValueError("with --test nothing is split. Leave out --split or --test.")
    if not 0 <= args.seed < 2**32:
        raise ValueError(f"--seed must lie between 0 and {2**32 - 1}, got {args.seed}.")
    if args.rpm is not None and not 0 < args.rpm < math.inf:
        raise ValueError(f"--rpm must be a positive number, got {args.rpm:g}.")
    in_the_way = args.save and args.save.is_file() and args.save.stat().st_size
    if in_the_way and not _model_file.is_model(args.save):
        raise ValueError(f"{args.save} exists and is no model. Give --save another name.")


def _train(args: argparse.Namespace, reader: Reader) -> tuple[Diagnoser, Examples, dict[str, Any]]:
    """The model, what it learnt from, and a summary of how well it does."""
    require("sklearn", "diagnosis")
    has_use_for_one_class = bool(args.predict or args.save) and not args.test
    outputs = [args.report, args.save]
    training = reader.classes(args.train, ignore=[args.test, *outputs], flat=has_use_for_one_class)
    testing = reader.classes(args.test, ignore=outputs) if args.test else {}
    if len(training) == 1 and not has_use_for_one_class:
        raise ValueError(
            f"{args.train} holds one class, {next(iter(training))}, so there is no accuracy to "
            "measure. Add a second class, or use --predict or --save without --test."
        )
    if unknown := [label for label in testing if label not in training]:
        raise ValueError(
            f"{unknown[0]} in {args.test} is no class of {args.train}. Give it the name of one, "
            "or pass its recordings to --predict."
        )

    features = METHODS[args.method or _default_method(training, testing)]
    draws = _PAPER_DRAWS if args.split == "paper" else None
    examples = diagnosis.extract(
        training, features, window=args.window, draws=draws, seed=args.seed
    )
    test = diagnosis.extract(testing, features, window=examples.window) if testing else None
    if test and (seen := _windows_in_both(examples, test)):
        say(f"warning: {count(seen, 'test window')} also in the training recordings.")
    if skipped := examples.skipped + (test.skipped if test else 0):
        say(f"left out {count(skipped, 'window')} with missing or infinite samples.")

    paper = args.method == "paper"
    classifier = diagnosis.classifier(
        args.classifier or ("knn" if paper else "lda"),
        components=_PAPER_COMPONENTS if paper else None,
        standardize=not share_one_scale(features),
        seed=args.seed,
    )
    model = diagnosis.train(examples, classifier)
    if len(training) == 1:
        return model, examples, describe(examples)
    split = args.split or default_split(examples)
    result = diagnosis.evaluate(examples, classifier, test=test, split=split, seed=args.seed)
    return model, examples, summarise(examples, result, "test" if test else split, test)


def _default_method(training: Classes, testing: Classes) -> str:
    method, obstacle = default_method(list(itertools.chain(*by_class(training).values())))
    if method == "orders" and testing:  # Its recordings must suit the method too.
        both = {label: runs + testing.get(label, []) for label, runs in training.items()}
        return _default_method(both, {})
    if obstacle:
        say(f"{obstacle} Using 'bands', which does not carry to other bearings.")
    return method


def _windows_in_both(examples: Examples, test: Examples) -> int:
    """How many test windows have exactly the features of a training window."""
    trained = {row.tobytes() for row in examples.values}
    return sum(row.tobytes() in trained for row in test.values)


def _predict(model: Diagnoser, entry: Entry, run: Run, loop: FileLoop) -> dict[str, Any]:
    if model.rate and not run.samples.rate:
        loop.note(entry.path, [f"it states no rate, so it is taken to have {model.rate:g} Hz."])
    verdict = model.predict(run)
    return {
        "file": str(entry.path),
        **({"channel": entry.channel} if entry.channel else {}),
        "class": verdict.label,
        "agreement": verdict.agreement,
        "windows": verdict.windows,
        "distance": None if math.isnan(verdict.distance) else verdict.distance,
        "known": verdict.known,
        **({"rms": _rms(run.samples)} if len(model.classes) == 1 else {}),
    }


def _rms(signal: Any) -> float:
    """Of the finite samples, about their mean. It is what the distance ignores: loudness."""
    starts = range(0, signal.shape[0], _SAMPLES_AT_ONCE)
    pieces = (np.asarray(signal[start : start + _SAMPLES_AT_ONCE], float) for start in starts)
    finite = (piece[np.isfinite(piece)] for piece in pieces)
    sizes, means, variances = np.array([(x.size, x.mean(), x.var()) for x in finite if x.size]).T
    offsets = means - np.average(means, weights=sizes)
    return math.sqrt(np.average(variances + offsets**2, weights=sizes))
