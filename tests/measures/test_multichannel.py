"""`multichannel_lzc`: one complexity for several channels together."""

import pytest

import jaxlz
from tests import reference
from tests.support import assert_close, noise

pytestmark = pytest.mark.usefixtures("quick_compile")


@pytest.mark.parametrize("combine", ["joint", "interleave"])
@pytest.mark.parametrize("channels", [3, 70])
def test_padded_recordings_against_the_reference(combine, channels):
    # The channels nearly agree, so that joint symbols repeat.
    x = noise(2, 1, 150) + 0.02 * noise(2, channels, 150, seed=1)
    length = [150, 99]
    expected = [
        reference.multichannel_lzc(recording[:, :n], combine)
        for recording, n in zip(x, length, strict=True)
    ]
    values = jaxlz.multichannel_lzc(x.T, combine=combine, length=length, channel_axis=1, axis=0)
    assert_close(values, expected)


def test_input_without_a_channel_axis_is_refused():
    for x, options in [(noise(50), {}), (noise(0, 50), {}), (noise(2, 50), {"axis": 0})]:
        with pytest.raises(ValueError, match="channel axis"):
            jaxlz.multichannel_lzc(x, **options)
