"""The experiments of `swu-recognition`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

from htkpy.recipes.recipe import Outcome, Recipe
from htkpy.recipes.shared.alignments import word_times_for
from htkpy.recipes.shared.recognition import (
    adapted_experiment,
    choose_weights,
    describe_vocabulary,
    recognise,
    word_result,
)
from htkpy.recipes.swu_recognition.cepstra import cepstra_for
from htkpy.recipes.swu_recognition.comparisons import comparison_sections
from htkpy.recipes.swu_recognition.hybrid import LabellingSettings, search_units
from htkpy.recipes.swu_recognition.learned_report import (
    DictionaryExperiment,
    correct_by_frequency,
    learned_sections,
)
from htkpy.recipes.swu_recognition.overlap import measure_overlap
from htkpy.recipes.swu_recognition.thesis import TrainingSettings, train_thesis
from htkpy.recipes.swu_recognition.thesis_report import (
    Design,
    ThesisExperiment,
    thesis_notes,
    thesis_sections,
)
from htkpy.recipes.swu_recognition.units import UnitSettings, learn_units
from htkpy.system.training.features import features_for
from htkpy.system.training.language import chosen_lm
from htkpy.system.training.learned_units import learned_units
from htkpy.system.training.lexicon import Lexicon, lexicon_for
from htkpy.system.training.recogniser import Plan
from htkpy.system.training.settings import (
    DecodingSettings,
    SystemSettings,
)
from htkpy.system.training.stages import Run


class SwuSettings(SystemSettings, frozen=True):
    method: Literal["thesis", "learned", "phones"]
    units: UnitSettings
    labelling: LabellingSettings
    training: TrainingSettings
    decoding: DecodingSettings


def _run(run: Run, experiments: Mapping[str, SwuSettings]) -> Outcome:
    theses: list[ThesisExperiment] = []
    others = []
    for name, settings in experiments.items():
        if settings.method == "thesis":
            theses.append(_thesis(run, name, settings, theses))
        else:
            others.append(
                (_learned if settings.method == "learned" else _phones)(run, name, settings)
            )
    # The thesis's own choice, 70 units, stands for its method.
    beside = sorted(theses, key=lambda experiment: abs(experiment.size - 70))[:1]
    sections = learned_sections([e.result for e in beside], others, run.corpus) if others else []
    sections += thesis_sections(theses, run.corpus) if theses else []
    sections += comparison_sections(theses, run.corpus)
    notes = [*thesis_notes(theses), *(note for experiment in others for note in experiment.notes)]
    results = [*(e.result for e in theses), *(e.result for e in others)]
    return Outcome(results, sections, list(dict.fromkeys(notes)))


def _learned(run: Run, name: str, settings: SwuSettings) -> DictionaryExperiment:
    features = features_for(run, settings.features)
    how = settings.vocabulary, chosen_lm(settings.lm, run), settings
    learned = learned_units(run, name, features, *how)
    made = _adapted(run, name, settings, learned.lexicon, units=learned.units)
    overlap = None
    if any(utterance.phone_segments for utterance in run.corpus.train):
        overlap = run.stage(f"{name}/overlap", measure_overlap, features, made.trained)
    result = replace(made.result, seconds=made.result.seconds + learned.seconds)
    return made._replace(result=result, learned=learned, overlap=overlap)


def _phones(run: Run, name: str, settings: SwuSettings) -> DictionaryExperiment:
    return _adapted(run, name, settings, lexicon_for(run, settings.vocabulary))


def _adapted(
    run: Run, name: str, settings: SwuSettings, lexicon: Lexicon, **details: object
) -> DictionaryExperiment:
    """Learned units and expert phones get the same recogniser, so that only they differ."""
    features, lm = features_for(run, settings.features), chosen_lm(settings.lm, run)
    made = adapted_experiment(run, name, Plan(features, lexicon, lm, settings.adapted), **details)
    bands = {"correct_by_frequency": correct_by_frequency(made.result, run.corpus)}
    vocabulary = describe_vocabulary(run.corpus, settings.vocabulary)
    note = (
        f"{name} is a speaker-adaptive triphone recogniser over {lexicon.source}, with "
        f"{made.trained.states:,} states and {made.trained.gaussians:,} Gaussians. Its language "
        f"model is '{made.recognised.lm}'. Its vocabulary is {vocabulary}, and leaves out "
        f"{made.recognised.oov_rate:.2f}% of the test words. {made.tuned.note}"
    )
    result = replace(made.result, details={**made.result.details, **bands})
    return DictionaryExperiment(result, lexicon.path, made.trained, [note])


def _thesis(
    run: Run, name: str, settings: SwuSettings, earlier: Sequence[ThesisExperiment]
) -> ThesisExperiment:
    lm, decoding = chosen_lm(settings.lm, run), settings.decoding
    features = features_for(run, settings.features)
    times = word_times_for(run, features)
    design = Design(settings.features, settings.units, settings.labelling, settings.training)
    cepstra, searched = cepstra_for(run, features, settings.units.space), None
    alike = (e.units for e in earlier if e.design[:2] == design[:2])
    units = next(alike, None) or run.stage(f"{name}/units", learn_units, cepstra, settings.units)
    if settings.labelling.method != "lvq":
        inputs = cepstra, settings.units.subtract_mean, units, settings.labelling
        searched = run.stage(f"{name}/labelling", search_units, *inputs)
    labelled = times, units, (searched or units).labels
    trained = run.stage(f"{name}/training", train_thesis, features, *labelled, settings.training)
    tuned = run.stage(f"{name}/tuning", choose_weights, trained.held_out, lm, decoding)
    found = run.stage(f"{name}/test", recognise, trained.system, lm, decoding, tuned)
    agreement = (searched or units).agreement
    result = word_result(
        name,
        run.corpus,
        found,
        seconds=sum(made.seconds for made in (units, searched, trained, tuned, found) if made),
        units=len(units.rows),
        pronunciations=trained.pronunciations,
        lvq_training_accuracy=round(units.training_accuracy, 2),
        unit_accuracy=round(agreement.label_accuracy, 2),
        unit_frame_accuracy=round(agreement.frame_accuracy, 2),
        lvq_unit_accuracy=round(units.agreement.label_accuracy, 2),
        c0_share=units.c0_share and round(units.c0_share, 2),
    )
    return ThesisExperiment(result, design, times, units, searched, trained, tuned, found)


RECIPE = Recipe(
    title="Speech recognition with sub-word units learned from speech",
    paper="K. M. O. Nahar, Automatic Extraction of Arabic Sub-Word Units for Continuous Speech "
    "Recognition, PhD thesis, KFUPM, 2013, chapters 8 and 9",
    settings=SwuSettings,
    run=_run,
)
