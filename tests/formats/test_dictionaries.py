import pickle

import pytest

import htkpy
from htkpy import FormatError
from htkpy.data import Pronunciation
from htkpy.formats import detect_format
from htkpy.formats.dictionaries import read_any_dictionary, write_any_dictionary


def read(folder, text, name="words.dict"):
    (path := folder / name).write_text(text, "utf-8")
    words, dialect = read_any_dictionary(path)
    assert dict(htkpy.read(path)) == dict(words)
    return [(word, "|".join(p.phones), p.probability) for word, p in words.entries()], dialect


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("row r\\ oU\nJew J\\ u\n", [("row", "r\\|oU", None), ("Jew", "J\\|u", None)]),
        ("car k A r\\\n", [("car", "k|A|r\\", None)]),
        ("ri r\\` i\n", [("ri", "r\\`|i", None)]),
        ("row r\\\\ oU\n\\'em @ m\n", [("row", "r\\|oU", None), ("'em", "@|m", None)]),
        ("\\303\\251 e\n", [("é", "e", None)]),
        ("'n' @ n\nan a n\n", [("'n'", "@|n", None), ("an", "a|n", None)]),
        ("y 1 n\nby b 1\n", [("y", "1|n", None), ("by", "b|1", None)]),
        ("a 1 x\nb 1 y\n", [("a", "x", 1), ("b", "y", 1)]),
        ("a 0.5 2 9\nb 1 y\nc z\n", [("a", "2|9", 0.5), ("b", "y", 1), ("c", "z", None)]),
        ("a\t0.9\t0.1\t1.2\t1\tx y\nb\tz\n", [("a", "x|y", 0.9), ("b", "z", None)]),
        ("a 1 0.1 1.2 0.9 x\n", [("a", "x", 1)]),
        (
            "Word\tPronunciation\nnew york\tn u\nno\tn o\nn\tn\n",
            [("new york", "n|u", None), ("no", "n|o", None), ("n", "n", None)],
        ),
        (";;; made by us\n# for the test\nab a b # an old word\n", [("ab", "a|b", None)]),
        (
            "# p a n\npan p a n #\n#sign s a n\n",
            [("#", "p|a|n", None), ("pan", "p|a|n|#", None), ("#sign", "s|a|n", None)],
        ),
        ("to t u #1\ntwo t u #2\n", [("to", "t|u|#1", None), ("two", "t|u|#2", None)]),
        ("[noise] [noise]\n", [("[noise]", "[noise]", None)]),
        (
            'A AH\nA(2) EY\n"QUOTE K\n',
            [("A", "AH", None), ("A", "EY", None), ('"QUOTE', "K", None)],
        ),
    ],
)
def test_each_dialect_is_read_by_its_own_rules(tmp_path, caplog, text, expected):
    found, dialect = read(tmp_path, text)
    assert found == expected and not caplog.text
    write_any_dictionary(
        copy := tmp_path / "copy.dict", htkpy.read(tmp_path / "words.dict"), dialect
    )
    again = read(tmp_path, copy.read_text("utf-8"))[0]
    assert [entry[:2] for entry in again] == [entry[:2] for entry in expected]


@pytest.mark.parametrize(
    "text",
    [
        "My words\n\nIPA;Note;Word\nk a;old;ca\n;;\na k;;a c\n",
        '"word","phones"\n"ca","k a"\n"a c","a k"\n',
        "Word\tProbability\tPronunciation\nca\t\tk a\na c\t\ta k\n",
    ],
)
def test_a_spreadsheet_s_heading_names_the_columns(tmp_path, text):
    assert read(tmp_path, text, "a.csv")[0] == [("ca", "k|a", None), ("a c", "a|k", None)]


@pytest.mark.parametrize(
    "row",
    ["{},{}", "{}; {}", '"{}"\t"{}"', "{}\t{}\tnoted twice", "{1}\t{0}", "{},noun,{}", "{}\t{}"],
)
def test_a_table_with_no_heading_is_told_by_its_content(tmp_path, row):
    text = "\n".join(row.format(*entry) for entry in [("ca", "k a"), ("ac", "a k"), ("a", "a")])
    (path := tmp_path / "words.csv").write_text(text)
    entries = read_any_dictionary(path)[0].entries()
    assert [(word, *said.phones) for word, said in entries] == [
        ("ca", "k", "a"),
        ("ac", "a", "k"),
        ("a", "a"),
    ]
    assert read(tmp_path, "ca\tk a\tk a\n", "a.tsv")[0] == [("ca", "k|a|k|a", None)]


def test_a_lone_1_is_a_phone_and_a_warning_says_so(tmp_path, caplog):
    assert read(tmp_path, "is 1 z\nzoo z u\n")[0][0] == ("is", "1|z", None)
    assert "words.dict:1: 1 is read as a phone" in caplog.text
    assert htkpy.read(tmp_path / "words.dict", "dict")["is"] == (Pronunciation(("z",), None, 1),)


def test_mfa_s_columns_are_known_under_any_name_and_reported(cli, tmp_path):
    (tmp_path / "english").write_text(
        "sea\t0.99\t0.2\t1.0\t1.0\ts i\ntea\t1.0\t0.3\t1.0\t1.1\tt i\n"
    )
    assert detect_format(tmp_path / "english") == "mfa-dict"
    assert (
        "probabilities of silence"
        in cli("convert", "english", "lexicon.txt", "--to", "kaldi-dict").err
    )
    assert (tmp_path / "lexicon.txt").read_text() == "sea 0.99 s i\ntea 1.0 t i\n"


@pytest.mark.parametrize("text", ["a x\nb 1.5 y\n", "a [A] x\nb [B] 1.5 y\n"])
def test_a_fault_shows_on_reading_and_not_on_looking_up(tmp_path, text):
    with pytest.raises(FormatError, match=r"dict:2: expected a probability"):
        read(tmp_path, text)


@pytest.mark.parametrize("text", ["a x\na y\n", "a [A] x\na [A] y\n"])
def test_a_dictionary_can_be_extended_and_sent_to_a_worker(tmp_path, text):
    (path := tmp_path / "a.dict").write_text(text)
    words = read_any_dictionary(path)[0]
    more = pickle.loads(pickle.dumps(words.plus([("a", Pronunciation(("z",)))])))
    assert (more.phones(), words.phones()) == (["x", "y", "z"], ["x", "y"])


@pytest.mark.parametrize("name", ["a.dict", "a.dic", "a.tsv"])
@pytest.mark.parametrize(
    "title", ["Lexicon", "Lexicon\t", "My own words\n", "Set 2\t\n\t", "قاموس"]
)
def test_a_title_above_columns_with_no_heading_is_no_word(tmp_path, title, name):
    rows = "ca\tk a\nac\ta k\na\ta\nk\tk\n"
    assert read(tmp_path, f"{title}\n{rows}", name) == read(tmp_path, rows, name)


@pytest.mark.parametrize("first", ["<s>\t", "sil\t", "UNK spn", "kaka k a k a", "<noise> noise"])
def test_an_entry_above_the_columns_is_no_title(tmp_path, first):
    assert read(tmp_path, f"{first}\nca\tk a\nac\ta k\n")[0][0][0] == first.split()[0]
