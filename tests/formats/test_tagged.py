import pytest

from htkpy import FormatError
from htkpy.formats.nbest import read_nbest
from htkpy.formats.tagged import read_tagged


def conllu(*rows):
    fields = (row.split() for row in rows)
    return "".join(
        f"{n}\t{w}\t_\t{t}\t_\t_\t_\t_\t_\t{''.join(m) or '_'}\n" for n, w, t, *m in fields
    )


def test_clitics_join_their_host(tmp_path):
    joined = "SpaceAfter=No"
    first = conllu(
        *(f"1 و CCONJ {joined}", f"2 ب ADP {joined}", f"3 بيت NOUN {joined}", "4 ها PRON"),
        *(f"5 ل ADP {joined}", f"6 ه PRON {joined}", f"7 ، PUNCT {joined}", "8 باب NOUN"),
    )
    second = conllu("1-2 للبيت _", "1 ل ADP", "2 البيت NOUN", "2.1 x X", "3 . PUNCT")
    (path := tmp_path / "text").write_text(f"# one\n{first}\n\n{second}", "utf-8-sig")
    assert read_tagged(path) == [
        [("وببيتها", "NOUN"), ("له", "ADP"), ("باب", "NOUN")],
        [("للبيت", "NOUN")],
    ]


def test_stanford_s_form(tmp_path):
    (path := tmp_path / "text").write_text("1/2/CD من/IN ./PUNC\n", "utf-8")
    assert read_tagged(path) == [[("1/2", "CD"), ("من", "IN")]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a/N\nb\n", "text:2: expected word/TAG, found 'b'"),
        ("1\ta\tb\n", "text:1: expected 10 fields"),
        (conllu("1 a _"), "text:1: 'a' has no tag"),
        ("", "no tagged words"),
    ],
)
def test_damage_is_named(text, message, tmp_path):
    (path := tmp_path / "text").write_text(text)
    with pytest.raises(FormatError, match=message):
        read_tagged(path)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("lists", '#!MLF!#\n"*/u.rec"\n0 1 a -1.0\n1 2 b -1.0\n///\n0 2 c -3.0\n.\n'),
        ("lists", "u <s> a b </s>\nu c\n"),
        ("u.hyp", "a b -912\nc -930\n"),
    ],
)
def test_nbest_lists(name, text, tmp_path):
    (tmp_path / name).write_text(text)
    path = tmp_path if name.endswith(".hyp") else tmp_path / name
    assert read_nbest(path) == {"u": [("a", "b"), ("c",)]}
