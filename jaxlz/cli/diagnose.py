"""`jaxlz diagnose`: learn classes from folders of recordings, and label new ones."""

import argparse
import json
from pathlib import Path

from jaxlz.cli._messages import count, say
from jaxlz.cli._reading import FileLoop, add_reading_options, reading_keywords

_DESCRIPTION = """\
Learn to tell classes of recordings apart, such as the faults of a bearing, and
print the accuracy and the confusion matrix. TRAIN_DIR holds one sub-folder of
recordings for each class, all at one sampling rate. Needs the diagnosis extra.
"""
_EXAMPLES = """\
examples:
  jaxlz diagnose 0hp/ --channel FE
  jaxlz diagnose 0hp/ --channel FE --test 1hp/ --report report/
  jaxlz diagnose 0hp/ --channel FE --predict new.mat --json
  jaxlz diagnose 0hp/ --channel FE --method paper --split paper
"""
_PAPER_DRAWS = 100
_PAPER_COMPONENTS = 3


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "diagnose",
        help="learn classes from folders of recordings, and label new ones",
        usage="%(prog)s TRAIN_DIR [--test DIR] [--predict FILE...] [options]",
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("train", type=Path, metavar="TRAIN_DIR", help="one sub-folder of recordings per class")
    add("--test", type=Path, metavar="DIR", help="test on these (default: hold out 30%%, 20 times)")
    add(
        "--predict",
        type=Path,
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="give each recording a class; files or folders",
    )
    add("--channel", metavar="NAME", help="a name, a part of one, or a position from 0")
    add("--json", action="store_true", help="print one JSON object")
    add("--report", type=Path, metavar="DIR", help="save pictures and the JSON here")

    add = parser.add_argument_group("method").add_argument
    add(
        "--method",
        choices=["bands", "paper"],
        default="bands",
        help="bands (default): band-wise features that bear a change of load, with LDA; "
        "paper: hierarchical BT-DELZC, 3 principal components and the nearest neighbour",
    )
    add(
        "--classifier",
        choices=["lda", "knn", "tree", "network"],
        help="in place of the method's own",
    )
    add(
        "--split",
        choices=["recording", "paper"],
        default="recording",
        help="recording (default): no test sample occurs in training; "
        "paper: 100 overlapping windows per class, split at random",
    )
    add("--window", type=int, metavar="N", help="in samples (default: 5000, less for short files)")
    add("--seed", type=int, default=0, metavar="N", help="seeds splits and classifiers")
    add_reading_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    import jaxlz
    from jaxlz import diagnosis
    from jaxlz.cli import _report
    from jaxlz.cli._labelled import Reader

    if args.test and args.split == "paper":
        raise ValueError("with --test nothing is split. Leave out --split or --test.")
    if not 0 <= args.seed < 2**32:
        raise ValueError(f"--seed must lie between 0 and {2**32 - 1}, got {args.seed}.")
    paper = args.method == "paper"
    model = diagnosis.classifier(
        args.classifier or ("knn" if paper else "lda"),
        components=_PAPER_COMPONENTS if paper else None,
        seed=args.seed,
    )
    if args.report:
        _report.prepare(args.report)

    loop = FileLoop()
    with Reader(loop, args.channel, reading_keywords(args)) as reader:
        training = reader.classes(args.train, ignore=[args.test, args.report])
        testing = reader.classes(args.test, ignore=[args.report]) if args.test else {}
        _check_classes(args, list(training), list(testing))

        examples = diagnosis.extract(
            training,
            jaxlz.featurize if paper else diagnosis.band_features,
            window=args.window,
            draws=_PAPER_DRAWS if args.split == "paper" else None,
            seed=args.seed,
        )
        test = None
        if testing:
            test = diagnosis.extract(testing, examples.features, window=examples.window)
            if seen := _report.windows_in_both(examples, test):
                say(f"warning: {count(seen, 'test window')} also in the training recordings.")
        if skipped := examples.skipped + (test.skipped if test else 0):
            say(f"left out {count(skipped, 'window')} with missing or infinite samples.")
        result = diagnosis.evaluate(examples, model, test=test, split=args.split, seed=args.seed)

        verdicts = {}
        if args.predict:
            diagnoser = diagnosis.train(examples, model)
            for path in loop.find(args.predict):
                with loop.attempt(path):
                    verdicts[path] = diagnoser.predict(reader.signal(path))

    split = "test" if test else args.split
    summary = {"method": args.method} | _report.summarise(examples, result, split, verdicts)
    print(json.dumps(summary) if args.json else _report.as_text(summary))
    if args.report:
        _report.save(args.report, summary, examples)
    return loop.finish(len(verdicts))


def _check_classes(args: argparse.Namespace, training: list[str], testing: list[str]) -> None:
    """Refuse at once what the classifier would refuse after all features were computed."""
    if len(training) < 2:
        raise ValueError(f"{args.train} holds one class, {training[0]}. Add a second sub-folder.")
    if unknown := [label for label in testing if label not in training]:
        raise ValueError(
            f"{args.test / unknown[0]} is no class of {args.train}. Give it the name of one, or "
            "pass its recordings to --predict."
        )
