"""The experiments of `tied-triphones`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import msgspec

from htkpy.errors import HtkpyError, some_of
from htkpy.recipes.recipe import Outcome, Recipe
from htkpy.recipes.report import Block, Sections, Table
from htkpy.recipes.shared.recognition import WEIGHT_HEADINGS, adapted_experiment
from htkpy.recipes.tied_triphones.paper import (
    TiedSettings,
    TooLarge,
    paper_experiment,
)
from htkpy.recipes.tied_triphones.paper_report import paper_sections
from htkpy.system.training.features import features_for
from htkpy.system.training.language import chosen_lm
from htkpy.system.training.lexicon import lexicon_for
from htkpy.system.training.recogniser import NetworkPlan, Plan
from htkpy.system.training.stages import Run


def _run(run: Run, experiments: Mapping[str, TiedSettings]) -> Outcome:
    results, paper, skipped, adapted = [], [], [], []
    for name, settings in experiments.items():
        features, lexicon = (
            features_for(run, settings.features),
            lexicon_for(run, settings.vocabulary),
        )
        if settings.method == "adapted":
            if settings.tying.questions != "auto":
                lexicon = msgspec.structs.replace(lexicon, phonetic=False)
            lm = chosen_lm(settings.lm, run)
            plan = Plan(features, lexicon, lm, settings.adapted, NetworkPlan.of(settings))
            result, trained, found = adapted_experiment(run, name, plan, settings.vocabulary)
            results.append(replace(result, details={**result.details, "method": "adapted"}))
            adapted.append((name, trained.states, trained.gaussians, *found.weight_cells))
            continue
        done = paper_experiment(run, name, features, lexicon, settings.method, settings)
        if isinstance(done, TooLarge):
            skipped.append(done)
        else:
            results.append(done.result)
            paper.append(done)
    if not results:
        name, frames, _ = max(skipped, key=lambda experiment: experiment.frames)
        raise HtkpyError(
            f"{name} would have {frames:.1f} frames of {run.corpus.name} for each Gaussian. "
            "Choose fewer Gaussians, or lower the setting min_frames."
        )
    notes = [
        f"Left out for having under {needed:g} training frames a Gaussian: "
        f"{some_of([e.name for e in skipped if e.needed == needed], 40)}."
        for needed in dict.fromkeys(experiment.needed for experiment in skipped)
    ]
    beyond: Sections = {"Beyond the paper": _beyond(adapted)} if adapted else {}
    return Outcome(results, paper_sections(paper, run.corpus) | beyond, notes)


def _beyond(rows: Sequence[Sequence[object]]) -> list[Block]:
    header = ("Experiment", "States", "Gaussians in all", *WEIGHT_HEADINGS)
    method = (
        "These systems are not the paper's. They have cross-word triphones on features from LDA "
        "and MLLT, and speaker-adaptive training. Each test speaker is recognised, adapted to by "
        "fMLLR from that result, and recognised again. No test transcript is used for that. "
        "In neural, a network that learned from such a system scores the states instead."
    )
    return [method, Table("The adapted systems", header, rows)]


RECIPE = Recipe(
    title="Speech recognition with tied-state triphones",
    paper="M. A. Azim, A. A. A. Hamid, N. L. Badr and M. F. Tolba, Large Vocabulary Arabic "
    "Continuous Speech Recognition using Tied States Acoustic Models",
    settings=TiedSettings,
    run=_run,
)
