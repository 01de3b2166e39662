"""Lists of recordings that differ in their channels and epochs."""

import numpy as np
import pandas as pd
import pytest

import jaxlz
from tests.support import assert_close, noise

mne = pytest.importorskip("mne")
pytestmark = pytest.mark.usefixtures("one_device", "quick_compile")

QUICK = {"measures": "lzc", "levels": 0}
NAMES = ["Oz", "Fz", "Cz", "Pz"]


def info(bads):
    made = mne.create_info(NAMES, 100, "eeg")
    made["bads"] = list(bads)
    return made


def raw(n, *bads):
    return mne.io.RawArray(noise(4, n, seed=n), info(bads), verbose=False)


def epochs(count, *bads):
    return mne.EpochsArray(noise(count, 4, 100, seed=count), info(bads), verbose=False)


def assert_tables_join(study, **options):
    """The table of a list is those of its items, one after another."""
    features = jaxlz.featurize(study, **options)
    tables = {k: jaxlz.featurize(one, **options).to_pandas() for k, one in enumerate(study)}
    pd.testing.assert_frame_equal(features.to_pandas(), pd.concat(tables, names=["recording"]))
    return features


def test_channels_are_matched_by_name():
    study = [raw(200, "Oz", "Cz"), raw(300, "Fz"), raw(100)]
    features = assert_tables_join(study, window=100, **QUICK)
    assert features.labels["channel"].tolist() == [["Oz", "Fz", "Cz", "Pz"]] * 3
    assert features.present.tolist() == [[0, 1, 0, 1], [1, 0, 1, 1], [1, 1, 1, 1]]
    expected = np.array([jaxlz.lzc(one.get_data()[:, :100]) for one in study])
    assert_close(features.values[:, :, 0, 0], np.where(features.present, expected, np.nan))


@pytest.mark.parametrize("window", [None, 100])
def test_epochs_are_padded(window):
    study = [epochs(2, "Fz"), epochs(4).drop([0], verbose=False)]
    features = assert_tables_join(study, window=window, **QUICK)
    assert features.values.shape[:3] == (2, 3, 4)
    assert features.labels["epoch"][..., 0].tolist() == [[0, 1, -1], [1, 2, 3]]
    assert np.isnan(features.values[~features.present]).all()


def test_epochs_whose_channels_are_taken_together():
    study = [epochs(2, "Fz"), epochs(3, "Pz")]
    features = assert_tables_join(study, measures="multichannel_lzc", levels=0)
    assert features.present.tolist() == [[1, 1, 0], [1, 1, 1]]


def test_as_many_channels_keep_their_shape_with_a_warning():
    with pytest.warns(UserWarning, match="not one channel") as warned:
        features = assert_tables_join([raw(100, "Oz"), raw(100, "Pz")], window=100, **QUICK)
    assert warned[0].filename == __file__
    assert (features.values.shape, features.present) == ((2, 3, 1, 1), None)


def test_raws_and_epochs_do_not_mix():
    with pytest.raises(ValueError, match=r"Recording 1: .* differ only in length"):
        jaxlz.featurize([raw(100), epochs(2)], **QUICK)


def test_recoded_events_are_named_by_their_number():
    recoded = epochs(2)
    recoded.event_id, recoded.events[1, 2] = {"left": 1}, 7
    assert jaxlz.featurize(recoded, **QUICK).labels["condition"][:, 0].tolist() == ["left", "7"]
