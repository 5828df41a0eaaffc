import pickle

import numba
import numpy as np
import pytest

from htkpy._runtime import image
from htkpy._runtime.simd import aligned
from htkpy.errors import HtkpyError


def test_an_edit_in_another_file_takes_effect(cache, install):
    kernels = "from helpers import scale\nrun = kernel(lambda x: scale(x) + 100)"
    for factor, wanted in (2, 106), (5, 115):
        helpers = f"FACTOR = {factor}\nscale = inner(lambda x: FACTOR * x)"
        assert install(helpers=helpers, kernels=kernels).run(3) == wanted


def test_the_order_of_an_arguments_fields_counts(cache, install):
    source = "Box = NamedTuple('Box', [({!r}, int), ({!r}, int)])\nrun = kernel(lambda box: box.a)"
    for fields, wanted in ("ab", 1), ("ba", 2):
        module = install(kernels=source.format(*fields))
        assert module.run(module.Box(1, 2)) == wanted


@pytest.mark.parametrize("images", [True, False])
def test_a_kernel_is_compiled_once_and_again_after_damage(cache, install, monkeypatch, images):
    if not images:
        monkeypatch.setattr(image, "is_supported", lambda: False)

    def compilations():
        module = install(kernels="run = kernel(lambda x: x + 1)")
        assert module.run(1) == 2
        return len(module.run.built.overloads)

    assert (compilations(), compilations()) == (1, 0)
    for path in cache.glob("*.cached"):
        path.write_bytes(path.read_bytes()[:200])
    assert (compilations(), compilations()) == (1, 0)


def test_without_the_compiler_one_line_says_so(cache, install, monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(HtkpyError, match="Unset NUMBA_DISABLE_JIT"):
        install(kernels="run = kernel(lambda x: x)").run(np.zeros(1))


def test_a_kernel_travels_by_name():
    assert pickle.loads(pickle.dumps(aligned)) is aligned
