"""The best language score that each child and branch of a place can still reach.

The look-ahead has the language model's whole order. That of a state is the look-ahead of the state
that it backs off to, raised wherever one of its own successors scores better. It is worked out when
the search first asks, and kept in a memo that outlives the utterance. Scores are not scaled, so the
memo serves any weights, and what it holds never changes a result.
"""

from typing import Any, NamedTuple

import numpy as np

from htkpy._runtime.jit import inlined, inner
from htkpy._types import Floats, Ints, Records
from htkpy.decode.dynamic.network import IMPOSSIBLE, Language
from htkpy.decode.graph.lexical_tree import PAUSE, LexicalTree
from htkpy.lm.lookup import advance

ROW = np.dtype([("place", "i4"), ("state", "i4"), ("at", "i4"), ("shift", "f4")])
"""`shift` plus the scores from `at` on: of the children, the branches and the place's words."""
SUCCESSOR = np.dtype([("rank", "i4"), ("score", "f4")])
FULL = -1
_EMPTY, _SUCCESSORS = -1, -2
"""In place of a place. The second marks the row of a state's sorted successors."""
_ROWS, _SCORES, _LISTED = range(3)


class Memo(NamedTuple):
    rows: Records
    """A hash table, whose size is a power of two."""
    scores: Floats
    successors: Records
    """For each state met so far: how many successors it has, and then they, by rank."""
    used: Ints
    """(3,): of the above"""


def new_memo(rows: int) -> Memo:
    memo = Memo(
        np.empty(rows, ROW),
        np.empty(16 * rows, np.float32),
        np.empty(8 * rows, SUCCESSOR),
        np.zeros(3, np.int64),
    )
    memo.rows["place"] = _EMPTY
    return memo


@inner
def make_room(memo: Memo) -> None:
    """Forget all, if the memo is filling. Call it only while no row is in use."""
    rows, scores, successors, used = memo
    if max(2 * used[_ROWS] / len(rows), used[_SCORES] / len(scores)) > 0.75 or (
        used[_LISTED] > 0.75 * len(successors)
    ):
        for row in rows:
            row["place"] = _EMPTY
        used[:] = 0


@inlined
def _find_row(rows: Records, place: int, state: int) -> int:
    """The slot that has this row, or else the complement of the one where it belongs."""
    last = len(rows) - 1
    slot = ((place * 0x9E3779B1 + state * 0x85EBCA77) >> 7) & last
    while rows[slot]["place"] != place or rows[slot]["state"] != state:
        if rows[slot]["place"] == _EMPTY:
            return ~slot
        slot = (slot + 1) & last
    return slot


@inlined
def row_for(memo: Memo, tree: LexicalTree, language: Language, place: int, state: int) -> int:
    """The slot of the row of a place that has children, or FULL."""
    slot = _find_row(memo.rows, place, state)
    return slot if slot >= 0 else _add_rows(memo, tree, language, place, state)


@inner
def _add_rows(memo: Memo, tree: LexicalTree, language: Language, place: int, state: int) -> int:
    """Work out a row that is missing, and any that it rests on. Returns its slot, or FULL."""
    while True:
        lowest, base = state, -1
        while lowest != 0:
            base = _find_row(memo.rows, place, language.trie.shorter[lowest])
            if base >= 0:
                break
            lowest = language.trie.shorter[lowest]
        slot = _add_row(memo, tree, language, place, lowest, base)
        if lowest == state or slot == FULL:
            return slot


@inlined
def _add_row(
    memo: Memo, tree: LexicalTree, language: Language, number: int, state: int, base: int
) -> int:
    """`base` is the slot of the row that `state` backs off to."""
    place, at = tree.places[number], memo.used[_SCORES]
    child, count = place["first_child"], place["children"]
    words = place["stop_word"] - place["first_word"]
    size = count + place["stop_branch"] - place["first_branch"] + words
    if at + size > len(memo.scores) or 2 * (memo.used[_ROWS] + 2) > len(memo.rows):
        return FULL
    scores, is_ending = memo.scores[at:], child == 1
    if state == 0:
        for index in range(count):
            scores[index] = language.unigrams[child + index]
        for index in range(words):
            word = language.words[place["first_word"] + index]
            scores[size - words + index] = language.trie.score[1 + word["number"]]
    else:
        listed = _successors(memo, language, state)
        if listed == FULL:
            return FULL
        own = memo.successors[listed + 1 : listed + 1 + memo.successors[listed]["rank"]]
        next_ = _first_from(own, place["first_word"])
        below = memo.rows[base]["at"]
        shift = memo.rows[base]["shift"] + max(language.trie.backoff[state], IMPOSSIBLE)
        stop = tree.spans[child + count - 1, 1]
        if not is_ending and (next_ == len(own) or own[next_]["rank"] >= stop):
            return _keep(memo, number, state, below, shift)
        for index in range(size - words, size):
            scores[index] = memo.scores[below + index] + shift
        while next_ < len(own) and own[next_]["rank"] < place["stop_word"]:
            scores[size + own[next_]["rank"] - place["stop_word"]] = own[next_]["score"]
            next_ += 1
        for index in range(count):
            best, stop = memo.scores[below + index] + shift, tree.spans[child + index, 1]
            while next_ < len(own) and own[next_]["rank"] < stop:
                best = max(best, own[next_]["score"])
                next_ += 1
            scores[index] = best
    if is_ending:  # any word may come after a pause, and so may the end
        scores[PAUSE] = max(advance(language.trie, state, language.end_word)[0], IMPOSSIBLE)
        for index in range(count):
            scores[PAUSE] = max(scores[PAUSE], scores[index])
    for index, branch in enumerate(tree.branches[place["first_branch"] : place["stop_branch"]]):
        best = -np.inf
        for target in tree.targets[branch["first_target"] : branch["stop_target"]]:
            best = max(best, scores[target["child"]])
        scores[count + index] = best
    memo.used[_SCORES] += size
    return _keep(memo, number, state, at, 0.0)


@inlined
def _keep(memo: Memo, place: int, state: int, at: int, shift: Any) -> int:
    slot = ~_find_row(memo.rows, place, state)
    row = memo.rows[slot]
    row["place"], row["state"], row["at"], row["shift"] = place, state, at, shift
    memo.used[_ROWS] += 1
    return slot


@inner
def _successors(memo: Memo, language: Language, state: int) -> int:
    """Where a state's list starts in `memo.successors`, or FULL."""
    slot = _find_row(memo.rows, _SUCCESSORS, state)
    if slot >= 0:
        return int(memo.rows[slot]["at"])
    trie, offsets, listed = language.trie, language.rank_offsets, memo.successors
    first = memo.used[_LISTED]
    at = first + 1
    for entry in range(trie.first[state], trie.first[state + 1]):
        word = trie.word[entry]
        for rank in language.ranks[offsets[word] : offsets[word + 1]]:
            if at < len(listed):
                listed[at]["rank"], listed[at]["score"] = rank, trie.score[entry]
            at += 1
    if at > len(listed):
        return FULL
    listed[first]["rank"], memo.used[_LISTED] = at - first - 1, at
    _sort(listed[first + 1 : at])
    _keep(memo, _SUCCESSORS, state, first, 0.0)
    return int(first)


@inner
def _sort(listed: Records) -> None:
    """Shell's sort, since numba's own allocates."""
    gap = len(listed)
    while gap > 1:
        gap = (gap * 3 // 8) | 1
        for index in range(gap, len(listed)):
            rank, score, at = listed[index]["rank"], listed[index]["score"], index
            while at >= gap and listed[at - gap]["rank"] > rank:
                listed[at] = listed[at - gap]
                at -= gap
            listed[at]["rank"], listed[at]["score"] = rank, score


@inner
def _first_from(listed: Records, rank: int) -> int:
    low, high = 0, len(listed)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if listed[middle]["rank"] < rank else (low, middle)
    return low
