"""A kernel loaded without numba behaves as it does with it."""

import gc
import signal
import subprocess
import sys
import tracemalloc
import weakref

import numpy as np
import pytest

from htkpy._runtime import compiler, image

pytestmark = pytest.mark.skipif(not image.is_supported(), reason="needs Linux on x86-64")

KERNELS = """
    RECORD = np.dtype([("a", "i4"), ("b", "f8")])

    class Box(NamedTuple):
        values: np.ndarray
        more: tuple

    class Side(IntEnum):
        LEFT = 3

    @kernel
    def mixed(box, side, flag):
        if len(box.values) < 2:
            raise ValueError("too short")
        records = np.empty(100_000, RECORD)
        records[0]["a"], records[0]["b"] = side.value, np.exp(box.more[0])
        return Box(records[:1], (box.values[1:], flag))

    @kernel
    def last(rows):
        return rows[0, -1]

    @kernel
    def spin(values, turns):
        for _ in range(turns):
            values[0] += np.exp(-values[0])
        return values[:1]

    @inner
    def fibonacci(n):
        return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)

    @kernel
    def put_fibonacci(values):
        values[0] = fibonacci(values[0])

    @kernel
    def add(a, b=10):
        return a + b
"""


@pytest.fixture
def loaded(cache, install, monkeypatch):
    """Compile by `use(module)`, and return the module as a later process would have it."""

    def compile_and_forget(use):
        use(install(kernels=KERNELS))
        monkeypatch.setattr(compiler, "dispatcher", None)
        return install(kernels=KERNELS)

    return compile_and_forget


def mix(module, values):
    return module.mixed(module.Box(values, (1.0, None)), module.Side.LEFT, True)


def test_results_errors_and_memory(loaded):
    module, values = loaded(lambda module: mix(module, np.zeros(2))), np.arange(3.0)
    box = mix(module, values)
    assert type(box) is module.Box and box.values.tolist() == [(3, np.e)] and box.more[1] is True
    with pytest.raises(ValueError, match="too short"):
        mix(module, np.zeros(1))

    tracemalloc.start()
    for _ in range(1000):
        mix(module, values)
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 10_000 and peak > 1_000_000

    argument = weakref.ref(values)
    del values
    gc.collect()
    assert box.more[0].tolist() == [1, 2] and argument() is not None
    del box
    assert argument() is None


def test_each_layout_and_type_has_its_own_code(loaded):
    rows = np.arange(12).reshape(3, 4)
    arrays = rows, rows.T, rows[:, ::2], rows.astype("f4")
    module = loaded(lambda module: [*map(module.last, arrays)])
    assert [*map(module.last, arrays)] == [3, 8, 2, 3.0]
    assert module.last(rows[:1]) == 3  # in both orders at once


def test_a_kernel_that_holds_no_pickle_has_an_image(loaded):
    module, values = loaded(lambda module: module.put_fibonacci(np.ones(1))), np.array([10.0])
    module.put_fibonacci(values)
    assert values == 55


def test_defaults_keywords_and_unusual_values(loaded):
    add = loaded(lambda module: module.add(1, 2)).add
    assert (add(1, 2), add(1), add(b=3, a=1)) == (3, 11, 4)


def test_numba_types_unusual_values(cache, install):
    for _ in "compiled", "loaded":
        add = install(kernels=KERNELS).add
        assert (add(2**63, np.uint64(1)), add("a", "b")) == (2**63 + 1, "ab")
    assert not add.built.overloads


@pytest.mark.parametrize("fault", ["link", "protection", "signature", "version"])
def test_numba_loads_what_we_cannot(cache, install, monkeypatch, fault):
    if fault == "link":
        monkeypatch.setattr("htkpy._runtime.linker.address_of", lambda symbol: 1)
    elif fault == "protection":
        monkeypatch.setattr(image._libc(), "mprotect", lambda *_: -1)
    elif fault == "signature":
        install(kernels=KERNELS).add(1, 2)
        monkeypatch.setattr(image, "_runtime", lambda: None)
    else:
        monkeypatch.setattr(compiler, "_NEWEST", (0, 1))
    for _ in "compiled", "loaded":
        module = install(kernels=KERNELS)
        assert module.add(1, 2) == 3 and mix(module, np.zeros(2)).values.tolist() == [(3, np.e)]
        with pytest.raises(ValueError, match="too short"):
            mix(module, np.zeros(1))
    assert not module.add.built.overloads and not module.mixed.built.overloads
    assert not any(image.MachineCode.read(path).layout for path in cache.glob("*.cached"))


def test_a_kernel_runs_even_if_it_cannot_be_stored(cache, install, monkeypatch):
    monkeypatch.delattr("numba.core.compiler.CompileResult._find_referenced_environments")
    assert install(kernels=KERNELS).add(1, 2) == 3 and not any(cache.glob("*.cached"))


def test_loading_opens_no_pickle(loaded, monkeypatch):
    module = loaded(lambda module: mix(module, np.zeros(2)))
    monkeypatch.delattr("pickle.loads")
    assert type(mix(module, np.zeros(2))) is module.Box


def test_an_interrupt_during_a_kernel_is_not_lost(loaded):
    module, values = loaded(lambda module: module.spin(np.zeros(1), 0)), np.zeros(1)
    module.spin(values, 0)
    usual = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.01)
        module.spin(values, 10_000_000)
    signal.signal(signal.SIGVTALRM, usual)


def test_a_new_process_needs_no_numba_and_can_import_it_later(cache, install, tmp_path):
    mix(install(kernels=KERNELS), np.zeros(2))
    script = """
import sys
from kernels import *
box = mixed(Box(np.zeros(2), (0.0, None)), Side.LEFT, True)
print({"numba", "llvmlite"} & set(sys.modules))
print(add(1, 2), box.values)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert (done.stdout, done.stderr, done.returncode) == (b"set()\n3 [(3, 1.)]\n", b"", 0)
