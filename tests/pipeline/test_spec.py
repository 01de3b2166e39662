"""Every way into the pipeline hands all of its options to `Spec`, with the same defaults."""

import dataclasses
import inspect

import pytest

import jaxlz
from jaxlz._pipeline.spec import Spec
from jaxlz.sklearn import LempelZivFeatures

DEFAULTS = {field.name: field.default for field in dataclasses.fields(Spec)}
CALLS = {
    jaxlz.featurize: lambda options: jaxlz.featurize([0.0], **options),
    jaxlz.featurize_files: lambda options: jaxlz.featurize_files("in", "out", **options),
    jaxlz.FeatureStream: lambda options: jaxlz.FeatureStream(**options),
    LempelZivFeatures: lambda options: LempelZivFeatures(**options).fit([[0.0]]),
}


class Reached(Exception):
    pass


@pytest.mark.parametrize("entry", CALLS, ids=lambda entry: entry.__name__)
def test_every_option_reaches_the_spec(entry, monkeypatch):
    def stop(spec):
        raise Reached(vars(spec))

    parameters = inspect.signature(entry).parameters
    offered = [name for name in DEFAULTS if name in parameters and name != "reading"]
    assert len(offered) > 10
    for name in offered:
        assert parameters[name].default in (DEFAULTS[name], inspect.Parameter.empty), name

    options = {name: 1000 + number for number, name in enumerate(offered)}
    monkeypatch.setattr(Spec, "__post_init__", stop)
    with pytest.raises(Reached) as reached:
        CALLS[entry](options)
    assert options.items() <= reached.value.args[0].items()
