"""The best recogniser, for any dictionary: speaker-adaptive cross-word triphones on LDA features.

Experiments that train alike share their models. HTK has no tools for most of the steps. `OUT/name`
has `hyp.txt`, and is a `System`.
"""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from htkpy.corpus.corpus import by_speaker
from htkpy.data.dictionary import Dictionary
from htkpy.data.ngram_store import NGramStore
from htkpy.data.words import absent_in_any_case
from htkpy.lexicon.spelling_model import SpellingModel
from htkpy.recipes.results import Result
from htkpy.recipes.set_aside import set_aside_unaligned
from htkpy.recipes.shared.adapted_training import (
    AdaptedSettings,
    AdaptedSystem,
    Words,
    train_adapted,
    train_on,
)
from htkpy.recipes.shared.features import FeatureFiles
from htkpy.recipes.shared.hypotheses import Recognised, word_result
from htkpy.recipes.shared.language import LanguageModel, Text, language_for
from htkpy.recipes.shared.system_search import recognise_test_set, trial_of, with_search
from htkpy.recipes.shared.tuning import SearchWeights, Trial, Tuned, search_weights
from htkpy.recipes.stages import Run, Step
from htkpy.system.folder import read_spelling
from htkpy.system.new_words import with_lexicon
from htkpy.system.spelling import spell_out
from htkpy.system.system import System


class Plan(NamedTuple):
    """What a recogniser is to be made from."""

    features: FeatureFiles
    words: Words
    lm: LanguageModel
    settings: AdaptedSettings


class AdaptedExperiment(NamedTuple):
    result: Result
    trained: AdaptedSystem
    tuned: Tuned
    """Its `note` is for the report."""
    recognised: Recognised


def adapted_experiment(run: Run, name: str, plan: Plan, **details: object) -> AdaptedExperiment:
    """`details` join the result's."""
    trained = trained_system(run, plan)
    tuned = tuned_weights(run, trained, plan)
    recognised = run.stage(f"{name}/recognise", _recognise, trained, plan, tuned)
    seconds = round(trained.seconds + tuned.seconds + recognised.seconds, 2)
    sizes = {"states": trained.states, "gaussians": trained.gaussians}
    result = word_result(name, run.corpus, recognised, seconds, **(sizes | details))
    return AdaptedExperiment(result, trained, tuned, recognised)


def trained_system(run: Run, plan: Plan) -> AdaptedSystem:
    inputs = plan.features, plan.words, plan.settings.for_training()
    trained = run.stage(f"{run.shared_name('adapted', inputs)}/train", train_adapted, *inputs)
    set_aside_unaligned(run, trained.unaligned)
    return trained


def tuned_weights(run: Run, trained: AdaptedSystem, plan: Plan) -> Tuned:
    name = run.shared_name(f"{trained.folder.parent.name}/tune", (trained, plan))
    return run.stage(name, _choose_weights, trained, plan)


def _choose_weights(step: Step, trained: AdaptedSystem, plan: Plan) -> Tuned:
    """On speakers that the models have not heard.

    Where the corpus has no dev set, that takes a second system, trained without those speakers.
    """
    (train, held_out), search = step.corpus.held_out(), plan.settings.decoding

    def prepare(first: SearchWeights) -> Trial:
        if step.corpus.dev:
            system = System.load(trained.folder)
        else:
            settings = plan.settings.for_training()
            system, _ = train_on(step, train, plan.features, plan.words, settings)
        # Whole speakers, since adaptation needs all of one's speech.
        speakers = by_speaker(held_out)[:: -(-len(held_out) // search.tuning_utterances)]
        sample = [u for group in speakers for u in group[: search.tuning_utterances]]
        system = _completed(system, plan, [u.words for u in train], None)
        return trial_of(step, with_search(system, first, search), plan.features, sample)

    return search_weights(step.corpus, plan.lm, search, prepare)


def finished_system(step: Step, trained: AdaptedSystem, plan: Plan, tuned: Tuned) -> System:
    text = [utterance.words for utterance in step.corpus.train]
    system = _completed(System.load(trained.folder), plan, text, step.folder)
    return with_search(system, tuned.weights, plan.settings.decoding)


def _recognise(step: Step, trained: AdaptedSystem, plan: Plan, tuned: Tuned) -> Recognised:
    system = finished_system(step, trained, plan, tuned)
    system.save(step.folder)
    return recognise_test_set(step, system, plan.features, plan.lm)


def _completed(system: System, plan: Plan, text: Text, folder: Path | None) -> System:
    """Where spelling gives all pronunciations, it also gives those of a language model's words."""
    given = plan.words.spelling
    spelling = read_spelling(given) if isinstance(given, Path) else given
    language = language_for(plan.lm, list(system.lexicon), text, folder)
    system = replace(system, spelling=spelling, language=language)
    if (
        not isinstance(language, NGramStore)
        or spelling is None
        or isinstance(spelling, SpellingModel)
    ):
        return system
    marks = *language.sentence_marks(), language.unknown_word
    new = spell_out(absent_in_any_case(language.words, (*system.lexicon, *marks)), spelling)
    sayable = (entry for entry in new.entries() if all(p in system.models for p in entry[1].phones))
    return with_lexicon(system, Dictionary(sayable), adding=True)
