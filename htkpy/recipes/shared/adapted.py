"""The best recogniser, for any dictionary: speaker-adaptive cross-word triphones on LDA features.

    features = features_for(run, settings.features)         # only the static cepstra are used
    made = adapted_experiment(run, name, features, dictionary, settings.lm, settings.adapted)
    made.result                                             # a Result, for the report

`dictionary` is an HTK dictionary file of phones, letters or learned units, with every training
word, and with no pauses or sentence marks. Its words are the vocabulary. `questions=` may name
classes of its phones, as `arabic.phonetic_questions` does; classes found by clustering are always
asked too. `OUT/name` then has `hyp.txt`, and works with `htkpy align` and `htkpy transcribe`.

No alignments are needed. The stages are `name/train`, `name/tune` and `name/recognise`, and they
work in memory, since HTK has no tools for most steps. `settings.adapted` is an `AdaptedSettings`:

    [adapted]
    # States in each phone or unit, and whether they depend on its neighbours.
    states = 3
    contexts = true
    # The states where every transcript is one word, which people say more slowly.
    isolated_states = 4
    # A tree's question must gain this log likelihood, and leave this many frames on each side.
    min_gain = 600.0
    min_frames = 100.0
    # One Gaussian for this many frames of training speech, up to a limit.
    frames_per_gaussian = 80.0
    max_gaussians = 20000
    # LDA takes this many frames on either side, and gives this many dimensions.
    splice = 3
    dimensions = 40
    # How often a test speaker is recognised and adapted to, before the final search.
    passes = 1

    [adapted.decoding]
    beam = 200.0
    max_active = 0
    penalties = [-20.0, -50.0, -80.0, -110.0]
    scales = [10.0, 15.0, 20.0]
    tuning_utterances = 200
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from htkpy.recipes.results import Result
from htkpy.recipes.shared.adapted_search import choose_adapted_weights, recognise_adapted
from htkpy.recipes.shared.adapted_training import AdaptedSettings, AdaptedSystem, train_adapted
from htkpy.recipes.shared.features import FeatureFiles
from htkpy.recipes.shared.recognition import (
    LanguageModel,
    Recognised,
    Tuned,
    chosen_lm,
    word_result,
)
from htkpy.recipes.stages import Run

__all__ = ["AdaptedExperiment", "AdaptedSettings", "adapted_experiment"]


class AdaptedExperiment(NamedTuple):
    result: Result
    trained: AdaptedSystem
    tuned: Tuned
    """Its `note` is for the report."""
    recognised: Recognised


def adapted_experiment(
    run: Run,
    name: str,
    features: FeatureFiles,
    dictionary: Path,
    lm: LanguageModel,
    settings: AdaptedSettings,
    questions: Mapping[str, Sequence[str]] | None = None,
    **details: object,
) -> AdaptedExperiment:
    """`details` join the result's."""
    lm, classes = chosen_lm(lm, run.corpus), dict(questions or {})
    inputs = features, dictionary, classes, settings.for_training()
    trained = run.stage(f"{name}/train", train_adapted, *inputs)
    tuned = run.stage(f"{name}/tune", choose_adapted_weights, trained, *inputs, lm, settings)
    recognised = run.stage(
        f"{name}/recognise", recognise_adapted, trained, features, lm, tuned, settings
    )
    seconds = round(trained.seconds + tuned.seconds + recognised.seconds, 2)
    sizes = {"states": trained.states, "gaussians": trained.gaussians}
    result = word_result(name, run.corpus, recognised, seconds, **(sizes | details))
    return AdaptedExperiment(result, trained, tuned, recognised)
