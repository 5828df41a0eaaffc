"""The experiments of `pronunciation-variation`."""

from collections.abc import Mapping

import msgspec

from htkpy.corpus.corpus import Corpus, vocabulary_of
from htkpy.formats.files import read_bytes
from htkpy.recipes.pronunciation_variation.bench import Bench, in_arabic
from htkpy.recipes.pronunciation_variation.report import notes, sections, summary_table
from htkpy.recipes.pronunciation_variation.trials import VariationSettings
from htkpy.recipes.recipe import Outcome, Recipe
from htkpy.system.training.lexicon import rule_for
from htkpy.system.training.settings import LM_NAMES
from htkpy.system.training.stages import Run

_NO_TEXT = "new words are learnt from the language model's text, and a file has none"


def _run(run: Run, experiments: Mapping[str, VariationSettings]) -> Outcome:
    benches, skipped = {}, []

    def skip(what: str, reason: str) -> None:
        skipped.append(f"{what} was skipped: {reason}.")
        run.display.say(skipped[-1])

    for name, wanted in experiments.items():
        if reason := _obstacle(wanted.method, run.corpus):
            skip(name, reason)
            continue
        settings = wanted.keeping_text() if wanted.lm not in LM_NAMES else wanted
        if settings != wanted:
            skip(f"All of {name} but its dictionary-only trials" if settings else name, _NO_TEXT)
        if not settings:
            continue
        if settings.tags:
            read_bytes(settings.tags)  # A wrong path should not wait for the training.
        benches[name] = Bench(run, settings)
    if not benches:
        settings = msgspec.structs.replace(next(iter(experiments.values())), method="baseline")
        benches["baseline"] = Bench(run, settings)
    # The experiment `baseline` goes first, so that the folder of that name is its own.
    names = sorted(benches, key=lambda name: name != "baseline")
    done = [(benches[name], benches[name].experiment(name)) for name in names]
    results, table = [e.result for _, e in done], summary_table([e for _, e in done], run.corpus)
    return Outcome(results, sections(done, run.corpus), [*notes(done), *skipped], table)


def _obstacle(method: str, corpus: Corpus) -> str | None:
    if method not in ("baseline", "within-word", "small-words") and not in_arabic(corpus):
        return f"it needs Arabic transcripts, and those of {corpus.name} are not in Arabic script"
    if method not in ("baseline", "within-word") and corpus.isolated_words:
        return f"it works across words, and each utterance of {corpus.name} is one word"
    by_sound = method in ("phonological-rules", "combined")
    if by_sound and rule_for(vocabulary_of(corpus.train)) != "arabic":
        return f"Idgham and Iqlaab need diacritics, and the transcripts of {corpus.name} lack them"
    return None


RECIPE = Recipe(
    title="Modelling pronunciation variation in the dictionary and the language model",
    paper="D. AbuZeina, PhD thesis on pronunciation variation in Arabic speech recognition, KFUPM, "
    "chapters 4 to 7",
    settings=VariationSettings,
    run=_run,
)
