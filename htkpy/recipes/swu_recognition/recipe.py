"""The experiments of `swu-recognition`."""

from collections.abc import Mapping
from dataclasses import replace

from htkpy.recipes.recipe import Outcome, Recipe
from htkpy.recipes.shared.recognition import (
    adapted_experiment,
)
from htkpy.recipes.swu_recognition.learned_report import (
    DictionaryExperiment,
    correct_by_frequency,
    learned_sections,
    measure_overlap,
)
from htkpy.recipes.swu_recognition.thesis import SwuSettings, ThesisExperiment, thesis_experiment
from htkpy.recipes.swu_recognition.thesis_report import thesis_sections
from htkpy.system.training.features import features_for
from htkpy.system.training.language import chosen_lm
from htkpy.system.training.learned_units import learned_units
from htkpy.system.training.lexicon import lexicon_for
from htkpy.system.training.recogniser import NetworkPlan, Plan
from htkpy.system.training.stages import Run


def _run(run: Run, experiments: Mapping[str, SwuSettings]) -> Outcome:
    theses: list[ThesisExperiment] = []
    others = []
    for name, settings in experiments.items():
        if settings.method == "thesis":
            theses.append(thesis_experiment(run, name, settings, theses))
        else:
            others.append(_adapted(run, name, settings))
    # The thesis's own choice, 70 units, stands for its method.
    beside = sorted(theses, key=lambda experiment: abs(experiment.size - 70))[:1]
    sections = learned_sections([e.result for e in beside], others, run.corpus) if others else {}
    sections |= thesis_sections(theses, run.corpus) if theses else {}
    return Outcome([*(e.result for e in theses), *(e.result for e in others)], sections)


def _adapted(run: Run, name: str, settings: SwuSettings) -> DictionaryExperiment:
    """Learned units and expert phones get the same recogniser, so that only they differ."""
    features, lm = features_for(run, settings.features), chosen_lm(settings.lm, run)
    learned = overlap = None
    if settings.method == "learned":
        learned = learned_units(run, name, features, settings.vocabulary, lm, settings)
    lexicon = learned.lexicon if learned else lexicon_for(run, settings.vocabulary)
    plan = Plan(features, lexicon, lm, settings.adapted, NetworkPlan.of(settings))
    result, trained, _ = adapted_experiment(run, name, plan, settings.vocabulary)
    details = {**result.details, "correct_by_frequency": correct_by_frequency(result, run.corpus)}
    if learned:
        details["units"] = learned.units
        if any(utterance.phone_segments for utterance in run.corpus.train):
            overlap = run.stage(f"{name}/overlap", measure_overlap, features, trained)
    seconds = result.seconds + (learned.seconds if learned else 0)
    result = replace(result, seconds=seconds, details=details)
    return DictionaryExperiment(result, lexicon.path, learned, overlap)


RECIPE = Recipe(
    title="Speech recognition with sub-word units learned from speech",
    paper="K. M. O. Nahar, Automatic Extraction of Arabic Sub-Word Units for Continuous Speech "
    "Recognition, PhD thesis, KFUPM, 2013, chapters 8 and 9",
    settings=SwuSettings,
    run=_run,
)
