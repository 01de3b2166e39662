"""Test finding the faulty part of a bearing from its geometry alone."""

import numpy as np
import pytest
import scipy.signal

from benchmarks.diagnosis.geometry import geometry_rows
from jaxlz.diagnosis import Bearing, Run
from tests.diagnosis.support import (
    BEARING,
    IMPACTS_RATE,
    IMPACTS_RPM,
    faulty_bearing,
    impacts_in_noise,
    noise,
)

# This bearing's BPFO and BPFI are close to the orders 3 and 5.
NEAR_WHOLE_ORDERS = Bearing(8, 0.2656, 1.122)


def inspect(x, bearing=BEARING, rate=IMPACTS_RATE, rpm=IMPACTS_RPM):
    return bearing.inspect(x, rate=rate, rpm=rpm)


def test_the_orders_are_the_published_ones():
    cwru = {"inner": 5.4152, "outer": 3.5848, "cage": 0.39828, "ball": 4.7135}
    assert BEARING.orders == pytest.approx(cwru, rel=1e-3)
    ims_in_hertz = {"inner": 297, "outer": 236, "cage": 14.8, "ball": 280}
    orders = Bearing(16, 0.331, 2.815, 15.17).orders
    in_hertz = {name: order * 2000 / 60 for name, order in orders.items()}
    assert in_hertz == pytest.approx(ims_in_hertz, rel=3e-3)


@pytest.mark.parametrize("place", ["outer", "inner", "ball"])
@pytest.mark.parametrize("bearing", [BEARING, Bearing(23, 22, 180, 12)])
def test_each_fault_is_named_though_the_speed_is_off(place, bearing):
    for error in (0.975, 1.025):
        finding = inspect(faulty_bearing(place, bearing), bearing, rpm=IMPACTS_RPM * error)
        assert (finding.fault, finding.reason) == (place, None)
        assert finding.lines[place] == pytest.approx(bearing.orders[place] / error, rel=3e-3)
        near = abs(finding.orders - finding.lines[place]) < 0.05
        assert finding.heights[near].max() > 5 * np.median(finding.heights)


def test_rate_scale_and_offset_do_not_matter():
    x = faulty_bearing("inner", strength=3)
    fast = scipy.signal.resample_poly(x, 16, 1) + noise(16 * len(x))
    assert inspect(fast, rate=16 * IMPACTS_RATE).fault == "inner"
    assert [inspect(y).fault for y in (1e-200 * x, 1e200 * x, 1e4 + x)] == ["inner"] * 3
    assert BEARING.inspect(Run(x, rate=IMPACTS_RATE, rpm=IMPACTS_RPM)).fault == "inner"


@pytest.mark.parametrize("revolutions", [10, 30, 300])
def test_noise_and_the_shafts_own_harmonics_are_no_fault(revolutions):
    assert inspect(noise(400 * revolutions, seed=revolutions)).fault == "none"
    for bearing in (BEARING, NEAR_WHOLE_ORDERS):
        for order in (1, 3, 5):
            finding = inspect(impacts_in_noise(order, revolutions=revolutions), bearing)
            assert finding.fault in ("none", "unsure")


@pytest.mark.parametrize(
    "x, bearing, reason",
    [
        (impacts_in_noise(8.6), BEARING, "another rhythm, at order 8.60"),
        (impacts_in_noise(13.3), BEARING, "another rhythm, at order 13.30"),
        (faulty_bearing("outer") + faulty_bearing("inner")[::-1], BEARING, "lines of both"),
        (impacts_in_noise(3.01, revolutions=20), NEAR_WHOLE_ORDERS, "too close"),
        (faulty_bearing("outer", strength=1.3), BEARING, "faint lines of outer"),
        (
            impacts_in_noise(3, revolutions=150),
            NEAR_WHOLE_ORDERS,
            "too close",
        ),  # The speed may be 2% off.
        (np.zeros(20_000), BEARING, "dead or clipped"),
        (noise(20_000).clip(-1, 1), BEARING, "dead or clipped"),
    ],
)
def test_an_unsure_finding_says_why(x, bearing, reason):
    finding = inspect(x, bearing)
    assert finding.fault == "unsure"
    assert reason in finding.reason


def test_missing_samples_and_gaps_are_passed_over():
    class Gapped(np.ndarray):
        segments = (slice(0, 100), slice(100, 32_000))

    x = faulty_bearing("outer")
    x[:100] = 1e9
    x[[5000, 9000]] = np.nan, np.inf
    assert inspect(x.view(Gapped)).fault == "outer"


@pytest.mark.parametrize(
    "sizes, message",
    [
        ((9, 39.04, 7.94), "do not fit"),
        ((18, 7.94, 39.04), "balls of one row"),
        ((9, 0.3126, 39.04), "fill only 2%.*same unit"),
        ((2, 7.94, 39.04), "number of balls must be"),
        ((9.5, 7.94, 39.04), "number of balls must be"),
        ((9, np.nan, 39.04), "diameters must be positive"),
        ((9, 7.94, 39.04, 120), "contact angle"),
    ],
)
def test_impossible_geometry_is_refused(sizes, message):
    with pytest.raises(ValueError, match=message):
        Bearing(*sizes)


@pytest.mark.parametrize(
    "x, options, message",
    [
        (noise(9000), {"rpm": None}, "no shaft speed"),
        (noise(9000), {"rate": None}, "no sampling rate"),
        (noise(9000), {"rpm": -5}, "rpm must be a positive"),
        (noise(3999), {}, "lasts 9.9 revolutions.*needs 10"),
        (noise(9000), {"rate": 500}, "16.7 samples a revolution"),
        (np.full(9000, np.nan), {}, "too many missing samples"),
    ],
)
def test_a_recording_that_cannot_tell_is_refused(x, options, message):
    with pytest.raises(ValueError, match=message):
        inspect(x, **options)


@pytest.mark.slow
def test_real_rigs(data_dir):
    rows = {row["rig"]: row for row in geometry_rows(data_dir)}
    assert all(row["named wrongly"].startswith("0 of") for row in rows.values())
    assert [rows[rig]["race faults named"] for rig in ("HIT", "MFPT")] == ["18 of 18", "1 of 1"]
