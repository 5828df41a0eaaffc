"""The thesis's recogniser: a pronunciation for each spoken word, and a small HMM for each unit."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import msgspec

from htkpy._types import Floats
from htkpy.corpus.corpus import Utterance
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.labels import Label
from htkpy.data.ngram import END, START
from htkpy.errors import FormatError
from htkpy.formats.htk.dictionary import write_dictionary
from htkpy.formats.htk.mlf import read_mlf
from htkpy.hmm.topology import add_short_pause, left_to_right
from htkpy.lexicon.silence import SILENCE, with_short_pauses
from htkpy.recipes.shared.alignments import WordTimes
from htkpy.recipes.shared.recognition import HviteFiles
from htkpy.recipes.shared.training import Trainer, write_names
from htkpy.recipes.swu_recognition.units import Units
from htkpy.system.training.features import PERIOD, FeatureFiles
from htkpy.system.training.settings import Count, PositiveShare, Settings
from htkpy.system.training.stages import Product, Step
from htkpy.units.tokens import token_dictionary, without_repeats

_SILENCE_WORDS = (SILENCE, START, END, "silence")
_SLACK = 10
"""Frames by which an alignment may outlast the features: front ends treat the end differently."""

_Token = tuple[str | None, list[str]]
"""A spoken word, or None for silence, and the units of its frames."""


class TrainingSettings(Settings, frozen=True):
    repeats: bool
    states: Count
    passes: Count
    variance_floor: PositiveShare


class ThesisSystem(Product, frozen=True):
    system: HviteFiles
    held_out: HviteFiles
    """The same, without the pronunciations of the speakers on whom weights are chosen."""
    pronunciations: int
    mean_length: float
    examples: list[tuple[str, str]]
    likelihoods: list[float]


def train_thesis(
    step: Step,
    features: FeatureFiles,
    times: WordTimes,
    units: Units,
    runs: Path,
    settings: TrainingSettings,
) -> ThesisSystem:
    """`runs` labels the training set's frames with the units."""
    folder, corpus = step.folder, step.corpus
    frames, words = (read_mlf(path).by_utterance() for path in (runs, times.words))
    tokens = {
        u: list(_cut(u, frames[u.id].labels, words[u.id].labels))
        for u in corpus.train
        if u.id in words
    }
    write_dictionary(folder / "dictionary", _normalised(_dictionary(tokens, tokens, repeats=False)))
    write_dictionary(
        folder / "dictionary.repeats", _normalised(_dictionary(tokens, tokens, repeats=True))
    )
    # Each word is trained with its own pronunciation. HLEd's EX would give it the word's first.
    spell = tuple if settings.repeats else without_repeats
    labels = {
        utterance.id: [name for word, run in cuts for name in (spell(run) if word else [SILENCE])]
        for utterance, cuts in tokens.items()
    }
    trainer = Trainer(step, folder / "training", features, tokens)
    shapes = {row.name: _transitions(settings.states) for row in units.rows}
    trainer.flat_start({**shapes, SILENCE: _transitions(1)}, settings.variance_floor)
    trainer.reestimate(write_names(trainer.folder / "units.mlf", labels), settings.passes)
    trainer.save(add_short_pause(trainer.load()), folder)

    system = HviteFiles(
        features,
        features.config,
        trainer.models,
        trainer.model_list,
        folder / "dictionary.decoding",
    )
    held_out = msgspec.structs.replace(system, dictionary=trainer.folder / "dictionary.tuning")
    dictionary = _dictionary(tokens, tokens, repeats=settings.repeats)
    _write_for_decoding(system.dictionary, dictionary)
    _write_for_decoding(
        held_out.dictionary, _dictionary(tokens, corpus.held_out()[0], repeats=settings.repeats)
    )
    lengths = [len(variant.phones) for _, variant in dictionary.entries()]
    commonest = sorted(dictionary, key=lambda word: -len(dictionary[word]))[:3]
    examples = [
        (w, " ".join(p.phones))
        for w in commonest
        for p in dictionary[w][:: len(dictionary[w]) // 3 + 1]
    ]
    return ThesisSystem(
        system, held_out, len(lengths), sum(lengths) / len(lengths), examples, trainer.likelihoods
    )


def _transitions(states: int) -> Floats:
    """Any state may end the unit, since a pronunciation has many units that lasted one frame."""
    matrix = left_to_right(states, stay=0.7)
    for state in range(1, states):
        matrix[state, [state, state + 1, -1]] = 0.35, 0.35, 0.3
    return matrix


def _cut(utterance: Utterance, runs: Iterable[Label], words: Iterable[Label]) -> Iterator[_Token]:
    units = [run.name for run in runs for _ in _frames(run)]
    done = 0
    for word in words:
        span = _frames(word)
        if span.stop > len(units) + _SLACK:
            cause = (
                f"'{word.name}' ends at frame {span.stop}, but the audio has {len(units)} frames"
            )
            raise FormatError(utterance.word_segments or utterance.audio, cause)
        if span.start > done:
            yield None, units[done : span.start]
        yield word.name, units[span.start : span.stop]
        done = span.stop
    if done < len(units):
        yield None, units[done:]


def _frames(label: Label) -> range:
    return range((label.start or 0) // PERIOD, (label.end or 0) // PERIOD)


def _dictionary(
    tokens: Mapping[Utterance, list[_Token]], utterances: Iterable[Utterance], *, repeats: bool
) -> Dictionary:
    spoken = ((word, run) for u in utterances for word, run in tokens.get(u, ()) if word)
    return token_dictionary(spoken, repeats=repeats)


def _normalised(dictionary: Dictionary) -> Dictionary:
    """With the silence entries of section 8.8, but for any that the corpus uses as a word."""
    silent = [
        (word, Pronunciation((SILENCE,), "")) for word in _SILENCE_WORDS if word not in dictionary
    ]
    return Dictionary(sorted([*dictionary.entries(), *silent], key=lambda entry: entry[0]))


def _write_for_decoding(path: Path, dictionary: Dictionary) -> None:
    write_dictionary(path, with_short_pauses(dictionary))
