"""Plant faults in the PTX, and test that the mock and the trial on first use notice them."""

import jax
import pytest

import jaxlz
from jaxlz._parse import LinkOptions, dispatch
from jaxlz._parse.comparison import Case, Trial
from jaxlz._parse.cuda import build, implementation, launch, trial
from tests import reference
from tests.gpu.journal import recorded
from tests.gpu.support import printed_events, run_python
from tests.support import assert_close, each_row, noise

pytestmark = pytest.mark.usefixtures("mock")

LINKS = Case(2, 200, 16, task=LinkOptions(("in", "out"), self_loops=False))


@pytest.fixture
def plant(monkeypatch):
    """A function that replaces text in the PTX of one kernel, for the rest of the test."""

    def replace(kernel, old, new):
        shipped = launch.ptx
        assert old in shipped(kernel)

        def planted(name):
            return shipped(name).replace(old, new) if name == kernel else shipped(name)

        monkeypatch.setattr(launch, "ptx", planted)

    return replace


@pytest.mark.parametrize(
    ("kernel", "old", "new", "case", "complaint"),
    [
        ("links", "bar.warp.sync -1;\n", "", LINKS, "a race"),
        ("links", "barrier.sync 0;\n", "", LINKS, "a race"),
        ("sorted_phrases", "barrier.sync 0;\n", "", Case(1, 600, 2), "a read before any write"),
        ("words", "%ctaid.x", "0", Case(2, 50, 2, task="lz78"), "a race"),
        ("words", "st.global.v2", "// ", Case(1, 50, 2, task="lz78"), "a read before any write"),
        ("order", "%ctaid.x", "1", Case(1, 50, 2, task="median"), "outside the buffers"),
        ("order", "[order_param_2]", "[order_param_1]", Case(1, 50, 2, task="median"), "an input"),
    ],
)
def test_the_mock_notices(plant, capfd, kernel, old, new, case, complaint):
    plant(kernel, old, new)
    with pytest.raises(jax.errors.JaxRuntimeError):
        Trial(implementation, case).run()
    assert complaint in capfd.readouterr().err


@pytest.fixture
def untried(monkeypatch):
    """Make jaxlz forget that the kernels have passed their trial."""
    monkeypatch.setattr(trial, "_faults", {})
    jax.clear_caches()
    yield
    dispatch._warn_once.cache_clear()
    jax.clear_caches()


def test_the_trial_runs_every_kernel_in_a_graph_and_only_once(untried):
    with recorded() as journal:
        trial.require_success()
    last_graph = max(k for k, event in enumerate(journal.events) if event[0] == "graph")
    in_graph = {event[1] for event in journal.events[last_graph:] if event[0] == "launch"}
    assert in_graph >= set(build.KERNELS)
    with recorded() as journal:
        trial.require_success()
    assert not journal.events


def assert_falls_back(reason):
    """Assert that two measures are still right, and that jaxlz warns once with this `reason`."""
    x = noise(2, 40)
    with pytest.warns(RuntimeWarning, match=reason) as warned:
        for name in ("lzc", "plzc"):
            assert_close(getattr(jaxlz, name)(x), each_row(getattr(reference, name), x))
    assert len(warned) == 1


@pytest.mark.parametrize(
    ("kernel", "old", "new", "reason"),
    [
        ("phrases", ", 0x60;", ", 0x90;", "give wrong counts"),
        ("words", ".target sm_70", ".target sm_99", "do not run .* compute capability 7.0"),
    ],
)
def test_broken_ptx_falls_back(untried, plant, kernel, old, new, reason):
    plant(kernel, old, new)
    assert_falls_back(reason)


def test_an_xla_without_the_call_falls_back(untried, monkeypatch):
    monkeypatch.setattr(launch, "_TARGET", "no.such.target")
    assert_falls_back("do not run .*no.such.target")


def test_an_old_gpu_is_told_the_minimum():
    process = run_python("-m", "jaxlz", "--version", MOCK_CUDA_CAPABILITY="61")
    assert "portable, as the CUDA kernels need compute capability 7.0" in process.stdout
    assert "has 6.1" in process.stdout and "report" not in process.stdout + process.stderr


@pytest.mark.parametrize(
    ("call", "device"),
    [
        ("jaxlz.lz76(x)", 0),
        ("jax.jit(jaxlz.lz76)(jax.device_put(x, second))", 1),
        ("with jax.default_device(second): jaxlz.lz76(x)", 1),
    ],
)
def test_only_the_chosen_device_is_touched(call, device):
    code = f"import jax, jaxlz, numpy\nx = numpy.arange(9)\nsecond = jax.devices()[1]\n{call}"
    process = run_python("-c", code, MOCK_CUDA_PRINT="1", MOCK_CUDA_DEVICES="3")
    assert {where for size, where in printed_events(process, "allocate") if size > 2**24} == {
        device
    }
    assert {launch[1] for launch in printed_events(process, "launch")} == {device}
