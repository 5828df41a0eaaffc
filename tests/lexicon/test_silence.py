import math
from itertools import product

import pytest

from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.tiers import PAUSE
from htkpy.errors import HtkpyError
from htkpy.lexicon.silence import SilencePolicy, with_short_pauses, without_pauses
from htkpy.lm.networks import word_choice

POLICY = SilencePolicy("sil", 0.2)


def sentences(network, node=None):
    node = network.start if node is None else node
    own = tuple(filter(None, [network.words[node]]))
    if node == network.end:
        return {own: 1.0}
    return {
        own + rest: math.exp(score) * more
        for target, score in network.successors()[node]
        for rest, more in sentences(network, target).items()
    }


def paused(words):
    for pauses in product([0, 1], repeat=len(words) + 1):
        pairs = zip(pauses, (*words, None), strict=True)
        said = tuple(x for pause, word in pairs for x in (PAUSE,) * pause + (word,) if x)
        yield said, math.prod(0.2 if pause else 0.8 for pause in pauses)


@pytest.mark.parametrize("words", ["", "A", "ABC"])
def test_silence_may_stand_around_each_word(words):
    assert sentences(POLICY.around(list(words))) == pytest.approx(dict(paused(words)))


def test_a_word_may_have_its_own_probability_of_a_pause():
    found = sentences(SilencePolicy("sil", 0.2, {"A": 0.9}).around(["A", "B"]))
    assert found["A", PAUSE, "B"] == pytest.approx(0.8 * 0.9 * 0.8)
    assert found["A", "B", PAUSE] == pytest.approx(0.8 * 0.1 * 0.2)
    with pytest.raises(HtkpyError, match="within 0 to 1, not 1"):
        SilencePolicy("sil", 0.2, {"A": 1})


def test_a_framed_transcript_starts_and_ends_in_silence():
    expected = {(PAUSE, "A", "B", PAUSE), (PAUSE, "A", PAUSE, "B", PAUSE)}
    assert sentences(POLICY.around(["A", "B"], framed=True)).keys() == expected


@pytest.mark.parametrize("marks", [(), ("<s>", "</s>"), ("SENT-START", "SENT-END")])
def test_a_networks_sentence_marks_give_way_to_optional_silence(marks):
    network = word_choice(["A", "B"], *marks)
    (each,) = set(sentences(network).values())
    expected = {said: each * share for word in "AB" for said, share in paused(word)}
    assert sentences(POLICY.between(network)) == pytest.approx(expected)


def test_htks_pauses_come_off_again():
    plain = Dictionary([("A", Pronunciation(("a", "b"))), ("A", Pronunciation(("c",)))])
    assert with_short_pauses(plain)["A"][0].phones == ("a", "b", "sp")
    both = Dictionary([*with_short_pauses(plain).entries(), ("A", Pronunciation(("c", "sil")))])
    assert without_pauses(both) == plain
