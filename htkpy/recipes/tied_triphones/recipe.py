"""The experiments of `tied-triphones`."""

from collections.abc import Mapping

from htkpy.errors import HtkpyError
from htkpy.recipes.recipe import Outcome, Recipe
from htkpy.recipes.stages import Run
from htkpy.recipes.tied_triphones.paper import (
    PaperExperiment,
    TiedSettings,
    TooLarge,
    paper_experiment,
)
from htkpy.recipes.tied_triphones.paper_report import paper_notes, paper_sections


def _run(run: Run, experiments: Mapping[str, TiedSettings]) -> Outcome:
    tried = [paper_experiment(run, name, settings) for name, settings in experiments.items()]
    done = [experiment for experiment in tried if isinstance(experiment, PaperExperiment)]
    skipped = [experiment for experiment in tried if isinstance(experiment, TooLarge)]
    if not done:
        name, frames, _ = max(skipped, key=lambda experiment: experiment.frames)
        raise HtkpyError(
            f"{name} would have {frames:.1f} frames of {run.corpus.name} for each Gaussian. "
            "Choose fewer Gaussians, or lower the setting min_frames."
        )
    results = [experiment.result for experiment in done]
    return Outcome(results, paper_sections(done, run.corpus), paper_notes(done, skipped))


RECIPE = Recipe(
    title="Speech recognition with tied-state triphones",
    paper="M. A. Azim, A. A. A. Hamid, N. L. Badr and M. F. Tolba, Large Vocabulary Arabic "
    "Continuous Speech Recognition using Tied States Acoustic Models",
    settings=TiedSettings,
    run=_run,
)
