"""Pronunciations as a prefix tree, with the models that cross-word contexts call for.

    node    a run of phones that some words start with. Node 0 is the root, and a node's children
            have consecutive numbers
    rank    a pronunciation's number in sorted order, so that those under a node are one run
    place   the moment before a phone, when it and its left neighbour are known
    branch  one model that this phone may take. It serves all the right neighbours that agree on it
    target  one of those neighbours, and the place before it

Inside a word, a place is a node. A word's first phone has a place for each left neighbour. Its last
phone is not in the tree: the word is known by then, and it goes on to an *ending*, a place that all
words with the same last models share, and whose targets are the first phones of the next word.

A pause is the pronunciation of rank 0, and the root's first child.

A pronunciation may be a piece of a word. Its phones then take the positions that they have in the
word, and the ending of a piece whose word goes on leads only to the pieces that go on with one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from htkpy._types import Bools, Ints, Records
from htkpy.acoustic.context_table import SILENCE, ContextTable, Position

PAUSE = 0
"""The pause's rank, and its number among the root's children."""

_CONTINUED, _UNFINISHED = 1, 2
"""Marks of a piece's first phone and of its last. A node's *symbol* is its phone with its marks."""

PLACE = np.dtype(
    [
        ("first_child", "i4"),
        ("children", "i4"),
        ("first_branch", "i4"),
        ("stop_branch", "i4"),
        ("first_word", "i4"),  # the ranks whose last phone this is
        ("stop_word", "i4"),
        ("ending", "i4"),  # where those go on
    ]
)
BRANCH = np.dtype([("model", "i4"), ("place", "i4"), ("first_target", "i4"), ("stop_target", "i4")])
TARGET = np.dtype([("child", "i4"), ("place", "i4")])
"""`child` counts among its brothers, from 0."""


class LexicalTree(NamedTuple):
    """The last branch has no model of use: it is where an utterance starts from."""

    places: Records
    branches: Records
    targets: Records
    spans: Ints
    """(nodes, 2): the first rank under each node, and the one after the last"""


class _Nodes(NamedTuple):
    symbols: Ints
    parents: Ints
    spans: Ints
    ended: Ints
    """How many pronunciations end at each. They are the first of its span."""


def grow_lexical_tree(
    phones: Ints, lengths: Ints, joins: Bools, table: ContextTable
) -> tuple[LexicalTree, Ints]:
    """From the joined phone numbers of pronunciations, none of them empty.

    `joins` is (pronunciations, 2): whether each goes on from the one before, and into the next.
    Also returns which pronunciation has each rank, with -1 for the pause.
    """
    symbols, stops, count = phones.copy(), lengths.cumsum(), len(table.phones)
    symbols[stops - lengths] += count * _CONTINUED * joins[:, 0]
    symbols[stops - 1] += count * _UNFINISHED * joins[:, 1]
    # Symbols are shifted, so that a row's padding sorts first, and then the pause.
    lengths = np.append(1, lengths)
    rows = np.zeros((len(lengths), lengths.max()), np.uint8 if symbols.max() < 254 else ">u4")
    rows[np.arange(rows.shape[1]) < lengths[:, None]] = np.append(1, symbols + 2)
    order = rows.view(f"S{rows.strides[0]}").ravel().argsort(kind="stable")
    return _in_context(_prefixes(rows[order], lengths[order]), table), order - 1


def _prefixes(rows: Ints, lengths: Ints) -> _Nodes:
    """The nodes of sorted rows, one depth after another."""
    ranks, above, count = np.arange(len(rows)), np.zeros(len(rows), np.int64), 1
    levels: list[tuple[ArrayLike, ...]] = [([SILENCE], [-1], [[0, len(rows)]], [0])]
    for depth in range(rows.shape[1]):
        symbols, ends = rows[ranks, depth].astype(np.int32), lengths[ranks] == depth + 1
        fresh = np.append(True, (symbols[1:] != symbols[:-1]) | (above[1:] != above[:-1]))
        (firsts,), own = fresh.nonzero(), fresh.cumsum() - 1
        spans = np.column_stack([ranks[firsts], ranks[np.append(firsts[1:], 0) - 1] + 1])
        ended = np.bincount(own[ends], minlength=len(firsts))
        levels.append((np.maximum(symbols[firsts] - 2, SILENCE), above[firsts], spans, ended))
        ranks, above, count = ranks[~ends], count + own[~ends], count + len(firsts)
    return _Nodes(*(np.concatenate(column, dtype=np.int32) for column in zip(*levels, strict=True)))


def _in_context(nodes: _Nodes, table: ContextTable) -> LexicalTree:
    """Places are numbered: first phones by left neighbour, deeper nodes, endings, the start."""
    marks, phones = np.divmod(nodes.symbols, len(table.phones))
    children = np.bincount(nodes.parents[1:], minlength=len(phones))
    first_child, initials = children.cumsum() - children + 1, int(children[0])
    sides = table.models.shape[1]
    deeper = np.arange(1 + initials, len(children))
    node = np.append(np.tile(np.arange(1, 1 + initials), sides), deeper)
    left = np.append(np.arange(sides).repeat(initials), phones[nodes.parents[deeper]])
    phone, begins = phones[node], (node <= initials) & (marks[node] & _CONTINUED == 0)

    (final,) = nodes.ended[node].nonzero()
    rights = phones[1 : 1 + initials]
    positions = Position.of(begins[final], marks[node[final]] < _UNFINISHED)
    endings, ending_of = _endings(table, phone[final], left[final], positions, rights)
    endings = np.vstack([endings, np.append([SILENCE, False], np.zeros(initials, np.int32))])

    inside, child = _runs(children[node])
    below = first_child[node[inside]] + child
    position = Position.of(begins[inside], False)
    models = table.full[phone[inside], left[inside], phones[below], position]
    ending, initial_child = np.nonzero(endings[:, 1:2] == marks[1 : 1 + initials] & _CONTINUED)
    across = endings[ending, 0] * (sides > 1) * initials + initial_child
    branches, targets = _branches(
        np.append(inside, len(node) + ending),
        np.append(models, endings[ending, 2 + initial_child]),
        np.append(child, initial_child),
        np.append(below - 1 + (sides - 1) * initials, across),
    )

    places, every = np.zeros(len(node) + len(endings), PLACE), np.append(node, [0] * len(endings))
    places["first_child"], places["children"] = first_child[every], children[every]
    stops = np.bincount(branches["place"], minlength=len(places)).cumsum()
    places["first_branch"][1:], places["stop_branch"] = stops[:-1], stops
    places["first_word"] = firsts = nodes.spans[every, 0]
    places["stop_word"] = firsts + nodes.ended[every]
    places["ending"][final] = len(node) + ending_of
    return LexicalTree(places, branches, targets, nodes.spans)


def _endings(
    table: ContextTable, phones: Ints, lefts: Ints, positions: Ints, rights: Ints
) -> tuple[Ints, Ints]:
    """Distinct rows, and the row of each case.

    A row has a last phone, whether its word is unfinished, and its models before `rights`.
    """
    shape = (len(table.phones), len(table.phones), len(Position))
    cases = np.ravel_multi_index((phones, lefts, positions), shape)
    occurs = np.bincount(cases) > 0
    phone, left, position = np.unravel_index(occurs.nonzero()[0], shape)
    models = table.full[phone[:, None], left[:, None], rights, position[:, None]]
    rows = np.column_stack([phone, position < Position.END, models]).astype(np.int32, order="C")
    keys = rows.view(f"S{rows.shape[1] * rows.itemsize}").ravel()
    _, kept, row_of = np.unique(keys, return_index=True, return_inverse=True)
    return rows[kept], row_of[(occurs.cumsum() - 1)[cases]]


def _branches(sources: Ints, models: Ints, children: Ints, places: Ints) -> tuple[Records, Records]:
    """Group the ways from each of `sources` by model."""
    keys = sources * (int(models.max()) + 1) + models
    order = keys.argsort(kind="stable")
    (firsts,) = np.diff(keys[order], prepend=-1).nonzero()
    branches, targets = np.empty(len(firsts), BRANCH), np.empty(len(order), TARGET)
    branches["model"], branches["place"] = models[order[firsts]], sources[order[firsts]]
    branches["first_target"], branches["stop_target"] = firsts, np.append(firsts[1:], len(order))
    targets["child"], targets["place"] = children[order], places[order]
    return branches, targets


def _runs(sizes: Ints) -> tuple[Ints, Ints]:
    """For the members of runs of these sizes: which run each is in, and where in it."""
    runs = np.arange(len(sizes)).repeat(sizes)
    return runs, np.arange(len(runs)) - (sizes.cumsum() - sizes)[runs]
