import random
from pathlib import Path

import pytest

from htkpy.data.ngram_store import NGramStore
from htkpy.formats.language_models import read_language_model
from htkpy.lm import score_text, train_ngram
from htkpy.lm.interpolation import best_weights, interpolate


def sentences(seed, words, count=30):
    rng = random.Random(seed)
    return [rng.choices(words, k=rng.randint(1, 6)) for _ in range(count)]


@pytest.mark.parametrize("seed", range(3))
def test_listed_ngrams_get_the_weighted_mean_and_every_history_sums_to_one(seed):
    parts = train_ngram(sentences(seed, "abcd"), 3), train_ngram(sentences(seed, "cdefg"), 2)
    mixed = interpolate([*map(NGramStore.of, parts)], [0.3, 0.7]).to_model()

    def chance(model, word, history):
        return 10 ** model.log_probability(word, history) if word in model.vocabulary else 0

    for *history, word in (*mixed.tables[1], *mixed.tables[2]):
        wanted = 0.3 * chance(parts[0], word, history) + 0.7 * chance(parts[1], word, history)
        assert chance(mixed, word, history) == pytest.approx(wanted, rel=1e-4)
    for history in [(), ("g", "a"), *mixed.tables[0], *mixed.tables[1]]:
        assert sum(chance(mixed, w, history) for w in mixed.vocabulary) == pytest.approx(
            1, abs=1e-4
        )


def test_the_weights_are_those_that_suit_the_held_out_text():
    models = [NGramStore.of(train_ngram(sentences(0, w, 300), 1)) for w in ("aaaaabc", "abccccc")]
    dev = sentences(1, "aaaabcc", 300)
    weights = best_weights(models, dev)
    others = [[share, 1 - share] for share in (0.1, 0.5, 0.6, 0.9)]
    best, *rest = (score_text(interpolate(models, w), dev).perplexity for w in [weights, *others])
    assert best < min(rest) and best_weights(models, []) == [0.5, 0.5]


def test_the_commands_add_text_to_a_model_of_pieces(cli):
    Path("own").write_text("the cat sat\nthe rat sat\n")
    Path("more").write_text("a dog ran\nthe dogs ran\n")
    Path("dev").write_text("a dog sat\nthe dog ran\n")
    assert cli("lm", "train", "own", "plain.arpa", "--pieces").status == 0
    done = cli("lm", "train", "own", "both.arpa", "--pieces", "--text", "more", "--dev", "dev")
    assert "more has a weight of 0.7" in done.out
    assert (
        cli("lm", "mix", "plain.arpa", "mixed.arpa", "--text", "more", "--dev", "dev").status == 0
    )
    assert "@@g" in read_language_model("mixed.arpa").words
    reports = [cli("lm", "perplexity", f"{name}.arpa", "dev").out for name in ("both", "mixed")]
    assert reports[0] == reports[1] and "6 words\nOOV rate: 0.00%" in reports[0]
