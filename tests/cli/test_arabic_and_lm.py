from pathlib import Path

import pytest

from htkpy.formats.arpa import read_arpa
from htkpy.formats.htk.slf import read_lattice

TEXT = "u1 ذَهَبَ الْوَلَدُ\nu2 ذَهَبَ كتاب\n"


@pytest.fixture
def text(cli):
    Path("text").write_text(TEXT, "utf-16")
    return "text"


def test_dictionary_in_either_format(cli, text):
    done = cli("arabic", "dictionary", text, "a.dic")
    assert "4 pronunciations of 3 words" in done.out
    assert "1 word of 3 fell back" in done.err
    assert "الْوَلَدُ(2) L W AE L AE D UH\n" in Path("a.dic").read_text("utf-8")
    cli("arabic", "dictionary", text, "a.dic", "--format", "htk")
    assert Path("a.dic").read_text("utf-8").count("الْوَلَدُ ") == 2


def test_text_filters(cli, text):
    assert cli("arabic", "normalise", text, "--no-diacritics").out.startswith("u1 ذهب الولد\n")
    cli("arabic", "buckwalter", text, "roman")
    assert cli("arabic", "buckwalter", "roman", "--reverse").out == TEXT
    cli("arabic", "buckwalter", text, "roman", "--safe", "--transcripts")
    assert Path("roman").read_text().startswith("u1 Vahaba Alowaladu\n")


def test_words_and_phones(cli):
    assert cli("arabic", "pronounce", "صَامَ").out == "صَامَ\tSS AH: M AE\tsˤɑˤːma\n"
    assert cli("arabic", "spell", "SS AH:", "m", "AE").out == "صَامَ\n"
    assert "Q\tq\tbacking consonant" in cli("arabic", "phones").out


def test_questions(cli):
    assert 'QS "R_nasal" { *+M,*+N }' in cli("arabic", "questions").out
    Path("phones").write_text("u1\nu2\n")
    assert "phones: these phones are not" in cli("arabic", "questions", "phones").err


def test_train_measure_and_build(cli, text):
    Path("words.dic").write_text("ذَهَبَ a\nذَهَبَ(2) b\nكتاب c\nnew d\n", "utf-8")
    done = cli("lm", "train", text, "lm.gz", "-n", 4, "--smoothing=katz", "--vocabulary=words.dic")
    assert "5 1-grams" in done.out
    assert read_arpa("lm.gz").order == 4
    assert "OOV rate: 25.00% (1 word)" in cli("lm", "perplexity", "lm.gz", text).out
    assert cli("lm", "network", "lm.gz", "net").status == 0
    assert set(read_lattice("net").words) == {None, "<s>", "</s>", "ذَهَبَ", "كتاب", "new"}


def test_an_empty_text_is_named(cli):
    Path("empty").write_text("\n")
    for line in (("lm", "train"), ("arabic", "dictionary")):
        done = cli(*line, "empty", "out")
        assert (done.status, "empty: " in done.err, Path("out").exists()) == (1, True, False)


def test_quranic_signs_are_not_words_and_open_tanween_is_said(cli, tmp_path):
    text = "\u06de قَلَم\u08f1 \u06d8 قَلَم\u08f2 \u06dd١٢ ﴿٣﴾\n"
    (tmp_path / "a.txt").write_text(text, "utf-8")
    assert cli("arabic", "dictionary", "a.txt", "a.dic").err == ""
    lines = (tmp_path / "a.dic").read_text("utf-8").splitlines()
    assert [line.split()[-3:] for line in lines] == [["M", "UH", "N"], ["M", "IH", "N"]]
