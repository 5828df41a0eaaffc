"""The two searches against plain dynamic programming."""

import itertools

import numpy as np
import pytest

from htkpy._runtime.executor import Executor
from htkpy.acoustic.acoustics import Acoustics
from htkpy.acoustic.context_table import ContextTable
from htkpy.align.background import Background
from htkpy.align.posteriors import Band, posteriors
from htkpy.align.pronunciations import Pronounced
from htkpy.align.search import Gaps, Span, best_path
from htkpy.align.text_graph import TextCompiler
from htkpy.corpus.prose import Token
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.decode.decoder import Decoder
from htkpy.system.gaussians import GaussianModel
from tests.align.tones import some_words, speak


def compiled(words, model, lexicon, silence):
    compiler = TextCompiler(Pronounced({}, lexicon, Dictionary(), Dictionary(), model), silence)
    return compiler.compile(Token(word, ((word,),)) for word in words)


@pytest.mark.parametrize("seed", range(4))
def test_the_strict_path_is_the_static_decoder_s(system, seed):
    """With contexts across words, words of one phone, and several pronunciations."""
    rng, names = np.random.default_rng(seed), ("sil", "a", "b", "d")
    numbers = rng.integers(1, 15, (4, 4, 4, 4)).astype(np.int32)
    numbers[0] = 0
    ways = [("X", "a"), ("X", "bd"), ("Y", "d"), ("Z", "aba"), ("Z", "db")]
    lexicon = Dictionary((word, Pronunciation(tuple(phones))) for word, phones in ways)
    table = ContextTable(names, numbers)
    model, silence = GaussianModel(None, table, system.models), system.silence
    means = system.models.means[rng.integers(0, 30, 20).repeat(3)]
    frames, words = (means + rng.normal(0, 0.5, means.shape)).astype("f4"), list("XYXZYY")

    decoder = Decoder(system.models, silence.with_pause(lexicon), contexts=table)
    graph = decoder.compile(silence.around(words), 1)
    expected = [m.end for word in decoder.recognise(frames, graph).spans for m in word.models]

    graph = compiled(words, model, lexicon, silence)
    search = graph, model.hmms.topologies, model.hmms.emissions(frames).scorer()
    path = best_path(*search, Background(*np.zeros((2, 60))), Span(0, 60, 0, 6), np.inf, None)
    assert path["frame"][1:].tolist() == expected


def test_posteriors_are_sums_over_every_path_in_the_band(system):
    topologies, edges = Acoustics(system.models).topologies, np.array([0, 3, 7, 10])
    band = Band.around(np.array([1, 2, 3]), edges, 1)
    scores = np.random.default_rng(0).normal(size=(band.offsets[-1], 2))
    rows = {place: row for row, place in enumerate(zip(band.phones, band.frames, strict=True))}
    expected = np.zeros_like(scores)
    for cuts in itertools.combinations(range(1, 10), 5):  # all paths have the same transitions
        states = np.searchsorted(cuts, range(10), side="right")
        if all((state // 2, frame) in rows for frame, state in enumerate(states)):
            cells = [rows[state // 2, frame] for frame, state in enumerate(states)], states % 2
            expected[cells] += np.exp(scores[cells].sum())
    found = posteriors(band, topologies, scores)
    assert found.shares == pytest.approx(10 * expected / expected.sum(), abs=1e-6)


def test_paths_that_linger_are_pruned_before_the_true_one(system):
    """So wide a drop would keep every word's paths alive, and all their steps, for ever."""
    speech = speak(some_words(200, 5))
    model = system.acoustic_model
    (frames,) = model.emissions([system.code(speech.audio).features.frames])
    words = [*speech.text.split(), *some_words(3000, 6)]
    graph = compiled(words, model, system.lexicon, system.silence)
    background = Background.of(frames, model.quiet_states, Executor(1))
    search = graph, model.hmms.topologies, frames.scorer(), background
    path = best_path(*search, Span(0, len(frames), 0, len(words)), np.inf, Gaps(drop=500.0))
    steps = path[path["node"] >= 0]
    ends = steps["frame"][graph.nodes["label"][steps["node"]] >= 0] / 100
    assert ends == pytest.approx([end for _, _, end in speech.words], abs=0.04)
