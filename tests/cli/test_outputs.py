"""The rule for replacing files, as each command shows it."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import soundfile
import typer

import htkpy
from htkpy.cli.commands import gather
from htkpy.formats.files import files_under
from htkpy.formats.outputs import RECORD, is_untouched, source_of
from tests.align.tones import speak, write_system

PRECIOUS = "0 1000000 precious\n"


@pytest.fixture(scope="module")
def tones(tmp_path_factory):
    return write_system(tmp_path_factory.mktemp("tones"))


def write(name, text=PRECIOUS):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, "utf-8")
    return Path(name)


def record(name, *words):
    htkpy.write(f"{name}.wav", speak(words).audio)
    write(f"{name}.txt", " ".join(words))


def correct(name, old, new):
    write(name, Path(name).read_text().replace(old, new))


def everything():
    return {path: path.read_bytes() for path in files_under(".")}


NAMED = {
    "convert": "convert a.lab OUT --to ctm",
    "plot": "plot a.lab -o OUT",
    "lm train": "lm train text OUT",
    "lm convert": "lm convert model.arpa OUT",
    "lm network": "lm network model.arpa OUT",
    "arabic normalise": "arabic normalise text OUT",
    "arabic buckwalter": "arabic buckwalter text OUT",
    "arabic dictionary": "arabic dictionary text OUT",
    "variants tag": "variants tag text OUT",
    "variants mine-rules": "variants mine-rules text OUT",
    "dtw enroll": "dtw enroll a.wav --codewords 2 --out OUT",
    "align": "align TONES a.wav --to ctm -o OUT",
    "transcribe": "transcribe TONES a.wav --to ctm -o OUT",
}


@pytest.fixture(params=NAMED.values(), ids=NAMED)
def named(request, cli, tones):
    """A command that writes the file that it is given, and the first of its inputs."""
    record("a", "bad", "kom")
    write("a.lab")
    write("text", "كَتَبَ الْوَلَدُ\nكَتَبَ الدَّرْسَ\n")
    assert cli("lm", "train", "text", "model.arpa").status == 0
    words = request.param.split()

    def run(out, *more):
        return cli(*({"OUT": out, "TONES": tones}.get(word, word) for word in words), *more)

    return run, next(word for word in words if Path(word).is_file())


def test_a_named_file_is_replaced_and_gets_no_record(named):
    write("out.svg")
    assert named[0]("out.svg").status == 0 and Path("out.svg").read_text() != PRECIOUS
    assert not Path(RECORD).exists()


def test_an_input_stays_under_every_name_and_against_force(named):
    run, source = named
    Path("link.svg").symlink_to(source)
    Path("twin.svg").hardlink_to(source)
    Path("here").symlink_to(".")
    before = everything()
    for out in source, f"./here/../{Path.cwd().name}/{source}", "link.svg", "twin.svg":
        done = run(out, "--force")
        assert done.status == 1 and "is an input" in done.err, out
    assert everything() == before


def test_a_protected_file_a_transcript_and_a_bad_place_are_refused(named):
    run, _ = named
    write("kept.svg").chmod(0o444)
    write("a.eaf")
    before = everything()
    assert "write-protected" in run("kept.svg", "--force").err
    assert "is a recording's transcript" in run("a.eaf").err
    assert "cannot write it" in run("a.eaf/out.svg").err
    assert everything() == before


def test_every_command_that_writes_is_under_the_rule():
    def commands(group):
        for command in group.commands.values():
            yield from commands(command) if hasattr(command, "commands") else [command]

    for command in commands(typer.main.get_command(gather())):
        helps = " ".join(getattr(parameter, "help", None) or "" for parameter in command.params)
        if re.search("to write|output folder", helps):
            assert "force" in [parameter.name for parameter in command.params], command.name


def test_a_bad_place_is_found_before_the_inputs_are_read(cli):
    write("file")
    for line in "train nothing -o file/x", "align nothing nothing -o file/x", "lm train no file/x":
        assert "file/x: cannot write it" in cli(*line.split()).err
    assert "cannot write it: is a directory" in cli("lm", "train", "nothing", ".").err


def test_a_file_that_was_read_on_the_way_is_an_input(cli, tones):
    shutil.copytree(tones, "system")
    record("a", "bad")
    for command in "align", "transcribe":
        assert "is an input" in cli(command, "system", "a.wav", "-o", "system/dict", "--to=ctm").err
    assert Path("system/dict").read_bytes() == (tones / "dict").read_bytes()


@pytest.mark.skipif(sys.platform == "win32", reason="needs /dev/stdout")
@pytest.mark.parametrize(
    "line",
    [
        "convert a.lab OUT --to ctm",
        "convert a.lab OUT --to textgrid",
        "lm train a.lab OUT --no-ids",
    ],
)
def test_standard_output_holds_only_the_data(cli, line):
    write("a.lab")
    assert cli(*line.replace("OUT", "file.out").split()).status == 0
    command = [sys.executable, "-m", "htkpy", *line.replace("OUT", "/dev/stdout").split()]
    done = subprocess.run(command, capture_output=True, check=True)
    assert done.stdout == Path("file.out").read_bytes() and done.stderr.startswith(b"Wrote")


FOLDERS = {
    "convert": ("convert a.lab out/ --to textgrid", "out/a.TextGrid"),
    "convert to Kaldi's list": ("convert a.mfc out/a.scp", "out/a.ark"),
    "plot": ("plot a.lab", "a.png"),
    "dtw enroll": ("dtw enroll a.wav --codewords 2", "templates.json"),
    "align": ("align TONES a.wav -o out/", "out/a.TextGrid"),
    "align's report": ("align TONES a.wav --report out", "out/alignment-words.csv"),
    "transcribe": ("transcribe TONES a.wav -o out/", "out/a.TextGrid"),
    "variants": ("variants small-words words.dict a.txt out", "out/dictionary.dict"),
}


@pytest.mark.parametrize(("line", "result"), FOLDERS.values(), ids=FOLDERS)
def test_a_chosen_name_replaces_only_an_untouched_result(cli, tones, line, result):
    record("a", "bad", "kom")
    write("a.lab")
    write("words.dict", "bad b a d\nkom k o m\n")
    htkpy.write("a.mfc", htkpy.data.Features(speak(["bad"]).audio.samples[:26].reshape(2, 13)))
    words, result = [tones if word == "TONES" else word for word in line.split()], write(result)
    done = cli(*words)
    assert done.status == 1 and result.name in done.err and "--force" in done.err
    assert result.read_text() == PRECIOUS
    assert cli(*words, "--force").status == 0 and is_untouched(result)
    done = cli(*words)
    assert done.status == 0 and "--force" not in done.err
    write(result)
    assert "changed since htkpy wrote it" in cli(*words).err and result.read_text() == PRECIOUS


def test_an_edited_shim_is_kept(cli):
    assert cli("shims", "out", "--no-compile").status == 0
    correct("out/HCopy", "exec", "exec nice")
    assert "HCopy: was changed" in cli("shims", "out", "--no-compile").err
    assert cli("shims", "out", "--no-compile", "--force").status == 0 and is_untouched("out/HCopy")


def test_a_corrected_grid_is_kept_and_holds_up_no_other(cli, tones):
    record("in/a", "bad")
    record("in/b", "kom")
    assert cli("align", tones, "in", "-o", "out/").status == 0
    correct("out/a.TextGrid", "bad", "by hand")
    record("in/b", "sit")
    done = cli("align", tones, "in", "-o", "out/")
    assert done.status == 0 and "1 utterance" in done.out and "a.TextGrid" in done.err
    assert "by hand" in Path("out/a.TextGrid").read_text()
    assert "sit" in Path("out/b.TextGrid").read_text()


def test_another_recording_s_result_is_kept(cli, tones):
    record("ann/1", "bad")
    record("bob/1", "kom")
    record("bob/Q:2" if os.name == "posix" else "bob/2", "sit")
    assert cli("align", tones, "ann", "-o", "out/").status == 0
    done = cli("align", tones, "bob", "-o", "out/")
    assert done.status == 1 and "made from another source" in done.err
    assert source_of("out/1.TextGrid") == Path("ann/1.wav").resolve()
    assert len([*Path("out").glob("*.TextGrid")]) == 2


def test_results_are_still_known_after_the_project_moves(cli):
    write("project/labels/a.lab")
    assert cli("convert", "project/labels", "project/out/", "--to", "ctm").status == 0
    correct(shutil.move("project", "moved") + "/labels/a.lab", "precious", "newer")
    assert cli("convert", Path("moved/labels").resolve(), "moved/out/", "--to", "ctm").status == 0
    assert "newer" in Path("moved/out/a.ctm").read_text()


def test_a_folder_with_no_record_needs_force_only_where_a_result_differs(cli):
    write("labels/a.lab")
    line = "convert", "labels", "out/", "--to", "ctm"
    assert cli(*line).status == 0
    Path("out", RECORD).unlink()
    assert cli(*line).status == 0 and is_untouched("out/a.ctm")
    Path("out", RECORD).unlink()
    correct("labels/a.lab", "precious", "newer")
    assert cli(*line).status == 1 and "precious" in Path("out/a.ctm").read_text()


def test_a_record_that_was_cut_short_or_damaged_vouches_for_the_rest(cli):
    write("a.lab")
    write(f"out/{RECORD}", '\x00\n[1]\n{"version": 1, "name": []}\n{"version": 1, "na')
    assert cli("convert", "a.lab", "out/", "--to", "ctm").status == 0
    assert is_untouched("out/a.ctm")


def test_converting_in_place_spares_the_originals(cli):
    Path("rec").mkdir()
    soundfile.write("rec/a.wav", [[0.1, 0.2]] * 100, 48000, "PCM_24")
    soundfile.write("rec/b.flac", [0.1] * 100, 16000)
    original = Path("rec/a.wav").read_bytes()
    for force in (), ("--force",):
        assert "a.wav: is an input" in cli("convert", "rec", "rec", "--to", "audio", *force).err
        assert Path("rec/a.wav").read_bytes() == original and is_untouched("rec/b.wav")


def test_hidden_folders_and_the_last_result_are_not_converted(cli):
    write("labels/a.lab")
    write("labels/.ipynb_checkpoints/old.lab", "0 1000000 stale\n")
    for _ in range(2):
        assert "1 utterance" in cli("convert", "labels", "labels/all.csv").out


def test_results_among_the_recordings_are_no_input(cli, tones):
    record("in/a", "bad")
    assert cli("align", tones, "in", "-o", "in").status == 0
    record("in/runs/first/resampled/a", "kom")
    Path("in/runs/first/.stages").mkdir()
    for _ in range(2):
        done = cli("transcribe", tones, "in", "-o", "in/metadata.csv")
        assert done == (0, "Wrote 1 utterance to in/metadata.csv\n", "")


@pytest.mark.parametrize("name", ["in/metadata.csv", "in/7-1.trans.txt"])
def test_transcribing_spares_a_list_of_transcripts(cli, tones, name):
    record("in/a", "bad")
    write(name)
    assert cli("transcribe", tones, "in", "-o", name, "--to", "ctm").status == 1
    assert Path(name).read_text() == PRECIOUS


def test_a_system_is_saved_whole_or_not_at_all(cli, tones):
    system = htkpy.System.load(tones)
    system.save("system")
    system.save("system")
    correct("system/dictionary", "bad", "mine")
    before = everything()
    with pytest.raises(htkpy.HtkpyError, match="dictionary: was changed since"):
        system.save("system")
    assert everything() == before
    system.save("system", force=True)
    assert is_untouched("system/dictionary")


def test_htk_s_tools_replace_files_and_keep_no_record(cli):
    write("a.lab")
    write("out/a.lab", "0 1000000 other\n")
    assert cli("HLEd", "-l", "out", write("edits", ""), "a.lab").status == 0
    assert Path("out/a.lab").read_text() == PRECIOUS and os.listdir("out") == ["a.lab"]  # noqa: PTH208


@pytest.mark.parametrize("command", ["align", "transcribe"])
def test_a_damaged_recording_costs_no_other_its_result(cli, tones, command):
    for name in ("good", "holed", "junk"):
        record(f"in/{name}", *["bad", "kom"] * 4)
    soundfile.write("in/holed.wav", [0.1, float("nan")] * 16000, 16000, "FLOAT")
    write("in/junk.wav")
    done = cli(command, tones, "in", "-o", "out/", "--one-speaker")
    assert "holed.wav" in done.err and "junk.wav" in done.err
    assert [path.name for path in Path("out").glob("*.TextGrid")] == ["good.TextGrid"]
