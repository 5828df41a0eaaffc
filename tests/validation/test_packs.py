import shutil
from pathlib import Path

import pytest

from htkpy import run_recipe
from htkpy.validation import replay_pack
from tests.support import QUICK_THESIS

PACK = Path(__file__).with_name("pack")


def test_every_recorded_step_agrees_with_htk():
    comparisons = list(replay_pack(PACK))
    assert len(comparisons) == 21
    assert [(c.name, str(c.differences[0])) for c in comparisons if not c.agrees] == []


@pytest.mark.parametrize(
    ("step", "file", "old", "new", "message"),
    [
        ("008-herest", "in/flat1/hmmdefs", "<MEAN> 14\n -", "<MEAN> 14\n -9", "mean, value 1"),
        ("008-herest", "stdout.txt", "prob per frame = -", "prob per frame = -1", "likelihood"),
        ("010-hvite", "in/aligned.mlf", " sil ", " sp ", "labels, item 1"),
        ("018-hbuild", "in/bigram.slf", "l=-", "l=-1", "of the tolerance"),
        ("019-hparse", "in/digits.slf", "W=PLUS", "W=ONE", "the word PLUS"),
        ("021-hresults", "stdout.txt", "N=", "N=1", "text, item"),
    ],
)
def test_a_wrong_result_is_caught(cli, step, file, old, new, message):
    path = Path(shutil.copytree(PACK, "pack"), "out", step, file)
    path.write_text(path.read_text().replace(old, new))
    done = cli("validate", "pack", "--only", step)
    assert done.status == 1
    assert f"DIFFERS {step}" in done.out
    assert message in done.out


def test_a_step_that_fails_is_a_difference(cli):
    Path(shutil.copytree(PACK, "pack"), "in/digits.gram").unlink()
    done = cli("validate", "pack", "--only", "*hparse")
    assert (done.status, "digits.gram" in done.out) == (1, True)


def test_a_pack_from_a_later_release_is_refused(cli):
    Path("steps.txt").write_text("# version: 2\n")
    assert "steps.txt:1: has version 2" in cli("validate", ".").err


def test_a_recipe_is_compared_live_and_left_untouched(cli, htk_bin, tiny_corpus, tmp_path):
    run_recipe("swu-recognition", corpus=tiny_corpus, out="a run", **QUICK_THESIS)
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    done = cli("validate", "a run/commands.sh")
    assert done.status == 0, done.out
    assert "hvite" in done.out
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")} == before
