import gc
import pickle
import unicodedata

import pytest
from hypothesis import given, strategies as st

from htkpy.data import Dictionary, Label, Pronunciation, Tag, Transcription
from htkpy.data.words import as_typed, canonical
from htkpy.errors import FormatError
from htkpy.formats import (
    legacy_encoding,
    read_dictionary,
    read_labels,
    read_mlf,
    write_dictionary,
    write_mlf,
)
from htkpy.formats.htk.mlf import MasterLabelFile, MlfEntry, Redirect, parse_mlf
from htkpy.formats.htk.strings import NameStyle

AWKWARD = [
    ".",
    "///",
    "12",
    "-1.5",
    "1e5",
    "NAN",
    "inf",
    "1_0",
    "'EM",
    '"',
    "a b.lab",
    "e",
    "#",
    "٣",
]
names = st.sampled_from(AWKWARD) | st.text("ab1 .\"'\\\t\n[]-é\u00a0كَّ", max_size=4).map(canonical)
scores = st.none() | st.floats(allow_nan=False, max_value=1e300)
spans = st.lists(st.integers(0, 10**15), max_size=2).map(
    lambda ends: [*sorted(ends), None, None][:2]
)
tags = st.lists(st.builds(Tag, names, scores), max_size=2).map(tuple)
labels = st.builds(lambda name, span, *rest: Label(name, *span, *rest), names, spans, scores, tags)
lists = st.lists(st.lists(labels, max_size=4), min_size=1, max_size=3)
redirects = st.builds(Redirect, st.sampled_from(["labs", "my labels/ع"]), st.booleans())
patterns = st.sampled_from(["*/a.lab", "*", "a b/?.rec", "*/كتب.lab", 'say "a"'])
contents = lists.map(Transcription.from_lists) | redirects
styles = st.builds(NameStyle, st.booleans(), st.booleans(), st.sampled_from(["", '"', "'", "\\"]))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("labels") / "file"


@given(st.lists(st.builds(MlfEntry, patterns, contents), max_size=4), styles)
def test_master_label_files_round_trip(path, entries, style):
    write_mlf(path, MasterLabelFile(entries), style)
    assert [entry[:2] for entry in read_mlf(path).entries] == [entry[:2] for entry in entries]


@given(
    st.lists(st.tuples(names, st.lists(names, max_size=3), st.none() | names, st.floats(0, 1))),
    styles,
)
def test_dictionaries_round_trip(path, rows, style):
    words = Dictionary((word, Pronunciation(tuple(phones), *rest)) for word, phones, *rest in rows)
    write_dictionary(path, words, style)
    assert read_dictionary(path) == words


@given(st.lists(st.lists(st.sampled_from([*AWKWARD[2:], "0", "7", "a", "a\\", "b'"]), min_size=1)))
def test_a_line_means_the_same_whatever_its_neighbours(rows):
    def parsed(lines):
        return parse_mlf("\n".join(["#!MLF!#", "a", *lines]), "file")["a"].labels

    lines = [" ".join(row) for row in rows]
    try:
        alone = tuple(label for line in lines for label in parsed([line]))
    except FormatError:
        with pytest.raises(FormatError):
            parsed(lines)
    else:
        assert parsed(lines) == alone


def test_levels_scores_and_alternatives(path):
    path.write_text("0 10 ay -1.5 ice 2\n10 20 s 3\n20 30 k -1 NAN\n///\n5 12\n'EM\n")
    found = read_labels(path)
    assert found.labels[0] == Label("ay", 0, 10, -1.5, (Tag("ice", 2.0),))
    assert found.level(1).labels == (Label("ice", 0, 20, 2.0), Label("NAN", 20, 30))
    assert found.alternatives == ((Label("12", 5), Label("'EM")),)


CLEAN = '#!MLF!#\n"*/a.lab"\n0 10 café\n10 20 رَبَّ\n.\n"*/b.lab"\nx\n.\n'


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", " \t\r\n\r\n").encode(),
        CLEAN.replace("\n", "\r").replace(" ", "\t").encode(),
        CLEAN.replace("\n.\n", "\n").rstrip().encode(),
        CLEAN.replace("MLF", "mlf").replace("*/", "*\\").encode(),
        CLEAN.replace("é", "\\303\\251").replace("20 ", "20 \u200f").encode(),
        CLEAN.replace("\u064e\u0651", "\u0651\u064e").encode(),
        unicodedata.normalize("NFD", CLEAN).encode(),
    ],
)
def test_text_as_people_save_it(path, data):
    path.write_bytes(data)
    assert dict(read_mlf(path)) == dict(parse_mlf(CLEAN, "clean"))


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('"a"\n0 4 x\n\n9 5 y\n.', "file:5: the label ends at 5, before it starts at 9"),
        ('"a"\nx\n///\n1e99 y\n.', "file:5: expected a time, found '1e99'"),
        ('"a"\nx\n\\330\n.', "file:4: the octal escapes"),
        ('"a"\n.\n0 1 x', "file:4: expected a quoted file name pattern"),
    ],
)
def test_errors_name_the_line(body, message):
    with pytest.raises(FormatError, match=message):
        parse_mlf(f"#!MLF!#\n{body}", "file")
    assert gc.isenabled()


def test_the_first_matching_pattern_wins_and_redirects_are_followed(tmp_path):
    (tmp_path / "dr1").mkdir()
    (tmp_path / "dr1/u.lab").write_text("deep\n")
    (tmp_path / "v.lab").write_text("flat\n")
    mlf = parse_mlf(
        f'#!MLF!#\n"*/one.?.lab"\nwild\n.\n"*/one.1.lab"\nfixed\n.\n"*" -> "{tmp_path}"\n'
        f'"db/*" => "{tmp_path}"\n',
        "file",
    )
    found = [mlf.find(name) for name in ("x/one.1.lab", "x/v.lab", "db/dr1/u.lab", "x/dr1/u.lab")]
    assert [entry and entry.content.names for entry in found] == [
        ["wild"],
        ["flat"],
        ["deep"],
        None,
    ]


def test_phones_that_are_digits_are_not_probabilities(path):
    path.write_text("DEUX d 2\nEUX 2\nUN 0.5 9~\n")
    words = read_dictionary(path)
    assert words["EUX"] == (Pronunciation(("2",)),)
    assert words["UN"] == (Pronunciation(("9~",), None, 0.5),)


def test_marks_go_back_in_the_order_that_they_were_typed(path):
    typed = "\u0628\u0651\u064e\u064e\u062f\u064e\u0651"
    path.write_text(f"{typed} b\n")
    write_dictionary(path, read_dictionary(path), NameStyle(keep_order=True))
    assert path.read_text().split() == [typed, "b"]


def test_a_word_built_from_another_keeps_its_shadda_first():
    word = canonical("\u0628\u0651\u064e")
    assert as_typed(type(word)(f"{word}(2)")) == "\u0628\u0651\u064e(2)"


def test_a_skipped_model_between_centred_times_has_no_length():
    mlf = parse_mlf('#!MLF!#\n"a"\n5 95 t\n105 95 sp\n105 195 eh\n.\n', "centred")
    assert [label[1:3] for label in mlf["a"].labels] == [(5, 95), (100, 100), (105, 195)]


def test_a_large_mlf_is_parsed_as_it_is_used_and_gives_the_same(tmp_path, monkeypatch):
    text = '#!MLF!#\n"*/a.lab"\n0 5 \\351 -1 W\n///\nb\n\n"*" -> "x"\n"*/b.lab"\n.\n"*/c.lab"\nc'
    (path := tmp_path / "a.mlf").write_text(text.replace('"*" ->', '.\n"*" ->'))
    (bad := tmp_path / "b.mlf").write_text('#!MLF!#\n"*/a.lab"\na\n.\n"*/b.lab"\n\n5 1 b\n.\n')
    with legacy_encoding("latin-1"):
        whole = read_mlf(path)
        monkeypatch.setattr("htkpy.formats.htk.mlf._LARGE", 0)
        large = read_mlf(path)
    assert large.find("d/a.lab") == whole.entries[0] and whole["*/a.lab"].names == ["é"]
    assert pickle.loads(pickle.dumps(large)).entries == whole.entries
    assert read_mlf(bad)["*/a.lab"].names == ["a"]
    with pytest.raises(FormatError, match=r"b\.mlf:7: the label ends"):
        read_mlf(bad)["*/b.lab"]
