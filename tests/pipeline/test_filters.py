"""`band`, `notch` and `resample`, against MNE and SciPy."""

import tracemalloc
from fractions import Fraction

import jax
import mne
import numpy as np
import pytest
from scipy.signal import resample_poly

import jaxlz
from jaxlz._pipeline.filters import Filters
from jaxlz._pipeline.sources import Source
from jaxlz.sklearn import LempelZivFeatures
from tests.support import noise

pytestmark = pytest.mark.usefixtures("one_device", "quick_compile")

LZC = {"measures": "lzc", "levels": 0}
ALL = {"notch": 50, "band": (1, 35), "resample": 100}


def filtered(x, rate, segments=None, **options):
    source = Source.of_array(x).with_rate(rate)
    source = Source(**vars(source) | {"segments": segments}) if segments else source
    return Filters.checked(**options).apply(source)


def by_the_libraries(x, rate, band=None, notch=None, resample=None):
    if notch:
        x = mne.filter.notch_filter(x, rate, np.arange(notch, rate / 2, notch), verbose="error")
    if band:
        x = mne.filter.filter_data(x, rate, *band, verbose="error")
    ratio = Fraction(str(resample or rate)) / Fraction(str(rate))
    return resample_poly(x, *ratio.as_integer_ratio(), axis=-1, padtype="antireflect")


@pytest.mark.parametrize(
    ("rate", "options"),
    [
        (200, {"band": (0.5, 35)}),
        (250, {"band": (None, 40)}),
        (250, {"band": (0, 120)}),
        (1000, {"band": (12, None)}),
        (173.61, {"band": (8, 13)}),
        (512, {"notch": 60}),
        (200, {"resample": 100}),
        (256, {"resample": 100}),
        (100, {"resample": 250}),
        (173.61, {"resample": 100}),
        (25600, {"resample": 100}),
        (100, {"resample": 100}),
        (500, ALL),
    ],
)
@pytest.mark.parametrize("n", [3400, 90_001])
def test_samples_equal_those_of_mne_and_scipy(rate, options, n):
    x = noise(2, n)
    expected = by_the_libraries(x, rate, **options)
    found = filtered(x, rate, **options).samples[:]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12, strict=True)


@pytest.mark.parametrize("options", [ALL, {"band": (None, 40)}, {"resample": 96}])
def test_no_bit_depends_on_how_samples_are_read(options):
    rng = np.random.default_rng(0)
    samples = filtered(1e3 + noise(3, 70_000), 250, **options).samples
    whole = samples[:]
    for first, size in rng.integers(1, [whole.shape[1], 9000], (40, 2)):
        for span in (slice(first, first + size), slice(-size, None)):
            np.testing.assert_array_equal(samples[1:2, span], whole[1:2, span])


@pytest.mark.parametrize("options", [ALL, {"band": (None, 40)}, {"resample": 96}])
def test_an_offset_rings_nowhere_and_a_flat_line_stays_flat(options):
    x = noise(20_000)
    plain, raised = (filtered(y, 250, **options).samples[:] for y in (x, x + 1e6))
    np.testing.assert_allclose(raised - 1e6 * (options is not ALL), plain, atol=2e-3)
    x[5000:15_000] = 0.3
    values = jaxlz.featurize(x, rate=250, window="8s", **LZC, **options).values[:, 0]
    assert values[4] == values[5] < 0.03 < values[0]


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_missing_sample_spoils_only_what_is_within_reach(bad):
    x = noise(20_000)
    clean = filtered(x, 200, band=(1, 35), resample=100).samples[:]
    x[10_000] = bad
    found = filtered(x, 200, band=(1, 35), resample=100).samples[:]
    spoiled = np.flatnonzero(np.isnan(found))
    assert (spoiled[0], spoiled[-1], len(spoiled)) == (5000 - 175, 5000 + 175, 351)
    np.testing.assert_allclose(np.delete(found, spoiled), np.delete(clean, spoiled), atol=1e-12)


def test_each_segment_is_filtered_on_its_own():
    x, segments = (
        noise(9000),
        [slice(0, 3001), slice(3001, 3100), slice(3101, 6000), slice(6500, 9000)],
    )
    source = filtered(x, 250, segments, **ALL)
    assert [(s.start, s.stop) for s in source.segments] == [(0, 1201), (1241, 2401), (2600, 3600)]
    for before, after in zip(np.delete(segments, 1), source.segments, strict=True):
        expected = by_the_libraries(x[before], 250, **ALL)
        np.testing.assert_allclose(source.samples[:][after], expected, atol=1e-12)
        starts = np.array([after.start, after.start + 3])
        np.testing.assert_allclose(source.times(starts), before.start / 250 + np.array([0, 0.03]))


def test_a_read_may_start_between_two_segments():
    source = filtered(noise(9000), 250, [slice(0, 3000), slice(6000, 9000)], **ALL)
    whole = source.samples[:]
    assert np.isnan(whole[1200:2400]).all()
    for span in (slice(1500, 2000), slice(1500, 3000)):
        np.testing.assert_array_equal(source.samples[span], whole[span])


def test_windows_of_an_array_in_seconds_and_along_any_axis():
    x = noise(3, 6000)
    expected = jaxlz.featurize(by_the_libraries(x, 250, **ALL), window=800, **LZC)
    for given, axis in [(x, -1), (x.T, 0), (list(x), -1)]:
        found = jaxlz.featurize(given, rate=250, window="8s", axis=axis, **LZC, **ALL)
        np.testing.assert_array_equal(found.values, expected.values)
        assert (found.starts.tolist(), found.times.tolist()) == ([0, 800, 1600], [0, 8, 16])
    on_device = jaxlz.featurize(jax.numpy.asarray(x), rate=250, window=800, **LZC, **ALL)
    np.testing.assert_allclose(on_device.values, expected.values, atol=0.02)
    assert jaxlz.featurize(x.T, axis=0, rate=100, window="8s", **LZC).values.shape == (3, 7, 1)


def test_a_raw_with_a_bad_span_and_a_short_segment():
    info = mne.create_info(["Fz", "Cz"], 250, "eeg")
    raw = mne.io.RawArray(x := noise(2, 6000), info, verbose="error")
    raw.set_annotations(mne.Annotations([1], [1], ["bad"]))
    with pytest.warns(UserWarning, match="Left out 1 segment shorter than the filter"):
        found = jaxlz.featurize(raw, window="8s", **LZC, **ALL)
    expected = jaxlz.featurize(by_the_libraries(x[:, 500:], 250, **ALL), window=800, **LZC)
    np.testing.assert_array_equal(found.values, expected.values)
    assert found.times.tolist() == [2, 10]
    with pytest.raises(ValueError, match="sampled at 250 Hz; got rate=100"):
        jaxlz.featurize(raw, rate=100)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"band": (1, 50)}, "edge at 50 Hz must lie below 50 Hz"),
        ({"band": (60, None)}, "edge at 60 Hz must lie below 50 Hz"),
        ({"notch": 50}, "notch at 50 Hz must lie below 50 Hz"),
        ({"band": (0.1, 30)}, "the filter needs 3,301 samples, and there are 800"),
        ({"band": (1e-9, 30)}, "the limit is"),
        ({"band": (30, 1)}, "low below high"),
        ({"band": 30}, r"\(low, high\)"),
        ({"band": (-1, 30)}, "positive number of hertz"),
        ({"notch": 0.1}, "at least 2 Hz"),
        ({"notch": 2, "rate": 1e6}, "1,000 harmonics"),
        ({"resample": "100"}, "positive number of hertz"),
        ({"resample": 1e9}, "20,000-fold"),
        ({"resample": 50, "rate": None}, "without the sampling rate"),
        ({"rate": np.nan}, "positive number of hertz"),
    ],
)
def test_what_cannot_be_done_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        jaxlz.featurize(noise(800), **{"rate": 100} | options)


def test_memory_does_not_grow_with_the_recording(tmp_path):
    def peak(n):
        x = np.lib.format.open_memmap(tmp_path / f"{n}.npy", "w+", np.float32, (n,))
        source = filtered(x, 25_600, band=(10, 35), resample=100)
        tracemalloc.start()
        source.samples[:]
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(12_000_000) < 1.1 * peak(4_000_000)


def test_the_transformer_filters_each_window():
    x = noise(3, 2000)
    transformer = LempelZivFeatures(rate=250, **LZC, **ALL)
    expected = jaxlz.featurize(by_the_libraries(x, 250, **ALL), **LZC)
    np.testing.assert_array_equal(transformer.fit_transform(x), expected.values)
    with pytest.raises(ValueError, match="the filter needs"):
        transformer.fit(x[:, :500])


@pytest.mark.parametrize(("excerpt", "rate"), [(1, 100), (5, 200)])
def test_real_eeg_gives_the_values_of_filtering_with_mne_first(data_dir, excerpt, rate):
    x = np.loadtxt(data_dir / f"sleep/excerpt{excerpt}.txt", skiprows=1)
    raw = mne.io.RawArray(x[None], mne.create_info(1, rate, "eeg"), verbose="error")
    options = {"measures": ["lzc_median", "plzc"], "levels": 0, "window": "30s"}
    expected = jaxlz.featurize(raw.copy().filter(0.5, 35, verbose="error"), **options)
    found = jaxlz.featurize(raw, band=(0.5, 35), **options)
    np.testing.assert_array_equal(found.values, expected.values)
