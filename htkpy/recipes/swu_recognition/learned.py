"""Chooses how units are learned, and keeps a change of the letters only where it helps."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

import msgspec

from htkpy.corpus.corpus import Corpus
from htkpy.formats.files import read_bytes
from htkpy.formats.htk.dictionary import read_dictionary, write_dictionary
from htkpy.formats.spelling import write_unit_lexicon
from htkpy.recipes.shared.adapted import Plan, trained_system, tuned_weights
from htkpy.recipes.shared.adapted_training import AdaptedSettings, AdaptedSystem, Words
from htkpy.recipes.shared.features import FeatureFiles
from htkpy.recipes.shared.language import LanguageModel, Vocabulary
from htkpy.recipes.shared.lexicon import LETTERS, lexicon_for, words_of
from htkpy.recipes.stages import Product, Run, Step
from htkpy.recipes.swu_recognition.inventory import Inventory, InventorySettings, learn_inventory
from htkpy.units.learning import pronounce
from htkpy.units.timed_letters import learn_timed_letters

_FREQUENT_SHARE = 0.9
"""Of the running words. With fewer that have examples enough, spelling must carry the units."""


class Candidate(NamedTuple):
    name: str
    units: int
    accuracy: float | None
    """On held-out speech, in percent."""
    words: Words


class Learned(NamedTuple):
    words: Words
    units: int
    seconds: float
    """Besides training and tuning with `words`."""
    inventory: Inventory | None = None
    """Where the units come from whole words."""
    candidates: tuple[Candidate, ...] = ()
    """Where they come from letters."""


class _Timed(Product, frozen=True):
    dictionary: Path
    lexicon: Path
    sizes: dict[str, int]


def learned_words(
    run: Run,
    name: str,
    features: FeatureFiles,
    vocabulary: Vocabulary,
    lm: LanguageModel,
    settings: InventorySettings,
    adapted: AdaptedSettings,
) -> Learned:
    if settings.method == "words" or (
        settings.method == "auto" and _repeats_words(run.corpus, settings)
    ):
        made = run.stage(f"{name}/units", learn_inventory, features, settings, vocabulary)
        return Learned(Words(made.dictionary, made.lexicon), made.units, made.seconds, made)
    letters = words_of(run, lexicon_for(run, vocabulary, LETTERS))
    start = trained_system(run, Plan(features, letters, lm, adapted))
    timed = run.stage(
        f"{name}/units", _time_letters, start, letters.dictionary, settings.frames_per_state
    )
    tried = {
        "Timed letters": Words(timed.dictionary, timed.lexicon, sizes=timed.sizes),
        "Letters": letters,
    }
    candidates, seconds = [], {}
    for label, words in tried.items():
        trained = trained_system(run, plan := Plan(features, words, lm, adapted))
        tuned = tuned_weights(run, trained, plan)
        units = len(read_dictionary(words.dictionary).phones())
        candidates.append(Candidate(label, units, tuned.accuracy, words))
        seconds[label] = trained.seconds + tuned.seconds
    best = max(candidates, key=lambda candidate: candidate.accuracy or 0)
    spent = timed.seconds + sum(seconds.values()) - seconds[best.name]
    return Learned(best.words, best.units, spent, None, tuple(candidates))


def _repeats_words(corpus: Corpus, settings: InventorySettings) -> bool:
    counts = Counter(word for utterance in corpus.train for word in utterance.words)
    frequent = sum(count for count in counts.values() if count >= settings.min_examples)
    return frequent >= _FREQUENT_SHARE * counts.total()


def _time_letters(
    step: Step, start: AdaptedSystem, letters: Path, frames_per_state: float
) -> _Timed:
    lengths = msgspec.json.decode(read_bytes(start.lengths), type=list[list[int] | None])
    aligned = ((u.words, own) for u, own in zip(step.corpus.train, lengths, strict=True) if own)
    lexicon, sizes = learn_timed_letters(aligned, frames_per_state)
    made = _Timed(step.folder / "timed/dictionary", step.folder / "timed/lexicon.json", sizes)
    write_dictionary(made.dictionary, pronounce(read_dictionary(letters), lexicon))
    write_unit_lexicon(made.lexicon, lexicon)
    return made
