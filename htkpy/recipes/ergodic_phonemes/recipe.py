"""The experiments of `ergodic-phonemes`."""

from collections.abc import Mapping

from htkpy.formats.htk.mlf import read_mlf
from htkpy.recipes.ergodic_phonemes.model import (
    CepstraSettings,
    ModelSettings,
    Part,
    SearchSettings,
    choose_scale,
    compute_cepstra,
    transcribe_test,
    utterances_of,
)
from htkpy.recipes.ergodic_phonemes.report import Experiment, sections
from htkpy.recipes.recipe import Outcome, Recipe
from htkpy.recipes.results import Result, align_all
from htkpy.recipes.shared.alignments import expert_dictionary
from htkpy.recipes.shared.phone_results import ALIGNMENT_FEATURES
from htkpy.recipes.shared.phone_times import PhoneTimes, aligned, phone_times_for, spoken
from htkpy.system.training.features import features_for
from htkpy.system.training.settings import Settings
from htkpy.system.training.stages import Run


class ErgodicSettings(Settings, frozen=True):
    tested_on: Part
    cepstra: CepstraSettings
    model: ModelSettings
    search: SearchSettings


def _run(run: Run, experiments: Mapping[str, ErgodicSettings]) -> Outcome:
    times = phone_times_for(run, features_for(run, ALIGNMENT_FEATURES))
    done = [_experiment(run, name, settings, times) for name, settings in experiments.items()]
    text = f"Transitions are counted from the training text, by {expert_dictionary(run.corpus)[1]}."
    notes = dict.fromkeys([times.note, text, *(e.scale.note for e in done if e.scale.note)])
    on_training = [
        f"{e.result.name} is scored on {len(e.result.alignments):,} utterances that its model was "
        "trained on, as the paper's second test is. It does not tell how well new speech is heard."
        for e in done
        if e.part == "training"
    ]
    notes |= dict.fromkeys(on_training)
    return Outcome([e.result for e in done], sections(done, times, run.corpus), [*notes])


def _experiment(run: Run, name: str, settings: ErgodicSettings, times: PhoneTimes) -> Experiment:
    stage = run.shared_name("cepstra", settings.cepstra)
    files = run.stage(stage, compute_cepstra, settings.cepstra)
    inputs = files, times, settings.model, settings.search
    scale = run.stage(f"{stage}/{run.shared_name('scale', inputs)}", choose_scale, *inputs)
    found = run.stage(f"{name}/test", transcribe_test, *inputs, scale, part := settings.tested_on)
    references = aligned(
        times.test if part == "test" else times.train, utterances_of(run.corpus, part)
    )
    said = {u.id: spoken(labels.names) for u, labels in references}
    heard = {key: spoken(x.names) for key, x in read_mlf(found.labels).by_utterance().items()}
    sizes = {"states": len(found.phones), "gaussians": found.gaussians}
    details = {"scale": scale.value, **sizes, "tested_on": part}
    result = Result(name, "phone", align_all(said, heard), scale.seconds + found.seconds, details)
    return Experiment(result, settings.search, scale, found, part)


RECIPE = Recipe(
    title="Phonemes as the states of one ergodic HMM with gamma durations",
    paper="M. A. Mokhtar and A. Z. El-Abdin, A Model for the Acoustic Phonetic Structure of "
    "Arabic Language Using a Single Ergodic Hidden Markov Model",
    settings=ErgodicSettings,
    run=_run,
)
