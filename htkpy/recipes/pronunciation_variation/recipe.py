"""The experiments of `pronunciation-variation`."""

from collections.abc import Mapping

import msgspec

from htkpy.corpus.corpus import Corpus, vocabulary_of
from htkpy.errors import HtkpyError
from htkpy.formats.files import read_bytes
from htkpy.recipes.pronunciation_variation.bench import Bench, in_arabic
from htkpy.recipes.pronunciation_variation.report import notes, sections, summary_table
from htkpy.recipes.pronunciation_variation.trials import VariationSettings
from htkpy.recipes.recipe import Outcome, Recipe
from htkpy.recipes.shared.language import names_a_file
from htkpy.recipes.shared.lexicon import rule_for
from htkpy.recipes.stages import Run


def _run(run: Run, experiments: Mapping[str, VariationSettings]) -> Outcome:
    benches, skipped = {}, []
    for name, settings in experiments.items():
        if reason := _obstacle(settings.method, run.corpus):
            skipped.append(f"{name} was skipped: {reason}.")
            run.display.say(skipped[-1])
            continue
        if settings.tags:
            read_bytes(settings.tags)  # A wrong path should not wait for the training.
        benches[name] = Bench(run, settings)
    _refuse_files({name: bench.settings for name, bench in benches.items()})
    if not benches:
        settings = msgspec.structs.replace(next(iter(experiments.values())), method="baseline")
        benches["baseline"] = Bench(run, settings)
    # The experiment `baseline` goes first, so that the folder of that name is its own.
    names = sorted(benches, key=lambda name: name != "baseline")
    done = [(benches[name], benches[name].experiment(name)) for name in names]
    results, table = [e.result for _, e in done], summary_table([e for _, e in done], run.corpus)
    return Outcome(results, sections(done, run.corpus), [*notes(done), *skipped], table)


def _refuse_files(experiments: Mapping[str, VariationSettings]) -> None:
    if names := [name for name, s in experiments.items() if s.changes_text and names_a_file(s.lm)]:
        raise HtkpyError(
            f"lm={experiments[names[0]].lm} cannot serve {', '.join(names)}: new words must be "
            "learnt from the language model's text, and a file has none. Set lm=trigram, or use "
            "--only. A file serves baseline, nbest-rules, and within-word with "
            "--set 'within_word.min_lengths=[]', which changes the dictionary alone."
        )


def _obstacle(method: str, corpus: Corpus) -> str | None:
    if method not in ("baseline", "within-word", "small-words") and not in_arabic(corpus):
        return f"it needs Arabic transcripts, and those of {corpus.name} are not in Arabic script"
    if method not in ("baseline", "within-word") and corpus.isolated_words:
        return f"it works across words, and each utterance of {corpus.name} is one word"
    by_sound = method in ("phonological-rules", "combined")
    if by_sound and rule_for(vocabulary_of(corpus.train)).name != "arabic":
        return f"Idgham and Iqlaab need diacritics, and the transcripts of {corpus.name} lack them"
    return None


RECIPE = Recipe(
    title="Modelling pronunciation variation in the dictionary and the language model",
    paper="D. AbuZeina, PhD thesis on pronunciation variation in Arabic speech recognition, KFUPM, "
    "chapters 4 to 7",
    settings=VariationSettings,
    run=_run,
)
