"""Test the two built-in feature functions, `band_features` and `order_features`."""

import numpy as np
import pytest
import scipy.signal

from jaxlz import diagnosis
from jaxlz.diagnosis._bands import _damp_tones
from jaxlz.diagnosis._orders import _order_bands
from tests.diagnosis.support import ORDERS, WINDOW, noise, resonant_noise, ringing_impacts

pytestmark = pytest.mark.usefixtures("one_device")


class TestBandFeatures:
    def test_amplitude_and_offset_do_not_matter(self):
        x = noise(7, WINDOW)
        first, *others = diagnosis.band_features([x, 1e-25 * x, 1e25 * x, 1e6 + 0.01 * x])
        assert first.shape == (7, 266)
        np.testing.assert_allclose(others, [first] * 3, atol=0.003)

    def test_bad_samples_spoil_only_their_window(self):
        x = np.ma.array(noise(28, WINDOW))
        x[3] = 0
        clean = diagnosis.band_features(x)
        x[0, 5] = np.nan
        x[1, 5] = np.inf
        x[2, 5] = np.ma.masked
        x[3] = 0.1
        values = diagnosis.band_features(x)
        assert np.isfinite(clean).all()
        assert np.isnan(values[:3]).all()
        np.testing.assert_array_equal(values[3:], clean[3:])

    def test_a_tone_is_damped_to_the_square_root_of_its_excess(self):
        spectrum = np.resize([1.0, -1.0], 1000)
        expected = spectrum.copy()
        spectrum[[100, 500]] = -300, 2.5
        expected[[100, 500]] = -30, 2.5
        np.testing.assert_allclose(_damp_tones(spectrum), expected)

    def test_resonances_are_known_after_the_spectrum_tilts(self):
        frequencies = {"a": 0.11, "b": 0.19, "c": 0.31}
        before = {label: [resonant_noise(f, seed=0)] for label, f in frequencies.items()}
        after = {
            label: [scipy.signal.lfilter([1, 0.5], 1, resonant_noise(f, seed=1))]
            for label, f in frequencies.items()
        }
        train, test = (diagnosis.extract(x, window=WINDOW) for x in (before, after))
        assert diagnosis.evaluate(train, test=test).accuracy > 0.9

    def test_classes_that_differ_only_in_a_tone_are_still_told_apart(self):
        t = np.arange(14 * WINDOW)
        tones = {str(w): [3 * np.sin(w * t) + noise(len(t), seed=w)] for w in (1, 2)}
        assert diagnosis.evaluate(diagnosis.extract(tones, window=WINDOW), repeats=3).accuracy > 0.9

    def test_short_or_complex_windows_are_refused(self):
        with pytest.raises(ValueError, match=r"at least 128 samples.*\(500, 1\)"):
            diagnosis.band_features(noise(500, 1))
        with pytest.raises(TypeError, match=r"\.real"):
            diagnosis.band_features(1j * noise(500))


class TestOrderFeatures:
    @pytest.mark.parametrize("order", ORDERS.values())
    def test_bands_stand_out_where_they_hold_a_multiple_of_the_impacts_order(self, order):
        values = diagnosis.order_features(ringing_impacts(order, revolutions=16))
        lines = 16 * order * np.arange(1, 6)
        # A band's depth is how many lines inside it a harmonic lies, and is negative outside.
        depths = np.array(
            [np.minimum(lines - b.start, b.stop - 1 - lines).max() for b in _order_bands()]
        )
        assert values.shape == (338,)
        values = values[:72]
        assert values[depths >= 0].min() > np.log(6) > values[depths < -2].max()

    def test_amplitude_and_offset_do_not_matter(self):
        x = ringing_impacts(3.6, revolutions=16)
        first, *others = diagnosis.order_features([x, 1e-200 * x, 1e200 * x, 1e6 + 0.01 * x])
        np.testing.assert_allclose(others, [first] * 3, atol=1e-5)

    def test_odd_windows_spoil_only_themselves(self):
        x = noise(5, 2000)
        clean = diagnosis.order_features(x)
        x[0, 5] = np.nan
        x[1, 5] = np.inf
        x[2] = 0.1
        x[3] = np.sin(np.arange(2000) * np.pi / 4)
        values = diagnosis.order_features(x)
        assert np.isnan(values[:2]).all()
        assert not values[2, :72].any()
        assert np.isfinite(values[3]).all()
        np.testing.assert_allclose(values[4], clean[4])
        assert diagnosis.order_features(x[:0]).shape == (0, 338)
