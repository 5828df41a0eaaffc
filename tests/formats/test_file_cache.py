import numpy as np
import pytest

from htkpy import HtkpyError
from htkpy.data import Features, ParameterKind
from htkpy.features.coding.loader import SpeechLoader
from htkpy.formats import file_cache, write_parameters
from htkpy.formats.file_cache import caching_files
from htkpy.formats.htk.config import Config
from htkpy.formats.htk.script import ScriptEntry


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.mfc"


def save(path, value, count=5):
    write_parameters(path, Features(np.full((count, 2), value, "f4"), ParameterKind("MFCC")))


def load(path, kind="MFCC", span=None):
    loader = SpeechLoader.from_config(Config.of(TARGETKIND=kind))
    return loader.features(ScriptEntry(str(path), str(path), span)).frames


def test_features_are_shared_only_inside_the_block(path):
    save(path, 1)
    with caching_files():
        assert (first := load(path)) is load(path)
    assert load(path) is not first


def test_another_kind_span_or_content_is_loaded_afresh(path):
    save(path, 1)
    with caching_files():
        shapes = load(path).shape, load(path, "MFCC_D").shape, load(path, span=(1, 2)).shape
        assert shapes == ((5, 2), (5, 4), (2, 2))
        save(path, 7)
        assert load(path)[0, 0] == 7
        path.unlink()
        with pytest.raises(HtkpyError, match="cannot read it"):
            load(path)


def test_memory_is_bounded(path, monkeypatch):
    monkeypatch.setattr(file_cache, "MOST_BYTES", 100)
    save(path, 1)
    with caching_files():
        first = load(path)
        load(path, "MFCC_D")
        assert load(path) is not first
        assert load(path, "MFCC_D_A") is not load(path, "MFCC_D_A")


def test_the_same_content_is_recalled_whatever_its_date(path):
    save(path, 1)
    with caching_files():
        first = load(path)
        save(path, 1)
        assert load(path) is first
