"""Training speech in shards, each of which a worker reads from disk for one pass.

A *triphone* here is a place in a full `ContextTable`, as one flat index. Transcripts are expanded
into networks of triphones once, and alignments name triphones, so both outlast any change of trees.

    speech-SHARD                each utterance's static features, and its speaker
    networks-SHARD              its network's models, sources, targets and weights, and its variants
    alignment-GENERATION-SHARD  its `Stays`
"""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.acoustic.context_table import SILENCE, ContextTable, Position
from htkpy.data.dictionary import Dictionary
from htkpy.data.tiers import PAUSE
from htkpy.data.weights import Weights
from htkpy.data.words import canonical
from htkpy.decode.graph.contexts import TableExpander
from htkpy.decode.graph.cross_word import expand_across_words
from htkpy.decode.graph.network import NULL, ModelNetwork
from htkpy.errors import HtkpyError, some_of
from htkpy.formats.htk.parameters import read_features
from htkpy.lexicon.silence import SilencePolicy
from htkpy.train.adapt.speakers import normalised
from htkpy.train.workspace import Workspace

_NONE = np.zeros(0, np.int32)
_SHARDS = 16
_SHARD_LETTERS = 1_000, 20_000
"""The least and the most. A letter of a transcript lasts about a tenth of a second."""


class TrainingUtterance(NamedTuple):
    statics: Floats | Path
    """(frames, values), or an HTK file of them. The last value is c0 or the energy."""
    words: Sequence[str]
    speaker: str
    start: Sequence[tuple[str, int, int]] = ()
    """A first alignment: each phone but silence, with its first frame and its end."""


class Stays(NamedTuple):
    """One utterance's alignment, or empty if it has none. A stay is a run of frames in a state."""

    triphones: Ints = _NONE
    places: Ints = _NONE
    """(stays,): the state's place in its phone, from 0"""
    durations: Ints = _NONE
    said: Ints = _NONE
    """The numbers of the pronunciations that were said, pauses included."""

    def phone_lengths(self) -> Ints | None:
        """The frames of each phone other than silence."""
        if not len(starts := np.flatnonzero(self.places == 0)):
            return None
        lengths: Ints = np.add.reduceat(self.durations, starts)
        return np.compress(self.triphones[starts] != SILENCE, lengths)


class Transcripts(TableExpander):
    """Expands transcripts into networks of triphones."""

    def __init__(self, dictionary: Dictionary, silence: str, contexts: bool) -> None:
        if empty := [word for word, said in dictionary.entries() if not said.phones]:
            raise HtkpyError(f"a pronunciation has no phones: {some_of(empty)}")
        self.phones = (silence, *(phone for phone in dictionary.phones() if phone != silence))
        self.shape = (*[len(self.phones)] * 3, len(Position))
        self.policy = SilencePolicy(silence)
        heeded = self.shape if contexts else (len(self.phones), 1, 1, len(Position))
        places = np.indices(heeded, sparse=True)
        table = ContextTable(self.phones, np.ravel_multi_index(places, self.shape))
        table.models[SILENCE] = 0
        super().__init__(self.policy.with_pause(dictionary), table)
        counts = np.cumsum([0, *map(len, self.dictionary.values())]).tolist()
        self.first_variants = dict(zip(self.dictionary, counts, strict=False))
        """The number of each word's first pronunciation."""

    def network(self, words: Sequence[str]) -> tuple[ModelNetwork, Ints]:
        """Also the pronunciation whose last phone each node is, or NULL."""
        network = expand_across_words(self.policy.around(words), self, Weights())
        variants = np.full(len(network.models), NULL, np.int32)
        for node, end in network.word_ends.items():
            variants[node - 1] = self.first_variants[canonical(end.word)] + end.number
        return network, variants

    def monophones(self, words: Sequence[str]) -> Ints:
        """The numbers of the phones of the first pronunciations, between two silences."""
        said = (self.dictionary[word][0].phones for word in (PAUSE, *words, PAUSE))
        return np.array([self._table.numbers[phone] for phones in said for phone in phones])


class Shard(NamedTuple):
    number: int
    utterances: Sequence[TrainingUtterance]
    speakers: Sequence[int]


def divided(utterances: Sequence[TrainingUtterance], speakers: Sequence[int]) -> list[Shard]:
    """Into runs of about equal length. The transcripts decide, so no file is opened."""
    ends = np.cumsum([10 + sum(map(len, utterance.words)) for utterance in utterances])
    size = np.clip(ends[-1] // _SHARDS + 1, *_SHARD_LETTERS)
    runs = (list(run) for _, run in groupby(range(len(ends)), (ends // size).__getitem__))
    return [
        Shard(number, utterances[run[0] : run[-1] + 1], speakers[run[0] : run[-1] + 1])
        for number, run in enumerate(runs)
    ]


def prepare(job: tuple[Workspace, Transcripts, Ints, bool], shard: Shard) -> tuple[Ints, Floats]:
    """Write a shard's tables, and return each utterance's count of frames and their sum.

    The job has each phone's size, and whether each utterance loses its own mean.
    """
    workspace, transcripts, sizes, centred = job
    speech, networks, alignments, sums = [], [], [], []
    for utterance, speaker in zip(shard.utterances, shard.speakers, strict=True):
        given = utterance.statics
        statics = read_features(given).frames if isinstance(given, Path) else given
        statics = normalised([statics])[0] if centred else statics
        network, variants = transcripts.network(utterance.words)
        speech.append((statics.astype(np.float32, copy=False), [speaker]))
        networks.append(
            (network.models, network.sources, network.targets, network.weights, variants)
        )
        alignments.append(_first_alignment(statics, utterance, transcripts, sizes))
        sums.append(statics.sum(axis=0, dtype=np.float64))
    for name, rows in ("speech", speech), ("networks", networks), ("alignment-0", alignments):
        workspace.save(f"{name}-{shard.number}", rows)
    return np.array([len(statics) for statics, _ in speech]), np.array(sums)


def _first_alignment(
    statics: Floats, utterance: TrainingUtterance, transcripts: Transcripts, sizes: Ints
) -> Stays:
    """Each method gives the phones, and the bounds of their states in frames."""
    found = _as_given(len(statics), utterance.start, transcripts, sizes)
    found = found or _evenly_divided(statics, transcripts.monophones(utterance.words), sizes)
    if found is None:
        return Stays()
    phones, bounds = found
    triphones = np.repeat(phones, sizes[phones]) * np.prod(transcripts.shape[1:])
    places = np.concatenate([np.arange(size) for size in sizes[phones]])
    return Stays(triphones, places, np.diff((bounds + 1e-6).astype(int)))


def _as_given(
    count: int, start: Sequence[tuple[str, int, int]], transcripts: Transcripts, sizes: Ints
) -> tuple[Ints, Floats] | None:
    """Silence fills the gaps that can hold it, and a phone's states share its frames equally."""
    numbers = {phone: number for number, phone in enumerate(transcripts.phones)}
    if not start or any(phone not in numbers for phone, _, _ in start):
        return None
    phones, edges = list[int](), [0]
    for phone, first, end in [*start, (transcripts.phones[SILENCE], count, count)]:
        if first - edges[-1] >= sizes[SILENCE]:
            phones, edges = [*phones, SILENCE], [*edges, first]
        phones, edges = [*phones, numbers[phone]], [*edges, end]
    states = np.cumsum([0, *sizes[phones[:-1]]])
    steps = np.arange(states[-1] + 1)
    spare = np.interp(steps, states, [*edges[:-2], count]) - steps  # each state has one frame
    bounds = np.maximum.accumulate(spare).clip(0, count - states[-1]) + steps
    return (np.array(phones[:-1]), bounds) if count >= states[-1] else None


def _evenly_divided(statics: Floats, phones: Ints, sizes: Ints) -> tuple[Ints, Floats] | None:
    """The quiet ends are silence, and the other states share the rest equally."""
    count, states, edge = len(statics), int(sizes[phones].sum()), int(sizes[SILENCE])
    if count < states or states == 2 * edge:
        return None
    low, high = np.percentile(energy := statics[:, -1], [10, 95])
    (loud,) = np.nonzero(energy >= low + 0.35 * (high - low))
    start, end = max(loud[0], edge), min(loud[-1] + 1, count - edge)
    if end - start < states - 2 * edge:
        start, end = edge, count - edge
    bounds = np.interp(range(states + 1), [0, edge, states - edge, states], [0, start, end, count])
    return phones, bounds
