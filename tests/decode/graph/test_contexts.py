import itertools
import random

import pytest

from htkpy.acoustic.context_table import Position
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


@pytest.mark.parametrize("seed", range(5))
def test_a_triphone_that_the_list_lacks_takes_the_first_model_with_one_of_its_contexts(seed):
    every = list(itertools.product(("sil", *oracle.PHONES), oracle.PHONES, ("sil", *oracle.PHONES)))
    listed = [("a", phone, "a") for phone in oracle.PHONES]
    listed += random.Random(seed).sample([triple for triple in every if triple not in listed], 10)
    names = [*(join_context(*triple) for triple in listed), "sil"]
    rules = ContextRules(force=True, cross_word=True)
    decoder = Decoder(oracle.model_set(dict.fromkeys(names, "one")), WORDS, contexts=rules)
    table = decoder.expander.table("sil")
    heeded = {side for left, _, right in listed for side in (left, right)}
    for left, phone, right in (triple for triple in every if heeded >= set(triple[::2])):
        own = [triple for triple in listed if triple[1] == phone]
        near = [triple for triple in own if triple[0] == left or triple[2] == right]
        wanted = (left, phone, right) if (left, phone, right) in own else [*near, *own][0]
        found = table.full[*map(table.numbers.get, (phone, left, right)), Position.INSIDE]
        assert decoder.acoustics.names[found] == join_context(*wanted)
