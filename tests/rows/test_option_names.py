"""The checks name an option by its keyword in Python, and by its flag in a command."""

import numpy as np
import pytest

import jaxlz
from jaxlz._support.options import spelled_by
from jaxlz.cli._flags import FlagSpeller

X = np.zeros(100)
TOO_LONG = np.broadcast_to(np.int8(0), 2**25)
SPELLER = FlagSpeller(frozenset({"axis", "binning", "levels", "scales", "window"}))


@pytest.mark.parametrize(
    ("call", "in_python", "in_a_command"),
    [
        (lambda: jaxlz.hierarchical(X, levels=-1), "^levels must be", "^--levels must be"),
        (lambda: jaxlz.delzc(X, binning="equal"), "^binning must be", "^--binning must be"),
        (lambda: jaxlz.hierarchical(X, levels=7), "at levels=7 needs", "at --levels 7 needs"),
        (lambda: jaxlz.multiscale(X, scales=50), "at scales=50 needs", "at --scales 50 needs"),
        (lambda: jaxlz.plzc(X[:, None]), "pass axis=0", "pass --axis 0"),
        (lambda: jaxlz.lzc(TOO_LONG), r"or `featurize\(window=", "with --window"),
        (lambda: jaxlz.featurize(X, measures="none"), "^A measure must", "^A measure must"),
    ],
    ids=["integer", "choice", "levels", "scales", "axis", "window", "not an option"],
)
def test_an_option_is_named_as_its_user_types_it(call, in_python, in_a_command):
    with pytest.raises(ValueError, match=in_python):
        call()
    with spelled_by(SPELLER), pytest.raises(ValueError, match=in_a_command):
        call()
