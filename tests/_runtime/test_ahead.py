import json
import sys

import numpy as np

from benchmarks.first_run import describe
from htkpy._runtime import ahead, cache as caching
from htkpy.cli.main import run_as_program

KERNELS = """
    class Box(NamedTuple):
        values: np.ndarray
        side: object

    class Side(IntEnum):
        LEFT = 3

    @kernel
    def total(box, rows, scale, nothing):
        return (box.values[0] + box.side.value + rows[1, 0]) * scale
"""


def test_a_listed_kernel_is_compiled_for_the_types_that_it_will_get(
    cache, install, tmp_path, monkeypatch
):
    def arguments(module):
        values = np.frombuffer(bytes([1, 0]), np.int16)
        return module.Box(values, module.Side.LEFT), np.ones((3, 4))[:, ::2], np.float32(2), None

    types = [*map(describe, arguments(install(kernels=KERNELS)))]
    monkeypatch.setattr(ahead, "LIST", tmp_path / "list")
    ahead.LIST.write_text(json.dumps({"x": [["gone", "a", []], ["kernels", "total", types]]}))
    ahead.compile_usual("x")
    module = install(kernels=KERNELS)
    assert module.total(*arguments(module)) == 10 and not module.total.built.overloads


def test_a_first_run_says_so_once_and_starts_helpers(cache, install, monkeypatch, capsys):
    module, started = install(kernels="one = kernel(lambda x: x + 1)"), []
    monkeypatch.setattr("os.environ", dict(sys.modules["os"].environ))
    monkeypatch.setattr(caching, "before_compiling", [])
    monkeypatch.setattr("htkpy.cli.main.run", lambda _: module.one(1) + module.one(1.0))
    monkeypatch.setattr(ahead, "start_helpers", lambda *arguments: started.append(arguments))
    run_as_program(["align", "--jobs", "3"])
    assert started == [("align", 2)] and capsys.readouterr().err.count("Compiling") == 1
