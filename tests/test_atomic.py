"""`atomic_write` replaces a file completely or not at all."""

import pytest

from jaxlz._support.atomic import atomic_write


@pytest.fixture
def earlier(tmp_path):
    path = tmp_path / "out"
    path.write_bytes(b"earlier")
    return path


def test_appears_at_the_end_with_the_same_permissions(earlier):
    earlier.chmod(0o640)
    with atomic_write(earlier) as file:
        file.write(b"later")
        assert earlier.read_bytes() == b"earlier"
    assert earlier.read_bytes() == b"later"
    assert earlier.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
def test_failure_leaves_no_trace(earlier, error):
    with pytest.raises(error), atomic_write(earlier) as file:
        file.write(b"half")
        raise error
    assert list(earlier.parent.iterdir()) == [earlier]
    assert earlier.read_bytes() == b"earlier"


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_input_under_another_name(earlier, link):
    alias = earlier.with_name("alias")
    getattr(alias, link)(earlier)
    with pytest.raises(ValueError, match="is an input"), atomic_write(alias, inputs=[earlier]):
        pass


def test_unwritable_destinations(tmp_path):
    with pytest.raises(OSError, match="cannot write"), atomic_write(tmp_path / "no/out"):
        pass
    with pytest.raises(ValueError, match="not a regular file"), atomic_write(tmp_path):
        pass
