"""A run that is repeated, changed, killed, interrupted or short of disk."""

import resource
import shutil
import signal
import subprocess
import sys

import filelock
import pytest

from htkpy import run_recipe
from htkpy.system.training import stages
from tests.support import QUICK_THESIS, QUICK_THESIS_FLAGS

PRODUCTS = ("hmmdefs", "dictionary", "hyp.mlf")


def products(out):
    return [(out / "thesis-30" / name).read_bytes() for name in PRODUCTS]


@pytest.fixture(scope="module")
def expected(tiny_corpus, tmp_path_factory):
    out = tmp_path_factory.mktemp("whole")
    run_recipe("swu-recognition", corpus=tiny_corpus, out=out, jobs=1, **QUICK_THESIS)
    return products(out)


@pytest.fixture
def arguments(tiny_corpus, tmp_path):
    corpus = shutil.copytree(tiny_corpus, tmp_path / "corpus")
    return [
        "recipe",
        "swu-recognition",
        f"--corpus={corpus}",
        f"--out={tmp_path / 'out'}",
        *QUICK_THESIS_FLAGS,
    ]


def redone(finished):
    assert finished.status == 0, finished.err
    return [line.split()[0] for line in finished.out.splitlines() if line.endswith(" s")]


def test_only_stages_with_changed_inputs_are_redone(cli, arguments, tmp_path, expected):
    everything = redone(cli(*arguments, "--jobs=3"))
    assert products(tmp_path / "out") == expected
    commands = (tmp_path / "out/commands.sh").read_text()
    assert redone(cli(*arguments)) == []
    assert (tmp_path / "out/commands.sh").read_text() == commands
    (tmp_path / "out/thesis-30/hyp.txt").unlink()
    assert redone(cli(*arguments)) == ["thesis-30/test"]
    assert redone(cli(*arguments, "--set=decoding.beam=300")) == [
        "thesis-30/tuning",
        "thesis-30/test",
    ]
    audio = tmp_path / "corpus/wav/m1/m1_0001.wav"
    audio.write_bytes(audio.read_bytes()[:-2] + b"\x11\x11")
    assert redone(cli(*arguments)) == everything


def test_a_change_of_htkpys_code_redoes_every_stage(cli, arguments, tmp_path, monkeypatch):
    everything = redone(cli(*arguments))
    (templates := tmp_path / "other").mkdir()
    (templates / "new.j2").write_text("a change that keeps the version number")
    monkeypatch.setattr(stages, "shipped", lambda _: templates)
    monkeypatch.setattr(stages, "_code_digest", stages._code_digest.__wrapped__)
    assert redone(cli(*arguments)) == everything


@pytest.mark.parametrize(
    ("how", "after", "status"),
    [(signal.SIGKILL, "thesis-30/units", -signal.SIGKILL), (signal.SIGINT, "alignment", 130)],
)
def test_a_stopped_run_resumes_to_the_same_result(
    cli, arguments, tmp_path, expected, how, after, status
):
    with subprocess.Popen(
        [sys.executable, "-m", "htkpy", *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert any(line.startswith(after) for line in process.stdout)
        process.send_signal(how)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == status
    assert not (tmp_path / "out/results.json").exists()
    assert after not in redone(cli(*arguments))
    assert products(tmp_path / "out") == expected
    assert not list(tmp_path.rglob("*.part"))


def test_a_full_disk_leaves_nothing_half_written(cli, arguments, tmp_path, expected):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (32_000, 32_000))

    command = [sys.executable, "-m", "htkpy", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=limit_files)
    assert done.returncode == 1
    assert "cannot write it" in done.stderr
    assert "Traceback" not in done.stderr
    assert all(path.stat().st_size < 32_000 for path in (tmp_path / "out").rglob("*.*"))
    redone(cli(*arguments))
    assert products(tmp_path / "out") == expected


def test_a_second_run_keeps_out_of_a_folder_in_use(cli, arguments, tmp_path):
    with filelock.FileLock(tmp_path / "out/.stages/lock"):
        assert "another run is using it" in cli(*arguments).err
    assert [path.name for path in (tmp_path / "out").iterdir()] == [".stages"]
