"""Test that models of jaxlz 0.1 and 0.2, which have no limits, ignore loudness as they did."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from jaxlz.diagnosis import Diagnoser, Run

pytestmark = [
    pytest.mark.usefixtures("one_device"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
]

RELEASED = Path(__file__).parent.parent / "released"
HISS, TONE = np.load(RELEASED / "0.1.0/signals.npy")
MIXED = np.r_[HISS[:2048], TONE[2048:]]


@pytest.mark.parametrize(
    "method, is_pickle", [("bands", False), ("orders", False), ("paper", False), ("paper", True)]
)
def test_a_model_of_0_2_gives_its_verdict_at_any_gain(method, is_pickle, tmp_path):
    folder = RELEASED / "0.2.0"
    if is_pickle:
        model = pickle.loads((folder / "diagnoser.pickle").read_bytes())
    else:
        model = Diagnoser.load(folder / f"{method}-at-2000hz.json")
    model.save(tmp_path / "again")
    *vote, distance, known = json.loads((folder / "verdicts.json").read_text())[method].values()
    for each, gain in [(model, 1), (model, 2.0**-20), (Diagnoser.load(tmp_path / "again"), 64)]:
        verdict = each.predict(Run(gain * MIXED, rpm=1500))
        assert (list(verdict), verdict.known) == (vote, known)
        assert verdict.distance == pytest.approx(distance, rel=1e-3)


def test_a_model_of_0_1_gives_its_verdict_at_any_gain():
    model = pickle.loads((RELEASED / "0.1.0/diagnoser.pickle").read_bytes())
    *_, vote = json.loads((RELEASED / "0.1.0/values.json").read_text())["verdicts"]
    for gain in (1, 2.0**-20, 64):
        verdict = model.predict(gain * MIXED)
        assert (list(verdict), verdict.known) == (vote, True)
