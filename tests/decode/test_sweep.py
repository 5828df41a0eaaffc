"""The sweep against brute force, and against token passing where a beam decides the result."""

import itertools
import math
from dataclasses import replace

import pytest

from htkpy.decode import Decoder, NoPathError, Pruning, sweep, viterbi
from htkpy.lm.networks import word_choice, word_loop
from tests.decode import oracle
from tests.decode.test_search import SYSTEMS, WEIGHTS, problem, sounds, tones


@pytest.fixture
def sweeps(monkeypatch):
    """The graphs that have been swept."""
    graphs, real = [], sweep.sweep
    monkeypatch.setattr(sweep, "sweep", lambda *given: graphs.append(given[0]) or real(*given))
    return graphs


@pytest.fixture
def recognise(monkeypatch, sweeps):
    """`recognise(decoder, frames, graph, swept=...)` by the one kernel or the other."""

    def by_one_kernel(decoder, frames, graph, *, swept, partial=False):
        monkeypatch.setattr(viterbi, "_crowd", lambda *_: -1 if swept else 10**6)
        try:
            return decoder.recognise(frames, graph, partial=partial)
        except NoPathError as error:
            return str(error)
        finally:
            assert not swept or graph in sweeps

    return by_one_kernel


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("system", SYSTEMS)
def test_the_best_path_is_that_of_brute_force(recognise, system, seed):
    decoder, network, frames, wanted = problem(system, seed)
    best = recognise(decoder, frames, decoder.compile(network), swept=True)
    assert best.score == pytest.approx(wanted[0][1], abs=1e-3)
    assert best.score == pytest.approx(dict(wanted)[*best.words,], abs=1e-3)


@pytest.mark.parametrize("partial", [False, True])
@pytest.mark.parametrize(
    "pruning", [Pruning(), Pruning(6), Pruning(1.5), Pruning(0.5, 2, 9), Pruning(9, word_beam=1)]
)
@pytest.mark.parametrize("system", SYSTEMS)
def test_a_beam_drops_what_token_passing_drops(recognise, system, pruning, partial):
    """The longest utterance leaves enough traces for garbage to be collected."""
    spellings = [" ".join(p) for n in (2, 3, 4) for p in itertools.product("abc", repeat=n)]
    words = oracle.dictionary(
        *((s, f"{s} sp", None, 1 / (2 + n)) for n, s in enumerate(spellings)), ("SIL", "sil")
    )
    make_models, rules, _ = SYSTEMS[system]
    decoder = Decoder(make_models(3), words, weights=WEIGHTS, pruning=pruning, contexts=rules)
    graph = decoder.compile(word_loop(spellings, "SIL", "SIL"))
    for count in (2, 17, 400):
        frames = oracle.random_frames(count, count)
        swept, passed = (
            recognise(decoder, frames, graph, swept=swept, partial=partial)
            for swept in (True, False)
        )
        if isinstance(passed, str):
            assert swept == passed
            continue
        assert swept.mean_active == pytest.approx(passed.mean_active, rel=0.01)
        assert swept.score == pytest.approx(passed.score, abs=1e-3)
        assert replace(swept, mean_active=0) == replace(passed, mean_active=0)


def test_the_earlier_of_two_homophones_wins(recognise):
    decoder = tones()
    for first, second in itertools.permutations(["C", "SEA"]):
        graph = decoder.compile(word_choice([first, second]))
        assert recognise(decoder, sounds(20, 20), graph, swept=True).words == [first]


def test_only_a_crowded_search_is_swept(sweeps):
    spellings = [" ".join(p) for p in itertools.product("abc", repeat=5)]
    words = oracle.dictionary(*((spelling, spelling) for spelling in spellings))
    for beam, crowded in (20, False), (math.inf, True):
        decoder = Decoder(tones().acoustics.models, words, pruning=Pruning(beam))
        graph = decoder.compile(word_loop(spellings))
        decoder.recognise(sounds(0, 0, 10, 10, 20, 20, 0, 0, 20, 20), graph)
        assert (graph in sweeps) == crowded


@pytest.mark.parametrize("pruning", [Pruning(), Pruning(6, 3, 60), Pruning(9, word_beam=1)])
@pytest.mark.parametrize("system", SYSTEMS)
def test_both_kernels_keep_the_same_rivals(monkeypatch, sweeps, system, pruning):
    """The graph is large enough for token passing to hash its nodes."""
    spellings = [" ".join(p) for n in (2, 3, 4) for p in itertools.product("abc", repeat=n)]
    words = oracle.dictionary(*((s, f"{s} sp") for s in spellings), ("SIL", "sil"))
    make_models, rules, _ = SYSTEMS[system]
    decoder = Decoder(make_models(3), words, weights=WEIGHTS, pruning=pruning, contexts=rules)
    graph, scores = decoder.compile(word_loop(spellings, "SIL", "SIL")), []
    for crowd in -1, 10**6:
        monkeypatch.setattr(viterbi, "_crowd", lambda *_, crowd=crowd: crowd)
        found = decoder.n_best(oracle.random_frames(1, 40), graph, 8)
        scores.append([hypothesis.score for hypothesis in found])
    assert graph in sweeps and len(scores[0]) == 8
    assert scores[0] == pytest.approx(scores[1], abs=0.01)
    assert scores[0] == pytest.approx(sorted(scores[0], reverse=True), abs=0.01)
