import pytest

from htkpy.formats.dictionaries import read_any_dictionary
from htkpy.formats.sentences import read_sentences, write_sentences

LAYOUTS = {
    "plain": ("a b\nc (d)\n", "x\n"),
    "kaldi": ("u1 a b\nu2 c (d)\n", "u1-v1 x\n"),
    "sphinx": ("<s> a b </s> (u1)\nc (d) (u2)\n", "<s> x </s> (u1-v1)\n"),
    "mlf": ('#!MLF!#\n"*/u1.rec"\na\nb\n.\n"*/u2.rec"\nc\n(d)\n.\n', '"*/u1-v1.rec"\nx\n.\n'),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_is_detected_and_kept(layout, tmp_path):
    (text, copy), path = LAYOUTS[layout], tmp_path / "text"
    path.write_text(text)
    file = read_sentences(path)
    assert (file.layout, file.text) == (layout, [("a", "b"), ("c", "(d)")])
    write_sentences(path, file.with_copies([(0, ("x",))]))
    assert path.read_text() == text + copy


def test_ids_can_be_declared(tmp_path):
    (path := tmp_path / "text").write_text("1990 a\n1991 b\n")
    assert read_sentences(path, ids=False).text[0] == ("1990", "a")
    path.write_text("first a\n")
    assert read_sentences(path, ids=True).text == [("a",)]


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("dict", "A a\nA(2) b\n", "sphinx"),
        ("a.dic", "A a\nA b\n", "sphinx"),
        ("a.dict", "A a\nA b\n", "htk"),
        ("a.dic", "A [] a\nA 0.5 b\n", "htk"),
    ],
)
def test_a_dictionary_s_format_is_detected(name, text, kind, tmp_path):
    (tmp_path / name).write_text(text)
    dictionary, found = read_any_dictionary(tmp_path / name)
    assert ([p.phones for p in dictionary["A"]], found) == ([("a",), ("b",)], kind)
