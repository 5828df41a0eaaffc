"""Tuning and testing with a `System`'s own search, for what HVite cannot do or does slowly."""

import logging
import time
from collections.abc import Sequence
from dataclasses import replace

from htkpy.corpus.corpus import Utterance, by_speaker
from htkpy.data.ngram_store import NGramStore
from htkpy.data.weights import Weights
from htkpy.data.words import absent_in_any_case
from htkpy.decode.hypothesis import Hypothesis
from htkpy.errors import counted, some_of
from htkpy.formats.htk.mlf import MasterLabelFile, write_mlf
from htkpy.formats.htk.parameters import read_features
from htkpy.lexicon.silence import without_pauses
from htkpy.recipes.shared.features import PERIOD, FeatureFiles
from htkpy.recipes.shared.hypotheses import Recognised, Undo, undone, unknown_rate, write_hypotheses
from htkpy.recipes.shared.language import LanguageModel, name_of
from htkpy.recipes.shared.training import write_names
from htkpy.recipes.shared.tuning import DecodingSettings, SearchWeights, Trial
from htkpy.recipes.stages import Step
from htkpy.system.system import System

logger = logging.getLogger("htkpy")


class Listening:
    """Utterances whose speakers `system` has adapted to."""

    def __init__(
        self, step: Step, system: System, features: FeatureFiles, utterances: Sequence[Utterance]
    ) -> None:
        speakers = by_speaker(utterances)
        self._names = [utterance.id for own in speakers for utterance in own]
        coded = [[system.code(read_features(features.path(u))) for u in own] for own in speakers]
        step.run.display.doing("recognising")
        frames = [[speech.features.frames for speech in own] for own in coded]
        self._heard = system.recognition().hear(frames, step.executor)

    def hypotheses(self, weights: SearchWeights | None = None) -> dict[str, Hypothesis]:
        """Without the utterances that no path fits."""
        found = zip(self._names, self._heard.hypotheses(weights and Weights(*weights)), strict=True)
        return {name: best for name, best in found if isinstance(best, Hypothesis)}


def spoken_words(system: System) -> list[str]:
    return list(without_pauses(system.lexicon, system.quiet_phones))


def with_search(system: System, weights: SearchWeights, settings: DecodingSettings) -> System:
    """A word pays its penalty all at once, so the beam is wider by that much."""
    beam = settings.beam - min(weights.penalty, 0)
    return replace(system, weights=Weights(*weights), beam=beam, max_active=settings.max_active)


def trial_of(
    step: Step,
    system: System,
    features: FeatureFiles,
    sample: Sequence[Utterance],
    undo: Undo | None = None,
) -> Trial:
    listening = Listening(step, system, features, sample)
    return sample, lambda weights: {
        name: undone(best.words, undo) for name, best in listening.hypotheses(weights).items()
    }


def recognise_test_set(
    step: Step, system: System, features: FeatureFiles, lm: LanguageModel, undo: Undo | None = None
) -> Recognised:
    """Into `hyp.mlf` and `hyp.txt`. With `undo`, `decoded.mlf` has the words as recognised."""
    corpus, labels, started = step.corpus, step.folder / "hyp.mlf", time.perf_counter()
    found = Listening(step, system, features, corpus.test).hypotheses()
    seconds = round(time.perf_counter() - started, 2)
    if lost := [utterance.id for utterance in corpus.test if utterance.id not in found]:
        logger.warning("no path fits %s: %s", counted(len(lost), "utterance"), some_of(lost))
    timed = {name: hypothesis.transcription(PERIOD) for name, hypothesis in found.items()}
    write_mlf(
        step.folder / "decoded.mlf" if undo else labels, MasterLabelFile.from_utterances(timed)
    )
    said = {name: undone(best.words, undo) for name, best in found.items()}
    if undo:
        write_names(labels, said)
    write_hypotheses(step.folder / "hyp.txt", corpus.scored, said)
    words = set(spoken_words(system))
    if isinstance(system.language_model, NGramStore):
        words -= set(absent_in_any_case(words, system.language_model.words))
    weights = SearchWeights(system.weights.language_scale, system.weights.word_penalty)
    return Recognised(
        labels, None, name_of(lm), weights, len(words), unknown_rate(corpus, words), seconds
    )
