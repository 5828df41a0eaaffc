"""Letters as units, spelling tables, IPA and syllables."""

import pytest

from htkpy.align.phone_map import ipa_of
from htkpy.arabic.phones import ARPABET_PHONES
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.words import canonical
from htkpy.lexicon import letter_dictionary
from htkpy.lexicon.ipa import nearest_phones
from htkpy.lexicon.letters import SpellingTable
from htkpy.lexicon.syllables import Syllabifier
from htkpy.system.spelling import guess_words


def rows(text):
    lines = map(str.split, text.split(";"))
    return Dictionary((word, Pronunciation(tuple(phones))) for word, *phones in lines)


def spelled(dictionary):
    return [" ".join(said.phones) for _, said in dictionary.entries()]


def test_a_letter_keeps_its_marks_and_no_sign_goes_unnoticed(caplog):
    words = ["Tasd͡ʒiːl", "k'a-ma", "sˤifr", "ẽ̤n", "سِت"]
    assert spelled(letter_dictionary(words)) == [
        *("t a s d͡ʒ iː l", "k ʼ a m a", "sˤ i f r", "س u0650 ت", "ẽ̤ n")
    ]
    assert "'-' as in k'a-ma" in caplog.text


def test_case_is_kept_where_it_tells_letters_apart():
    assert spelled(letter_dictionary(["Sabr", "baTal", "$ams"])) == [
        *("u0024 a m s", "S a b r", "b a T a l")
    ]


def test_a_trained_system_spells_with_the_units_that_it_has():
    """The first set is of a release in which marks were units, and apostrophes were dropped."""
    for units, expected in (("a ː u0303 n", "n a ː a u0303"), ("a aː n ʼ", "n aː ʼ a")):
        assert spelled(guess_words(["Naː'ã", "nob"], "letters", set(units.split()))) == [expected]
    assert spelled(guess_words([canonical("سِتَّ")], "letters", set("ست"))) == ["س ت"]


def test_a_table_takes_the_longest_row():
    table = SpellingTable(rows("a a; an ã; n n; ñ ɲ; s s; S sˤ; c k; c s; ' ʔ; ت t; ّ ː; َ a"))
    words = ["Anaña", "Sas", "c’a", canonical("تَتَّ"), "ax"]
    assert spelled(table.likely(words)) == ["ã a ɲ a", "sˤ a s", "k ʔ a", "s ʔ a", "t a tː a"]
    assert table.unknown_letters("àx") == ["x"]


@pytest.mark.parametrize(
    ("text", "is_table"),
    [
        ("a a; b b; c k; ch t͡ʃ; sch ʃ", True),
        ("a EY; b B IY; c S IY; d D IY", False),
        ("a a; o o; i i; ba b a; ko k o; mu m u; te t e", False),
        ("a AH; i AY", False),
    ],
)
def test_a_table_is_told_from_a_dictionary(text, is_table):
    assert SpellingTable.is_table(rows(text)) == is_table


def test_nearest_phones():
    sounds = ipa_of(ARPABET_PHONES)
    for phone, sound in sounds.items():
        assert sound in (sounds[run[0]] for run in nearest_phones(sound, sounds, "SIL")[:2]) or (
            phone in ("ER", "AXR")
        )
    for sound, run in {"q": "K", "ʂ": "SH", "k'": "K SIL", "m̥": "HH M", "ⁿd": "N D"}.items():
        assert tuple(run.split()) in nearest_phones(sound, sounds, "SIL")
    assert nearest_phones("QQ", sounds, "SIL") == []


def test_an_onset_must_be_common_at_the_start_of_words():
    rules = Syllabifier(["pla"] * 4000 + ["tla"], "a".__eq__)
    assert [rules.starts(word) for word in ("apla", "atla", "aa", "pst")] == [
        [0, 1],
        [0, 2],
        [0, 1],
        [0],
    ]
