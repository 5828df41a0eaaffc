"""A recording is played back for inputs that differ by rounding, and for no others."""

import sys

import numpy as np
import pytest

from htkpy.data import Features, ParameterKind
from htkpy.formats import write_parameters
from tests.recorded_htk import Recording, keeps_access_times

FRAMES = np.random.default_rng(0).normal(size=(20, 3)).astype(np.float32)
NUDGED = np.nextafter(FRAMES, np.float32(9))
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a shell script")


def write_inputs(folder, frames=FRAMES, sums=FRAMES, count=3, mean="1.000000e+00", word="a"):
    write_parameters(folder / "u.mfc", Features(frames, ParameterKind("MFCC")), checksum=True)
    (folder / "sums").write_bytes(b'"a"\n\0\0\0' + bytes([count]) + sums.astype(">f4").tobytes())
    (folder / "model").write_text(f"<MEAN> 1\n {mean}\n")
    (folder / "list").write_text(f"{word}\n")


@pytest.fixture
def replay(tmp_path):
    """Records a stand-in for a tool in one folder, and plays it back in another."""
    first, second = tmp_path / "first", tmp_path / "second"
    first.mkdir(), second.mkdir()
    (tool := tmp_path / "HTool").write_text(
        '#!/bin/sh\ncd "$1"; cat u.mfc sums model list > /dev/null; echo "in $1" | tee out\n'
    )
    tool.chmod(0o755)
    write_inputs(first), (first / "unread").write_text("x")
    if not keeps_access_times(first):
        pytest.skip("this disk keeps no access times, so nothing can be recorded on it")
    (recording := Recording()).record(tmp_path, first, "HTool", [first])
    recording.save(tmp_path / "saved")

    def run(**changes):
        write_inputs(second, **changes)
        printed = Recording.load(tmp_path / "saved").replay(second, "HTool", [second])
        assert printed == (second / "out").read_text() == f"in {second}\n"

    return run


def test_rounding_does_not_count(replay):
    replay()
    replay(frames=NUDGED, sums=NUDGED, mean="9.999999e-01")


@pytest.mark.parametrize(
    "change",
    [
        {"frames": FRAMES * 1.01},
        {"sums": FRAMES * 1.01},
        {"count": 4},
        {"mean": "1.01"},
        {"word": "b"},
    ],
)
def test_other_inputs_fail_the_test(replay, change):
    with pytest.raises(pytest.fail.Exception, match=r"not recorded running .* on these files"):
        replay(**change)
