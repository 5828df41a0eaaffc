import os
import subprocess
import sys
from pathlib import Path

import pytest

from htkpy import run_recipe
from htkpy.formats import read_mlf
from tests.support import QUICK_THESIS

ARABIC = '#!MLF!#\n"*/a.lab"\nارتفعت\nمُسَاءَلَة\n.\n'


@pytest.fixture
def fake_htk(tmp_path):
    """A folder with an HCopy that prints its arguments, and fails if the first is `bad`."""
    folder = tmp_path / "bin"
    folder.mkdir()
    (folder / "HCopy").write_text(
        f"#!{sys.executable}\nimport sys\nprint(sys.argv[1:])\n"
        "sys.exit('  ERROR [+6210]  cannot open' if sys.argv[1] == 'bad' else 0)\n"
    )
    (folder / "HCopy").chmod(0o755)
    return folder


def test_arguments_reach_htk_without_a_shell(cli, fake_htk):
    words = ["a b; $HOME", "*"]
    done = cli("HCopy", "--backend", "htk", *words, f"--htk-bin={fake_htk}")
    assert (done.status, done.out.strip()) == (0, str(words))


def test_an_error_shows_the_line_and_htks_message(cli, fake_htk):
    done = cli("--backend", "htk", "--htk-bin", fake_htk, "HCopy", "bad", "a b")
    assert done.status == 1
    assert "HCopy bad 'a b'" in done.err
    assert "ERROR [+6210]  cannot open" in done.err


def test_shims_are_never_taken_for_htk(cli, fake_htk, tmp_path, monkeypatch):
    cli("shims", "shims", "--no-compile")
    monkeypatch.delenv("HTK_BIN", raising=False)
    monkeypatch.setenv("PATH", f"{tmp_path / 'shims'}{os.pathsep}{fake_htk}")
    assert cli("HCopy", "--backend", "htk", "x").out.strip() == "['x']"
    assert "htkpy's own shim" in cli("HVite", "--backend", "htk", "x").err
    assert "htkpy's own shim" in cli("HCopy", "--backend", "htk", "--htk-bin", "shims").err


def test_shims_never_replace_real_programs(cli, fake_htk):
    assert "already has HCopy" in cli("shims", fake_htk).err
    assert [path.name for path in fake_htk.iterdir()] == ["HCopy"]


def test_a_script_runs_through_shims(cli, tmp_path):
    assert cli("shims", "my shims", "--no-compile").status == 0
    Path("words").write_text("YES\nNO\n")
    path = f"{tmp_path / 'my shims'}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(
        ["sh", "-ec", "HBuild words 'a net'"], env={**os.environ, "PATH": path}, check=True
    )
    assert "W=YES" in Path("a net").read_text()


def test_a_program_that_is_left_out_is_refused_by_name(cli):
    assert "htkpy has no HMMIRest" in cli("HMMIRest", "-T", "1").err


def test_a_recipe_stops_before_any_output_without_htk(cli, tmp_path):
    done = cli("recipe", "swu-recognition", "--backend", "htk", "--htk-bin", tmp_path)
    assert "real HTK's HCopy is not in" in done.err
    assert not list(tmp_path.iterdir())


def test_arabic_words_come_back_intact(cli, htk_bin):
    Path("in.mlf").write_text(ARABIC)
    Path("empty.led").touch()
    assert (
        cli("--backend", "htk", "HLEd", "-l", "*", "-i", "out.mlf", "empty.led", "in.mlf").status
        == 0
    )
    assert read_mlf("out.mlf")["*/a.lab"] == read_mlf("in.mlf")["*/a.lab"]


def test_both_backends_recognise_the_same_words(htk_bin, tiny_corpus, tmp_path):
    for backend in ("builtin", "htk"):
        out = tmp_path / backend
        run_recipe("swu-recognition", corpus=tiny_corpus, out=out, backend=backend, **QUICK_THESIS)
    ours, theirs = ((tmp_path / b / "thesis-30/hyp.txt").read_text() for b in ("builtin", "htk"))
    assert ours == theirs
    assert "Real HTK ran" in (tmp_path / "htk/report.html").read_text()
