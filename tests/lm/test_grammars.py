import math
from collections import Counter
from functools import reduce
from itertools import islice, product

import pytest
from hypothesis import given, strategies as st

from htkpy.errors import HtkpyError
from htkpy.lm import backoff_bigram, grammar_network, word_loop
from htkpy.lm.bigram import matrix_bigram
from htkpy.lm.networks import random_sentences

_LONGEST = 4


def joined(firsts, seconds):
    return {a + b for a in firsts for b in seconds if len(a + b) <= _LONGEST}


def bracketed(brackets, separator, parts):
    """An expression in HParse's notation, and the short sentences that it stands for."""
    texts, languages = zip(*parts, strict=True)
    language = reduce(set.union if separator == "|" else joined, languages)
    for _ in range(_LONGEST if brackets in ("{}", "<>") else 0):
        language = language | joined(language, language)
    empty = {""} if brackets in ("[]", "{}") else set()
    return f"{brackets[0]} {f' {separator} '.join(texts)} {brackets[1]}", language | empty


expressions = st.recursive(
    st.sampled_from([("a", {"a"}), ("b", {"b"}), ("!NULL", {""})]),
    lambda inner: st.builds(
        bracketed,
        st.sampled_from(["()", "[]", "{}", "<>"]),
        st.sampled_from("| "),
        st.lists(inner, min_size=1, max_size=4),
    ),
    max_leaves=9,
)


def accepts(network, sentence):
    todo, seen = [(network.start, 0)], set()
    while todo:
        node, used = todo.pop()
        word = network.words[node]
        if (node, used) not in seen and (not word or word in sentence[used : used + 1]):
            seen.add((node, used))
            todo += [(n, used + bool(word)) for n in network.targets[network.sources == node]]
    return (network.end, len(sentence)) in seen


@given(expressions)
def test_a_grammar_accepts_exactly_its_sentences(expression):
    text, language = expression
    network = grammar_network(f"$x = {text}; /* twice */ ( $x [ $x ] )")
    sentences = (s for length in range(_LONGEST + 1) for s in product("ab", repeat=length))
    accepted = {"".join(sentence) for sentence in sentences if accepts(network, sentence)}
    assert accepted == joined(language, language | {""})


def test_a_large_loop_has_few_arcs():
    network = grammar_network(f"( < {' | '.join(f'w{n}' for n in range(500))} > )")
    assert len(network.sources) <= 4 * 500


def test_a_context_loop_keeps_contexts_consistent():
    network = grammar_network("$V = a|b; ( << a+V | b+c | b-c | TLOOP_BEGIN+a | c-TLOOP_END >> )")
    assert accepts(network, ["a+V", "a+V", "b+c", "b-c"])
    assert not accepts(network, ["a+V", "b-c"])
    assert not accepts(network, ["b+c", "b-c"])
    assert not accepts(network, ["a+V", "b+c"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("$digit = a;\n( $digits )", r":2: \$digits is used before.*mean 'digit'"),
        ("( a\n[ b\n)", ":3: expected ] to close the . of line 2"),
        ("( a | )", "expected a word"),
        ("( a /* b )", "a comment that never ends"),
        ("( a ) b", "expected nothing after"),
        ("", "found the end"),
        ("(" * 200, "nested over 100"),
        ("$a = x; $a = y $a; ($a)", "refer to themselves"),
        ("( << a b >> )", "only lists"),
        ("( << a | TLOOP_BEGIN+b >> )", "accepts no sentence"),
    ],
)
def test_bad_grammars(text, message):
    with pytest.raises(HtkpyError, match=message):
        grammar_network(text)


def test_a_grammar_cannot_grow_without_limit(monkeypatch):
    monkeypatch.setattr("htkpy.lm.grammar_compiler.MAX_SIZE", 1000)
    doubling = "".join(f"$v{n + 1} = $v{n} $v{n};" for n in range(60))
    with pytest.raises(HtkpyError, match="expands to over 1,000"):
        grammar_network(f"$v0 = !NULL; {doubling} ($v60)")


def test_sentences_are_drawn_by_their_probabilities():
    samples = list(islice(random_sentences(word_loop(["a", "b"]), seed=0), 2000))
    assert all(sample.bits == pytest.approx(2 * len(sample.words)) for sample in samples)
    assert Counter(len(s.words) for s in samples)[1] / 2000 == pytest.approx(0.5, abs=0.04)


@given(st.lists(st.lists(st.sampled_from(["a", "b", "unknown"]), max_size=5), max_size=6))
def test_every_row_of_a_bigram_sums_to_one(text):
    words = ["a", "b", "unseen"]
    model = backoff_bigram(text, words)
    for history in ["!ENTER", *words]:
        chances = (10 ** model.log_probability(word, [history]) for word in [*words, "!EXIT"])
        assert math.fsum(chances) == pytest.approx(1)
    assert matrix_bigram(text, words, floor=0.1).probabilities.sum(axis=1) == pytest.approx(1)
