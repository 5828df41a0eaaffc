"""Training speech in shards, each of which a worker reads from disk for one pass.

A *triphone* here is a place in a full `ContextTable`, as one flat index. Transcripts are expanded
into networks of triphones once, and alignments name triphones, so both outlast any change of trees.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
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

_ARCS = ("sources", "targets", "weights")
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


class Alignment(NamedTuple):
    """Of one shard. A *stay* is a run of frames in one state."""

    utterances: Ints
    """The places in the shard of those that are aligned."""
    stays: Ints
    """(utterances,): how many each has"""
    triphones: Ints
    places: Ints
    """(stays,): the state's place in its phone, from 0"""
    durations: Ints
    said: Ints
    """The numbers of the pronunciations that were said, pauses included."""
    words: Ints
    """(utterances,): how many of those each has"""

    @classmethod
    def joined(cls, parts: Sequence["Alignment"]) -> "Alignment":
        columns = zip(*parts, [np.zeros(0, np.int32)] * len(cls._fields), strict=True)
        return cls(*(np.concatenate(c, dtype=np.int32, casting="unsafe") for c in columns))

    def phone_lengths(self) -> Iterator[Ints]:
        """For each utterance, the frames of its phones other than silence."""
        for first, stop in pairwise(np.cumsum([0, *self.stays])):
            (starts,) = np.nonzero(self.places[first:stop] == 0)
            lengths = np.add.reduceat(self.durations[first:stop], starts)
            yield lengths[self.triphones[first + starts] != SILENCE]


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


class Prepared(NamedTuple):
    lengths: Ints
    """(utterances,): in frames"""
    sums: Floats
    """(utterances, values): of the static features"""


def divided(utterances: Sequence[TrainingUtterance], speakers: Sequence[int]) -> list[Shard]:
    """Into runs of about equal length. The transcripts decide, so no file is opened."""
    ends = np.cumsum([10 + sum(map(len, utterance.words)) for utterance in utterances])
    size = np.clip(ends[-1] // _SHARDS + 1, *_SHARD_LETTERS)
    runs = (list(run) for _, run in groupby(range(len(ends)), (ends // size).__getitem__))
    return [
        Shard(number, utterances[run[0] : run[-1] + 1], speakers[run[0] : run[-1] + 1])
        for number, run in enumerate(runs)
    ]


def prepare(job: tuple[Workspace, Transcripts, Ints, bool], shard: Shard) -> Prepared:
    """Write a shard's speech, its networks and a first alignment.

    The job has each phone's size, and whether each utterance loses its own mean.
    """
    workspace, transcripts, sizes, centred = job
    statics = [
        read_features(u.statics).frames if isinstance(u.statics, Path) else u.statics
        for u in shard.utterances
    ]
    if centred:
        statics = [normalised([frames])[0] for frames in statics]
    lengths = np.array([len(frames) for frames in statics])
    speech = {"lengths": lengths, "speakers": shard.speakers}
    workspace.save(f"speech-{shard.number}", speech | {"statics": np.vstack(statics, dtype="f4")})
    networks, variants = zip(*(transcripts.network(u.words) for u in shard.utterances), strict=True)
    parts = {name: [getattr(n, name) for n in networks] for name in ("models", *_ARCS)}
    counts = {"nodes": list(map(len, variants)), "arcs": list(map(len, parts["sources"]))}
    joined = {
        name: np.concatenate(arrays) for name, arrays in {**parts, "variants": variants}.items()
    }
    workspace.save(f"networks-{shard.number}", joined | counts)
    first = (
        _as_given(place, len(frames), u.start, transcripts, sizes)
        or _evenly_divided(place, frames, transcripts.monophones(u.words), sizes, transcripts.shape)
        for place, (frames, u) in enumerate(zip(statics, shard.utterances, strict=True))
    )
    save_alignment(workspace, 0, shard.number, Alignment.joined(list(filter(None, first))))
    return Prepared(lengths, np.array([frames.sum(axis=0, dtype=np.float64) for frames in statics]))


def save_alignment(workspace: Workspace, generation: int, shard: int, found: Alignment) -> None:
    workspace.save(f"alignment-{generation}-{shard}", found._asdict())


def load_alignment(workspace: Workspace, generation: int, shard: int) -> Alignment:
    return Alignment(**workspace.load(f"alignment-{generation}-{shard}"))


def load_speech(workspace: Workspace, shard: int) -> tuple[list[Floats], Ints]:
    """Each utterance's static features, and its speaker."""
    arrays = workspace.load(f"speech-{shard}")
    return np.split(arrays["statics"], np.cumsum(arrays["lengths"])[:-1]), arrays["speakers"]


def load_networks(workspace: Workspace, shard: int) -> Iterator[tuple[ModelNetwork, Ints]]:
    """As `Transcripts.network` gave them."""
    arrays = workspace.load(f"networks-{shard}")
    spans = (pairwise(np.cumsum([0, *arrays[name]])) for name in ("nodes", "arcs"))
    for nodes, arcs in zip(*spans, strict=True):
        sources, targets, weights = (arrays[name][slice(*arcs)] for name in _ARCS)
        models, variants = (arrays[name][slice(*nodes)] for name in ("models", "variants"))
        yield ModelNetwork(models, sources, targets, weights, {}), variants


def _as_given(
    place: int,
    count: int,
    start: Sequence[tuple[str, int, int]],
    transcripts: Transcripts,
    sizes: Ints,
) -> Alignment | None:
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
    fits = count >= states[-1]
    return _stays(place, np.array(phones[:-1]), bounds, sizes, transcripts.shape) if fits else None


def _evenly_divided(
    place: int, statics: Floats, phones: Ints, sizes: Ints, shape: tuple[int, ...]
) -> Alignment | None:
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
    return _stays(place, phones, bounds, sizes, shape)


def _stays(
    place: int, phones: Ints, bounds: Floats, sizes: Ints, shape: tuple[int, ...]
) -> Alignment:
    """`bounds` are the frames at which the states of `phones` start, and the end of the last."""
    triphones = np.repeat(phones, sizes[phones]) * np.prod(shape[1:])
    places = np.concatenate([np.arange(size) for size in sizes[phones]])
    durations, whole = np.diff((bounds + 1e-6).astype(int)), np.array([[place], [len(places)]])
    return Alignment(whole[0], whole[1], triphones, places, durations, places[:0], 0 * whole[0])
