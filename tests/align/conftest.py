import pytest

import htkpy
from tests.align.tones import write_system


@pytest.fixture(scope="session")
def tones(tmp_path_factory):
    return write_system(tmp_path_factory.mktemp("tones"))


@pytest.fixture(scope="session")
def system(tones):
    return htkpy.System.load(tones)
