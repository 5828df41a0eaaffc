"""The stages from features and a lexicon to a finished system, for `htkpy train` and the recipes.

Plans that train alike share their models.
"""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import msgspec

from htkpy.corpus.corpus import by_speaker
from htkpy.data.dictionary import Dictionary
from htkpy.data.ngram_store import NGramStore
from htkpy.data.words import absent_in_any_case
from htkpy.lexicon.g2p import G2PModel
from htkpy.system.spelling import spell_out
from htkpy.system.system import System
from htkpy.system.training.features import FeatureFiles
from htkpy.system.training.gaussians import TrainedSystem, train_gaussians
from htkpy.system.training.language import LanguageModel, Text, language_for
from htkpy.system.training.lexicon import Lexicon
from htkpy.system.training.preparation import set_aside_unaligned
from htkpy.system.training.settings import AdaptedSettings, DecodingSettings
from htkpy.system.training.stages import Run, Step
from htkpy.system.training.tuning import (
    Decoding,
    SearchWeights,
    Trial,
    Tuned,
    has_choices,
    search_weights,
    untuned,
    with_search,
)


class Plan(NamedTuple):
    """What a recogniser is to be made from."""

    features: FeatureFiles
    lexicon: Lexicon
    lm: LanguageModel
    settings: AdaptedSettings


def trained_system(run: Run, plan: Plan, *, whole: bool = True) -> TrainedSystem:
    """The acoustic model, of the `whole` training set or without its held-out speakers."""
    # A change of the search's settings trains nothing again.
    settings = msgspec.structs.replace(plan.settings, decoding=DecodingSettings())
    inputs = plan.features, plan.lexicon, settings
    folder = run.shared_name("adapted", inputs) + "-held-out" * (not whole)
    trained = run.stage(f"{folder}/train", train_gaussians, *inputs, whole)
    if whole:
        set_aside_unaligned(run, trained.unaligned)
    return trained


def tuned_weights(run: Run, plan: Plan) -> Tuned:
    """On speakers that the acoustic model has not heard.

    Where the corpus has no dev set, that takes a second model, trained without those speakers.
    """
    if not has_choices(run.corpus, plan.lm, plan.settings.decoding):
        return untuned(plan.lm, plan.settings.decoding)
    trained = trained_system(run, plan, whole=bool(run.corpus.dev))
    tuned = run.shared_stage(f"{trained.folder.parent.name}/tune", _tune, trained, plan)
    second_model = 0 if run.corpus.dev else trained.seconds
    return msgspec.structs.replace(tuned, seconds=tuned.seconds + second_model)


def finished_system(step: Step, trained: TrainedSystem, plan: Plan, tuned: Tuned) -> System:
    """With its language model and its weights. An n-gram is also written in the step's folder."""
    text = [utterance.words for utterance in step.corpus.train]
    system = _with_language(System.load(trained.folder), plan, text, step.folder)
    return with_search(system, tuned.weights, plan.settings.decoding)


def _tune(step: Step, trained: TrainedSystem, plan: Plan) -> Tuned:
    (train, held_out), search = step.corpus.held_out(), plan.settings.decoding
    # Whole speakers, since adaptation needs all of one's speech.
    speakers = by_speaker(held_out)[:: -(-len(held_out) // search.tuning_utterances)]
    sample = [u for own in speakers for u in own[: search.tuning_utterances]]
    system = _with_language(System.load(trained.folder), plan, [u.words for u in train], None)

    def prepare(first: SearchWeights) -> Trial:
        return sample, Decoding(step.run, with_search(system, first, search), sample).words

    return search_weights(step.corpus, plan.lm, search, prepare)


def _with_language(system: System, plan: Plan, text: Text, folder: Path | None) -> System:
    """Where spelling gives all pronunciations, it also gives those of a language model's words."""
    language, spelling = language_for(plan.lm, list(system.lexicon), text, folder), system.spelling
    system = replace(system, language=language)
    if not isinstance(language, NGramStore) or isinstance(spelling, G2PModel | None):
        return system
    marks = *language.sentence_marks(), language.unknown_word
    new = spell_out(absent_in_any_case(language.words, (*system.lexicon, *marks)), spelling)
    sayable = (entry for entry in new.entries() if system.phones.issuperset(entry[1].phones))
    return system.adding(Dictionary(sayable))
