"""The best path and the lattice, read from the word ends and labels that a search left."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from htkpy._runtime.jit import inner, kernel
from htkpy._types import Floats, Ints, Records
from htkpy.data.lattice import Lattice
from htkpy.decode.dynamic.instances import NONE
from htkpy.decode.dynamic.network import FILLER, IMPOSSIBLE, Language, SearchNetwork
from htkpy.decode.dynamic.search import Costs, pause_score, word_score
from htkpy.decode.graph.lexical_tree import PAUSE, LexicalTree
from htkpy.decode.hypothesis import Hypothesis, WordSpan
from htkpy.errors import HtkpyError
from htkpy.lm.lookup import advance

ARC = np.dtype(
    [("source", "i4"), ("target", "i4"), ("acoustic", "f8"), ("language", "f8"), ("pause", "f8")]
)
_MARGIN = 6.0
"""A lattice's usual margin, in units of the language scale."""
_MOST_ARCS = 400
"""For each frame. A lattice that would have more is given a narrower margin."""


@dataclass(frozen=True, eq=False)
class WordEnds:
    """One utterance's best path with its rivals. Made by `DynamicDecoder.search`."""

    _network: SearchNetwork
    _costs: Costs
    _labels: Records
    _ends: Records
    _frame_count: int
    _beam: float
    _mean_active: float

    @property
    def complete(self) -> bool:
        """Whether a path finishes its last word, before silence, in the last frame."""
        return self._closing[1] and bool(self._ends[-1]["frame"] == self._frame_count)

    @cached_property
    def best(self) -> Hypothesis:
        """Pauses are spans of the word `<sil>`, which prints nothing."""
        (closing, _), totals, costs = self._closing, self._totals, self._costs
        last = len(self._ends) - len(totals) + int(totals.argmax())
        end, spans = self._ends[last], []
        while (rank := int(end["word"])) != NONE:
            label, word = self._labels[end["label"]], self._network.language.words[rank]
            before = self._ends[label["previous"]]
            pause = costs.pauses[before["word"], int(rank != PAUSE)]
            language = costs.scale * (float(label["language"]) + float(pause))
            language += costs.penalty * bool(word["number"] != FILLER)
            variant = costs.variant_scale * float(word["variant"])
            acoustic = float(end["score"] - before["score"]) - language - variant
            times = int(before["frame"]), int(end["frame"])
            spans.append(
                WordSpan(*self._network.entry(rank), *times, acoustic, language, (), variant)
            )
            end = before
        language = sum(span.language for span in spans) + costs.scale * closing[totals.argmax()]
        found = tuple(spans[::-1]), float(totals.max()), float(language), self._frame_count
        return Hypothesis(*found, self.complete, self._beam, self._mean_active)

    def lattice(self, margin: float | None = None, period: int = 100_000) -> Lattice:
        """The words of the paths within `margin` of the best: by default 6 times the scale.

        Nodes are in order of time, and frames last `period` ticks of 100 ns. The first and last
        nodes, pauses and fillers have no word. `language` is the language model's own log
        probability, with no scale or penalty. What pauses and fillers score is in `pronunciation`,
        at the weight that it had in the search, so that another language model leaves it alone.
        """
        if margin is None:
            margin = _MARGIN * max(self._costs.scale, 1.0)
        if not margin >= 0:
            raise HtkpyError(f"a lattice's margin cannot be {margin:g}")
        network, ends, (closing, _) = self._network, self._ends, self._closing
        arcs, count = np.empty(_MOST_ARCS * self._frame_count + 100_000, ARC), NONE
        while count == NONE:
            slack = np.full(len(ends), np.inf)
            slack[-len(closing) :] = self._totals.max() - self._totals
            margin = min(margin, -IMPOSSIBLE)
            traces = self._labels, ends, slack, margin
            count = _near_arcs(network.tree, network.language, self._costs, *traces, arcs)
            kept, margin = slack <= margin, 0.75 * margin
        arcs, node = arcs[:count][::-1], kept.cumsum() - 1
        (closed,) = kept[-len(closing) :].nonzero()
        closed = closed[np.isfinite(closing[closed])]
        last = node[closed - len(closing)]
        ranks, zeros = ends["word"][kept], np.zeros(len(closed))
        records = network.language.words[ranks]
        spoken = ((records["number"] != FILLER) & (ranks != NONE)).tolist()
        entries = {rank: network.entry(rank) for rank in set(ranks[1:].tolist())}
        said = [entries[r] if s else None for r, s in zip(ranks.tolist(), spoken, strict=True)]
        targets, costs = node[arcs["target"]], self._costs
        filler, unpaused = records["filler"][targets], costs.pauses[ranks[last], 1]
        quiet = (
            np.append(arcs["pause"] + filler, unpaused) * costs.scale / (costs.variant_scale or 1)
        )
        return Lattice(
            (*(entry and entry[0] for entry in said), None),
            np.append(node[arcs["source"]], last).astype(np.int32),
            np.append(targets, zeros + len(ranks)).astype(np.int32),
            np.append(arcs["language"] - filler, closing[closed] - unpaused),
            np.append(arcs["acoustic"], zeros),
            np.append(ends["frame"][kept], ends[-1]["frame"]) * (period / 1e7),
            (*(entry and entry[1] + 1 for entry in said), None),
            np.append(records["variant"][targets], zeros) + quiet,
        )

    @cached_property
    def _closing(self) -> tuple[Floats, bool]:
        """For the word ends of the latest frame that has any: the log probability of stopping.

        Only those that were made for silence on their right may stop, if there are such.
        """
        ends, network = self._ends, self._network
        latest = ends[ends["frame"].searchsorted(ends[-1]["frame"]) :]
        logs, quiet = _stopping(network.tree, network.language, self._costs, latest)
        return (np.where(quiet, logs, -math.inf), True) if quiet.any() else (logs, False)

    @cached_property
    def _totals(self) -> Floats:
        closing, _ = self._closing
        scores = self._ends["score"][-len(closing) :] + self._costs.scale * closing.clip(IMPOSSIBLE)
        return np.where(np.isfinite(closing), scores, -math.inf)


@kernel
def _stopping(
    tree: LexicalTree, language: Language, costs: Costs, ends: Records
) -> tuple[Floats, Ints]:
    logs, quiet = np.empty(len(ends)), np.empty(len(ends), np.int8)
    for at, end in enumerate(ends):
        probability, _ = advance(language.trie, end["state"], language.end_word)
        logs[at] = max(probability + costs.pauses[end["word"], 1], IMPOSSIBLE)
        quiet[at] = _way_in(tree, end["branch"], PAUSE) != NONE
    return logs, quiet


@inner
def _way_in(tree: LexicalTree, branch: int, child: int) -> int:
    """The place that a branch of an ending leads to for a child of the root, or NONE."""
    own = tree.branches[branch]
    for target in tree.targets[own["first_target"] : own["stop_target"]]:
        if target["child"] == child:
            return int(target["place"])
    return NONE


@kernel
def _near_arcs(
    tree: LexicalTree,
    language: Language,
    costs: Costs,
    labels: Records,
    ends: Records,
    slack: Floats,
    margin: float,
    arcs: Records,
) -> int:
    """Fill in `arcs` from the end backwards, and return their number, or NONE if they do not fit.

    `slack` becomes how far the best path through each word end is below the best of all. A word
    may follow the word end of any of its label's rivals, and also those that lost to one of these
    on entering it: the others of that frame with the same state and the same way in.
    """
    starts = np.zeros(ends[-1]["frame"] + 2, np.int64)
    for at, end in enumerate(ends):
        starts[end["frame"] + 1] = at + 1
    for frame in range(1, len(starts)):
        starts[frame] = max(starts[frame], starts[frame - 1])
    count, linked = 0, np.zeros(len(ends), np.int32)
    for target in range(len(ends) - 1, 0, -1):
        end = ends[target]
        if slack[target] > margin:
            continue
        word, pausing, rival = language.words[end["word"]], end["word"] == PAUSE, end["label"]
        while rival != NONE:
            label, rival = labels[rival], labels[rival]["rival"]
            behind = labels[end["label"]]["score"] - label["score"]
            if slack[target] + behind > margin:
                continue
            before = ends[label["previous"]]
            entered = before["score"] + pause_score(costs, before["word"], pausing)
            acoustic = end["score"] - behind - entered - word_score(costs, word, label["language"])
            way = _way_in(tree, before["branch"], word["initial"])
            for source in range(starts[before["frame"]], min(starts[before["frame"] + 1], target)):
                other = ends[source]
                if other["state"] != before["state"] or linked[source] == target:
                    continue
                lost = entered - other["score"] - pause_score(costs, other["word"], pausing)
                own = slack[target] + behind + (0.0 if source == label["previous"] else lost)
                if own > margin or _way_in(tree, other["branch"], word["initial"]) != way:
                    continue
                if count == len(arcs):
                    return NONE
                arc, pause = arcs[count], costs.pauses[other["word"], 0 if pausing else 1]
                arc["source"], arc["target"], arc["acoustic"] = source, target, acoustic
                arc["language"], arc["pause"] = label["language"], pause
                slack[source], linked[source], count = min(slack[source], own), target, count + 1
    return count
