from pathlib import Path

import pytest

from htkpy.arabic import normalise
from htkpy.formats.sentences import read_sentences
from htkpy.variants import read_originals

WORDS = normalise("وَفْدٌ كَبِيرٌ مِنْ بَغْدَادَ").split()
LAYOUTS = {
    "dic": f"<s> {' '.join(WORDS)} </s> (u1)\n",
    "dict": "\n".join(["#!MLF!#", '"*/u1.lab"', *WORDS, ".\n"]),
}
PHONES = "SIL W AE F D UH N K AE B IY R UX N M IH N B AE K D AE: D AE SIL (u1 -512)\n"


def write(name, text):
    Path(name).write_text(text, "utf-8")
    return name


@pytest.fixture(params=LAYOUTS)
def inputs(cli, request):
    write("phones", PHONES)
    cli("arabic", "dictionary", write("text", LAYOUTS[request.param]), f"words.{request.param}")
    return f"words.{request.param}", "text"


@pytest.mark.parametrize(
    ("command", "added"),
    [
        ("within-word phones out --min-length 8", 1),
        ("phonological-rules out", 2),
        ("pos-merging out", 2),
        ("pos-merging out --no-prepositions", 1),
        ("small-words out --length 11", 1),
        ("combined out --length 11", 4),
        ("combined out --phones phones --min-length 8", 2),
    ],
)
def test_each_method_adds_words_that_can_be_undone(command, added, inputs, cli):
    name, *rest = command.split()
    assert cli("variants", name, *inputs, *rest).status == 0
    assert len(read_originals("out/variants.json")) == added
    assert Path("out/dictionary").with_suffix(Path(inputs[0]).suffix).exists()
    (text,) = Path("out").glob("transcripts.*")
    done = cli("variants", "undo", "out/variants.json", text, "undone")
    assert f"Replaced {added} word" in done.out
    assert read_sentences("undone").layout == read_sentences("text").layout
    assert read_sentences("undone").text == [tuple(WORDS)] * (added + 1)


def test_dictionary_only(inputs, cli):
    cli("variants", "within-word", *inputs, "phones", "out", "--min-length=8", "--dictionary-only")
    (written,) = Path("out").glob("[!.]*")
    assert "B AE K D AE: D AE" in written.read_text("utf-8")


def test_inputs_that_do_not_belong_together(inputs, cli):
    for phones, message in [
        (PHONES.replace("u1", "u2"), "none of the utterances"),
        (PHONES.lower(), "none of the dictionary's phones"),
        ("AE\nAE\n", "line by line"),
    ]:
        assert message in cli("variants", "within-word", *inputs, write("p", phones), "out").err
    assert "has no word" in cli("variants", "small-words", inputs[0], "phones", "out").err
    assert not Path("out").exists()
    text = write("transcripts.txt", LAYOUTS["dic"])
    assert "is an input" in cli("variants", "small-words", inputs[0], text, ".").err


def test_tags_from_rules_from_text_and_from_a_trained_tagger(cli):
    write("text", "وَفْدٌ كَبِيرٌ\n")
    write("tagged", "وفد/NN كبير/JJ\n" * 4)
    assert "100.0% right" in cli("variants", "train-tagger", "tagged", "t", "--hold-out", 2).out
    for options, tag in ([], "ADJ"), (["--tags", "tagged"], "JJ"), (["--tags", "t"], "JJ"):
        cli("variants", "tag", "text", "out", *options)
        assert Path("out").read_text("utf-8").endswith(f"كَبِيرٌ/{tag}\n")
    write("t", Path("t").read_text("utf-8").replace('"tags":["JJ",', '"tags":['))
    assert "do not fit" in cli("variants", "tag", "text", "out", "--tags", "t").err


def test_mining_and_rescoring(cli):
    done = cli("variants", "mine-rules", write("text", "في البيت\n" * 5), "rules")
    assert "TAG1=ADP ==> TAG2=NOUN" in done.out
    done = cli("variants", "nbest-rules", "rules", write("n", "u في في\nu في الدار\n"), "hyp")
    assert "Changed 1 of 1" in done.out
    assert Path("hyp").read_text("utf-8") == "u في الدار\n"
