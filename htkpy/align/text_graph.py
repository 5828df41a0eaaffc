"""A transcript as a graph of phone models, which can be entered and left between any two words.

Junction `i` lies before word `i`. The nodes are in the text's order: the pause of junction 0, the
phones of word 0, the pause of junction 1, and so on. So a run of words is a run of nodes.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from htkpy._types import Bools, Ints, Records
from htkpy.align.word_models import Way, WordModels
from htkpy.decode.graph.contexts import Context

NODE = np.dtype(
    [
        ("model", "i4"),
        ("word", "i4"),  # of a pause, its junction
        ("label", "i4"),  # or PAUSE
        ("weight", "f4"),  # of entering it
        ("opens", "?"),  # it may follow a gap
        ("ends", "?"),  # it ends its word, or is a pause
        ("closes", "?"),  # a gap may follow it
    ],
    align=True,
)
PAUSE = NO_MODEL = -1


class TextGraph(NamedTuple):
    nodes: Records
    link_offsets: Ints
    """(nodes + 1,): each node's run in `links`"""
    links: Ints
    junctions: Ints
    """(words + 1,): the node of each pause. Where a system has no silence, it has NO_MODEL."""
    noisy: Bools
    """(words + 1,): the transcript says that something else is heard at this junction"""


class _End(NamedTuple):
    """A first or a last phone, for a junction with these phones on its two sides."""

    node: int
    left: Context
    right: Context


def text_graph(
    words: Sequence[Sequence[Way]], noisy: Sequence[bool], word_models: WordModels
) -> tuple[TextGraph, list[str]]:
    """The graph, and the names of its labels."""
    builder, quiet = _Builder(word_models), word_models.at_pause
    tails: list[_End] = []
    junctions = []
    for number, ways in enumerate([*words, ()]):
        junctions.append(pause := builder.pause(number))
        lefts = dict.fromkeys([quiet, *(tail.left for tail in tails)])
        following = words[number + 1] if number + 1 < len(words) else ()
        rights = dict.fromkeys([quiet, *(way.first for way in following)])
        before, heads, tails = tails, list[_End](), []
        for way in ways:
            builder.word(number, way, list(lefts), list(rights), heads, tails)
        builder.links += [(t.node, h.node) for t in before for h in heads if t[1:] == h[1:]]
        if word_models.silence:
            builder.links += [(tail.node, pause) for tail in before if tail.right == quiet]
            builder.links += [(pause, head.node) for head in heads if head.left == quiet]
    links = np.array(sorted(set(builder.links)), np.int32).reshape(-1, 2)
    offsets = np.searchsorted(links[:, 0], np.arange(len(builder.nodes) + 1))
    nodes = np.array(builder.nodes, NODE)
    graph = TextGraph(
        nodes, offsets, links[:, 1].copy(), np.array(junctions), np.array(noisy, bool)
    )
    return graph, list(builder.labels)


class _Builder:
    def __init__(self, word_models: WordModels) -> None:
        self._word_models = word_models
        self.nodes: list[tuple[int, int, int, float, bool, bool, bool]] = []
        self.links: list[tuple[int, int]] = []
        self.labels: dict[str, int] = {}

    def pause(self, junction: int) -> int:
        model, weight = NO_MODEL, 0.0
        if silence := self._word_models.silence:
            model = self._word_models.hmms.numbers[silence.phone]
            weight = math.log(silence.probability / (1 - silence.probability))
        self.nodes.append((model, junction, PAUSE, weight, False, True, True))
        return len(self.nodes) - 1

    def word(
        self,
        number: int,
        way: Way,
        lefts: Sequence[Context],
        rights: Sequence[Context],
        heads: list[_End],
        tails: list[_End],
    ) -> None:
        quiet, last, previous = self._word_models.at_pause, len(way.phones) - 1, list[int]()
        for place, name in enumerate(way.labels):
            label, current = self.labels.setdefault(name, len(self.labels)), []
            head, tail = place == 0, place == last
            for left in lefts if head else [quiet]:
                for right in rights if tail else [quiet]:
                    current.append(node := len(self.nodes))
                    model = self._word_models.model(way, place, left, right)
                    flags = head and left == quiet, tail, tail and right == quiet
                    self.nodes.append((model, number, label, way.log_probability * head, *flags))
                    heads += [_End(node, left, way.first)] * head
                    tails += [_End(node, way.last, right)] * tail
            self.links += [(source, target) for source in previous for target in current]
            previous = current
