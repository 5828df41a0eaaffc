import pytest

from htkpy.arabic import arabic_dictionary, normalise, pronounce
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.lm import score_text, train_ngram
from htkpy.variants import (
    Variant,
    add_variants,
    phonological_variants,
    score_original_text,
    small_word_variants,
    tag_variants,
    undo_variants,
)
from htkpy.variants.cross_word import CLOSE, IDENTICAL, IQLAAB, NUUN, juncture

# Tables 6-1 to 6-3, Figure 6-10 and section 6.3.6. The thesis also drops the vowel of a tanween.
THESIS = [
    (NUUN, "أَن يَستَضِيفَ", "أَيَّستَضِيفَ"),
    (NUUN, "مِنْ رَفعِهَا", "مِرَّفعِهَا"),
    (NUUN, "عَنْ مَلاعِبِ", "عَمَّلاعِبِ"),
    (NUUN, "مِنْ لَيَاقَتِهِ", "مِلَّيَاقَتِهِ"),
    (NUUN, "مِنْ وَاحِدٍ", "مِوَّاحِدٍ"),
    (NUUN, "أَيَّامٍ رَاتِبَ", "أَيَّامِرَّاتِبَ"),
    (NUUN, "شَهرٍ وَاحِدٍ", "شَهرِوَّاحِدٍ"),
    (NUUN, "وَاحِدٍ لِرُبعِ", "وَاحِدِلِّرُبعِ"),
    (IDENTICAL, "مِنْ نُزُولِ", "مِنُّزُولِ"),
    (IDENTICAL, "المَجلِسْ سَيُشرِفُ", "المَجلِسَّيُشرِفُ"),
    (IDENTICAL, "مَعْ عَدَمِ", "مَعَّدَمِ"),
    (IDENTICAL, "لِلزَّمِيلْ لُطفِي", "لِلزَّمِيلُّطفِي"),
    (IDENTICAL, "وَبَلَغَتْ تَكلِفَةُ", "وَبَلَغَتَّكلِفَةُ"),
    (IDENTICAL, "لِلوَظَائِفْ فِي", "لِلوَظَائِفِّي"),
    (CLOSE, "كَشَفَتْ دِرَاسَةٌ", "كَشَفَدِّرَاسَةٌ"),
    (CLOSE, "الإِمَارَاتْ طَلَبَ", "الإِمَارَاطَّلَبَ"),
    (CLOSE, "قَدْ تُؤَجِّجُ", "قَتُّؤَجِّجُ"),
    (CLOSE, "إِذْ ظَلَمُوا", "إِظَّلَمُوا"),
    (CLOSE, "طَارِقْ كَمَال", "طَارِكَّمَال"),
    (CLOSE, "يَلْهَثْ ذَلِكَ", "يَلْهَذَّلِكَ"),
    (CLOSE, "لِلزَّمِيلْ رَامِي", "لِلزَّمِيرَّامِي"),
    (IQLAAB, "مِنْ بَينِ", "مِمْبَينِ"),
    (IQLAAB, "مِنْ بُطُولَةِ", "مِمْبُطُولَةِ"),
    (IQLAAB, "أَهلاً بِكُم", "أَهلَمْبِكُم"),
]


@pytest.mark.parametrize(("rule", "words", "merged"), THESIS)
def test_the_thesis_s_examples(rule, words, merged):
    found = juncture(*words.split())
    assert (found.rule, found.spelling) == (rule, normalise(merged))


@pytest.mark.parametrize(
    "words", ["مِنَ رَفعِهَا", "مِنْ خَوْفٍ", "مِنْ الْبَيْتِ", "فِي يَوْمٍ", "أَنَّ نَصْرَ", "سَنَة تَالِيَة", "A B"]
)
def test_words_that_do_not_merge(words):
    assert juncture(*words.split()) is None


@pytest.mark.parametrize("gemination", [False, True])
@pytest.mark.parametrize("words", ["مِنْ رَفعِهَا", "مِنْ بَينِ", "خُطَّةً لَهُ", "قَدْ تَمَّ"])
def test_a_merged_word_sounds_as_it_is_spelt(words, gemination):
    text = [normalise(words).split()]
    dictionary = arabic_dictionary(text[0], gemination=gemination)
    (variant,) = phonological_variants(dictionary, text, gemination=gemination)
    assert list(variant.pronunciations) == pronounce(variant.spelling, gemination=gemination)


def spelt_out(words):
    return Dictionary((word, Pronunciation(tuple(word.lower()))) for word in words)


def test_each_change_is_a_sentence_of_its_own_and_can_be_undone():
    text = [("A", "B", "CC", "DDD"), ("X", "A", "B")]
    dictionary = spelt_out(["A", "B", "CC", "DDD", "A_B"])
    made = add_variants(dictionary, text, small_word_variants(dictionary, text, 3) * 2)
    assert made.text[2:] == [("A_B_2", "CC", "DDD"), ("A", "B_CC", "DDD"), ("X", "A_B_2")]
    assert made.dictionary["B_CC"][0].phones == ("b", "c", "c")
    assert made.rule_counts == {"small words": 3}
    for source, copy in zip(made.sources, made.text[2:], strict=True):
        assert tuple(undo_variants(copy, made.originals)) == text[source]


@pytest.mark.parametrize(
    "tags", ["NN NN DTNN IN NN DTNNP DTJJ", "NOUN NOUN NOUN ADP NOUN PROPN ADJ"]
)
def test_the_tagged_sentence_of_table_6_10(tags):
    words = normalise("وَدَرَجَةِ رِجَالِ الأَعمَالِ فِي مَطَارِ الكُوَيتِ الدُّوَلِيِّ").split()
    tagged, dictionary = [list(zip(words, tags.split(), strict=True))], arabic_dictionary(words)
    merged = [variant.words for variant in tag_variants(dictionary, tagged)]
    assert merged == [tuple(words[3:5]), tuple(words[5:])]
    (variant,) = tag_variants(dictionary, tagged, ["noun-adjective"])
    assert len(variant.pronunciations) == 4


def test_perplexity_sums_over_the_ways_to_write_a_sentence():
    text = [("A", "B", "A"), ("B", "A", "B"), ("A", "A")]
    variants = [Variant(("A", "B"), "AB", (("x",),), ""), Variant(("A",), "A2", (("y",),), "")]
    made = add_variants(spelt_out("AB"), text, variants)
    model = train_ngram(made.text)
    ways = [[*head, last] for head in (["A", "B"], ["A2", "B"], ["AB"]) for last in ("A", "A2")]
    total = sum(10 ** score_text(model, [way]).log_probability for way in ways)
    score = score_original_text(model, text[:1], made.originals)
    assert score.perplexity == pytest.approx(total ** (-1 / 4))


def test_perplexity_without_variants_is_the_usual_one():
    model, text = train_ngram([("A", "B", "A"), ("B", "B")]), [("A", "X", "B", "A"), ("B",)]
    ours, usual = score_original_text(model, text, {}), score_text(model, text)
    assert (ours.perplexity, ours.oov_rate) == pytest.approx((usual.perplexity, usual.oov_rate))


@pytest.mark.parametrize("order", [2, 3])
def test_a_context_leaves_the_other_n_grams_alone(order):
    text = [tuple("CDCDEABECDCE"), tuple("CDEDC")]
    inputs = spelt_out("ABCDE"), text, [Variant(("A", "B"), "AB", (("x",),), "")]
    whole, near = add_variants(*inputs), add_variants(*inputs, context=order - 1)
    plain, copied, cut = (
        train_ngram(sentences, order, vocabulary=near.dictionary)
        for sentences in (text, whole.text, near.text)
    )
    assert list(map(set, cut.tables)) == list(map(set, copied.tables))

    def odds(model):
        """Of two words after a history that the new word is far from."""
        return model.log_probability("C", "CD") - model.log_probability("E", "CD")

    assert abs(odds(cut) - odds(plain)) < abs(odds(copied) - odds(plain)) / 2
