"""The experiments of `dtw-words`."""

from collections.abc import Mapping
from typing import Literal

from htkpy.corpus.corpus import speakers_of
from htkpy.errors import counted
from htkpy.recipes.dtw_words.demo import write_word_demo
from htkpy.recipes.dtw_words.matching import (
    AnalysisSettings,
    TemplateSettings,
    enroll,
    last_takes,
    match,
    require_isolated_words,
)
from htkpy.recipes.dtw_words.report import Experiment, sections
from htkpy.recipes.recipe import Outcome, Recipe
from htkpy.recipes.results import Result, align_all
from htkpy.system.training.settings import Settings
from htkpy.system.training.stages import Run


class DtwSettings(Settings, frozen=True):
    slope: Literal[0, 1]
    analysis: AnalysisSettings
    templates: TemplateSettings


def _run(run: Run, experiments: Mapping[str, DtwSettings]) -> Outcome:
    require_isolated_words(run.corpus)
    done = [_experiment(run, name, settings) for name, settings in experiments.items()]
    tests = last_takes(run.corpus)
    which = "all takes" if len(tests) == len(run.corpus.test) else "the last take of each word"
    notes = [
        f"Every experiment recognises the same {counted(len(tests), 'recording')}: {which} by "
        f"{counted(len(speakers_of(tests)), 'test speaker')}. Nothing is tuned in the run."
    ]
    if any(experiment.own_voice for experiment in done):
        notes.append(
            "Where templates come from the speaker, as in the paper, the codebook and the "
            "templates are made from that speaker's earlier takes and their transcripts."
        )
    return Outcome([experiment.result for experiment in done], sections(done, run.corpus), notes)


def _experiment(run: Run, name: str, settings: DtwSettings) -> Experiment:
    shared = settings.analysis, settings.templates
    enrolled = run.stage(run.shared_name("templates", shared), enroll, *shared)
    matched = run.stage(f"{name}/test", match, enrolled, settings.slope)
    references = {
        utterance.id: utterance.words for utterance in (*last_takes(run.corpus), *run.corpus.lost)
    }
    details = {
        "slope": settings.slope,
        "templates": {speaker: str(path) for speaker, path in enrolled.files.items()},
        "raw_bytes": round(enrolled.raw_bytes),
        "stored_bytes": round(enrolled.stored_bytes),
    }
    alignments = align_all(references, {key: [word] for key, word in matched.words.items()})
    result = Result(name, "word", alignments, enrolled.seconds + matched.seconds, details)
    own_voice = settings.templates.speakers == "same"
    return Experiment(result, settings.slope, own_voice, enrolled, matched)


RECIPE = Recipe(
    title="Isolated words by quantised templates and dynamic time warping",
    paper="R. A. Haraty and O. El Ariss, CASRA+: A Colloquial Arabic Speech Recognition "
    "Application, American Journal of Applied Sciences 4(1), 2007",
    settings=DtwSettings,
    run=_run,
    write_demo=write_word_demo,
)
