import pytest

from jaxlz._parse.cpu.build import Compiler
from tests.parse.emulation import emulated_gpu


@pytest.fixture
def gpu(quick_compile):
    """The cuda route in place of the cpu one, emulated. It is the list of launches so far."""
    if not Compiler.installed():
        pytest.skip("the emulation needs a C++ compiler")
    with emulated_gpu() as launches:
        yield launches
