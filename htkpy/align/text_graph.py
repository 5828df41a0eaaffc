"""A transcript as a graph of phone models, which can be entered and left between any two words.

Junction `i` lies before word `i`. The nodes are in the text's order: the pause of junction 0, the
phones of word 0, the pause of junction 1, and so on. So a run of words is a run of nodes.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from htkpy._types import Bools, Ints, Records
from htkpy.acoustic.context_table import SILENCE, Position
from htkpy.align.phone_map import own_phone
from htkpy.align.pronunciations import Pronounced
from htkpy.corpus.prose import Token
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.errors import HtkpyError
from htkpy.lexicon.checks import describe_unknown_phones
from htkpy.lexicon.silence import SilencePolicy, without_pauses

NODE = np.dtype(
    [
        ("model", "i4"),
        ("word", "i4"),  # of a pause, its junction
        ("label", "i4"),  # or PAUSE
        ("part", "i4"),  # from 0, where a run of models stands for one label
        ("weight", "f4"),  # of entering it
        ("opens", "?"),  # it may follow a gap
        ("ends", "?"),  # it ends its word, or is a pause
        ("closes", "?"),  # a gap may follow it
    ],
    align=True,
)
PAUSE = NO_MODEL = _EDGE = -1
_MOST_PRONUNCIATIONS = 8
"""Of one reading of several words, such as a year."""
_FILLERS = {"uh": "AH", "um": "AH", "er": "ER", "ah": "AA", "mm": "M", "hm": "M", "hmm": "M"}
"""The sound that each holds. As one phone, a filler would fit into any 30 ms of its neighbour."""
_HELD = 4
_LEAST_PROBABILITY = math.exp(-100)


class TextGraph(NamedTuple):
    nodes: Records
    link_offsets: Ints
    """(nodes + 1,): each node's run in `links`"""
    links: Ints
    junctions: Ints
    """(words + 1,): the node of each pause. Where a system has no silence, it has NO_MODEL."""
    noisy: Bools
    """(words + 1,): the transcript says that something else is heard at this junction"""
    phone_counts: Ints
    """(words,): in each one's first pronunciation"""


class _Phone(NamedTuple):
    """In a word's graph. Phones are the context table's numbers, or `_EDGE` beyond the word."""

    phone: int
    left: int
    right: int
    position: int
    part: int
    after: tuple[int, ...]
    """The phones of the word's graph that lead to it."""
    place: int
    """Of its label."""


class _WordGraph(NamedTuple):
    """One pronunciation of a token. It branches where several runs of phones stand for a label."""

    labels: tuple[int, ...]
    phones: tuple[_Phone, ...]
    first: int
    last: int
    """The context that it gives to the words before and after."""
    log_probability: float


class TextCompiler:
    """Makes the graphs of the texts that were `pronounced`. `labels` names the nodes' labels."""

    def __init__(self, pronounced: Pronounced, silence: SilencePolicy | None) -> None:
        _, lexicon, _, phone_map, model = pronounced
        self.model, self.silence, self._table = model, silence, model.contexts
        if silence and silence.phone not in model.hmms.numbers:
            raise HtkpyError(describe_unknown_phones({silence.phone: ["the pause"]}))
        printed = Dictionary(entry for entry in lexicon.entries() if entry[1].output != "")
        self._lexicon, numbers = without_pauses(printed, model.quiet_phones), self._table.numbers
        self._numbers = {phone: n for n, phone in enumerate(self._lexicon.phones())}
        names = [*self._numbers, silence.phone if silence else ""]  # the last is that of PAUSE
        self.labels = list(map(model.label, names))
        self.sounds = [model.label(own_phone(name, numbers) or name) for name in names]
        """The labels without their stress."""
        self._runs = [
            [tuple(numbers[p] for p in run.phones) for run in phone_map[phone]]
            if phone in phone_map
            else [(numbers[own_phone(phone, numbers) or phone],)]
            for phone in self._numbers
        ]
        self.borrowed = sum(phone in phone_map for phone in self._numbers) / max(len(self._runs), 1)
        """The share of the phones that the model lacks."""
        self._has_contexts = max(self._table.models.shape[1:3]) > 1
        self._words: dict[Token, Sequence[_WordGraph]] = {}

    def pronounceable(self, tokens: Iterable[Token]) -> list[Token]:
        """The words of the graph. The others are noises, or have no pronunciation."""
        return [token for token in tokens if self._pronunciations(token)]

    def compile(self, tokens: Iterable[Token]) -> TextGraph:
        words, noisy = list[Sequence[_WordGraph]](), [False]
        for own in map(self._pronunciations, tokens):
            if own:
                words.append(own)
                noisy.append(False)
            else:
                noisy[-1] = True
        nodes: list[tuple[int, int, int, int, float, bool, bool, bool]] = []
        links, junctions = list[tuple[int, int]](), []
        tails: list[tuple[int, int, int]] = []  # a node, and the contexts on its junction's sides
        for number, own in enumerate([*words, ()]):
            junctions.append(pause := len(nodes))
            nodes.append((*self._pause(number), False, True, True))
            lefts = dict.fromkeys([SILENCE, *(left for _, left, _ in tails)])
            following = words[number + 1] if number + 1 < len(words) else ()
            rights = dict.fromkeys([SILENCE, *(word.first for word in following)])
            before, heads, tails = tails, list[tuple[int, int, int]](), []
            for word in own:
                placed: list[range] = []
                for phone, left, right, position, part, after, place in word.phones:
                    head, tail, start = left == _EDGE, right == _EDGE, len(nodes)
                    for a, b in product(lefts if head else [left], rights if tail else [right]):
                        heads += [(len(nodes), a, word.first)] * head
                        tails += [(len(nodes), word.last, b)] * tail
                        model, weight = (
                            self._table.full[phone, a, b, position],
                            word.log_probability,
                        )
                        flags = head and a == SILENCE, tail, tail and b == SILENCE
                        nodes.append(
                            (model, number, word.labels[place], part, weight * head, *flags)
                        )
                    placed.append(range(start, len(nodes)))
                    links += [link for at in after for link in product(placed[at], placed[-1])]
            links += [
                (tail[0], head[0]) for tail in before for head in heads if tail[1:] == head[1:]
            ]
            if self.silence:
                links += [(node, pause) for node, _, right in before if right == SILENCE]
                links += [(pause, node) for node, left, _ in heads if left == SILENCE]
        pairs = np.array(sorted(links), np.int32).reshape(-1, 2)
        offsets = np.searchsorted(pairs[:, 0], np.arange(len(nodes) + 1))
        counts = np.array([len(own[0].labels) for own in words], np.int64)
        arrays = np.array(junctions), np.array(noisy, bool), counts
        return TextGraph(np.array(nodes, NODE), offsets, pairs[:, 1].copy(), *arrays)

    def _pause(self, junction: int) -> tuple[int, int, int, int, float]:
        if self.silence is None:
            return NO_MODEL, junction, PAUSE, 0, 0.0
        odds = self.silence.probability / (1 - self.silence.probability)
        return self.model.hmms.numbers[self.silence.phone], junction, PAUSE, 0, math.log(odds)

    def _pronunciations(self, token: Token) -> Sequence[_WordGraph]:
        if token not in self._words:
            distinct: dict[tuple[_Phone, ...], _WordGraph] = {}  # stress alone cannot be heard
            for reading in token.readings:
                choices = product(*(self._lexicon.get(word, ()) for word in reading))
                held = _FILLERS.get(" ".join(reading).lower())
                for parts in islice(choices, _MOST_PRONUNCIATIONS):
                    word = self._word_graph(parts, held)
                    same = distinct.setdefault(word.phones, word)
                    if word.log_probability > same.log_probability:
                        distinct[word.phones] = word
            self._words[token] = list(distinct.values())
        return self._words[token]

    def _word_graph(self, parts: Sequence[Pronunciation], held: str | None) -> _WordGraph:
        """The context that a label gives to its neighbours is that of its first run."""
        labels = tuple(self._numbers[phone] for said in parts for phone in said.phones)
        positions = [position for said in parts for position in Position.in_word(len(said.phones))]
        firsts = [*(self._context(self._runs[label][0][0]) for label in labels), _EDGE]
        lasts = [_EDGE, *(self._context(self._runs[label][0][-1]) for label in labels)]
        phones, exits = list[_Phone](), list[int]()
        for place, label in enumerate(labels):
            entries, exits = tuple(exits), []
            times = _HELD if self.sounds[label].upper() == held else 1
            for choice, run in enumerate(own * times for own in self._runs[label]):
                sides = [lasts[place], *map(self._context, run), firsts[place + 1]]
                if choice and (_EDGE, SILENCE) in ((sides[0], run[0]), (sides[-1], run[-1])):
                    continue  # it would take in the pause beside the word
                for part, phone in enumerate(run):
                    after = (len(phones) - 1,) if part else entries
                    position = positions[place] if len(run) == times else Position.INSIDE
                    phones.append(
                        _Phone(phone, sides[part], sides[part + 2], position, part, after, place)
                    )
                exits.append(len(phones) - 1)
        probability = math.prod(1 if p.probability is None else p.probability for p in parts)
        weight = math.log(max(probability, _LEAST_PROBABILITY))
        return _WordGraph(labels, tuple(phones), firsts[0], lasts[-1], weight)

    def _context(self, phone: int) -> int:
        return phone if self._has_contexts else SILENCE
