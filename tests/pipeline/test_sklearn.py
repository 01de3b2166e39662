"""The scikit-learn transformer."""

import pickle

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from jaxlz.sklearn import LempelZivFeatures
from tests import reference
from tests.support import assert_close, each_row, noise

pytestmark = pytest.mark.usefixtures("one_device", "quick_compile")

QUICK = {"measures": "lzc", "levels": 1}


def expected(rows):
    return each_row(reference.hierarchical, rows, measure=reference.lzc, levels=1)


@parametrize_with_checks([LempelZivFeatures(measures="lzc", levels=0)])
def test_estimator_checks(estimator, check):
    check(estimator)


def test_the_transformer_in_a_grid_search():
    x, y = noise(32, 100), np.arange(32) % 2
    x[y == 1] = x[y == 1].cumsum(axis=1)
    pipeline = make_pipeline(LempelZivFeatures(**QUICK), StandardScaler(), LogisticRegression())
    search = GridSearchCV(pipeline, {"lempelzivfeatures__levels": [0, 1]}, cv=2).fit(x, y)
    assert pickle.loads(pickle.dumps(search)).score(x, y) > 0.9


def test_the_transformer_with_channels_and_pandas_output():
    x = noise(4, 2, 100)
    transformer = LempelZivFeatures(**QUICK).set_output(transform="pandas")
    table = transformer.fit_transform(x)
    assert list(table)[2:4] == ["ch0_lzc_1_1", "ch1_lzc_0_0"]
    assert_close(table, expected(x.reshape(8, 100)).reshape(4, 6))
    with pytest.raises(ValueError, match="seen in fit"):
        transformer.transform(x[..., :90])
