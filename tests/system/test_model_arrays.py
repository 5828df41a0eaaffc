from dataclasses import fields, replace

import numpy as np
import pytest

from htkpy import HtkpyError
from htkpy.formats import read_model_file, write_model_file
from htkpy.hmm import assemble_models
from htkpy.hmm.disassembly import model_file
from htkpy.system import model_arrays
from htkpy.system.model_arrays import read_models
from tests.system.test_htk_folders import SAID, sound, tones  # noqa: F401
from tests.train.toys import random_models


@pytest.fixture
def save(tmp_path, monkeypatch):
    monkeypatch.setattr("htkpy._runtime.cache.folders", lambda: [tmp_path])
    monkeypatch.setattr(model_arrays, "_WORTH_KEEPING", 0)

    def save_with_copy(models):
        write_model_file(path := tmp_path / "hmmdefs", model_file(models), binary=True)
        read_models([path], None)
        return path

    return save_with_copy


def assert_as_parsed(models, path, listed=None):
    parsed = assemble_models({str(path): read_model_file(path)}, listed)
    for field in fields(parsed):
        ours, theirs = getattr(models, field.name), getattr(parsed, field.name)
        np.testing.assert_equal(ours, theirs)
        assert getattr(ours, "dtype", type(ours)) == getattr(theirs, "dtype", type(theirs))


@pytest.mark.parametrize("floor", [None, np.full(3, 0.1, "f4")])
def test_the_copy_gives_the_file_s_models_without_parsing(save, monkeypatch, floor):
    models = replace(random_models(), variance_floor=floor, set_id="toy")
    listed = {**models.logical, "other": next(iter(models.models))}
    path = save(models)
    read_models([path], listed)
    monkeypatch.delattr(model_arrays, "read_model_file")
    assert_as_parsed(read_models([path], None), path)
    assert_as_parsed(read_models([path], listed), path, listed)


def test_an_edited_file_wins(save):
    path = save(random_models(0))
    write_model_file(path, model_file(random_models(1)), binary=True)
    assert_as_parsed(read_models([path], None), path)


def test_another_model_list_is_obeyed(save):
    path, name = save(models := random_models()), next(iter(models.models))
    assert list(read_models([path], {name: name}).models) == [name]
    with pytest.raises(HtkpyError, match="the model list has nope"):
        read_models([path], {**models.logical, "nope": "nope"})


def test_a_damaged_copy_is_passed_over(save):
    path = save(random_models())
    whole, rng = (copy := next(path.parent.glob("*.cached"))).read_bytes(), np.random.default_rng(0)
    for at in rng.integers(len(whole), size=150).tolist():
        for damaged in whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]:
            copy.unlink()
            copy.write_bytes(damaged)
            assert_as_parsed(read_models([path], None), path)


def test_models_that_the_copy_cannot_hold_get_none(save):
    models = random_models()
    full = np.eye(3, dtype="f4") / models.variances[:, None]
    path = save(replace(models, precisions=full))
    assert not any(path.parent.glob("*.cached"))
    assert read_models([path], None).precisions is not None
