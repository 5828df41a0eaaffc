"""A lattice's sentences under another language model."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from htkpy._runtime.jit import inner, kernel
from htkpy._types import Floats, Ints
from htkpy.data.lattice import Lattice
from htkpy.data.ngram import NEVER, NGramModel
from htkpy.data.ngram_store import LN10, NGramStore, NGramTrie
from htkpy.errors import HtkpyError
from htkpy.lattice.sorted_lattice import END_MARKS, FILLERS, START_MARKS, SortedLattice, rebuilt
from htkpy.lm.lookup import advance

_UNKNOWN, _UNSEEN, _FILLER = -1, -2, -3
"""What a node is to the model, if not one of its words."""
_ENDED = -1
"""The state after the end of a sentence."""
_MOST_ARCS = 20_000_000


def rescore(
    lattice: Lattice,
    model: NGramStore | NGramModel,
    *,
    fillers: Collection[str] = FILLERS,
    marks: tuple[str, str] | None = None,
) -> Lattice:
    """The same paths with `model`'s exact probabilities. A node is split for each history.

    The sentence's start and end count once, whether or not the lattice has words for them. `marks`
    names those words if they are none of the usual ones. Null nodes are passed over, and so are the
    `fillers` that the model lacks, which keep their scores. Any other word that it lacks is `<unk>`
    or, failing that, all but impossible.

    Raises `HtkpyError` if the result would have over 20 million arcs.

    >>> from htkpy.lattice import best_path
    >>> from htkpy.lm import train_ngram
    >>> arcs = [(0, 1, 0.0), (0, 2, 0.0), (1, 3, 0.0), (2, 3, 0.0)]
    >>> lattice = Lattice.from_arcs(["go", "write", "right", None], arcs)
    >>> best_path(rescore(lattice, train_ngram([["write"], ["go", "right"]]))).words
    ['go', 'right']
    """
    graph, store = SortedLattice.of(lattice), NGramStore.of(model)
    roles: dict[str | None, int] = {word: _FILLER for word in fillers if word not in store.numbers}
    starts, ends = (START_MARKS, END_MARKS) if marks is None else ([marks[0]], [marks[1]])
    roles |= dict.fromkeys([None, *starts], _UNSEEN) | dict.fromkeys(ends, store.end_word)
    unknown = store.numbers.get(store.unknown_word, _UNKNOWN)
    words = [roles.get(w, store.numbers.get(w or "", unknown)) for w in graph.lattice.words]
    alive = graph.backward(np.zeros(len(graph.sources)))[graph.targets[graph.order]] == 0
    nodes, copies, language = _expand(
        (graph.order[alive], graph.sources, graph.targets, graph.start, graph.end),
        np.array(words, np.int64),
        (store.trie, store.start_state, store.end_word),
    )
    if len(language) > _MOST_ARCS:
        raise HtkpyError(f"the rescored lattice has over {_MOST_ARCS:,} arcs. Prune it first.")
    result = rebuilt(graph.lattice, nodes, *copies.reshape(-1, 3).T)
    passed = (np.array(words) == _FILLER)[nodes[result.targets]]
    return replace(result, language=language + np.where(passed, result.language, 0.0))


@inner
def _step(model: tuple[NGramTrie, int, int], state: int, word: int) -> tuple[float, int]:
    trie, start_state, end_word = model
    if word == _UNKNOWN:
        return NEVER * LN10, 0
    if word < 0 or (word == end_word and state == _ENDED):
        return 0.0, state
    score, after = advance(trie, start_state if state == _ENDED else state, word)
    return score, _ENDED if word == end_word else after


@kernel
def _expand(
    graph: tuple[Ints, Ints, Ints, int, int], words: Ints, model: tuple[NGramTrie, int, int]
) -> tuple[Ints, Ints, Floats]:
    """Each new node's original; each new arc's original, source and target; and its score."""
    order, sources, targets, start, end = graph
    nodes, states, copies, language = [start], [model[1]], [np.int32(0)][:0], [0.0][:0]
    # The arcs into a node come together, so its copies are a run.
    first, stop = np.zeros(len(words), np.int64), np.zeros(len(words), np.int64)
    stop[start] = 1
    known = {-1: 0}
    for arc in order:
        target = targets[arc]
        if stop[target] == 0:
            first[target] = len(nodes)
        for source in range(first[sources[arc]], stop[sources[arc]]):
            score, state = _step(model, states[source], words[target])
            if target == end:
                score, state = score + _step(model, state, model[2])[0], _ENDED
            key = target << 32 | state - _ENDED
            if key not in known:
                known[key] = len(nodes)
                nodes.append(target)
                states.append(state)
                stop[target] = len(nodes)
            for number in (arc, source, known[key]):
                copies.append(np.int32(number))
            language.append(score)
        if len(language) > _MOST_ARCS:
            break
    return np.array(nodes), np.array(copies), np.array(language)
