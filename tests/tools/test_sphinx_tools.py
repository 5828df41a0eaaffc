import os
from pathlib import Path

import numpy as np
import pytest

import htkpy
from htkpy.features.sphinx import cepstrum_settings
from htkpy.features.sphinx_cepstra import sphinx_cepstra
from htkpy.formats.sphinx.cepstra import read_cepstra
from tests.sphinx_toys import speech, toy_folder

SAID = {"x/one": "SIL C B SIL A B SIL", "x/two": "SIL B +NSN+ C A SIL", "three": "SIL B SIL"}
CODE = "sphinx_fe -c ctl -di wav -ei wav -do feat -eo mfc -mswav yes -argfile model/feat.params"
ALIGN = "sphinx3_align -hmm model -dict model/toy.dic -ctl ctl -insent words -cepdir feat -cmn none"


@pytest.fixture
def run(cli, tmp_path):
    toy_folder(tmp_path / "model")
    for name, phones in SAID.items():
        htkpy.write(f"wav/{name}.wav", speech(phones))
    Path("ctl").write_text("\n".join(SAID))
    Path("words").write_text("ca ab (one)\nb ca(3) (two)\nb (three)\n")
    assert cli(*CODE.split()).status == 0
    return lambda line: cli(*line.split())


def test_sphinx_fe_removes_noise_unless_told_not_to(run):
    speech("A B").samples.astype(">i2").tofile("a.raw")
    run("sphinx_fe -i a.raw -o a.mfc -input_endian big")
    run("sphinx_fe -i a.raw -o a.htk -input_endian big -ofmt htk -remove_noise no")
    for found, noise in (
        (read_cepstra("a.mfc"), "yes"),
        (np.roll(htkpy.read("a.htk").frames, 1, 1), "no"),
    ):
        settings = cepstrum_settings({"remove_noise": noise})
        assert np.array_equal(found, sphinx_cepstra(speech("A B"), settings))


def test_the_last_part_takes_what_is_left_over(run):
    run(f"{CODE} -do part -npart 2 -part 2")
    assert sorted(path.stem for path in Path("part").rglob("*.mfc")) == ["three", "two"]


def test_one_bad_recording_does_not_stop_the_rest(run):
    Path("wav/x/one.wav").write_text("not audio")
    done = run(f"{CODE} -do again")
    assert done.status == 1 and "one.wav" in done.err and "1 of 3 files" in done.err
    assert Path("again/three.mfc").read_bytes() == Path("feat/three.mfc").read_bytes()


def test_every_kind_of_alignment_is_written(run):
    outputs = "-phsegdir o,CTL -wdsegdir o -stsegdir o -phlabdir o -s2stsegdir o -outsent o/sent"
    assert run(f"{ALIGN} {outputs}").out == "Aligned 3 of 3 utterances.\nTOTAL FRAMES: 317\n"
    assert Path("o/sent").read_text().splitlines()[:2] == [
        "<s> ca(3) <sil> ab </s>  (one)",
        "<s> b [NOISE] ca </s>  (two)",
    ]
    phones, words, states = map(htkpy.read, ("o/x/one.phseg", "o/one.wdseg", "o/one.stseg"))
    assert [(p.name, round(p.first / 20)) for p in phones] == list(
        zip(SAID["x/one"].split(), range(7), strict=True)
    )
    assert {(p.left, p.right) for p in phones[1:2]} <= {("SIL", "B"), (None, None)}
    assert any(phone.position for phone in phones) and len(states.frames) == words[-1].last + 1
    totals = {sum(part.score for part in parts) for parts in (phones, words, states.frames)}
    assert len(totals) == 1 and max(frame.score for frame in states.frames) <= 0
    numbers = np.fromfile("o/one.v8_seg", ">u2", offset=4)
    assert np.flatnonzero(numbers >> 15).tolist() == [phone.first for phone in phones]
    assert htkpy.read("o/one.lab").labels[0].end == phones[0].last * 100_000


def test_a_part_of_the_list_a_part_of_a_file_and_no_pauses(run):
    Path("ctl").write_text("skipped\nx/one 0 79 start\nx/two\n")
    Path("words").write_text("b\nca (start)\nb ca (two)\n")
    run(f"{ALIGN} -ctloffset 1 -ctlcount 1 -wdsegdir o -insert_sil 0")
    assert [path.name for path in Path("o").iterdir()] == ["start.wdseg"]
    assert htkpy.read("o/start.wdseg")[-1][1:4:2] == (79, "</s>")


def test_an_utterance_that_fails_keeps_its_line(run):
    Path("words").write_text("ca ab (one)\nb zz (two)\nb (four)\n")
    done = run(f"{ALIGN} -outsent sent -outctl good -adcin yes -cepdir wav -cepext .wav")
    assert done.status == 0 and "no alignment for two: not in the dictionary: zz" in done.err
    assert "words:3: the line is four's, but -ctl has three" in done.err
    assert Path("sent").read_text().splitlines()[1] == "b zz (two)"
    assert Path("good").read_text().split() == ["x/one", "three"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{ALIGN} -phsegdr o", "no argument -phsegdr. Did you mean 'phsegdir'?"),
        (f"{ALIGN} -outsent o -mllr m", "-mllr is left out"),
        (ALIGN, "nothing to write"),
        (f"{ALIGN} -outsent o -cepdir nowhere", "no utterance could be aligned"),
        ("sphinx_fe -i wav/three.wav -o a -samprate 22050 -nfft 1024", "it is at 16000 Hz"),
        ("sphinx_fe -i wav/three.wav -o wav/three.wav", "would replace the audio"),
        ("sphinx_fe -i", "-i expects a value"),
    ],
)
def test_a_mistake_is_named(line, message, run):
    done = run(line)
    assert done.status == 1 and message in done.err


def test_validate_finds_a_moved_boundary_and_a_changed_cepstrum(run):
    run(f"{ALIGN} -phsegdir o")
    first, second, *rest = htkpy.read("o/one.phseg")
    htkpy.write("near.phseg", [first._replace(score=first.score - 50), second, *rest])
    htkpy.write("moved.phseg", [first._replace(last=1), second._replace(first=2), *rest])
    assert [run(f"validate o/one.phseg {n}.phseg").status for n in ("near", "moved")] == [0, 1]
    for change, status in ((5e-4, 0), (2e-3, 1)):
        htkpy.write("a.mfc", read_cepstra("feat/three.mfc") + change, "sphinx-mfc")
        assert run("validate a.mfc feat/three.mfc").status == status


@pytest.mark.skipif(not os.environ.get("SPHINX_BIN"), reason="needs SphinxTrain: set SPHINX_BIN")
def test_both_tools_agree_with_sphinxtrains(run, tmp_path):
    lines = f"{CODE}\n{ALIGN} -fdict model/noisedict -phsegdir o/p -stsegdir o/s -outsent o/sent"
    homes = ("ctl", "words", "wav", "feat", "model", "o")
    for home in homes:
        lines = lines.replace(f" {home} ", f" {tmp_path / home} ").replace(
            f" {home}/", f" {tmp_path / home}/"
        )
    Path("commands.sh").write_text(lines.replace(f"-ei {tmp_path}/", "-ei "))
    done = run("validate commands.sh")
    assert "2 of 2 steps agree" in done.out, done
