"""The thesis's recogniser: a pronunciation for each spoken word, and a small HMM for each unit."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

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
from htkpy.recipes.recipe import Result
from htkpy.recipes.shared.alignments import WordTimes, word_times_for
from htkpy.recipes.shared.recognition import (
    HviteFiles,
    Recognised,
    choose_weights,
    recognise,
    word_result,
    write_names,
)
from htkpy.recipes.shared.training import ToolTrainer
from htkpy.recipes.swu_recognition.units import (
    LabellingSettings,
    Relabelled,
    Units,
    UnitSettings,
    cepstra_for,
    cluster_units,
    search_units,
)
from htkpy.system.training.features import PERIOD, FeatureFiles, features_for
from htkpy.system.training.language import chosen_lm
from htkpy.system.training.settings import (
    Count,
    DecodingSettings,
    FeatureSettings,
    PositiveShare,
    Settings,
    SystemSettings,
    leaves,
)
from htkpy.system.training.stages import Product, Run, Step
from htkpy.units.tokens import token_dictionary, without_repeats

_SILENCE_WORDS = (SILENCE, START, END, "silence")
_SLACK = 10
"""Frames by which an alignment may outlast the features: front ends treat the end differently."""

_Token = tuple[str | None, list[str]]
"""A spoken word, or None for silence, and the units of its frames."""


class ThesisTraining(Settings, frozen=True):
    repeats: bool
    states: Count
    passes: Count
    variance_floor: PositiveShare


class SwuSettings(SystemSettings, frozen=True):
    method: Literal["thesis", "learned", "phones"]
    units: UnitSettings
    labelling: LabellingSettings
    training: ThesisTraining
    decoding: DecodingSettings


class ThesisSystem(Product, frozen=True):
    system: HviteFiles
    held_out: HviteFiles
    """The same, without the pronunciations of the speakers on whom weights are chosen."""
    pronunciations: int
    mean_length: float
    examples: list[tuple[str, str]]


class ThesisDesign(NamedTuple):
    """The settings that make a system. The first two make its units."""

    features: FeatureSettings
    units: UnitSettings
    labelling: LabellingSettings
    training: ThesisTraining

    def changes_from(self, other: "ThesisDesign") -> dict[str, object]:
        ours, theirs = (dict(leaves(msgspec.to_builtins(d._asdict()))) for d in (self, other))
        return {key: value for key, value in ours.items() if value != theirs[key]}


class ThesisExperiment(NamedTuple):
    result: Result
    design: ThesisDesign
    units: Units
    searched: Relabelled | None
    trained: ThesisSystem
    found: Recognised

    @property
    def size(self) -> int:
        return len(self.units.rows)


def thesis_experiment(
    run: Run, name: str, settings: SwuSettings, earlier: Sequence[ThesisExperiment]
) -> ThesisExperiment:
    lm, decoding = chosen_lm(settings.lm, run), settings.decoding
    features = features_for(run, settings.features)
    times = word_times_for(run, features)
    design = ThesisDesign(settings.features, settings.units, settings.labelling, settings.training)
    cepstra, searched = cepstra_for(run, features, settings.units.space, settings.encoder), None
    alike = (e.units for e in earlier if e.design[:2] == design[:2])
    units = next(alike, None) or run.stage(f"{name}/units", cluster_units, cepstra, settings.units)
    if settings.labelling.method != "lvq":
        inputs = cepstra, settings.units.subtract_mean, units, settings.labelling
        searched = run.stage(f"{name}/labelling", search_units, *inputs)
    labelled = times, units, (searched or units).labels
    trained = run.stage(f"{name}/training", _train, features, *labelled, settings.training)
    tuned = run.stage(f"{name}/tuning", choose_weights, trained.held_out, lm, decoding)
    found = run.stage(f"{name}/test", recognise, trained.system, lm, decoding, tuned)
    agreement = (searched or units).agreement
    seconds = sum(made.seconds for made in (units, searched, trained, tuned, found) if made)
    vocabulary = (
        "The thesis's method can pronounce only the words that it heard in training: "
        f"{found.vocabulary:,} here. {found.oov_rate:.2f}% of the test words are out of "
        f"that vocabulary. The language model is '{found.lm}'."
    )
    result = word_result(
        *(name, run.corpus, found, seconds, [times.note, vocabulary, tuned.note]),
        units=len(units.rows),
        pronunciations=trained.pronunciations,
        lvq_training_accuracy=round(units.training_accuracy, 2),
        unit_accuracy=round(agreement.label_accuracy, 2),
        unit_frame_accuracy=round(agreement.frame_accuracy, 2),
        lvq_unit_accuracy=round(units.agreement.label_accuracy, 2),
        c0_share=units.c0_share and round(units.c0_share, 2),
    )
    return ThesisExperiment(result, design, units, searched, trained, found)


def _train(
    step: Step,
    features: FeatureFiles,
    times: WordTimes,
    units: Units,
    runs: Path,
    settings: ThesisTraining,
) -> ThesisSystem:
    """`runs` labels the training set's frames with the units."""
    folder, corpus = step.folder, step.corpus
    frames, words = (read_mlf(path).by_utterance() for path in (runs, times.words))
    tokens = {
        u: list(_cut(u, frames[u.id].labels, words[u.id].labels))
        for u in corpus.train
        if u.id in words
    }
    for name, repeats in ("dictionary", False), ("dictionary.repeats", True):
        write_dictionary(folder / name, _normalised(_dictionary(tokens, tokens, repeats=repeats)))
    # Each word is trained with its own pronunciation. HLEd's EX would give it the word's first.
    spell = tuple if settings.repeats else without_repeats
    labels = {
        utterance.id: [name for word, run in cuts for name in (spell(run) if word else [SILENCE])]
        for utterance, cuts in tokens.items()
    }
    trainer = ToolTrainer(step, folder / "training", features, tokens)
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
    for_tuning = _dictionary(tokens, corpus.held_out()[0], repeats=settings.repeats)
    write_dictionary(system.dictionary, with_short_pauses(dictionary))
    write_dictionary(held_out.dictionary, with_short_pauses(for_tuning))
    lengths = [len(variant.phones) for _, variant in dictionary.entries()]
    commonest = sorted(dictionary, key=lambda word: -len(dictionary[word]))[:3]
    examples = [
        (w, " ".join(p.phones))
        for w in commonest
        for p in dictionary[w][:: len(dictionary[w]) // 3 + 1]
    ]
    return ThesisSystem(system, held_out, len(lengths), sum(lengths) / len(lengths), examples)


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
