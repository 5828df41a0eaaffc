"""Chooses how units are learned, and keeps a change of the letters only where it helps."""

from collections import Counter
from typing import NamedTuple

import msgspec

from htkpy.corpus.corpus import Corpus
from htkpy.formats.files import read_bytes
from htkpy.formats.htk.dictionary import read_dictionary, write_dictionary
from htkpy.formats.json_models import write_unit_lexicon
from htkpy.system.training.features import FeatureFiles
from htkpy.system.training.gaussians import TrainedSystem
from htkpy.system.training.inventory import Inventory, learn_inventory
from htkpy.system.training.language import LanguageModel
from htkpy.system.training.lexicon import Lexicon, lexicon_for
from htkpy.system.training.recogniser import Plan, trained_system, tuned_weights
from htkpy.system.training.settings import SystemSettings, Vocabulary
from htkpy.system.training.stages import Run, Step
from htkpy.units.learning import pronounce
from htkpy.units.letter_trees import learn_timed_letters

_FREQUENT_SHARE = 0.9
"""Of the running words. With fewer that have examples enough, spelling must carry the units."""


class UnitCandidate(NamedTuple):
    name: str
    units: int
    accuracy: float | None
    """On held-out speech, in percent."""
    lexicon: Lexicon


class Learned(NamedTuple):
    lexicon: Lexicon
    units: int
    seconds: float
    """Besides training and tuning with `lexicon`."""
    inventory: Inventory | None = None
    """Where the units come from whole words."""
    candidates: tuple[UnitCandidate, ...] = ()
    """Where they come from letters."""


def learned_units(
    run: Run,
    name: str,
    features: FeatureFiles,
    vocabulary: Vocabulary,
    lm: LanguageModel,
    settings: SystemSettings,
) -> Learned:
    how, stage = settings.inventory, f"{name}/units"
    by_words = vocabulary != "open" and _repeats(run.corpus, how.min_examples)
    if how.method == "words" or (how.method == "auto" and by_words):
        made = run.stage(stage, learn_inventory, features, how, vocabulary)
        return Learned(made.lexicon, made.units, made.seconds, made)
    letters = lexicon_for(run, vocabulary, "letters")
    start = trained_system(run, Plan(features, letters, lm, settings.adapted))
    timed = run.stage(stage, _time_letters, start, letters, how.frames_per_state)
    candidates, seconds = [], {}
    for label, lexicon in {"Timed letters": timed, "Letters": letters}.items():
        trained = trained_system(run, plan := Plan(features, lexicon, lm, settings.adapted))
        tuned, units = tuned_weights(run, plan), len(read_dictionary(lexicon.path).phones())
        candidates.append(UnitCandidate(label, units, tuned.accuracy, lexicon))
        seconds[label] = trained.seconds + tuned.seconds
    best = max(candidates, key=lambda candidate: candidate.accuracy or 0)
    spent = timed.seconds + sum(seconds.values()) - seconds[best.name]
    return Learned(best.lexicon, best.units, spent, None, tuple(candidates))


def _repeats(corpus: Corpus, min_examples: int) -> bool:
    counts = Counter(word for utterance in corpus.train for word in utterance.words)
    frequent = sum(count for count in counts.values() if count >= min_examples)
    return frequent >= _FREQUENT_SHARE * counts.total()


def _time_letters(
    step: Step, start: TrainedSystem, letters: Lexicon, frames_per_state: float
) -> Lexicon:
    lengths = msgspec.json.decode(read_bytes(start.lengths), type=list[list[int] | None])
    aligned = ((u.words, own) for u, own in zip(step.corpus.train, lengths, strict=True) if own)
    units, sizes = learn_timed_letters(aligned, frames_per_state)
    dictionary, g2p_model = step.folder / "timed/dictionary", step.folder / "timed/lexicon.json"
    write_dictionary(dictionary, pronounce(read_dictionary(letters.path), units))
    write_unit_lexicon(g2p_model, units)
    return Lexicon(dictionary, "learned units", None, g2p_model, sizes=sizes)
