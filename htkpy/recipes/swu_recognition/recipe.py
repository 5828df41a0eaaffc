"""The experiments of `swu-recognition`."""

from collections.abc import Mapping

from htkpy.recipes.recipe import Outcome, Recipe
from htkpy.recipes.settings import Settings
from htkpy.recipes.shared.alignments import word_times_for
from htkpy.recipes.shared.features import FeatureSettings, features_for
from htkpy.recipes.shared.recognition import (
    DecodingSettings,
    LanguageModel,
    choose_weights,
    chosen_lm,
    recognise,
    word_result,
)
from htkpy.recipes.stages import Run
from htkpy.recipes.swu_recognition.thesis import TrainingSettings, train_thesis
from htkpy.recipes.swu_recognition.thesis_report import (
    ThesisExperiment,
    thesis_notes,
    thesis_sections,
)
from htkpy.recipes.swu_recognition.units import UnitSettings, learn_units


class SwuSettings(Settings, frozen=True):
    lm: LanguageModel
    features: FeatureSettings
    units: UnitSettings
    training: TrainingSettings
    decoding: DecodingSettings


def _run(run: Run, experiments: Mapping[str, SwuSettings]) -> Outcome:
    done = [_thesis(run, name, settings) for name, settings in experiments.items()]
    return Outcome([e.result for e in done], thesis_sections(done, run.corpus), thesis_notes(done))


def _thesis(run: Run, name: str, settings: SwuSettings) -> ThesisExperiment:
    lm, decoding = chosen_lm(settings.lm, run.corpus), settings.decoding
    features = features_for(run, settings.features)
    times = word_times_for(run, features)
    units = run.stage(f"{name}/units", learn_units, features, settings.units)
    trained = run.stage(f"{name}/training", train_thesis, features, times, units, settings.training)
    tuned = run.stage(f"{name}/tuning", choose_weights, trained.held_out, features, lm, decoding)
    found = run.stage(f"{name}/test", recognise, trained.system, features, lm, tuned, decoding)
    result = word_result(
        name,
        run.corpus,
        found,
        seconds=sum(product.seconds for product in (units, trained, tuned, found)),
        units=len(units.rows),
        pronunciations=trained.pronunciations,
        lvq_training_accuracy=round(units.training_accuracy, 2),
        unit_accuracy=round(units.test_label_accuracy, 2),
        unit_frame_accuracy=round(units.test_frame_accuracy, 2),
    )
    return ThesisExperiment(result, times, units, trained, tuned, found)


RECIPE = Recipe(
    title="Speech recognition with sub-word units learned from speech",
    paper="K. M. O. Nahar, Automatic Extraction of Arabic Sub-Word Units for Continuous Speech "
    "Recognition, PhD thesis, KFUPM, 2013, chapters 8 and 9",
    settings=SwuSettings,
    run=_run,
)
