"""`decompose`, `hierarchical` and `multiscale`, against the reference implementation."""

import functools

import pytest

import jaxlz
from tests import reference
from tests.support import MEASURES, assert_close, each_row, hard_signals, noise

pytestmark = pytest.mark.usefixtures("quick_compile")


def test_decompose():
    x = noise(2, 50)
    components = jaxlz.decompose(x.T, axis=0)
    assert len(components) == 15
    for component, expected in zip(components, reference.decompose(x[1]), strict=True):
        assert_close(component[:, 1], expected)


@pytest.mark.parametrize("name", MEASURES)
def test_hierarchical(name):
    x, length = hard_signals(300), [300, 299, 16, 100, 300, 77, 300, 256]
    expected = [
        reference.hierarchical(row[:n], getattr(reference, name))
        for row, n in zip(x, length, strict=True)
    ]
    assert_close(jaxlz.hierarchical(x, getattr(jaxlz, name), length=length), expected)


@pytest.mark.parametrize("composite", [False, True])
@pytest.mark.parametrize(("name", "options"), [("lzc", {"threshold": 0.2}), ("bt_delzc", {"m": 2})])
def test_multiscale(name, options, composite):
    x, length = noise(3, 400), [400, 399, 203]
    options = {"scales": 5, "composite": composite, **options}
    expected = [
        reference.multiscale(row[:n], getattr(reference, name), **options)
        for row, n in zip(x, length, strict=True)
    ]
    assert_close(jaxlz.multiscale(x, getattr(jaxlz, name), length=length, **options), expected)


@pytest.mark.parametrize(
    "measure",
    [
        functools.partial(jaxlz.plzc, m=3),
        lambda x, length: jaxlz.plzc(x, m=3, length=length),
        lambda x: jaxlz.plzc(x, m=3),
    ],
    ids=["partial", "with length", "without length"],
)
def test_any_measure(measure):
    x = 1e6 + 0.01 * noise(2, 60)
    expected = each_row(reference.hierarchical, x, measure=reference.plzc, levels=1, m=3)
    assert_close(jaxlz.hierarchical(x, measure, levels=1), expected)
    expected = each_row(reference.multiscale, x, measure=reference.plzc, scales=2, m=3, composite=1)
    assert_close(jaxlz.multiscale(x, measure, scales=2, composite=True), expected)
    with pytest.raises(ValueError, match="at least"):
        jaxlz.hierarchical(x[:, :5], measure, levels=1)


def test_unknown_options_are_refused():
    with pytest.raises(TypeError, match="lzc takes no option 'm'"):
        jaxlz.hierarchical(noise(50), jaxlz.lzc, m=3)


def test_components_are_not_mistaken_for_channels():
    for measure in (jaxlz.multichannel_lzc, jaxlz.signal_diversity):
        with pytest.raises(ValueError, match="expects channels"):
            jaxlz.hierarchical(noise(3, 64), measure, levels=1)
