import itertools

import pytest

from htkpy.data.labels import join_context
from htkpy.decode import ContextRules, Decoder
from htkpy.errors import HtkpyError
from tests.decode import oracle

WORDS = oracle.dictionary(("AB", "a b sp"), ("C", "c sp"), ("BCA", "b sp c a sp"), ("S", "sil"))
SIDES = (None, "sil", *oracle.PHONES)
EVERY = {join_context(*triple) for triple in itertools.product(SIDES, oracle.PHONES, SIDES)}
TRIPHONES = {name for name in EVERY if "-" in name and "+" in name}
LEFT_BIPHONES = {name for name in EVERY if "-" in name and "+" not in name}
ACROSS = "sil-a+b a-b+c b-c+b c-b+c b-c+a c-a+sil"


def spelt(names, **rules):
    models = oracle.model_set(dict.fromkeys([*sorted(names), "sil", "sp"], "one"))
    decoder = Decoder(models, WORDS, contexts=ContextRules(**rules))
    found = decoder.align(oracle.random_frames(0, 20), ["S", "AB", "C", "BCA", "S"])
    used = (model.name for word in found.spans for model in word.models)
    return " ".join(name for name in used if name not in ("sil", "sp"))


@pytest.mark.parametrize(
    ("names", "rules", "wanted"),
    [
        (EVERY, {"cross_word": True}, "a b c b c a"),
        (EVERY, {"force": True, "allow": False}, "a b c b c a"),
        (EVERY, {"force": True}, "a+b a-b c b c+a c-a"),
        (EVERY, {"force": True, "free_boundary": False}, "a+b a-b c b+c b-c+a c-a"),
        (EVERY, {"force": True, "cross_word": True}, ACROSS),
        (EVERY, {"left_biphones": True}, "a a-b c b c c-a"),
        (EVERY, {"right_biphones": True, "cross_word": True}, "a+b b+c c+b b+c c+a a+sil"),
        (EVERY - {"a"}, {"cross_word": True}, "a+b a-b c b c+a c-a"),
        (EVERY - {"c+a"}, {"force": True}, "a+b a-b c b c c-a"),
        (TRIPHONES, {"cross_word": True}, ACROSS),
        (LEFT_BIPHONES, {"cross_word": True}, "sil-a a-b b-c c-b b-c c-a"),
    ],
)
def test_models_are_chosen_as_htk_chooses_them(names, rules, wanted):
    assert spelt(names, **rules) == wanted


def test_one_error_names_every_missing_model():
    with pytest.raises(HtkpyError, match=r"(?s)'a\+b', used by AB.*'c-a', used by BCA"):
        spelt(TRIPHONES)
    with pytest.raises(HtkpyError, match=r"(?s)2 unknown phones.*'a-b\+c'.*'c-a\+sil'"):
        spelt(TRIPHONES - {"a-b+c", "c-a+sil"}, cross_word=True)
