import itertools
import math

import numpy as np
import pytest

from htkpy.data.lattice import Lattice
from htkpy.decode import ContextRules, Decoder, Detail, NoPathError, Pruning, Weights, viterbi
from htkpy.errors import HtkpyError
from htkpy.lm.networks import word_choice, word_loop
from tests.decode import oracle

WEIGHTS = Weights(language_scale=1.5, word_penalty=-0.3, pronunciation_scale=2.0)
CROSS_WORD = ContextRules(force=True, cross_word=True)
SYSTEMS = {
    "monophones": (oracle.monophones, ContextRules(), oracle.no_contexts),
    "cross-word": (oracle.triphones, CROSS_WORD, oracle.across_words),
}


def problem(system, seed, words=oracle.WORDS, network=None, count=6):
    make_models, rules, spell = SYSTEMS[system]
    models, frames = make_models(seed), oracle.random_frames(seed, count)
    network = network or oracle.random_network(seed)
    wanted = oracle.all_sentences(models, words, network, frames, WEIGHTS, spell)
    return Decoder(models, words, weights=WEIGHTS, contexts=rules), network, frames, wanted


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("system", SYSTEMS)
def test_best_path_and_n_best_are_those_of_brute_force(system, seed):
    decoder, network, frames, wanted = problem(system, seed)
    for detail in Detail:
        graph = decoder.compile(network, detail)
        best = decoder.recognise(frames, graph)
        assert best.score == pytest.approx(wanted[0][1], abs=1e-3)
        found = decoder.n_best(frames, graph, 50)
        assert found[0] == best
        assert [h.score for h in found] == pytest.approx([s for _, s in wanted[:50]], abs=0.01)
        assert len({tuple(h.words) for h in found}) == len(found)
        for hypothesis in found:
            assert hypothesis.score == pytest.approx(dict(wanted)[*hypothesis.words,], abs=0.01)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("system", SYSTEMS)
def test_spans_tile_the_utterance_and_carry_their_own_scores(system, seed):
    decoder, network, frames, _ = problem(system, seed)
    models = decoder.acoustics.models
    for found in decoder.n_best(frames, decoder.compile(network, Detail.STATES), 5):
        spans = [model for word in found.spans for model in word.models]
        names = SYSTEMS[system][2]([word.pronunciation.phones for word in found.spans])
        assert [span.name for span in spans] == [models.logical[name] for name in names]
        assert [0, *(span.end for span in spans)] == [*(span.start for span in spans), len(frames)]
        for span in spans:
            alone = oracle.chain_score(models, [span.name], frames[span.start : span.end])
            assert span.score == pytest.approx(alone, abs=0.01)
            assert sum(state.end - state.start for state in span.states) == span.end - span.start
        others = found.language + sum(word.variant_score for word in found.spans)
        assert sum(span.score for span in spans) + others == pytest.approx(found.score, abs=0.01)


@pytest.mark.parametrize("system", SYSTEMS)
def test_prefix_trees_change_no_score(system):
    spellings = [" ".join(p) for n in (1, 2, 3, 4) for p in itertools.product("abc", repeat=n)]
    words = oracle.dictionary(*((spelling, f"{spelling} sp") for spelling in spellings))
    network = word_choice(spellings, "a", "b")
    network.language[:] = -np.random.default_rng(0).uniform(0, 3, len(network.language))
    decoder, _, frames, wanted = problem(system, 1, words, network, count=7)
    found = decoder.n_best(frames, decoder.compile(network), 200)
    assert len(wanted) == len(spellings)
    assert {tuple(h.words): h.score for h in found} == pytest.approx(dict(wanted), abs=0.01)


def lattice_paths(lattice, node):
    """The words and the score of every path from `node`."""
    if node == lattice.end:
        yield (), 0.0
    for arc in np.flatnonzero(lattice.sources == node):
        target = lattice.targets[arc]
        word = lattice.words[target]
        score = lattice.acoustic[arc] + WEIGHTS.language_scale * lattice.language[arc]
        score += WEIGHTS.pronunciation_scale * lattice.pronunciation[arc]
        score += WEIGHTS.word_penalty if word else 0
        output = word and oracle.WORDS[word][lattice.variants[target] - 1].output
        output = word if output is None else output
        for words, rest in lattice_paths(lattice, target):
            yield (output, *words) if output else words, score + rest


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("system", SYSTEMS)
def test_lattices_hold_the_best_path_and_only_true_ones(system, seed):
    decoder, network, frames, wanted = problem(system, seed)
    recognition = decoder.search(frames, decoder.compile(network, Detail.MODELS))
    lattice = recognition.lattice(predecessors=6)
    paths = sorted(lattice_paths(lattice, lattice.start), key=lambda path: -path[1])
    assert paths[0] == (wanted[0][0], pytest.approx(wanted[0][1], abs=0.01))
    assert wanted[1][0] in dict(paths)
    assert all(score <= dict(wanted)[words] + 0.01 for words, score in paths)
    assert np.bincount(recognition.lattice(predecessors=2).targets).max() == 2
    durations = [sum(segment.duration for segment in arc) for arc in lattice.alignments]
    assert durations == pytest.approx(
        lattice.times[lattice.targets] - lattice.times[lattice.sources]
    )
    single = recognition.lattice(predecessors=1)
    assert [word for word in single.words if word] == [w.word for w in recognition.best.spans]


def tones(**pruning):
    """Words that sound like 0, 10 and 20."""
    models = oracle.model_set(
        {"a": "one", "b": "one", "c": "one", "sp": "tee"}, means=[0, 10, 20, 99]
    )
    words = oracle.dictionary(
        ("A", "a sp"), ("B", "b sp"), ("C", "c sp"), ("SEA", "c sp"), ("P", "sp")
    )
    return Decoder(models, words, pruning=Pruning(**pruning))


def sounds(*values):
    return np.array(values, np.float32)[:, None]


def test_the_earlier_of_two_homophones_wins_everywhere():
    decoder = tones()
    for first, second in itertools.permutations(["C", "SEA"]):
        found = decoder.search(sounds(20, 20), decoder.compile(word_choice([first, second])))
        assert [h.words for h in found.n_best(3)] == [[first], [second]]
        assert found.lattice(predecessors=1).words == (None, first, None)


def test_n_best_widens_its_margin_until_the_list_is_full():
    decoder = tones()
    found = decoder.n_best(sounds(*[0] * 30), decoder.compile(word_choice(["A", "B", "C"])), 5)
    assert [h.words for h in found] == [["A"], ["B"], ["C"]]
    assert found[0].score - found[2].score == pytest.approx(30 * 200, abs=0.1)


def test_a_failed_search_is_retried_with_a_wider_beam():
    frames = sounds(0, 0, 0)
    with pytest.raises(NoPathError, match="within a beam of 10"):
        tones(beam=10).align(frames, ["A", "B"])
    assert tones(beam=10, beam_step=25, beam_limit=100).align(frames, ["A", "B"]).beam == 60
    with pytest.raises(NoPathError, match="at least 4 frames and has 3"):
        tones().align(frames, ["A"] * 4)


def test_a_partial_result_has_the_finished_words():
    decoder = tones(beam=10)
    graph = decoder.compile(Lattice.chain(["A", "B", "C"]))
    found = decoder.recognise(sounds(0, 0, 10, 10), graph, partial=True)
    assert (found.words, found.complete) == (["A"], False)


@pytest.mark.parametrize("pruning", [{"beam": 5}, {"word_beam": 1}])
def test_each_kind_of_pruning_drops_a_path_that_starts_badly(pruning):
    network = Lattice.from_arcs(
        [None, "A", "B", "A", "C", None],
        [(0, 1, 0), (0, 2, 0), (1, 3, 0), (2, 4, 0), (3, 5, 0), (4, 5, 0)],
    )
    for decoder, wanted in ((tones(), ["B", "C"]), (tones(**pruning), ["A", "A"])):
        assert decoder.recognise(sounds(4, 20), decoder.compile(network)).words == wanted


def test_a_limit_on_states_bounds_the_search():
    frames, loop = sounds(*[0, 10, 20] * 20), word_loop(["A", "B", "C", "SEA"])
    free, limited = (d.recognise(frames, d.compile(loop)) for d in (tones(), tones(max_active=3)))
    assert limited.words == free.words
    assert limited.mean_active < 5 < free.mean_active


def test_a_long_alignment_keeps_its_traces_and_its_precision(monkeypatch):
    words = ["A", "B", "C"] * 700
    frames = sounds(*np.repeat([0, 10, 20] * 700, 3))
    each = 3 * -0.5 * math.log(2 * math.pi) + math.log(0.6 * 0.6 * 0.4 * 0.6)
    monkeypatch.setattr(viterbi, "_LONG_ALIGNMENT", 1_000_000)
    found = tones().align(frames, words, Detail.STATES)
    assert found.beam < math.inf
    assert [word.end for word in found.spans] == list(range(3, 6301, 3))
    assert found.score == pytest.approx(each * 2100, abs=0.05)


def test_a_word_of_one_tee_model_may_take_no_time():
    found = tones().align(sounds(0, 10), ["P", "A", "P", "P", "B", "P"])
    assert [(word.start, word.end) for word in found.spans if word.word == "P"] == [
        *[(0, 0), (1, 1), (1, 1), (2, 2)]
    ]
    with pytest.raises(HtkpyError, match="a loop that takes no time"):
        tones().compile(word_loop(["A", "P"]))


@pytest.mark.parametrize("detail", Detail)
def test_the_shortest_path_is_the_fewest_frames_that_can_be_decoded(detail):
    decoder = Decoder(oracle.monophones(0), oracle.WORDS)
    graph = decoder.compile(["CAB", "PAUSE", "A", "AB"], detail)
    assert graph.shortest == 6
    assert decoder.recognise(oracle.random_frames(0, 6), graph).complete
    with pytest.raises(NoPathError):
        decoder.recognise(oracle.random_frames(0, 5), graph)
