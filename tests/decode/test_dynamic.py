"""The dynamic search, held against the static one on the same sentences written out in full."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from htkpy.acoustic.acoustics import Acoustics
from htkpy.acoustic.context_table import ContextTable
from htkpy.data.lattice import Lattice
from htkpy.data.ngram_store import NGramStore
from htkpy.decode import Decoder, DynamicDecoder, NoPathError, Pruning, SearchNetwork, Weights
from htkpy.decode.dynamic import decoder as decoder_module
from htkpy.decode.dynamic.look_ahead import new_memo
from htkpy.errors import HtkpyError
from htkpy.formats.dictionaries import read_any_dictionary
from htkpy.lattice.paths import best_path, n_best
from htkpy.lattice.whole_words import whole_words
from htkpy.lexicon.silence import SilencePolicy
from htkpy.lm import score_text, train_ngram
from htkpy.lm.pieces import bare, in_pieces, in_words, train_on_pieces
from tests.decode.oracle import dictionary, model_set, random_frames

PHONES = ("sil", "a", "b", "c")
LEXICON = dictionary(
    ("A", "a", None, 0.7),
    ("A", "b c", None, 0.3),
    ("AB", "a b"),
    ("ABBE", "a b"),
    ("CAB", "c a b", "taxi"),
    ("CABAC", "c a b a c"),
)
SHAPES = {
    "triphones": (4, 4, 4),
    "no places": (4, 4, 1),
    "left": (4, 1, 1),
    "monophones": (1, 1, 1),
}


def language_model(seed, order=3, words=tuple(LEXICON)):
    rng = np.random.default_rng(seed)
    sentences = [rng.choice(words, rng.integers(1, 5)).tolist() for _ in range(6)]
    return train_ngram([*sentences, list(words)], order)


def system(seed, shape="triphones", silence="skips"):
    """Three models a phone, given out at random."""
    kinds = {f"{p}{n}": "skips" if n == 0 else "one" for p in PHONES[1:] for n in range(3)}
    models = model_set({"sil": silence, **kinds}, seed=seed)
    choices = np.random.default_rng(seed).integers(3, size=(4, *SHAPES[shape]))
    table = 3 * np.arange(-1, 3)[:, None, None, None] + 1 + choices
    table[0] = 0
    return models, ContextTable(PHONES, table.astype(np.int32))


def decoder_for(seed, lexicon=LEXICON, model=None, fillers=None, **options):
    models, table = system(seed)
    network = SearchNetwork(lexicon, table, NGramStore.of(model or language_model(seed)), fillers)
    return DynamicDecoder(Acoustics(models), network, **options)


def written_out(model):
    """A node for each history, so that backing off is exact."""
    tails = [t for n in (1, 2) for t in itertools.product(LEXICON, repeat=n)]
    nodes = [("<s>",), *(("<s>", *t)[-2:] for t in tails)]

    def arc(source, word):
        target = nodes.index((nodes[source][-1], word)) if word in LEXICON else len(nodes)
        return source, target, model.log_probability(word, nodes[source]) * math.log(10)

    arcs = [arc(at, word) for at in range(len(nodes)) for word in [*LEXICON, "</s>"]]
    return Lattice.from_arcs([None, *(node[-1] for node in nodes[1:]), None], arcs)


def both(seed, shape="triphones", silence="skips", order=3):
    (models, table), model = system(seed, shape, silence), language_model(seed, order)
    weights, policy = Weights(0.6 + seed % 3, 1.5 - seed % 4, 0.8), SilencePolicy("sil", 0.3)
    policy = replace(policy, after=dict(zip(LEXICON, [0.05, 0.8] * (seed % 2), strict=False)))
    static = Decoder(models, policy.with_pause(LEXICON), weights=weights, contexts=table)
    network = SearchNetwork(LEXICON, table, NGramStore.of(model))
    dynamic = DynamicDecoder(
        static.acoustics, network, weights, pause=0.3, pause_after=policy.after
    )
    return static, static.compile(policy.between(written_out(model))), dynamic


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("seed", "order"), [(0, 3), (1, 3), (2, 2), (3, 3), (4, 1)])
def test_open_beams_give_the_static_path_and_score(seed, order, shape):
    static, graph, dynamic = both(seed, shape, order=order)
    for count in (1, 7, 40):
        frames = random_frames(seed + count, count)
        wanted, found = static.recognise(frames, graph), dynamic.recognise(frames)
        assert found.score == pytest.approx(wanted.score, abs=2e-3)
        assert found.language == pytest.approx(wanted.language, abs=2e-3)
        # Homophones may tie, so pronunciations stand for the words.
        assert [s[2:5] for s in found.spans] == [s[2:5] for s in wanted.spans]
        acoustic = [span.acoustic for span in wanted.spans]
        assert [span.acoustic for span in found.spans] == pytest.approx(acoustic, abs=2e-3)


@pytest.mark.parametrize("shape", ["triphones", "monophones"])
@pytest.mark.parametrize("seed", range(4))
def test_pieces_score_as_the_best_of_all_the_whole_words_that_they_spell(seed, shape):
    """So their contexts and positions are the word's, and no pause falls inside one."""
    (models, table), frames = system(seed, shape), random_frames(seed, 5)
    model = train_on_pieces([["abc", "c"], ["ba", "cab", "a"]], 3)
    pieces = dictionary(*((token, bare(token)) for token in model.words if token[0] != "<"))
    network = SearchNetwork(pieces, table, NGramStore.of(model))
    weights, policy = Weights(0.3), SilencePolicy("sil", 0.3)
    found = DynamicDecoder(Acoustics(models), network, weights, pause=0.3).recognise(frames)

    spelt = (map("".join, itertools.product("abc ", repeat=n)) for n in range(1, 8))
    sentences = {tuple(text.split()) for text in itertools.chain(*spelt)}
    sentences = [s for s in sentences if len("".join(s)) <= 3] + [tuple(in_words(found.words))]
    words = dictionary(*((w, " ".join(w)) for w in {w for s in sentences for w in s}))
    static = Decoder(models, policy.with_pause(words), weights=weights, contexts=table)

    def score(sentence):
        language = score_text(model, in_pieces([sentence])).log_probability * math.log(10)
        graph = static.compile(policy.around(sentence))
        return static.recognise(frames, graph).score + 0.3 * language

    assert found.score == pytest.approx(score(sentences[-1]), abs=2e-3)
    assert found.score >= max(map(score, sentences)) - 2e-3


@pytest.mark.parametrize("seed", range(3))
def test_a_lattice_of_pieces_gives_its_best_sentences_as_words(seed):
    model = train_on_pieces([["abc", "c"], ["ba", "cab", "a"]], 3)
    pieces = dictionary(*((token, bare(token)) for token in model.words if token[0] != "<"))
    lattice = decoder_for(seed, pieces, model).search(random_frames(seed, 14)).lattice(5.0)
    wanted = [(in_words(path.words), path.score) for path in n_best(lattice, 6, Weights())]
    found = n_best(whole_words(lattice, Weights()), 6, Weights())
    assert any(len(word) > 1 for words, _ in wanted for word in words)
    assert [(list(path.words), pytest.approx(path.score)) for path in found] == wanted


@pytest.mark.parametrize("seed", range(3))
def test_silence_may_be_a_tee_model(seed):
    static, graph, dynamic = both(seed, silence="tee")
    frames = random_frames(seed, 25)
    wanted = static.recognise(frames, graph).score
    assert dynamic.recognise(frames).score == pytest.approx(wanted, abs=2e-3)


@pytest.mark.parametrize("shape", ["triphones", "monophones"])
@pytest.mark.parametrize("seed", range(4))
def test_a_lattice_holds_the_best_path_and_its_rivals_at_their_true_scores(seed, shape):
    static, graph, dynamic = both(seed, shape)
    frames = random_frames(seed, 12)
    found = dynamic.search(frames)
    lattice = found.lattice(12.0)
    assert best_path(lattice, dynamic.weights).score == pytest.approx(found.best.score, abs=2e-3)
    assert (lattice.times[lattice.sources] <= lattice.times[lattice.targets]).all()
    assert len(found.lattice(1.0).sources) < len(lattice.sources)
    exact = {tuple(h.words): h.score for h in static.n_best(frames, graph, 200)}
    listed = n_best(lattice, 8, dynamic.weights)
    said = {tuple("taxi" if w == "CAB" else w for w in p.words): p.score for p in listed}
    assert len(said) == 8
    assert all(score <= exact[words] + 2e-3 for words, score in said.items())
    # A rival is lost only where it met a better path inside a word.
    assert sum(abs(said.get(words, 0) - exact[words]) < 2e-3 for words in list(exact)[:8]) >= 6


@pytest.mark.parametrize(
    "pruning", [Pruning(4.0), Pruning(max_active=12), Pruning(word_beam=0.5)], ids=str
)
def test_each_kind_of_pruning_saves_work_and_finds_no_better_path(pruning):
    decoder, frames = decoder_for(1), random_frames(1, 60)
    full = decoder.recognise(frames)
    pruned = replace(decoder, pruning=pruning).recognise(frames, partial=True)
    assert pruned.mean_active < 0.7 * full.mean_active
    assert not pruned.complete or pruned.score <= full.score + 1e-3


def backed_off(trie, state, word):
    listed = trie.word[trie.first[state] : trie.first[state + 1]].tolist()
    if word in listed:
        return trie.score[trie.first[state] + listed.index(word)]
    return trie.backoff[state] + backed_off(trie, trie.shorter[state], word)


def test_the_look_ahead_is_the_best_score_of_the_words_below_in_that_state():
    decoder = decoder_for(3)
    decoder.recognise(random_frames(3, 30))
    (room,) = decoder_module._spare_rooms(decoder.network)
    tree, (trie, words, *_) = decoder.network.tree, decoder.network.language
    rows = room.memo.rows[room.memo.rows["place"] >= 0].tolist()
    assert len({state for _, state, _, _ in rows}) > len(LEXICON) + 2
    for place, state, at, shift in rows:
        first, count = tree.places[["first_child", "children"]][place].item()
        for child in range(max(first, 2), first + count):  # node 1 is the pause
            below = words["number"][slice(*tree.spans[child])]
            best = max(backed_off(trie, state, word) for word in below)
            assert room.memo.scores[at + child - first] + shift == pytest.approx(best, abs=1e-4)


def test_a_search_that_runs_out_of_room_gives_the_same_result():
    decoder, frames = decoder_for(2), random_frames(2, 50)
    wanted = decoder.recognise(frames)
    decoder_module._spare_rooms(decoder.network)[:] = [decoder_module._Room(new_memo(2), 2, 1)]
    assert decoder.recognise(frames) == wanted
    assert decoder.recognise(frames) == wanted


def spoken(*means):
    models = model_set(dict.fromkeys(PHONES, "one"), means=[0, 10, 20, 30])
    frames = np.repeat(np.array(means, np.float32), 3)[:, None]
    return Acoustics(models), ContextTable.of_monophones(PHONES, range(4)), frames


def test_a_filler_leaves_the_history_alone():
    acoustics, table, frames = spoken(10, 30, 20)
    lexicon = dictionary(("A", "a"), ("B", "b"), ("[NOISE]", "c", ""))
    store = NGramStore.of(train_ngram([["A", "B"]] * 5 + [["B", "A", "A"]], 2))
    network = SearchNetwork(lexicon, table, store, {"[NOISE]": 0.01})
    decoder = DynamicDecoder(acoustics, network, Weights(2, -3))
    found, plain = decoder.search(frames), decoder.recognise(np.delete(frames, [3, 4, 5], axis=0))
    assert [span.word for span in found.best.spans] == ["A", "[NOISE]", "B"]
    assert found.best.language == pytest.approx(plain.language + 2 * math.log(0.01 * 0.5))
    path = best_path(found.lattice(), decoder.weights)
    assert (list(path.words), path.score) == (["A", "B"], pytest.approx(found.best.score))
    assert network.mismatch() is None


def test_a_word_may_have_its_own_chance_of_a_pause():
    acoustics, table, frames = spoken(10, 0, 20)
    store = NGramStore.of(train_ngram([["A", "B"]], 2))
    network = SearchNetwork(dictionary(("A", "a"), ("B", "b")), table, store)
    usual = DynamicDecoder(acoustics, network).recognise(frames)
    own = DynamicDecoder(acoustics, network, pause_after={"A": 0.9}).recognise(frames)
    assert [span.word for span in own.spans] == ["A", "<sil>", "B"]
    assert own.score - usual.score == pytest.approx(math.log(0.9 / 0.5), abs=1e-4)


def test_words_match_whatever_their_case_and_the_rest_are_counted():
    lexicon = dictionary(("A", "a"), ("AB", "a b"), ("ab", "b"), ("C", "c"), ("<s>", "sil", ""))
    network = decoder_for(0, lexicon, language_model(0, 2, ("a", "ab", "x", "y"))).network
    assert sorted(network.vocabulary.unpronounced) == ["x", "y"]
    assert network.vocabulary.unpredicted == ["AB", "C"]
    assert "2 words of the language model" in network.mismatch()
    assert {network.entry(rank)[0] for rank in range(3)} == {"<sil>", "A", "ab"}


def test_a_dictionary_from_a_file_gives_the_same_network(tmp_path):
    (tmp_path / "dict").write_text("A 0.7 a\nA 0.3 b c\nAB a b\nABBE\ta b \nCAB [taxi] c a b\n")
    read = read_any_dictionary(tmp_path / "dict")[0].plus([("CABAC", LEXICON["CABAC"][0])])
    ours, wanted = decoder_for(0, read).network, decoder_for(0).network
    assert ours.language.words.tolist() == wanted.language.words.tolist()
    assert [*map(ours.entry, range(7))] == [*map(wanted.entry, range(7))]


def test_speech_that_no_path_fits():
    acoustics, table, frames = spoken(10, 20)
    store = NGramStore.of(train_ngram([["A"]], 2))
    network = SearchNetwork(dictionary(("A", "a b c c c c c c")), table, store)
    decoder = DynamicDecoder(acoustics, network, pause=0)
    with pytest.raises(NoPathError):
        decoder.recognise(frames)
    found = decoder.search(frames, partial=True)
    assert (found.best.words, found.best.complete) == ([], False)
    assert found.lattice().words == (None, None)


@pytest.mark.parametrize(
    ("lexicon", "message"),
    [
        (dictionary(("A", "a"), ("AB", "a q")), "no model for phone 'q', used by AB"),
        (dictionary(("A", "")), "'A' has no phones"),
        (dictionary(("Z", "a")), "no word of the language model"),
    ],
)
def test_a_lexicon_that_cannot_be_searched(lexicon, message):
    with pytest.raises(HtkpyError, match=message):
        decoder_for(0, lexicon)


def test_a_word_that_takes_no_time_is_refused():
    models, table = system(0, silence="tee")
    network = SearchNetwork(dictionary(("A", "sil")), table, NGramStore.of(language_model(0)))
    with pytest.raises(HtkpyError, match="must take some time"):
        DynamicDecoder(Acoustics(models), network).recognise(random_frames(0, 5))
