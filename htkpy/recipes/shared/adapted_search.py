"""The stages that choose a speaker-adaptive system's weights, and decode the test set with it."""

import logging
import time
from collections.abc import Sequence
from copy import copy
from pathlib import Path
from typing import NamedTuple

from htkpy._types import Floats
from htkpy.adapt.two_pass import SpeakerAdapter
from htkpy.corpus.corpus import Utterance
from htkpy.data.dictionary import Dictionary
from htkpy.data.lattice import Lattice
from htkpy.data.models import ModelSet
from htkpy.data.ngram import END, START
from htkpy.decode.decoder import Decoder
from htkpy.decode.hypothesis import Hypothesis
from htkpy.decode.pruning import NoPathError, Pruning
from htkpy.errors import counted, some_of
from htkpy.formats.htk.dictionary import read_dictionary
from htkpy.formats.htk.mlf import MasterLabelFile, write_mlf
from htkpy.formats.htk.slf import read_lattice
from htkpy.graph.contexts import ContextRules
from htkpy.graph.network import Weights
from htkpy.graph.state_graph import StateGraph
from htkpy.recipes.shared.adapted_training import (
    AdaptedSettings,
    AdaptedSystem,
    Questions,
    TrainingSettings,
    by_speaker,
    decoding_dictionary,
    train_on,
)
from htkpy.recipes.shared.features import PERIOD, FeatureFiles
from htkpy.recipes.shared.recognition import (
    DecodingSettings,
    HviteFiles,
    LanguageModel,
    Recognised,
    SearchWeights,
    Trial,
    Tuned,
    build_network,
    manifest_of,
    search_weights,
    write_hypotheses,
)
from htkpy.recipes.shared.training import load_model_set
from htkpy.recipes.stages import Step
from htkpy.system.adapter_files import read_adapter
from htkpy.system.manifest import write_manifest

logger = logging.getLogger("htkpy")


class _Parts(NamedTuple):
    models: ModelSet
    dictionary: Dictionary
    adapter: SpeakerAdapter

    @classmethod
    def load(cls, system: HviteFiles) -> "_Parts":
        models = load_model_set(system.models, system.model_list)
        stored = read_adapter(system.models, models.logical)
        assert stored is not None
        return cls(models, read_dictionary(system.dictionary), stored.adapter)


class _Search:
    """Utterances whose speakers have been adapted to under `weights`, ready for a final search."""

    def __init__(
        self,
        step: Step,
        parts: _Parts,
        network: Lattice,
        features: FeatureFiles,
        utterances: Sequence[Utterance],
        weights: SearchWeights,
        settings: DecodingSettings,
    ) -> None:
        self._executor, self._network = step.executor, network
        most = settings.max_active * max(len(m.states) for m in parts.models.models.values())
        self._decoder = Decoder(
            parts.models,
            parts.dictionary,
            pruning=Pruning(settings.beam, settings.beam, 3 * settings.beam, most or None),
            contexts=ContextRules(force=True, cross_word=True),
        )
        self._compiled = weights, self._compile(weights)
        speakers = by_speaker(utterances)
        statics = [[features.statics(utterance) for utterance in group] for group in speakers]
        step.run.display.doing("adapting to each speaker")
        job = parts.adapter, self._decoder, self._compiled[1]
        adapted = self._executor.map(_adapt, job, statics, 1)
        self._names = [utterance.id for group in speakers for utterance in group]
        self._work = [(final, part) for final, frames in adapted for part in frames]

    def hypotheses(self, weights: SearchWeights) -> dict[str, Hypothesis]:
        """Without the utterances that no path fits."""
        graph = self._compiled[1] if weights == self._compiled[0] else self._compile(weights)
        found = zip(self._names, self._executor.map(_recognise, graph, self._work), strict=True)
        return {name: hypothesis for name, hypothesis in found if hypothesis is not None}

    def _compile(self, weights: SearchWeights) -> StateGraph:
        decoder = copy(self._decoder)
        decoder.weights = Weights(*weights)
        return decoder.compile(self._network)


def _adapt(
    job: tuple[SpeakerAdapter, Decoder, StateGraph], statics: Sequence[Floats]
) -> tuple[Decoder, list[Floats]]:
    adapter, decoder, graph = job
    return adapter.adapt(decoder, statics, [graph] * len(statics))


def _recognise(graph: StateGraph, utterance: tuple[Decoder, Floats]) -> Hypothesis | None:
    decoder, frames = utterance
    try:
        return decoder.recognise(frames, graph)
    except NoPathError:
        return None


def choose_adapted_weights(
    step: Step,
    trained: AdaptedSystem,
    features: FeatureFiles,
    dictionary: Path,
    questions: Questions,
    training: TrainingSettings,
    lm: LanguageModel,
    settings: AdaptedSettings,
) -> Tuned:
    """On speakers that the models have not heard.

    Where the corpus has no dev set, that takes a second system, trained without those speakers.
    """
    (train, held_out), search = step.corpus.held_out(), settings.decoding

    def prepare(first: SearchWeights) -> Trial:
        if step.corpus.dev:
            parts = _Parts.load(trained.system)
        else:
            other = train_on(step, train, features, dictionary, questions, training)
            parts = _Parts(other.models, decoding_dictionary(other), other.adapter)
        # Whole speakers, since adaptation needs all of one's speech.
        speakers = by_speaker(held_out)[:: -(-len(held_out) // search.tuning_utterances)]
        sample = [u for group in speakers for u in group[: search.tuning_utterances]]
        network = build_network(step, step.folder / "tuning", trained.system, lm, train)
        adapted = _Search(step, parts, read_lattice(network), features, sample, first, search)
        return sample, lambda w: {name: best.words for name, best in adapted.hypotheses(w).items()}

    return search_weights(step.corpus, lm, search, prepare)


def recognise_adapted(
    step: Step,
    trained: AdaptedSystem,
    features: FeatureFiles,
    lm: LanguageModel,
    tuned: Tuned,
    settings: AdaptedSettings,
) -> Recognised:
    """Decode the test set into `hyp.mlf` and `hyp.txt`, and describe the system."""
    folder, test, system, weights = step.folder, step.corpus.test, trained.system, tuned.weights
    network = build_network(step, folder, system, lm, step.corpus.train)
    parts, started = _Parts.load(system), time.perf_counter()
    search = _Search(step, parts, read_lattice(network), features, test, weights, settings.decoding)
    found = search.hypotheses(weights)
    seconds = round(time.perf_counter() - started, 2)
    if lost := [utterance.id for utterance in test if utterance.id not in found]:
        logger.warning("no path fits %s: %s", counted(len(lost), "utterance"), some_of(lost))
    timed = {name: hypothesis.transcription(PERIOD) for name, hypothesis in found.items()}
    write_mlf(labels := folder / "hyp.mlf", MasterLabelFile.from_utterances(timed))
    write_hypotheses(folder / "hyp.txt", test, {name: best.words for name, best in found.items()})
    limits = settings.decoding.beam, settings.decoding.max_active
    write_manifest(folder, manifest_of(step, system, features, network, *weights, *limits))
    vocabulary = parts.dictionary.keys() - {START, END}
    unknown = [word not in vocabulary for utterance in test for word in utterance.words]
    oov_rate = 100 * sum(unknown) / len(unknown)
    return Recognised(labels, network, lm, weights, len(vocabulary), oov_rate, seconds)
