"""Where silence may stand. Training, alignment and recognition all ask here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.lattice import Lattice
from htkpy.data.ngram import END, START
from htkpy.data.tiers import PAUSE
from htkpy.errors import HtkpyError

SILENCE, SHORT_PAUSE = "sil", "sp"
QUIET_PHONES = frozenset((SILENCE, SHORT_PAUSE, "SIL", "SP", "pau", "h#"))
"""The usual names of silence in other people's models."""
START_MARKS = (START, "SENT-START", "!ENTER")
SENTENCE_MARKS = frozenset((*START_MARKS, END, "SENT-END", "!EXIT"))


@dataclass(frozen=True)
class SilencePolicy:
    """The model `phone` may stand before and after each word, and does so with `probability`."""

    phone: str = SILENCE
    probability: float = 0.5
    after: Mapping[str, float] = field(default_factory=dict, hash=False, repr=False)
    """The words after which it has another probability."""

    def __post_init__(self) -> None:
        if wrong := [p for p in (self.probability, *self.after.values()) if not 0 < p < 1]:
            raise HtkpyError(f"a pause's probability must be within 0 to 1, not {wrong[0]}")

    def with_pause(self, dictionary: Dictionary) -> Dictionary:
        """`dictionary` with the word for silence that `between` and `around` use."""
        if PAUSE in dictionary:
            return dictionary
        return dictionary.plus([(PAUSE, Pronunciation((self.phone,), ""))])

    def around(self, words: Sequence[str], *, framed: bool = False) -> Lattice:
        """The network of one transcript. If it is `framed`, it must start and end in silence."""
        if framed and words:
            return self.between(Lattice.chain([PAUSE, *words, PAUSE]), range(1, len(words)))
        nodes = np.arange(len(words) + 2, dtype=np.int32)
        chain = Lattice((None, *words, None), nodes[:-1], nodes[1:], np.zeros(len(words) + 1))
        return self.between(chain)

    def between(self, network: Lattice, after: Sequence[int] | None = None) -> Lattice:
        """`network` with optional silence after these nodes: by default its start and each word."""
        if after is None:
            network = _within_nulls(network.flattened())
            after = [network.start, *(at for at, word in enumerate(network.words) if word)]
        count, nodes = len(network.words), np.array(after, np.int32)
        pauses = np.full(count, -1, np.int32)
        pauses[nodes] = count + np.arange(len(nodes))
        copied = pauses[network.sources] >= 0
        chances = np.array([self.after.get(word or "", self.probability) for word in network.words])
        direct = network.language + copied * np.log1p(-chances[network.sources])
        pausing = np.log(chances[nodes])
        return Lattice(
            (*network.words, *[PAUSE] * len(nodes)),
            np.concatenate([network.sources, nodes, pauses[network.sources[copied]]]),
            np.concatenate([network.targets, pauses[nodes], network.targets[copied]]),
            np.concatenate([direct, pausing, network.language[copied]]),
        )


def with_short_pauses(dictionary: Dictionary) -> Dictionary:
    """The same rule for HTK's tools: the tee model `sp` ends each word, and marks are silence."""
    marks = [(mark, Pronunciation((SILENCE,), "")) for mark in (START, END)]
    spoken = ((word, p) for word, p in dictionary.entries() if p.output != "")
    return Dictionary(
        [*marks, *((word, p._replace(phones=(*p.phones, SHORT_PAUSE))) for word, p in spoken)]
    )


def paused_like(dictionary: Dictionary, words: Dictionary) -> Dictionary:
    """Where HVite's `dictionary` ends its words with a short pause, `words` get it too."""
    if not any(said.phones[-1:] == (SHORT_PAUSE,) for _, said in dictionary.entries()):
        return words
    return Dictionary(
        (word, said._replace(phones=(*said.phones, SHORT_PAUSE)))
        if said.phones[-1:] != (SHORT_PAUSE,)
        else (word, said)
        for word, said in words.entries()
    )


def without_pauses(dictionary: Dictionary, quiet: frozenset[str] = QUIET_PHONES) -> Dictionary:
    """Without silent words, the silence that ends others, and the repeats that this leaves."""
    entries: dict[tuple[str, tuple[str, ...]], Pronunciation] = {}
    for word, said in dictionary.entries():
        phones = said.phones
        while phones and phones[-1] in quiet:
            phones = phones[:-1]
        if phones:
            entries.setdefault((word, phones), said._replace(phones=phones))
    return Dictionary((word, said) for (word, _), said in entries.items())


def _within_nulls(network: Lattice) -> Lattice:
    """A sentence mark becomes a null node, and null nodes frame the network."""
    words = tuple(None if word in SENTENCE_MARKS else word for word in network.words)
    start, end, count = network.start, network.end, len(words)
    if words[start] is None and words[end] is None and start != end:
        return Lattice(words, network.sources, network.targets, network.language)
    return Lattice(
        (*words, None, None),
        np.append(network.sources, [count, end]),
        np.append(network.targets, [start, count + 1]),
        np.append(network.language, [0.0, 0.0]),
    )
