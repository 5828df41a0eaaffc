from itertools import combinations_with_replacement

import pytest
from hypothesis import given, strategies as st

from htkpy.arabic import normalise
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.scoring.alignment import EditCosts, align_sequences
from htkpy.variants import add_pronunciations, add_variants, heard_words, within_word_variants
from htkpy.variants.within_word import Heard, align_words, count_variants


def dictionary_of(**words):
    return Dictionary(
        (word, Pronunciation(tuple(phones.split())))
        for word, variants in words.items()
        for phones in variants.split("|")
    )


def total_score(words, phones, spans):
    def score(reference, heard):
        pairs = align_sequences(reference, heard, EditCosts(7, 4, 4, -10))
        return sum(-4 if None in (a, b) else 10 if a == b else -7 for a, b in pairs)

    outside = len(phones) - sum(len(phones[span]) for span in spans)
    inside = (max(score(p, phones[s]) for p in w) for w, s in zip(words, spans, strict=True))
    return sum(inside) - 4 * outside


sounds = st.lists(st.sampled_from("abc"), min_size=1, max_size=3).map(tuple)


@given(
    st.lists(st.lists(sounds, min_size=1, max_size=2), min_size=1, max_size=3),
    st.lists(st.sampled_from("abc"), max_size=7).map(tuple),
)
def test_the_alignment_is_the_best_of_all(words, phones):
    cuts = combinations_with_replacement(range(len(phones) + 1), len(words) - 1)
    every = ([*map(slice, (0, *cut), (*cut, len(phones)))] for cut in cuts)
    best = max(total_score(words, phones, spans) for spans in every)
    assert total_score(words, phones, align_words(words, phones)) == best


def test_each_word_gets_what_was_heard_in_it():
    dictionary = dictionary_of(ONE="w ah n", TWO="t uw|t ah", X="x")
    phones = "sil w+ah x ah n x sp t ah"
    heard = heard_words(dictionary, [(["ONE", "?", "TWO"], phones.split())])
    assert list(heard) == [("ONE", ("w", "x", "ah", "n")), ("TWO", ("t", "ah"))]


def test_the_first_example_of_table_5_1():
    word, said = normalise("تَستَلِمُ"), ("T", "AE", "S", "T", "AE", "N", "IH", "M", "UH")
    dictionary = dictionary_of(**{word: "T AE S T AE L IH M UH"})
    (variant,) = within_word_variants(dictionary, [Heard(word, said)], 7)
    assert (variant.spelling, variant.rule) == ("تَسْتَنِمُ", "edit distance 1")


@pytest.mark.parametrize(
    ("length", "limit"), [(11, 0), (12, 2), (13, 2), (14, 3), (17, 3), (18, 4)]
)
def test_the_limits_of_experiment_6(length, limit):
    dictionary = dictionary_of(**{"W" * length: "a a a a a a"})
    heard = [Heard("W" * length, ("b",) * n + ("a",) * (6 - n)) for n in range(7)]
    assert len(within_word_variants(dictionary, heard, 12)) == limit


def test_variants_as_words_and_as_pronunciations():
    dictionary = dictionary_of(CAT="k ae t", CUT="k ah t")
    heard = [Heard("CAT", ("k", "ah", "t")), Heard("CAT", ("k", "ae"))]
    variants = within_word_variants(dictionary, heard, 3)
    assert add_variants(dictionary, [["CAT"]], variants).originals == {"CAT_2": ("CAT",)}
    assert add_pronunciations(dictionary, variants) == dictionary_of(
        CAT="k ae t|k ae", CUT="k ah t"
    )


def test_the_census_counts_spoken_words_and_unique_variants():
    dictionary = Dictionary((word, Pronunciation(tuple(word))) for word in ("cart", "card", "at"))
    times = {"cart": 9, "card": 2, "kart": 3, "car": 1, "cort": 1, "zzzz": 5}
    heard = {Heard("cart", tuple(phones)): n for phones, n in times.items()}
    census = count_variants(dictionary, heard | {Heard("at", ("a",)): 4}, min_length=4)
    assert (census.total, census.in_dictionary, census.candidates, census.unique) == (7, 2, 5, 3)
    assert census.frequencies == [(1, 2), (3, 1)]
