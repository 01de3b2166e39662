"""A program written against a release keeps working: names, keywords, defaults, flags, shapes."""

import argparse
import json
from pathlib import Path

import pytest

from jaxlz import diagnosis
from jaxlz.cli._abbreviations import expand_abbreviations
from tests.diagnosis.support import cheap_examples, separable_classes
from tests.released import shapes, surface

RELEASES = sorted(Path(__file__).parent.glob("*/surface.json"))

# These now look at a speed or a unit, which 0.1.0 could not be given. Without one they choose as
# they did: the last test here and `test_json_is_one_object...` of the command show it.
DEFAULTS_THAT_NOW_CHOOSE = {
    "positional_or_keyword features=band_features": "positional_or_keyword features=None",
    "keyword_only split='recording'": "keyword_only split=None",
}
FLAGS_THAT_NOW_CHOOSE = {"diagnose --method", "diagnose --split"}


@pytest.fixture(params=RELEASES, ids=lambda path: path.parent.name)
def released(request):
    return json.loads(request.param.read_text())


def test_names_and_parameters(released):
    now = surface.names()
    names = {name: old for name, old in released.items() if name.startswith("jaxlz")}
    assert len(names) > 80
    for name, old in names.items():
        assert name in now
        if old is None:
            continue
        old = [DEFAULTS_THAT_NOW_CHOOSE.get(parameter, parameter) for parameter in old]
        by_position = [parameter for parameter in old if parameter.startswith("positional")]
        assert now[name][: len(by_position)] == by_position, name
        assert set(old) <= set(now[name]), name
        assert all("=" in new or new.startswith("var") for new in set(now[name]) - set(old)), name


def test_flags(released):
    now = surface.flags()
    flags = {flag: old for flag, old in released.items() if " -" in flag}
    assert len(flags) > 60
    for flag, old in flags.items():
        flag = " ".join(
            expand_abbreviations(flag.split(" "))
        )  # 0.2.0 had some abbreviations as flags
        assert now[flag]["nargs"] == old["nargs"], flag
        assert set(now[flag]["choices"]) >= set(old["choices"]), flag
        if old["default"] != repr(argparse.SUPPRESS):  # --help and --version have no value
            expected = "None" if flag in FLAGS_THAT_NOW_CHOOSE else old["default"]
            assert now[flag]["default"] == expected, flag


# 0.2.0 broke these, and going back would break its own programs. The changelog has the way out.
RESHAPED = {"0.1.0": {"channel, in windows", "channel, whole"}}


def reshaped(old, new):
    if isinstance(old, dict):
        return not isinstance(new, dict) or any(
            key not in new or reshaped(own, new[key]) for key, own in old.items()
        )
    return old is not None and old != new


@pytest.mark.usefixtures("one_device")
def test_shapes_of_results():
    now = json.loads(json.dumps(shapes.shapes()))
    for release in (path.parent for path in RELEASES):
        old = json.loads((release / "shapes.json").read_text())
        assert len(old) > 25
        changed = {call for call in old if reshaped(old[call], now[call])}
        assert changed == RESHAPED.get(release.name, set()), release.name


def meaning(word, flags):
    """The flag that argparse takes `word` for, if any."""
    fitting = [word] if word in flags else [flag for flag in flags if flag.startswith(word)]
    return fitting[0] if len(fitting) == 1 else None


def test_abbreviated_flags(released):
    for command, parser in surface.commands().items():
        now = {flag: action.dest for action in parser._actions for flag in action.option_strings}
        old = [key.split(" ")[1] for key in released if key.startswith(f"{command} --")]
        for word in {flag[:end] for flag in old for end in range(3, len(flag))}:
            if meant := meaning(word, old):
                _, word_now, meant_now = expand_abbreviations([command, word, meant])
                assert now.get(meaning(word_now, now)) == now[meant_now], f"{command} {word}"
        assert expand_abbreviations([command, *now])[1:] == list(now), (
            "a flag is an old abbreviation"
        )


def test_only_flags_are_spelled_out():
    given = ["featurize", "co", "--pl=a=b.png", "--co", "--cop", "2", "--s", "--", "--co"]
    wanted = ["featurize", "co", "--plot=a=b.png", "--composite", "--copies", "2", "--s"]
    assert expand_abbreviations(given) == [*wanted, "--", "--co"]


@pytest.mark.usefixtures("one_device")
def test_defaults_that_now_choose_are_the_same_for_bare_recordings():
    assert diagnosis.extract(separable_classes(1, 4096)).features is diagnosis.band_features
    examples = cheap_examples(separable_classes(3, 1000, gap=0.5))
    default, named = diagnosis.evaluate(examples), diagnosis.evaluate(examples, split="recording")
    assert default.accuracies.tolist() == named.accuracies.tolist()
