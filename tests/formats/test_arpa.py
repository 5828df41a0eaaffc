import pytest
from hypothesis import given, strategies as st

from htkpy import FormatError
from htkpy.formats.arpa import read_arpa, write_arpa
from htkpy.lm import train_ngram

ARPA = """A toolkit's own remarks
\\data\\
ngram 1=3
ngram  2 = 1

\\1-grams:
-99 <s> -0.5
-0.3\ta
-0.3 </s>

\\2-grams:
-0.1 <s> a
\\end\\
"""
WORDS = ["a", "بَاب", "'em", "'n'", '"', "a\\b", "1", "-0.5"]


def test_back_off(tmp_path):
    (path := tmp_path / "lm").write_text(ARPA)
    model = read_arpa(path)
    assert model.log_probability("a", ["x", "<s>"]) == -0.1
    assert model.log_probability("</s>", ["<s>"]) == -0.8
    assert model.log_probability("x") == -float("inf")


@given(st.lists(st.lists(st.sampled_from(WORDS), min_size=1), min_size=1), st.integers(1, 4))
def test_round_trip(tmp_path_factory, text, order):
    model, path = train_ngram(text, order), tmp_path_factory.getbasetemp() / "round-trip.arpa"
    write_arpa(path, model)
    assert read_arpa(path) == model


@pytest.mark.parametrize(
    ("score", "rounded"),
    [("-0.30102999566", "-0.3010"), ("-1.5e-07", "-0.0000"), ("-120.5", "-99.999")],
)
def test_scores_keep_their_digits_unless_rounded(score, rounded, tmp_path):
    (path := tmp_path / "lm").write_text(ARPA.replace("-0.1 ", f"{score} "))
    model = read_arpa(path)
    write_arpa(path, model)
    assert f"{score}\t<s> a" in path.read_text()
    write_arpa(path, model, rounded=True)
    assert f"{rounded}\t<s> a" in path.read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\\data\\", "", "expected a .data. line"),
        ("ngram 1=3", "ngram 1=4", "declares 4 1-grams, found 3"),
        ("-0.1 <s> a", "-0.1 a", "lm:12: expected a log probability and a 2-gram"),
        ("-0.3\ta", "x a", "lm:8: expected a log probability, found 'x'"),
        ("\\2-grams", "\\3-grams", "lm:11: expected .2-grams"),
    ],
)
def test_damage_is_named(old, new, message, tmp_path):
    (path := tmp_path / "lm").write_text(ARPA.replace(old, new))
    with pytest.raises(FormatError, match=message):
        read_arpa(path)


@pytest.mark.parametrize(("written", "word"), [("\\330\\250", "ب"), ('"\'em"', "'em")])
def test_htk_s_escapes(written, word, tmp_path):
    (path := tmp_path / "lm").write_text(ARPA.replace("\ta", f"\t{written}"))
    assert read_arpa(path).vocabulary[1] == word
    assert read_arpa(path, raw=True).vocabulary[1] == written
