"""The experiments of `tied-triphones`."""

from collections.abc import Mapping, Sequence

import msgspec

from htkpy.errors import HtkpyError
from htkpy.recipes.recipe import Outcome, Recipe
from htkpy.recipes.report import Paragraph, Section, Table
from htkpy.recipes.shared.recognition import (
    AdaptedExperiment,
    Recognised,
    adapted_experiment,
    describe_vocabulary,
)
from htkpy.recipes.tied_triphones.paper import PaperExperiment, TooLarge, paper_experiment
from htkpy.recipes.tied_triphones.paper_report import paper_notes, paper_sections
from htkpy.recipes.tied_triphones.settings import TiedSettings
from htkpy.system.training.features import features_for
from htkpy.system.training.language import chosen_lm
from htkpy.system.training.lexicon import Lexicon, lexicon_for
from htkpy.system.training.recogniser import Plan
from htkpy.system.training.stages import Run


def _run(run: Run, experiments: Mapping[str, TiedSettings]) -> Outcome:
    lexicons = {name: lexicon_for(run, s.vocabulary) for name, s in experiments.items()}
    tried = [_experiment(run, name, lexicons[name], s) for name, s in experiments.items()]
    done = [experiment for experiment in tried if not isinstance(experiment, TooLarge)]
    skipped = [experiment for experiment in tried if isinstance(experiment, TooLarge)]
    if not done:
        name, frames, _ = max(skipped, key=lambda experiment: experiment.frames)
        raise HtkpyError(
            f"{name} would have {frames:.1f} frames of {run.corpus.name} for each Gaussian. "
            "Choose fewer Gaussians, or lower the setting min_frames."
        )
    paper = [experiment for experiment in done if isinstance(experiment, PaperExperiment)]
    adapted = [experiment for experiment in done if isinstance(experiment, AdaptedExperiment)]
    notes = [
        _vocabulary_note(
            lexicons[name],
            describe_vocabulary(run.corpus, experiments[name].vocabulary),
            e.recognised,
        )
        for e in done
        for name in [e.result.name]
    ]
    notes += [*(experiment.tuned.note for experiment in done), *paper_notes(paper, skipped)]
    sections = [*paper_sections(paper, run.corpus), *([_beyond(adapted)] if adapted else [])]
    return Outcome([e.result for e in done], sections, list(dict.fromkeys(notes)))


def _experiment(
    run: Run, name: str, lexicon: Lexicon, settings: TiedSettings
) -> PaperExperiment | TooLarge | AdaptedExperiment:
    features = features_for(run, settings.features)
    if settings.method != "adapted":
        return paper_experiment(run, name, features, lexicon.path, settings.method, settings)
    if settings.tying.questions != "auto":
        lexicon = msgspec.structs.replace(lexicon, phonetic=False)
    plan = Plan(features, lexicon, chosen_lm(settings.lm, run), settings.adapted)
    return adapted_experiment(run, name, plan, method="adapted")


def _vocabulary_note(lexicon: Lexicon, vocabulary: str, found: Recognised) -> str:
    return (
        f"Words are spelt with {lexicon.source}. The vocabulary is {vocabulary}: "
        f"{found.vocabulary:,} words. {found.oov_rate:.2f}% of the test words are outside it. "
        f"The language model is '{found.lm}'."
    )


def _beyond(experiments: Sequence[AdaptedExperiment]) -> Section:
    rows = [
        (
            result.name,
            f"{trained.states:,}",
            f"{trained.gaussians:,}",
            *map("{:g}".format, tuned.weights),
        )
        for result, trained, tuned, _ in experiments
    ]
    header = ("Experiment", "States", "Gaussians in all", "Grammar scale", "Word penalty")
    method = Paragraph(
        "These systems are not the paper's. They have cross-word triphones on features from LDA "
        "and MLLT, and speaker-adaptive training. Each test speaker is recognised, adapted to by "
        "fMLLR from that result, and recognised again. No test transcript is used for that."
    )
    return Section("Beyond the paper", [method, Table("The adapted systems", header, rows)])


RECIPE = Recipe(
    title="Speech recognition with tied-state triphones",
    paper="M. A. Azim, A. A. A. Hamid, N. L. Badr and M. F. Tolba, Large Vocabulary Arabic "
    "Continuous Speech Recognition using Tied States Acoustic Models",
    settings=TiedSettings,
    run=_run,
)
